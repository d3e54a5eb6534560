"""Find the header of a table among title lines, and join it with any row of units below it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate, zip_longest

from ..._checks import brief, listing
from ..._operators.paulis import is_label
from .. import cells
from ..headings import ENERGY_UNIT, NO_UNIT, role_of, time_unit
from ..reading import Reading, Refusal
from .grid import MAX_TITLE_LINES, Grid
from .layout import Kind, holds_labels, lengthen, name_by_cells
from .table import Row, Table

_STATISTICS = {"", "mean", "std", "sem", "count", "size"}
_COMMENT = re.compile(r"^[#%]+ *(?=[^,;\t|])")


def find_table(grid: Grid, kind: Kind, reading: Reading) -> Table | None:
    """Return the table below the first row that names what this `kind` of table needs."""

    def heads(header: list[Row], below: list[Row]) -> bool:
        """A title must not count as having met a column, so each try has a reading of its own."""
        width, probe = len(_trimmed(header[0][1])), Reading(reading.columns)
        sample = Table(header, [(line, row[:width]) for line, row in below], probe)
        name_by_cells(sample, kind)
        return kind.is_headed(sample)

    def is_named(row: list[str]) -> bool:
        probe = Reading(reading.columns)
        meanings = (probe.entry(probe.columns, own, k) or own for k, own in enumerate(row, 1))
        return any(role_of(_COMMENT.sub("", meaning))[0] != "unknown" for meaning in meanings)

    numbered = sum(map(str.isdecimal, reading.columns))
    for after, delimiter, first in _first_rows(grid):
        if len(_trimmed(first[1])) == numbered and _is_data(first[1]):
            header, below, own = [(after, [""] * numbered)], list[Row](), delimiter
        elif is_named(first[1]) and (found := _header_at(grid, first, delimiter)):
            header, below, own = found
        else:
            continue
        # A line such as "time, X" heads no wide table if the header of a long one follows it.
        is_caption = (
            below
            and _is_wide(header[0][1])
            and not any(map(cells.is_number, below[0][1]))
            and heads(below[:1], [])
        )
        if not is_caption and heads(header, below):
            return _settled(_table(grid, header, own, after, reading), kind)
    return None


def guess_table(grid: Grid, kind: Kind, reading: Reading) -> Table:
    """Take the first row that is as wide as the numbers below it, or say what the file lacks."""
    for after, delimiter, first in _first_rows(grid):
        if _is_data(first[1]):
            header, own = [(after, [""] * len(_trimmed(first[1])))], delimiter
            below = grid.below(after, own)[:2]
        else:
            header, below, own = _header_at(grid, first, delimiter) or ([first], [], "")
        width, row = len(_trimmed(header[0][1]) or header[0][1]), below[-1][1] if below else []
        if width < 2 or not len(_trimmed(row)) <= width <= len(row):
            continue
        if any(map(cells.is_number, below[0][1])) or any(holds_labels([cell]) for cell in row):
            return _settled(_table(grid, header, own, after, reading), kind)
    raise ValueError(
        f"line 1: found neither JSON, nor a header row after at most {MAX_TITLE_LINES} title "
        f"lines. {kind.needs}"
    )


def holds_data(row: list[str]) -> bool:
    """Tell whether a row outside any table has a Pauli label beside a number."""
    labelled = any(is_label(cells.tidy_label(cell)) and cell.upper() != "I" for cell in row)
    return labelled and any(map(cells.is_number, row))


def _first_rows(grid: Grid) -> Iterator[tuple[int, str, Row]]:
    for after in range(grid.titles + 1):
        for delimiter in grid.delimiters:
            for row in grid.head(after, delimiter, 1):
                if row[0] <= grid.titles + 1 and any(row[1]):
                    yield after, delimiter, row


def _is_data(row: list[str]) -> bool:
    """A header has no numbers but outcomes beside a known word, as in "basis,0,1"."""
    numbers = {role_of(cell)[0] for cell in row if cells.is_number(cell)}
    named = {role_of(cell)[0] for cell in row} - {"outcome", "unknown", "observable", "qubit"}
    return bool(numbers) and not _COMMENT.match(row[0]) and (numbers != {"outcome"} or not named)


def _header_at(grid: Grid, first: Row, delimiter: str) -> tuple[list[Row], list[Row], str] | None:
    """Return the header that begins with this row, some rows below it, and their delimiter.

    NumPy writes a header as it is given, so the rows may have another delimiter.
    """
    line, (start, *rest) = first
    headings = (
        rest if start in ("#", "%") and delimiter == " " else [_COMMENT.sub("", start), *rest]
    )
    if not any(headings) or 2 * sum(map(cells.is_fraction, headings)) > len(headings):
        return None
    fallback = None
    for own in dict.fromkeys(delimiter + grid.delimiters):
        header, below = _joined((line, headings), grid.below(line, own))
        width, row = len(_trimmed(header[0][1])), below[0][1] if below else []
        data = [cells.is_number(cell) or holds_labels([cell]) for cell in _trimmed(row)]
        if own == delimiter == " " and _omits_index(grid.lines[line - 1], width, below):
            return [(line, ["", *headings]), (line, headings)], below, own
        if own == delimiter != " ":
            fallback = header, below, own
            if len(data) <= width <= len(row):
                break
        # Any title has spaces, so they part columns only if the next row has as many, and data.
        elif len(data) == width and (any if own == delimiter else all)(data):
            return header, below, own
    return fallback


def _omits_index(header: str, width: int, below: list[Row]) -> bool:
    """pandas' `to_string` indents its header, and R quotes it. Neither heads the rows' numbers."""
    counted = [[str(k) for k in range(first, first + len(below))] for first in (0, 1)]
    wider = all(len(_trimmed(row)) == width + 1 for _, row in below)
    return header[0] in ' "' and wider and bool(below) and [row[0] for _, row in below] in counted


def _joined(first: Row, below: list[Row]) -> tuple[list[Row], list[Row]]:
    """Take in Origin's units and comments, and pandas' statistics and names of its index."""
    (line, headings), header = first, [first]
    for _, row in below:
        pairs = list(zip_longest(headings, (cell.strip("()[] ") for cell in row), fillvalue=""))
        timed = any(role_of(top)[0] in ("time", "") and time_unit(cell) for top, cell in pairs)
        tops = list(accumulate([top for top, _ in pairs], _or_left))
        pivoted = {role_of(top)[0] for top in tops[1:]} <= {"value", "std"} and holds_labels(
            row[1:]
        )
        if pivoted and not tops[0] and len(header) == 1 < len(row):
            headings = ["", *(f"{own} {top}" for top, own in zip(tops[1:], row[1:], strict=False))]
        elif not timed and any(cells.is_number(cell) or holds_labels([cell]) for cell in row):
            break
        elif set(row) <= _STATISTICS:
            headings = [
                own if own and role_of(top)[0] == "value" else f"{top} {own}".strip()
                for top, (_, own) in zip(tops, pairs, strict=True)
            ]
        elif timed or any(unit.fullmatch(own) for unit in (NO_UNIT, ENERGY_UNIT) for own in row):
            headings = [
                f"{top or 'time'} ({own})" if own and not NO_UNIT.fullmatch(own) else top
                for top, own in pairs
            ]
        elif len(header) > 1 or (
            len(_trimmed(row)) <= len(_trimmed(headings))
            and not any(top and own.strip(":-") for top, own in pairs)
        ):
            headings = [top or own for top, own in pairs]
        else:
            break
        header.append((line, row))
    return [(line, headings), *header], below[len(header) - 1 :]


def _table(grid: Grid, header: list[Row], delimiter: str, after: int, reading: Reading) -> Table:
    """The lines up to `after` are its title, and must not look like its rows."""
    (start, headings), title = header[0], list[str]()
    for line, row in (own for k in range(after) for own in grid.head(k, delimiter, 1)):
        if line >= start + (not any(headings)) or not any(row):
            continue
        pairs, title = zip(row, headings, strict=False), row
        # A title such as "model,XXZ,1" has a label too, but not where the table has its labels.
        labels = [cell for cell, heading in pairs if role_of(heading)[0] in ("pauli", "basis")]
        alike = len(_trimmed(row)) == len(_trimmed(headings)) and not _COMMENT.match(row[0])
        if alike and holds_data(row) and holds_labels(labels[:1]):
            raise ValueError(
                f"line {line} holds data, but comes before the header. Put the header first, or "
                "start that line with a #."
            )
        known = sum(role_of(cell)[0] not in ("unknown", "") for cell in row) > 1
        if (
            not any(headings)
            and row[0][:1] not in ("#", "%")
            and (known or holds_data(row) or cells.is_number(row[0]))
        ):
            raise ValueError(
                f"line {line} has {len(_trimmed(row))} cells, but line {start + 1} has "
                f"{len(headings)}. Give all the lines the same columns, or start that one with a #."
            )
    if title[:1] == [""] and len(set(title) - {""}) > 1 and _is_wide(headings):
        raise ValueError(
            f"the line above line {start} tells the columns apart by a second header. Give each "
            "state rows or a sheet of its own, or start that line with a #."
        )
    rows = grid.rows(start, delimiter)
    table = Table(header, rows, reading, delimiter, " ".join(filter(None, title)))
    if not table.lines:
        raise ValueError(f"line {start}: no rows follow the header. Add the data.")
    return table


def _settled(table: Table, kind: Kind) -> Table:
    table.follow_the_user()
    name_by_cells(table, kind)
    if not kind.suffices(table):
        headings = listing([brief(column.heading) for column in table.unread if column.heading])
        fault = f"the header {headings} lacks a known column" if headings else "there is no header"
        raise Refusal(f"line {max(table.start, 1)}: {fault}. {kind.needs}", *kind.mends(table))
    if kind.number == "value":
        lengthen(table)
    return table


def _or_left(left: str, heading: str) -> str:
    """A merged cell has its text in its first column alone."""
    return heading or left


def _is_wide(headings: list[str]) -> bool:
    return any(role_of(heading)[0] == "observable" for heading in headings)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]
