"""Find where the operators' qubits are at the end of a circuit, which may be transpiled."""

import warnings
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from .._checks import brief, listing
from .._files.circuit_files import FROM_QASM
from .instructions import final_measurements


def logical_width(circuit: Any) -> int:
    """Return the number of qubits that the circuit had before any transpiling."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(
            f"`circuit` must be a QuantumCircuit that prepares the eigenstate, but got "
            f"{brief(circuit)}. `measure` and `learn_hamiltonian` also take the state itself."
        )
    if (layout := recorded_layout(circuit)) is not None:
        return len(layout)
    return (_layout_may_be_lost(circuit) and len(_measured_qubits(circuit))) or circuit.num_qubits


def recorded_layout(circuit: QuantumCircuit) -> np.ndarray | None:
    """Return the transpiler's record. OpenQASM 3's physical qubits come with an empty one."""
    if circuit.layout is None or _has_physical_qubits(circuit):
        return None
    return np.array(circuit.layout.final_index_layout())


def final_places(circuit: QuantumCircuit, num_qubits: int) -> np.ndarray:
    """Return the circuit's qubit for each of the operators' `num_qubits`.

    Without a record, only the final measurements can tell: bit i holds qubit i.
    """
    width = logical_width(circuit)
    layout, measured = recorded_layout(circuit), _measured_qubits(circuit)
    in_order = np.arange(num_qubits)
    if layout is not None and len(layout) == num_qubits:
        return layout
    if layout is None and len(measured) == num_qubits and measured != in_order.tolist():
        where = f"`circuit` measures the qubits {listing(list(map(str, measured)))}, in that order"
        if _has_physical_qubits(circuit):
            return np.array(measured)
        if _layout_may_be_lost(circuit) or num_qubits < circuit.num_qubits:
            warnings.warn(
                f"{where}, so these are taken as the operators' qubits 0, 1 and so on. If that is "
                "wrong, remove the measurements.",
                stacklevel=2,
            )
            return np.array(measured)
        warnings.warn(
            f"{where}, which is ignored. If it was transpiled and has lost its layout, as in "
            f"OpenQASM, give the operators as `operator.apply_layout({measured})`.",
            stacklevel=2,
        )
    idle_ones_dropped = _has_physical_qubits(circuit) and num_qubits > circuit.num_qubits
    if num_qubits == circuit.num_qubits or idle_ones_dropped or measured == in_order.tolist():
        return in_order
    raise ValueError(
        f"`circuit` has {width} qubits, but `operators` act on {num_qubits}. "
        "Give both the same width, or end the circuit by measuring operator qubit i into bit i."
    )


def _has_physical_qubits(circuit: QuantumCircuit) -> bool:
    return circuit.layout is not None and not circuit.qregs


def _layout_may_be_lost(circuit: QuantumCircuit) -> bool:
    return _has_physical_qubits(circuit) or bool(circuit.metadata.get(FROM_QASM))


def _measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """Return the qubits that are measured last, in the order of their bits."""
    by_bit = dict[int, int]()
    for item in (circuit.data[position] for position in final_measurements(circuit)):
        bit, qubit = (circuit.find_bit(bits[0]).index for bits in (item.clbits, item.qubits))
        if qubit not in by_bit.values():
            by_bit.setdefault(bit, qubit)
    return [by_bit[bit] for bit in sorted(by_bit)]
