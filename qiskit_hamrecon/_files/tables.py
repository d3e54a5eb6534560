"""Find a table in text, in a workbook or in JSON records, as people and spreadsheets save them."""

from __future__ import annotations

import copy
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from .._checks import brief
from . import cells

MAX_ROWS = 500_000
MAX_TITLE_LINES = 50

# Headings, as `word` writes them.
PAULIS = ("pauli", "paulis", "label", "observable", "term", "paulistring")
VALUES = ("value", "values", "expectation", "expectationvalue", "ev", "evs", "mean")
STDS = ("std", "stds", "stderr", "stddev", "stdev", "error", "sigma", "standarderror")
COEFFICIENTS = ("coefficient", "coefficients", "coeff", "coeffs", "coef", "weight")

_DELIMITERS = ",;\t| "
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

Row = tuple[int, list[str]]
IsHeader = Callable[[list[str]], bool]  # Takes the headings, as `word` writes them.


def word(heading: str) -> str:
    return re.sub(r"[\s_.#-]", "", cells.tidy(heading).lower())


class Table:
    """Columns of text. It remembers which have been taken, so that none is ignored unawares."""

    def __init__(self, header: Row, rows: Iterable[Row], delimiter: str = ",") -> None:
        (self.start, self._headings), self._delimiter = header, delimiter
        self._words = list(map(word, self._headings))
        width = max(i for i, heading in enumerate(self._headings) if heading) + 1
        kept: list[Row] = []
        for line, row in rows:
            if not any(row) or row == self._headings or self._is_comment(row):
                continue
            if any(row[width:]):
                raise ValueError(
                    f"line {line}: more cells than the header has. If the numbers have decimal "
                    "commas, separate the columns with semicolons."
                )
            if len(kept) == MAX_ROWS:
                raise ValueError(f"it has too many rows: the limit is {MAX_ROWS}.")
            kept.append((line, row[:width] + [""] * (width - len(row))))
        if not kept:
            raise ValueError(f"line {self.start}: no rows follow the header. Add the data.")
        self.lines = [line for line, _ in kept]
        self._columns = [list(column) for column in zip(*(row for _, row in kept), strict=True)]
        self._unread = set(range(width))
        if not self._headings[0] and all(map(str.isdecimal, self._columns[0])):  # pandas' index
            self._unread.remove(0)

    @classmethod
    def in_text(cls, text: str, is_header: IsHeader) -> Table | None:
        stream = io.StringIO(cells.without_invisible(text), newline=None)
        for line in range(MAX_TITLE_LINES + 1):
            candidate = re.sub(r"^# +", "", stream.readline()[:10_000])  # As NumPy writes it.
            for delimiter in _DELIMITERS:
                for header in _rows(io.StringIO(candidate), delimiter, line):
                    if _suits(header[1], delimiter) and is_header(list(map(word, header[1]))):
                        return cls(header, _rows(stream, delimiter, header[0]), delimiter)
        return None

    @classmethod
    def in_rows(cls, rows: Iterator[Row], is_header: IsHeader) -> Table | None:
        for header in itertools.islice(rows, MAX_TITLE_LINES + 1):
            if any(header[1]) and is_header(list(map(word, header[1]))):
                return cls(header, rows)
        return None

    @classmethod
    def in_records(cls, records: Any, is_header: IsHeader) -> Table | None:
        """Take a JSON list of objects, each a row, or an object of columns, as pandas writes it."""
        if isinstance(records, dict) and records and all(map(_is_column, records.values())):
            rows = next(iter(records.values()))
            records = [{key: own.get(row) for key, own in records.items()} for row in rows]
        if not isinstance(records, list) or not all(isinstance(row, Mapping) for row in records):
            return None
        keys = list(dict.fromkeys(key for row in records for key in row))
        body = ([_as_cell(row.get(key)) for key in keys] for row in records)
        return cls.in_rows(enumerate(itertools.chain([keys], body)), is_header)

    def take(self, role: str, *choices: Sequence[str]) -> list[str] | None:
        """Return the column under one of the first `choices` of headings that has any entries."""
        for words in choices:
            found = [
                i
                for i in sorted(self._unread)
                if self._words[i] in words and (i == 0 or self._words[i])
            ]
            filled = [i for i in found if any(self._columns[i])]
            if len(filled) > 1:
                raise ValueError(f"line {self.start}: two columns could be the {role}. Rename one.")
            if filled:
                self._unread.difference_update(found)
                return self._columns[filled[0]]
        return None

    def require(self, role: str, *choices: Sequence[str]) -> list[str]:
        if (column := self.take(role, *choices)) is None:
            raise ValueError(f"line {self.lines[0]}: the {role} is empty. Fill in that column.")
        return column

    def part(self, rows: Sequence[int]) -> Table:
        """Return some of the rows, with the same columns taken."""
        part = copy.copy(self)
        part.lines, part._unread = [self.lines[k] for k in rows], set(self._unread)
        part._columns = [[column[k] for k in rows] for column in self._columns]
        return part

    def unread(self) -> list[tuple[str, list[str]]]:
        """Return the heading and the cells of each column that was not taken."""
        return [(self._headings[i], self._columns[i]) for i in sorted(self._unread)]

    def refuse_unread_numbers(self, role: str) -> None:
        """An error or a coefficient under another heading must not be dropped in silence."""
        for heading, column in self.unread():
            if any(re.search("[0-9]", cell) for cell in column) and word(heading) != "name":
                name = (
                    f"the column {brief(heading)} is unknown" if heading else "a column has no name"
                )
                raise ValueError(
                    f"line {self.start}: {name}. If it is the {role}, name it so; otherwise "
                    "remove it."
                )

    def refuse_telling_apart(
        self, keys: Sequence[Any], suspect: Callable[[str], Any], mend: str
    ) -> None:
        """Refuse an unread column with a `suspect` heading, if it differs for one of the `keys`."""
        for heading, column in self.unread():
            seen: dict[Any, str] = {}
            for line, key, cell in zip(self.lines, keys, column, strict=True):
                if (
                    suspect(word(heading))
                    and seen.setdefault(key, cell.casefold()) != cell.casefold()
                ):
                    raise ValueError(
                        f"line {line} differs in the column {brief(heading)} from an earlier line "
                        f"that it would be joined with. {mend}"
                    )

    def numbers(self, columns: Mapping[str, Sequence[str]]) -> dict[str, list[float]]:
        """Read tidy cells, by role. They share one decimal mark."""
        texts = [cell for column in columns.values() for cell in column]
        # A mark is surely the decimal one where it cannot be separating thousands.
        sure = {m for cell in texts for m in ".," if m in cell and not _THOUSANDS.fullmatch(cell)}
        sure = sure or ({".", ","} if self._delimiter == ";" else {"."})
        both = all(any(mark in cell for cell in texts) for mark in ".,")
        for role, column in columns.items():
            for line, cell in zip(self.lines, column, strict=True):
                if not re.fullmatch(cells.REAL, cell) or abs(cells.to_float(cell)) == float("inf"):
                    raise ValueError(
                        f"line {line}: the {role} is {brief(cell) if cell else 'empty'}. "
                        "Write a plain real number such as -0.25."
                    )
                if (
                    _THOUSANDS.fullmatch(cell)
                    and (both or cell[-4] not in sure)
                    and sure != {cell[-4]}
                ):
                    raise ValueError(
                        f"line {line}: the {role} {cell!r} is ambiguous, since {cell[-4]!r} may "
                        "separate thousands. Use one decimal mark throughout, and no other."
                    )
        return {role: list(map(cells.to_float, column)) for role, column in columns.items()}

    def _is_comment(self, row: list[str]) -> bool:
        """A name such as #1 is no comment. A label or a number that was commented out is one."""
        may_be_name = self._words[0] not in (*PAULIS, *VALUES, *STDS, *COEFFICIENTS) and any(
            row[1:]
        )
        return row[0].startswith("#") and not (may_be_name and re.match(r"#\w", row[0]))


def _suits(headings: list[str], delimiter: str) -> bool:
    """Any title has spaces, so they separate columns only among headings that are well known."""
    known = (*PAULIS, *VALUES, *STDS, *COEFFICIENTS, "name", "")
    return any(headings) and (delimiter != " " or all(word(cell) in known for cell in headings))


def _is_column(entries: Any) -> bool:
    return isinstance(entries, dict) and all(map(str.isdecimal, entries))


def _as_cell(value: Any) -> str:
    return (
        ""
        if value is None
        else str(value if isinstance(value, str | list) else cells.json_number(value))
    )


def _rows(stream: io.StringIO, delimiter: str, before: int) -> Iterator[Row]:
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield before + reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"line {before + reader.line_num}: not a table row ({error}).") from None
