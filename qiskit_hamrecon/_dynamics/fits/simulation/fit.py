"""The full fit from one start. The priors, the weights and the simulation adapt to it in turn."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ...._solvers.evolution.kernel import Point
from ...._solvers.least_squares.normal_equations import NormalEquations
from ..misfit import is_misfit
from .kernels import Kernels, Patches
from .least_squares import Model, Slopes, descend
from .patch import Patch

_CLEAR_SIGMAS = 3  # Statistics.
_WELL_FITTED = 0.3  # A smaller missed share leaves no room for another valley to be the right one.
_MOST_ROUNDS = 10
_SAME_WEIGHT = 1.3  # A smaller factor in a prior's width, or in the weights, moves H too little.
_SAME_VALUES = 0.03  # Likewise a change of the simulated values, as a share of their errors.
_SAME_PLACE = 3  # A kernel's anchor holds for a move of this many errors of a value, in radians.


@dataclass(frozen=True, eq=False)
class SimulationFit:
    """`dof` is the number of values, less that of the unknowns which they and no prior fix."""

    model: Model
    theta: np.ndarray
    slopes: Slopes
    normal: NormalEquations
    dof: float

    @property
    def x(self) -> np.ndarray:
        return self.theta[self.model.unknowns["x"]]

    @cached_property
    def point(self) -> Point:
        return self.model.unknowns.point(self.theta)

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        return self.model.residuals(self.theta)

    @cached_property
    def chi2(self) -> float:
        """By the known errors alone."""
        pairs = zip(self.model.patches, self.residuals, strict=True)
        return float(
            sum(np.sum(residuals**2 / patch.known_variances) for patch, residuals in pairs)
        )

    @cached_property
    def covariances(self) -> np.ndarray:
        """By the curvature of χ²: those of all that is fitted, with x, any rates and any beats."""
        results = self.model.fitted <= self.model.unknowns["beat"][-1]  # They come first in θ.
        return self.normal.columns(np.flatnonzero(results))

    @property
    def misfits(self) -> bool:
        return any(patch.excess for patch in self.model.patches)

    @property
    def is_poor(self) -> bool:
        return bool(self.missed_shares.max() > _WELL_FITTED)

    def clear_mean(self, places: np.ndarray, factors: ArrayLike = 1.0) -> float:
        """Return the mean of these entries of θ, times `factors`, or 0 unless it is clearly not."""
        shares = np.zeros(len(self.theta))
        shares[places] = np.divide(factors, places.size)
        mean, weights = shares @ self.theta, shares[self.model.fitted]
        variance = weights @ self.normal.solve(weights)
        return float(mean) if mean**2 > _CLEAR_SIGMAS**2 * variance else 0.0

    @cached_property
    def given_up_from(self) -> float | None:
        """The first time at which some simulation knows nothing."""
        lost = [
            abs(time)
            for patch in self.model.patches
            if patch.missed is not None
            for time in patch.block.times[np.median(abs(patch.missed), axis=(0, 2)) > 0.5]
        ]
        return min(lost, default=None)

    @cached_property
    def beyond_noise(self) -> float:
        """The part of the weighted χ² that the excess variance accounts for."""
        return float(sum(patch.excess * patch.weights.sum() for patch in self.model.patches))

    @cached_property
    def missed_shares(self) -> np.ndarray:
        """For each qubit, the misfit beyond the errors, as a share of how far its values move."""
        point = self.point
        missed, moved = np.zeros((2, point.rates.shape[1]))
        for patch in (patch for patch in self.model.patches if patch.excess):
            block, supports = patch.block, patch.detection.observables.supports
            rest = (block.values - patch.values(self.theta, point)) ** 2 - patch.errors**2
            missed += np.sum(rest, axis=(0, 1), where=np.isfinite(rest)) @ supports
            moved += block.motion.sum(axis=0) @ supports
        # A qubit that hardly moves is judged by the motion of the others.
        typical = moved.sum() / max(np.count_nonzero(moved), 1) + 1e-300
        return np.sqrt(missed.clip(min=0) / np.maximum(moved, typical))


def fit_from(kernels: Kernels, first_widths: np.ndarray, theta: np.ndarray) -> SimulationFit | None:
    """Return None if no simulation can be afforded."""
    if (patches := kernels.accurate(theta)) is None:
        return None
    unknowns = patches[0].unknowns
    model, anchor, slopes = Model(unknowns, patches, first_widths), theta, None
    model = replace(model, patches=_with_excess(model, theta, 0))
    for _ in range(_MOST_ROUNDS):
        theta, slopes, normal, _ = descend(model, theta, slopes)
        shares, sizes = np.zeros(len(theta)), model.widths[model.fitted].clip(max=1e6)
        shares[model.fitted] = 1 - normal.variances(sizes) * model.precisions
        fit = SimulationFit(model, theta, slopes, normal, model.count - shares.sum())
        patches, widths = model.patches, unknowns.adjusted(first_widths, theta, shares.clip(0, 1))
        if model.moved(theta, anchor) > _SAME_PLACE * min(patch.noise for patch in patches):
            point, anchor = unknowns.point(theta), theta
            anchored = tuple(patch.anchored(theta, point) for patch in patches)
            if (
                patches := kernels.accurate(theta, anchored) or anchored
            ) is not anchored or _widened(anchored, model):
                slopes = None
        model = Model(unknowns, patches, widths)
        model = replace(model, patches=_with_excess(model, theta, shares.sum()))
        if slopes is not None and not _differ(fit.model, model, theta):
            break
    return fit


def _widened(patches: Patches, before: Model) -> bool:
    """Tell whether a kernel now depends on more unknowns."""
    pairs = zip(patches, before.patches, strict=True)
    return any(len(a.kernel.operators) > len(b.kernel.operators) for a, b in pairs)


def _with_excess(model: Model, theta: np.ndarray, used: float) -> Patches:
    """Give each patch that misfits the variance that brings its χ² to its degrees of freedom."""
    share = 1 - used / model.count

    def adjusted(patch: Patch, residuals: np.ndarray) -> Patch:
        def chi2(log_excess: float) -> float:
            return float(np.sum(residuals**2 / (patch.known_variances + np.exp(log_excess))))

        dof = share * patch.block.count
        if dof < 1 or not is_misfit(chi2(-80), dof):
            return replace(patch, excess=0.0)
        return replace(
            patch, excess=float(np.exp(brentq(lambda s: chi2(s) - dof, -80, 80, xtol=0.01)))
        )

    return tuple(map(adjusted, model.patches, model.residuals(theta)))


def _differ(one: Model, other: Model, theta: np.ndarray) -> bool:
    finite, point = np.isfinite(one.widths) & (one.widths > 0), one.unknowns.point(theta)
    ratios = [1.0, *(one.widths[finite] / other.widths[finite])]
    for a, b in zip(one.patches, other.patches, strict=True):
        change = np.mean(b.weights * (a.residuals(theta, point) - b.residuals(theta, point)) ** 2)
        if bool(a.excess) != bool(b.excess) or change > _SAME_VALUES**2:
            return True
        ratios.append((a.weights.sum() + 1e-300) / (b.weights.sum() + 1e-300))
    return bool(abs(np.log(ratios)).max() > np.log(_SAME_WEIGHT))
