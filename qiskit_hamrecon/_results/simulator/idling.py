"""Write out, as gates and channels, what a chip does to the qubits of a circuit while they wait."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, IfElseOp, Operation
from qiskit.circuit.library import RYGate, UnitaryGate
from qiskit.quantum_info import Kraus

from .schedule import Schedule, Span, time_within

# The moment at which a qubit decays sets its neighbours' phases, so a wait is cut into slices. In
# one of them ZZ turns by at most so many radians, which errs by 1% of the chance of that decay.
_WIDEST_SLICE = 0.5
# Radians. If a qubit's beat turns by less outside its longest wait, no echo can undo more of it.
_NO_ECHO = 0.02


class IdleQubit(NamedTuple):
    """Angular frequencies and rates, and the chances P(1|0) and P(0|1) of its readout."""

    detuning: float = 0.0
    splitting: float = 0.0
    relaxation: float = 0.0
    dephasing: float = 0.0
    flips: tuple[float, float] = (0.0, 0.0)


class _Event(NamedTuple):
    """Before it, the ZZ of the `flipped` qubits must be brought up to this `moment`."""

    moment: float
    flipped: tuple[int, ...]
    instruction: CircuitInstruction | None


@dataclass(frozen=True, eq=False)
class Idling:
    """All the `qubits` of a device, and the `zz` of its links as an angular frequency."""

    qubits: Mapping[int, IdleQubit]
    zz: Mapping[tuple[int, int], float]

    def applied_to(self, circuit: QuantumCircuit, schedule: Schedule) -> QuantumCircuit:
        """Return the circuit with channels in place of its waits. It may gain classical bits.

        A gate acts at its middle, and ZZ whenever at least one of its two qubits waits.
        """
        result, waits = circuit.copy_empty_like(), schedule.waits()
        links = {link: zz for link, zz in self.zz.items() if zz and waits.keys() >= set(link)}
        # The last measurements stop together. So nothing follows them, and Aer can sample.
        events = [
            _Event(stop if item.name == "measure" else (start + stop) / 2, qubits, item)
            for start, stop, qubits, item in schedule.steps
        ]
        for qubit, spans in waits.items():
            fastest = max((abs(zz) for link, zz in links.items() if qubit in link), default=0)
            events += self._turns(result, qubit, spans)
            events += self._decays(result, qubit, spans, fastest)

        clocks = {link: time_within(waits[link[0]] + waits[link[1]]) for link in links}
        applied, last = dict.fromkeys(links, 0.0), _Event(schedule.end, tuple(waits), None)
        for moment, flipped, item in [*sorted(events, key=lambda event: event.moment), last]:
            for link in (link for link in links if link[0] in flipped or link[1] in flipped):
                if (elapsed := float(np.interp(moment, *clocks[link]))) > applied[link]:
                    result.append(_phase(links[link] * (elapsed - applied[link]), 2), link)
                    applied[link] = elapsed
            if item is not None:
                result.append(item)
        return result

    def _turns(self, result: QuantumCircuit, qubit: int, spans: list[Span]) -> Iterator[_Event]:
        """The detuning, the splitting and the dephasing commute with all else in a wait.

        A parity lasts for a whole shot, so an echo undoes its beat. Without an echo, the mean over
        both parities is a channel, and Aer need not run the shots one by one.
        """
        own, lengths = self.qubits[qubit], [stop - start for start, stop in spans]
        echoed = own.splitting / 2 * (sum(lengths) - max(lengths, default=0)) > _NO_ECHO
        parity, bit = self._drawn_parity(result, qubit) if echoed else None, result.qubits[qubit]
        for span, length in zip(spans, lengths, strict=True):
            turn, beat = own.detuning * length, own.splitting / 2 * length
            kept = math.exp(-own.dephasing * length) * (1 if echoed else math.cos(beat))
            phases = [np.diag([1, sign * np.exp(-1j * turn)]) for sign in (1, -1)]
            channel = Kraus(
                [math.sqrt((1 + kept) / 2) * phases[0], math.sqrt((1 - kept) / 2) * phases[1]]
            )
            yield _Event(sum(span) / 2, (), CircuitInstruction(channel.to_instruction(), [bit]))
            if parity is not None:
                bodies = [QuantumCircuit([bit]), QuantumCircuit([bit])]
                for body, sign in zip(bodies, (1, -1), strict=True):
                    body.append(_phase(sign * beat, 1), [bit])
                choice = CircuitInstruction(IfElseOp((parity, 1), *bodies), [bit])
                yield _Event(sum(span) / 2, (), choice)

    def _decays(
        self, result: QuantumCircuit, qubit: int, spans: list[Span], fastest: float
    ) -> Iterator[_Event]:
        rate = self.qubits[qubit].relaxation
        for start, stop in spans if rate else ():
            count = max(
                math.ceil((fastest + rate) * (stop - start) / _WIDEST_SLICE) * bool(fastest), 1
            )
            length = (stop - start) / count
            left = math.exp(-rate * length)
            channel = Kraus([np.diag([1, math.sqrt(left)]), math.sqrt(1 - left) * np.eye(2, k=1)])
            item = CircuitInstruction(channel.to_instruction(), [result.qubits[qubit]])
            yield from (_Event(start + (k + 0.5) * length, (qubit,), item) for k in range(count))

    def _drawn_parity(self, result: QuantumCircuit, qubit: int) -> Clbit:
        """Toss a coin with the qubit itself, before the circuit. It is fair as it is read."""
        false_one, false_zero = self.qubits[qubit].flips
        in_one = np.clip((0.5 - false_one) / (1 - false_one - false_zero), 0, 1)
        result.add_bits([parity := Clbit()])
        result.append(UnitaryGate(RYGate(2 * math.asin(math.sqrt(in_one)))), [qubit])
        result.measure(qubit, parity)
        result.reset(qubit)
        return parity


def _phase(angle: float, width: int) -> Operation:
    """Turn the state with all in 1 by exp(−i angle). As a matrix, it gets no gate's noise."""
    return UnitaryGate(np.diag([1] * (2**width - 1) + [np.exp(-1j * angle)]), check_input=False)
