"""Name the terms whose addition to H would mend a misfit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._clock import Deadline
from .._operators.matrices import matrix_stack
from .._operators.sums import PauliSums
from .._problem.problem import Problem
from .._routes.levels import fit_with_shrink, starting_points
from .._routes.linear.null_vector import fit_linear
from .._routes.run import Run
from .._solvers.eigenstate import LevelPoint
from .._solvers.fit import Fit, unit
from .extended_rows import FOREIGN, MOST_NAMED, Addition, ExtendedRows
from .second_neighbours import second_neighbour_terms

# Budgets for judging candidates by level fits. Guesses that keep it to a few seconds.
_REFITTED_QUBITS, _REFIT_SECONDS, _REFIT_STEPS = 7, 10, 15
_REFITTED_BEST, _REFITTED_FAMILIAR = 12, 6
_TRIAL_COEFFICIENT = 0.35  # Where to start a term that no commutator tests: a typical entry of x.

# Tuned on the calibration benchmark.
_TIE_FACTOR, _TIE_CHI2 = 1.1, 15  # Within this factor and this Δχ², terms mend a fit equally well.
_HELPFUL_SHARE = 0.5  # A term that leaves more of the misfit than this is not worth naming.
# One explains the misfit better than imperfection does if it leaves this share, beyond the noise,
# and lowers χ² by this much. The best of a hundred useless terms lowers it by 12.
_MENDED_SHARE, _CLEAR_CHI2 = 0.1, 30
_PURE_FACTOR = 0.98  # Measured: fake devices shrink the values to less than this.


def missing_terms(problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """Name the local Pauli strings whose addition to H helps most, the best first."""
    rows = ExtendedRows.of(problem) if fit.pull_names or not problem.means_alone else None
    if rows is None:
        return ()
    # Where the equations hold, and only the level fit fails, they leave no term anything to mend.
    hold = fit_linear(rows.model).acceptable
    return rows.names([a for a in _ranked(rows, run) if hold or a.share < _HELPFUL_SHARE])


def explaining_terms(problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """Name the terms with which the state would be a perfect eigenstate, if there are any.

    An eigenstate of H + V is an imperfect one of H. But if V is one simple term, that is the
    likelier story: always if V resembles the operators, and otherwise if the misfit is gross.
    `problem` allows for a readout error, but for no other imperfection.
    """
    if fit.acceptable or (rows := ExtendedRows.of(problem)) is None:
        return second_neighbour_terms(problem)
    hold, by_level = fit_linear(rows.model).acceptable, _refittable(rows)
    if hold and not by_level:
        return second_neighbour_terms(problem)
    ranked, deadline = (
        _ranked(rows, run),
        Deadline.after(min(_REFIT_SECONDS, run.deadline.remaining)),
    )
    sums = sorted(filter(rows.plausible, rows.sums_over_sites), key=rows.misfit_per_row)
    tried = [
        addition
        for addition in dict.fromkeys([*ranked[:MOST_NAMED], *sums[:MOST_NAMED]])
        if (rows.gross or rows.plausible(addition)) and (hold or addition.share < _HELPFUL_SHARE)
    ]
    tried += rows.absent_couplings(fit.x) if by_level else []
    mending = _by_level(rows, tried, fit.x, deadline) if by_level else _by_equations(rows, tried)
    names = next((rows.names([addition, *ranked]) for addition in mending), ())
    return names or second_neighbour_terms(problem)


def _by_equations(rows: ExtendedRows, additions: list[Addition]) -> Iterator[Addition]:
    for addition in additions:
        # A sum that lacks measurements would excuse equations all over, whatever their misfit.
        blind = addition.untested and addition in rows.sums_over_sites
        after = addition.share * rows.chi2 + addition.untested
        if not blind and _mends(rows.chi2, after, rows.matrix.shape[0] - rows.problem.size):
            yield addition


def _by_level(
    rows: ExtendedRows, additions: list[Addition], x: np.ndarray, deadline: Deadline
) -> Iterator[Addition]:
    problem, before = rows.problem, np.inf
    dof = sum(len(data.values) for data in problem.data) - problem.size
    for addition in additions:
        after = _level_with(rows, addition, deadline, x)
        # The longer fit may merely have found a better level, so the shorter one starts there too.
        if _mends(before, after.chi2, dof):
            starts = [after.x[: problem.size], *[x] * bool(np.isinf(before))]
            before = min(before, _best_level(problem, problem.sums, starts, deadline).chi2)
        # A sum over the sites mimics most of a VQE state's error, so there it must leave no misfit.
        pure = all(state.factor > _PURE_FACTOR for state in after.states)
        mimics = pure and addition in rows.sums_over_sites and after.chi2 > dof + np.sqrt(2 * dof)
        chance = len(addition.x) - problem.size - 1  # What further unknowns gain by chance.
        if _mends(before - chance, after.chi2, dof) and not mimics:
            yield addition


def _mends(before: float, after: float, dof: int) -> bool:
    noise = dof + 2 * np.sqrt(2 * max(dof, 1))
    return bool(after < min(before - _CLEAR_CHI2, noise + _MENDED_SHARE * (before - dof)))


def _refittable(rows: ExtendedRows) -> bool:
    """A level fit would slide onto any conserved quantity."""
    problem = rows.problem
    small = problem.num_qubits <= _REFITTED_QUBITS and problem.is_whole
    return small and problem.has_means and not len(rows.conserved)


def _ranked(rows: ExtendedRows, run: Run) -> list[Addition]:
    ranked = rows.rank()
    # A term whose own commutators were not measured can be judged only by a level fit.
    doubtful = any(addition.untested for addition in ranked[:3]) and len(ranked[0].members) == 1
    if not doubtful or not _refittable(rows):
        return ranked
    deadline = Deadline.after(min(_REFIT_SECONDS, run.deadline.remaining))
    unusual = np.array([rows.unusual[addition.members[0]] for addition in ranked])
    familiar = np.flatnonzero(unusual < FOREIGN)[:_REFITTED_FAMILIAR]
    tried = np.union1d(np.arange(min(len(ranked), _REFITTED_BEST)), familiar)
    misfits = np.array([_level_with(rows, ranked[k], deadline).chi2 for k in tried])
    if deadline.passed:
        return ranked
    # Several terms may mend the fit equally well. Then the least surprising comes first.
    excess = np.maximum(misfits - _TIE_FACTOR * misfits.min() - _TIE_CHI2, 0)
    return [ranked[k] for k in tried[np.lexsort((misfits, unusual[tried], excess))]]


def _level_with(
    rows: ExtendedRows, addition: Addition, deadline: Deadline, x: np.ndarray | None = None
) -> LevelPoint:
    problem, starts = rows.problem, [addition.x]
    added = PauliSums.of_paulis(rows.candidates[addition.members])
    if len(addition.x) == problem.size + 1:
        added = added.mixed(np.ones((1, len(added))))
        if addition.untested:
            starts += [np.r_[addition.x[:-1], side * _TRIAL_COEFFICIENT] for side in (1, -1)]
            starts += [] if x is None else [np.r_[x, 0]]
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
