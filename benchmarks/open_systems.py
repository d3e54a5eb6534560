"""Time series of imperfect devices, from dense matrices. It shares no code with the fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qiskit_hamrecon import Measurements

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}


def matrix_of(operators: dict[str, SparsePauliOp], coefficients: Sequence[float]) -> np.ndarray:
    return sum(c * a.to_matrix() for c, a in zip(coefficients, operators.values(), strict=True))


@dataclass
class Device:
    """What may go wrong. Rates are the same for all qubits, or one for each.

    Attributes:
        drift: Added to H in proportion to the time from the middle of the run.
        quasi_static: The rms of a Z field on each qubit that differs from shot to shot.
        late: The pulses start so much later than the times say.
        tilt: Radians by which each measurement pulse errs, about a random axis.
        flips: P(1|0) and P(0|1).
    """

    hamiltonian: np.ndarray
    relaxation: Any = 0.0
    dephasing: Any = 0.0
    drift: np.ndarray | float = 0.0
    quasi_static: float = 0.0
    late: float = 0.0
    tilt: float = 0.0
    flips: tuple[float, float] = (0.0, 0.0)

    @property
    def width(self) -> int:
        return len(self.hamiltonian).bit_length() - 1

    def runs(
        self, states: Sequence[Any], times: Any, bases: Sequence[str], shots: int, seed: int
    ) -> list[dict[float, Measurements]]:
        rng = np.random.default_rng([seed, 2])
        axes = rng.normal(size=(self.width, 3, 3))
        axes *= self.tilt / np.linalg.norm(axes, axis=2, keepdims=True)
        pulses = [
            {
                letter: expm(-0.5j * np.tensordot(axis, _PAULIS, 1)) @ gate
                for (letter, gate), axis in zip(TO_Z.items(), turns, strict=True)
            }
            for turns in axes
        ]
        wrong = np.array([[1 - self.flips[0], self.flips[1]], [self.flips[0], 1 - self.flips[1]]])
        confusion = reduce(np.kron, [wrong] * self.width)
        turns = {
            basis: reduce(
                np.kron,
                [pulse[b.replace("I", "Z")] for pulse, b in zip(pulses, basis, strict=True)],
            )
            for basis in bases
        }

        def counts(state: np.ndarray, basis: str) -> dict[str, int]:
            chances = confusion @ np.sum(
                turns[basis] @ state * turns[basis].conj(), axis=1
            ).real.clip(0)
            seen = rng.multinomial(shots, chances / chances.sum())
            return {f"{k:0{self.width}b}": int(seen[k]) for k in np.flatnonzero(seen)}

        return [
            {
                float(time): Measurements.from_counts({b: counts(state, b) for b in bases})
                for time, state in zip(times, run, strict=True)
            }
            for run in self.states(states, times, rng).swapaxes(0, 1)
        ]

    def states(self, states: Sequence[Any], times: Any, rng: Any = None) -> np.ndarray:
        """Return density matrices, as [time, state, row, column]."""
        kets = [Statevector.from_label(s) if isinstance(s, str) else Statevector(s) for s in states]
        start = np.array([np.outer(ket.data, ket.data.conj()) for ket in kets])
        times = np.maximum(np.asarray(times, float) - self.late, 0)
        if not self.quasi_static:
            return self._evolved(self.hamiltonian, start, times)
        fields = rng.normal(size=(100, self.width))
        fields = self.quasi_static * np.r_[fields, -fields]
        signs = 1 - 2 * (np.arange(len(start[0]))[:, None] >> np.arange(self.width) & 1)
        return np.mean(
            [
                self._evolved(self.hamiltonian + np.diag(signs @ field), start, times)
                for field in fields
            ],
            0,
        )

    def _evolved(self, hamiltonian: np.ndarray, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        if not (np.any(self.relaxation) or np.any(self.dephasing) or np.any(self.drift)):
            energies, levels = np.linalg.eigh(hamiltonian)
            gates = (levels * np.exp(-1j * times[:, None, None] * energies)) @ levels.conj().T
            return gates[:, None] @ start @ gates.conj().swapaxes(1, 2)[:, None]
        distinct, places = np.unique(times, return_inverse=True)
        slope = self._lindblad(hamiltonian, start.shape, times.max() / 2)
        found = solve_ivp(
            slope, (0, times.max()), start.ravel(), "DOP853", distinct, rtol=1e-7, atol=1e-8
        )
        return found.y.T.reshape(-1, *start.shape)[places]

    def _lindblad(self, hamiltonian: np.ndarray, shape: tuple[int, ...], middle: float) -> Callable:
        indices = np.arange(shape[1])
        bits = indices >> np.arange(self.width)[:, None] & 1
        down, phase = (
            np.broadcast_to(rate, self.width) for rate in (self.relaxation, self.dephasing)
        )
        loss = np.tensordot(down / 2, bits[:, :, None] + bits[:, None], 1)
        loss = loss + np.tensordot(phase, bits[:, :, None] ^ bits[:, None], 1)

        def slope(time: float, flat: np.ndarray) -> np.ndarray:
            states, now = flat.reshape(shape), hamiltonian + self.drift * (time - middle)
            change = -1j * (now @ states - states @ now) - loss * states
            for qubit, rate in enumerate(down):
                low, high = indices[bits[qubit] == 0], indices[bits[qubit] == 1]
                change[:, low[:, None], low] += rate * states[:, high[:, None], high]
            return change.ravel()

        return slope
