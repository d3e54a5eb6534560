"""Twirl a circuit's layers of two-qubit gates with random Pauli frames.

A coherent gate error moves the state in first order, and part of that move looks exactly like a
change of H. So a random Pauli string P is applied before each layer G of Clifford gates, and
G P G† after it. The ideal state stays the same, while the sign of each error becomes random: on
average only Pauli noise of second order is left (Wallman and Emerson, Phys. Rev. A 94, 052325,
2016). Idle qubits get a frame too, which twirls their detuning and ZZ.

Each Pauli is merged into the one-qubit gate beside it, so the circuit keeps its layers.

No library does this on every device. Qiskit's `pauli_twirl_2q_gates` leaves out the idle qubits,
and samplomatic writes only IBM's gates and needs a newer Qiskit than IQM's provider allows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.library import UGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer

from .._operators.paulis import MATRICES, TO_Z
from .circuits import Preparation
from .native_gates import Basis, in_basis

# A qubit's frame is the index of its Pauli in `MATRICES`: one bit for a flip, and one for a phase.
_FLIP, _PHASE = 1, 2
_PAIRS = np.array([np.kron(second, first) for second in MATRICES for first in MATRICES])
# The last gates open no new frame. They turn the measured axis to Z instead.
_OPENINGS = np.r_[MATRICES, [TO_Z["X"], TO_Z["Y"]]]
_TURN_TO_Z = {"Z": 0, "X": 4, "Y": 5}
_ROUNDING = 1e-9


@dataclass
class _Layer:
    """Operations that run side by side, and the one-qubit gates that come just before them.

    Attributes:
        rotations: [qubit, 2, 2], the product of each qubit's one-qubit gates.
        cliffords: For each Clifford gate, its two qubits and its `_frames_after`.
        unframed: The qubits of all other operations, which must run outside any frame.
    """

    rotations: np.ndarray
    operations: list[CircuitInstruction] = field(default_factory=list)
    cliffords: list[tuple[int, int, np.ndarray]] = field(default_factory=list)
    unframed: list[int] = field(default_factory=list)

    @property
    def has_pulses(self) -> bool:
        """Whether the rotations take time. A rotation about Z takes none."""
        return bool((abs(self.rotations[:, 0, 1]) > _ROUNDING).any())


def untwirlable(circuit: QuantumCircuit) -> list[str]:
    """Name the operations whose coherent errors no Pauli frame can reach."""
    names = {
        item.name
        for item in circuit.data
        if item.name not in ("barrier", "measure", "reset")
        and item.qubits
        and (not _is_gate(item) or (len(item.qubits) > 1 and _frames_after(item) is None))
    }
    return sorted(names)


def twirled_circuits(
    state: Preparation, settings: Sequence[str], basis: Basis, rng: np.random.Generator
) -> list[QuantumCircuit]:
    """Return, for each of `settings`, the state in frames of its own and turned to that basis."""
    qubits = state.active
    layers = _layers(state.circuit, qubits)
    turns = np.zeros((len(settings), len(qubits)), np.uint8)
    measured = np.searchsorted(qubits, state.places)
    turns[:, measured] = [[_TURN_TO_Z[letter] for letter in reversed(label)] for label in settings]
    barrier = QuantumCircuit(state.circuit.qubits)
    barrier.barrier(qubits)

    # A qubit's gate depends only on the frames that it closes and opens, so few are distinct.
    closed, opened = _drawn_frames(layers, turns, rng)
    shape = (len(layers), len(qubits), len(MATRICES), len(_OPENINGS))
    variants = np.ravel_multi_index((*np.indices(shape[:2]), closed, opened), shape)
    distinct, variant_of = np.unique(variants, return_inverse=True)
    layer_of, qubit_of, closing, opening = np.unravel_index(distinct, shape)
    rotations = np.array([layer.rotations for layer in layers])[layer_of, qubit_of]
    gates = _synthesised(_OPENINGS[opening] @ rotations @ MATRICES[closing], basis)
    wires = [state.circuit.qubits[qubit] for qubit in qubits]
    placed = [
        [item.replace(qubits=(wires[k],)) for item in sequence]
        for sequence, k in zip(gates, qubit_of, strict=True)
    ]

    # Without barriers, an idle qubit's frames would not keep pace with the layers.
    between = [[*barrier.data, *layer.operations, *barrier.data] for layer in layers[:-1]] + [[]]
    pieces = np.fromiter([*placed, *between], object)
    circuits = []
    for chosen in variant_of.reshape(variants.shape):
        order = np.c_[chosen, len(placed) + np.arange(len(layers))].ravel()
        circuits.append(state.circuit.copy_empty_like())
        # There may be ten million instructions in all, and `append` would check each.
        circuits[-1]._data.extend(chain.from_iterable(pieces[order]))
    return circuits


def _layers(circuit: QuantumCircuit, qubits: list[int]) -> list[_Layer]:
    """Put each operation in the earliest layer that it can. The last layer has rotations only.

    A qubit's one-qubit gates wait for its next operation, so it stays in 0 as long as it can.
    """
    position = {circuit.qubits[qubit]: k for k, qubit in enumerate(qubits)}
    identities = np.tile(MATRICES[0], (len(qubits), 1, 1))
    pending, next_free, last_classical = identities.copy(), np.zeros(len(qubits), int), 0
    layers: list[_Layer] = []
    for item in circuit.data:
        on = [position[qubit] for qubit in item.qubits if qubit in position]
        if _is_gate(item) and len(on) == 1:
            pending[on[0]] = _matrix(item) @ pending[on[0]]
            continue
        number = int(next_free[on].max(initial=0))
        if item.name == "barrier":
            next_free[on] = number
            continue
        if not _is_gate(item):  # It may read or write classical data, so these keep their order.
            number = last_classical = max(number, last_classical)
        if number == len(layers):
            layers.append(_Layer(identities.copy()))
        layer = layers[number]
        layer.operations.append(item)
        layer.rotations[on], pending[on], next_free[on] = pending[on], MATRICES[0], number + 1
        if (frames := _frames_after(item)) is None:
            layer.unframed += on
        else:
            layer.cliffords.append((on[0], on[1], frames))
    return [*layers, _Layer(pending)]


def _drawn_frames(
    layers: list[_Layer], turns: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return, by [circuit, layer, qubit], the frame that each rotation closes and that it opens."""
    closed, opened = np.zeros((2, len(turns), len(layers), turns.shape[1]), np.uint8)
    entangled = np.zeros(turns.shape[1], bool)
    for number, layer in enumerate(layers[:-1]):
        entangled[[qubit for *pair, _ in layer.cliffords for qubit in pair]] = True
        frames = rng.integers(len(MATRICES), size=turns.shape) * entangled
        if not layer.has_pulses:
            # A new flip would lengthen the circuit. The old ones are just as random, and stay.
            frames = frames & _PHASE | closed[:, number] & _FLIP
        frames[:, layer.unframed] = 0
        opened[:, number] = frames
        for first, second, after in layer.cliffords:
            pair = after[len(MATRICES) * frames[:, second] + frames[:, first]]
            frames[:, second], frames[:, first] = np.divmod(pair, len(MATRICES))
        closed[:, number + 1] = frames
    opened[:, -1] = turns
    return closed, opened


