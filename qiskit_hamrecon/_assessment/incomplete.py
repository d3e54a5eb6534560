"""Results that lack something: errors, if the run was stopped, or states that were left out."""

from dataclasses import replace

import numpy as np

from .._problem.problem import Problem
from .._problem.run import Run
from .._results.convention import Convention
from .._results.reconstruction import Reconstruction
from .._results.reports.words import Note
from .._results.unfinished import UNKNOWN_STATE, without_errors
from .._results.verdict import Assessment
from .._solvers.fit import unit


def with_unused_states(found: Assessment, used: list[int], count: int) -> Assessment:
    """Keep the states in the user's order, with nothing known of those that were left out."""

    def padded(fit: Reconstruction) -> Reconstruction:
        states = dict(zip(used, fit.states, strict=True))
        return replace(fit, states=tuple(states.get(k, UNKNOWN_STATE) for k in range(count)))

    note = Note.UNUSED_STATES.about(states=[k for k in range(count) if k not in used])
    numbers = replace(
        padded(found.numbers), candidates=tuple(map(padded, found.numbers.candidates))
    )
    notes, procedure = (*found.facts.notes, note), (note, *found.facts.procedure)
    return Assessment(numbers, replace(found.facts, notes=notes, procedure=procedure))


def best_so_far(problem: Problem, run: Run) -> Assessment:
    """Report the best coefficients so far, or else a first guess, at no cost in dense algebra."""
    coefficients, known = run.best, problem.priors.known
    if coefficients is None:
        # At high temperature, a Gibbs state has a ∝ -x.
        guess = -np.nan_to_num(problem.means[0]) if problem.initial is None else problem.initial
        coefficients = unit(problem.embedding @ (guess + 1e-12))
    given, convention = ~np.isnan(known), Convention.NO_SIGN
    if overlap := coefficients[given] @ known[given]:
        coefficients = coefficients * (known[given] @ known[given]) / overlap
        convention = Convention.KNOWN
    return without_errors(
        replace(problem.operators, sums=problem.register.sums(problem.operators.sums)),
        np.where(given & (bool(overlap) | (coefficients == 0)), known, coefficients),
        convention,
        np.zeros(len(known), bool),
        fitted=run.best is not None,
        num_states=len(problem.measured),
        exact_data=problem.exact,
    )
