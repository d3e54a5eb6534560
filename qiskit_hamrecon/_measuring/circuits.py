"""Turn the user's circuit into one that an Estimator measures correctly. Inputs are copied."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import Instruction
from qiskit.circuit.library import Initialize, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from .._checks import brief, listing, real_array
from .backends import is_ideal_aer, is_unconstrained_aer

_DIRECTIVES = {"barrier", "delay", "measure", "reset"}


@dataclass(frozen=True)
class Preparation:
    """A bound circuit without final measurements; operator qubit i ends on `places[i]`."""

    circuit: QuantumCircuit
    places: np.ndarray
    transpiled: bool

    @classmethod
    def of(cls, circuit: Any, num_qubits: int, parameter_values: Any = None) -> Preparation:
        """Check the user's circuit against operators on `num_qubits` qubits."""
        places = np.arange(num_qubits)
        if num_qubits == logical_width(circuit):
            if circuit.layout is not None:
                places = np.array(circuit.layout.final_index_layout())
        elif num_qubits != circuit.num_qubits:
            raise ValueError(
                f"`circuit` has {logical_width(circuit)} qubits, but `operators` act on "
                f"{num_qubits}. Give both the same width."
            )
        bound = _bound(circuit, parameter_values)
        stripped = bound.remove_final_measurements(inplace=False)
        if circuit.layout is not None and _measurements(stripped) < _measurements(bound):
            warnings.warn(
                "`circuit` was transpiled with its final measurements, which lets the transpiler "
                "drop trailing phase gates. Transpile it without them to be sure of the state.",
                stacklevel=2,
            )
        return cls(_without_layout(stripped), places, circuit.layout is not None)

    def through(self, pass_manager: Any) -> Preparation:
        """Run a pass manager and follow the qubits through its layout."""
        circuit = pass_manager.run(self.circuit)
        places = self.places
        if circuit.layout is not None:
            places = np.array(circuit.layout.final_index_layout())[places]
        return Preparation(_without_layout(circuit), places, True)

    def for_backend(self, backend: Any, seed: int) -> Preparation:
        """Transpile for `backend`, unless the user already did."""
        if is_unconstrained_aer(backend):
            return self._with(_for_simulator(self.circuit, backend))
        if self.circuit.num_qubits > backend.num_qubits:
            raise ValueError(
                f"`circuit` has {self.circuit.num_qubits} qubits, but the backend has only "
                f"{backend.num_qubits}. Use a larger backend."
            )
        if self.transpiled and _runs_on(self.circuit, backend.target):
            return self
        return self.through(generate_preset_pass_manager(2, backend=backend, seed_transpiler=seed))

    def in_native_rotations(self) -> Preparation:
        """Write one-qubit gates as rz and sx.

        On a simulator, Runtime's Estimator gives trailing ry, u and p gates all the angles of
        the last one, without an error.
        """
        wide = {item.name for item in self.circuit.data if len(item.qubits) > 1}
        basis = {"rz", "sx", "x", "id"} | (wide & _standard_gates())
        if set(self.circuit.count_ops()) <= basis | _DIRECTIVES:
            return self
        if not wide <= basis | _DIRECTIVES:
            basis.add("cx")
        return self._with(transpile(self.circuit, basis_gates=sorted(basis), optimization_level=0))

    def random_operations(self) -> set[str]:
        """Return "measure" and "reset" if the state depends on the outcome of one."""
        found, entangled = set[str](), set[Any]()
        # A sub-circuit that is no gate may hide a reset.
        for item in _unrolled(self.circuit, lambda op: type(op) is Instruction).data:
            if item.name == "measure":
                found.add("measure")
            if item.name in ("reset", "initialize") and entangled.intersection(item.qubits):
                found.add("reset")
            if len(item.qubits) > 1 and item.name != "barrier":
                entangled.update(item.qubits)
        return found

    def _with(self, circuit: QuantumCircuit) -> Preparation:
        return Preparation(circuit, self.places, self.transpiled)


