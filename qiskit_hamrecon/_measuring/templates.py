"""Transpile circuits that differ only in their angles as one, so that they keep the same gates.

A transpiler drops rotations by zero. Transpiled one by one, the circuits of a Trotter evolution
would lose their two-qubit gates at time 0, and the noise of those gates would look like slower
couplings.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.exceptions import QiskitError

from . import instructions
from .circuits import Preparation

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
            template = replace(states[alike[0]], circuit=_with_slots(circuits[alike[0]], slots))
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
        standard = item.is_standard_gate()
        if standard:
            angles += item.params
        elif item.name == "delay":
            delays.append((str(item.params[0]), item.operation.unit))
        bits = tuple(index[bit] for bit in (*item.qubits, *item.clbits))
        gates.append((item.name, item.label, bits, None if standard else _content(item)))
    return tuple(gates), angles, tuple(delays)


def _content(item: CircuitInstruction) -> Any:
    """Return the numbers of an operation. One that may hide some is like nothing else."""
    if item.name in instructions.STANDARD_NAMES:
        return None
    if item.params and all(isinstance(own, np.ndarray | Number) for own in item.params):
        return tuple(np.asarray(own).tobytes() for own in item.params)
    return object()


def _with_slots(circuit: QuantumCircuit, slots: dict[int, Any]) -> QuantumCircuit:
    """Put a parameter in place of each angle whose number is in `slots`."""
    template, count = circuit.copy_empty_like(), 0
    for item in circuit.data:
        if item.is_standard_gate() and item.params:
            angles = [slots.get(count + k, angle) for k, angle in enumerate(item.params)]
            item, count = item.replace(params=angles), count + len(angles)
        template._append(item)
    return template
