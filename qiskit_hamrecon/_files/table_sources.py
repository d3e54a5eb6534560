"""Find a table in text, in rows of cells or in JSON, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .._operators.paulis import is_label
from . import cells
from .headings import BASES, PAULIS, observable_heading, time_heading, word
from .reading import Reading
from .tables import Row, Table

MAX_TITLE_LINES = 50

_DELIMITERS = ",;\t| "
_LONGEST_HEADER = 1_000_000  # Characters: a wide table of 10,000 columns.
_SAVED_FIELDS = {"format", "observables", "runs", "operators", "readout"}

IsHeader = Callable[[list[str]], bool]  # Takes what the columns mean.


def table_in_text(text: str, is_header: IsHeader, reading: Reading) -> Table | None:
    stream, above = io.StringIO(cells.without_invisible(text), newline=None), list[Row]()
    for line in range(MAX_TITLE_LINES + 1):
        start, raw = stream.tell(), stream.readline()[:_LONGEST_HEADER]
        candidate = re.sub(r"^# *(?=[^,;\t|])", "", raw)  # As NumPy writes it.
        for delimiter in _DELIMITERS:
            if delimiter == " ":  # A unit belongs to the heading before it.
                candidate = re.sub(r" +(?=[(\[])", "", candidate)
            header = next(_rows(io.StringIO(candidate), delimiter, line), (line + 1, []))
            if _is_unheaded(header[1], is_header, reading) and not raw.startswith("#"):
                stream.seek(start)
                blank = line, [""] * len(header[1])
                return Table(blank, _rows(stream, delimiter, line), reading, delimiter)
            if _heads(header[1], is_header, reading) and _fits_next(stream, header[1], delimiter):
                if _is_caption(header[1], _next_row(stream, delimiter), is_header, reading):
                    break
                above = [
                    (k, next(_rows(io.StringIO(title[0]), delimiter, 0))[1]) for k, title in above
                ]
                rows = _rows(stream, delimiter, header[0])
                return Table(header, rows, reading, delimiter, _title(above, header[1]))
        above += [(line + 1, [raw.replace('"', "")])] if raw.strip() else []
    return None


def table_in_rows(rows: Iterator[Row], is_header: IsHeader, reading: Reading) -> Table | None:
    above: list[Row] = []
    first = list(itertools.islice(rows, MAX_TITLE_LINES + 2))
    for k, header in enumerate(first[: MAX_TITLE_LINES + 1], 1):
        if _is_unheaded(header[1], is_header, reading):
            blank = header[0] - 1, [""] * len(_trimmed(header[1]))
            return Table(blank, itertools.chain(first[k - 1 :], rows), reading)
        below = next((row for _, row in first[k:] if any(row)), [])
        if _heads(header[1], is_header, reading) and not _is_caption(
            header[1], below, is_header, reading
        ):
            body = itertools.chain(first[k:], rows)
            return Table(header, body, reading, title=_title(above, header[1]))
        above += [header] if any(header[1]) else []
    return None


def table_in_json(found: Any, is_header: IsHeader, reading: Reading) -> Table | None:
    """Take a list of objects, each a row, or an object of columns in any of pandas' forms."""
    if isinstance(found, dict) and {"columns", "data"} <= found.keys():
        index = found.get("index") or range(len(found["data"]))
        body = ([first, *row] for first, row in zip(index, found["data"], strict=True))
        return _of_cells(["", *found["columns"]], body, is_header, reading)
    if isinstance(found, dict) and found and all(map(_is_numbered, found.values())):
        rows = dict.fromkeys(row for column in found.values() for row in column)
        found = [{key: column.get(row) for key, column in found.items()} for row in rows]
    elif isinstance(found, dict) and _SAVED_FIELDS.isdisjoint(map(word, found)):
        return _of_lists(found, is_header, reading)
    if not isinstance(found, list) or not all(isinstance(row, Mapping) for row in found):
        return None
    keys = list(dict.fromkeys(key for row in found for key in row))
    return _of_cells(keys, ([row.get(key) for key in keys] for row in found), is_header, reading)


def holds_data(row: list[str]) -> bool:
    """Tell whether a row outside any table has a Pauli label beside a number."""
    labelled = any(is_label(cells.tidy_label(cell)) and cell.upper() != "I" for cell in row)
    return labelled and any(map(cells.is_number, row))


