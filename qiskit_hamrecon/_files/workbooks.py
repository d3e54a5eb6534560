"""Read the table of an Excel workbook (the `excel` extra)."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from .._checks import listing, optional_module
from .tables import MAX_ROWS, IsHeader, Row, Table
from .text import MAX_FILE_BYTES

_MOST_COLUMNS = 100


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or an encrypted Excel file. Save it as .xlsx or as CSV.")
    return content.startswith(b"PK\x03\x04")


def table_in_workbook(content: bytes, is_header: IsHeader) -> Table | None:
    """Return the table of the one sheet that has such a header."""
    openpyxl = optional_module("openpyxl", "excel")
    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > MAX_FILE_BYTES
        ):
            raise ValueError(
                f"unpacked, it is too large: the limit is {MAX_FILE_BYTES // 2**20} MiB."
            )
        books = [
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored)
            for stored in (True, False)
        ]
        sheets = zip(*(book.worksheets for book in books), strict=True)
        tables = {pair[0].title: Table.in_rows(_rows(*pair), is_header) for pair in sheets}
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError(
            "it is an archive, but no Excel workbook. Save it as .xlsx or as CSV."
        ) from None
    found = {title: table for title, table in tables.items() if table is not None}
    if len(found) > 1:
        raise ValueError(f"the sheets {listing(list(found))} each hold a table. Save them apart.")
    return next(iter(found.values()), None)


def _rows(results: Any, formulas: Any) -> Iterator[Row]:
    limits = {"max_row": 2 * MAX_ROWS, "max_col": _MOST_COLUMNS, "values_only": True}
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly.
    pairs = zip(results.iter_rows(**limits), formulas.iter_rows(**limits), strict=False)
    for line, (row, typed) in enumerate(pairs, 1):
        # A formula that was never calculated stays as text, which no reader takes for a number.
        shown = [
            formula if value is None else value for value, formula in zip(row, typed, strict=True)
        ]
        yield line, ["" if value is None else str(value).strip() for value in shown]
