"""Terms that would mend Ehrenfest's equations, and whether a Trotter error could bring them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..._operators.paulis import Paulis
from ..._operators.planning import near_pairs, one_qubit_probes
from ..._operators.products import commutators
from ..._operators.sums import PauliSums
from .ehrenfest import EhrenfestFit

_FALSE_ALARM = 1e-3  # Statistics: the chance that any absent term stands out.
_SHARED_SHOTS = 1.3  # Measured: the weights understate a term's variance by up to this factor.
_MOST_FOUND = 30
_LEAST_NEW = 1e-6  # A column with less of its own is a sum of those that are fitted already.


@dataclass(frozen=True)
class Omission:
    """One string, or a pattern with one coefficient at all its places.

    Attributes:
        trotter_order: 1 or 2 if Trotter steps of that order could bring it; else 0.
        gain: The fall of χ².
    """

    names: tuple[str, ...]
    coefficient: float
    error: float
    trotter_order: int
    gain: float


def omissions(fit: EhrenfestFit) -> list[Omission]:
    """Add, one after another, the terms that lower χ² by more than chance would."""
    sums = fit.equations.sums
    strings = Paulis.join([one_qubit_probes(sums), near_pairs(sums)])
    strings = strings[sums[fit.free[sums.sizes[fit.free] == 1]].terms.find(strings) < 0]
    columns, whole = fit.equations.further_columns(strings, fit.values)
    strings, columns = strings[whole], columns[:, np.flatnonzero(whole)]
    if not len(strings):
        return []
    patterns = np.unique([label.strip("I") for label in strings.labels()], return_inverse=True)[1]
    groups = sparse.hstack(
        [
            sparse.csc_array((np.ones(len(strings)), (np.arange(len(strings)), patterns))),
            sparse.eye_array(len(strings)),
        ],
        format="csc",
    )

    count = fit.slopes.shape[1]
    quadratic = fit.weights.quadratic(sparse.hstack([fit.slopes, columns], format="csr"))
    coupled, own = quadratic[:count, count:], quadratic[count:, count:]
    slope = groups.T @ (columns.T @ (fit.weights @ fit.residuals) + fit.step @ coupled)
    least = _LEAST_NEW * (groups * (own @ groups)).sum(axis=0)
    information = groups.T @ (own - coupled.T @ fit.inverse @ coupled) @ groups

    threshold = (
        _SHARED_SHOTS * chdtri(1, _FALSE_ALARM / len(slope)) * max(fit.chi2 / max(fit.dof, 1), 1)
    )
    nested, names, found = _trotter_orders(sums, strings), strings.names(), []
    taken, left = np.empty((0, len(slope))), information.diagonal().copy()
    for _ in range(_MOST_FOUND):
        gains = np.where(left > least, slope**2 / np.maximum(left, 1e-300), 0)
        if gains[best := int(gains.argmax())] < threshold:
            break
        members = groups[:, [best]].indices
        found.append(
            Omission(
                tuple(names[k] for k in members),
                -slope[best] / left[best],
                left[best] ** -0.5,
                int(nested[members].max()),
                gains[best],
            )
        )
        row = (information[best] - taken[:, best] @ taken) / np.sqrt(left[best])
        slope, taken = slope - row * slope[best] / np.sqrt(left[best]), np.vstack([taken, row])
        left = left - row**2
    return found


def _trotter_orders(sums: PauliSums, strings: Paulis) -> np.ndarray:
    """The errors of a Trotter step are [A, B] at first order, and [A, [B, C]] at second."""
    each = PauliSums.of_paulis(sums.terms)
    first = commutators(sums.terms, each)[2].terms
    second = commutators(first[first.weights <= 3], each)[2].terms
    return np.where(first.find(strings) >= 0, 1, 2 * (second.find(strings) >= 0))
