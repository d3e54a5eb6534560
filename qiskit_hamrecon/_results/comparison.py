"""Compare a reconstruction with the Hamiltonian that was intended."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp
from scipy.special import ndtri

from .._checks import dimensions, per_operator
from .._operators.foreign import is_foreign
from .._operators.inputs import to_sums
from .._operators.sums import PauliSums
from .reports.comparison import comparison_report
from .status import Status

if TYPE_CHECKING:
    from .reconstruction import Reconstruction

_REACH = 3  # A loose direction is followed for this many of its errors.
FALSE_ALARM = 0.01  # The chance that any coefficient of a right H is said to disagree.


@dataclass(frozen=True, eq=False)
class Comparison:
    """How a fit differs from the intended H.

    Attributes:
        fidelity: Between the intended H and the nearest one that fits, as `fidelity` defines it.
        distance: The angle between them, in radians.
        expected: The intended coefficients, in the scale and sign of the fit.
        pulls: (fitted - expected) / error, for each coefficient.
        disagreeing: The names of the coefficients that differ beyond their errors, worst first.
        outside: The share of the intended H's norm that the operators cannot express.
        untested: The names of the coefficients that the data leave free.
        status: Of the fit. Unless something fits, the rest means little.
    """

    fidelity: float
    distance: float
    expected: np.ndarray
    pulls: np.ndarray
    disagreeing: tuple[str, ...]
    outside: float
    untested: tuple[str, ...] = ()
    status: Status = Status.DETERMINED
    # For each of `disagreeing`: its name, value, error, intended value and pull.
    _differences: tuple[tuple[str, float, float, float, float], ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        return comparison_report(self).as_text()

    def _repr_html_(self) -> str:
        return comparison_report(self).as_html()


def compare(result: Reconstruction, intended: Any) -> Comparison:
    """A scale that the fit chose by convention is matched on the coefficients that agree."""
    sums = result._operators
    wanted, outside = _coefficients(sums, result.names, intended)
    terms = wanted @ sums.matrix
    if not terms.any():
        raise ValueError("`intended` has no part along the operators. Check its terms.")
    status, fits = result.status, (result, *result.candidates)
    overlap, result = max(((_overlap(fit, terms), fit) for fit in fits), key=lambda pair: pair[0])
    overlap = min(1.0, float(overlap * np.sqrt(1 - outside**2)))

    # Work with normalised operators. Even exact fits differ from the truth by rounding.
    norms = np.where(sums.sizes > 0, sums.norms, abs(sums.offsets))
    ours, theirs = result.coefficients * norms, wanted * norms
    floor = (1e-8 * np.linalg.norm(ours)) ** 2
    covariance = result.covariance * np.outer(norms, norms) + floor * np.eye(len(ours))
    agreeing = np.isfinite(covariance.diagonal()) & (sums.sizes > 0)
    limit, order = -ndtri(FALSE_ALARM / 2 / len(ours)), []
    while True:
        factor, pulls = _matched(result, ours, theirs, covariance, agreeing)
        worst = int(np.argmax(abs(pulls) * agreeing))
        if abs(pulls[worst]) <= limit or not agreeing[worst]:
            break
        agreeing[worst] = False
        order.append(worst)
    pulls[sums.sizes == 0] = 0
    differing = [i for i in sorted(order, key=lambda i: -abs(pulls[i])) if abs(pulls[i]) > limit]
    differing += _beyond_free_directions(result, ours, factor * theirs, limit).tolist()
    names, expected = tuple(result.names[i] for i in differing), factor * wanted
    differences = tuple(
        (result.names[i], result.coefficients[i], result.stds[i], expected[i], pulls[i])
        for i in differing
    )
    untested = tuple(name for name, free in zip(result.names, result._free, strict=True) if free)
    distance = float(np.arccos(overlap))
    return Comparison(
        overlap, distance, expected, pulls, names, outside, untested, status, differences
    )


def _overlap(fit: Reconstruction, terms: np.ndarray) -> float:
    """Return the cosine with the nearest H along the directions that the fit leaves free."""
    matrix, nearest = fit._operators.matrix, fit.coefficients
    if len(fit.undetermined):
        span = np.vstack([nearest, fit.undetermined])
        lengths = np.linalg.norm(span @ matrix, axis=1)
        shares = np.linalg.lstsq((span @ matrix).T / lengths, terms, rcond=None)[0] / lengths
        step = shares[1:] @ fit.undetermined * np.copysign(1, shares[0])
        errors = np.max(abs(step) / np.where(fit.stds > 0, fit.stds, np.inf))
        nearest = max(abs(shares[0]), errors / _REACH) * nearest + step
    nearest = nearest @ matrix
    return float(abs(terms @ nearest) / (np.linalg.norm(terms) * np.linalg.norm(nearest) + 1e-300))


def _beyond_free_directions(
    result: Reconstruction, ours: np.ndarray, theirs: np.ndarray, limit: float
) -> np.ndarray:
    """Return the free coefficients that differ in a combination which the data do fix."""
    free, norms = np.isinf(result.stds), result._operators.norms
    if not free.any():
        return np.flatnonzero(free)
    moves = result.undetermined * norms
    moves = moves if result._has_scale else np.vstack([moves, ours])
    gap = ours - theirs
    gap -= np.linalg.lstsq(moves.T, gap, rcond=None)[0] @ moves
    # An infinite variance has replaced the finite part, which the covariances then bound.
    finite = abs(np.nan_to_num(result.covariance, posinf=0) * np.outer(norms, norms))
    error = np.sqrt(finite.sum(axis=1).max()) + 1e-6 * np.linalg.norm(ours)
    return np.flatnonzero(free & (abs(gap) > limit * error))


def _matched(
    result: Reconstruction,
    ours: np.ndarray,
    theirs: np.ndarray,
    covariance: np.ndarray,
    agreeing: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Return the factor on the intended coefficients, and the pulls that it leaves."""
    variances = covariance.diagonal()
    if result._has_scale:
        return 1.0, (ours - theirs) / np.sqrt(variances)
    basis = agreeing if theirs[agreeing].any() else np.ones(len(ours), bool)
    shares = basis * theirs / (theirs[basis] @ theirs[basis])
    finite = np.where(np.isfinite(covariance), covariance, 0)
    shared = finite @ shares
    variances = variances - 2 * theirs * shared + theirs**2 * (shares @ shared)
    factor = float(shares @ ours)
    return factor, (ours - factor * theirs) / np.sqrt(np.maximum(variances, 1e-16 * ours @ ours))


