"""The one rule for tables: every cell is used, or is shown to change nothing.

A column that no reader took is dropped only if it tells no rows apart that would be joined, and
could not be something that the table otherwise lacks.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence

from .._checks import brief
from .headings import REPEATS, ROW_NUMBERS
from .reading import COMMENTS, saying
from .tables import Column, Table

Keys = Sequence[Hashable]
Advice = Callable[[str | int], str]  # Takes the key by which the user can name the column.


def drop_unused(
    table: Table,
    joined: Keys,
    advice: Advice,
    same: Keys | None = None,
    repeats: Sequence[str] = REPEATS,
    parted: tuple[Keys, Keys] | None = None,
) -> None:
    """Refuse whatever differs between two rows that are `joined`, and note the rest as ignored.

    Args:
        same: For rows that say the very same thing again, which blocks of rows may tell apart. By
            default all that are joined do.
        repeats: The headings by which a repeated measurement may differ.
        parted: The keys, and the marks of the blocks, where not every break parts the `same` rows.
    """
    same = joined if same is None else same
    for column in table.unread:
        if column.stated and any(column.cells):
            raise ValueError(
                f"line {table.start}: {column} is said to be {brief(column.meaning)}, which this "
                "table has no use for. Say 'ignore' to leave it out."
            )
        if counts_rows(column):
            # Numbers that begin again mark tables that were stacked.
            restarts = len(set(column.cells)) < len(column.cells)
            clashes = differing(table.lines, table.lines, same) if restarts else iter(())
        else:
            clashes = differing(table.lines, () if column.word in repeats else column.cells, joined)
        for line, earlier in clashes:
            raise ValueError(
                f"line {line} would be joined with line {earlier}, but {column} tells them apart. "
                f"{advice(column.key)}"
            )
        if any(column.cells) and not counts_rows(column):
            table.reading.ignored[str(column.key)] = None
    keys, blocks = parted or (same, table.breaks)
    for line, earlier in differing(table.lines, blocks, keys):
        between = table.breaks[table.lines.index(line)]
        raise ValueError(
            f"line {line} would be joined with line {earlier}, but line {between} parts them. "
            f"{advice(COMMENTS)}"
        )


def refuse_unknown_numbers(table: Table, role: str, harmless: Sequence[str] = ("name",)) -> None:
    """Where the table lacks a number such as the error, any unknown column of numbers may be it."""
    for column in table.unread:
        numeric = not column.chosen_by and any(re.search("[0-9]", cell) for cell in column.cells)
        if (
            numeric
            and column.word not in harmless
            and not (counts_rows(column) and not column.word)
        ):
            fault = f"{column} is unknown" if column.heading else f"{column} has no name"
            raise ValueError(
                f"line {table.start}: {fault}. If it is the {role} as it stands, give "
                f"{saying(column.key, role)}. If it bears on nothing, say 'ignore' there."
            )


def counts_rows(column: Column) -> bool:
    """Tell whether it numbers the rows, as pandas' index does: once, or anew in each block."""
    if column.word not in ROW_NUMBERS or not all(map(str.isdecimal, column.cells)):
        return False
    numbers = list(map(int, column.cells))
    steps = itertools.pairwise(numbers)
    return len(set(numbers)) == len(numbers) or all(b in (a + 1, numbers[0]) for a, b in steps)


def differing(lines: Sequence[int], entries: Keys, keys: Keys = ()) -> Iterator[tuple[int, int]]:
    """Yield each line whose entry differs from that of the first with its key, and that first."""
    first: dict[Hashable, tuple[int, Hashable]] = {}
    for line, key, entry in zip(lines, keys or itertools.repeat(None), entries, strict=False):
        earlier, other = first.setdefault(key, (line, entry))
        if other != entry:
            yield line, earlier
