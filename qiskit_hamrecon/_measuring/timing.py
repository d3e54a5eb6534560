"""How finely a device times its delays, and how long a job keeps it busy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.utils import apply_prefix

from .._checks import comes_from
from . import backends

_USUAL_PAUSE = 250e-6  # Seconds between two shots: IBM's default `rep_delay`.


@dataclass(frozen=True)
class DelayGrid:
    """A delay lasts a multiple of `step` samples, and a sample `dt` seconds."""

    dt: float
    step: int

    @classmethod
    def of(cls, backend: Any) -> DelayGrid | None:
        if backend is None or not (target := backend.target).dt:
            return None
        steps = (target.granularity, target.pulse_alignment, target.acquire_alignment)
        return cls(target.dt, math.lcm(*(step or 1 for step in steps)))

    def samples(self, delay: Any) -> float | None:
        """Return the length of a delay; None for a stretch."""
        if not isinstance(length := delay.params[0], Real):
            return None
        return float(length if delay.unit == "dt" else apply_prefix(length, delay.unit) / self.dt)

    def nearest(self, samples: float) -> int:
        return self.step * round(samples / self.step)


def seconds_for_a_shot(circuits: Sequence[QuantumCircuit], backend: Any) -> float:
    """Return the time for one shot of each circuit. A pause that is not stated counts as IBM's."""
    pause = _stated_pause(backend, None) or _USUAL_PAUSE
    return sum(pause + _duration(circuit, backend) for circuit in circuits)


def stated_seconds(circuits: Sequence[QuantumCircuit], backend: Any, primitive: Any) -> list[float]:
    """Return the time for a shot of each circuit; none if the device states no pause between shots.

    That pause ranges from microseconds to milliseconds among providers, so it cannot be guessed.
    A simulator is timed only if it is one of IBM's fake devices, which keep to IBM's limits.
    """
    timed = backends.is_real(backend) or comes_from(backend, "qiskit_ibm_runtime")
    if not timed or (pause := _stated_pause(backend, primitive)) is None:
        return []
    return [pause + _duration(circuit, backend) for circuit in circuits]


def _stated_pause(backend: Any, primitive: Any) -> float | None:
    if isinstance(chosen := backends.option(primitive, "execution.rep_delay"), Real):
        return float(chosen)
    settings = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(settings, "default_rep_delay", None)


def _duration(circuit: QuantumCircuit, backend: Any) -> float:
    try:
        return float(circuit.estimate_duration(backend.target)) if circuit.data else 0.0
    except QiskitError:  # The device does not state it, or control flow hides it.
        return 0.0
