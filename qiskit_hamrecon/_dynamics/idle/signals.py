"""What each qubit of an idle chip shows in each circuit, sorted from the runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._data.idle_runs import IdleRuns
from ..._operators.paulis import LETTERS
from ..fits.misfit import is_misfit

X, Z, Y = map(LETTERS.index, "XZY")
_LEAST_CONTRAST = 0.15  # With less, a qubit would need fifty times the shots of the others.
_READS_ZERO = 0.8  # A mean outcome above this is that of a qubit in 0, read with usual errors.
_CLEAR_SIGMAS = 5  # Statistics.
_LIFETIMES = 2  # After so many, a seventh of a signal is left.


def shot_variances(values: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Two more shots of each outcome are imagined, so that no value is taken as exact."""
    return (1 - (values * shots / (shots + 4)) ** 2) / shots


@dataclass(frozen=True, eq=False)
class Signals:
    """Arrays are [run, time, qubit, letter], and NaN where nothing was measured.

    Attributes:
        unit: The longest delay, in seconds. The `times` are in this unit.
        alone: The value of each qubit by itself.
        joint: Its product with the Z of its `excited` neighbour.
        shots: [run, time] in each basis.
        excited: [run, qubit]: that neighbour, or -1.
    """

    unit: float
    times: np.ndarray
    bloch: np.ndarray
    alone: np.ndarray
    joint: np.ndarray
    shots: np.ndarray
    excited: np.ndarray

    @classmethod
    def of(cls, idle: IdleRuns) -> Signals:
        times = np.unique([time for run in idle.runs for time in run])
        shape = len(idle.runs), len(times), len(idle.qubits)
        values, shots = np.full((2, *shape, len(LETTERS)), np.nan), np.full(shape[:2], np.nan)
        excited = np.full(shape[::2], -1)
        for number, run in enumerate(idle.runs):
            for place, data in zip(np.searchsorted(times, list(run)), run.values(), strict=True):
                codes = data._data.sums.terms.codes
                letters, qubits = codes & 3, codes >> 2
                # Each string's qubit that is read in X or Y, and the one in Z; -1 for none.
                across = np.where(letters & 1, qubits, -1).max(axis=1)
                along = np.where(letters == Z, qubits, -1).max(axis=1)
                paired = (across >= 0) & (along >= 0)
                letter = np.where(across < 0, Z, (letters * (letters & 1)).max(axis=1))
                qubit = np.where(across < 0, along, across)
                values[paired.astype(int), number, place, qubit, letter] = data._data.values
                excited[number, across[paired]], shots[number, place] = along[paired], data.shots
        unit = float(times[-1])
        return cls(unit, times / unit, idle.bloch, values[0], values[1], shots, excited)

    @property
    def quickest(self) -> float:
        """The rate of a decay that has ended by the third delay: too soon to be fitted."""
        return float(_LIFETIMES / self.times[:4][-1])

    @cached_property
    def readout(self) -> tuple[np.ndarray, np.ndarray]:
        """Each qubit's contrast and offset, from time 0. A dead one has contrast 0."""
        ends, counts, shots = [], [], self.shots[:, :1]
        for pole in (1, -1):
            first = np.where(self.bloch[..., Z - 1] == pole, self.alone[:, 0, :, Z], np.nan)
            counts.append(np.sum(np.isfinite(first) * shots, axis=0).clip(min=1e-9))
            ends.append(np.nansum(first * shots, axis=0) / counts[-1])
        contrast, error = (ends[0] - ends[1]) / 2, np.sqrt(1 / counts[0] + 1 / counts[1]) / 2
        alive = contrast > np.maximum(_LEAST_CONTRAST, _CLEAR_SIGMAS * error)
        return contrast * alive, (ends[0] + ends[1]) / 2

    def beside_unknown_states(self) -> np.ndarray:
        """Mark the qubits beside a dead one that neither reads 0 nor shifts them when excited."""
        contrast, offset = self.readout
        marks = np.zeros(len(contrast), bool)
        unknown = (self.excited >= 0) & ((contrast == 0) & (offset < _READS_ZERO))[self.excited]
        for run, qubit in np.argwhere(unknown):
            alike = (self.excited[:, qubit] < 0) & (
                self.bloch[:, qubit] == self.bloch[run, qubit]
            ).all(axis=1)
            changes = self.alone[alike, :, qubit] - self.alone[run, :, qubit]
            squares = changes**2 * self.shots[run, :, None] / 2
            marks[qubit] |= not is_misfit(np.nansum(squares), int(np.isfinite(squares).sum()))
        return marks
