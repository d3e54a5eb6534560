"""Find the Hamiltonians that fit roughly, by a simulation without decay or errors of the apparatus.

χ² has about one valley for each radian that the run lasts. So each start is fitted to the early
times first, and later ones are added in turn. Then the best fit's aliases and mirror images are
tried, and while it still misfits, each coefficient is scanned for a faster value.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, product

import numpy as np

from ...._operators.paulis import Paulis
from ...._problem.run import Run
from ..misfit import as_good_as, is_misfit
from .kernels import Patches
from .least_squares import Model, descend
from .mirrors import mirrors
from .preferences import Preferences
from .stages import Stages

_STARTS = 40
_MANY = 8  # Good fits. Further ones would only confirm that the data leave a choice.
_LEAST_SHARE = 0.3  # Of a start's speed, for each term. Zero is often a saddle of χ².
_SLOW, _NYQUIST = 0.1, np.pi / 2  # Starts turn by between these in the run, and in the first step.
_BUDGET = 3e9  # In the units of `Kernel.work`: about three seconds.
_DESPERATE = 4  # This many times more is spent while nothing fits.
_CALL_WORK, _STEP_CALLS = 4e5, 6  # Measured: Python's overhead in a call, and calls in a step.
_BETWEEN = 0.382  # Of a step. No alias turns by whole turns in an irrational share of it.
_SAME_COST = 1e-3
_SAME = 0.02  # Radians between two minima.
_SCAN_STEP = 0.4  # Radians by the last time of a scan: a few points in each valley.
_FASTEST = 4 * _NYQUIST  # Radians in a typical early step, up to which a scan goes.
_LONGEST_WALK = 100  # Such steps. A scan takes at least as many to either side.
_FITS, _FAILS = 0.1, 0.7  # Misfits beyond the errors, as shares of the values.
_CLEAR_GAIN = 0.8  # A scan that lowers the cost to this share is worth repeating.
_DIPS = 3  # So many of a scan are followed, if they are half as deep as the deepest.
_SPARED = 0.2  # A smaller value, or component of a Bloch vector, may be a zero that was measured.
_MOST_COMBINED = 10  # Mirrors. Of more, each is chosen on its own.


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


@dataclass(frozen=True, eq=False)
class Minimum:
    theta: np.ndarray
    x: np.ndarray
    cost: float


class Search:
    """`minima` are sorted by their cost. `finished` is False if time ran out.

    `count` is the number of values, and `starts` that of the random starts so far.
    """

    def __init__(self, patches: Patches, preferences: Preferences, run: Run) -> None:
        self._unknowns, self._preferences, self._run = patches[0].unknowns, preferences, run
        self._rng = np.random.default_rng(0)
        self._stages = Stages(patches, self._rng)
        self._passed: list[list[np.ndarray]] = [[] for _ in self._stages.models]
        self.model, self._spent = self._stages.models[-1], 0.0
        self.minima: list[Minimum] = []
        self.finished, self.count, self.starts = True, self.model.count, 0

    def explore(self, trusted: Sequence[np.ndarray], start: Start) -> None:
        """Start from the `trusted` x. Unless the linear equations leave one valley, try others."""
        for x in trusted:
            self._follow(self._unknowns.start(x), 0)
        if not start.unique:
            size = len(self._unknowns.known)
            if start.direction is not None:
                unit = start.direction / (abs(start.direction).max() + 1e-300)
                self._scan(self._unknowns.start(np.zeros(size)), unit / 2)
            self._follow(self._drawn(_SLOW), 0)
            if start.x is not None and self._affords():
                self._follow(self._unknowns.start(start.x), 0)
            for number in count():
                many = len(self.plausible()) >= _MANY and self._missed() < _FITS
                if many or not self._affords(number / _STARTS * _BUDGET):
                    break
                speed = (
                    (_NYQUIST / min(self._stages.gaps[0], self._stages.early_gap))
                    ** self._rng.uniform()
                    ** 2
                )
                self._follow(self._drawn(speed))
        self._scan_for_faster()

    def _drawn(self, speed: float) -> np.ndarray:
        signs = self._preferences.signs
        self.starts += 1
        signs = np.where(signs, signs, self._rng.choice([-1, 1], len(signs)))
        return self._unknowns.start(speed * signs * self._rng.uniform(_LEAST_SHARE, 1, len(signs)))

    def _scan_for_faster(self) -> None:
        self._spent, before = 0.0, np.inf
        while (best := self.minima[0]).cost < _CLEAR_GAIN * before and self._missed() > _FITS:
            before = best.cost
            for k in self._by_misfit(best):
                if self.minima[0].cost < _CLEAR_GAIN * before or not self._affords():
                    break
                self._scan(best.theta, np.arange(len(best.x)) == k)

    def add_aliases(self) -> None:
        """Add the fits that differ by whole turns in some interval between the times."""
        best, self._spent = self.minima[0], 0.0
        gaps = self._stages.gaps
        free = np.isnan(self._unknowns.known)
        along = np.where(free, best.x, 0) / (np.linalg.norm(best.x[free]) + 1e-300)
        for gap, sign in product(np.unique([gaps[0], np.median(gaps), gaps.max()]), (-1, 1)):
            for direction in [along, *(np.arange(len(free)) == k for k in np.flatnonzero(free))]:
                if self._affords():
                    self._try(best, best.x + sign * np.pi / gap * direction)

    def add_neighbours(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Walk along each term, the loosest first, and add the dips of χ² on the way.

        A fast motion of small amplitude, as in a blockade, ripples the floor of a long valley.

        Returns:
            The `profiles` of a `Valley`.
        """
        best, model, self._spent = self.minima[0], self.model, 0.0
        _, slopes, normal, _ = descend(model, best.theta, near_enough=np.inf)
        gains, work = (
            normal.columns(np.arange(len(self._unknowns.free))),
            self._work(model, best.theta),
        )

        def moved(theta: np.ndarray, number: int, move: float) -> tuple[float, np.ndarray]:
            """Move one term, and refit the others by one linear step if that helps."""
            theta, own, self._spent = theta.copy(), gains[:, number], self._spent + 3 * work
            theta[model.fitted[number]] += move
            step, refitted = normal.solve(model.gradient(theta, slopes)), theta.copy()
            refitted[model.fitted] += step - own * step[number] / own[number]
            trials = [theta, refitted] if model.moved(refitted, theta) < 1 else [theta]
            return min(((model.cost(trial), trial) for trial in trials), key=lambda pair: pair[0])

        profiles = {}
        for number in np.argsort(-gains.diagonal()):
            path = {0.0: (best.cost, best.theta)}
            for side in (-_SCAN_STEP, _SCAN_STEP):
                cost, theta = path[0.0]
                for move in side * np.arange(1, _LONGEST_WALK):
                    if not _is_near(cost, best.cost) or not self._affords():
                        break
                    cost, theta = path[move] = moved(theta, number, side)
            moves = np.array(sorted(path))
            costs = np.array([path[move][0] for move in moves])
            entry, rises = int(model.fitted[number]), costs - costs.min()
            sizes = abs(best.x[entry] + moves)
            profiles[entry] = (sizes - sizes[costs.argmin()]) ** 2, rises * gains[number, number]
            for k in _dips(costs, moves)[:_DIPS]:
                if _is_near(costs[k], best.cost):
                    self._add(self._descend(model, path[moves[k]][1]))
        return profiles

    def add_mirrors(self) -> np.ndarray:
        """Add the images of the best fit, and the combination of them that is preferred.

        Returns:
            A mask of the entries of x whose sign does not show, even if it alone is flipped.
        """
        best, unknowns = self.minima[0], self._unknowns
        flips = mirrors(
            unknowns.generator.sums, np.nan_to_num(unknowns.known) != 0, self._spared(best)
        )
        flips += [np.arange(len(best.x)) == k for k in unknowns.free]
        visible = abs(best.x) > _SAME / 2
        signs = [
            1 - 2 * own
            for own in {own.tobytes(): own for own in (flip & visible for flip in flips)}.values()
            if own.any() and self._in_time() and self._try(best, best.x * (1 - 2 * own))
        ]
        chosen = best.x
        for k in range(0, len(signs), _MOST_COMBINED):
            images = [chosen]
            for sign in signs[k : k + _MOST_COMBINED]:
                images += [image * sign for image in images]
            chosen = min(images, key=self._preferences.rank)
        for image in (
            [chosen, *(chosen * sign for sign in signs)] if (chosen != best.x).any() else ()
        ):
            self._try(best, image)
        return np.any([own < 0 for own in signs if np.sum(own < 0) == 1] or [0 * visible], axis=0)

    def plausible(self) -> list[Minimum]:
        """Return the minima that the full simulation might find to be as good as the best."""
        return [own for own in self.minima if _is_near(own.cost, self.minima[0].cost)]

    def are_twins(self, one: Minimum, other: Minimum) -> bool:
        """Tell whether two fits give the same values."""
        triples = zip(
            self.model.patches, *map(self.model.residuals, (one.theta, other.theta)), strict=True
        )
        return bool(sum(np.sum(own.weights * (a - b) ** 2) for own, a, b in triples) < 1)

    def at(self, x: np.ndarray, like: Minimum) -> Minimum:
        theta = np.r_[x, like.theta[len(x) :]]
        return Minimum(theta, x, self.model.cost(theta))

    def share_a_valley(self, one: Minimum, other: Minimum) -> bool:
        return self.model.cost((one.theta + other.theta) / 2) < max(one.cost, other.cost) + 0.1

    def _follow(self, theta: np.ndarray, after: float | None = None) -> None:
        """Add the later times in turn, by default from those by which this start has moved.

        Give up on a path that was already taken, or that fits far worse than the best.
        """
        if after is None:
            after = 1 / (abs(theta[self._unknowns["x"]]).max() + 1e-300)
        for stage, passed in zip(self._stages.models, self._passed, strict=True):
            if stage is not self.model and stage.horizon < after:
                continue
            # To fit the noise of a few early times would carry the start far off.
            if stage is self.model or stage.cost(theta) > stage.count:
                theta = self._descend(stage, theta, 0 if stage is self.model else stage.count)
            x = theta[self._unknowns["x"]]
            taken = any(abs(x - other).max() * stage.horizon < _SAME for other in passed)
            if self.minima and (
                taken or not _is_near(stage.cost(theta), stage.cost(self.minima[0].theta))
            ):
                return
            passed.append(x)
        self._add(theta)

    def _scan(self, theta: np.ndarray, direction: np.ndarray) -> None:
        """Follow the deepest dips along a line, by the early times and without any loss."""
        model, theta = self._stages.early, self._unknowns.start(theta[self._unknowns["x"]])
        step = _SCAN_STEP / model.horizon
        affordable = self._budget() / self._work(model, theta) / 2
        reach = int(min(max(_FASTEST / self._stages.early_gap / step, _LONGEST_WALK), affordable))
        moves = step * np.arange(-reach, reach + 1)
        trials = self._along(theta, direction, moves)
        self._spent += len(trials) * self._work(model, theta)
        costs = np.array([model.cost(own) for own in trials])
        for number, k in enumerate(_dips(costs, moves)[:_DIPS]):
            shallow = costs[k] > (costs.min() + np.median(costs)) / 2
            if shallow or (number and not self._affords()):
                break
            self._follow(self._descend(model, trials[k]), model.horizon)

    def _along(self, theta: np.ndarray, direction: np.ndarray, moves: np.ndarray) -> np.ndarray:
        trials = np.tile(theta, (len(moves), 1))
        trials[:, : len(direction)] += np.outer(moves, direction * np.isnan(self._unknowns.known))
        return trials

    def _try(self, best: Minimum, x: np.ndarray) -> bool:
        """Refine a variant of the best fit, if it fits about as well."""
        theta = np.r_[x, best.theta[len(x) :]]
        self._spent += self._work(self.model, theta)
        if not _is_near(cost := self.model.cost(theta), best.cost):
            return False
        if abs(cost - best.cost) > _SAME_COST:
            if self.model.cost((theta + best.theta) / 2) < cost:  # It would only roll back.
                return False
            theta = self._descend(self.model, theta)
        self._add(theta)
        return True

    def _add(self, theta: np.ndarray) -> None:
        new = Minimum(theta, theta[self._unknowns["x"]], self.model.cost(theta))
        same = [own for own in self.minima if abs(own.x - new.x).max() < _SAME]
        if any(own.cost < new.cost + 0.1 for own in same):
            return
        # In the full fit a delay would let a fast alias mimic other faults, so those go now.
        if not any(self._is_alias(new, own) for own in self.minima):
            others = [
                own for own in self.minima if own not in same and not self._is_alias(own, new)
            ]
            self.minima = sorted([*others, new], key=lambda own: round(own.cost, 1))
            self._run.keep(self.minima[0].x)

    def _is_alias(self, one: Minimum, other: Minimum) -> bool:
        is_alias, step = self._preferences.is_alias, self._preferences.step
        if other.cost > as_good_as(one.cost, self.count) or not is_alias(one.x, other.x, turn=0):
            return False
        if is_alias(one.x, other.x):
            return True
        # Terms that act together alias sooner. They then agree at the times, but not between them.
        if not step or not self.are_twins(one, other):
            return False
        if self._unknowns.generator.layers is not None:
            return is_alias(one.x, other.x, turn=np.pi / 4)
        between = np.zeros(len(one.theta))
        between[self._unknowns["delay"][1]] = _BETWEEN * step
        return not self.are_twins(
            *(replace(own, theta=own.theta + between) for own in (one, other))
        )

    def _missed(self) -> float:
        signal = sum(np.sum(own.block.values**2 * own.weights) for own in self.model.patches)
        beyond = (
            self.minima[0].cost - self.count if is_misfit(self.minima[0].cost, self.count) else 0
        )
        return float(np.sqrt(beyond / (signal + 1)))

    def _budget(self) -> float:
        return _BUDGET * (_DESPERATE if not self.minima or self._missed() > _FAILS else 1)

    def _affords(self, at_least: float = 0.0) -> bool:
        return not self.minima or (max(self._spent, at_least) < self._budget() and self._in_time())

    def _in_time(self) -> bool:
        self.finished &= not self._run.deadline.passed
        return self.finished

    def _by_misfit(self, best: Minimum) -> np.ndarray:
        """Return the free operators, those on the qubits that misfit most first."""
        sums = self._unknowns.generator.sums
        squares = np.zeros(sums.num_qubits)
        for patch, rest in zip(self.model.patches, self.model.residuals(best.theta), strict=True):
            squares += (
                np.sum(patch.weights * rest**2, axis=(0, 1)) @ patch.detection.observables.supports
            )
        blame = (sums.supports @ squares / sums.supports.sum(axis=1))[self._unknowns.free]
        return self._unknowns.free[np.argsort(-blame, kind="stable")]

    def _spared(self, best: Minimum) -> Paulis:
        directions = self._unknowns.states.directions
        qubits, axes = np.nonzero((abs(directions) > _SPARED).any(axis=0))
        parts = [Paulis.from_codes((4 * qubits + axes + 1)[:, None], directions.shape[1])]
        point = self._unknowns.point(best.theta)
        for patch in self.model.patches:
            seen = abs(patch.values(best.theta, point)) * np.isfinite(patch.block.errors) > _SPARED
            parts.append(patch.detection.observables[np.flatnonzero(seen.any(axis=(0, 1)))].terms)
        return Paulis.join(parts)

    def _descend(self, model: Model, theta: np.ndarray, low_enough: float = 0) -> np.ndarray:
        theta, _, _, steps = descend(model, theta, near_enough=_SAME / 4, low_enough=low_enough)
        columns = max(len(own.kernel.operators) for own in model.patches)
        self._spent += steps * self._work(model, theta, _STEP_CALLS, 3 + columns / 2)
        return theta

    def _work(self, model: Model, theta: np.ndarray, calls: int = 1, columns: float = 1) -> float:
        point = self._unknowns.point(theta)
        return sum(calls * _CALL_WORK + columns * own.work(theta, point) for own in model.patches)


def _dips(costs: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return the local minima beside the start: the deepest first, and then the nearest."""
    lowest = (costs <= np.r_[costs[1:], np.inf]) & (costs < np.r_[np.inf, costs[:-1]])
    dips = np.flatnonzero(lowest & (abs(moves) > 1e-9))
    return dips[np.lexsort((abs(moves[dips]), costs[dips].round(1)))]


def _is_near(cost: float, best: float) -> bool:
    """The rough simulation may cause all of the `best` cost, and 30 more is beyond chance."""
    return cost < 2 * best + 30
