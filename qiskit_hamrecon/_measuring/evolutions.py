"""The user's evolution as one circuit for each time, as a simulator or a device will run it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from scipy.linalg import expm

from .._checks import brief
from . import instructions
from .timing import DelayGrid

_EXPONENTIATED_QUBITS = 8  # A wider matrix takes longer than short steps do.
_SLIGHT_ROUNDING = 1e-3  # Of the delays. Shots seldom fix H better than this.
_SHORT_STEP = 0.25  # Radians of all the terms on a qubit. A guess, for a fourth-order formula.


def circuit_at(evolution: Any, time: float, width: int) -> QuantumCircuit:
    if isinstance(evolution, QuantumCircuit):
        if evolution.num_parameters != 1:
            raise ValueError(
                f"`evolution` has {evolution.num_parameters} parameters, but must have one, the "
                "time. Bind the others, or give a function from the time to a circuit."
            )
        circuit = evolution.assign_parameters([time])
    elif not callable(evolution) or not isinstance(circuit := evolution(time), QuantumCircuit):
        raise TypeError(
            "`evolution` must be a circuit with one time Parameter, or a function from the time to "
            f"a circuit, but got {brief(evolution)}."
        )
    if circuit.layout is not None:
        raise ValueError(
            "`evolution` is transpiled, so the initial states cannot be put before it. Give the "
            "circuit as it was, and pass `backend` or `pass_manager`."
        )
    if circuit.num_qubits != width:
        raise ValueError(
            f"`evolution` has {circuit.num_qubits} qubits, but `operators` act on {width}. "
            "Give both the same width."
        )
    return circuit


def takes_one_step(circuit: QuantumCircuit) -> bool:
    opened = instructions.rewritten(circuit, _opened)
    return any(_one_step_of(item.operation) is not None for item in opened.data)


def exactly(circuit: QuantumCircuit) -> QuantumCircuit:
    """Let each `PauliEvolutionGate` without a synthesis of its own act as `Statevector` has it."""

    def rule(gate: Any) -> Any:
        if (operator := _one_step_of(gate)) is None:
            return _opened(gate)
        time = float(gate.params[0])
        if gate.num_qubits <= _EXPONENTIATED_QUBITS:
            return [UnitaryGate(expm(-1j * time * operator.to_matrix()), check_input=False)]
        speed = (abs(operator.coeffs) @ (operator.paulis.x | operator.paulis.z)).max()
        steps = SuzukiTrotter(order=4, reps=max(math.ceil(abs(time) * speed / _SHORT_STEP), 1))
        return [PauliEvolutionGate(operator, time, synthesis=steps)]

    return instructions.rewritten(circuit, rule) if takes_one_step(circuit) else circuit


def _opened(gate: Any) -> QuantumCircuit | None:
    return None if gate.name == "PauliEvolution" else instructions.opened_if_custom(gate)


def _one_step_of(gate: Any) -> SparsePauliOp | None:
    """Return the operator of a gate whose default synthesis is not exact."""
    if gate.name != "PauliEvolution" or type(gate.synthesis) is not LieTrotter:
        return None
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    operator = SparsePauliOp.sum(
        [
            p if isinstance(p, SparsePauliOp) else SparsePauliOp.from_sparse_observable(p)
            for p in parts
        ]
    )
    commute = all(operator.paulis.commutes(term).all() for term in operator.paulis)
    return None if commute or gate.synthesis.reps > 1 else operator


def on_grid(
    times: Sequence[float], circuits: Sequence[QuantumCircuit], backend: Any, counted: bool
) -> dict[float, QuantumCircuit]:
    """Round the delays to what the device can time, and return the circuits by the time as run.

    Where the circuits differ only in their delays, the time has grown as those have. Else, or if
    the times are `counted`, they stay.
    """
    if (grid := DelayGrid.of(backend)) is None:
        return dict(zip(times, circuits, strict=True))
    rounded, totals = zip(*(_rounded(circuit, grid) for circuit in circuits), strict=True)
    asked, run = (np.array(totals) - totals[list(times).index(0)]).T
    # Time 0 may do without the pulses of an echo.
    compared = [
        circuit for time, circuit in zip(times, rounded, strict=True) if time or len(times) == 2
    ]
    gates = [
        [item for item in circuit.data if item.name not in ("delay", "barrier")]
        for circuit in compared
    ]
    if counted or any(others != gates[0] for others in gates):
        if (change := abs(run - asked).max() / max(abs(asked).max(), 1)) > _SLIGHT_ROUNDING:
            warnings.warn(
                f"Rounding to the device's steps of {grid.step * grid.dt:.3g} s changes the "
                f"delays by {change:.1%}. If H acts during them, give delays that are multiples "
                "of that.",
                stacklevel=2,
            )
        return dict(zip(times, rounded, strict=True))
    found: dict[float, QuantumCircuit] = {}
    for time, circuit, before, after in zip(times, rounded, asked, run, strict=True):
        same = not before or math.isclose(before, after, rel_tol=1e-12)
        found.setdefault(time if same else float(f"{time * after / before:.12g}"), circuit)
    if len(found) < len(times):
        fault = f"The device times delays in steps of {grid.step * grid.dt:.3g} s"
        if len(found) < 2:
            raise ValueError(f"{fault}, so all of `times` round to 0. Check the delays' unit.")
        warnings.warn(f"{fault}, so only {len(found)} of `times` differ.", stacklevel=2)
    return found


def _rounded(circuit: QuantumCircuit, grid: DelayGrid) -> tuple[QuantumCircuit, list[float]]:
    """Also return the sum of the delays in samples, before and after."""
    totals = [0.0, 0.0]

    def rule(operation: Any) -> Any:
        if operation.name != "delay":
            return _opened(operation) if instructions.holds(operation, "delay") else None
        if (samples := grid.samples(operation)) is None:
            return None
        totals[0] += samples
        totals[1] += grid.nearest(samples)
        return [Delay(grid.nearest(samples), "dt")]

    return instructions.rewritten(circuit, rule), totals
