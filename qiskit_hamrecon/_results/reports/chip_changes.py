"""The summary of what has moved on a chip."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._checks import listing
from ..status import Status
from .chip import COLUMNS, heading, shown
from .layout import Report, Table
from .wording import counted

if TYPE_CHECKING:
    from ..chip_changes import ChipChanges, Key

_MOST_ROWS = 12


def changes_report(changes: ChipChanges) -> Report:
    status = next((own for own in changes.statuses if own != Status.DETERMINED), Status.DETERMINED)
    runs = f"Both runs are {status}" if len(set(changes.statuses)) == 1 else f"One run is {status}"
    opening = (
        f"{runs}. Of {counted(changes.compared, 'value')} that both know, "
        f"{len(changes.moved) or 'none'} moved beyond the errors."
    )
    rows = [["quantity", "qubit or link", "earlier", "now", "change / error"]]
    for name, key, earlier, now, pull in changes.moved[:_MOST_ROWS]:
        rows.append(
            [heading(name), _place(key), shown(name, earlier), shown(name, now), f"{pull:+.1f}"]
        )
    hidden = len(changes.moved) - _MOST_ROWS
    footer = f"Left out: {counted(hidden, 'row')}. `moved` holds them all." if hidden > 0 else ""
    flags = [
        f"Qubit {qubit} was {earlier or 'sound'}, and is now {now or 'sound'}."
        for qubit, (earlier, now) in changes.flags.items()
    ]
    untested = [f"{COLUMNS[name].label} of {_place(key)}" for name, key in changes.untested]
    lines = [
        ("Flags", " ".join(flags)),
        ("Untested", f"Only one of the runs knows {listing(untested)}." if untested else ""),
    ]
    return Report(status, opening, [Table(rows, footer)] if changes.moved else [], lines)


def _place(key: Key) -> str:
    return "-".join(map(str, key)) if isinstance(key, tuple) else str(key)
