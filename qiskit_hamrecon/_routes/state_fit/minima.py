"""The fit of a state within one engine.

    starts → a fit of each, held near a neutral H → the best one → set free if the data determine it
           → its errors, checked against χ² → rivals and mirror images

The start is the convex climb if the data hold all the a_i, and otherwise a scan of uniform H.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..._problem.convention import allowed
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._results.reports.words import Cause, Note, Remark, Step
from ..._solvers.fit import Fit
from ..._solvers.ground_states.apparatus import CONTRAST_PRIOR, FLIP_PRIOR, OFFSET_PRIOR, Apparatus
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
from ..levels import RIVAL_SIGMAS, rivals_of
from ..outcome import Outcome
from . import convex
from .any_level import level_starts
from .engines import gap_to
from .images import images_of, oriented
from .neutral import orientation, prior_around
from .starts import SAME_START, ground_starts, has_one_minimum
from .targets import Targets

_HOPELESS_START = 10  # A guess: a start with this many times the best one's χ² is not fitted.
# A guess: with fewer spare values, a wrong minimum may fit by chance. Where any level may be the
# state, so many values are needed for each unknown.
_FEWEST_SPARE = 2
_CLOSED_GAP = 1e-4  # A guess: no preparation resolves levels that are closer than this share of H.
_NEAR_CROSSING = 3e-3  # In radians. A guess: this near to one, the slopes are not to be trusted.
_LEAST_SPLITTING = 1e-3  # A guess: the states of a multiplet, as computed, differ less in the a_i.


@dataclass(frozen=True, eq=False)
class _Search:
    """What later fits of the same data, under other weights, take over from the first."""

    engine: Engine
    prior: Prior
    ends: list[Solved]
    is_multiplet: bool
    solver_error: float


def fit_in_engine(
    problem: Problem, engine: Engine, run: Run, hint: np.ndarray | None
) -> tuple[Outcome, Ground]:
    """Return the outcome and its state. `hint` is an x from the commutators, to start from."""
    if problem.exact and problem.has_means and problem.means_alone:
        return convex.from_exact_means(problem, engine, run)
    targets, search = Targets(problem, engine), problem.memo.get("state fit")
    if search is None or search.engine is not engine:
        search = _searched(targets, run, hint)
    target = targets.of(targets.apparatus, not search.is_multiplet, search.solver_error)
    found = _fitted(problem, target, search, run)
    is_suspect = not found[0][1].acceptable and targets.has_symmetry and not search.is_multiplet
    if is_suspect and (crossing := _at_a_crossing(targets, target, search, run)):
        (target, found), search = crossing, replace(search, is_multiplet=True)
    if problem.exact and problem.has_means and search.is_multiplet and not found[0][1].acceptable:
        return convex.from_exact_means(problem, engine, run)  # The a_i do not feel the member.
    if not found[0][1].acceptable and not len(target.apparatus.widths):
        # Even a perfect experiment may have lost some contrast.
        shrinking = replace(target, apparatus=Apparatus.shrinking())
        if (shrunk := _fitted(problem, shrinking, search, run))[0][1].acceptable:
            target, found = shrinking, shrunk
    problem.memo["state fit"] = replace(search, ends=[point.solved for point, _ in found])

    (point, fit), signs = found[0], problem.signs * np.sign(problem.signs @ found[0][0].x)
    is_loose, seen = fit.widest > run.tolerance, target.observables
    if fit.acceptable and not (run.rough or is_loose):
        fit = profiled(target, point, fit, run.deadline, lambda x: (signs * x >= 0).all())
    others = [other for _, other in found[1:] if allowed(problem, other)]
    images = [] if problem.has_means else list(images_of(problem, seen, fit))
    rivals = rivals_of(fit, images + others) if fit.acceptable else ()
    outcome = Outcome(
        fit,
        rivals,
        notes=_notes(problem, search, is_loose and not problem.exact),
        doubts=_doubts(problem, fit) or _member_doubts(problem, target, point),
        procedure=_procedure(target),
        has_images=any(rival is image for rival in rivals for image in images),
    )
    return outcome, point.solved.ground


def _searched(targets: Targets, run: Run, hint: np.ndarray | None) -> _Search:
    """Find the minima, from the symmetric part of the values."""
    problem, engine = targets.problem, targets.engine
    target, prior, ends = targets.of(targets.apparatus, asymmetry=False), None, list[Point]()
    for starts in _starts(problem, target, run, hint):
        prior = prior or prior_around(problem, starts[0].x, run.tolerance)
        for start in starts:
            if problem.is_extremal and start.chi2 > _HOPELESS_START * starts[0].chi2:
                break
            end = refined(target, start, run.deadline, run.report, prior)
            side = 1 if problem.is_extremal or problem.signs @ end.x >= 0 else -1
            if (signs := oriented(problem, target.observables.terms, end.x, side)).min() < 0:
                end = target.point(target.solved(engine.mirrored(end.solved.ground, signs)))
            if all(np.linalg.norm(end.x - other.x) > SAME_START for other in ends):
                ends.append(end)
        ends.sort(key=lambda point: (not _has_right_sign(problem, point), point.chi2))
        if summarised(target, ends[0], held=True).acceptable or run.deadline.passed:
            break
    assert prior is not None
    while True:
        ground = engine.checked(ends[0].solved.ground, engine.precision * target.noise)
        bearable = max(target.noise / 2, convex.BEARABLE_TRUNCATION)
        if ground.error < bearable or not engine.sharpen(ground):
            break
        ends = [refined(target, target.at(ground.x, ends[0]), run.deadline, run.report, prior)]
    solved = [end.solved for end in ends]
    return _Search(engine, prior, solved, targets.is_multiplet(solved[0]), ground.error)


def _starts(
    problem: Problem, target: Target, run: Run, hint: np.ndarray | None
) -> Iterable[list[Point]]:
    if not problem.is_extremal:
        return [level_starts(problem, target, run)]
    if not problem.has_means:
        return ground_starts(problem, target, run)
    if hint is not None:
        return [[target.at(hint * -np.sign(hint @ problem.means[0]), None)]]
    return [[target.point(target.solved(convex.within_the_noise(problem, target.engine, run)))]]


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


def _at_a_crossing(
    targets: Targets, target: Target, search: _Search, run: Run
) -> tuple[Target, list[tuple[Point, Fit]]] | None:
    """Fit the symmetric part of the values, if the next level lies within the errors of this one.

    A superposition of the two then breaks the symmetry, as the dimers of a Majumdar-Ghosh ring do.
    """
    symmetric = targets.of(target.apparatus, False, search.solver_error)
    point = symmetric.point(search.ends[0])
    fit = summarised(symmetric, point, held=True)
    if (following := search.engine.next_state(point.solved.ground)) is None:
        return None
    gap, error = gap_to(following, fit)
    if gap > RIVAL_SIGMAS * error + _CLOSED_GAP:
        return None
    return symmetric, _fitted(targets.problem, symmetric, search, run)


def _member_doubts(problem: Problem, target: Target, point: Point) -> tuple[Remark, ...]:
    """A degenerate level can have other values than the one state of it that the engine gave.

    That is so where two levels cross within the noise, and in some multiplets.
    """
    ground = point.solved.ground
    if not problem.is_extremal or (other := target.engine.next_state(ground)) is None:
        return ()
    gap, slope = ground.x @ (other.means - ground.means), np.linalg.norm(other.means - ground.means)
    if slope > _LEAST_SPLITTING:
        hidden = max(_CLOSED_GAP, min(target.noise, _NEAR_CROSSING) * slope)
        return (Cause.MEMBER_UNKNOWN,) * bool(gap < hidden)
    change = target.projection @ (target.solved(other).ideal - point.solved.ideal)
    is_felt = gap < _CLOSED_GAP and abs(change).max() > max(target.noise, _LEAST_SPLITTING)
    return (Cause.MEMBER_UNKNOWN,) * bool(is_felt)


def _doubts(problem: Problem, fit: Fit) -> tuple[Remark, ...]:
    """Say why a search, which is never exhaustive, may have been misled."""
    if problem.is_extremal:
        few = fit.acceptable and fit.dof < _FEWEST_SPARE and not has_one_minimum(problem)
        return (Cause.FEW_VALUES,) * few
    few = len(problem.data[0].values) < _FEWEST_SPARE * problem.size + 2
    return (Cause.LEVEL_SEARCH,) * (not fit.acceptable or few or problem.is_imperfect)


def _notes(problem: Problem, search: _Search, is_loose: bool) -> tuple[Remark, ...]:
    neutral = Note.NEAR_EQUAL if problem.initial is None else Note.NEAR_INITIAL
    return (neutral,) * is_loose + (Note.MULTIPLET,) * search.is_multiplet


def _procedure(target: Target) -> tuple[Remark, ...]:
    readout = Step.READOUT_FITTED.about(
        contrast=CONTRAST_PRIOR, offset=OFFSET_PRIOR, flip=FLIP_PRIOR
    )
    return (readout,) * (len(target.apparatus.widths) > 1)
