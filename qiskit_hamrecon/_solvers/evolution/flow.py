"""Solve v′ = (Σ θ_k G_k) v together with the derivatives of v by θ, for sparse G_k.

A Taylor series serves all the times within its step, so many times cost little more than few.
SciPy's `expm_multiply` offers that only for even steps, and without derivatives.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse

from ..._clock import check_time

_STEP = 10  # Of ‖G‖ t. Longer steps need fewer terms in all, but lose digits as those cancel.
_TERMS_PER_RADIAN, _LEAST_TERMS = 3, 8  # Measured, for estimates of the cost.
_CALL_COST = 20_000  # Measured: Python's overhead for each term, in entries of a sparse product.

# The numbers of some times, and the chosen rows there: [time, row, column, run].
Chunks = Iterator[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Flow:
    """Entry e of G_k, where k = `owners[e]`, is `entries[e]` at `rows[e]`, `columns[e]`.

    Attributes:
        reversible: This many of the θ belong to H, and change sign at negative times.
        layers: [layer, one of those θ]. The other θ act during all the layers.
        period: The time that one pass through the layers counts as.
    """

    size: int
    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    owners: np.ndarray
    reversible: int
    layers: np.ndarray | None
    period: float

    def solve(
        self,
        theta: np.ndarray,
        start: np.ndarray,
        times: np.ndarray,
        rows: np.ndarray | slice = slice(None),
        varied: range = range(0),
    ) -> Chunks:
        """Evolve `start`, which is [row, column, run]. Its type sets the accuracy.

        Column 0 is v. Those after it begin with its derivatives by the `varied` θ.
        """
        weights: np.ndarray = np.ones(len(theta))
        if self.layers is not None:
            weights = np.full((len(self.layers), len(theta)), 1 / len(self.layers))
            weights[:, : self.reversible] = self.layers
            layers = [self._series(theta, row * self.period, start, varied) for row in weights]
            yield from _repeated(layers, start, times / self.period, rows)
            return
        for chosen in (times >= 0, times < 0):
            if chosen.any():
                order = np.flatnonzero(chosen)[np.argsort(abs(times[chosen]))]
                series = self._series(theta, weights, start, varied)
                yield from _continuous(series, start, order, abs(times[order]), rows)
            weights[: self.reversible] = -1

    def work(self, theta: np.ndarray, times: np.ndarray, columns: int) -> float:
        matrix, span = self.matrix(theta), abs(times).max()
        steps = 1 if self.layers is None else len(self.layers) * span / self.period
        terms = _TERMS_PER_RADIAN * _norm(matrix) * span + _LEAST_TERMS * steps
        return float(terms * ((matrix.nnz + 4 * self.size) * columns + _CALL_COST))

    def matrix(self, theta: np.ndarray) -> sparse.csr_array:
        entries = self.entries * theta[self.owners]
        matrix = sparse.csr_array((entries, (self.rows, self.columns)), (self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def sources(self, weights: np.ndarray, varied: range, width: int, at: int) -> sparse.csr_array:
        """Return the map from v to G_k v, in the columns from `at` on of [row, `width`]."""
        chosen = (self.owners >= varied.start) & (self.owners < varied.stop)
        places = self.rows[chosen] * np.int64(width) + self.owners[chosen] - varied.start + at
        entries = self.entries[chosen] * weights[self.owners[chosen]]
        return sparse.csr_array(
            (entries, (places, self.columns[chosen])), (self.size * width, self.size)
        )

    def _series(
        self, theta: np.ndarray, weights: np.ndarray, start: np.ndarray, varied: range
    ) -> _Series:
        matrix = self.matrix(theta * weights).astype(start.dtype)
        if not varied:
            return _Series(matrix, None)
        sources = self.sources(weights, varied, start.shape[1], 1).astype(start.dtype)
        fed = np.flatnonzero(np.diff(sources.indptr))
        return _Series(matrix, (fed, sources[fed]))


class _Series:
    """The Taylor series of exp(Gt). `sources` are the cells that G_k v feeds, and that map."""

    def __init__(
        self, matrix: sparse.csr_array, sources: tuple[np.ndarray, sparse.csr_array] | None
    ) -> None:
        self._matrix, self._sources, self._norm = matrix, sources, _norm(matrix)

    def steps(self, duration: float) -> int:
        return max(int(np.ceil(self._norm * duration / _STEP)), 1)

    def advanced(
        self, state: np.ndarray, step: float, shares: np.ndarray, rows: np.ndarray | slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the state after `step`, and its `rows` after these `shares` of it."""
        check_time()
        term, state, powers = state, state.copy(), np.ones(len(shares), state.real.dtype)
        within = np.repeat(term[rows][None], len(shares), axis=0)
        least = (1e3 * np.finfo(state.dtype).eps) ** 2 * np.vdot(state, state).real
        for order in count(1):
            last, term = term, (self._matrix @ term.reshape(len(term), -1)).reshape(term.shape)
            if self._sources is not None:
                term.reshape(-1, term.shape[2])[self._sources[0]] += self._sources[1] @ last[:, 0]
            term *= float(step) / order
            state += term
            if len(shares):
                powers *= shares
                within += powers[:, None, None, None] * term[rows]
            if not np.vdot(term, term).real > least or order > 10 * _STEP:
                break
        return state, within


def _continuous(
    series: _Series,
    state: np.ndarray,
    numbers: np.ndarray,
    times: np.ndarray,
    rows: np.ndarray | slice,
) -> Chunks:
    steps = series.steps(times[-1])
    places = times * steps / (times[-1] or 1)
    edges = np.r_[0, np.searchsorted(places, np.arange(1, steps)), len(times)]
    for k in range(steps):
        span = slice(edges[k], edges[k + 1])
        state, within = series.advanced(state, times[-1] / steps, places[span] - k, rows)
        if len(within):
            yield numbers[span], within


def _repeated(
    layers: list[_Series], state: np.ndarray, times: np.ndarray, rows: np.ndarray | slice
) -> Chunks:
    done = 0
    for number in np.argsort(times):
        for series in layers * max(round(times[number]) - done, 0):
            for _ in range(steps := series.steps(1)):
                state = series.advanced(state, 1 / steps, np.empty(0), rows)[0]
        done = max(round(times[number]), 0)
        yield np.array([number]), state[rows][None]


def _norm(matrix: sparse.csr_array) -> float:
    return float(np.bincount(matrix.indices, abs(matrix.data)).max(initial=0))
