"""The one rule for tables: every cell is used, or is shown to change nothing.

A column that no reader took is dropped only if the rows that it tells apart are repeats that
agree, and if it could not be something that the table otherwise lacks.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence

from ..._checks import brief
from .. import cells
from ..reading import COMMENTS, Mend, Refusal
from .table import Column, Table

# Rows that differ only here are repeats of one measurement, or the column follows from the others.
REPEATS = ("repeat", "shots", "basis", "probability", "std", "bitstring", "count")
_NO_NUMBERS = ("name", "qubits", "group", "repeat", "remark", "time")

Keys = Sequence[Hashable]


def drop_unused(
    table: Table,
    joined: Keys,
    meanings: Sequence[str],
    agree: Callable[[Column], bool] = lambda _: False,
    same: Keys | None = None,
) -> None:
    """Refuse whatever differs between two rows that are `joined`, and note the rest as ignored.

    Args:
        meanings: What such a column may be.
        agree: Tells whether the rows that a column tells apart are repeats.
        same: For rows that say the very same thing again, which blocks of rows may tell apart. By
            default all that are joined do.
    """
    for column in (*table.unread, comments_of(table)):
        if column.stated and any(column.cells):
            raise ValueError(
                f"line {table.start}: {column} is said to be {brief(column.meaning)}, which this "
                "table has no use for. Say 'ignore' to leave it out."
            )
        marks, blocks = column, table.blocks_by(column)
        if blocks:  # Numbers that begin again mark tables that were stacked.
            marks = Column(column.number, column.heading, "", list(map(str, blocks)))
        keys = same if same and (blocks or column.heading == COMMENTS) else joined
        if (clash := next(differing(table.lines, marks.cells, keys), None)) and not agree(marks):
            raise told_apart(table, column, clash[0], f"with line {clash[1]}", meanings)
        if any(column.cells) and not blocks and column.heading != COMMENTS:
            table.reading.ignored[str(column.key)] = None


def comments_of(table: Table) -> Column:
    """The blocks between comments, blank lines and repeated headers, as one more column."""
    return Column(0, COMMENTS, "?", list(map(str, table.breaks)))


def told_apart(
    table: Table, column: Column, line: int, joint: str, meanings: Sequence[str]
) -> Refusal:
    fault, first = f"{column} tells them apart", column.cells[0]
    if column.heading == COMMENTS:
        fault = f"line {table.breaks[table.lines.index(line)]} parts them"
        first = table.comment_at(table.breaks[0])
    return Refusal(
        f"line {line} would be joined {joint}, but {fault}.",
        *column.mends(*meanings),
        one_part(column, first),
        Mend("they belong together all the same", {column.key: "ignore"}),
    )


def one_part(column: Column, entry: str) -> Mend:
    return Mend("each eigenstate or each H is to be read on its own", where={column.key: entry})


def refuse_unknown_numbers(table: Table, role: str, whole: bool = True) -> None:
    """Where the table lacks a number such as the error, any unknown column of numbers may be it.

    `whole` says that whole numbers may be it too.
    """
    meanings = (role, "shots") if role == "std" else (role,)
    pattern = re.compile(r"[^A-Za-z]*[0-9]" if whole else r"[^A-Za-z]*([.,][0-9]|[0-9][eE]-|%)")
    for column in table.unread:
        known = column.role in _NO_NUMBERS or column.chosen_by or table.blocks_by(column)
        may_be_shots = (column.word, role) == ("shot", "std")
        if (may_be_shots or not known) and any(map(pattern.match, set(column.cells))):
            fault = f"{column} is unknown" if column.heading else f"{column} has no name"
            raise Refusal(f"line {table.start}: {fault}.", *column.mends(*meanings, "ignore"))


def refuse_unknown_observables(table: Table) -> None:
    """In a wide table, numbers that change may be one more observable, and letters a basis."""
    for column in (
        column for column in table.unread if column.number and column.role not in ("basis", "pauli")
    ):
        letters, entries = set("".join(column.cells).upper()), set(column.cells)
        if letters <= set("XYZ+-") and letters & set("XY"):
            mends = column.mends("basis", "state", "ignore")
            raise Refusal(f"line {table.start}: {column} may hold the basis.", *mends)
        known = column.role in (*REPEATS, "remark", "group", "time")
        numbers = set(filter(cells.is_number, entries))
        if (
            not known
            and len(numbers) > 1
            and ("-1" in numbers or any(map(cells.is_fraction, numbers)))
        ):
            mends = [Mend(f"{column} holds a Pauli string's value, say of Y9", {column.key: "Y9"})]
            mends += [*column.mends("std", "state"), one_part(column, column.cells[0])]
            mends += column.mends("ignore")
            raise Refusal(f"line {table.start}: {column} is unknown.", *mends)


def differing(lines: Sequence[int], entries: Keys, keys: Keys = ()) -> Iterator[tuple[int, int]]:
    """Yield each line whose entry differs from that of the first with its key, and that first."""
    first: dict[Hashable, tuple[int, Hashable]] = {}
    for line, key, entry in zip(lines, keys or itertools.repeat(None), entries, strict=False):
        earlier, other = first.setdefault(key, (line, entry))
        if other != entry:
            yield line, earlier
