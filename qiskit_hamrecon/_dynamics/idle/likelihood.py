"""Fit a curve to values that scatter by more than their shots, because the qubit drifts.

The curve is fitted by least squares. Its weights include the variance that the drift causes, whose
size is fitted at the same time by a Gaussian likelihood. The curve itself is never moved to suit
that variance: the scatter by drift is far from Gaussian, and the errors would then be too small.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..._clock import check_time
from ..._solvers.error_budget import Source, Variances, summed

CLEAR_SIGMAS = 3  # Statistics.
# Every curve begins with these unknowns: the variance of what drifts between the circuits, and a
# variance of the values that nothing explains.
DRIFT, EXCESS = 0, 1

_NUDGE = 1e-6  # For forward differences. Times are in units of the longest.
_MOST_STEPS = 60
_SETTLED = 0.01  # A smaller gain of the deviance is a move of a tenth of an error.
_FREE = 1e4  # The error of an unknown that nothing constrains.


class Unknown(NamedTuple):
    """Where a fit starts, and a Gaussian prior around `centre`. A `width` of 0 holds the start.

    One that `scatters` is fitted to the variance of the values.
    """

    start: float = 0.0
    width: float = np.inf
    source: Source = Source.SHOTS
    centre: float = 0.0
    least: float = -np.inf
    scatters: bool = False


SCATTER = Unknown(least=0, scatters=True)


class Curve(Protocol):
    """One value from each circuit, with its run, its time and the variance of its shots."""

    @property
    def runs(self) -> np.ndarray: ...

    @property
    def times(self) -> np.ndarray: ...

    @property
    def values(self) -> np.ndarray: ...

    @property
    def variances(self) -> np.ndarray: ...

    def moments(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values' means, and their variances by drift, for each row of `theta`."""

    def repeats(self) -> tuple[np.ndarray, np.ndarray]:
        """Number the values so that repeats share a number, and give the signs that align them."""

    def following(self, row: int, times: np.ndarray) -> Curve:
        """Return the curve of one value's run and basis, at other times."""

    def names(self, qubit: int) -> list[str]:
        """Name the observable of each value."""


