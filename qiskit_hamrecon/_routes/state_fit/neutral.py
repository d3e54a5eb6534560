"""The neutral choice of H, near which a fit stays wherever the data leave it loose.

It is `initial`, or else gives like operators equal coefficients. Operators are alike if they are
the same on other qubits, as the fields of a chain are. The prior lets each coefficient stray by
up to its own typical size, so it hardly moves what the data determine.
"""

import numpy as np

from ..._problem.problem import Problem
from ..._solvers.fit import unit
from ..._solvers.ground_states.prior import Prior

_WIDEST_LOCAL = 4  # In qubits. A wider operator is a sum over sites, and has no like.
_LEAST_SIZE = 0.3  # A guess: a coefficient may stray by at least this share of a typical one.


def families(problem: Problem, by_distance: bool = False) -> np.ndarray:
    """Return orthonormal rows x, each with equal coefficients for one set of like operators.

    With `by_distance`, operators are alike only if their qubits' numbers are equally far apart.
    """
    sums, members = problem.sums, dict[object, list[int]]()
    for k, support in enumerate(np.split(sums.supports.indices, sums.supports.indptr[1:-1])):
        alone = k == problem.anchor or len(support) > _WIDEST_LOCAL
        letters = () if alone else sorted(map(sorted, (sums.entries(k)[0].codes & 3).tolist()))
        kind = k if alone else (str(letters), by_distance and int(np.ptp(support)))
        members.setdefault(kind, []).append(k)
    rows, norms = np.zeros((len(members), problem.size)), _per_coefficient(problem)
    for row, chosen in zip(rows, members.values(), strict=True):
        row[chosen] = norms[chosen] * np.where(problem.signs[chosen], problem.signs[chosen], 1)
    return unit(rows)


def nominal(problem: Problem) -> np.ndarray | None:
    """Return `initial` as a unit x, with the sign of `orientation`; None if it was not given."""
    return None if problem.initial is None else unit(problem.initial) * orientation(problem)


def orientation(problem: Problem) -> int:
    """Return -1 for a top state, which is fitted as the ground state of -H, and otherwise 1."""
    return -1 if problem.is_extremal and problem.priors.levels[0] else 1


def prior_around(problem: Problem, x: np.ndarray, tolerance: float) -> Prior:
    """Return the prior. The first guess `x` sets the typical sizes."""
    centre, whole = nominal(problem), np.eye(problem.size)
    if centre is not None:
        aside = (whole - np.outer(centre, centre)) / _floored(problem, abs(centre))[:, None]
        return Prior(aside, whole[:0], tolerance)
    alike = families(problem)
    sizes = np.sqrt((alike != 0) @ x**2) @ abs(alike)
    within = (whole - alike.T @ alike) / _floored(problem, sizes)[:, None]
    # Between the families, a far weaker prior prefers strings of equal size.
    equal = unit(np.copysign(np.sqrt((alike != 0) @ problem.sums.sizes), alike @ x) @ alike)
    return Prior(within, alike @ (whole - np.outer(equal, equal)), tolerance)


def _floored(problem: Problem, sizes: np.ndarray) -> np.ndarray:
    strings = np.sqrt(problem.sums.sizes)
    return np.maximum(sizes, _LEAST_SIZE * strings * np.sqrt(np.mean((sizes / strings) ** 2)))


def _per_coefficient(problem: Problem) -> np.ndarray:
    """Return each entry of x for a coefficient of 1."""
    return 1 / abs(problem.embedding).max(axis=0).toarray().ravel()
