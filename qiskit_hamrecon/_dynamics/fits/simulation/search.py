"""Find the Hamiltonians that fit roughly, by a simulation with few errors of the apparatus.

χ² has about one valley for each radian that the run lasts. So each start is fitted to the early
times first, and later ones are added in turn. While the best still misfits, each coefficient is
scanned for a faster value. The effort is counted in work, so results do not depend on the clock.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from ...._problem.run import Run
from .kernels import Patches
from .least_squares import Model, descend
from .minima import SAME_X, Minima, dips, is_near
from .preferences import Preferences
from .stages import Stages

SCAN_STEP = 0.4  # Radians by the last time of a scan: a few points in each valley.
SCAN_STEPS = 100  # To either side, at least.
MOST_DIPS = 3  # Of one scan, that are followed.

_STARTS = 40
_MANY_RIVALS = 6  # Further ones would only confirm that the data leave a choice.
_LEAST_SHARE = 0.3  # Of a start's speed, for each term. Zero is often a saddle of χ².
_SLOW, _NYQUIST = 0.1, np.pi / 2  # Starts turn by between these in the run, and in the first step.
_FASTEST = 4 * _NYQUIST  # Radians in a typical early step, up to which a scan goes.
_BUDGET = 3e9  # For each part of a search, in the units of `Kernel.work`: about three seconds.
_DESPERATE = 4  # This many times more is spent while nothing fits.
_CALL_WORK, _STEP_CALLS = 4e5, 6  # Measured: Python's overhead in a call, and calls in a step.
_FITS, _FAILS = 0.1, 0.7  # Misfits beyond the errors, as shares of the values.
_CLEAR_GAIN = 0.8  # A scan that lowers the cost to this share is worth repeating.


@dataclass(frozen=True, eq=False)
class Start:
    """What the linear equations say of x.

    Attributes:
        x: Ehrenfest's answer.
        unique: Whether that is sharp enough to leave a single valley, up to the last time.
        direction: The energy's answer.
    """

    x: np.ndarray | None = None
    unique: bool = False
    direction: np.ndarray | None = None


class Search:
    """The state of one search, and the `minima` that it has found.

    Attributes:
        starts: The number of random ones so far.
        spent: The work that the present part of the search has taken.
    """

    def __init__(self, patches: Patches, preferences: Preferences, run: Run) -> None:
        self.unknowns, self._run, self._rng = patches[0].unknowns, run, np.random.default_rng(0)
        self.stages = Stages(patches, self._rng)
        self.model = self.stages.models[-1]
        self.minima = Minima(self.model, preferences)
        self.starts, self.spent = 0, 0.0
        self._passed: list[list[np.ndarray]] = [[] for _ in self.stages.models]

    def is_blind(self) -> bool:
        """Tell whether no value depends on x, as in a measurement of T1."""
        trials = np.random.default_rng(0).normal(size=(2, len(self.unknowns.known)))
        pairs = zip(*(self.model.residuals(self.unknowns.start(x)) for x in trials), strict=True)
        return all(np.allclose(one, other, rtol=0, atol=1e-12) for one, other in pairs)

    def explore(self, trusted: Sequence[np.ndarray], start: Start) -> None:
        """Start from the `trusted` x. Unless the linear equations leave one valley, try others."""
        for x in trusted:
            self._follow(self.unknowns.start(x), 0)
        if not start.unique:
            if start.direction is not None:
                unit = start.direction / (abs(start.direction).max() + 1e-300)
                self._scan(np.zeros(len(unit)), unit / 2)
            self._follow(self._drawn(_SLOW), 0)
            if start.x is not None and self.affords():
                self._follow(self.unknowns.start(start.x), 0)
            if len(self.unknowns.free) > 1:
                self._at_random()
            else:  # A scan then passes every valley.
                self._scan(np.zeros(len(self.unknowns.known)), 1.0 * np.isnan(self.unknowns.known))
        self._scan_for_faster()

    def descend(self, model: Model, theta: np.ndarray, low_enough: float = 0) -> np.ndarray:
        theta, _, _, steps = descend(model, theta, near_enough=SAME_X / 4, low_enough=low_enough)
        columns = max(len(patch.kernel.operators) for patch in model.patches)
        self.spent += steps * self.work(model, theta, _STEP_CALLS, 3 + columns / 2)
        return theta

    def work(self, model: Model, theta: np.ndarray, calls: int = 1, columns: float = 1) -> float:
        point = self.unknowns.point(theta)
        return sum(
            calls * _CALL_WORK + columns * patch.work(theta, point) for patch in model.patches
        )

    def affords(self, at_least: float = 0.0) -> bool:
        return not self.minima or (max(self.spent, at_least) < self._budget() and self.in_time())

    def in_time(self) -> bool:
        return not self._run.deadline.passed

    def _budget(self) -> float:
        failing = not self.minima or self.minima.missed_share() > _FAILS
        return _BUDGET * (_DESPERATE if failing else 1)

    def _at_random(self) -> None:
        fastest = _NYQUIST / min(self.stages.gaps[0], self.stages.early_gap)
        for number in count():
            many = self.minima.count_rivals() >= _MANY_RIVALS and not self.minima.missed_share()
            if many or not self.affords(number / _STARTS * _BUDGET):
                break
            # Users take steps that resolve H, so most starts are slow.
            self._follow(self._drawn(fastest ** (self._rng.uniform() ** 2)))

    def _drawn(self, speed: float) -> np.ndarray:
        signs, self.starts = self.minima.preferences.signs, self.starts + 1
        signs = np.where(signs, signs, self._rng.choice([-1, 1], len(signs)))
        return self.unknowns.start(speed * signs * self._rng.uniform(_LEAST_SHARE, 1, len(signs)))

    def _follow(self, theta: np.ndarray, after: float | None = None) -> None:
        """Add the later times in turn, by default from those by which this start has moved.

        Give up on a path that was already taken, or that fits far worse than the best.
        """
        if after is None:
            after = 1 / (abs(theta[self.unknowns["x"]]).max() + 1e-300)
        for stage, passed in zip(self.stages.models, self._passed, strict=True):
            if stage is self.model:
                theta = self.descend(stage, theta)
            elif stage.horizon < after:
                continue
            elif stage.cost(theta) > stage.count:
                # To fit the noise of a few early times would carry the start far off.
                theta = self.descend(stage, theta, low_enough=stage.count)
            x = theta[self.unknowns["x"]]
            taken = any(abs(x - other).max() * stage.horizon < SAME_X for other in passed)
            if self.minima and (
                taken or not is_near(*map(stage.cost, (theta, self.minima.best.theta)))
            ):
                return
            passed.append(x)
        self.minima.add(theta)
        self._run.keep(self.minima.best.x)

    def _scan_for_faster(self) -> None:
        self.spent, before = 0.0, np.inf
        while self.minima.best.cost < _CLEAR_GAIN * before and self.minima.missed_share() > _FITS:
            best = self.minima.best
            before = best.cost
            for k in self._by_misfit(best.theta):
                if self.minima.best.cost < _CLEAR_GAIN * before or not self.affords():
                    break
                self._scan(best.x, np.arange(len(best.x)) == k)

    def _scan(self, x: np.ndarray, direction: np.ndarray) -> None:
        """Follow the deepest dips along a line, by the early times and without any loss."""
        model = self.stages.early
        step, work = SCAN_STEP / model.horizon, self.work(model, self.unknowns.start(x))
        reach = max(_FASTEST / self.stages.early_gap / step, SCAN_STEPS)
        reach = int(min(reach, self._budget() / work / 2))
        moves = step * np.arange(-reach, reach + 1)
        trials = [self.unknowns.start(x + move * direction) for move in moves]
        costs, self.spent = np.array(list(map(model.cost, trials))), self.spent + len(trials) * work
        for number, k in enumerate(dips(costs, moves)[:MOST_DIPS]):
            shallow = costs[k] > (costs.min() + np.median(costs)) / 2
            if shallow or (number and not self.affords()):
                break
            self._follow(self.descend(model, trials[k]), model.horizon)

    def _by_misfit(self, theta: np.ndarray) -> np.ndarray:
        """Return the free operators, those on the qubits that misfit most first."""
        supports, free = self.unknowns.generator.sums.supports, self.unknowns.free
        squares = sum(
            np.sum(patch.weights * rest**2, axis=(0, 1)) @ patch.detection.observables.supports
            for patch, rest in zip(self.model.patches, self.model.residuals(theta), strict=True)
        )
        return free[np.argsort(-(supports @ squares / supports.sum(axis=1))[free], kind="stable")]
