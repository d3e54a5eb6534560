"""Solve for some of the coordinates, and report the fit in all of them."""

from dataclasses import replace

import numpy as np

from .._problem.coordinates import embedded, with_axes
from .._problem.problem import Problem
from .._problem.run import Run
from .outcome import Method, Outcome


def solve_within(
    method: Method, problem: Problem, keep: np.ndarray, run: Run, priors: bool = True
) -> Outcome:
    """Run a method with the other coordinates held at zero."""
    outer, narrow = run.coefficients, problem.restricted(keep)
    run.coefficients = lambda x: outer(np.bincount(keep, x, problem.size))
    try:
        found = method(narrow if priors else narrow.without_priors(), run)
    finally:
        run.coefficients = outer
    best, *rivals = (embedded(problem, fit, keep) for fit in (found.best, *found.rivals))
    return replace(found, best=best, rivals=tuple(rivals))


def with_free_axes(outcome: Outcome, axes: np.ndarray) -> Outcome:
    best, *rivals = (with_axes(fit, axes) for fit in (outcome.best, *outcome.rivals))
    return replace(outcome, best=best, rivals=tuple(rivals))


def solve_in_window(method: Method, problem: Problem, run: Run) -> Outcome:
    """An operator that does not touch the interior solves every equation, and must stay out."""
    if not len(problem.outside):
        return method(problem, run)
    found = solve_within(
        method, problem, np.setdiff1d(np.arange(problem.size), problem.outside), run
    )
    return with_free_axes(found, np.eye(problem.size)[problem.outside])
