"""The lines on what was measured: the states or the runs, and the qubits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._checks import listing
from ..._data.runs import state_name
from ..decay import CLEAR_DECAY
from ..status import Status
from .layout import Line
from .scale import time_unit_of, unit_of
from .wording import counted, with_error

if TYPE_CHECKING:
    from ..eigenstate import Eigenstate
    from ..reconstruction import Reconstruction

_MOST_LINES, _MOST_QUBITS = 6, 30
_CLEAR_SHRINK = 3  # In errors.


def system_lines(result: Reconstruction) -> list[Line]:
    """A fit that failed, or did not finish, says nothing of the states or of the decay."""
    lines = [("Data", _runs(result))]
    if result.status in (Status.DETERMINED, Status.AMBIGUOUS):
        lines += _states(result) + _decay(result)
    if (qubits := result.physical_qubits) is not None:
        places = listing(list(map(str, qubits)), most=_MOST_QUBITS)
        lines.append(("Qubits", f"In the operators' order, the device's qubits are {places}."))
    return lines


def _runs(result: Reconstruction) -> str:
    if result.runs is None:
        return ""
    times = sorted({time for run in result.runs for time in run})
    states = counted(len(result.runs), "initial state")
    if any(map(state_name, result.runs)):
        states += f" ({listing(result.state_names or ())})"
    span = f"from {times[0]:.4g} to {times[-1]:.4g}{_unit(result)}"
    return f"{states} at {counted(len(times), 'time')} {span}."


def _states(result: Reconstruction) -> list[Line]:
    several = len(result.states) > 1
    lines = [
        (f"State {k}" if several else "State", _state(state))
        for k, state in enumerate(result.states[:_MOST_LINES])
    ]
    if len(result.states) > _MOST_LINES:
        lines.append(("States", f"`states` holds all {len(result.states)}."))
    if result.beta is not None and result.beta_std is not None:
        beta = "β is free"
        if math.isfinite(result.beta_std):
            beta = f"β = {with_error(result.beta, result.beta_std)}"
        lines.append(("Thermal", f"The state is exp(-βH) / Z for this H, where {beta}."))
    return lines


def _state(state: Eigenstate) -> str:
    sentences = []
    if state.level is not None:
        which = "its ground state" if state.level == 0 else "whose ground state is level 0"
        sentences.append(f"It is level {state.level} of this H, {which}.")
    if math.isfinite(state.energy) and math.isfinite(state.energy_std):
        sentences.append(f"It has the energy {with_error(state.energy, state.energy_std)}.")
    shrink, error = state.shrink, state.shrink_std
    if shrink is not None and error is not None and abs(1 - shrink) > _CLEAR_SHRINK * error:
        factor = with_error(shrink, error)
        sentences.append(f"Its measured expectation values are {factor} times the ideal ones.")
    return " ".join(sentences)


def clear_decays(result: Reconstruction) -> list[str]:
    """Describe the qubits that clearly decay or have two frequencies, the fastest decay first."""
    rates, stds = result.rates, result.rate_stds
    if rates is None or stds is None:
        return []
    sentences = []
    for qubit in np.argsort(-rates["decoherence"], kind="stable"):
        clear = {
            kind: (rates[kind][qubit], stds[kind][qubit])
            for kind in rates
            if rates[kind][qubit] > CLEAR_DECAY * stds[kind][qubit]
        }
        if result._layers is None:
            parts = [
                f"{name} = {with_error(1 / clear[kind][0], clear[kind][1] / clear[kind][0] ** 2)}"
                + _unit(result)
                for name, kind in (("T1", "relaxation"), ("T2", "decoherence"))
                if kind in clear
            ]
            words = "Qubit {} has {}."
        else:  # Repetitions are no time, and their loss comes from the gates.
            parts = [
                f"({_percent_lost(*clear[kind])})% of its {name}"
                for name, kind in (("⟨Z⟩", "relaxation"), ("⟨X⟩ and ⟨Y⟩", "decoherence"))
                if kind in clear
            ]
            words = "In each repetition, qubit {} loses {}."
        if "splitting" in clear:
            parts.append(f"a splitting of {with_error(*clear['splitting'])} {unit_of(result)}")
        if parts:
            sentences.append(words.format(qubit, " and ".join(parts)))
    return sentences


def _percent_lost(rate: float, std: float) -> str:
    return with_error(-100 * math.expm1(-rate), 100 * std * math.exp(-rate))


def _decay(result: Reconstruction) -> list[Line]:
    lines = clear_decays(result)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"`rates` holds {counted(len(lines) - _MOST_LINES, 'more qubit')}."]
    return [("Decay", line) for line in lines]


def _unit(result: Reconstruction) -> str:
    return f" {unit}" if (unit := time_unit_of(result)) else ""
