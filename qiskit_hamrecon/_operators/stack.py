"""Several Hermitian matrices behind one interface, sparse or dense."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._clock import spend

_ENTRY_COST = 50  # Measured, for each stored entry and each vector.


@dataclass(frozen=True, eq=False)
class MatrixStack:
    """The matrices A_1, ..., A_m, one above the other in `rows`, of shape (m d, d)."""

    rows: Any

    @classmethod
    def of(cls, rows: sparse.csr_array) -> MatrixStack:
        """Choose the cheapest storage: real where it can be, dense only if the matrices are."""
        if not rows.data.imag.any():
            rows = sparse.csr_array((rows.data.real.copy(), rows.indices, rows.indptr), rows.shape)
        return cls(rows.toarray() if 5 * rows.nnz > rows.shape[0] * rows.shape[1] else rows)

    def __len__(self) -> int:
        return self.rows.shape[0] // self.dimension

    @property
    def dimension(self) -> int:
        return self.rows.shape[1]

    @cached_property
    def flat(self) -> Any:
        """One matrix in each row."""
        flat = self.rows.reshape((len(self), self.dimension**2))
        return flat.tocsr() if sparse.issparse(flat) else flat

    @cached_property
    def _columns(self) -> Any:
        return self.flat.T

    def combine(self, x: np.ndarray) -> np.ndarray:
        """Return Σ x_i A_i as a dense matrix."""
        return (self._columns @ x).reshape(self.dimension, self.dimension)

    def apply(self, states: np.ndarray) -> np.ndarray:
        """Return A_i applied to a vector, or to each column of a matrix, along a new first axis."""
        spend(_ENTRY_COST * float(self.rows.size) * states.size / self.dimension)
        return (self.rows @ states).reshape(len(self), *states.shape)

    def means(self, state: np.ndarray) -> np.ndarray:
        """Return ⟨state|A_i|state⟩."""
        return (self.apply(state) @ state.conj()).real

    def deviation(self, state: np.ndarray) -> np.ndarray:
        """Return the rows (A_i - ⟨A_i⟩) ψ."""
        applied = self.apply(state)
        return applied - np.outer((applied @ state.conj()).real, state)

    def deviations(self, states: Sequence[np.ndarray]) -> np.ndarray:
        """Return the `deviation` of each state, side by side, as real numbers."""
        moved = np.hstack([self.deviation(state) for state in states])
        return np.hstack([moved.real, moved.imag]) / np.sqrt(len(states))

    def correlations(self, states: Sequence[np.ndarray]) -> np.ndarray:
        """Return M, for which xᵀ M x is the states' mean variance of Σ x_i A_i."""
        deviations = self.deviations(states)
        return deviations @ deviations.T

    def traces(self, matrix: np.ndarray) -> np.ndarray:
        """Return Re tr A_i M."""
        return (self.flat @ matrix.conj().ravel()).real
