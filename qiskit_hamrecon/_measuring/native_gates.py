"""Write the one-qubit gates that we add to a circuit in the gates that the device runs."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import SessionEquivalenceLibrary
from qiskit.transpiler.passes import BasisTranslator, Optimize1qGatesDecomposition

from . import backends
from .circuits import Preparation

Basis = set[str] | None  # The names of the gates that may be used; None for any.


def one_qubit_basis(state: Preparation, backend: Any) -> Basis:
    """Return the gates of `backend`, or else of the device for which the state was transpiled."""
    if backend is not None:
        return backends.gate_names(backend)
    used = set(state.circuit.count_ops())
    universal_sets = ({"r"}, {"u"}, {"rx", "ry"}, {"rx", "rz"}, {"gpi", "gpi2"})
    if "sx" not in used and any(universal <= used for universal in universal_sets):
        return used
    return {"rz", "sx", "x"} if state.transpiled or "sx" in used else None


def in_basis(gates: QuantumCircuit, basis: Basis) -> QuantumCircuit:
    """Translate a circuit of one-qubit gates, with as few pulses as Qiskit can find."""
    if basis is None or set(gates.count_ops()) <= basis:
        return gates
    gates = Optimize1qGatesDecomposition(basis=list(basis))(gates)
    if set(gates.count_ops()) <= basis:
        return gates
    # The gates are a provider's own, as IonQ's are, and only its rules can reach them.
    merged = Optimize1qGatesDecomposition(basis=["u"])(gates)
    return BasisTranslator(SessionEquivalenceLibrary, list(basis))(merged)
