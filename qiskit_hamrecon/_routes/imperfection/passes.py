"""Any route is run up to three times.

1. As if the state were perfect. If the data agree, and could have disagreed, that is the answer.
2. With generous errors, to find the eigenstate that the data resemble.
3. With the errors that their distance from that eigenstate implies.

Where no eigenstate can be fitted, the commutators are all the evidence.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._problem.error_model import Imperfection
from ..._problem.problem import Problem
from ..._solvers.fit import Fit
from ..._solvers.null_space import null_direction
from ..linear.constraints import LinearModel
from ..outcome import Outcome
from ..run import Method, Run
from .exact_shrink import with_exact_shrink
from .from_commutators import seen_by_commutators, typical_device
from .from_level import (
    SUSPICIOUS_P,
    TYPICAL_READOUT,
    from_level,
    from_loss,
    generous,
    looks_perfect,
)

Explainer = Callable[[Problem, Fit, Run], tuple[str, ...]]

_FEWEST_SPARE = 3  # A guess: with fewer spare values, any level would pass for an imperfect one.
_STATIONARY = 4  # A guess: errors that the commutators see this many times smaller are a mixture.
_WRONG_LEVEL = 3  # A guess: if they see errors this many times larger, the level was a lookalike.
_ABSENT_SHARE = 0.01  # A guess: of the largest coefficient.
_MOST_COHERENT = 0.02  # A guess: a state that shows more infidelity is no eigenstate, by default.
_UNTESTED_MISFIT = (
    "The equations miss by more than the data's errors. That is put down to imperfection, but a "
    "term that the operators lack could cause it too."
)


def solve_allowing_imperfection(
    method: Method, explain: Explainer, problem: Problem, run: Run
) -> Outcome:
    """Run `method` with the errors that the data call for, unless `explain` names a term."""
    perfect = method(problem, run)
    with run.stoppable():
        return _beyond_perfect(method, explain, problem, perfect, run)
    return replace(perfect, finished=False)


def _beyond_perfect(
    method: Method, explain: Explainer, problem: Problem, perfect: Outcome, run: Run
) -> Outcome:
    if problem.exact and not perfect.best.acceptable and not run.deadline.passed:
        perfect = with_exact_shrink(method, problem, perfect, run)
    fits = perfect.best.acceptable
    if not problem.allows_imperfection or (problem.exact and fits) or not perfect.finished:
        return perfect

    level, fitted, tested = _level_of(perfect), problem, _spare_values(problem) >= _FEWEST_SPARE
    if problem.priors.infidelity and not tested:
        return _solved(method, problem, _as_stated(problem), run) or perfect
    if fits and level is not None and level.acceptable:
        if perfect.best.p_value > SUSPICIOUS_P and looks_perfect(problem, level):
            return perfect
    elif not tested:
        return perfect
    elif (not fits or level is None) and (terms := _missing(explain, problem, perfect.best, run)):
        return replace(perfect, missing_terms=terms)
    elif (loose := _with_generous_errors(problem)).can_fit_levels and not run.deadline.passed:
        fitted = loose
        with run.roughly():
            level = _level_of(method(fitted, run))

    outcome = _solved(method, problem, _estimate(fitted, level), run)
    if outcome and not fits and level is not None and _falls_apart(problem, outcome, run):
        outcome = None
    if problem.priors.infidelity and not (outcome and outcome.best.acceptable):
        outcome = _solved(method, problem, _as_stated(problem), run)
    if outcome and not fits and level is None and not problem.priors.infidelity:
        outcome = replace(outcome, notes=(*outcome.notes, _UNTESTED_MISFIT))
    return outcome or replace(perfect, finished=fits or not run.deadline.passed)


def _with_generous_errors(problem: Problem) -> Problem:
    return problem.allowing([generous(model) for model in problem.errors])


def _solved(
    method: Method, problem: Problem, imperfections: list[Imperfection] | None, run: Run
) -> Outcome | None:
    if not imperfections:
        return None
    outcome = method(problem.allowing(imperfections), run)
    if run.deadline.passed and not outcome.best.acceptable:
        return None
    return replace(outcome, imperfections=tuple(imperfections))


def _falls_apart(problem: Problem, outcome: Outcome, run: Run) -> bool:
    """Tell whether a sharp fit cuts the system in pieces that the operators would link.

    One piece can then fit alone, and the misfit of the others would pass for imperfection.
    """
    fit, pairs = outcome.best, zip(outcome.imperfections, problem.data, strict=True)
    if all(flaws.size < np.median(data.stds) for flaws, data in pairs):
        return False
    present = np.flatnonzero(abs(fit.x) > _ABSENT_SHARE * abs(fit.x).max())
    whole, fitted = (
        connected_components(sums.terms.links(), directed=False)[0]
        for sums in (problem.sums, problem.sums[present])
    )
    return fit.widest <= run.tolerance and fitted > whole


def _as_stated(problem: Problem) -> list[Imperfection]:
    """Where the data cannot measure it, take the user's infidelity ε: a value errs by about √ε."""
    stated = problem.priors.infidelity
    return [Imperfection(sizes=(0, 0, stated**0.5), coherent=stated) for _ in problem.measured]


def _missing(explain: Explainer, problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """A user who states an infidelity has said that the state is no exact eigenstate."""
    if problem.priors.infidelity:
        return ()
    device = [model.with_readout(TYPICAL_READOUT) for model in problem.errors]
    return explain(problem.allowing(device), fit, run)


def _level_of(outcome: Outcome) -> Fit | None:
    """Return the fit that models the state itself, and so tests its purity."""
    return outcome.best if outcome.best.states[0].pulls is not None else outcome.level


def _spare_values(problem: Problem) -> int:
    return sum(len(data.values) - 1 for data in problem.measured) - (problem.size - 1)


def _estimate(problem: Problem, level: Fit | None) -> list[Imperfection] | None:
    """Return each state's imperfection, or None if the data are beyond any."""
    if level is not None and level.states[0].model is None:  # The a_i of a wide ground state.
        return [from_loss(problem.errors[0], level.states[0])]
    equations = LinearModel.commutator(problem)
    found = [] if level is None else from_level(problem, level)
    if not found:
        return typical_device(equations) if equations.num_rows else None
    if any(flaws.coherent > max(_MOST_COHERENT, 2 * problem.priors.infidelity) for flaws in found):
        return None
    if equations.num_rows < 2 * problem.size or any(flaws.coherent for flaws in found):
        return found
    equations = equations.on(problem.allowing(found))
    x = null_direction(equations.system)
    seen = seen_by_commutators(equations, [flaws.size for flaws in found], x)
    pairs = list(zip(seen, found, strict=True))
    if all(_STATIONARY * rows.size < own.size for rows, own in pairs):
        return typical_device(equations) or found
    if any(rows.size > _WRONG_LEVEL * own.size for rows, own in pairs):
        return None
    return [max(pair, key=lambda flaws: flaws.size) for pair in pairs]
