"""Walk through a circuit's instructions, inside its control flow too, and rewrite some."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Gate, Instruction, Measure, Reset
from qiskit.circuit.classical import expr
from qiskit.circuit.library import Initialize, get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus

# Returns what stands in for an instruction, on the same bits; None keeps it.
Rule = Callable[[Any], QuantumCircuit | Sequence[Instruction] | None]

STANDARD_NAMES = {*get_standard_gate_name_mapping(), "barrier"}

_SYNTHESISED = ("unitary", "initialize", "state_preparation")  # A transpiler does these better.
_MEASUREMENT = re.compile(r"measure(_[0-9]+)?")  # IBM numbers its faster ones.
_HARMLESS = ("barrier", "delay", "store", "break_loop", "continue_loop", "clifford", "annotated")


def rewritten(circuit: QuantumCircuit, rule: Rule) -> QuantumCircuit:
    """Apply `rule` to each operation, and to all that it puts in as a circuit.

    `QuantumCircuit.decompose` would import every installed transpiler plugin, which takes seconds.
    """
    new = circuit.copy_empty_like()
    for item in circuit.data:
        operation = item.operation
        if (parts := rule(operation)) is None and isinstance(operation, ControlFlowOp):
            blocks = [rewritten(block, rule) for block in operation.blocks]
            new.append(item.replace(operation=operation.replace_blocks(blocks)), copy=False)
        elif parts is None:
            new.append(item, copy=False)
        elif isinstance(parts, QuantumCircuit):
            new.compose(rewritten(parts, rule), item.qubits, item.clbits, inplace=True)
        else:
            for part in parts:
                new.append(part, item.qubits, item.clbits[: part.num_clbits], copy=False)
    return new


def flattened(
    circuit: QuantumCircuit, places: Sequence[int] | None = None
) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Yield each instruction with its qubits' indices. Blocks come twice, as they may repeat."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        qubits = tuple(index[qubit] for qubit in item.qubits)
        yield item, qubits
        for block in 2 * item.operation.blocks if item.is_control_flow() else ():
            yield from flattened(block, qubits)


def entangles(item: CircuitInstruction) -> bool:
    """Tell whether it is a gate on several qubits. Of control flow, only what is inside counts."""
    return len(item.qubits) > 1 and item.name != "barrier" and not item.is_control_flow()


def final_measurements(circuit: QuantumCircuit) -> list[int]:
    """Return the positions of the measurements on which nothing later depends, the last first."""
    found, needed = [], set[Any]()
    for position in reversed(range(len(circuit.data) if circuit.num_clbits else 0)):
        item = circuit.data[position]
        if _MEASUREMENT.fullmatch(item.name) and needed.isdisjoint((*item.qubits, *item.clbits)):
            found.append(position)
        elif item.name == "store":  # It does not list the bits that it reads.
            needed.update(circuit.clbits)
        elif not item.name.startswith(("barrier", "delay", "save_")):
            needed.update(item.qubits, item.clbits)
    return found


def without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """Qiskit's own method fails on stretches, and keeps a measurement that a delay follows."""
    final, read, stripped = set(final_measurements(circuit)), set[Any](), circuit.copy_empty_like()
    for position, item in enumerate(circuit.data):
        if position in final:
            read.update(item.qubits)
        elif read.isdisjoint(item.qubits):
            stripped.append(item, copy=False)
    return stripped


def without_saves(operation: Any) -> list[Instruction] | None:
    """Aer's save instructions change no state, and no primitive expects them."""
    return [] if operation.name.startswith("save_") else None


def without_boxes(operation: Any) -> QuantumCircuit | None:
    return operation.blocks[0] if operation.name == "box" else None


def as_simulated(operation: Any) -> QuantumCircuit | list[Instruction] | None:
    """Replace what only IBM's devices know: boxes, stretched delays and their fast measurements."""
    if (body := without_boxes(operation)) is not None:
        return body
    if operation.name == "delay" and isinstance(operation.params[0], expr.Expr):
        return []
    kinds = {kind.__name__ for kind in type(operation).__mro__}
    if kinds & {"MidCircuitMeasure", "MeasureReset"}:
        return [Measure(), Reset()] if "MeasureReset" in kinds else [Measure()]
    return [Reset()] if "MidCircuitReset" in kinds else None


def as_dephasing(operation: Any) -> list[Instruction] | None:
    """A measurement whose outcome nothing reads acts, on average, as this channel."""
    if operation.name != "measure":
        return None
    return [Kraus([np.diag([1.0, 0]), np.diag([0, 1.0])]).to_instruction()]


def opened(operation: Any) -> QuantumCircuit | None:
    """Open a sub-circuit that is no gate: it may hide a reset or a measurement."""
    closed = isinstance(operation, Gate | Initialize | ControlFlowOp)
    return None if closed else getattr(operation, "definition", None)


def opened_if_custom(operation: Any) -> QuantumCircuit | None:
    """Open any gate that is not one of Qiskit's basic ones."""
    closed = operation.name in STANDARD_NAMES or operation.name in _SYNTHESISED
    return None if closed else getattr(operation, "definition", None)


def holds(operation: Any, name: str) -> bool:
    inner = opened_if_custom(operation) if type(operation) in (Gate, Instruction) else None
    return any(item.name == name or holds(item.operation, name) for item in inner or ())


def with_open_angles(circuit: QuantumCircuit, native: Collection[str]) -> QuantumCircuit:
    """Open all but standard and `native` gates, so that every angle shows."""
    if set(circuit.count_ops()) <= STANDARD_NAMES:
        return circuit
    return rewritten(circuit, lambda op: None if op.name in native else opened_if_custom(op))


def opened_if_measuring(operation: Any) -> QuantumCircuit | None:
    return opened(operation) if operation.num_clbits else None


def randomness(circuit: QuantumCircuit) -> set[str]:
    """Name what makes the state differ from shot to shot.

    That is "noise" from channels and from resets of entangled qubits, "measure", and "feedback" if
    control flow may read a measurement.
    """
    found, entangled, branches = set[str](), set[int](), False
    for item, qubits in flattened(rewritten(circuit, opened)):
        if item.is_control_flow():
            branches = branches or item.name not in ("for_loop", "box")
        elif item.name in ("reset", "initialize"):
            found |= {"noise"} if entangled.intersection(qubits) else set()
        elif item.clbits:
            found.add("measure")
        elif not isinstance(item.operation, Gate) and not item.name.startswith(
            (*_HARMLESS, "set_")
        ):
            found.add("noise")
        if entangles(item):
            entangled.update(qubits)
    return found | ({"feedback"} if branches and "measure" in found else set())


def with_direct_state_preparation(circuit: QuantumCircuit) -> QuantumCircuit:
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
