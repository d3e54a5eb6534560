"""Solve normal equations in which most unknowns are local, and a few are shared by all the data."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ..._clock import spend
from .banded import DENSE_SIZE, BandedCholesky

_RIDGES = (1e-14, 1e-11, 1e-8)  # Of the diagonal, against rounding. The first that serves is taken.
_PROBES = 24  # Statistics: a sum of a hundred entries of the diagonal is then good to 3%.


class NormalEquations:
    """A factorisation of `matrix` + diag(`diagonal`). The `shared` unknowns are solved for last."""

    def __init__(
        self, matrix: sparse.csr_array | np.ndarray, diagonal: np.ndarray, shared: np.ndarray
    ) -> None:
        self._scale = (matrix.diagonal() + diagonal) ** -0.5
        for ridge in _RIDGES:
            try:
                self._factorise(matrix, diagonal * self._scale**2 + ridge, shared)
                return
            except LinAlgError:
                if ridge == _RIDGES[-1]:
                    raise

    @staticmethod
    def assembled(
        blocks: Sequence[np.ndarray], places: Sequence[np.ndarray], size: int
    ) -> sparse.csr_array | np.ndarray:
        """Add up stacks of square `blocks`, each at its row of `places`."""
        rows = np.concatenate([where.repeat(where.shape[1], axis=1).ravel() for where in places])
        columns = np.concatenate([np.tile(where, where.shape[1]).ravel() for where in places])
        entries = np.concatenate([block.ravel() for block in blocks])
        if size <= DENSE_SIZE:
            return np.bincount(rows * size + columns, entries, size**2).reshape(size, size) * 1.0
        return sparse.csr_array((entries, (rows, columns)), (size, size))

    def __len__(self) -> int:
        return len(self._scale)

    def solve(self, right: np.ndarray) -> np.ndarray:
        scale = self._scale.reshape(-1, *[1] * (right.ndim - 1))
        right = right * scale
        if self._band is None:
            return scale * cho_solve(self._corner, right, check_finite=False)
        local, shared = right[~self._shared], right[self._shared]
        right[self._shared] = last = cho_solve(self._corner, shared - self._border.T @ local)
        right[~self._shared] = self._band.solve(local) - self._border @ last
        return scale * right

    def columns(self, places: np.ndarray) -> np.ndarray:
        """Return some columns of the inverse."""
        units = np.zeros((len(self), len(places)))
        units[places, np.arange(len(places))] = 1
        return self.solve(units)

    def variances(self, widths: np.ndarray) -> np.ndarray:
        """Return the inverse's diagonal. If large, it is estimated from probes of these sizes."""
        if self._band is None:
            return self.columns(np.arange(len(self))).diagonal()
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self), _PROBES))
        variances = np.mean(signs * self.solve(signs / widths[:, None]), axis=1) * widths
        shared = np.flatnonzero(self._shared)
        variances[shared] = self.columns(shared)[shared].diagonal()
        return variances

    def _factorise(
        self, matrix: sparse.csr_array | np.ndarray, diagonal: np.ndarray, shared: np.ndarray
    ) -> None:
        self._band, self._shared = None, shared
        if isinstance(matrix, np.ndarray):
            spend(float(len(matrix)) ** 3)
            corner = matrix * self._scale * self._scale[:, None] + np.diag(diagonal)
        else:
            scale = sparse.diags_array(self._scale)
            whole = sparse.csr_array(scale @ matrix @ scale + sparse.diags_array(diagonal))
            local, last = np.flatnonzero(~shared), np.flatnonzero(shared)
            border = whole[last].toarray()
            self._band = BandedCholesky(whole[local][:, local])
            self._border = self._band.solve(border[:, local].T)
            corner = border[:, last] - border[:, local] @ self._border
        self._corner = cho_factor(corner, check_finite=False)
