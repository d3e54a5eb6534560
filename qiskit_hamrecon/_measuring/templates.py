"""Transpile circuits that differ only in their angles as one, so that they keep the same gates.

A transpiler drops rotations by zero. Transpiled one by one, the circuits of a Trotter evolution
would lose their two-qubit gates at time 0, and the noise of those gates would look like slower
couplings.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.exceptions import QiskitError

from . import instructions
from .circuits import Preparation

_REPEATING = ("for_loop", "box")  # Blocks that run whatever is measured.

Transpiler = Callable[[Preparation], Preparation]


def transpiled_alike(
    states: Sequence[Preparation], transpile: Transpiler, native: Collection[str]
) -> list[Preparation]:
    """Gates of the `native` names are never opened to find their angles."""
    circuits = [instructions.with_open_angles(state.circuit, native) for state in states]
    layouts = [_gates_and_angles(circuit) for circuit in circuits]
    done: dict[int, Preparation] = {}
    for members in _grouped(range(len(states)), lambda k: layouts[k][0]):
        angles = np.array([layouts[k][1] for k in members])
        varied = np.ptp(angles, axis=0) > 0
        columns, column_of = np.unique(angles[:, varied], axis=1, return_inverse=True)
        parameters = ParameterVector("angle", columns.shape[1])
        slots = dict(zip(np.flatnonzero(varied), (parameters[k] for k in column_of), strict=True))
        values = dict(zip(members, columns, strict=True))
        # A transpiler cannot schedule a delay of unknown length.
        for alike in _grouped(members, lambda k: layouts[k][2]):
            template = replace(
                states[alike[0]], circuit=_with_slots(circuits[alike[0]], slots, count())
            )
            try:
                template = transpile(template)
            except (QiskitError, TypeError):  # Some passes take no parameters.
                done |= {k: transpile(states[k]) for k in alike}
                continue
            for k in alike:
                bound = dict(zip(parameters, values[k], strict=True))
                circuit = template.circuit.assign_parameters(bound, strict=False)
                done[k] = replace(
                    template, circuit=circuit, run=states[k].run, initial=states[k].initial
                )
    return [done[k] for k in range(len(states))]


def _grouped(numbers: Sequence[int], key: Callable[[int], Any]) -> list[list[int]]:
    groups = defaultdict(list)
    for number in numbers:
        groups[key(number)].append(number)
    return list(groups.values())


def _gates_and_angles(circuit: QuantumCircuit) -> tuple[Any, list[float], Any]:
    """Return what is applied where, the angles of the standard gates, and the delays."""
    index = {bit: k for k, bit in enumerate((*circuit.qubits, *circuit.clbits))}
    gates, angles, delays = [], [], []
    for item in circuit.data:
        content: Any = None
        if _has_angles(item):
            angles += item.params
        elif item.name == "delay":
            delays.append((str(item.params[0]), item.operation.unit))
        elif item.name in _REPEATING:
            content, inner, waits = _gates_and_angles(item.operation.blocks[0])
            content = content, str(item.params[:-1])
            angles, delays = [*angles, *inner], [*delays, *waits]
        elif item.params or item.name not in instructions.STANDARD_NAMES:
            content = _Constant(item.operation)
        bits = tuple(index[bit] for bit in (*item.qubits, *item.clbits))
        gates.append((item.name, item.label, bits, content))
    return tuple(gates), angles, tuple(delays)


def _has_angles(item: CircuitInstruction) -> bool:
    """A loop's counter is no angle that could be given a slot."""
    return item.is_standard_gate() and bool(item.params) and not item.is_parameterized()


class _Constant:
    """An operation that must be the very same in all the circuits of a template."""

    def __init__(self, operation: Any) -> None:
        self._operation = operation

    def __hash__(self) -> int:
        return hash(self._operation.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and self._operation == other._operation


def _with_slots(
    circuit: QuantumCircuit, slots: dict[int, Any], numbers: Iterator[int]
) -> QuantumCircuit:
    """Put a parameter in place of each angle whose number is in `slots`."""
    template = circuit.copy_empty_like()
    for item in circuit.data:
        operation = None
        if _has_angles(item):
            angles = [slots.get(next(numbers), angle) for angle in item.params]
            # A new gate: an instruction would keep its old one beside any new parameters.
            operation = item.operation.base_class(*angles)
            operation.label = item.label
        elif item.name in _REPEATING:
            body = _with_slots(item.operation.blocks[0], slots, numbers)
            operation = item.operation.replace_blocks([body])
        template._append(item if operation is None else item.replace(operation=operation))
    return template


def warn_of_dropped_gates(sources: Sequence[Preparation], done: Sequence[Preparation]) -> None:
    """Matrices have no angles to hold, so those of time 0 may still have been optimised away."""
    ages = [abs(state.run[1]) if state.run else 0 for state in sources]
    first, last = int(np.argmin(ages)), int(np.argmax(ages))
    before, after = (
        [_two_qubit_gates(states[k].circuit) for k in (first, last)] for states in (sources, done)
    )
    if before[0] == before[1] and after[0] < after[1]:
        warnings.warn(
            f"The transpiler left {after[0]} two-qubit gates at time 0, and {after[1]} later. "
            "Their noise then looks like weaker couplings. Write `evolution` in standard gates "
            "such as rzz, which are kept at every time.",
            stacklevel=2,
        )


def _two_qubit_gates(circuit: QuantumCircuit) -> int:
    return sum(instructions.entangles(item) for item, _ in instructions.flattened(circuit))
