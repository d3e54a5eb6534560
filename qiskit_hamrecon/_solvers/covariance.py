"""Covariances of many values, and how a fit carries them into its answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.sparse.linalg import splu

DENSE_SIZE = 1500  # Up to this size, dense algebra takes under a second.


@dataclass(frozen=True, eq=False)
class Covariance:
    """The matrix `near` + `local` localᵀ + `common` commonᵀ, which is never formed if it is large.

    Attributes:
        near: Sparse, as from shots.
        local: Sparse columns: independent errors that each move a few values.
        common: Dense columns: a few errors that move all the values.
    """

    near: sparse.csr_array
    local: sparse.csr_array
    common: np.ndarray

    @classmethod
    def of(cls, size: int, near: Any = None, local: Any = None, common: Any = None) -> Covariance:
        return cls(
            sparse.csr_array((size, size) if near is None else near),
            sparse.csr_array((size, 0) if local is None else local),
            np.empty((size, 0)) if common is None else common,
        )

    @classmethod
    def join(cls, parts: Sequence[Covariance]) -> Covariance:
        """Return the covariance of independent sets of values, one after the other."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            sparse.block_diag([part.near for part in parts], format="csr"),
            sparse.block_diag([part.local for part in parts], format="csr"),
            block_diag(*(part.common for part in parts)),
        )

    def __len__(self) -> int:
        return self.near.shape[0]

    def __add__(self, other: Covariance) -> Covariance:
        local = sparse.hstack([self.local, other.local], format="csr")
        return Covariance(self.near + other.near, local, np.hstack([self.common, other.common]))

    def __mul__(self, factor: float) -> Covariance:
        return Covariance(self.near * factor, self.local * factor**0.5, self.common * factor**0.5)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        shared = self.local @ (self.local.T @ vector) + self.common @ (self.common.T @ vector)
        return self.near @ vector + shared

    def scatter(self) -> np.ndarray:
        """Return the variances, without the common errors."""
        return self.near.diagonal() + (self.local * self.local).sum(axis=1)

    def variances(self) -> np.ndarray:
        return self.scatter() + np.sum(self.common**2, axis=1)

    def through(self, mapping: sparse.csr_array) -> Covariance:
        """Return the covariance of mapping · values."""
        near = sparse.csr_array(mapping @ self.near @ mapping.T)
        return Covariance(near, mapping @ self.local, mapping @ self.common)

    def dense(self, common: bool = True) -> np.ndarray:
        matrix = self._sparse_part().toarray()
        return matrix + self.common @ self.common.T if common and self.common.size else matrix

    def root(self) -> np.ndarray:
        """Return the standard errors if they are independent, or else the Cholesky factor."""
        shared = self.local.nnz or self.common.size or np.count_nonzero(self.near.data) > len(self)
        return np.linalg.cholesky(self.dense()) if shared else np.sqrt(self.near.diagonal())

    def solver(self, ridge: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that applies the inverse, once `ridge` is added to the variances."""
        matrix = self._sparse_part() + sparse.diags_array(ridge)
        if len(self) <= DENSE_SIZE or 10 * matrix.nnz > len(self) ** 2:
            factor = cho_factor(matrix.toarray(), check_finite=False)

            def solve(right: np.ndarray) -> np.ndarray:
                return cho_solve(factor, right, check_finite=False)
        else:
            options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
            solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options).solve
        if not self.common.size:
            return solve
        lost = woodbury(self.common, solve(self.common))
        return lambda right: solve(right) - lost @ (lost.T @ right)

    def _sparse_part(self) -> sparse.csr_array:
        return self.near + self.local @ self.local.T if self.local.nnz else self.near


def woodbury(columns: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Return V with (S + U Uᵀ)⁻¹ = S⁻¹ - V Vᵀ, given the columns U and S⁻¹ U."""
    sizes, turn = np.linalg.eigh(columns.T @ solved)
    return solved @ turn / np.sqrt(1 + sizes.clip(min=0))


@dataclass(frozen=True, eq=False)
class Gain:
    """A fit's x changes by `left` · `right` · (the change of the data), to first order."""

    left: np.ndarray
    right: sparse.csr_array

    @classmethod
    def of(cls, matrix: np.ndarray) -> Gain:
        return cls(np.eye(len(matrix)), sparse.csr_array(matrix))

    def then(self, matrix: np.ndarray) -> Gain:
        """Return the gain of matrix · x."""
        return Gain(matrix @ self.left, self.right)

    def spread(self, covariance: Covariance) -> np.ndarray:
        """Return the covariance of x that follows from one of the data."""
        return self.left @ covariance.through(self.right).dense() @ self.left.T
