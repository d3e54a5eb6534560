"""A simulated chip that runs real circuits, with the coherent errors that fake devices lack.

Circuits are scheduled as late as possible, in ticks of one 32 ns pulse. All the time, each qubit is
detuned and decays, and each link has a ZZ coupling. Every pulse and every CZ has a fixed error of
its own. Shots are followed as quantum trajectories, by code that shares nothing with the package.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.quantum_info import Pauli
from qiskit.result import Result
from qiskit.transpiler import CouplingMap, Target
from scipy.linalg import expm

X, Y, Z = (Pauli(letter).to_matrix() for letter in "XYZ")
PAIRS = np.array([Pauli("".join(pair)).to_matrix() for pair in product("IXYZ", repeat=2)][1:])
CZ = np.diag([1, 1, 1, -1])
TICKS = {"rz": 0, "barrier": 0, "measure": 0, "sx": 1, "x": 1, "cz": 2}


@dataclass(frozen=True)
class Faults:
    """The typical size of each error. An angle θ stands for the rotation exp(-iθP/2).

    Attributes:
        gate: The range of each CZ's angle, about a random sum of the 15 Pauli strings.
        idle: The angle that a detuning or a link's ZZ adds in a tick. 0.004 is 0.016 in a layer of
            two pulses and a CZ: a detuning of 20 kHz, or a ZZ shift of 40 kHz.
        pulse: A pulse's relative over-rotation, and the angle by which its axis is tilted.
        decay: The chance to relax in a tick. 2e-4 is T1 = 160 µs; T2 is half of that.
        readout: P(1|0). P(0|1) is twice as large.
    """

    gate: tuple[float, float] = (0.03, 0.05)
    idle: float = 0.004
    pulse: float = 0.01
    decay: float = 2e-4
    readout: float = 0.01


def faulty_cz(angle: float, rng: np.random.Generator) -> np.ndarray:
    """Return the error that follows a CZ gate: a rotation by `angle` about a random generator."""
    axis = rng.normal(size=len(PAIRS))
    return expm(-0.5j * angle * np.tensordot(axis / np.linalg.norm(axis), PAIRS, 1))


class GateDevice(BackendV2):
    """A chip with the gates rz, sx, x and cz on `links`, whose errors are drawn from `seed`."""

    def __init__(self, links: Sequence[tuple[int, int]], seed: int, faults: Faults = Faults()):  # noqa: ANN204
        super().__init__(name="gate device")
        rng, width = np.random.default_rng([seed, 1]), 1 + max(map(max, links))
        both_ways = CouplingMap([*links, *(link[::-1] for link in links)])
        gates = [name for name in TICKS if name != "barrier"]
        self._target = Target.from_configuration(gates, width, both_ways)
        self._rng, self._decay = rng, faults.decay * rng.uniform(0.7, 1.3, width)
        self._flips = faults.readout * rng.uniform(0.5, 1.5, (width, 2)) * (1, 2)
        self._cz = {
            tuple(sorted(link)): faulty_cz(rng.uniform(*faults.gate), rng) @ CZ for link in links
        }
        self._pulses = []
        for excess, tilt in rng.normal(0, faults.pulse, (width, 2)):
            half_turn = -0.5j * np.pi * (1 + excess) * (X + tilt * Z)
            self._pulses.append({"sx": expm(half_turn / 2), "x": expm(half_turn)})
        signs = 1 - 2 * (np.arange(2**width)[:, None] >> np.arange(width) & 1)
        angles = signs @ rng.normal(0, faults.idle, width)
        for a, b in links:
            angles += faults.idle * rng.uniform(0.5, 1.5) * signs[:, a] * signs[:, b]
        self._idling = np.exp(-0.5j * angles).astype(np.complex64)[:, None]

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024)

    def run(self, circuits: Sequence[QuantumCircuit], shots: int = 1024, **_: Any) -> "Finished":
        results = [
            {
                "shots": shots,
                "success": True,
                "data": {"counts": self._counts(circuit, shots)},
                "header": {"metadata": circuit.metadata, "memory_slots": circuit.num_clbits},
            }
            for circuit in circuits
        ]
        fields = {"backend_name": self.name, "backend_version": "1", "job_id": "", "success": True}
        return Finished(Result.from_dict(fields | {"results": results}))

    def _counts(self, circuit: QuantumCircuit, shots: int) -> dict[str, int]:
        ticks, read = self._scheduled(circuit)
        states, own_state = self._trajectories(ticks, shots)
        cumulative = np.cumsum(abs(states) ** 2, axis=0, dtype=float)
        draws = self._rng.random(shots) * cumulative[-1, own_state]
        outcomes = np.searchsorted(cumulative[:, 0], draws)
        jumped = own_state > 0
        outcomes[jumped] = (cumulative[:, own_state[jumped]] < draws[jumped]).sum(axis=0)
        qubits, clbits = np.transpose(read)
        bits = outcomes[:, None] >> qubits & 1
        bits ^= self._rng.random(bits.shape) < self._flips[qubits, bits]
        seen, counts = np.unique(bits @ (1 << clbits), return_counts=True)
        return dict(zip(map(hex, seen), counts.tolist(), strict=True))

    def _scheduled(self, circuit: QuantumCircuit) -> tuple[list[list], list[tuple[int, int]]]:
        """Return the (qubits, matrix) that start in each tick, and each measured (qubit, bit)."""
        index = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
        phases, steps, read = np.ones((self.num_qubits, 2), complex), [], []
        for item in circuit.data:
            on, name, matrix = sorted(index[qubit] for qubit in item.qubits), item.name, None
            if name == "rz":  # It takes no time, and joins the next gate.
                phases[on[0], 1] *= np.exp(1j * item.params[0])
                continue
            if name == "measure":
                read.append((on[0], index[item.clbits[0]]))
            elif name == "cz":
                matrix = self._cz[tuple(on)] * np.outer(phases[on[1]], phases[on[0]]).ravel()
            elif name != "barrier":
                matrix = self._pulses[on[0]][name] * phases[on[0]]
            if matrix is not None:
                phases[on] = 1
            steps.append((on, TICKS[name], matrix))
        before_end, starting = [0] * self.num_qubits, defaultdict(list)
        for on, length, matrix in reversed(steps):
            start = max(before_end[qubit] for qubit in on) + length
            for qubit in on:
                before_end[qubit] = start
            if matrix is not None:
                starting[start].append((on, matrix.astype(np.complex64)))
        return [starting[start] for start in range(max(before_end), 0, -1)], read

    def _trajectories(self, ticks: list[list], shots: int) -> tuple[np.ndarray, np.ndarray]:
        """Return final states as columns, and each shot's column. Shots without a jump share 0.

        A qubit relaxes by a reset at the rate 1 / T1, and dephases by a Z at half that rate.
        """
        rng, own_state = self._rng, np.zeros(shots, int)
        states = np.eye(2**self.num_qubits, 1, dtype=np.complex64)
        for gates in ticks:
            for on, matrix in gates:
                states = _applied(matrix, on, states)
            states *= self._idling
            qubits = np.repeat(range(self.num_qubits), rng.poisson(1.5 * shots * self._decay))
            hit = rng.integers(shots, size=len(qubits))
            if len(first := np.unique(hit[own_state[hit] == 0])):
                own_state[first] = states.shape[1] + np.arange(len(first))
                states = np.hstack([states, states[:, :1].repeat(len(first), axis=1)])
            for qubit, column in zip(qubits, own_state[hit], strict=True):
                states[:, column] = _jumped(states[:, column], qubit, rng)
        return states, own_state


@dataclass
class Finished:
    """A job that has already run."""

    _result: Result

    def result(self) -> Result:
        return self._result


def _applied(matrix: np.ndarray, on: list[int], states: np.ndarray) -> np.ndarray:
    low, high, columns = on[0], on[-1], states.shape[1]
    if high - low <= 1:
        return (matrix @ states.reshape(-1, len(matrix), 2**low * columns)).reshape(-1, columns)
    apart = states.reshape(-1, 2, 2 ** (high - low - 1), 2, 2**low * columns).swapaxes(1, 2)
    turned = (matrix @ apart.reshape(-1, 4, 2**low * columns)).reshape(apart.shape)
    return turned.swapaxes(1, 2).reshape(-1, columns)


def _jumped(state: np.ndarray, qubit: int, rng: np.random.Generator) -> np.ndarray:
    halves = state.reshape(-1, 2, 2**qubit)
    if rng.random() < 1 / 3:
        return (halves * [[1], [-1]]).ravel()
    kept = halves[:, int(rng.random() < np.sum(abs(halves[:, 1]) ** 2))]
    return np.stack([kept / np.linalg.norm(kept), 0 * kept], axis=1).ravel()
