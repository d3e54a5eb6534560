"""Covariances of many values, and how a fit carries them into its answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.sparse.linalg import splu

from .._clock import spend
from .._operators.decompositions import eigh

DENSE_SIZE = 1500  # Up to this size, dense algebra takes under a second.
# Measured: how many times slower than dense algebra a sparse product is, and a sparse solve.
_SPARSE_COST, _SPARSE_SOLVE_COST = 200, 25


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
        moved = product(mapping, self.near)
        near = product(moved, sparse.csr_array(mapping.T))
        return Covariance(near, product(mapping, self.local), mapping @ self.common)

    def dense(self, common: bool = True) -> np.ndarray:
        matrix = self._sparse_part().toarray()
        return matrix + self.common @ self.common.T if common and self.common.size else matrix

    def root(self) -> np.ndarray:
        """Return the standard errors if they are independent, or else the Cholesky factor."""
        shared = self.local.nnz or self.common.size or np.count_nonzero(self.near.data) > len(self)
        if not shared:
            return np.sqrt(self.near.diagonal())
        spend(float(len(self)) ** 3)
        return np.linalg.cholesky(self.dense())

    def solver(self, ridge: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that applies the inverse, once `ridge` is added to the variances."""
        matrix = self._sparse_part() + sparse.diags_array(ridge)
        if len(self) <= DENSE_SIZE or 10 * matrix.nnz > len(self) ** 2:
            spend(float(len(self)) ** 3)
            entries = float(len(self)) ** 2
            factor = cho_factor(matrix.toarray(), check_finite=False)
            invert = partial(cho_solve, factor, check_finite=False)
        else:
            options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
            spend(_SPARSE_COST * matrix.nnz**2 / len(self))
            factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options)
            invert, entries = factor.solve, _SPARSE_SOLVE_COST * factor.nnz

        def solve(right: np.ndarray) -> np.ndarray:
            spend(2 * entries * right.size / len(self))
            return invert(right)

        if not self.common.size:
            return solve
        lost = woodbury(self.common, solve(self.common))
        return lambda right: solve(right) - lost @ (lost.T @ right)

    def _sparse_part(self) -> sparse.csr_array:
        return (
            self.near + product(self.local, sparse.csr_array(self.local.T))
            if self.local.nnz
            else self.near
        )


def product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Multiply, as dense matrices if they are so full that this is faster."""
    as_sparse = _SPARSE_COST * float(np.diff(right.indptr)[left.indices].sum())
    sizes = [float(np.prod(matrix.shape)) for matrix in (left, right)]
    as_dense = 2 * sizes[0] * right.shape[1] + _SPARSE_COST * sum(sizes)
    spend(min(as_sparse, as_dense))
    return sparse.csr_array(
        left.toarray() @ right.toarray() if as_dense < as_sparse else left @ right
    )


def woodbury(columns: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Return V with (S + U Uᵀ)⁻¹ = S⁻¹ - V Vᵀ, given the columns U and S⁻¹ U."""
    sizes, turn = eigh(columns.T @ solved)
    return solved @ turn / np.sqrt(1 + sizes.clip(min=0))


@dataclass(frozen=True, eq=False)
class Gain:
    """A fit's x changes by `left` · `right` · (the change of the data), to first order."""

    left: np.ndarray
    right: Any  # Dense or sparse.

    @classmethod
    def of(cls, matrix: np.ndarray) -> Gain:
        return cls(np.eye(len(matrix)), matrix)

    def then(self, matrix: np.ndarray) -> Gain:
        """Return the gain of matrix · x."""
        return Gain(matrix @ self.left, self.right)

    def spread(self, covariance: Covariance) -> np.ndarray:
        """Return the covariance of x that follows from one of the data."""
        if isinstance(self.right, np.ndarray):
            return self.left @ self.right @ (covariance @ self.right.T) @ self.left.T
        return self.left @ covariance.through(self.right).dense() @ self.left.T
