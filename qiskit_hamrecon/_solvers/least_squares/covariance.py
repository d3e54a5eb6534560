"""Covariances of many values, and how a fit carries them into its answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ..._clock import spend
from ..._operators.decompositions import eigh
from .banded import BandedCholesky

_SPARSE_COST = 200  # Measured: how many times slower than dense algebra a sparse product is.
_FULL_ROW, _FEW_ENTRIES = 0.1, 1000  # A guess: a row with this share and number is better dense.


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

    @classmethod
    def sum(cls, parts: Sequence[Covariance]) -> Covariance:
        """Return the covariance of independent errors of the same values."""
        if len(parts) == 1:
            return parts[0]
        # The largest sparse part tends to come first, and is then copied once at most.
        near = reduce(add, [p.near for p in reversed(parts) if p.near.nnz] or [parts[0].near])
        local = sparse.hstack([part.local for part in parts], format="csr")
        return cls(near, local, np.hstack([part.common for part in parts]))

    def __len__(self) -> int:
        return self.near.shape[0]

    def __getitem__(self, rows: np.ndarray) -> Covariance:
        """Return the covariance of some of the values."""
        local = self.local[rows]
        return Covariance(
            self.near[rows][:, rows], local[:, np.unique(local.indices)], self.common[rows]
        )

    def __add__(self, other: Covariance) -> Covariance:
        return Covariance.sum([self, other])

    def __mul__(self, factor: float) -> Covariance:
        return Covariance(self.near * factor, self.local * factor**0.5, self.common * factor**0.5)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        shared = self.local @ (self.local.T @ vector) + self.common @ (self.common.T @ vector)
        return self.near @ vector + shared

    @cached_property
    def scatter(self) -> np.ndarray:
        """The variances, without the common errors."""
        return self.near.diagonal() + (self.local * self.local).sum(axis=1)

    def variances(self) -> np.ndarray:
        return self.scatter + np.sum(self.common**2, axis=1)

    def through(self, mapping: sparse.csr_array) -> Covariance:
        """Return the covariance of mapping · values."""
        mapping = _with_short_indices(mapping)
        near = product(product(mapping, self.near), sparse.csr_array(mapping.T))
        return Covariance(near, product(mapping, self.local), mapping @ self.common)

    def dense(self, common: bool = True) -> np.ndarray:
        if self.local.shape[1] < len(self):  # Then the product is full, or cheap in any case.
            spend(float(len(self)) ** 2 * self.local.shape[1])
            matrix = self.near.toarray() + (local := self.local.toarray()) @ local.T
        else:
            matrix = self._sparse_part().toarray()
        return matrix + self.common @ self.common.T if common and self.common.size else matrix

    def root(self) -> np.ndarray:
        """Return the standard errors if they are independent, or else the Cholesky factor."""
        shared = self.local.nnz or self.common.size or np.count_nonzero(self.near.data) > len(self)
        if not shared:
            return np.sqrt(self.near.diagonal())
        spend(float(len(self)) ** 3)
        return np.linalg.cholesky(self.dense())

    def spread(self, mapping: sparse.csr_array) -> np.ndarray:
        """Return the covariance of mapping · values as a dense matrix. Some rows may be full."""
        full = np.diff(mapping.indptr) > max(_FULL_ROW * len(self), _FEW_ENTRIES)
        if not full.any() or 2 * full.sum() > len(full):
            return self.through(mapping).dense()
        matrix = self.through(sparse.csr_array(sparse.diags_array(1.0 * ~full) @ mapping)).dense()
        matrix[:, full] = mapping @ (self @ mapping[np.flatnonzero(full)].toarray().T)
        matrix[full] = matrix[:, full].T
        return matrix

    def inverse(self, ridge: np.ndarray | None = None) -> Inverse:
        """Factorise, once `ridge` is added to the variances."""
        factor = BandedCholesky(self._sparse_part(ridge))
        if not self.common.size:
            return Inverse(factor, self.common)
        return Inverse(factor, woodbury(self.common, factor.solve(self.common)))

    def _sparse_part(self, ridge: np.ndarray | None = None) -> sparse.csr_array:
        parts = [] if ridge is None else [sparse.diags_array(ridge, format="csr")]
        if self.local.nnz:
            parts.append(product(self.local, sparse.csr_array(self.local.T)))
        return reduce(add, [*parts, self.near])


@dataclass(frozen=True, eq=False)
class Inverse:
    """The inverse of a covariance: that of its sparse part, less `lost` lostᵀ."""

    factor: BandedCholesky
    lost: np.ndarray

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        return self.factor.solve(right) - self.lost @ (self.lost.T @ right)

    def quadratic(self, columns: sparse.csr_array) -> np.ndarray:
        """Return Kᵀ S⁻¹ K."""
        discounted = columns.T @ self.lost
        return self.factor.quadratic(columns) - discounted @ discounted.T


def product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Multiply, as dense matrices if they are so full that this is faster."""
    as_sparse = _SPARSE_COST * float(np.diff(right.indptr)[left.indices].sum())
    sizes = [float(np.prod(matrix.shape)) for matrix in (left, right)]
    as_dense = 2 * sizes[0] * right.shape[1] + _SPARSE_COST * sum(sizes)
    spend(min(as_sparse, as_dense))
    return sparse.csr_array(
        left.toarray() @ right.toarray() if as_dense < as_sparse else left @ right
    )


def _with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """If one factor has 64-bit indices, SciPy copies the other's to match, and so the product's."""
    kind = sparse.get_index_dtype(maxval=max(matrix.nnz, *matrix.shape))
    if matrix.indices.dtype == kind:
        return matrix
    parts = matrix.data.copy(), matrix.indices.astype(kind), matrix.indptr.astype(kind)
    return sparse.csr_array(parts, matrix.shape)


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
        return self.left @ covariance.spread(self.right) @ self.left.T

    def variances(self, covariance: Covariance) -> np.ndarray:
        """Return the diagonal of `spread`, at less cost."""
        if isinstance(self.right, np.ndarray):
            whole = self.left @ self.right
            return np.sum(whole.T * (covariance @ whole.T), axis=0)
        return np.sum(self.left @ covariance.spread(self.right) * self.left, axis=1)
