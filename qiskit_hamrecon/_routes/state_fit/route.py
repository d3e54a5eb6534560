"""Fit one eigenstate of H to whatever was measured, with or without the a_i.

This module says when that fit applies, and whether it replaces a linear answer. `minima.py` holds
the fit itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._problem.convention import allowed
from ..._problem.problem import MAX_REFINED_QUBITS, Problem
from ..._problem.run import Run
from ..._solvers.fit import UNBOUNDED
from ..._solvers.ground_states.dense import MOST_QUICK_QUBITS, Dense
from ..._solvers.ground_states.engine import Engine, Ground
from ..levels import RIVAL_SIGMAS
from ..linear.constraints import LinearModel
from ..linear.null_vector import fit_linear
from ..outcome import Outcome, Provisional
from . import convex, engines
from .minima import fit_in_engine


def attempt(problem: Problem, run: Run, provisional: Provisional | None) -> Outcome | None:
    """Return the fit of the state, unless it fails where another route may not."""
    if not problem.is_extremal:
        if problem.has_means or not searches_levels(problem):
            return None
        if "any level" not in problem.memo:
            problem.memo["any level"] = Dense(problem.sums, follows=True)
        outcome = fit_in_engine(problem, problem.memo["any level"], run, None)[0]
        return outcome if provisional is None or _improves(outcome, provisional, run) else None
    if provisional is not None and not engines.can_run(problem.sums):
        return None
    if problem.has_means and np.linalg.norm(problem.means[0]) < 1e-9:
        return None
    hint = provisional.outcome.best.x if provisional and provisional.informative else None
    if problem.can_fit_levels and (problem.exact or problem.means_alone or hint is not None):
        return _as_a_level(problem, run) or _beside_a_crossing(problem, run)
    outcome = ground_state(problem, run, hint)
    if problem.can_fit_levels and problem.num_qubits <= MOST_QUICK_QUBITS:
        # The state may be a superposition at a level crossing, which no engine gives.
        is_sure = outcome.best.acceptable and not outcome.doubts
        outcome = outcome if is_sure else _as_a_level(problem, run) or outcome
    if provisional is None:
        return outcome
    if _improves(outcome, provisional, run):
        return _reaching_the_commutators(problem, outcome, run)
    return replace(provisional.outcome, level=outcome.best)


def searches_levels(problem: Problem) -> bool:
    return problem.num_qubits <= MAX_REFINED_QUBITS and len(problem.measured) == 1


def _as_a_level(problem: Problem, run: Run) -> Outcome | None:
    outcome = convex.with_level_fit(problem, run)
    solves = outcome.best.acceptable and allowed(problem, outcome.best, run.tolerance)
    return outcome if solves else None


def _beside_a_crossing(problem: Problem, run: Run) -> Outcome | None:
    """A level fit can be caught in a crossing, and fail there although a plateau beside it fits.

    So before the operators are blamed, see whether the state's fit leaves H open.
    """
    if not problem.has_added_errors or problem.means_alone or run.rough:
        return None
    outcome = ground_state(problem, run)
    if outcome.best.widest > UNBOUNDED:  # The state does not move with H, whatever the weights.
        return replace(outcome, conserved=True)
    is_loose = outcome.best.acceptable and outcome.best.widest > run.tolerance
    return outcome if is_loose or outcome.doubts else None


def check_can_fit(problem: Problem) -> None:
    if not problem.is_extremal:
        raise ValueError(
            "method='ground' fits one ground state or top state. Pass level=0 or level=-1, or "
            "use method='auto'."
        )
    engines.check_can_run(problem.sums)


def ground_state(problem: Problem, run: Run, hint: np.ndarray | None = None) -> Outcome:
    """Fit the ground state in the sector of the total Z that turns out to be the lowest."""
    check_can_fit(problem)
    if "engine" in problem.memo:
        engine, lower = problem.memo["engine"]
        return engines.checked_against(lower, fit_in_engine(problem, engine, run, hint)[0])
    tried: dict[int | None, _Trial] = {}
    ones = engines.first_sector(problem)
    while ones not in tried:
        engine = engines.engine_for(problem, run, ones)
        outcome, ground = fit_in_engine(problem, engine, run, hint)
        sector, lowest = engines.lowest_state(problem, run, engine, ground, ones)
        tried[ones] = _Trial(engine, outcome, lowest, sector == ones)
        # Two sectors that each prefer the other cross near the answer.
        ones = None if sector != ones and sector in tried else sector
    best = min(tried.values(), key=lambda trial: trial.rank)
    problem.memo["engine"] = best.engine, best.lowest
    return engines.checked_against(best.lowest, best.outcome)


class _Trial(NamedTuple):
    """The fit within one sector, and the lowest state of its H, which may lie in another."""

    engine: Engine
    outcome: Outcome
    lowest: Ground
    is_own_sector: bool

    @property
    def rank(self) -> tuple[bool, float]:
        fit = self.outcome.best
        return not (fit.acceptable and self.is_own_sector), fit.chi2


def _improves(outcome: Outcome, provisional: Provisional, run: Run) -> bool:
    """Tell whether the fit of the state should replace the linear answer.

    It uses all the data. But where it fails, the commutators may still hold, as for a mixture.
    """
    linear = provisional.outcome.best
    if not run.finished:
        return False
    return (
        run.rough
        or (outcome.best.acceptable and not outcome.doubts)
        or not (linear.acceptable or provisional.informative)
    )


def _reaching_the_commutators(problem: Problem, outcome: Outcome, run: Run) -> Outcome:
    """Ramps and variational circuits move the values far more than they move the commutators.

    So where the two fits of an imperfect state disagree, the errors must hold both.
    """
    equations, best = LinearModel.commutator(problem), outcome.best
    if not problem.is_imperfect or equations.num_rows < problem.size:
        return outcome
    plain = fit_linear(equations.on(problem.as_measured()))
    disagree = plain.widest <= run.tolerance and plain.distance(best.x) > RIVAL_SIGMAS
    return replace(outcome, best=best.reaching(plain.x)) if disagree else outcome
