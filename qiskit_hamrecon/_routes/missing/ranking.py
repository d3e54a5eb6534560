"""Name the terms whose addition to H would mend a misfit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..._clock import Deadline
from ..._operators.matrices import matrix_stack
from ..._operators.sums import PauliSums
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import REJECT_BELOW, Fit, unit
from ..._solvers.levels.eigenstate import LevelPoint
from ..levels import fit_with_shrink, starting_points
from ..linear.null_vector import fit_linear
from .extended_rows import FOREIGN, Addition, ExtendedRows

# Budgets for judging candidates by level fits. Guesses that keep it to a few seconds.
_REFITTED_QUBITS, _REFIT_STEPS = 7, 15
_REFITTED_BEST, _REFITTED_FAMILIAR, _REFITTED_IN_FULL = 12, 6, 3

# Tuned on the calibration benchmark.
_HELPFUL_SHARE = 0.5  # A term that leaves more of the misfit than this is not worth naming.


def missing_terms(problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """Name the local Pauli strings whose addition to H helps most, the best first."""
    rows = ExtendedRows.of(problem) if fit.pull_names or not problem.means_alone else None
    if rows is None:
        return ()
    # Where the equations hold, and only the level fit fails, they leave no term anything to mend.
    hold = fit_linear(rows.model).acceptable
    return rows.names([a for a in _ranked(rows, run) if hold or a.share < _HELPFUL_SHARE])


def levels_with_a_term(
    problem: Problem, x: np.ndarray, run: Run
) -> Iterator[tuple[tuple[str, ...], LevelPoint]]:
    """Add each of the likeliest terms to H. Yield the names, with it first, and its level."""
    rows = ExtendedRows.of(problem) if can_refit(problem) else None
    if rows is None or not _refittable(rows):
        return
    ranked = _ranked(rows, run)
    for addition in [*ranked[:_REFITTED_IN_FULL], *rows.absent_couplings(x)]:
        yield rows.names([addition, *ranked]), _level_with(rows, addition, run.deadline, x)


def can_refit(problem: Problem) -> bool:
    return problem.num_qubits <= _REFITTED_QUBITS and problem.is_whole and problem.has_means


def _refittable(rows: ExtendedRows) -> bool:
    """A level fit would slide onto any conserved quantity."""
    return can_refit(rows.problem) and not len(rows.conserved)


def _ranked(rows: ExtendedRows, run: Run) -> list[Addition]:
    ranked = rows.rank()
    # A term whose own commutators were not measured can be judged only by a level fit.
    doubtful = any(addition.untested for addition in ranked[:3]) and len(ranked[0].members) == 1
    if not doubtful or not _refittable(rows):
        return ranked
    unusual = np.array([rows.unusual[addition.members[0]] for addition in ranked])
    familiar = np.flatnonzero(unusual < FOREIGN)[:_REFITTED_FAMILIAR]
    tried = np.union1d(np.arange(min(len(ranked), _REFITTED_BEST)), familiar)
    misfits = np.array([_level_with(rows, ranked[k], run.deadline).chi2 for k in tried])
    if run.deadline.passed:
        return ranked
    # Several terms may mend the fit equally well. Then the least surprising comes first.
    excess = np.maximum(misfits - misfits.min() - chdtri(1, REJECT_BELOW), 0)
    return [ranked[k] for k in tried[np.lexsort((misfits, unusual[tried], excess))]]


def _added(rows: ExtendedRows, addition: Addition) -> PauliSums:
    added = PauliSums.of_paulis(rows.candidates[addition.members])
    summed = len(addition.x) == rows.problem.size + 1
    return added.mixed(np.ones((1, len(added)))) if summed else added


def _level_with(
    rows: ExtendedRows, addition: Addition, deadline: Deadline, x: np.ndarray | None = None
) -> LevelPoint:
    problem, starts, added = rows.problem, [addition.x], _added(rows, addition)
    if len(added) == 1 and addition.untested and x is not None:
        starts.append(np.r_[x, 0])
    return _best_level(problem, PauliSums.join([problem.sums, added]), starts, deadline)


def _best_level(
    problem: Problem, operators: PauliSums, starts: list[np.ndarray], deadline: Deadline
) -> LevelPoint:
    stack = matrix_stack(operators)
    # A new term's own value may be unmeasured, so the energy cannot pick the level.
    samples = [replace(sample, means=np.full(len(stack), np.nan)) for sample in problem.samples]
    points = (starting_points(stack, samples, unit(x), 1)[0] for x in starts)
    fitted = (fit_with_shrink(point, deadline, _REFIT_STEPS) for point in points)
    return min(fitted, key=lambda point: point.chi2)
