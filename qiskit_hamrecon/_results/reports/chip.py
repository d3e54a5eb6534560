"""A chip as a short table, the worst qubits and links first."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..status import Status
from .layout import Line, Report, Table
from .wording import counted, rounded, with_error

if TYPE_CHECKING:
    from ..chip import IdleChip, Quantity

_MICROSECONDS, _KILOHERTZ = 1e6, 1e-3
_MEANINGS = {
    "dead": "A dead qubit shows no contrast, or loses its phase at once.",
    "fluctuating": "A fluctuating qubit has no steady frequency or decay.",
    "unresolved": "Several frequencies fit an unresolved qubit: take more times or shots.",
    "faulty": "A faulty qubit is marked so by the device, and was not measured.",
}
_COLUMNS = (
    "± is one standard error. T2 is the Ramsey time T2*. Detuning is the qubit's frequency less "
    "the drive's. ZZ is how far a qubit's frequency moves when its neighbour is in 1. The shortest "
    "T2 and the largest ZZ come first."
)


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
                "An unknown T1 or T2 of an unflagged qubit is too long for these delays to show."
            )
        if _unexplained(chip):
            unknown.append("An unknown ZZ between two good qubits may be too large, or unsteady.")
    return [
        ("Next", chip.reconstruction.advice),
        ("Flags", " ".join(flags)),
        ("Unknown", " ".join(unknown)),
        ("Columns", _COLUMNS),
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
    shown = qubits[: None if rows is None else len(chip.flags) + rows]
    columns = ((chip.t1, _MICROSECONDS), (chip.t2, _MICROSECONDS), (chip.detuning, _KILOHERTZ))
    table = [["qubit", "T1 (µs)", "T2 (µs)", "detuning (kHz)", "flag" if chip.flags else ""]]
    for qubit in shown:
        cells = [_shown(column[qubit], scale) for column, scale in columns]
        table.append([str(qubit), *cells, chip.flags.get(qubit, "")])
    table.append(
        [f"median of {len(qubits)}", *(_median(column, scale) for column, scale in columns), ""]
    )
    return Table(table, _left_out(len(qubits) - len(shown), "qubit", "longer T2"))


def _links(chip: IdleChip, rows: int | None) -> Table:
    links = sorted(chip.zz, key=lambda link: np.nan_to_num(-abs(chip.zz[link].value), nan=math.inf))
    links.sort(key=set(_unexplained(chip)).__contains__, reverse=True)
    shown = links[:rows]
    table = [["link", "ZZ (kHz)"]]
    table += [[f"{a}-{b}", _shown(chip.zz[a, b], _KILOHERTZ)] for a, b in shown]
    if unknown := [link for link in links[len(shown) :] if math.isnan(chip.zz[link].value)]:
        table.append([counted(len(unknown), "link"), "unknown"])
    table.append([f"median of {len(links)}", _median(chip.zz, _KILOHERTZ)])
    return Table(table, _left_out(len(links) - len(shown) - len(unknown), "link", "smaller |ZZ|"))


def _left_out(count: int, noun: str, reason: str) -> str:
    if not count:
        return ""
    return f"Left out: {counted(count, noun)} with a {reason}. For all, call `summary(None)`."


def _shown(quantity: Quantity, scale: float) -> str:
    if math.isnan(quantity.value):
        return "unknown"
    return with_error(quantity.value * scale, quantity.std * scale)


def _median(quantities: dict, scale: float) -> str:
    known = [
        (entry.value, entry.std) for entry in quantities.values() if math.isfinite(entry.value)
    ]
    return rounded(*np.median(known, axis=0) * scale) if known else "unknown"
