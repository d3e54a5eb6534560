"""Weighted least squares over patches, with Gaussian priors, by Levenberg-Marquardt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._solvers.least_squares.banded import DENSE_SIZE
from ...._solvers.least_squares.normal_equations import NormalEquations
from .patch import Patch
from .unknowns import Unknowns

# Radians. After a smaller move the slopes are used again. Among thousands of unknowns, the largest
# move is several times the typical one.
_STALE, _STALE_IF_MANY = 0.05, 0.15
_LONGEST_STEP = 1.5  # Radians, by the last time: further, the values have turned round.
_MOST_STEPS = 40
_SETTLED = 0.003  # A gain of χ² for each unknown under this is a move of 5% of its error.
_ROUGH_SLOPES = 0.05  # Likewise: slopes that are a fifth wrong promise this much in vain.
_FEW_UNKNOWNS = 20  # Both shares count at least so many.
_SLIGHT_DAMPING = 1e-3
_FREE = 1e4  # Radians: the error of a direction of H that nothing constrains.


@dataclass(frozen=True, eq=False)
class Model:
    """The data with their simulation, and the `widths` of the priors."""

    unknowns: Unknowns
    patches: tuple[Patch, ...]
    widths: np.ndarray

    @cached_property
    def fitted(self) -> np.ndarray:
        return np.flatnonzero(self.widths)

    @cached_property
    def precisions(self) -> np.ndarray:
        return self.widths[self.fitted] ** -2.0

    @cached_property
    def horizon(self) -> float:
        return max(abs(patch.block.times).max() for patch in self.patches)

    @cached_property
    def count(self) -> int:
        """The number of values."""
        return sum(patch.block.count for patch in self.patches)

    def residuals(self, theta: np.ndarray) -> list[np.ndarray]:
        point = self.unknowns.point(theta)
        return [patch.residuals(theta, point) for patch in self.patches]

    def cost(self, theta: np.ndarray) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            pairs = zip(self.patches, self.residuals(theta), strict=True)
            cost = sum(np.sum(patch.weights * residuals**2) for patch, residuals in pairs)
        return float(np.nan_to_num(cost + self.precisions @ theta[self.fitted] ** 2, nan=np.inf))

    def linearised(self, theta: np.ndarray) -> Slopes:
        point = self.unknowns.point(theta)
        found = [patch.slopes(theta, point, self.widths > 0) for patch in self.patches]
        places = [np.searchsorted(self.fitted, columns) for _, columns in found]
        return Slopes(theta, [part for part, _ in found], places, len(self.fitted))

    def gradient(self, theta: np.ndarray, slopes: Slopes) -> np.ndarray:
        """Return minus half the gradient of the `cost`."""
        pairs = zip(self.patches, self.residuals(theta), strict=True)
        pulls = [patch.weights * residuals for patch, residuals in pairs]
        return slopes.gradient(pulls) - self.precisions * theta[self.fitted]

    def moved(self, theta: np.ndarray, other: np.ndarray) -> float:
        """Return the largest change, in radians or shares, that θ has made to a value."""
        change, unknowns = abs(theta - other), self.unknowns
        change[unknowns["delay"]] *= abs(theta[unknowns["x"]]).max()
        change[np.r_[unknowns["x"], unknowns.rates.ravel(), unknowns["fading"]]] *= self.horizon
        return float(change.max())

    def normal(
        self, information: sparse.csr_array | np.ndarray, slopes: Slopes, damping: float = 0.0
    ) -> NormalEquations:
        precisions, count = information.diagonal() + self.precisions, len(self.unknowns.free)
        precisions[:count] += precisions[:count].sum() / max(count, 1) + self.horizon**2
        diagonal = np.maximum(self.precisions, _FREE**-2) + damping * precisions
        return NormalEquations(information, diagonal, slopes.shared)


@dataclass(frozen=True, eq=False)
class Slopes:
    """At `theta`: for each patch the slopes, and the places of their columns among those fitted."""

    theta: np.ndarray
    slopes: list[np.ndarray]
    places: list[np.ndarray]
    size: int

    @cached_property
    def shared(self) -> np.ndarray:
        """Mark the unknowns that most patches and runs depend on."""
        uses = np.bincount(
            np.concatenate([places.ravel() for places in self.places]), minlength=self.size
        )
        return 2 * uses > sum(map(len, self.places))

    def information(self, weights: Sequence[np.ndarray]) -> sparse.csr_array | np.ndarray:
        blocks = []
        for slopes, weight in zip(self.slopes, weights, strict=True):
            rows = (slopes * np.sqrt(weight)[..., None]).reshape(len(slopes), weight[0].size, -1)
            blocks.append(rows.swapaxes(1, 2) @ rows)
        return NormalEquations.assembled(blocks, self.places, self.size)

    def gradient(self, pulls: Sequence[np.ndarray]) -> np.ndarray:
        """Return Jᵀ `pulls`."""
        gradient = np.zeros(self.size)
        for slopes, places, pull in zip(self.slopes, self.places, pulls, strict=True):
            parts = pull.reshape(len(pull), 1, -1) @ slopes.reshape(len(pull), pull[0].size, -1)
            gradient += np.bincount(places.ravel(), parts.ravel(), self.size)
        return gradient


class Descent(NamedTuple):
    """A minimum, the slopes and the information there, and how often the slopes were computed."""

    theta: np.ndarray
    slopes: Slopes
    normal: NormalEquations
    linearisations: int


def descend(
    model: Model,
    theta: np.ndarray,
    slopes: Slopes | None = None,
    near_enough: float = 0.0,
    low_enough: float = 0.0,
) -> Descent:
    """Go to the nearest minimum, or until a step is `near_enough` or the cost `low_enough`."""
    weights, cost, damping = [patch.weights for patch in model.patches], model.cost(theta), 0.0
    size, count, information = max(len(model.fitted), _FEW_UNKNOWNS), 0, None
    stale = usual = _STALE if size <= DENSE_SIZE else _STALE_IF_MANY
    for _ in range(_MOST_STEPS):
        if slopes is None or model.moved(theta, slopes.theta) > stale:
            slopes, information, count = model.linearised(theta), None, count + 1
        if information is None:
            information = slopes.information(weights)
            normal = model.normal(information, slopes)
        gradient = model.gradient(theta, slopes)
        while True:
            damped = model.normal(information, slopes, damping) if damping else normal
            trial, step = theta.copy(), damped.solve(gradient)
            trial[model.fitted] += step
            if not (moved := model.moved(trial, theta)) > _LONGEST_STEP:
                break
            damping = max(10 * damping, 1e-6)
        gain, lower = gradient @ step / size, model.cost(trial)
        if lower < cost:
            settled = max(gain, (cost - lower) / size) < _SETTLED or moved < near_enough
            theta, cost, stale = trial, lower, usual
            if cost < low_enough or (settled and damping <= _SLIGHT_DAMPING):
                break
            damping = damping / 10 if damping > 1e-9 else 0.0
        elif gain > _ROUGH_SLOPES and moved > near_enough:
            damping, stale = max(10 * damping, _SLIGHT_DAMPING), _STALE / 10
        else:
            break
    assert slopes is not None
    return Descent(theta, slopes, normal, count)