def _of_lists(found: dict[str, Any], is_header: IsHeader, reading: Reading) -> Table | None:
    """An entry that is no list holds for every row."""
    sizes = {len(entry) for entry in found.values() if isinstance(entry, list)}
    if not sizes or not _heads(list(found), is_header, reading):
        return None
    if len(sizes) > 1:
        raise ValueError(
            f"its columns have between {min(sizes)} and {max(sizes)} entries. Pad them with null."
        )
    columns = [
        entry if isinstance(entry, list) else [entry] * max(sizes) for entry in found.values()
    ]
    return _of_cells(list(found), zip(*columns, strict=True), is_header, reading)


def _of_cells(
    keys: list[Any], body: Iterable[Iterable[Any]], is_header: IsHeader, reading: Reading
) -> Table | None:
    if not _heads(headings := list(map(str, keys)), is_header, reading):
        return None
    return Table((0, headings), enumerate((list(map(_as_cell, row)) for row in body), 1), reading)


def _heads(headings: list[str], is_header: IsHeader, reading: Reading) -> bool:
    if not any(headings):
        return False
    probe = Reading(reading.columns)  # A title line must not count as having met a column.
    return is_header(
        [probe.entry(probe.columns, heading, k) or heading for k, heading in enumerate(headings, 1)]
    )


def _is_unheaded(row: list[str], is_header: IsHeader, reading: Reading) -> bool:
    """Tell whether the user has numbered the columns of a table that begins with data."""
    meanings = [reading.columns.get(str(k)) for k in range(1, len(_trimmed(row)) + 1)]
    if not meanings or None in meanings or not any(map(cells.is_number, row)):
        return False
    return len(meanings) == sum(map(str.isdecimal, reading.columns)) and is_header(
        list(map(str, meanings))
    )


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]


def _next_row(stream: io.StringIO, delimiter: str) -> list[str]:
    """Look ahead to the next row that is neither blank nor a comment."""
    start = stream.tell()
    rows = (row for _, row in _rows(stream, delimiter, 0))
    row = next((row for row in rows if any(row) and not row[0].startswith("#")), [])
    stream.seek(start)
    return _trimmed(row)


def _is_caption(
    headings: list[str], below: list[str], is_header: IsHeader, reading: Reading
) -> bool:
    """A line such as "time, X" heads no wide table if the header of a long one follows it."""
    return (
        any(map(observable_heading, headings))
        and not any(map(observable_heading, below))
        and not any(map(cells.is_number, below))
        and _heads(below, is_header, reading)
    )


def _fits_next(stream: io.StringIO, headings: list[str], delimiter: str) -> bool:
    """Any title has spaces, so they part columns only if the next row has as many, and data."""
    if delimiter != " ":
        return True
    row = _next_row(stream, delimiter)
    timed = any(map(time_heading, headings)) or any(map(observable_heading, headings))
    has_data = any(map(cells.is_number, row)) or (
        not timed and any(is_label(cell.upper()) for cell in row)
    )
    return len(row) == len(_trimmed(headings)) and has_data


def _could_be_below(row: list[str], headings: list[str]) -> bool:
    """A title such as "model,XXZ,1" has a label too, but not where the table has its labels."""
    if len(_trimmed(row)) != len(_trimmed(headings)) or not holds_data(row):
        return False
    pairs = zip(row, headings, strict=False)
    labels = [cell for cell, heading in pairs if word(heading) in (*PAULIS, *BASES)]
    return not labels or any(is_label(cells.tidy_label(cell)) for cell in labels)


def _title(above: list[Row], headings: list[str]) -> str:
    for line, row in above:
        if _could_be_below(row, headings) and not row[0].startswith("#"):
            raise ValueError(
                f"line {line} holds data, but comes before the header. Put the header first, or "
                "start that line with a #."
            )
    line, last = above[-1] if above else (0, [""])
    if not last[0] and len(set(last) - {""}) > 1 and any(map(observable_heading, headings)):
        raise ValueError(
            f"line {line} tells the columns apart by a second header. Give each state rows or a "
            "sheet of its own, or start that line with a #."
        )
    return " ".join(filter(None, last))


def _is_numbered(entries: Any) -> bool:
    return isinstance(entries, dict) and all(map(str.isdecimal, entries))


def _as_cell(value: Any) -> str:
    if value is None:
        return ""
    return str(value if isinstance(value, str | list) else cells.json_number(value))


def _rows(stream: io.StringIO, delimiter: str, before: int) -> Iterator[Row]:
    reader = csv.reader(iter(stream.readline, ""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield before + reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"line {before + reader.line_num}: not a table row ({error}).") from None
