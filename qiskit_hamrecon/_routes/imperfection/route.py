"""Run any route under one likelihood for the errors of state and device.

The values are those of an eigenstate, times a shrink, plus the errors of the shots, plus incoherent
and coherent errors of unknown sizes. What the eigenstate leaves over sets those sizes, or what the
commutators do where none can be fitted. The route then runs with the mean covariance.
"""

from dataclasses import replace

import numpy as np

from ..._problem.convention import allowed
from ..._problem.error_model import Imperfection
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import Fit
from ..._solvers.levels.eigenstate import Guess, LevelPoint, summarise
from ..levels import RIVAL_SIGMAS, fit_with_shrink
from ..outcome import Method, Outcome
from .exact_shrink import with_exact_shrink
from .inference import Finding
from .reference import measured_errors

_NOTEWORTHY = 0.25  # A share of the variance. It decides only whether a note names a term.


def solve_allowing_imperfection(method: Method, problem: Problem, run: Run) -> Outcome:
    """Run `method` with the errors that the data call for, or name the term that H lacks."""
    perfect = method(problem, run)
    with run.stoppable():
        if problem.exact and not perfect.best.acceptable and not run.deadline.passed:
            perfect = with_exact_shrink(method, problem, perfect, run)
        settled = problem.exact and perfect.best.acceptable
        if settled or not problem.allows_imperfection or not perfect.finished:
            return perfect
        if run.deadline.passed:
            return replace(perfect, finished=False)

        found, stated = measured_errors(method, problem, perfect, run), problem.priors.infidelity
        if found.missing_terms and not stated:  # Who states an infidelity expects a misfit.
            return replace(perfect, missing_terms=found.missing_terms, notes=())
        outcome = _widened(problem, perfect, found) or _refitted(method, problem, found, run)
        if stated and not (outcome and outcome.best.acceptable):
            # Where the data cannot measure it, take the user's ε: a value errs by about √ε.
            scatters = tuple(model.with_scatter(stated**0.5) for model in problem.errors)
            outcome = _refitted(method, problem, Finding(scatters), run)
        if outcome is None:
            return replace(perfect, finished=perfect.fits or not run.deadline.passed)
        return _reaching(replace(outcome, shows_imperfection=not perfect.fits), found.shifts)
    return replace(perfect, finished=False)


def _widened(problem: Problem, perfect: Outcome, found: Finding) -> Outcome | None:
    """Keep the fit by the shots' weights, with wider errors, unless other weights would matter."""
    fit, level = perfect.best, perfect.state_fit
    if not (found.imperfections and fit.acceptable and fit.vectors and level and level.acceptable):
        return None
    problem = problem.allowing([_undivided(imperfection) for imperfection in found.imperfections])
    wider = problem.with_errors_beyond_shots(fit)
    if problem.is_imperfect and np.sum(wider.sigmas**2) > 2 * np.sum(fit.sigmas**2):
        return None
    return replace(perfect, best=wider, imperfections=problem.imperfections)


def _undivided(imperfection: Imperfection) -> Imperfection:
    """A fit that is kept has its own shrink."""
    return replace(imperfection, shrink=1.0, shrink_std=None)


def _refitted(method: Method, problem: Problem, found: Finding, run: Run) -> Outcome | None:
    if not found.imperfections:
        return None
    problem = problem.allowing(found.imperfections)
    outcome = method(problem, run)
    if run.deadline.passed and not outcome.best.acceptable:
        return None
    best = outcome.best if found.level is None else _beside(problem, outcome.best, found.level, run)
    return replace(outcome, best=best, imperfections=found.imperfections)


def _beside(problem: Problem, best: Fit, resembling: Fit, run: Run) -> Fit:
    """A route can lose the level that the data resemble. If that fits too, the errors reach it."""
    if not best.acceptable or best.distance(resembling.x) < RIVAL_SIGMAS:
        return best
    guesses = [Guess(vector) for vector in resembling.vectors]
    start = LevelPoint(problem.stack, problem.samples, resembling.x, guesses)
    near = summarise(fit_with_shrink(start, run.deadline), ())
    rival = near.acceptable and allowed(problem, near) and best.distance(near.x) > RIVAL_SIGMAS
    return best.widened(best.aside(near.x) / 2) if rival else best


def _reaching(outcome: Outcome, shifts: tuple[tuple[str, np.ndarray], ...]) -> Outcome:
    """Widen the errors to reach the H that has a term which the data cannot exclude."""
    if not shifts or not outcome.best.acceptable:
        return outcome
    rows = np.array([shift for _, shift in shifts])
    best = replace(outcome.best.widened(rows), unseen=rows)
    squares = sorted(
        ((np.sum(best.aside(shift) ** 2), name) for name, shift in shifts), reverse=True
    )
    names = (
        name for square, name in squares if name and square > _NOTEWORTHY * np.sum(best.sigmas**2)
    )
    return replace(outcome, best=best, possible_terms=tuple(dict.fromkeys(names)))
