"""Run any route under one likelihood for the errors of state and device.

The values are those of an eigenstate, times a shrink, plus the errors of the shots, plus incoherent
and coherent errors of unknown sizes. What the eigenstate leaves over sets those sizes, or what the
commutators do where none can be fitted. The route then runs with the mean covariance.
"""

from dataclasses import replace

import numpy as np

from ..._operators.decompositions import covariance_root
from ..._problem.convention import allowed
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._results.reports.words import Step
from ..._solvers.error_budget import Source
from ..._solvers.fit import Fit
from ..._solvers.levels.eigenstate import Guess, LevelPoint, summarise
from ..levels import RIVAL_SIGMAS, fit_with_shrink
from ..outcome import Method, Outcome
from .exact_shrink import with_exact_shrink
from .inference import Diagnosis
from .reference import measured_errors

_NOTEWORTHY = 0.25  # A share of the variance. It decides only whether a note names a term.


def solve_allowing_imperfection(method: Method, problem: Problem, run: Run) -> Outcome:
    """Run `method` with the errors that the data call for, or name the term that H lacks.

    It first runs as if the experiment were perfect. `measured_errors` then infers the further
    errors, which are either propagated through that fit or used to weight a second one. Last come
    the errors that no residual can show.
    """
    perfect = method(problem, run)
    with run.stoppable():
        if problem.exact and not perfect.best.acceptable and not run.deadline.passed:
            perfect = with_exact_shrink(method, problem, perfect, run)
        settled = problem.exact and perfect.best.acceptable
        if settled or not problem.allows_imperfection or run.deadline.passed:
            return perfect

        found, stated = measured_errors(method, problem, perfect, run), problem.priors.infidelity
        if found.missing_terms and not stated:  # Who states an infidelity expects a misfit.
            return replace(
                perfect, missing_terms=found.missing_terms, notes=(), procedure=found.procedure
            )
        outcome = _propagated(problem, perfect, found) or _reweighted(method, problem, found, run)
        if stated and not (outcome and outcome.best.acceptable):
            # Where the data cannot measure it, take the user's ε: a value errs by about √ε.
            scatters = Diagnosis(tuple(model.with_scatter(stated**0.5) for model in problem.errors))
            step = Step.FROM_INFIDELITY.about(scatter=stated**0.5)
            outcome = _reweighted(method, problem, scatters.measured_by(step), run)
        if outcome is not None:
            outcome = replace(outcome, shows_imperfection=not perfect.fits)
            return _with_invisible_errors(outcome, found)
    return perfect


def _propagated(problem: Problem, perfect: Outcome, found: Diagnosis) -> Outcome | None:
    """Keep a good fit with the weights of the shots, and propagate the further errors through it.

    Return None if those errors are real and dominate, since other weights would then do better.
    """
    fit, level = perfect.best, perfect.state_fit
    has_state = fit.vectors or fit.states[0].excitations
    if not (found.imperfections and fit.acceptable and has_state and level and level.acceptable):
        return None
    # A fit that is kept has its own shrink, which must not be divided out as well.
    problem = problem.allowing(
        [replace(state, shrink=1.0, shrink_std=None) for state in found.imperfections]
    )
    assert fit.gain is not None
    gain, wider = fit.gain(), fit
    for source, covariance in problem.errors_beyond_shots().items():
        wider = wider.widened(covariance_root(gain.spread(covariance)).T, source)
    if problem.is_imperfect and np.sum(wider.sigmas**2) > 2 * np.sum(fit.sigmas**2):
        return None
    procedure = (*perfect.procedure, *found.procedure, Step.PROPAGATED)
    return replace(perfect, best=wider, imperfections=problem.imperfections, procedure=procedure)


def _reweighted(method: Method, problem: Problem, found: Diagnosis, run: Run) -> Outcome | None:
    """Run the route again, with the further errors in the covariance of the data."""
    if not found.imperfections:
        return None
    problem = problem.allowing(found.imperfections)
    outcome = method(problem, run)
    if not outcome.best.acceptable and run.deadline.passed:
        return None
    best = outcome.best
    if found.level is not None and found.level.states[0].excitations is None:
        best = _reaching_rival_level(problem, best, found.level, run)
    procedure = (*found.procedure, Step.REWEIGHTED, *outcome.procedure)
    return replace(outcome, best=best, imperfections=found.imperfections, procedure=procedure)


def _reaching_rival_level(problem: Problem, best: Fit, unweighted: Fit, run: Run) -> Fit:
    """The weighted fit may converge to another level than the unweighted one did.

    If both are acceptable, half their distance is added to the errors.
    """
    if not best.acceptable or best.distance(unweighted.x) < RIVAL_SIGMAS:
        return best
    guesses = [Guess(vector) for vector in unweighted.vectors]
    start = LevelPoint(problem.stack, problem.samples, unweighted.x, guesses)
    near = summarise(fit_with_shrink(start, run.deadline), ())
    rival = near.acceptable and allowed(problem, near) and best.distance(near.x) > RIVAL_SIGMAS
    return best.reaching(near.x) if rival else best


def _with_invisible_errors(outcome: Outcome, found: Diagnosis) -> Outcome:
    """Add the errors that look just like a change of H, and so leave no residual to weight.

    They come from terms that the data cannot exclude. Those that matter most are named.
    """
    if not (best := outcome.best).acceptable:
        return outcome
    if found.filters is not None:
        best = best.widened(found.filters, Source.COHERENT)
    if terms := found.possible_terms:
        best = best.widened(np.array([shift for _, shift in terms]), Source.POSSIBLE_TERMS)
    squares = sorted(
        ((np.sum(best.aside(shift) ** 2), name) for name, shift in terms), reverse=True
    )
    names = (name for square, name in squares if square > _NOTEWORTHY * np.sum(best.sigmas**2))
    return replace(outcome, best=best, possible_terms=tuple(dict.fromkeys(names)))