def _frames_after(item: CircuitInstruction) -> np.ndarray | None:
    """For a two-qubit Clifford gate G, return the index of G P G† for each P of `_PAIRS`."""
    if len(item.qubits) != 2 or not _is_gate(item):
        return None
    try:
        return _conjugated_pairs(_matrix(item).astype(complex).tobytes())
    except QiskitError:  # An opaque gate has no matrix.
        return None


@lru_cache
def _conjugated_pairs(matrix: bytes) -> np.ndarray | None:
    gate = np.frombuffer(matrix, complex).reshape(4, 4)
    overlaps = abs(np.einsum("pij,qji->pq", gate @ _PAIRS @ gate.conj().T, _PAIRS)) / 4
    is_clifford = np.count_nonzero(overlaps > _ROUNDING) == len(_PAIRS)
    return overlaps.argmax(axis=1) if is_clifford else None


def _synthesised(matrices: np.ndarray, basis: Basis) -> list[list[CircuitInstruction]]:
    """Return the device's gates for each one-qubit unitary. One pass translates them all."""
    side_by_side, euler = QuantumCircuit(len(matrices)), OneQubitEulerDecomposer("U")
    is_identity = abs(matrices - matrices[:, :1, :1] * MATRICES[0]).max(axis=(1, 2)) < _ROUNDING
    for k in np.flatnonzero(~is_identity).tolist():
        gate = UGate(*euler.angles(matrices[k]))
        side_by_side._append(CircuitInstruction(gate, (side_by_side.qubits[k],)))
    sequences: dict[object, list[CircuitInstruction]] = {wire: [] for wire in side_by_side.qubits}
    for item in in_basis(side_by_side, basis).data:
        sequences[item.qubits[0]].append(item)
    return list(sequences.values())


def _is_gate(item: CircuitInstruction) -> bool:
    return item.is_standard_gate() or isinstance(item.operation, Gate)


def _matrix(item: CircuitInstruction) -> np.ndarray:
    return item.matrix if item.is_standard_gate() else Operator(item.operation).data
