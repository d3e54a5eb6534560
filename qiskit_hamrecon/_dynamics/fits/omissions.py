"""Terms that would mend a fit, and whether Trotter steps could bring them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..._operators.paulis import Paulis
from ..._operators.planning import near_pairs, one_qubit_probes
from ..._operators.sums import PauliSums

_FALSE_ALARM = 1e-3  # Statistics: the chance that any absent term stands out.
_MOST_FOUND, _MOST_TESTED = 30, 300
_TROTTER_SIGMAS = 2.5  # Statistics. A false alarm only widens the errors a little.
_USUAL_TROTTER_ERROR = 0.04  # Of the largest term: from steps of about a quarter of its inverse.
_UNEVEN = 4  # A guess: the order of the gates makes some places err this much more than others.
_LEAST_NEW = 1e-10  # A column with less of its own is a sum of those that are fitted already.
_TROTTER_STRINGS_PER_QUBIT = 4  # The largest. A chain has no more, and each costs a derivative.


@dataclass(frozen=True, eq=False)
class FittedHamiltonian:
    """The fitted H = Σ x_k `sums[k]`.

    Attributes:
        step: The longest Trotter step that may have been taken; 0 if the fit knows the circuit.
        duration: The longest time.
    """

    sums: PauliSums
    x: np.ndarray
    free: np.ndarray
    step: float
    duration: float

    @cached_property
    def largest(self) -> float:
        return float(abs(self.x @ self.sums.matrix).max())

    @property
    def scale(self) -> float:
        """The size of a term that matters: the largest, or one that turns by a radian in all."""
        return max(self.largest, 1 / self.duration)

    def absent(self, more: Paulis) -> Paulis:
        """Return the strings to test: those on one qubit and on near pairs, and `more`."""
        parts = [one_qubit_probes(self.sums), near_pairs(self.sums), more]
        strings = Paulis.join(parts).unique()[0]
        fitted = self.sums[self.free[self.sums.sizes[self.free] == 1]].terms
        return strings[fitted.find(strings) < 0]

    @property
    def trotter_strings(self) -> Paulis:
        strings, bounds = self._trotter[1]
        order = np.argsort(-bounds, kind="stable")
        order = order[(strings.weights[order] == 3) & (bounds[order] > 0)]
        return strings[order[: _TROTTER_STRINGS_PER_QUBIT * self.sums.num_qubits]]

    def trotter_bounds(self, strings: Paulis) -> np.ndarray:
        """Return [order, string]: the largest coefficient that Trotter steps could give each."""
        return np.array(
            [np.r_[bounds, 0][brought.find(strings)] for brought, bounds in self._trotter]
        )

    @cached_property
    def _trotter(self) -> list[tuple[Paulis, np.ndarray]]:
        """A step δ errs by δ [A, B] / 2 at first order, and by δ² [A, [B, C]] / 12 at second.

        Every commutator counts with its full size, whatever the order of the gates.
        """
        terms, sizes = self.sums.terms, abs(self.x @ self.sums.matrix)
        inner, weights, found = terms, sizes / 2, []  # Each pair comes twice.
        for factor in (self.step / 2, self.step**2 / 6):
            one, other = inner.anticommuting(terms)
            inner, places = inner[one].times(terms[other])[0].unique()
            weights = np.bincount(places, 2 * weights[one] * sizes[other], len(inner))
            inner, weights = inner[inner.weights <= 3], weights[inner.weights <= 3]
            found.append((inner, factor * weights))
        return found


@dataclass(frozen=True, eq=False)
class Scores:
    """A fit's view of further effects. With K their slopes and J its own, in units of the errors:

    Attributes:
        slope: Kᵀ (measured - fitted).
        information: Kᵀ K.
        coupled: Jᵀ K. The free entries of x come first.
        solve: Applies the covariance of all that is fitted.
    """

    slope: np.ndarray
    information: np.ndarray | sparse.csr_array
    coupled: np.ndarray | sparse.csr_array
    solve: Callable[[np.ndarray], np.ndarray]

    def profiled(self, groups: sparse.csc_array) -> tuple[np.ndarray, ...]:
        """Score sums of the columns, with all else refitted.

        Returns:
            Their slopes, their information, the least that counts, and how the fit gives way.
        """
        information = _dense(groups.T @ self.information @ groups)
        coupled, least = _dense(self.coupled @ groups), _LEAST_NEW * information.diagonal()
        moves = self.solve(coupled)
        return groups.T @ self.slope, information - coupled.T @ moves, least, moves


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


@dataclass(frozen=True, eq=False)
class Omissions:
    """The terms that were `found`, and what they mean for the free entries of x.

    Attributes:
        shifts: A column for each term: its part of their move if all were fitted too.
        trotter_error: What second-order steps add to them unseen.
        tested: The number of strings that were tested.
    """

    found: list[Omission]
    shifts: np.ndarray
    trotter_error: np.ndarray
    tested: int


def omissions(
    terms: FittedHamiltonian, strings: Paulis, scores: Scores, understated: float = 1
) -> Omissions:
    """Add, one after another, the terms that lower χ² by more than chance would.

    The weights are known to have `understated` the variance of H by that factor.
    """
    nothing = np.zeros(len(terms.free))
    if not len(strings):
        return Omissions([], np.zeros((len(nothing), 0)), nothing, 0)
    patterns = np.unique(strings.patterns(), return_inverse=True)[1]
    bounds, places = terms.trotter_bounds(strings), (np.arange(len(strings)), patterns)
    seen = scores.information.diagonal() > _LEAST_NEW * scores.information.diagonal().max()
    promise = seen * scores.slope**2 / (scores.information.diagonal() + 1e-300)
    best = np.sort(np.argsort(-promise)[:_MOST_TESTED])
    whole = sparse.csc_array((np.ones(len(strings)), places))
    groups = sparse.hstack([whole, sparse.eye_array(len(strings), format="csc")[:, best]], "csc")
    # A smooth misfit resembles many terms a little. So chance is measured by the typical string.
    chance = max(understated, np.median(promise[seen]) / chdtri(1, 0.5) if seen.any() else 0)
    threshold = chance * chdtri(1, _FALSE_ALARM / (len(strings) + whole.shape[1]))

    slope, information, least, moves = scores.profiled(groups)
    # The data cannot see a term that would not stand out even at the size of H's own. A slope that
    # is only rounding would otherwise ask for an enormous one.
    least = np.maximum(least, chdtri(1, _FALSE_ALARM) / terms.scale**2)
    sizes = abs(scores.slope) / (scores.information.diagonal() + 1e-300)
    sizes[best] = (abs(slope) / np.maximum(information.diagonal(), least + 1e-300))[-len(best) :]
    stepped = bounds * _spread_evenly(sizes, bounds.max(axis=0), patterns)
    held = terms.sums[np.setdiff1d(np.arange(len(terms.sums)), terms.free)].terms
    known, names, found, chosen = held.find(strings) >= 0, strings.names(), [], []
    taken, left, rest = np.empty((0, len(slope))), information.diagonal().copy(), slope
    for _ in range(_MOST_FOUND):
        gains = np.where(left > least, rest**2 / np.maximum(left, 1e-300), 0)
        if gains[pick := int(gains.argmax())] < threshold:
            break
        members = groups[:, [pick]].indices
        chosen.append(pick)
        reach = (bounds if len(members) > 1 else stepped)[:, members].sum(axis=1)
        found.append(
            Omission(
                tuple(names[k] for k in members),
                rest[pick] / left[pick],
                left[pick] ** -0.5,
                1 + int(np.argmax(reach > 0)) if reach.any() else 0,
                float(reach.sum() / len(members)),
                bool(known[members].all()),
                gains[pick],
            )
        )
        row = (information[pick] - taken[:, pick] @ taken) / np.sqrt(left[pick])
        rest, taken = rest - row * rest[pick] / np.sqrt(left[pick]), np.vstack([taken, row])
        left = left - row**2
    sizes = np.linalg.lstsq(information[np.ix_(chosen, chosen)], slope[chosen])[0]
    unseen = _trotter_error(terms, scores, sparse.csc_array((bounds[1], places)), chance)
    return Omissions(found, -moves[: len(nothing), chosen] * sizes, unseen, len(strings))


def _spread_evenly(sizes: np.ndarray, bounds: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Trotter steps err at all places. Mark the strings that are typical of their pattern."""
    shares, even = sizes / np.where(bounds > 0, bounds, 1), np.zeros(len(sizes), bool)
    for pattern in np.unique(patterns[bounds > 0]):
        members = np.flatnonzero((patterns == pattern) & (bounds > 0))
        even[members] = shares[members] <= _UNEVEN * np.quantile(
            shares[members], 0.5, method="lower"
        )
    return even


def _trotter_error(
    terms: FittedHamiltonian, scores: Scores, bounds: sparse.csc_array, chance: float
) -> np.ndarray:
    """Steps that reach some share of their `bounds` in absent strings do so in those of H too."""
    slope, information, least, _ = scores.profiled(bounds)
    precisions, limits = information.diagonal(), terms.trotter_bounds(terms.sums.terms)[1]
    # To claim steps that change H by more than a few percent takes more evidence.
    slight = abs(slope) * limits.max() < _USUAL_TROTTER_ERROR * terms.largest * precisions
    sigmas = np.where(slight, _TROTTER_SIGMAS, 2 * _TROTTER_SIGMAS)
    seen = (precisions > least) & (slope**2 > chance * sigmas**2 * precisions)
    share = min(abs(slope[seen]).sum() / precisions[seen].sum(), 1) if seen.any() else 0.0
    return share * (abs(terms.sums.matrix) @ limits / terms.sums.norms**2)[terms.free]


def _dense(matrix: np.ndarray | sparse.sparray) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
