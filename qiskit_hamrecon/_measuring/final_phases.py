"""Keep a transpiler from dropping a state's last phase gates.

A rotation about Z at the end of a circuit changes no count, so some transpilers, such as IQM's,
drop it. But we append the turns to each basis afterwards, and would measure another state.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator

from .circuits import Preparation
from .native_gates import in_basis, one_qubit_basis

Transpiler = Callable[[Sequence[Preparation]], list[Preparation]]

_PROBE_ANGLES = (1.1, 0.4)  # Any polar angle and phase that no gate set treats as special.
_ROUNDING = 1e-6  # Radians.


def with_final_phases(
    transpile: Transpiler, states: Sequence[Preparation], backend: Any
) -> list[Preparation]:
    """Transpile the states, and put back any phases that the transpiler drops."""
    if not _drops_phases(transpile, states[0]):
        return transpile(states)
    if any(state.transpiled for state in states):
        warnings.warn(
            "`circuit` is transpiled already, and this transpiler drops the last phase gates, "
            "which changes the state. Pass the circuit as it was before transpiling.",
            stacklevel=2,
        )
        return transpile(states)
    return [_restored(state, backend) for state in transpile(list(map(_marked, states)))]


def _drops_phases(transpile: Transpiler, like: Preparation) -> bool:
    """Try the transpiler on a product state."""
    probe, (tilt, phase) = QuantumCircuit(len(like.places)), _PROBE_ANGLES
    if not like.transpiled:  # A pass manager's layout may be for just this width.
        probe = QuantumCircuit(like.circuit.num_qubits)
    probe.ry(tilt, probe.qubits)
    probe.rz(phase, probe.qubits)
    with suppress(Exception):  # A pass manager may take no other gates than the user's.
        done = transpile([Preparation(probe, np.arange(probe.num_qubits), False)])[0]
        up, down = _rotations(done.circuit, done.circuit.data)[done.places, :, 0].T
        return bool((abs(np.angle(down * up.conj()) - phase) > _ROUNDING).any())
    return False


def _marked(state: Preparation) -> Preparation:
    """Append a quarter turn about Y. The transpiler shifts its axis by the phase that it owes."""
    circuit = state.circuit.copy()
    circuit.barrier()
    circuit.ry(np.pi / 2, state.places.tolist())
    return replace(state, circuit=circuit)


def _restored(state: Preparation, backend: Any) -> Preparation:
    """Replace the gates after the mark by the phases that they show."""
    items = list(state.circuit.data)
    mark = max((k for k, item in enumerate(items) if item.name == "barrier"), default=len(items))
    # Each is ry(π/2) rz(α), times a dropped diagonal matrix that leaves the ratio in a row alone.
    left, right = _rotations(state.circuit, items[mark:])[state.places, 0].T
    if (abs(abs(left) - abs(right)) > _ROUNDING).any():
        raise ValueError(
            "The transpiler drops the last phase gates, which changes the state, and moves the "
            "barrier that would protect them. Give a `pass_manager` that keeps either."
        )
    circuit, phases = state.circuit.copy_empty_like(), QuantumCircuit(state.circuit.num_qubits)
    marked = set(items[mark].qubits)
    for item in items[:mark] + [item for item in items[mark:] if marked.isdisjoint(item.qubits)]:
        circuit.append(item, copy=False)
    for place, angle in zip(state.places.tolist(), np.angle(-right / left), strict=True):
        if abs(angle) > _ROUNDING:
            phases.rz(angle, place)
    circuit.compose(in_basis(phases, one_qubit_basis(state, backend)), inplace=True)
    return replace(state, circuit=circuit)


def _rotations(circuit: QuantumCircuit, items: Any) -> np.ndarray:
    """Return [qubit, 2, 2], the product of the one-qubit gates among `items`."""
    products = np.tile(np.eye(2, dtype=complex), (circuit.num_qubits, 1, 1))
    for item in items:
        if len(item.qubits) == 1 and isinstance(item.operation, Gate):
            qubit = circuit.find_bit(item.qubits[0]).index
            products[qubit] = Operator(item.operation).data @ products[qubit]
    return products