def logical_width(circuit: Any) -> int:
    """Return the number of qubits that the circuit had before any transpiling."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(
            f"`circuit` must be a QuantumCircuit that prepares the eigenstate, but got "
            f"{brief(circuit)}. For a state vector, use `QuantumCircuit.prepare_state`."
        )
    return (
        circuit.num_qubits if circuit.layout is None else len(circuit.layout.final_index_layout())
    )


def _bound(circuit: QuantumCircuit, values: Any) -> QuantumCircuit:
    if values is not None:
        if isinstance(values, Mapping):
            real_array(list(values.values()), "parameter_values")
        else:
            values = np.atleast_1d(real_array(values, "parameter_values"))
        try:
            circuit = circuit.assign_parameters(values)
        except (QiskitError, ValueError, TypeError, KeyError) as error:
            raise ValueError(
                f"`parameter_values` do not fit the circuit's {circuit.num_parameters} "
                f"parameters. Give one number for each. ({error})"
            ) from None
    if circuit.num_parameters:
        names = listing([parameter.name for parameter in circuit.parameters])
        raise ValueError(f"`circuit` has unbound parameters: {names}. Pass `parameter_values`.")
    return circuit


def _measurements(circuit: QuantumCircuit) -> int:
    return circuit.count_ops().get("measure", 0)


def _without_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    plain = QuantumCircuit(circuit.num_qubits, global_phase=circuit.global_phase)
    if any(item.clbits for item in circuit.data):
        plain.add_bits(circuit.clbits)
        for register in circuit.cregs:
            plain.add_register(register)
        return plain.compose(circuit)
    for item in circuit.data:
        plain.append(item.operation, [circuit.find_bit(q).index for q in item.qubits], copy=False)
    return plain


def _standard_gates() -> set[str]:
    return set(get_standard_gate_name_mapping()) - _DIRECTIVES


def _runs_on(circuit: QuantumCircuit, target: Any) -> bool:
    return all(
        item.name == "barrier"
        or target.instruction_supported(
            item.name, tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        )
        for item in circuit.data
    )


def _unrolled(circuit: QuantumCircuit, opens: Callable[[Any], bool]) -> QuantumCircuit:
    """Replace the chosen operations by their definitions, all the way down.

    `QuantumCircuit.decompose` would import every installed transpiler plugin, which takes seconds.
    """
    flat = circuit.copy_empty_like()
    for item in circuit.data:
        definition = getattr(item.operation, "definition", None) if opens(item.operation) else None
        if definition is None:
            flat.append(item, copy=False)
        else:
            flat.compose(_unrolled(definition, opens), item.qubits, item.clbits, inplace=True)
    return flat


def _for_simulator(circuit: QuantumCircuit, backend: Any) -> QuantumCircuit:
    """Translate without a target, which would cap the width, and without approximations."""
    supported = set(backend.configuration().basis_gates) | _DIRECTIVES
    if is_ideal_aer(backend):
        if "initialize" in supported:
            circuit = _direct_state_preparation(circuit)
        circuit = _unrolled(circuit, lambda operation: operation.name not in supported)
    if set(circuit.count_ops()) <= supported:
        return circuit
    return transpile(
        circuit, basis_gates=sorted(supported & _standard_gates()), optimization_level=0
    )


def _direct_state_preparation(circuit: QuantumCircuit) -> QuantumCircuit:
    """Let Aer load a `prepare_state` on fresh qubits: its synthesis is slow and loses digits."""
    direct, used = circuit.copy_empty_like(), set[Any]()
    for item in circuit.data:
        operation, amplitudes = item.operation, item.params
        if (
            item.name == "state_preparation"
            and used.isdisjoint(item.qubits)
            and len(amplitudes) == 2 ** len(item.qubits)
        ):
            operation = Initialize(amplitudes, normalize=True)
        used.update(item.qubits)
        direct.append(operation, item.qubits, item.clbits, copy=False)
    return direct
