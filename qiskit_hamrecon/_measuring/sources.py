"""What is measured is a circuit, or a state that is at hand."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from .._operators.inputs import OperatorSet
from . import backends
from .circuits import Preparation
from .layouts import logical_width
from .states.dense import DenseState
from .states.inputs import State, as_state, is_state


def as_source(
    circuit: Any, estimator: Any = None, backend: Any = None, pass_manager: Any = None
) -> Any:
    """Return a circuit as it is. Check a state, or make it a circuit if something is to run it."""
    if not is_state(circuit):
        return circuit
    ideal = backends.is_unconstrained_aer(backend) and backends.is_noiseless(backend)
    direct = estimator is None and pass_manager is None and (backend is None or ideal)
    return as_state(circuit) if direct else _preparing(as_state(circuit))


def width_of(circuit: Any) -> int:
    """Return the qubits that the operators should have, for a circuit or a checked state."""
    return circuit.num_qubits if isinstance(circuit, State) else logical_width(circuit)


def check_source(circuit: Any, operators: OperatorSet, parameter_values: Any) -> None:
    """Raise whatever `measure` would raise about a circuit or a checked state."""
    if not isinstance(circuit, State):
        Preparation.of(circuit, operators.sums.num_qubits, parameter_values)
    elif circuit.num_qubits != operators.sums.num_qubits:
        raise ValueError(
            f"The state has {circuit.num_qubits} qubits, but `operators` act on "
            f"{operators.sums.num_qubits}. Give both the same width."
        )
    elif parameter_values is not None:
        raise ValueError("`parameter_values` are for a circuit, not a state. Leave them out.")


def _preparing(given: State) -> QuantumCircuit:
    if not isinstance(given, DenseState) or not isinstance(given.state, Statevector):
        raise TypeError(
            "No device can be given a density matrix or an MPS. Pass a circuit, or for simulated "
            "shots pass `precision` alone."
        )
    circuit = QuantumCircuit(given.num_qubits)
    circuit.prepare_state(given.state, normalize=True)
    return circuit
