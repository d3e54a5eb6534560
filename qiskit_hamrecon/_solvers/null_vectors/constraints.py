"""Linear constraints K x = 0 with measured entries, and the eigenproblem that solves them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._clock import spend
from ..._operators.decompositions import diagonalisation_cost, eigh, lowest_relative, whitening
from ..fit import unit
from ..least_squares.banded import DENSE_SIZE
from ..least_squares.covariance import Covariance, woodbury

# Rows can be dependent, or lose all their noise at some x. This share of a row's typical variance
# is added to its own, so that no weight is infinite.
_RIDGE_IN_FIT = 0.05
_DENSE_ENTRIES = 4000  # Up to this many, their dense covariance takes under a second.
NEAR_SOLUTION = 3  # A guess: noise alone gives an eigenvalue of 1, and one under this may be so.
MOST_NEAR = 4  # With more near solutions, the answer is ambiguous anyway.


@dataclass(frozen=True, eq=False)
class Constraints:
    """K[rows[e], columns[e]] = entries[e], which changes by `sensitivity` times the data's errors.

    Attributes:
        covariance: Of the data; None if they are exact.
        means: The a_i of each state; NaN where unmeasured.
        mean_maps: For each state, the change of its a_i with the data.
    """

    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    shape: tuple[int, int]
    sensitivity: sparse.csr_array
    covariance: Covariance | None
    means: np.ndarray
    mean_maps: sparse.csr_array

    @classmethod
    def stack(cls, parts: Sequence[Constraints]) -> Constraints:
        """Join the rows of several states."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0] + [part.shape[0] for part in parts])
        covariances = [part.covariance for part in parts if part.covariance is not None]
        return cls(
            np.concatenate([part.rows + at for part, at in zip(parts, starts[:-1], strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.entries for part in parts]),
            (int(starts[-1]), parts[0].shape[1]),
            sparse.block_diag([part.sensitivity for part in parts], format="csr"),
            Covariance.join(covariances) if covariances else None,
            np.concatenate([part.means for part in parts]),
            sparse.block_diag([part.mean_maps for part in parts], format="csr"),
        )

    def restricted(self, keep: np.ndarray) -> Constraints:
        """Return the equations for some sorted columns alone."""
        kept = np.flatnonzero(np.isin(self.columns, keep))
        used, rows = np.unique(self.rows[kept], return_inverse=True)
        per_state = (self.shape[1] * np.arange(len(self.means))[:, None] + keep).ravel()
        return replace(
            self,
            rows=rows,
            columns=np.searchsorted(keep, self.columns[kept]),
            entries=self.entries[kept],
            shape=(len(used), len(keep)),
            sensitivity=self.sensitivity[kept],
            means=self.means[:, keep],
            mean_maps=self.mean_maps[per_state],
        )

    def matrix(self, entries: np.ndarray | None = None) -> sparse.csr_array:
        entries = self.entries if entries is None else entries
        return sparse.csr_array((entries, (self.rows, self.columns)), shape=self.shape)

    def variances(self) -> np.ndarray:
        """Return the variance of each entry, correlations and common errors aside."""
        assert self.covariance is not None
        return (self.sensitivity * self.sensitivity) @ self.covariance.scatter

    @cached_property
    def typical_variances(self) -> np.ndarray:
        """The variance of each row of K x, averaged over the directions x."""
        return np.bincount(self.rows, self.variances(), self.shape[0]) / self.shape[1]

    @cached_property
    def entry_covariance(self) -> np.ndarray:
        assert self.covariance is not None
        return self.covariance.through(self.sensitivity).dense(common=False)

    @cached_property
    def plain_pencil(self) -> Pencil:
        """With weights that favour no x."""
        return Pencil(self, None)

    def response(self, x: np.ndarray) -> sparse.csr_array:
        """Return the change of K x with the data."""
        return row_sums(self.rows, x[self.columns], self.shape[0]) @ self.sensitivity


def row_sums(rows: np.ndarray, weights: np.ndarray, count: int) -> sparse.csr_array:
    """Return the map that adds each entry, times its weight, to its row of so many."""
    return sparse.csr_array((weights, (rows, np.arange(len(rows)))), (count, len(rows)))


class Pencil:
    """The eigenvectors of Kᵀ W K relative to N, the lowest of unit length; noise alone gives 1.

    W is `weights` - lost lostᵀ, where the second part discounts the common errors.
    """

    def __init__(self, system: Constraints, x: np.ndarray | None) -> None:
        spend(2 * diagonalisation_cost(system.shape[1], False))
        self.weights, self.noise = _row_weights(system, x)
        assert system.covariance is not None
        common = system.covariance.common
        common = np.empty((system.shape[0], 0)) if x is None else system.response(x) @ common
        self.lost = woodbury(common, self.weights @ common)
        matrix = system.matrix()
        discounted = self.lost.T @ matrix
        self.normal = matrix.T @ (self.weights @ matrix) - discounted.T @ discounted

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The eigenvalues, their vectors, and the directions that no row sees."""
        basis, unseen = whitening(self.noise.toarray())
        values, vectors = eigh(basis.T @ (self.normal @ basis))
        directions = basis @ vectors
        return values, directions / np.linalg.norm(directions[:, 0]), unseen

    @cached_property
    def lowest(self) -> tuple[np.ndarray, np.ndarray]:
        """The first eigenvalues and their vectors."""
        values, vectors = lowest_relative(self.normal, self.noise, MOST_NEAR) or self.spectrum[:2]
        return values, vectors / np.linalg.norm(vectors[:, 0])

    def near_solutions(self, most: int, limit: float = NEAR_SOLUTION) -> np.ndarray:
        """Return, as unit rows, the lowest eigenvectors whose residual is little above noise."""
        values, vectors = self.lowest
        return unit(vectors[:, :most][:, values[:most] < limit].T)


def _row_weights(system: Constraints, x: np.ndarray | None) -> tuple[Any, sparse.csr_array]:
    """Return W, the inverse covariance of K x or of a typical row, and N = E[δKᵀ W δK]."""
    assert system.covariance is not None
    count, size = len(system.rows), system.shape[1]
    variances = typical = system.typical_variances
    if x is not None:
        response = system.response(x)
        if count <= _DENSE_ENTRIES and system.shape[0] <= DENSE_SIZE:
            spread = system.covariance.through(response).dense(common=False)
            weights = np.linalg.inv(spread + np.diag(_RIDGE_IN_FIT * typical))
            owners = sparse.csr_array(
                (np.ones(count), (system.columns, np.arange(count))), (size, count)
            )
            pairs = system.entry_covariance * weights[np.ix_(system.rows, system.rows)]
            return weights, sparse.csr_array(owners @ pairs @ owners.T)
        variances = (response * response) @ system.covariance.scatter + _RIDGE_IN_FIT * typical
    # Correlations between rows, and between different observables, are left out of the weights.
    cells = system.sensitivity.tocoo()
    rows = system.rows[cells.row]
    sources = np.unique(rows * np.int64(cells.shape[1]) + cells.col, return_inverse=True)[1]
    errors = cells.data * np.sqrt(system.covariance.scatter[cells.col] / variances[rows])
    root = sparse.csr_array(
        (errors, (sources, system.columns[cells.row])), (sources.max() + 1, size)
    )
    return sparse.diags_array(1 / variances), sparse.csr_array(root.T @ root)
