"""A chip as a short table, the worst qubits and links first."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..status import Status
from .layout import Line, Report, Table
from .wording import counted, rounded, with_error

if TYPE_CHECKING:
    from ..chip import IdleChip, Quantity


class Column(NamedTuple):
    """How a quantity is shown: in its `unit`, a value is `scale` times that in seconds or hertz."""

    label: str
    unit: str
    scale: float


COLUMNS = {
    "t1": Column("T1", "µs", 1e6),
    "t2": Column("T2", "µs", 1e6),
    "detuning": Column("detuning", "kHz", 1e-3),
    "splitting": Column("splitting", "kHz", 1e-3),
    "zz": Column("ZZ", "kHz", 1e-3),
}
OF_QUBITS = [name for name in COLUMNS if name != "zz"]
_MEANINGS = {
    "dead": "A dead qubit shows no contrast, or loses its phase at once.",
    "fluctuating": "A fluctuating qubit has no steady frequency or decay.",
    "unresolved": "Several frequencies fit an unresolved qubit: take more times or shots.",
    "faulty": "A faulty qubit is marked so by the device, and was not measured.",
}
_LEGEND = (
    "± is one standard error. T2 is the Ramsey time T2*. A qubit may jump between two "
    "frequencies. The splitting is the distance between them, and the detuning is their mean minus "
    "the frequency of the drive. ZZ is how far the detuning moves when the neighbour is in 1. The "
    "shortest T2 and the largest ZZ come first."
)
_SIGNS = (
    "They are those of Qiskit's gates: a wait of t acts as PhaseGate(−2π · detuning · t). Use them "
    "in circuits as they are. On some devices, the energies have the opposite signs of both "
    "detuning and ZZ, which no measurement with gates can reveal."
)


def heading(name: str) -> str:
    return f"{COLUMNS[name].label} ({COLUMNS[name].unit})"


def shown(name: str, quantity: Quantity) -> str:
    if math.isnan(quantity.value):
        return "unknown"
    return with_error(quantity.value * COLUMNS[name].scale, quantity.std * COLUMNS[name].scale)


def chip_report(chip: IdleChip, rows: int | None) -> Report:
    tables = [_qubits(chip, rows), _links(chip, rows)] if chip.zz else [_qubits(chip, rows)]
    return Report(chip.status, _opening(chip), tables, _lines(chip))


def _opening(chip: IdleChip) -> str:
    size = f"{counted(len(chip.t1), 'qubit')} and {counted(len(chip.zz), 'link')}"
    findings = {
        Status.DETERMINED: f"you can trust the numbers for these {size} within their errors",
        Status.AMBIGUOUS: f"the data do not settle the numbers for these {size}, so doubt them",
        Status.INCONSISTENT: f"the model of an idle chip does not fit these {size}, so do not use "
        "the numbers",
        Status.UNFINISHED: f"the fit of these {size} stopped early, so do not use the numbers",
    }
    finding = findings[chip.status]
    if chip.flags and chip.status == Status.DETERMINED:
        finding += f", except for {counted(len(chip.flags), 'flagged qubit')}"
    return f"The result is {chip.status}: {finding}."


def _lines(chip: IdleChip) -> list[Line]:
    flags = [text for flag, text in _MEANINGS.items() if flag in chip.flags.values()]
    sound, unknown = chip.t1.keys() - chip.flags.keys(), []
    if chip.status == Status.DETERMINED:  # Otherwise the fit itself may be the cause.
        if any(math.isnan(times[qubit].value) for times in (chip.t1, chip.t2) for qubit in sound):
            unknown.append(
                "An unknown T1 or T2 of an unflagged qubit is too long for these delays to show, "
                "or its decay cannot be told from a slow beat."
            )
        if _unexplained(chip):
            unknown.append("An unknown ZZ between two good qubits may be too large, or unsteady.")
    return [
        ("Next", chip.reconstruction.advice),
        ("Flags", " ".join(flags)),
        ("Unknown", " ".join(unknown)),
        ("Columns", _LEGEND),
        ("Signs", _SIGNS),
        *(("Note", note) for note in chip.reconstruction.notes),
    ]


def _unexplained(chip: IdleChip) -> list[tuple[int, int]]:
    """Return the links whose ZZ is unknown although neither qubit is flagged."""
    unknown = [link for link, zz in chip.zz.items() if math.isnan(zz.value)]
    return [link for link in unknown if chip.flags.keys().isdisjoint(link)]


def _qubits(chip: IdleChip, rows: int | None) -> Table:
    """Every flagged qubit is shown, and then `rows` others by their T2."""
    qubits = sorted(
        chip.t2, key=lambda q: (q not in chip.flags, np.nan_to_num(chip.t2[q].value, nan=math.inf))
    )
    listed = qubits[: None if rows is None else len(chip.flags) + rows]
    table = [["qubit", *map(heading, OF_QUBITS), "flag" if chip.flags else ""]]
    for qubit in listed:
        cells = [shown(name, getattr(chip, name)[qubit]) for name in OF_QUBITS]
        table.append([str(qubit), *cells, chip.flags.get(qubit, "")])
    table.append([f"median of {len(qubits)}", *(_median(chip, name) for name in OF_QUBITS), ""])
    return Table(table, _left_out(len(qubits) - len(listed), "qubit", "longer T2"))


def _links(chip: IdleChip, rows: int | None) -> Table:
    links = sorted(chip.zz, key=lambda link: np.nan_to_num(-abs(chip.zz[link].value), nan=math.inf))
    links.sort(key=set(_unexplained(chip)).__contains__, reverse=True)
    listed = links[:rows]
    table = [["link", heading("zz")]]
    table += [[f"{a}-{b}", shown("zz", chip.zz[a, b])] for a, b in listed]
    if unknown := [link for link in links[len(listed) :] if math.isnan(chip.zz[link].value)]:
        table.append([counted(len(unknown), "link"), "unknown"])
    table.append([f"median of {len(links)}", _median(chip, "zz")])
    return Table(table, _left_out(len(links) - len(listed) - len(unknown), "link", "smaller |ZZ|"))


def _left_out(count: int, noun: str, reason: str) -> str:
    if not count:
        return ""
    return f"Left out: {counted(count, noun)} with a {reason}. For all, call `summary(None)`."


def _median(chip: IdleChip, name: str) -> str:
    known = [own for own in getattr(chip, name).values() if math.isfinite(own.value)]
    return rounded(*np.median(known, axis=0) * COLUMNS[name].scale) if known else "unknown"
