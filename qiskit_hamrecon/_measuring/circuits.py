"""Turn the user's circuit into one that a primitive measures correctly. Inputs are copied."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import CONTROL_FLOW_OP_NAMES
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import RemoveResetInZeroState

from .._checks import comes_from, listing, optional_module, real_array
from . import backends, instructions
from .layouts import final_places, recorded_layout

_DIRECTIVES = {"barrier", "delay", "measure", "reset"}
_STANDARD_GATES = instructions.STANDARD_NAMES - _DIRECTIVES
_CONTROL_FLOW = set(CONTROL_FLOW_OP_NAMES)
_CHANNELS = {"kraus", "quantum_channel", "superop"}
_DEVICE_ROTATIONS = {"rz", "sx", "x", "id", "rx", "r"}


@dataclass(frozen=True)
class Preparation:
    """A bound circuit without final measurements; operator qubit i ends on `places[i]`.

    Attributes:
        transpiled: Whether it has been laid out on some device.
        run: For time evolution, the number of its initial state and its time.
        initial: At time 0 of a run, the Bloch vectors of the product state that was meant.
    """

    circuit: QuantumCircuit
    places: np.ndarray
    transpiled: bool
    run: tuple[int, float] | None = None
    initial: np.ndarray | None = None

    @classmethod
    def of(
        cls, circuit: QuantumCircuit, num_qubits: int, parameter_values: Any = None
    ) -> Preparation:
        """Check the user's circuit against operators on `num_qubits` qubits."""
        places = final_places(circuit, num_qubits)
        bound = _without_layout(_bound(circuit, parameter_values), num_qubits)
        bound = instructions.rewritten(bound, instructions.without_saves)
        bound = instructions.rewritten(bound, instructions.opened_if_measuring)
        stripped = instructions.without_final_measurements(bound)
        if circuit.layout is not None and len(stripped) < len(bound):
            warnings.warn(
                "`circuit` was transpiled with its final measurements, which lets the transpiler "
                "drop trailing phase gates. Transpile it without them to be sure of the state.",
                stacklevel=2,
            )
        return cls(_without_layout(stripped), places, circuit.layout is not None)

    @property
    def active(self) -> list[int]:
        """The qubits that are acted on or measured."""
        circuit = self.circuit
        used = {qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits}
        return sorted({circuit.find_bit(qubit).index for qubit in used}.union(self.places.tolist()))

    @property
    def fingerprint(self) -> str:
        """Tells the results of different states apart."""
        digest = hashlib.sha256(repr(self.places.tolist()).encode())
        for item, qubits in instructions.flattened(self.circuit):
            digest.update(repr((item.name, qubits)).encode())
            for value in () if item.is_control_flow() else item.params:
                digest.update(_as_bytes(value))
        return digest.hexdigest()[:16]

    @property
    def origin(self) -> dict[str, Any]:
        """Metadata by which a job's result is sorted into runs. A calibration serves one layout."""
        placed = {"physical_qubits": self.places.tolist()} if self.transpiled else {}
        if self.run is None:
            return placed
        return placed | {
            "run": list(self.run),
            "layout": hashlib.sha256(self.places.tobytes()).hexdigest()[:16],
            **({} if self.initial is None else {"initial": self.initial.round(12).tolist()}),
        }

    def through(self, pass_manager: Any) -> Preparation:
        """Run a pass manager and follow the qubits through its layout."""
        circuit = pass_manager.run(self.circuit)
        layout = recorded_layout(circuit)
        places = self.places if layout is None else layout[self.places]
        transpiled = self.transpiled or layout is not None
        return replace(self, circuit=_without_layout(circuit), places=places, transpiled=transpiled)

    def best_layout(self, backend: Any, seed: int) -> list[int] | None:
        """Return the qubits on which the transpiler would start this circuit, if it chooses any.

        The circuit must be `as_run_on` the backend.
        """
        if _has_no_layout(backend) or self.circuit.num_qubits > backend.num_qubits:
            return None
        layout = _pass_manager(backend, 2, seed).run(self.circuit).layout
        return None if layout is None else layout.initial_index_layout(filter_ancillas=True)

    def for_backend(self, backend: Any, seed: int, layout: list[int] | None = None) -> Preparation:
        """Transpile for `backend`, unless the user already did. Start on any given `layout`."""
        state = self.as_run_on(backend)
        if _has_no_layout(backend):
            return replace(state, circuit=_for_simulator(state.circuit, backend))
        if self.circuit.num_qubits > backend.num_qubits:
            raise ValueError(
                f"`circuit` has {self.circuit.num_qubits} qubits, but the backend has only "
                f"{backend.num_qubits}. Use a larger backend."
            )
        if not state.transpiled or not _runs_on(state.circuit, backend.target, angles=False):
            state = state.through(_pass_manager(backend, 2, seed, layout))
        elif not _runs_on(state.circuit, backend.target, angles=True):
            # An angle was bound outside the device's range. Mend that on the same qubits.
            qubits = list(range(state.circuit.num_qubits))
            state = state.through(_pass_manager(backend, 1, seed, qubits))
        # Before Qiskit 2.2, a target does not know the range of IBM's rzz.
        unbounded = "rzz" in backend.target and not hasattr(backend.target, "has_angle_bounds")
        if unbounded and comes_from(backend, "qiskit_ibm_runtime"):
            passes = optional_module("qiskit_ibm_runtime.transpiler.passes", "runtime")
            state = state.through(PassManager([passes.FoldRzzAngle()]))
            # Older releases fold with a global phase gate, which no device takes.
            circuit = instructions.rewritten(
                state.circuit, lambda op: [] if op.name == "global_phase" else None
            )
            state = replace(state, circuit=circuit)
        return state

    def as_run_on(self, backend: Any) -> Preparation:
        """Open boxes that `backend` does not take. For a simulator, leave out what none knows."""
        rule: instructions.Rule = instructions.as_simulated
        if backends.is_real(backend):
            if "box" in backend.operation_names:
                return self
            rule = instructions.without_boxes
        # Opening a sub-circuit may show more, so this is called again. Mostly nothing is left.
        plain = instructions.STANDARD_NAMES - {"delay"}
        others = (item for item in self.circuit.data if item.name not in plain)
        if set(self.circuit.count_ops()) <= plain or not any(
            item.is_control_flow() or rule(item.operation) is not None for item in others
        ):
            return self
        return replace(self, circuit=instructions.rewritten(self.circuit, rule))

    def with_measurements_averaged(self) -> Preparation:
        circuit = instructions.rewritten(self.circuit, instructions.opened)
        return replace(self, circuit=instructions.rewritten(circuit, instructions.as_dephasing))

    def in_native_rotations(self) -> Preparation:
        """Write one-qubit gates as IBM's devices have them.

        On a simulator, Runtime's primitives give trailing ry, r, u and p gates all the angles of
        the last one, without an error.
        """
        names = [(item.name, len(qubits)) for item, qubits in instructions.flattened(self.circuit)]
        wide = {name for name, width in names if width > 1}
        basis = {"rz", "sx", "x", "id"} | (wide & _STANDARD_GATES)
        harmless = basis | {"rx"} | _DIRECTIVES | _CONTROL_FLOW | _CHANNELS
        if all(name in harmless for name, _ in names):
            return self
        basis |= {"cx"} if wide - basis - _DIRECTIVES else set()
        # The resets of a translated `initialize` would make Aer simulate every shot.
        return replace(self, circuit=RemoveResetInZeroState()(_translated(self.circuit, basis)))

    @property
    def in_device_gates(self) -> bool:
        """Whether its gates may be those of some device, and so must stay as they are."""
        single = {item.name for item in self.circuit.data if len(item.qubits) == 1} - _DIRECTIVES
        standard = set(self.circuit.count_ops()) <= _STANDARD_GATES | _DIRECTIVES
        return self.transpiled or (standard and single <= _DEVICE_ROTATIONS)


