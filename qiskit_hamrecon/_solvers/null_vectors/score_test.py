"""Test measured constraints K x = 0 at one x.

The slope of χ² there is Kleibergen's score (Econometrica 73, 1103, 2005). It is Gaussian at the
true x, however weakly the equations fix that.
"""

import numpy as np

from ..least_squares.banded import DENSE_SIZE
from .constraints import Constraints

RIDGE_IN_TEST = 0.01  # Of a row's typical variance, added so that no weight is infinite.
_TRACE_PROBES = 32  # Statistics: random probes give a trace of thousands to within a percent.


class ScoreTest:
    """χ² = rᵀ S⁻¹ r at one x, for the residual r = K x and its covariance S."""

    def __init__(self, system: Constraints, x: np.ndarray) -> None:
        ridge = RIDGE_IN_TEST * system.typical_variances
        response, residual, count = system.response(x), system.matrix() @ x, system.shape[0]
        assert system.covariance is not None
        spread = system.covariance.through(response)
        weights = spread.inverse(ridge)
        multipliers = weights @ residual
        self.pulls = residual / np.sqrt(spread.variances() + ridge)
        self._chi2 = residual @ multipliers
        # K on the nearest data that satisfy the constraints has noise independent of r.
        correction = system.covariance @ (response.T @ multipliers)
        mended = system.matrix(system.entries - system.sensitivity @ correction)
        self.information, self.slope = weights.quadratic(mended), mended.T @ multipliers

        # The number of independent rows, tr S (S + ridge)⁻¹, is the mean of χ² at the true x.
        if count <= DENSE_SIZE:
            probes = np.diag(ridge**0.5)
        else:
            signs = np.random.default_rng(0).choice([-1, 1], (count, _TRACE_PROBES))
            probes = signs * (ridge[:, None] / _TRACE_PROBES) ** 0.5
        solved = weights @ probes
        self._rows = count - np.sum(probes * solved)
        self._from_ridge = mended.T @ solved

    def after_step(self, axes: np.ndarray) -> tuple[float, int]:
        """Return the χ² that a small step along the axes would leave, and its dof."""
        slope, information = axes @ self.slope, axes @ self.information @ axes.T
        inverse = np.linalg.inv(information + np.eye(len(axes)))
        from_ridge = axes @ self._from_ridge
        used = np.sum(inverse * (information - from_ridge @ from_ridge.T))
        return max(0.0, float(self._chi2 - slope @ inverse @ slope)), max(
            0, round(self._rows - used)
        )
