"""Solve for some of the coordinates, and report the fit in all of them."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from .._problem.problem import Problem
from .._solvers.fit import FREE, Fit
from .outcome import Outcome
from .run import Method, Run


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


def coordinates_beside(rows: np.ndarray) -> np.ndarray:
    """Return the coordinates that are left once each of these directions has taken one."""
    taken = qr(rows, mode="r", pivoting=True)[1][: len(rows)] if len(rows) else []
    return np.setdiff1d(np.arange(rows.shape[1]), taken)


def embedded(problem: Problem, fit: Fit, keep: np.ndarray) -> Fit:
    states, gain, embed = [], fit.gain, np.eye(problem.size)[keep]
    for state, measured in zip(fit.states, problem.means, strict=True):
        means = measured.copy()
        means[keep] = state.means
        means = means if state.vector is None else problem.stack.means(state.vector)
        states.append(replace(state, means=means))
    return replace(
        fit,
        x=fit.x @ embed,
        axes=fit.axes @ embed,
        states=tuple(states),
        unseen=None if fit.unseen is None else fit.unseen @ embed,
        gain=gain and (lambda: gain().then(embed.T)),
        cooling=None
        if fit.cooling is None
        else fit.cooling._replace(slopes=fit.cooling.slopes @ embed),
    )


def with_axes(fit: Fit, axes: np.ndarray, sigmas: np.ndarray | float = FREE) -> Fit:
    """Add directions, orthogonal to the fit's own, along which x may vary."""
    errors = np.r_[fit.sigmas, np.broadcast_to(sigmas, len(axes))]
    return replace(fit, axes=np.vstack([fit.axes, axes]), sigmas=errors, energy_slopes=None)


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