@dataclass(frozen=True, eq=False)
class CurveFit:
    """A point `theta`, and what the likelihood is like around it."""

    curve: Curve
    unknowns: tuple[Unknown, ...]
    theta: np.ndarray

    @classmethod
    def of(cls, curve: Curve, unknowns: list[Unknown]) -> CurveFit:
        """Go to the nearest minimum, by Fisher's scoring with damping."""
        least, damping = np.array([unknown.least for unknown in unknowns]), 0.0
        fit = cls(curve, tuple(unknowns), np.maximum([own.start for own in unknowns], least))
        for _ in range(_MOST_STEPS):
            check_time()
            step = fit._step(least, damping)
            trial = cls(curve, fit.unknowns, np.maximum(fit.theta + step, least))
            same_curve = replace(fit, theta=np.where(fit._scatters, trial.theta, fit.theta))
            if (gain := fit.deviance - trial._deviance(same_curve.scatter)) > 0:
                fit, damping = trial, damping / 10
            else:
                damping, gain = max(10 * damping, 1e-3), float(fit._gradient @ step)
            if gain < _SETTLED:
                break
        return fit

    def at_hand(self) -> list[Unknown]:
        """Return the unknowns, for another fit that starts here."""
        return [own._replace(start=at) for own, at in zip(self.unknowns, self.theta, strict=True)]

    def restarted(self, changes: dict[int, Unknown]) -> CurveFit:
        """Fit again from here, with some unknowns replaced."""
        unknowns = [changes.get(k, own) for k, own in enumerate(self.at_hand())]
        return CurveFit.of(self.curve, unknowns)

    @property
    def excess(self) -> float:
        return float(self.theta[EXCESS])

    @property
    def means(self) -> np.ndarray:
        return self._moments[0]

    @cached_property
    def scatter(self) -> np.ndarray:
        """The whole variance of each value."""
        return self.curve.variances + self._moments[1] + self.excess

    @cached_property
    def deviance(self) -> float:
        """−2 ln(likelihood × prior), up to a constant. Differences count like those of χ²."""
        return self._deviance(self.scatter)

    def _deviance(self, scatter: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            terms = (self.curve.values - self.means) ** 2 / scatter + np.log(scatter)
            total = terms.sum() + self._precisions @ self._offsets**2
        return float(total) if np.isfinite(total) else np.inf

    @cached_property
    def covariance(self) -> np.ndarray:
        covariance, free = np.zeros_like(self._information), np.ix_(self._free, self._free)
        sizes = np.sqrt(self._information.diagonal()[self._free])
        scales = np.outer(sizes, sizes)
        scaled = self._information[free] / scales + 1e-12 * np.eye(len(sizes))
        covariance[free] = np.linalg.inv(scaled) / scales
        return covariance

    @property
    def dof(self) -> float:
        """The number of values, less that of the unknowns which they and no prior fix."""
        fixed_by_priors = self.covariance.diagonal() * ~self._scatters @ self._precisions
        return float(len(self.means) - np.sum(self._free & ~self._scatters) + fixed_by_priors)

    def error(self, index: int) -> float:
        return float(np.sqrt(self.covariance[index, index]))

    @property
    def clear_excess(self) -> float:
        """The `excess` if it is clearly above zero, and else 0."""
        return self.excess if self.excess > CLEAR_SIGMAS * self.error(EXCESS) else 0.0

    @cached_property
    def clear_drift(self) -> float:
        """The same for the drift's variance. Its error grows with it, so likelihoods decide."""
        steady = replace(self, theta=self.theta * (np.arange(len(self.theta)) != DRIFT))
        is_clear = self._deviance(steady.scatter) > self.deviance + CLEAR_SIGMAS**2
        return float(self.theta[DRIFT]) if is_clear else 0.0

    @cached_property
    def misfit(self) -> float:
        """The rms by which the curve clearly misses the values, beyond their shots and the drift.

        Drift differs between the repeats of a circuit. So what those share is a misfit too, even
        if the fit has taken it for drift.
        """
        groups, signs = self.curve.repeats()

        def over_pairs(parts: np.ndarray) -> float:
            return float(np.sum(np.bincount(groups, parts) ** 2) - parts @ parts) / 2

        residuals, pairs = signs * (self.curve.values - self.means), over_pairs(abs(signs))
        is_shared = (
            pairs and over_pairs(residuals / np.sqrt(self.scatter)) > CLEAR_SIGMAS * pairs**0.5
        )
        return float(
            np.sqrt(max(self.clear_excess, over_pairs(residuals) / pairs if is_shared else 0))
        )

    def budget(self) -> Variances:
        """Return the variance of each unknown, by source.

        A clear misfit need not be noise. So it counts as shared by all the values of a time.
        """
        of_means, of_scatter = (slopes @ self.covariance for slopes in self._slopes)
        by_value = (of_means**2 + of_scatter**2 / 2) / self.scatter[:, None]
        sharing = len(self.means) / len(np.unique(self.curve.times)) if self.clear_excess else 1
        budget = {
            Source.SHOTS: self.curve.variances @ by_value,
            Source.DRIFT: self._moments[1] @ by_value,
            Source.MISFIT: sharing * self.excess * by_value.sum(axis=0),
        }
        by_prior = self._precisions[:, None] * self.covariance**2
        pairs = zip(self.unknowns, by_prior, strict=True)
        return summed(budget, *({unknown.source: part} for unknown, part in pairs))

    def _step(self, least: np.ndarray, damping: float) -> np.ndarray:
        """Unknowns that the step would push through their bounds stay on them."""
        moving, at_bound = self._free.copy(), self.theta <= least
        matrix = self._information + damping * np.diag(self._information.diagonal())
        while True:
            step = np.zeros(len(moving))
            step[moving] = np.linalg.solve(matrix[np.ix_(moving, moving)], self._gradient[moving])
            if not (blocked := at_bound & (step < 0)).any():
                return step
            moving &= ~blocked

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            means, drifts = self.curve.moments(self.theta[None])
        return means[0], drifts[0]

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """[value, unknown]: of the means in units of the errors, and of ln(`scatter`)."""
        nudged = self.curve.moments(self.theta + _NUDGE * np.eye(len(self.theta)))
        means, drifts = (
            (new - old).T / _NUDGE for new, old in zip(nudged, self._moments, strict=True)
        )
        drifts[:, EXCESS], drifts[:, ~self._scatters] = 1, 0
        return means / np.sqrt(self.scatter)[:, None], drifts / self.scatter[:, None]

    @cached_property
    def _information(self) -> np.ndarray:
        of_means, of_scatter = self._slopes
        return of_means.T @ of_means + of_scatter.T @ of_scatter / 2 + np.diag(self._precisions)

    @cached_property
    def _gradient(self) -> np.ndarray:
        """Of ln(likelihood × prior)."""
        pulls = (self.curve.values - self.means) / np.sqrt(self.scatter)
        from_data = pulls @ self._slopes[0] + (pulls**2 - 1) @ self._slopes[1] / 2
        return from_data - self._precisions * self._offsets

    @cached_property
    def _scatters(self) -> np.ndarray:
        return np.array([unknown.scatters for unknown in self.unknowns])

    @cached_property
    def _free(self) -> np.ndarray:
        return np.array([unknown.width > 0 for unknown in self.unknowns])

    @cached_property
    def _precisions(self) -> np.ndarray:
        return np.array([min(own.width, _FREE) ** -2 if own.width else 0 for own in self.unknowns])

    @cached_property
    def _offsets(self) -> np.ndarray:
        """From the priors' centres. An unknown without a prior is drawn to no value."""
        centres = [own.centre if own.width < np.inf else np.nan for own in self.unknowns]
        return np.nan_to_num(self.theta - centres)
