"""Batches of starts for the global search. Each depends on its index and the seed alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._clock import Deadline
from ..._operators.stack import MatrixStack
from ..fit import Sample, unit
from ..maxent import maxent_coefficients
from .matrix_exponential import cold_start, descend
from .screening import Ends, Screen, Steps

_NARROWEST_BASIN = 0.55  # Measured: its radius, times √d.
_HITS = 20  # Statistics: with so many expected, a basin is missed once in e²⁰.

# The rest were tuned on the search benchmark. Spreads are in radians, or in basin radii d^(-1/2).
_EARLY_BATCHES = 3  # Later ones add the maximum-entropy centre, and resample their best starts.
_MAXENT_SHARE = 0.7
_GENERATIONS = 3
_RESAMPLED_SHARE, _RESAMPLED_SPREAD = 0.05, (0.8, 1.8)
_LEAST_SPREAD = 0.6
_FIRST_INITIAL_SPREAD, _LATER_INITIAL_SPREAD = 0.2, 0.6
_INEXACT_PERIOD = 6  # One batch in this many treats exact values as rounded ones.
_BATCH_MICROSECONDS, _BATCH_GROWTH = 6e5, 1.6
_SIGN_OVERSAMPLING = 8
_DESCENDED_SHARE, _FEWEST_DESCENDED = 0.03, 2  # The starts of a batch from which BFGS is run.
_MORE_NEAR_INITIAL = 4  # Such starts all look promising, so their ranking says little.
_STARTS_PER_DESCENT = 4  # In the stopping rule, a run counts as this many screened starts.


class _Ramp(NamedTuple):
    """A setting that grows with the batch number, up to a limit."""

    first: float
    step: float
    limit: float

    def at(self, index: int) -> float:
        return min(self.first + self.step * index, self.limit)


_UNIFORM_SHARE = _Ramp(0.1, 0.05, 0.7)
_WIDEST_SPREAD = _Ramp(1.5, 0.15, 5)


@dataclass(frozen=True, eq=False)
class ScreenedStarts:
    """Starts drawn from what the a_i say about x, and followed by `Screen`.

    A level at energy E has a ≈ E x plus fluctuations of size d^(-1/2). So x lies near -a, or
    better near the maximum-entropy direction, within an angle d^(-1/2) / |a| for each axis.

    That fails for a local H, whose parts keep energies of their own, and there the first step of
    other starts is the better guide. So later batches draw more of their starts uniformly, and
    then draw further rounds about the starts whose first step promised the least misfit.

    They lie in the space x = u · basis, where the rows of `basis` give orthonormal operators.
    `sample` holds the a_i alone. `signs` has -1, 0 or +1 for each entry of x.
    """

    operators: MatrixStack
    sample: Sample
    basis: np.ndarray
    signs: np.ndarray
    initial: np.ndarray | None
    seed: int

    def __call__(self, index: int, seconds: float) -> Ends:
        """Run batch number `index`, for at most `seconds`."""
        deadline = Deadline.after(seconds)
        # Values that were given as exact may not be: keep looking for the least misfit too.
        exact = self.sample.exact and (index + 1) % _INEXACT_PERIOD != 0
        return self._follow(self._probed(index, exact, deadline), exact, deadline)

    def enough(self) -> float:
        """Return the number of starts after which even a narrow basin has surely been hit."""
        free, dimension = len(self.basis) - 1, self.operators.dimension
        # Half the sphere's area over that of the narrowest basin.
        log_ratio = np.log(np.pi) / 2 + gammaln(free / 2 + 1) - gammaln((free + 1) / 2)
        log_count = log_ratio + free * np.log(np.sqrt(dimension) / _NARROWEST_BASIN)
        signed = int(np.count_nonzero(self.signs)) if free + 1 == len(self.signs) else 0
        orthants = max(signed - 1, 0)
        return _HITS * float(np.exp(min(log_count - orthants * np.log(2), 60)))

    def _about_initial(self, count: int, widest: float, rng: np.random.Generator) -> np.ndarray:
        assert self.initial is not None
        centre = np.linalg.lstsq(self.basis.T, self.initial, rcond=None)[0]
        spread = widest * rng.uniform(0, 1, (count, 1)) ** 2
        spread[0] = 1e-9
        noise = rng.normal(size=(count, len(centre))) / np.sqrt(len(centre))
        return unit(centre / (np.linalg.norm(centre) + 1e-12) + spread * noise)

    def _signed(self, u: np.ndarray, count: int) -> np.ndarray:
        """Keep the `count` starts that agree best with the signs, and reflect them to agree."""
        if not self.signs.any():
            return u[:count]
        x = u @ self.basis
        wrong = [(np.minimum(side * x * self.signs, 0) ** 2).sum(axis=1) for side in (1, -1)]
        x = np.where((wrong[0] <= wrong[1])[:, None], x, -x)
        x = x[np.argsort(np.minimum(*wrong), kind="stable")[:count]]
        x = np.where(self.signs, abs(x) * self.signs, x)
        return unit(x @ np.linalg.pinv(self.basis))

    def _follow(self, steps: Steps, exact: bool, deadline: Deadline) -> Ends:
        return self._screen.follow(steps, exact, deadline)

    def _probed(self, index: int, exact: bool, deadline: Deadline) -> Steps:
        rng, screen = np.random.default_rng([self.seed, index]), self._screen
        generations = _GENERATIONS if index >= _EARLY_BATCHES else 1
        count = max(4, self._batch_size(index) // generations)
        steps = screen.probe(self._fresh(count, index, rng), exact, rng, deadline)
        for _ in range(generations - 1):
            if len(steps.u) and not deadline.passed:
                more = screen.probe(self._resampled(steps, count, rng), exact, rng, deadline)
                steps = Steps.join([steps, more])
        return steps

    def _batch_size(self, index: int) -> int:
        """Grow from a few starts to about half a second's worth."""
        dimension = self.operators.dimension
        # The cost of one start, fitted to timings.
        microseconds = (30 + dimension**3 / 8000 + dimension**2 / 250) * (1 + len(self.basis) / 20)
        first = 8 * 2 ** min(len(self.basis), 5) if dimension <= 32 else 48
        most = first * _BATCH_GROWTH ** min(index, 20)
        return int(np.clip(_BATCH_MICROSECONDS / microseconds, 4, most))

    def _fresh(self, count: int, index: int, rng: np.random.Generator) -> np.ndarray:
        drawn = count * (_SIGN_OVERSAMPLING if self.signs.any() else 1)
        u = self._signed(self._shaped(drawn, index, rng), count)
        uniform = np.flatnonzero(rng.random(count) < _UNIFORM_SHARE.at(index))
        u[uniform] = self._signed(unit(rng.normal(size=u[uniform].shape)), len(uniform))
        if self.initial is not None:
            share = max(1, count // (1 if index == 0 else 3))
            widest = _LATER_INITIAL_SPREAD if index else _FIRST_INITIAL_SPREAD
            u[:share] = self._about_initial(share, widest, rng)
        return u

    def _shaped(self, count: int, index: int, rng: np.random.Generator) -> np.ndarray:
        means = self.basis @ self.sample.means
        length = np.linalg.norm(means) + 1e-12
        centres = np.tile(-means / length, (count, 1))
        if index >= _EARLY_BATCHES:
            centres[rng.random(count) < _MAXENT_SHARE] = self._maxent_centre
        angle = np.hypot(self.operators.dimension**-0.5, self.sample.noise) / length
        widest = _WIDEST_SPREAD.at(index)
        spread = angle * np.exp(rng.uniform(np.log(_LEAST_SPREAD), np.log(widest), (count, 1)))
        return unit(centres + spread * rng.normal(size=centres.shape))

    def _resampled(self, steps: Steps, count: int, rng: np.random.Generator) -> np.ndarray:
        """Scatter starts about the best so far, by one or two widths of a basin."""
        ranking = np.argsort(self._screen.scores(steps), kind="stable")
        best = steps.u[rng.choice(ranking[: max(2, int(_RESAMPLED_SHARE * len(ranking)))], count)]
        spread = rng.uniform(*_RESAMPLED_SPREAD, (count, 1)) / np.sqrt(self.operators.dimension)
        return self._signed(unit(best + spread * rng.normal(size=best.shape)), count)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.operators, self.basis, self.sample, self.signs)

    @cached_property
    def _maxent_centre(self) -> np.ndarray:
        steps = 12 if self.operators.dimension <= 512 else 1
        u = maxent_coefficients(self.operators, self.basis, self.sample.means, steps, Deadline())
        return u / (np.linalg.norm(u) + 1e-12)


