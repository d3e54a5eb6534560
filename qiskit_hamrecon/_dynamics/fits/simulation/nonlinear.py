"""Widen the errors where χ² is no parabola, so that its curvature promises too much."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

_FAR_SIGMAS = 5  # The errors are to hold as far as this.


@dataclass(frozen=True, eq=False)
class Valley:
    """What a search saw of χ² around the best fit.

    Attributes:
        squared: Marks the entries of x of which the data see only the square.
        profiles: For some entries: the squared distances of points along the valley, and those at
            which a parabola of the same curvature would rise as much as χ² does there.
    """

    squared: np.ndarray | bool = False
    profiles: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def widened(self, x: np.ndarray, covariance: np.ndarray, parabola: np.ndarray) -> np.ndarray:
        """`parabola` holds the variances by the curvature alone."""
        variances = abs(covariance.diagonal())
        # A square's error is 2 x times that of x. So zero may be only half as many errors away.
        reach = _FAR_SIGMAS * 2 * np.sqrt(variances) / abs(x).clip(min=1e-100)
        factors = np.where(self.squared, 2 / (1 + np.sqrt((1 - reach).clip(min=0))), 1) ** 2
        for k, (distances, parabolic) in self.profiles.items():
            rises = parabolic / parabola[k] + 1
            needed = (distances / rises)[rises < _FAR_SIGMAS**2].max(initial=0)
            factors[k] = max(factors[k], needed / variances[k])
        # The other entries follow along the valley.
        for k in np.argsort(-factors)[: np.count_nonzero(factors > 1)]:
            column, lacking = (
                covariance[k] / covariance[k, k],
                factors[k] * variances[k] - covariance[k, k],
            )
            covariance = covariance + max(lacking, 0) * np.outer(column, column)
        return covariance
