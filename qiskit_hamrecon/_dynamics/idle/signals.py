"""What each qubit shows before any fit: its contrast, its Ramsey fringes and its relaxation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._data.idle_runs import IdleRuns
from ..._operators.paulis import LETTERS, Paulis
from ..fits.misfit import is_misfit

_X, _Z, _Y = map(LETTERS.index, "XZY")
_LEAST_CONTRAST = 0.15  # With less, a qubit would need fifty times the shots of the others.
_READS_ZERO = 0.8  # A mean outcome above this is that of a qubit in 0, read with usual errors.
_CLEAR_SIGMAS = 5  # Statistics.


def roles(strings: Paulis) -> tuple[np.ndarray, np.ndarray]:
    """Return each string's qubit that is read in X or Y, and the one in Z; -1 for none."""
    letters, qubits = strings.codes & 3, strings.codes >> 2
    return np.where(letters & 1, qubits, -1).max(axis=1), np.where(letters == _Z, qubits, -1).max(
        axis=1
    )


@dataclass(frozen=True, eq=False)
class Signals:
    """Arrays are [run, time, qubit, letter], and NaN where nothing was measured.

    Attributes:
        alone: The value of each qubit by itself.
        joint: Its product with the Z of its `excited` neighbour.
        shots: [run, time, 1] in each basis.
        excited: [run, qubit]: that neighbour, or -1.
    """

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
        values, shots = np.full((2, *shape, len(LETTERS)), np.nan), np.full((*shape[:2], 1), np.nan)
        excited = np.full(shape[::2], -1)
        for number, run in enumerate(idle.runs):
            for place, data in zip(np.searchsorted(times, list(run)), run.values(), strict=True):
                strings = data._data.sums.terms
                across, along = roles(strings)
                paired, letters = (across >= 0) & (along >= 0), (strings.codes & 3)
                letter = np.where(across < 0, _Z, (letters * (letters & 1)).max(axis=1))
                qubit = np.where(across < 0, along, across)
                values[paired.astype(int), number, place, qubit, letter] = data._data.values
                excited[number, across[paired]], shots[number, place] = along[paired], data.shots
        return cls(times, idle.bloch, values[0], values[1], shots, excited)

    @cached_property
    def readout(self) -> tuple[np.ndarray, np.ndarray]:
        """Each qubit's contrast and offset, from time 0. A dead one has contrast 0."""
        ends, counts = [], []
        for pole in (1, -1):
            first = np.where(self.bloch[..., _Z - 1] == pole, self.alone[:, 0, :, _Z], np.nan)
            counts.append(np.sum(np.isfinite(first) * self.shots[:, 0], axis=0).clip(min=1e-9))
            ends.append(np.nansum(first * self.shots[:, 0], axis=0) / counts[-1])
        contrast, error = (ends[0] - ends[1]) / 2, np.sqrt(1 / counts[0] + 1 / counts[1]) / 2
        alive = contrast > np.maximum(_LEAST_CONTRAST, _CLEAR_SIGMAS * error)
        return contrast * alive, (ends[0] + ends[1]) / 2

    def fringes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return X + iY as [run, qubit, time], from 1 at time 0, and the weight of each part.

        Only the shots count in which an excited neighbour has not yet decayed, so each fringe has
        a single frequency.
        """
        contrast, offset = self.readout
        safe, runs = np.where(contrast, contrast, np.nan), np.arange(len(self.bloch))[:, None]
        alone, joint = (values.swapaxes(1, 2) for values in (self.alone, self.joint))
        qubit, other = np.arange(len(safe))[:, None, None], self.excited[..., None, None]
        centred = alone - offset[qubit]
        neighbour = alone[runs, self.excited][..., [_Z]]
        product = (joint - offset[qubit] * neighbour - offset[other] * centred) / safe[other]
        paired = (self.excited >= 0)[..., None, None]
        parts = np.where(paired, (centred - product) / 2, centred) / safe[qubit]
        fringes = (parts[..., _X] + 1j * parts[..., _Y]) * self.bloch[..., [_X - 1]]
        # A poor readout of the neighbour adds to the noise.
        noise = np.where(paired, (1 + safe[other] ** -2) / 4, 1) / safe[qubit] ** 2
        weights = np.nan_to_num(self.shots.swapaxes(1, 2) / noise[..., 0]) * np.isfinite(fringes)
        return np.nan_to_num(fringes), weights

    def beside_unknown_states(self) -> np.ndarray:
        """Mark the qubits beside a dead one that neither reads 0 nor shifts them when excited."""
        contrast, offset = self.readout
        marks = np.zeros(len(contrast), bool)
        unknown = (self.excited >= 0) & ((contrast == 0) & (offset < _READS_ZERO))[self.excited]
        for run, qubit in np.argwhere(unknown):
            alike = (self.excited[:, qubit] < 0) & (
                self.bloch[:, qubit] == self.bloch[run, qubit]
            ).all(axis=1)
            squares = (
                (self.alone[alike, :, qubit] - self.alone[run, :, qubit]) ** 2 * self.shots[run] / 2
            )
            marks[qubit] |= not is_misfit(np.nansum(squares), int(np.isfinite(squares).sum()))
        return marks

    def relaxations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of an excitation that is left, as [qubit, time], and its weights."""
        z, pole = self.alone[..., _Z], self.bloch[:, None, :, _Z - 1]
        counts = [np.isfinite(z) * (pole == sign) * np.nan_to_num(self.shots) for sign in (1, -1)]
        up, down = (
            np.nansum(z * shots, axis=0) / shots.sum(axis=0).clip(min=1) for shots in counts
        )
        contrast = self.readout[0]
        weights = np.minimum(*(shots.sum(axis=0) for shots in counts)) * 2 * contrast**2
        return ((up - down) / (2 * contrast.clip(min=_LEAST_CONTRAST))).T, weights.T