@dataclass(frozen=True, eq=False)
class MatrixExponentialStarts(ScreenedStarts):
    """BFGS on the matrix-exponential objective, from the starts whose first step promises most."""

    goal: float

    def _follow(self, steps: Steps, exact: bool, deadline: Deadline) -> Ends:
        scores, points, traces = self._screen.scores(steps), [], []
        count = max(int(_DESCENDED_SHARE * len(scores)), _FEWEST_DESCENDED)
        count *= 1 if self.initial is None else _MORE_NEAR_INITIAL
        for u in steps.u[np.argsort(scores, kind="stable")[:count]]:
            start, inverse = cold_start(u @ self.basis, self.operators, self.sample)
            most = 100 + 20 * len(start)
            point, trace = descend(
                start, self.operators, self.sample, self.goal, deadline, most, inverse
            )
            points.append(point)
            traces.append(trace)
            if deadline.passed or (point.value < self.goal and self.sample.exact):
                break
        order = np.argsort([point.value for point in points])
        return Ends(
            unit(np.reshape([points[i].x for i in order], (-1, self.basis.shape[1]))),
            np.array([points[i].state for i in order]),
            np.array([points[i].value for i in order]),
            _STARTS_PER_DESCENT * len(points),
            tuple(traces[i] for i in order),
        )
