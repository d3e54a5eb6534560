"""Read the tables of an Excel workbook (the `excel` extra)."""

import io
import itertools
import re
import shlex
import zipfile
from collections.abc import Iterator
from typing import Any

from ..._checks import brief, listing, optional_module
from .. import cells
from ..headings import word
from ..reading import Reading
from ..text import MAX_FILE_BYTES
from .grid import MAX_TITLE_LINES, Grid
from .header import find_table, guess_table, holds_data
from .layout import Kind
from .table import Row, Table

_MOST_COLUMNS, _LAST_LINE = 2000, 2**20  # The second is Excel's own limit.


def is_workbook(content: bytes, for_arrays: str = "Save it as a table.") -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or an encrypted Excel file. Save it as .xlsx or as CSV.")
    archive = content.startswith(b"PK\x03\x04")
    if content.startswith(b"\x93NUMPY") or (archive and b".npy" in content[:200]):
        raise ValueError(f"it holds NumPy arrays. {for_arrays}")
    return archive


def tables_in_workbook(content: bytes, kind: Kind, reading: Reading) -> list[Table]:
    """Return the table of each sheet that has such a header. No other sheet may hold such data."""
    openpyxl = optional_module("openpyxl", "excel")
    sheets = {}
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
            raise ValueError(
                f"unpacked, it is too large: the limit is {MAX_FILE_BYTES // 2**20} MiB."
            )
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored)
            for stored in (True, False)
        )
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        for title in reading.sheets_of([sheet.title for sheet in results.worksheets]):
            merged = _merged(openpyxl, archive.read(results[title]._worksheet_path))
            sheets[title] = list(_rows(results[title], formulas[title], stale, merged))
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError(
            "it is an archive, but no Excel workbook. Save it as .xlsx or as CSV."
        ) from None
    tables = {
        title: find_table(Grid.of_rows(rows), kind, reading) for title, rows in sheets.items()
    }
    if not any(tables.values()):
        title = max(sheets, key=lambda title: len(sheets[title]))
        tables[title] = guess_table(Grid.of_rows(sheets[title]), kind, reading)
    name, first = next((title, table) for title, table in tables.items() if table)
    for title, table in tables.items():
        if table is None:
            _refuse_data(title, sheets[title][: MAX_TITLE_LINES + 2], first, name)
        else:
            table.name = title
    return list(filter(None, tables.values()))


def one_sheet(tables: list[Table]) -> Table:
    if len(tables) > 1:
        names = listing([table.name for table in tables])
        raise ValueError(f"the sheets {names} each hold a table. {_choose(tables[0].name)}")
    return tables[0]


def _choose(sheet: str) -> str:
    return f"To read one alone, give sheet={sheet!r} or --sheet {shlex.quote(sheet)}."


def _refuse_data(title: str, rows: list[Row], table: Table, name: str) -> None:
    """A sheet of notes or of parameters has neither Pauli labels nor the same first headings."""
    words = {column.word for column in table.unread if column.number} - {""}
    for (line, row), (_, below) in itertools.pairwise([*rows, (0, [])]):
        shared = words.intersection(map(word, row)) - {"name", "value", "unit"}
        headed = shared and not any(map(cells.is_number, row)) and any(map(cells.is_number, below))
        # A wide run has no labels in its rows, so any block of numbers may be one more.
        block = (
            table.was_wide and min(sum(map(cells.is_number, texts)) for texts in (row, below)) > 1
        )
        if headed or block or holds_data(row):
            raise ValueError(
                f"line {line} of the sheet {brief(title)} looks like data, but its headings are "
                f"unknown. Name them like those of {brief(name)}. {_choose(name)}"
            )


def _merged(openpyxl: Any, sheet: bytes) -> dict[tuple[int, int], int]:
    """Return, for the first line and each column of merged cells, their last line."""
    spans = re.findall(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', sheet)
    bounds = (openpyxl.utils.range_boundaries(span.decode()) for span in spans)
    return {(top, left - 1): bottom for left, top, _, bottom in bounds}


def _rows(
    results: Any, formulas: Any, stale: bool, merged: dict[tuple[int, int], int]
) -> Iterator[Row]:
    """In a `stale` workbook, a program has stored 0 for each formula without calculating it."""
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly.
    limits = {"max_row": _LAST_LINE, "values_only": True}
    pairs = zip(results.iter_rows(**limits), formulas.iter_rows(**limits), strict=False)
    above, last = dict[int, tuple[int, str]](), 0
    for line, (row, typed) in enumerate(pairs, 1):
        if not row and line > last + 1:  # One blank line parts two blocks as well as many do.
            continue
        if any(value is not None for value in row[_MOST_COLUMNS:]):
            raise ValueError(f"line {line} has too many columns: the limit is {_MOST_COLUMNS:,}.")
        # A formula that was never calculated stays as text, which no reader takes for a number.
        shown = [
            formula if value is None or (stale and value == 0) else value
            for value, formula in zip(row[:_MOST_COLUMNS], typed, strict=False)
        ]
        texts = ["" if value is None else str(value).strip() for value in shown]
        above = {place: merge for place, merge in above.items() if merge[0] >= line}
        for place, (_, text) in above.items() if any(texts) else ():
            texts += [""] * (place + 1 - len(texts))
            texts[place] = text
        above |= {k: (merged[line, k], text) for k, text in enumerate(texts) if (line, k) in merged}
        last = line if row else last
        yield line, texts