def _coefficients(
    sums: PauliSums, names: tuple[str, ...], intended: Any
) -> tuple[np.ndarray, float]:
    is_operator = isinstance(intended, SparsePauliOp | SparseObservable | Operator | Pauli | str)
    is_operator = is_operator or is_foreign(intended)
    if not is_operator and (isinstance(intended, Mapping) or dimensions(intended) < 2):
        return per_operator(intended, "intended", names, 0), 0.0
    target = to_sums([intended], "intended", sums.num_qubits)
    if target.num_qubits != sums.num_qubits or not len(target.terms):
        raise ValueError(f"`intended` must be a Hamiltonian on {sums.num_qubits} qubits.")
    active = np.flatnonzero(sums.sizes)
    gram = PauliSums.join([sums[active], target]).normalised.gram
    shares = np.linalg.solve(gram[:-1, :-1], gram[-1, :-1])
    coefficients = np.zeros(len(sums))
    coefficients[active] = shares * target.norms[0] / sums.norms[active]
    constant = np.flatnonzero(sums.sizes == 0)
    coefficients[constant] = (target.offsets[0] - coefficients @ sums.offsets) / sums.offsets[
        constant
    ]
    return coefficients, float(np.sqrt(np.clip(1 - shares @ gram[-1, :-1], 0, 1)))
