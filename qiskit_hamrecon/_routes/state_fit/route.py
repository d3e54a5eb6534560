"""Fit one eigenstate of H to whatever was measured, with or without the a_i.

    starts → a fit of each, held near a neutral H → the best one → set free if the data determine it
           → its errors, checked against χ² → rivals and mirror images

The start is the convex climb if the data hold all the a_i, and otherwise a scan of uniform H.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._problem.convention import allowed
from ..._problem.problem import MAX_REFINED_QUBITS, Problem
from ..._problem.run import Run
from ..._results.reports.words import Cause, Note, Remark, Step
from ..._solvers.fit import Fit
from ..._solvers.ground_states.apparatus import CONTRAST_PRIOR, FLIP_PRIOR, OFFSET_PRIOR, Apparatus
from ..._solvers.ground_states.dense import MOST_QUICK_QUBITS, Dense
from ..._solvers.ground_states.engine import Engine, Ground
from ..._solvers.ground_states.gauss_newton import (
    Point,
    Solved,
    Target,
    profiled,
    refined,
    summarised,
)
from ..._solvers.ground_states.prior import Prior
from ..levels import rivals_of
from ..outcome import Outcome, Provisional
from . import convex, engines
from .any_level import level_starts
from .images import images_of, oriented
from .neutral import orientation, prior_around
from .starts import SAME_START, ground_starts
from .targets import Targets

_HOPELESS_START = 10  # A guess: a start with this many times the best one's χ² is not fitted.
_FEWEST_SPARE = 2  # A guess: values for each unknown, below which a wrong level may fit by chance.


def attempt(problem: Problem, run: Run, provisional: Provisional | None) -> Outcome | None:
    """Return the fit of the state, unless it fails where another route may not."""
    if not problem.is_extremal:
        if problem.has_means or not searches_levels(problem):
            return None
        outcome = _in_engine(problem, _any_level_engine(problem), run, None)[0]
        return outcome if provisional is None or _improves(outcome, provisional, run) else None
    if provisional is not None and not engines.can_run(problem.sums):
        return None
    if problem.has_means and np.linalg.norm(problem.means[0]) < 1e-9:
        return None
    hint = provisional.outcome.best.x if provisional and provisional.informative else None
    if problem.can_fit_levels and (problem.exact or problem.means_alone or hint is not None):
        return _as_a_level(problem, run)
    outcome = ground_state(problem, run, hint)
    if problem.can_fit_levels and problem.num_qubits <= MOST_QUICK_QUBITS:
        # The state may be a superposition at a level crossing, which no engine gives.
        outcome = outcome if outcome.best.acceptable else _as_a_level(problem, run) or outcome
    if provisional is None or _improves(outcome, provisional, run):
        return outcome
    return replace(provisional.outcome, level=outcome.best)


def searches_levels(problem: Problem) -> bool:
    return problem.num_qubits <= MAX_REFINED_QUBITS and len(problem.measured) == 1


def _as_a_level(problem: Problem, run: Run) -> Outcome | None:
    outcome = convex.with_level_fit(problem, run)
    solves = outcome.best.acceptable and allowed(problem, outcome.best, run.tolerance)
    return outcome if solves else None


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
    if "engine" not in problem.memo:
        tried: dict[int | None, tuple[Engine, Outcome]] = {}
        ones = engines.first_sector(problem)
        while ones not in tried:
            engine = engines.engine_for(problem, run, ones)
            outcome, ground = _in_engine(problem, engine, run, hint)
            tried[fitted := ones] = engine, outcome
            if ones is not None and not run.deadline.passed:
                ones = engines.lowest_sector(problem, run, ground, ones)
                # Two sectors that each prefer the other cross near the answer.
                ones = None if ones != fitted and ones in tried else ones
        if not outcome.best.acceptable:
            engine, outcome = min(tried.values(), key=lambda pair: pair[1].best.chi2)
        problem.memo["engine"] = engine, engine is tried[ones][0]
    else:
        outcome = _in_engine(problem, problem.memo["engine"][0], run, hint)[0]
    return outcome if problem.memo["engine"][1] else replace(outcome, best=_unchecked(outcome.best))


def _improves(outcome: Outcome, provisional: Provisional, run: Run) -> bool:
    """The state uses all the data. But the commutators also hold for a mixture of levels."""
    linear = provisional.outcome.best
    if not run.finished:
        return False
    return (
        run.rough
        or (outcome.best.acceptable and not outcome.doubts)
        or not (linear.acceptable or provisional.informative)
    )


def _any_level_engine(problem: Problem) -> Engine:
    return problem.memo.setdefault("any level", Dense(problem.sums, follows=True))


@dataclass(frozen=True, eq=False)
class _Search:
    """What later fits of the same data, under other weights, take over from the first."""

    engine: Engine
    prior: Prior
    ends: list[Solved]
    is_multiplet: bool
    is_lowest: bool
    solver_error: float


def _in_engine(
    problem: Problem, engine: Engine, run: Run, hint: np.ndarray | None
) -> tuple[Outcome, Ground]:
    if problem.exact and problem.has_means and problem.means_alone:
        return convex.from_exact_means(problem, engine, run)
    targets, search = Targets(problem, engine), problem.memo.get("state fit")
    if search is None or search.engine is not engine:
        search = _searched(targets, run, hint)
    target = targets.of(targets.apparatus, not search.is_multiplet, search.solver_error)
    found = _fitted(problem, target, search, run)
    if not found[0][1].acceptable and not len(target.apparatus.widths):
        # Even a perfect experiment may have lost some contrast.
        shrinking = replace(target, apparatus=Apparatus.shrinking())
        if (shrunk := _fitted(problem, shrinking, search, run))[0][1].acceptable:
            target, found = shrinking, shrunk
    problem.memo["state fit"] = replace(search, ends=[point.solved for point, _ in found])

    (point, fit), signs = found[0], problem.signs * np.sign(problem.signs @ found[0][0].x)
    is_loose, seen = fit.widest > run.tolerance, target.observables.terms
    if fit.acceptable and not (run.rough or is_loose):
        fit = profiled(target, point, fit, run.deadline, lambda x: (signs * x >= 0).all())
    others = [other for _, other in found[1:] if allowed(problem, other)]
    images = [] if problem.has_means else list(images_of(problem, seen, fit))
    rivals = rivals_of(fit, images + others) if fit.acceptable else ()
    outcome = Outcome(
        fit if search.is_lowest else _unchecked(fit),
        rivals,
        notes=_notes(problem, search, is_loose and not problem.exact),
        doubts=(Cause.LEVEL_SEARCH,) * _may_be_another_level(problem, fit),
        procedure=_procedure(target),
        has_images=any(rival is image for rival in rivals for image in images),
    )
    return outcome, point.solved.ground


def _searched(targets: Targets, run: Run, hint: np.ndarray | None) -> _Search:
    """Find the minima, from the values that a symmetry does not set to zero."""
    problem, engine = targets.problem, targets.engine
    target = targets.of(targets.apparatus, odd=False)
    starts = _starts(problem, target, run, hint)
    prior, ends = prior_around(problem, starts[0].x, run.tolerance), list[Point]()
    for start in starts:
        if ends and problem.is_extremal and start.chi2 > _HOPELESS_START * starts[0].chi2:
            continue
        end = refined(target, start, run.deadline, run.report, prior)
        side = 1 if problem.is_extremal or problem.signs @ end.x >= 0 else -1
        if (signs := oriented(problem, target.observables.terms, end.x, side)).min() < 0:
            end = target.point(target.solved(engine.mirrored(end.solved.ground, signs)))
        if all(np.linalg.norm(end.x - other.x) > SAME_START for other in ends):
            ends.append(end)
    ends.sort(key=lambda point: (not _has_right_sign(problem, point), point.chi2))
    while True:
        ground = engine.checked(ends[0].solved.ground, engine.precision * target.noise)
        bearable = max(target.noise / 2, convex.BEARABLE_TRUNCATION)
        if ground.error < bearable or not engine.sharpen(ground):
            break
        ends = [refined(target, target.at(ground.x, ends[0]), run.deadline, run.report, prior)]
    is_lowest = not problem.is_extremal or engines.is_lowest(engine, ground)
    solved = [end.solved for end in ends]
    return _Search(engine, prior, solved, targets.is_multiplet(ground), is_lowest, ground.error)


def _starts(problem: Problem, target: Target, run: Run, hint: np.ndarray | None) -> list[Point]:
    if not problem.is_extremal:
        return level_starts(problem, target, run)
    if not problem.has_means:
        return ground_starts(problem, target, run)
    if hint is not None:
        return [target.at(hint * -np.sign(hint @ problem.means[0]), None)]
    return [target.point(target.solved(convex.within_the_noise(problem, target.engine, run)))]


def _has_right_sign(problem: Problem, point: Point) -> bool:
    return not problem.is_extremal or orientation(problem) * problem.signs @ point.x >= 0


def _fitted(problem: Problem, target: Target, search: _Search, run: Run) -> list[tuple[Point, Fit]]:
    """Refine each minimum, and return them with the best first.

    What the data determine is set free of the prior, and so never depends on the neutral choice.
    """
    found: list[tuple[Point, Fit]] = []
    points = [target.point(solved) for solved in search.ends]
    for point in points:
        if point.chi2 > _HOPELESS_START * points[0].chi2 > 0 and found[0][1].acceptable:
            continue
        point = refined(target, point, run.deadline, run.report, search.prior)
        fit = summarised(target, point, held=True)
        if fit.widest <= run.tolerance:
            point = refined(target, point, run.deadline, run.report)
            fit = summarised(target, point)
        found.append((point, fit))
    return sorted(found, key=lambda pair: (not allowed(problem, pair[1]), pair[1].chi2))


def _unchecked(fit: Fit) -> Fit:
    """Another state lies lower, so the level of this one is not known."""
    return replace(fit, states=(replace(fit.states[0], levels=None),))


def _may_be_another_level(problem: Problem, fit: Fit) -> bool:
    """Tell whether a search over the levels, which is never exhaustive, may have been misled."""
    if problem.is_extremal:
        return False
    few = len(problem.data[0].values) < _FEWEST_SPARE * problem.size + 2
    return not fit.acceptable or few or problem.is_imperfect


def _notes(problem: Problem, search: _Search, is_loose: bool) -> tuple[Remark, ...]:
    neutral = Note.NEAR_EQUAL if problem.initial is None else Note.NEAR_INITIAL
    return (neutral,) * is_loose + (Note.MULTIPLET,) * search.is_multiplet


def _procedure(target: Target) -> tuple[Remark, ...]:
    readout = Step.READOUT_FITTED.about(
        contrast=CONTRAST_PRIOR, offset=OFFSET_PRIOR, flip=FLIP_PRIOR
    )
    return (readout,) * (len(target.apparatus.widths) > 1)
