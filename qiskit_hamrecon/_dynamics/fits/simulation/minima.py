"""The fits that a search has found, and which of them are really different."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..misfit import as_good_as, is_misfit
from .least_squares import Model
from .preferences import Preferences, are_mirror_images

SAME_X = 0.02  # Radians between two minima.
_SAME_COST = 0.1
_UNSETTLED = 0.01  # Of a misfit. It slows a descent, which then stops about so far short.
_BETWEEN = 0.382  # Of a step. No alias turns by whole turns in an irrational share of it.
_COMPARED = 4  # Members of a family. One with more has them from mirrors, which share no valley.


@dataclass(frozen=True, eq=False)
class Minimum:
    theta: np.ndarray
    x: np.ndarray
    cost: float


class Minima:
    """Minima of a rough `model`, the best first. Aliases of slower ones are not kept."""

    def __init__(self, model: Model, preferences: Preferences) -> None:
        self.model, self.preferences = model, preferences
        self._found: list[Minimum] = []

    def __len__(self) -> int:
        return len(self._found)

    @property
    def best(self) -> Minimum:
        return self._found[0]

    def at(self, x: np.ndarray, like: np.ndarray) -> Minimum:
        """Evaluate x, with the other unknowns of the θ that it is `like`."""
        theta = np.r_[x, like[len(x) :]]
        return Minimum(theta, x, self.model.cost(theta))

    def add(self, theta: np.ndarray) -> None:
        new = self.at(theta[self.model.unknowns["x"]], theta)
        same = [minimum for minimum in self._found if abs(minimum.x - new.x).max() < SAME_X]
        if any(minimum.cost < new.cost + _SAME_COST for minimum in same):
            return
        # In the full fit a delay would let a fast alias mimic other faults, so those go now.
        if not any(self._is_alias(new, minimum) for minimum in self._found):
            kept = [
                minimum
                for minimum in self._found
                if minimum not in same and not self._is_alias(minimum, new)
            ]
            self._found = sorted([*kept, new], key=lambda minimum: round(minimum.cost, 1))

    def missed_share(self) -> float:
        """Return the best fit's misfit beyond the errors, as a share of the values."""
        cost, count = self.best.cost, self.model.count
        signal = sum(np.sum(patch.block.values**2 * patch.weights) for patch in self.model.patches)
        return float(np.sqrt((cost - count) / (signal + 1))) if is_misfit(cost, count) else 0.0

    def count_rivals(self) -> int:
        """Count the fits that are as good as the best, and no mirror images of it."""
        limit = as_good_as(self.best.cost, self.model.count)
        return sum(
            minimum.cost < limit and not are_mirror_images(minimum.x, self.best.x)
            for minimum in self._found
        )

    def families(self) -> list[list[Minimum]]:
        """Group those that the full simulation might find good, by the values that they give.

        The preferred one of each comes first. So do the best family, and the preferred one.
        """
        families: list[list[Minimum]] = []
        for minimum in (
            minimum for minimum in self._found if is_near(minimum.cost, self.best.cost)
        ):
            if family := next(
                (f for f in families if self._are_twins(f[0].theta, minimum.theta)), None
            ):
                family.append(minimum)
            elif not any(self.share_a_valley(b, minimum) for f in families for b in f[:_COMPARED]):
                families.append([minimum])
        families = [
            sorted(f, key=lambda minimum: self.preferences.rank(minimum.x)) for f in families
        ]
        preferred = min(families, key=lambda f: self.preferences.rank(f[0].x))
        return sorted(families, key=lambda f: f is not families[0] and f is not preferred)

    def share_a_valley(self, one: Minimum, other: Minimum) -> bool:
        halfway = self.model.cost((one.theta + other.theta) / 2)
        return halfway < max(one.cost, other.cost) + _SAME_COST

    def _are_twins(self, one: np.ndarray, other: np.ndarray) -> bool:
        parts = zip(self.model.patches, *map(self.model.residuals, (one, other)), strict=True)
        distance = sum(np.sum(patch.weights * (a - b) ** 2) for patch, a, b in parts)
        return bool(distance < 1 + _UNSETTLED * max(self.best.cost - self.model.count, 0))

    def _is_alias(self, one: Minimum, other: Minimum) -> bool:
        is_alias, step = self.preferences.is_alias, self.preferences.step
        if other.cost > as_good_as(one.cost, self.model.count) or not is_alias(one.x, other.x, 0):
            return False
        if is_alias(one.x, other.x):
            return True
        # Terms that act together alias sooner. They then agree at the times, but not between them.
        if not step or not self._are_twins(one.theta, other.theta):
            return False
        if self.model.unknowns.generator.layers is not None:
            return is_alias(one.x, other.x, turn=np.pi / 4)
        between = np.zeros(len(one.theta))
        between[self.model.unknowns["delay"][1]] = _BETWEEN * step
        return not self._are_twins(one.theta + between, other.theta + between)


def is_near(cost: float, best: float) -> bool:
    """Tell whether a minimum's χ² could still be the lowest under the accurate simulation.

    The coarse one may account for all of the `best` χ², and noise for up to 30 more.
    """
    return cost < 2 * best + 30


def dips(costs: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return the local minima beside the start: the deepest first, and then the nearest."""
    lowest = (costs <= np.r_[costs[1:], np.inf]) & (costs < np.r_[np.inf, costs[:-1]])
    found = np.flatnonzero(lowest & (abs(moves) > 1e-9))
    return found[np.lexsort((abs(moves[found]), costs[found].round(1)))]
