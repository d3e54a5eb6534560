"""Pauli equations that do not close: narrow ones give the slopes, and wider ones the values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._operators.paulis import Paulis
from ..._operators.sums import PauliSums
from .kernel import Generator, Kernel, Point
from .pauli_equations import MOST_WITH_SLOPES, PauliEquations
from .windows import Lattice

_NARROWEST = 3
_MOST_STRINGS = 60_000  # Their equations take 30 MB, and half a second to build.
_SINGLE_PRECISION = 1e-3  # A coarser goal is met without double precision, in half the time.
_GROWTH = 4  # At least this many times more strings come with each qubit of width.
# Shares by which the narrow values may miss the wide ones. Under the first, their slopes cost a
# few percent of precision. Over the second, the slopes mislead and that time is given up.
_GOOD_ENOUGH, _USELESS = 0.2, 0.35


@dataclass(frozen=True, eq=False)
class Widening:
    """A `Kernel`. `levels` are the equations built so far, by width, and are shared by all copies.

    Attributes:
        correction: What the widest equations add to the `narrow` values, once `anchored`.
    """

    levels: list[PauliEquations | None]
    narrow: PauliEquations
    correction: np.ndarray | float = 0.0

    @property
    def operators(self) -> np.ndarray:
        return self.narrow.operators

    @property
    def qubits(self) -> np.ndarray:
        return self.narrow.qubits

    def values(self, point: Point, times: np.ndarray) -> np.ndarray:
        return self.narrow.values(point, times) + self.correction

    def slopes(self, point: Point, times: np.ndarray, first: int | None = None) -> np.ndarray:
        return self.narrow.slopes(point, times, first)

    def anchored(self, point: Point, times: np.ndarray, goal: float) -> tuple[Widening, np.ndarray]:
        """Widen until the values hold still. The changes fall like a geometric series."""
        found: list[tuple[PauliEquations, np.ndarray]] = []
        change = missed = np.zeros((1, len(times), 1))
        while level := self._level(len(found)):
            found.append((level, level.values(point, times, single=goal > _SINGLE_PRECISION)))
            if len(found) > 1:
                before, change = change, found[-1][1] - found[-2][1]
                missed = change * (_size(change) / (_size(before) + 1e-300)).clip(max=1)
                if _size(missed).max() < goal:
                    break
        best = found[-1][1]
        for narrow, values in (part for part in found if part[0].flow.size <= MOST_WITH_SLOPES):
            share = (_size(best - values) + _size(missed)) / _size(best).max().clip(min=goal)
            kernel = replace(self, narrow=narrow, correction=best - values)
            if share.max() < _GOOD_ENOUGH:
                break
        return kernel, np.where(share > _USELESS, 1.0, missed)

    def loose(self) -> Kernel:
        return self.narrow

    def extended(self, more: PauliSums) -> Kernel | None:
        return self.narrow.extended(more)

    def gate_error_slopes(self, point: Point, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.narrow.gate_error_slopes(point, times)

    def work(self, point: Point, times: np.ndarray) -> float:
        return self.narrow.work(point, times)

    def _level(self, number: int) -> PauliEquations | None:
        if number == len(self.levels):
            last, wider = self.levels[-1], None
            if (
                last
                and _GROWTH * last.flow.size <= _MOST_STRINGS
                and number < last.strings.num_qubits
            ):
                width = _NARROWEST + number
                wider = last.of(last.generator, last.strings, last.lattice, width, _MOST_STRINGS)
            self.levels.append(wider)
        return self.levels[number]


def local_kernel(generator: Generator, strings: Paulis, lattice: Lattice) -> Kernel | None:
    """Return Pauli equations for strings that lie close together; None if they reach too far."""
    if exact := PauliEquations.of(generator, strings, lattice):
        return exact
    if not (narrow := PauliEquations.of(generator, strings, lattice, _NARROWEST)):
        return None
    kernel = Widening([narrow], narrow)
    if not (wider := kernel._level(1)):  # Nothing would tell how good the narrow ones are.
        return None
    return replace(kernel, narrow=wider) if wider.flow.size <= MOST_WITH_SLOPES else kernel


def _size(values: np.ndarray) -> np.ndarray:
    """Return the rms at each time."""
    return np.sqrt(np.mean(values**2, axis=(0, 2), keepdims=True))
