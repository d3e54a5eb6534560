"""When each gate of a circuit runs, and when each of its qubits waits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.transpiler import InstructionDurations, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, UnrollForLoops

Span = tuple[float, float]


class Timed(NamedTuple):
    """An instruction, from its `start` to its `stop` in seconds."""

    start: float
    stop: float
    qubits: tuple[int, ...]
    instruction: CircuitInstruction


@dataclass(frozen=True, eq=False)
class Schedule:
    """All the instructions but delays and barriers, each as late as it can be, as on a device."""

    steps: list[Timed]
    end: float

    @classmethod
    def of(cls, circuit: QuantumCircuit, target: Target) -> Schedule:
        """An instruction whose duration the `target` does not state takes no time."""
        circuit, stated = _fenced(circuit), target.durations().duration_by_name_qubits
        places, durations = {bit: k for k, bit in enumerate(circuit.qubits)}, {}
        for item in circuit.data:
            if item.is_control_flow() and any(map(_has_delay, item.operation.blocks)):
                raise ValueError(
                    f"The circuit has a delay inside `{item.name}`, so its qubits wait for times "
                    "that differ from shot to shot. Move that delay out of the block."
                )
            if item.name == "delay" and item.operation.unit == "dt" and not target.dt:
                raise ValueError(
                    "The circuit has a delay in samples, but this backend states no `dt`. Give "
                    'the delay a unit, as in delay(20, unit="us").'
                )
            key = item.name, tuple(places[bit] for bit in item.qubits)
            durations[key] = stated.get(key, (0.0, "s"))
        entries = [(*key, *duration) for key, duration in durations.items() if key[0] != "delay"]
        known = InstructionDurations(entries, dt=target.dt)
        manager, unit = PassManager(ALAPScheduleAnalysis(known)), "dt" if target.dt else "s"
        manager.run(circuit)

        steps, end, seconds = [], 0.0, target.dt or 1.0
        starts = manager.property_set["node_start_time"]
        for node in sorted(starts, key=lambda node: node._node_id):
            qubits, start = tuple(places[bit] for bit in node.qargs), starts[node]
            length = (
                node.op.duration if node.name == "delay" else known.get(node.name, qubits, unit)
            )
            end = max(end, seconds * (start + length))
            if node.name not in ("delay", "barrier"):
                instruction = CircuitInstruction(node.op, node.qargs, node.cargs)
                steps.append(
                    Timed(seconds * start, seconds * (start + length), qubits, instruction)
                )
        return cls(steps, end)

    def waits(self) -> dict[int, list[Span]]:
        """For each qubit that is used. Before its first gate it is in 0, where nothing happens."""
        busy: dict[int, list[Span]] = {}
        for step in self.steps:
            for qubit in step.qubits:
                if qubit in busy or not step.instruction.is_directive():
                    busy.setdefault(qubit, []).append((step.start, step.stop))
        return {qubit: list(self._gaps(spans)) for qubit, spans in busy.items()}

    def _gaps(self, busy: list[Span]) -> Iterator[Span]:
        for (_, start), (stop, _) in pairwise([*sorted(busy), (self.end, self.end)]):
            if stop > start * (1 + 1e-12):
                yield start, stop


def time_within(spans: list[Span]) -> tuple[np.ndarray, np.ndarray]:
    """Return some moments, and how much of the time until each lies within any of the spans."""
    moments, (starts, stops) = np.unique([0, *np.ravel(spans)]), np.reshape(spans, (-1, 2)).T
    open_spans = [np.searchsorted(np.sort(own), moments[:-1], "right") for own in (starts, stops)]
    return moments, np.r_[0, np.cumsum(np.diff(moments) * (open_spans[0] > open_spans[1]))]


def _fenced(circuit: QuantumCircuit) -> QuantumCircuit:
    """Qiskit's scheduler lets a conditional block start before the measurement that steers it."""
    fenced = circuit.copy_empty_like()
    for item in UnrollForLoops()(circuit).data:
        fence = [CircuitInstruction(Barrier(circuit.num_qubits), circuit.qubits)]
        for own in [*fence, item, *fence] if item.is_control_flow() else [item]:
            fenced.append(own)
    return fenced


def _has_delay(block: QuantumCircuit) -> bool:
    nested = (
        inner for item in block.data if item.is_control_flow() for inner in item.operation.blocks
    )
    return "delay" in block.count_ops() or any(map(_has_delay, nested))
