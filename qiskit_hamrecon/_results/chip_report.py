"""A chip as a short table, the worst qubits and links first."""

from __future__ import annotations

import math
import textwrap
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from .report import aligned, badge, counted, html_table, printable

if TYPE_CHECKING:
    from .chip import IdleChip, Quantity

_MICROSECONDS, _KILOHERTZ = 1e6, 1e-3
_ROWS_IN_A_NOTEBOOK = 5
_MEANINGS = {
    "dead": "A dead qubit shows no contrast, or loses its phase at once.",
    "fluctuating": "A fluctuating qubit has no steady frequency or decay.",
    "unresolved": "Several frequencies fit an unresolved qubit: take more times or shots.",
    "faulty": "A faulty qubit is marked so by the device, and was not measured.",
}

Table = list[list[str]]


def as_text(chip: IdleChip, rows: int | None) -> str:
    tables = ["\n".join(aligned(table)) for table in _tables(chip, rows)]
    opening = f"{'Status:':<13}{chip.status}\n{textwrap.fill(_opening(chip), 100)}"
    return "\n\n".join([opening, *tables, *(textwrap.fill(own, 100) for own in _closing(chip))])


def as_html(chip: IdleChip) -> str:
    tables = "".join(map(html_table, _tables(chip, _ROWS_IN_A_NOTEBOOK)))
    closing = "".join(f"<p>{escape(text)}</p>" for text in _closing(chip))
    return f"<div>{badge(chip.status)}<p>{escape(_opening(chip))}</p>{tables}{closing}</div>"


def _opening(chip: IdleChip) -> str:
    size = f"{counted(len(chip.t1), 'qubit')} and {counted(len(chip.zz), 'link')}"
    if not chip.flags:
        return f"{size}, the worst first. No qubit is flagged."
    flagged = counted(len(chip.flags), "flagged qubit")
    return f"{size}, the worst first. The status leaves out {flagged}."


def _closing(chip: IdleChip) -> list[str]:
    remarks = [text for flag, text in _MEANINGS.items() if flag in chip.flags.values()]
    sound = chip.t1.keys() - chip.flags.keys()
    if any(math.isnan(own[qubit].value) for own in (chip.t1, chip.t2) for qubit in sound):
        remarks.append(
            "An unknown T1 or T2 of an unflagged qubit is too long for these delays to show."
        )
    if _unexplained(chip):
        remarks.append("An unknown ZZ between two good qubits may be too large, or unsteady.")
    remarks += chip.reconstruction.notes
    return [printable(own) for own in (" ".join(remarks), chip.reconstruction.advice) if own]


def _unexplained(chip: IdleChip) -> list[tuple[int, int]]:
    """Return the links whose ZZ is unknown although neither qubit is flagged."""
    unknown = [link for link, own in chip.zz.items() if math.isnan(own.value)]
    return [link for link in unknown if chip.flags.keys().isdisjoint(link)]


def _tables(chip: IdleChip, rows: int | None) -> list[Table]:
    """Every flagged qubit is shown, and then `rows` others by their T2. Links go by their |ZZ|."""
    qubits = sorted(
        chip.t2, key=lambda q: (q not in chip.flags, np.nan_to_num(chip.t2[q].value, nan=math.inf))
    )
    columns = ((chip.t1, _MICROSECONDS), (chip.t2, _MICROSECONDS), (chip.detuning, _KILOHERTZ))
    first = [["qubit", "T1 (µs)", "T2 (µs)", "detuning (kHz)", ""]]
    for qubit in qubits[: None if rows is None else len(chip.flags) + rows]:
        cells = [_shown(own[qubit], scale) for own, scale in columns]
        first.append([str(qubit), *cells, printable(chip.flags.get(qubit, ""))])
    first.append([f"median of {len(qubits)}", *(_median(own, scale) for own, scale in columns), ""])

    links = sorted(chip.zz, key=lambda link: np.nan_to_num(-abs(chip.zz[link].value), nan=math.inf))
    links.sort(key=set(_unexplained(chip)).__contains__, reverse=True)
    second = [["link", "ZZ (kHz)"]]
    second += [[f"{a}-{b}", _shown(chip.zz[a, b], _KILOHERTZ)] for a, b in links[:rows]]
    second.append([f"median of {len(links)}", _median(chip.zz, _KILOHERTZ)])
    if unknown := [link for link in links[rows or len(links) :] if math.isnan(chip.zz[link].value)]:
        second.insert(-1, [counted(len(unknown), "link"), "unknown"])
    return [first, second] if links else [first]


def _shown(quantity: Quantity, scale: float) -> str:
    """Give the error to two digits, and the value to as many places."""
    if math.isnan(quantity.value):
        return "unknown"
    value, std = quantity.value * scale, quantity.std * scale
    places = max(1 - math.floor(math.log10(std)), 0)
    return f"{value:.{places}f} ± {std:.{places}f}"


def _median(quantities: dict, scale: float) -> str:
    values = [own.value * scale for own in quantities.values() if math.isfinite(own.value)]
    return f"{np.median(values):.3g}" if values else "unknown"
