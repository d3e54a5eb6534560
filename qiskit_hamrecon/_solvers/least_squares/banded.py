"""The Cholesky factor of a sparse covariance, in dense blocks along its band.

Errors that are correlated only between neighbours give a band once their order follows the lattice.
All the work is then in matrix products, and grows linearly along a chain.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._clock import spend

DENSE_SIZE = 1500  # Up to this size, dense algebra takes under a second.
_SMALLEST_BLOCK = 96  # A guess: Python's overhead outweighs the work in smaller ones.
_BLOCKS_AT_ONCE = 6  # Likewise, for picking the columns that are alive.
_DIED_OUT = 1e-18  # Of a column's squared length: the rest of it changes no digit.


class BandedCholesky:
    """S = L Lᵀ, where L has blocks on its diagonal and just below it."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        size = matrix.shape[0]
        self._order, edges = np.arange(size), [0, size]
        if banded := size > DENSE_SIZE and 3 * matrix.nnz < size**2:
            self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
            edges = _block_edges(matrix, self._order)
        self._spans = [slice(*pair) for pair in pairwise(edges)]
        self._entries = 1.5 * float(np.sum(np.diff(edges) ** 2.0))
        spend(2 * float(np.sum(np.diff(edges) ** 3.0)))
        self._diagonal, self._below = list[np.ndarray](), list[np.ndarray]()
        for before, span in zip([slice(0, 0), *self._spans], self._spans, strict=False):
            # Reordering a few rows at a time spares two copies of the whole matrix.
            columns = self._order[before.start : span.stop]
            rows = (matrix[self._order[span]][:, columns] if banded else matrix).toarray()
            below, block = np.hsplit(rows, [span.start - before.start])
            if self._diagonal:
                below = _forward(self._diagonal[-1], below.T).T
                block = block - below @ below.T
            self._below.append(below)
            self._diagonal.append(cholesky(block, lower=True, check_finite=False))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Return S⁻¹ right."""
        spend(4 * self._entries * right.size / max(len(right), 1))
        work, last = right[self._order].astype(float), right[:0]
        blocks = list(zip(self._spans, self._diagonal, self._below, strict=True))
        for span, diagonal, below in blocks:
            last = work[span] = _forward(diagonal, work[span] - below @ last)
        passed: np.ndarray | float = 0.0
        for span, diagonal, below in reversed(blocks):
            work[span] = solve_triangular(diagonal.T, work[span] - passed, check_finite=False)
            passed = below.T @ work[span]
        return work[np.argsort(self._order)]

    def quadratic(self, columns: sparse.csr_array) -> np.ndarray:
        """Return Kᵀ S⁻¹ K. A column of L⁻¹ K is carried from its first entry until it dies out."""
        columns, count = columns[self._order], columns.shape[1]
        total, alive, last = np.zeros((count, count)), np.empty(0, int), np.empty((0, 0))
        for first in range(0, len(self._spans), _BLOCKS_AT_ONCE):
            blocks = range(first, min(first + _BLOCKS_AT_ONCE, len(self._spans)))
            start = self._spans[first].start
            rows = columns[start : self._spans[blocks[-1]].stop]
            active = np.union1d(alive, rows.indices)
            spend(rows.shape[0] * len(active) * (3.0 * len(self._diagonal[first]) + len(active)))
            entries = (rows.data, np.searchsorted(active, rows.indices), rows.indptr)
            white = sparse.csr_array(entries, (rows.shape[0], len(active))).toarray()
            before = np.zeros((len(last), len(active)))
            before[:, np.searchsorted(active, alive)] = last
            for k in blocks:
                span = slice(self._spans[k].start - start, self._spans[k].stop - start)
                before = _forward(self._diagonal[k], white[span] - self._below[k] @ before)
                white[span] = before
            total[np.ix_(active, active)] += white.T @ white
            lasting = np.sum(before**2, axis=0) > _DIED_OUT * total.diagonal()[active]
            alive, last = active[lasting], before[:, lasting]
        return total


def _forward(lower: np.ndarray, right: np.ndarray) -> np.ndarray:
    return solve_triangular(lower, right, lower=True, check_finite=False)


def _block_edges(matrix: sparse.csr_array, order: np.ndarray) -> list[int]:
    """Cut the `order` so that no entry reaches beyond the next block. Every row has an entry."""
    columns = np.argsort(order).astype(matrix.indices.dtype)[matrix.indices]
    reach = np.maximum.accumulate(np.maximum.reduceat(columns, matrix.indptr[:-1])[order])
    edges = [0, _SMALLEST_BLOCK]
    while edges[-1] < len(reach):
        edges.append(max(int(reach[edges[-1] - 1]) + 1, edges[-1] + _SMALLEST_BLOCK))
    return [*edges[:-1], len(reach)]
