"""What has moved on a chip from one run to another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from scipy.special import ndtri

from .comparison import FALSE_ALARM
from .reports.chip_changes import changes_report

if TYPE_CHECKING:
    from .chip import IdleChip, Quantity
    from .status import Status

Key = int | tuple[int, int]
QUANTITIES = ("t1", "t2", "detuning", "splitting", "zz")


class Move(NamedTuple):
    """A `quantity`, such as "t1", at a qubit or a link. `pull` is its change over the error."""

    quantity: str
    key: Key
    earlier: Quantity
    now: Quantity
    pull: float


@dataclass(frozen=True, eq=False, repr=False)
class ChipChanges:
    """How a chip differs from an earlier run.

    Attributes:
        moved: The values that changed beyond their errors, by the most errors first. If nothing
            has changed, the chance that any is listed is 1%.
        compared: The number of values that both runs know.
        untested: The quantity and the qubit or link of each value that only one of them knows.
        flags: For each qubit whose flag changed, the earlier flag and the present one, or None.
        statuses: Of the earlier run and of the present one.
    """

    moved: tuple[Move, ...]
    compared: int
    untested: tuple[tuple[str, Key], ...]
    flags: dict[int, tuple[str | None, str | None]]
    statuses: tuple[Status, Status]

    @classmethod
    def between(cls, earlier: IdleChip, now: IdleChip) -> ChipChanges:
        if not (shared := sorted(earlier.t1.keys() & now.t1.keys())):
            raise ValueError("These two chips have no qubit in common. Compare runs of one device.")
        moves, untested = [], []
        for name in QUANTITIES:
            before, after = (
                {key: own for key, own in getattr(chip, name).items() if math.isfinite(own.value)}
                for chip in (earlier, now)
            )
            untested += [(name, key) for key in sorted(before.keys() ^ after.keys())]
            for key in sorted(before.keys() & after.keys()):
                pair = before[key], after[key]
                moves.append(Move(name, key, *pair, _pull(*pair, name in ("t1", "t2"))))
        limit = -ndtri(FALSE_ALARM / 2 / max(len(moves), 1))
        moved = sorted((own for own in moves if abs(own.pull) > limit), key=lambda m: -abs(m.pull))
        flags = {qubit: (earlier.flags.get(qubit), now.flags.get(qubit)) for qubit in shared}
        flags = {qubit: pair for qubit, pair in flags.items() if pair[0] != pair[1]}
        return cls(tuple(moved), len(moves), tuple(untested), flags, (earlier.status, now.status))

    def __repr__(self) -> str:
        return f"<ChipChanges: {len(self.moved)} of {self.compared} values moved>"

    def __str__(self) -> str:
        return changes_report(self).as_text()

    def _repr_html_(self) -> str:
        return changes_report(self).as_html()


def _pull(earlier: Quantity, now: Quantity, lifetime: bool) -> float:
    """Lifetimes are compared by their rates, whose errors are the Gaussian ones."""
    if not lifetime:
        return (now.value - earlier.value) / math.hypot(now.std, earlier.std)
    error = math.hypot(now.std / now.value**2, earlier.std / earlier.value**2)
    return (1 / earlier.value - 1 / now.value) / error
