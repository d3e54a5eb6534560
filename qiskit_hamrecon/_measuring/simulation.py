"""Exact values from one simulation of a circuit, however many strings are asked for."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from .._operators.matrix_product import MatrixProductState
from .._operators.paulis import Paulis
from .circuits import Preparation
from .states.dense import DenseState


def exact_values(state: Preparation, paulis: Paulis, simulator: Any) -> np.ndarray:
    """Simulate with Aer's `simulator`, or without one as a `Statevector`."""
    circuit, places = _on_active_qubits(state)
    final: DenseState | MatrixProductState
    if simulator is None:
        final = DenseState(Statevector(circuit), 0.0)
    else:
        circuit.save_state(label="state")
        saved = simulator.run(circuit, shots=1).result().data(0)["state"]
        dense = isinstance(saved, Statevector | DensityMatrix)
        final = DenseState(saved, 0.0) if dense else _from_vidal_form(*saved)
    return final.values(paulis.moved(places, circuit.num_qubits))


def _on_active_qubits(state: Preparation) -> tuple[QuantumCircuit, np.ndarray]:
    """Drop the idle qubits of a device, which a saved state would hold too."""
    whole, active = state.circuit, state.active
    if len(active) == whole.num_qubits:
        return whole.copy(), state.places
    circuit = QuantumCircuit([whole.qubits[q] for q in active], whole.clbits)
    for item in whole.data:
        if item.name != "barrier":
            circuit.append(item, copy=False)
    return circuit, np.searchsorted(active, state.places)


def _from_vidal_form(gammas: list[Any], lambdas: list[np.ndarray]) -> MatrixProductState:
    pairs = zip(gammas, [*lambdas, np.ones(1)], strict=True)
    return MatrixProductState([np.stack(gamma, axis=1) * bond for gamma, bond in pairs])
