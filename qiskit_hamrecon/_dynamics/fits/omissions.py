"""Terms that would mend Ehrenfest's equations, and whether a Trotter error could bring them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..._operators.paulis import Paulis
from ..._operators.planning import near_pairs, one_qubit_probes
from .ehrenfest import EhrenfestFit

_FALSE_ALARM = 1e-3  # Statistics: the chance that any absent term stands out.
_SHARED_SHOTS = 1.3  # A guess: the weights understate a term's variance by up to this factor.
_MOST_FOUND = 30
_FEWEST_TROTTER_STEPS = 6  # A guess: in a whole run, for a circuit of fixed depth.
_LEAST_NEW = 1e-6  # A column with less of its own is a sum of those that are fitted already.


@dataclass(frozen=True)
class Omission:
    """One string, or a pattern with one coefficient at all its places.

    Attributes:
        trotter_order: 1 or 2 if Trotter steps of that order could bring it; else 0.
        trotter_bound: The largest coefficient that they could give it.
        is_known: Whether it belongs to the operators in `known`.
        gain: The fall of χ².
    """

    names: tuple[str, ...]
    coefficient: float
    error: float
    trotter_order: int
    trotter_bound: float
    is_known: bool
    gain: float

    def __str__(self) -> str:
        name = self.names[0] + " + ..." * (len(self.names) > 1)
        return f"{name} = {self.coefficient:.3g} ± {self.error:.2g}"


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
    bounds, names, found = _trotter_bounds(fit, strings), strings.names(), []
    known = sums[np.setdiff1d(np.arange(len(sums)), fit.free)].terms.find(strings) >= 0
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
                1 if bounds[0, members].any() else 2 * bool(bounds[1, members].any()),
                float(bounds[:, members].sum(axis=0).max()),
                bool(known[members].all()),
                gains[best],
            )
        )
        row = (information[best] - taken[:, best] @ taken) / np.sqrt(left[best])
        slope, taken = slope - row * slope[best] / np.sqrt(left[best]), np.vstack([taken, row])
        left = left - row**2
    return found


def _trotter_bounds(fit: EhrenfestFit, strings: Paulis) -> np.ndarray:
    """Bound the errors of a step δ: δ [A, B] / 2 at first order, and δ² [A, [B, C]] / 12 at second.

    Every commutator counts with its full size, whatever the order of the gates.
    """
    terms, sizes = fit.equations.sums.terms, abs(fit.x @ fit.equations.sums.matrix)
    times = fit.equations.series.times
    step = max(np.diff(times)[fit.equations.intervals].max(), np.ptp(times) / _FEWEST_TROTTER_STEPS)
    inner, weights, bounds = terms, sizes / 2, []  # Each pair comes twice.
    for factor in (step / 2, step**2 / 6):
        one, other = inner.anticommuting(terms)
        inner, places = inner[one].times(terms[other])[0].unique()
        weights = np.bincount(places, 2 * weights[one] * sizes[other], len(inner))
        bounds.append(factor * np.r_[weights, 0][inner.find(strings)])
        inner, weights = inner[inner.weights <= 3], weights[inner.weights <= 3]
    return np.array(bounds)
