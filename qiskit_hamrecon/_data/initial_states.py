"""The states from which time evolution starts, as users state them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Statevector

from .._checks import brief
from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.paulis import MATRICES

_POLES = {
    "0": (0, 0, 1),
    "1": (0, 0, -1),
    "+": (1, 0, 0),
    "-": (-1, 0, 0),
    "r": (0, 1, 0),
    "l": (0, -1, 0),
}


@dataclass(frozen=True, eq=False)
class InitialState:
    """`bloch[q]` holds ⟨X⟩, ⟨Z⟩ and ⟨Y⟩ of qubit q. Only an entangled state has a `vector`."""

    bloch: np.ndarray
    vector: np.ndarray | None = None

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> InitialState | None:
        """Return None if the circuit is not unitary, or entangles too many qubits to simulate."""
        width, vector = circuit.num_qubits, None
        gates = [item for item in circuit.data if item.name not in ("barrier", "delay")]
        try:
            if all(len(item.qubits) == 1 and item.name != "initialize" for item in gates):
                kets = np.tile([1, 0j], (width, 1))
                for item in gates:
                    qubit = circuit.find_bit(item.qubits[0]).index
                    kets[qubit] = Operator(item.operation).data @ kets[qubit]
                halves = [ket.reshape(1, 2, 1) for ket in kets]
            elif width <= MAX_DENSE_QUBITS and "reset" not in circuit.count_ops():
                vector = Statevector(circuit).data
                halves = [vector.reshape(-1, 2, 2**qubit) for qubit in range(width)]
            else:
                return None
        except (QiskitError, TypeError):
            return None
        densities = np.array([np.einsum("hal,hbl->ab", half, half.conj()) for half in halves])
        bloch = np.einsum("qab,kba->qk", densities, MATRICES[1:]).real
        return cls(bloch, None if np.allclose(np.linalg.norm(bloch, axis=1), 1) else vector)


def bloch_vectors(label: str) -> np.ndarray:
    """Return the `bloch` of a label such as "0+r1"."""
    return np.array([_POLES[letter] for letter in reversed(label)], float)[:, (0, 2, 1)]


def checked_states(states: Any, width: int, argument: str) -> list[InitialState]:
    found = [InitialState.of(circuit) for circuit in as_circuits(states, width, argument)]
    if None in found:
        raise ValueError(
            f"`{argument}` holds a circuit that cannot be simulated. Give bound, unitary gates, "
            f"and beyond {MAX_DENSE_QUBITS} qubits only gates on one qubit."
        )
    return [state for state in found if state is not None]


def as_circuits(states: Any, width: int, argument: str) -> list[QuantumCircuit]:
    """Check one label or circuit, or a list of them."""
    circuits = []
    for state in states if isinstance(states, list | tuple | np.ndarray) else [states]:
        if isinstance(state, str) and state and set(state) <= set(_POLES):
            state = product_circuit(np.array([_POLES[letter] for letter in reversed(state)]))
        if not isinstance(state, QuantumCircuit) or state.num_qubits != width or state.num_clbits:
            raise ValueError(
                f"`{argument}` holds {brief(state)}. Give circuits on {width} qubits without "
                f"classical bits, or labels with one of 0, 1, +, -, r, l for each qubit."
            )
        circuits.append(state)
    if not circuits:
        raise ValueError(f"`{argument}` is empty. Give at least one state.")
    return circuits


def product_circuit(vectors: np.ndarray) -> QuantumCircuit:
    """Prepare each qubit along its (x, y, z)."""
    circuit = QuantumCircuit(len(vectors))
    for qubit, (x, y, z) in enumerate(vectors):
        circuit.ry(np.arccos(z), qubit)
        circuit.rz(np.arctan2(y, x), qubit)
    return circuit
