"""Read tables of operators and measurements as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from .._checks import brief
from .._operators.paulis import is_label, parse_indexed

MAX_ROWS = 500_000
MAX_TITLE_LINES = 50

_DELIMITERS = ",;\t|"
_SYNONYMS = {
    "pauli": ("pauli", "paulis", "label", "observable", "term", "paulistring"),
    "value": ("value", "values", "expectation", "expectationvalue", "ev", "evs", "mean"),
    "std": ("std", "stds", "stderr", "stddev", "stdev", "error", "sigma", "standarderror"),
    "name": ("name", "names", "operator"),
    "coefficient": ("coefficient", "coefficients", "coeff", "coeffs", "coef", "weight"),
}
_COLUMN_OF = {word: column for column, words in _SYNONYMS.items() for word in words}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff"))
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class _Table:
    delimiter: str
    lines: list[int]
    columns: dict[str, list[str]]


def measurement_columns(text: str) -> tuple[list[str], list[float], list[float] | None]:
    """Return the labels, values and errors of a table `pauli,value,std`."""
    table = _read(text, required=("pauli", "value"), optional=("std",))
    has_errors = any(table.columns.get("std", ()))
    numbers = _numbers(table, ("value", "std") if has_errors else ("value",))
    labels = _labels(table)
    for line, std in zip(table.lines, numbers.get("std", ()), strict=False):
        if std < 0:
            raise ValueError(f"line {line}: the std {std:g} is negative. Give a standard error.")
    seen: dict[str, float] = {}
    for row, (line, label) in enumerate(zip(table.lines, labels, strict=True)):
        value = numbers["value"][row]
        if abs(value) > 1.2 + 6 * (numbers["std"][row] if has_errors else 0):
            raise ValueError(
                f"line {line}: the value {value:g} is far outside the range -1 to 1 of a Pauli "
                "string. Give its expectation value, without any coefficient."
            )
        if seen.setdefault(label, value) != value and not has_errors:
            raise ValueError(
                f"line {line}: {brief(label)} appears again with another value. Keep one, "
                "or add a std column so that they can be averaged."
            )
    return labels, numbers["value"], numbers.get("std")


def operator_terms(text: str) -> dict[str, list[tuple[str, float]]]:
    """Return the terms of each operator in a table `name,pauli,coefficient`."""
    table = _read(text, required=("pauli",), optional=("name", "coefficient"))
    labels = _labels(table)
    coefficients = [1.0] * len(labels)
    if "coefficient" in table.columns:
        coefficients = _numbers(table, ("coefficient",))["coefficient"]
    names = table.columns.get("name", labels)
    operators: dict[str, list[tuple[str, float]]] = {}
    spellings: dict[str, str] = {}
    for line, name, label, number in zip(table.lines, names, labels, coefficients, strict=True):
        if not name:
            raise ValueError(f"line {line}: the name is empty. Repeat it on each of its rows.")
        if "\ufffd" in name:
            raise ValueError(
                f"line {line}: the name {brief(name)} is in an unknown encoding. "
                "Save the file as UTF-8."
            )
        name = unicodedata.normalize("NFC", name)
        likeness = unicodedata.normalize("NFKC", name).casefold().rstrip(".\0")
        if spellings.setdefault(likeness, name) != name:
            raise ValueError(
                f"line {line}: {brief(name)} and {brief(spellings[likeness])} may be one operator "
                "or two. Spell them alike, or name them more distinctly."
            )
        operators.setdefault(name, []).append((label, number))
    return operators


def _read(text: str, required: tuple[str, ...], optional: tuple[str, ...]) -> _Table:
    stream = io.StringIO(text.translate(_INVISIBLE), newline=None)
    start, delimiter, header = _find_header(stream, required, optional)
    columns = [_column(cell) for cell in header]
    for column in (*required, *optional):
        if columns.count(column) > 1:
            raise ValueError(f"line {start}: two columns could be the {column}. Rename one.")
    expected = (*required, *optional, "name")
    unread = [cell for cell, c in zip(header, columns, strict=True) if cell and c not in expected]
    if unread and optional[-1] not in columns:
        # An error or coefficient column under another name must not be dropped in silence.
        raise ValueError(
            f"line {start}: the column {brief(unread[0])} is unknown. If it is the "
            f"{optional[-1]}, name it so; otherwise remove it."
        )
    width = max(i for i, cell in enumerate(header) if cell) + 1
    table = _Table(delimiter, [], {c: [] for c in (*required, *optional) if c in columns})
    for line, cells in _rows(stream, delimiter, start):
        if not any(cells) or cells == header:
            continue
        if cells[0].startswith("#") and not any(map(is_label, cells[1:])):
            continue
        if any(cells[width:]):
            raise ValueError(
                f"line {line}: more cells than the header has. If the numbers have decimal "
                "commas, separate the columns with semicolons."
            )
        if len(table.lines) == MAX_ROWS:
            raise ValueError(f"it has too many rows: the limit is {MAX_ROWS}.")
        cells += [""] * (width - len(cells))
        table.lines.append(line)
        for column, entries in table.columns.items():
            entries.append(cells[columns.index(column)])
    if not table.lines:
        raise ValueError(f"line {start}: no rows follow the header. Add the data.")
    return table


def _find_header(
    stream: io.StringIO, required: tuple[str, ...], optional: tuple[str, ...]
) -> tuple[int, str, list[str]]:
    for line in range(1, MAX_TITLE_LINES + 2):
        text = stream.readline()[:10_000]
        for delimiter in _DELIMITERS:
            for _, cells in _rows(io.StringIO(text), delimiter, line - 1):
                if set(required) <= set(map(_column, cells)):
                    return line, delimiter, cells
    raise ValueError(
        f"line 1: found neither JSON nor a header row with the columns "
        f"{', '.join((*required, *optional))}. Add that row, separated by commas, semicolons "
        "or tabs."
    )


def _rows(stream: io.StringIO, delimiter: str, before: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield before + reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ValueError(f"line {before + reader.line_num}: not a table row ({error}).") from None


def _column(cell: str) -> str | None:
    return _COLUMN_OF.get(re.sub(r"[\s_.#-]", "", unicodedata.normalize("NFKC", cell).lower()))


def _labels(table: _Table) -> list[str]:
    labels, width = [], None
    for line, cell in zip(table.lines, table.columns["pauli"], strict=True):
        label = " ".join(unicodedata.normalize("NFKC", cell).upper().split())
        try:
            if not (is_label(label) and label.isalpha()):
                parse_indexed(label)
            elif label != "I" and len(label) != (width := width or len(label)):
                raise ValueError(
                    f"{brief(cell)} has {len(label)} qubits, but earlier labels have {width}. "
                    "Pad it with I."
                )
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
        labels.append(label)
    return labels


def _numbers(table: _Table, columns: tuple[str, ...]) -> dict[str, list[float]]:
    cells = [
        (line, column, unicodedata.normalize("NFKC", cell).translate(_DASHES))
        for column in columns
        for line, cell in zip(table.lines, table.columns[column], strict=True)
    ]
    # A mark is surely the decimal one where it cannot be separating thousands.
    sure = {m for *_, cell in cells for m in ".," if m in cell and not _THOUSANDS.fullmatch(cell)}
    sure = sure or ({".", ","} if table.delimiter == ";" else {"."})
    both = all(any(mark in cell for *_, cell in cells) for mark in ".,")
    numbers: dict[str, list[float]] = {column: [] for column in columns}
    for line, column, cell in cells:
        if not _NUMBER.fullmatch(cell) or abs(float(cell.replace(",", "."))) == float("inf"):
            raise ValueError(
                f"line {line}: the {column} is {brief(cell) if cell else 'empty'}. "
                "Write a plain real number such as -0.25."
            )
        if _THOUSANDS.fullmatch(cell) and (both or cell[-4] not in sure) and sure != {cell[-4]}:
            raise ValueError(
                f"line {line}: the {column} {cell!r} is ambiguous, since {cell[-4]!r} may "
                "separate thousands. Use one decimal mark throughout, and no other."
            )
        numbers[column].append(float(cell.replace(",", ".")))
    return numbers
