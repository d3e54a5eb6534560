"""A block of data together with the simulation that explains it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...._solvers.evolution.kernel import Kernel, Point, beat_factors
from .detection import Detection
from .table import Block
from .unknowns import Unknowns

_HARMLESS = 0.2  # A simulation that misses by this share of the data's errors adds 4% of variance.
_INSTANT = 1e-6  # Radians, for the derivatives by the time and by a beat.


@dataclass(frozen=True, eq=False)
class Patch:
    """Arrays are [run, time, observable].

    Attributes:
        missed: An estimate of what the simulation misses.
        excess: The variance of each value beyond that and its own.
    """

    unknowns: Unknowns
    block: Block
    detection: Detection
    kernel: Kernel
    missed: np.ndarray | None = None
    excess: float = 0.0
    _seen: dict[bytes, np.ndarray] = field(default_factory=dict)

    @cached_property
    def missed_variances(self) -> np.ndarray:
        """Of what the simulation misses, alike for all the observables of a run and time."""
        if self.missed is None:
            return np.zeros((*self.block.values.shape[:2], 1))
        return np.mean(self.missed**2, axis=2, keepdims=True)

    @cached_property
    def known_variances(self) -> np.ndarray:
        return self.block.variances + self.missed_variances

    @property
    def errors(self) -> np.ndarray:
        """Of each value: its own, and the simulation's."""
        return np.hypot(self.block.errors, 0 if self.missed is None else self.missed)

    @cached_property
    def weights(self) -> np.ndarray:
        return 1 / (self.known_variances + self.excess)

    @cached_property
    def noise(self) -> float:
        errors = self.block.errors[np.isfinite(self.block.errors)]
        return float(np.median(errors)) if errors.size else 1.0

    def lost_share(self, excess: float) -> float:
        """Return the share of the information that is lost to what the simulation misses."""
        missed = self.missed_variances
        return float(np.mean(missed / (missed + self.noise**2 + excess)))

    def values(self, theta: np.ndarray, point: Point) -> np.ndarray:
        """Return the simulated values. In a wide system, most changes of θ leave them alone."""
        key = theta[self._inputs].tobytes()
        if (values := self._seen.pop(key, None)) is None:
            values = self.simulated(theta, point)
        self._seen[key] = values
        if len(self._seen) > 2:
            del self._seen[next(iter(self._seen))]
        return values

    def simulated(self, theta: np.ndarray, point: Point) -> np.ndarray:
        true = self.kernel.values(*self._arguments(theta, point))
        return self._detected(theta, true[..., None])[..., 0]

    def residuals(self, theta: np.ndarray, point: Point) -> np.ndarray:
        rest = self.block.values - self.values(theta, point)
        return self.block.independent(rest[..., None])[..., 0]

    def slopes(
        self, theta: np.ndarray, point: Point, fitted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slopes of the independent values, and their places in θ as [run, column]."""
        unknowns, kernel, block = self.unknowns, self.kernel, self.block
        of_runs, times = self._arguments(theta, point)
        runs, qubits = block.runs[:, None], kernel.qubits
        starts = np.dstack([unknowns["turn"][runs, qubits], unknowns["shortening"][runs, qubits]])
        places: list[np.ndarray] = [kernel.operators]
        everything = fitted[starts].any()
        parts = [self._detected(theta, kernel.slopes(of_runs, times, None if everything else 0))]
        if everything:
            places += [unknowns.rates[:, qubits].ravel(), starts.reshape(len(runs), -1)]
            places.append(unknowns["mixing"][qubits])
            parts.append(parts[0][..., -3 * len(qubits) + 2 :: 3])

        values = self.values(theta, point)
        places.append(np.r_[unknowns["depth"], unknowns["fading"]])
        parts.append(-values[..., None] * self._exposures(block.times))
        if fitted[self._detection_errors].any():
            true = self._beating(theta, block.times, kernel.values(of_runs, times))
            changes = self.detection.slopes(
                theta[self._detection_errors], true.reshape(len(true), -1)
            )
            changes = changes.reshape(*changes.shape[:2], *true.shape[1:]).transpose(3, 2, 0, 1)
            places.append(self._detection_errors)
            parts.append(changes * self._kept(theta, block.times)[..., None])
        for place in np.intersect1d(unknowns["beat"][qubits], np.flatnonzero(fitted)):
            nudged = self.simulated(theta + _INSTANT * (np.arange(len(theta)) == place), point)
            places.append(place[None])
            parts.append((nudged - values)[..., None] / _INSTANT)
        if fitted[unknowns["delay"]].any():
            instant = _INSTANT / abs(point.x).max(initial=1)
            later = self._detected(theta, kernel.values(of_runs, times + instant)[..., None])
            which = np.c_[block.times == 0, (block.times != 0) & (times != 0)]
            places.append(unknowns["delay"])
            parts.append((later - values[..., None]) / instant * which[:, None])

        columns = np.hstack(
            [np.broadcast_to(group, (len(runs), group.shape[-1])) for group in places]
        )
        kept, slopes = fitted[columns[0]], np.concatenate(parts, axis=3)
        return block.independent(slopes if kept.all() else slopes[..., kept]), columns[:, kept]

    def further_slopes(
        self, theta: np.ndarray, point: Point, kernel: Kernel, count: int
    ) -> np.ndarray:
        """Return the slopes by the operators that `kernel` has beyond H's, of `count` in all."""
        of_runs, times = self._arguments(theta, point)
        slopes = kernel.slopes(
            replace(of_runs, x=np.pad(of_runs.x, (0, count))), times, len(of_runs.x)
        )
        return self.block.independent(self._detected(theta, slopes))

    def further_values(
        self, theta: np.ndarray, point: Point, kernel: Kernel, more: np.ndarray
    ) -> np.ndarray:
        """Return the independent values if those operators have the coefficients `more`."""
        of_runs, times = self._arguments(theta, point)
        true = kernel.values(replace(of_runs, x=np.r_[of_runs.x, more]), times)
        return self.block.independent(self._detected(theta, true[..., None]))[..., 0]

    def gate_error_slopes(
        self, theta: np.ndarray, point: Point
    ) -> tuple[np.ndarray, np.ndarray] | None:
        if (found := self.kernel.gate_error_slopes(*self._arguments(theta, point))) is None:
            return None
        return found[0], self.block.independent(self._detected(theta, found[1]))

    def anchored(self, theta: np.ndarray, point: Point) -> Patch:
        kernel, missed = self.kernel.anchored(
            *self._arguments(theta, point), _HARMLESS * self.noise
        )
        missed = self._detected(theta, missed[..., None])[..., 0]
        return replace(self, kernel=kernel, missed=missed, _seen={})

    def roughly(self, times: np.ndarray, least_error: float) -> Patch:
        block = self.block.roughly(np.isin(self.block.times, times), least_error)
        return replace(self, block=block, _seen={})

    def curves(self, theta: np.ndarray, point: Point, run: int, times: np.ndarray) -> np.ndarray:
        """Return [time, observable] for one of the block's runs, at other times."""
        every, of_run = np.r_[self.block.times, times], point.of_runs(self.block.runs[[run]])
        true = self.kernel.loose().values(of_run, self.unknowns.times(theta, every))[..., 0]
        true = self._beating(theta, every, true)
        rough = (self.detection.matrix(theta[self._detection_errors]) @ true).T
        measured, between = np.split(rough * self._kept(theta, every), [len(self.block.times)])
        # What the anchor adds is known at the measured times, and is small.
        added = (self.values(theta, point)[run] - measured).T
        return between + np.transpose([np.interp(times, self.block.times, part) for part in added])

    def work(self, theta: np.ndarray, point: Point) -> float:
        return self.kernel.work(*self._arguments(theta, point))

    def _arguments(self, theta: np.ndarray, point: Point) -> tuple[Point, np.ndarray]:
        return point.of_runs(self.block.runs), self.unknowns.times(theta, self.block.times)

    def _detected(self, theta: np.ndarray, true: np.ndarray) -> np.ndarray:
        """Turn [string, time, run, column] into [run, time, observable, column]."""
        true = self._beating(theta, self.block.times, true)
        seen = self.detection.matrix(theta[self._detection_errors]) @ true.reshape(len(true), -1)
        seen = seen.reshape(len(seen), *true.shape[1:]).transpose(2, 1, 0, 3)
        return np.multiply(seen, self._kept(theta, self.block.times)[..., None], order="C")

    def _beating(self, theta: np.ndarray, times: np.ndarray, true: np.ndarray) -> np.ndarray:
        """`true` is [string, time, ...]."""
        if not (beats := theta[self.unknowns["beat"]]).any():
            return true
        factors = beat_factors(self.detection.strings, beats, times)
        return true * factors.reshape(*factors.shape, *[1] * (true.ndim - 2))

    def _kept(self, theta: np.ndarray, times: np.ndarray) -> np.ndarray:
        sizes = theta[np.r_[self.unknowns["depth"], self.unknowns["fading"]]]
        return np.exp(-self._exposures(times) @ sizes)

    def _exposures(self, times: np.ndarray) -> np.ndarray:
        return np.c_[times != 0, abs(times)][:, None] * self.detection.weights[:, None]

    @cached_property
    def _detection_errors(self) -> np.ndarray:
        names, qubits = ("contrast", "offset", "tilt"), self.detection.qubits
        return np.concatenate([self.unknowns[name][qubits].ravel() for name in names])

    @cached_property
    def _inputs(self) -> np.ndarray:
        marks = np.ones(len(self.unknowns), bool)
        marks[self.unknowns["x"]] = False
        marks[self.kernel.operators] = True
        return np.flatnonzero(marks)