def _as_bytes(parameter: Any) -> bytes:
    if hasattr(parameter, "num_qubits"):  # A nested circuit or operator prints its address.
        return b""
    array = np.asarray(parameter)
    return repr(array.tolist()).encode() if array.dtype == object else array.tobytes()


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


def _without_layout(circuit: QuantumCircuit, least_width: int = 0) -> QuantumCircuit:
    """Return the circuit on one register, and without its classical bits if nothing uses them."""
    plain = QuantumCircuit(max(circuit.num_qubits, least_width))
    if not any(item.clbits or item.name == "store" for item in circuit.data):
        circuit, whole = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase), circuit
        for stretch in whole.iter_stretches():
            circuit.add_stretch(stretch)
        for variable in whole.iter_declared_vars():
            circuit.add_uninitialized_var(variable)
        for item in whole.data:
            circuit.append(item, copy=False)
    plain.add_bits(circuit.clbits)
    for register in circuit.cregs:
        plain.add_register(register)
    return plain.compose(circuit, range(circuit.num_qubits), copy=False)


def _has_no_layout(backend: Any) -> bool:
    return backends.is_unconstrained_aer(backend) or backend.num_qubits is None


def _pass_manager(backend: Any, level: int, seed: int, layout: list[int] | None = None) -> Any:
    device = {"backend": backend}
    if comes_from(backend, "qiskit_aer") and "ccx" in backend.operation_names:
        # Aer with a coupling map keeps its gates on three qubits, which cannot be routed.
        gates = get_standard_gate_name_mapping()
        narrow = {name for name, gate in gates.items() if gate.num_qubits in (1, 2)}
        basis = sorted(narrow.intersection(backend.operation_names))
        device = {"basis_gates": basis, "coupling_map": backend.coupling_map}
    return generate_preset_pass_manager(
        level, initial_layout=layout, seed_transpiler=seed, **device
    )


def _runs_on(circuit: QuantumCircuit, target: Any, angles: bool) -> bool:
    def supported(item: Any, qubits: tuple[int, ...]) -> bool:
        if item.is_control_flow():
            return item.name in target
        values = list(item.params) if angles and item.is_standard_gate() else []
        return target.instruction_supported(item.name, qubits, parameters=values or None)

    return all(
        item.name == "barrier" or supported(item, qubits)
        for item, qubits in instructions.flattened(circuit)
    )


def _for_simulator(circuit: QuantumCircuit, backend: Any) -> QuantumCircuit:
    """Translate without a target, which would cap the width, and without approximations."""
    supported = backends.gate_names(backend) | _DIRECTIVES
    if not backends.is_unconstrained_aer(backend) or backends.is_noiseless(backend):
        if "initialize" in supported:
            circuit = instructions.with_direct_state_preparation(circuit)
        circuit = instructions.rewritten(
            circuit, lambda op: None if op.name in supported else getattr(op, "definition", None)
        )
    if all(item.name in supported for item, _ in instructions.flattened(circuit)):
        return circuit
    return _translated(circuit, supported & _STANDARD_GATES)


def _translated(circuit: QuantumCircuit, gates: set[str]) -> QuantumCircuit:
    """Translate into `gates`. Noise channels and control flow stay as they are."""
    target = Target.from_configuration(sorted(gates | _DIRECTIVES - {"barrier"}))
    for item, _ in instructions.flattened(circuit):
        if item.name in _CHANNELS | _CONTROL_FLOW and item.name not in target:
            target.add_instruction(type(item.operation), name=item.name)
    return transpile(circuit, target=target, optimization_level=0)
