"""Solve K x = 0, where the entries of the sparse matrix K are measured.

On noisy data the error of the residual r = K x depends on x, so the fit minimises
χ²(x) = rᵀ S(x)⁻¹ r with S the covariance of r. This is the continuously updated estimator of
Hansen, Heaton and Yaron. Its errors follow Newey and Windmeijer, and hold for many weak rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse.linalg import splu

from .fit import FREE, ROUNDING, Fit, StateFit, complement, constrained, unit

# Rows can be dependent, or lose all their noise at some x. This share of a row's typical
# variance is added to S, so that no weight is infinite.
_RIDGE = 0.01
_DENSE_ROWS = 1500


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
    covariance: sparse.csr_array | None
    means: np.ndarray
    mean_maps: sparse.csr_array

    @classmethod
    def stack(cls, parts: Sequence[Constraints]) -> Constraints:
        """Join the rows of several states."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0] + [part.shape[0] for part in parts])
        noisy = parts[0].covariance is not None
        return cls(
            np.concatenate([part.rows + at for part, at in zip(parts, starts[:-1], strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.entries for part in parts]),
            (int(starts[-1]), parts[0].shape[1]),
            sparse.block_diag([part.sensitivity for part in parts], format="csr"),
            sparse.block_diag([part.covariance for part in parts], format="csr") if noisy else None,
            np.concatenate([part.means for part in parts]),
            sparse.block_diag([part.mean_maps for part in parts], format="csr"),
        )

    def matrix(self, entries: np.ndarray | None = None) -> sparse.csr_array:
        entries = self.entries if entries is None else entries
        return sparse.csr_array((entries, (self.rows, self.columns)), shape=self.shape)

    def variances(self) -> np.ndarray:
        """Return the variance of each entry, correlations aside."""
        assert self.covariance is not None
        return (self.sensitivity * self.sensitivity) @ self.covariance.diagonal()

    def response(self, x: np.ndarray) -> sparse.csr_array:
        """Return the change of K x with the data."""
        places = (self.rows, np.arange(len(self.rows)))
        weights = sparse.csr_array((x[self.columns], places), (self.shape[0], len(self.rows)))
        return weights @ self.sensitivity


def solve_null(system: Constraints, name: str, start: np.ndarray | None = None) -> Fit:
    """Return the direction that satisfies the constraints best."""
    if system.covariance is None or not system.shape[0]:
        return _solve_exact(system, name)
    point = _Point(system, _unbiased_start(system) if start is None else start)
    for _ in range(40):
        tangent = complement(point.x)
        information, curvature = point.curvatures(tangent)
        slope = tangent.T @ point.gradient
        values, vectors = np.linalg.eigh(curvature)
        floor = 0.1 * np.einsum("ij,ij->j", vectors, information @ vectors) + 1
        step = -vectors @ (slope @ vectors / np.maximum(abs(values), floor))
        if -slope @ step < 1e-3 + 1e-6 * point.chi2:
            break
        step *= min(1, 0.5 / np.linalg.norm(step))
        trials = (_Point(system, point.x + size * tangent @ step) for size in (1, 0.3, 0.1, 0.01))
        better = next((trial for trial in trials if trial.chi2 < point.chi2), None)
        if better is None:
            break
        point = better
    return point.summarise(name)


def _solve_exact(system: Constraints, name: str) -> Fit:
    matrix = system.matrix()
    squares, vectors = np.linalg.eigh((matrix.T @ matrix).toarray())
    # The normal equations square the condition number: redo the small singular values on K.
    few = max(1, np.count_nonzero(squares <= 1e-8 * max(squares[-1], 1e-8)))
    small, large = vectors[:, :few], vectors[:, few:]
    for _ in range(2):
        small = small - large @ (large.T @ (matrix.T @ (matrix @ small)) / squares[few:, None])
    padded = np.vstack([matrix @ small, np.zeros((few, few))])
    _, sizes, turn = np.linalg.svd(padded, full_matrices=False)
    directions = unit(np.vstack([(turn @ small.T)[::-1], large.T]))
    sizes = np.r_[sizes[::-1], np.sqrt(squares[few:])] / ROUNDING
    x, sigmas = directions[0], 1 / np.maximum(sizes[1:], 1 / FREE)
    dof = max(0, system.shape[0] - constrained(sigmas))
    states = tuple(StateFit(means, energy_noise=ROUNDING) for means in system.means)
    pulls = matrix @ x / ROUNDING
    return Fit(x, directions[1:], sigmas, float(sizes[0] ** 2), dof, states, (name,), pulls=pulls)


def _unbiased_start(system: Constraints) -> np.ndarray:
    """Noise adds to KᵀK unevenly, so take its lowest direction relative to that noise."""
    variances = system.matrix(system.variances())
    scale = 1 / variances.sum(axis=1)
    matrix = sparse.diags_array(np.sqrt(scale)) @ system.matrix()
    noise = scale @ variances
    noise = np.diag(noise + 1e-3 * noise.mean())
    return eigh((matrix.T @ matrix).toarray(), noise, subset_by_index=(0, 0))[1][:, 0]


class _Point:
    """χ² and its derivatives at one x. `gradient` and the curvatures are those of χ² / 2."""

    def __init__(self, system: Constraints, x: np.ndarray) -> None:
        self.system, self.x = system, unit(x)
        typical = np.bincount(system.rows, system.variances(), system.shape[0]) / len(x)
        self.ridge = _RIDGE * typical
        response = system.response(self.x)
        self.coupling = response @ system.covariance
        spread = self.coupling @ response.T + sparse.diags_array(self.ridge)
        self.solve = _solver(spread)
        residual = system.matrix() @ self.x
        self.pulls = residual / np.sqrt(spread.diagonal())
        self.multipliers = self.solve(residual)
        self.chi2 = float(residual @ self.multipliers)
        # K on the nearest data that satisfy the constraints.
        mended = system.entries - system.sensitivity @ (self.coupling.T @ self.multipliers)
        self.mended = system.matrix(mended)
        self.gradient = self.mended.T @ self.multipliers

    def curvatures(self, tangent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the Gauss-Newton and the exact second derivative."""
        system, multipliers = self.system, self.multipliers
        places = (np.arange(len(system.rows)), system.columns)
        drift = system.sensitivity.T @ sparse.csr_array(
            (multipliers[system.rows], places), (len(system.rows), len(self.x))
        )
        total = self.mended - self.coupling @ drift
        curvature = total.T @ self.solve(total.toarray())
        curvature -= (drift.T @ system.covariance @ drift).toarray()
        curvature -= self.ridge @ multipliers**2 * np.eye(len(self.x))
        information = self.mended.T @ self.solve(self.mended.toarray())
        return tangent.T @ information @ tangent, tangent.T @ curvature @ tangent

    def summarise(self, name: str) -> Fit:
        system, tangent = self.system, complement(self.x)
        information, curvature = self.curvatures(tangent)
        values, vectors = np.linalg.eigh(curvature)
        inverse = vectors / np.maximum(values, 1e-2) @ vectors.T
        variances, turn = np.linalg.eigh(
            inverse @ (information + 1e-2 * np.eye(len(values))) @ inverse
        )
        sigmas, axes = np.sqrt(variances.clip(1e-30, FREE**2)), (tangent @ turn).T

        states, slopes = [], []
        for index, means in enumerate(system.means):
            rows = slice(index * len(self.x), (index + 1) * len(self.x))
            gain = self.x @ system.mean_maps[rows]
            shared = (
                -turn.T @ inverse @ tangent.T @ (self.mended.T @ self.solve(self.coupling @ gain))
            )
            alone = max(0, gain @ (system.covariance @ gain) - np.sum((shared / sigmas) ** 2))
            slopes.append(axes @ means + shared / sigmas**2)
            states.append(StateFit(means, energy_noise=float(np.sqrt(alone))))
        dof = max(0, round(self._independent_rows()) - constrained(3 * sigmas))
        return Fit(
            self.x,
            axes,
            sigmas,
            self.chi2,
            dof,
            tuple(states),
            (name,),
            energy_slopes=np.array(slopes),
            pulls=self.pulls,
        )

    def _independent_rows(self) -> float:
        """Return the mean of χ² at the true x: tr S (S + ridge)⁻¹."""
        count = len(self.ridge)
        if count <= _DENSE_ROWS:
            return count - self.ridge @ self.solve(np.eye(count)).diagonal()
        probes = np.random.default_rng(0).choice([-1, 1], (count, 32)) * self.ridge[:, None] ** 0.5
        return count - np.sum(probes * self.solve(probes)) / 32


def _solver(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    count = matrix.shape[0]
    if count <= _DENSE_ROWS or 10 * matrix.nnz > count**2:
        factor = cho_factor(matrix.toarray(), check_finite=False)
        return lambda right: cho_solve(factor, right, check_finite=False)
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
