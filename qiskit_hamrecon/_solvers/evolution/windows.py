"""Distances between qubits along the terms of H, and the surroundings that a simulation needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..._operators.paulis import Paulis

_MOST_QUBITS = 32  # A string's letters then fit in one 64-bit number.
_REGION = 4  # Qubits. Measured on chains: the least work for each, surroundings included.
_EXACT_REACH = 2  # Links. Equations that close, in a wide system, do so nearby.


class Lattice:
    """The graph that links the qubits of each term."""

    def __init__(self, terms: Paulis) -> None:
        self.links = terms.links()
        self.pairs = np.transpose(sparse.triu(self.links, 1).nonzero())

    def distances(self, qubits: np.ndarray, limit: float) -> np.ndarray:
        """Return the links from each of `qubits` to every qubit; infinite beyond `limit`."""
        return dijkstra(self.links, indices=qubits, unweighted=True, limit=limit)

    def regions(self) -> np.ndarray:
        """Return a number for each qubit, which a few close ones share."""
        regions, count = np.full(self.links.shape[0], -1), 0
        for qubit in range(len(regions)):
            if regions[qubit] < 0:
                away = np.where(regions < 0, self.distances(np.array([qubit]), _REGION)[0], np.inf)
                nearest = np.argsort(away, kind="stable")[:_REGION]
                regions[nearest[np.isfinite(away[nearest])]], count = count, count + 1
        return regions

    def window(self, strings: Paulis, width: int | None) -> Window | None:
        """Return the qubits that strings of this width bring to bear; None if they are too many."""
        core = np.unique(strings.codes[strings.codes > 0] >> 2)
        if width is None and strings.num_qubits <= _MOST_QUBITS:
            return Window(np.arange(strings.num_qubits), None, np.empty(0, np.uint64))
        reach = _EXACT_REACH if width is None else width - 2
        qubits = np.flatnonzero(np.isfinite(self.distances(core, reach)).any(axis=0))
        if len(qubits) > _MOST_QUBITS:
            return None
        far = np.isinf(self.distances(qubits, (width or 1) - 1)[:, qubits])
        return Window(
            qubits, width, far @ (np.uint64(1) << np.arange(len(qubits), dtype=np.uint64))
        )


@dataclass(frozen=True, eq=False)
class Window:
    """Bit k stands for `qubits[k]`, and `far[k]` marks those too far from it for one string."""

    qubits: np.ndarray
    width: int | None
    far: np.ndarray

    def encoded(self, strings: Paulis) -> np.ndarray:
        """Return each string's X bits, and 32 places higher its Z bits. Outer letters are lost."""
        bits = np.zeros(strings.num_qubits, np.uint64)
        bits[self.qubits] = np.uint64(1) << np.arange(len(self.qubits), dtype=np.uint64)
        factors = np.array([0, 1, 2**32, 2**32 + 1], np.uint64)
        return (bits[strings.codes >> 2] * factors[strings.codes & 3]).sum(axis=1)

    def letters(self, codes: np.ndarray) -> np.ndarray:
        shifted = codes[:, None] >> np.arange(len(self.qubits), dtype=np.uint64)
        return (shifted & 1 | shifted >> 31 & 2).astype(np.uint8)

    def admits(self, supports: np.ndarray) -> np.ndarray:
        """Mark the supports with at most `width` qubits, fewer than `width` links apart."""
        if self.width is None:
            return np.ones(len(supports), bool)
        admitted = np.bitwise_count(supports) <= self.width
        for bit, far in enumerate(self.far):
            admitted &= (supports >> np.uint64(bit) & 1 == 0) | (supports & far == 0)
        return admitted
