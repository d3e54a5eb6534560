"""Columns of text, which remember whether they were used."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from .._checks import brief
from . import cells
from .headings import NAMES, OPERATOR_NAMES, STATES, word
from .reading import COMMENTS, Reading, saying

MAX_ROWS = 500_000

_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_NAMING = (*NAMES, *OPERATOR_NAMES, "group", "parameter", "run", "")

Row = tuple[int, list[str]]


@dataclass(eq=False)
class Column:
    """`meaning` is the `heading`, unless the user has `stated` another."""

    number: int
    heading: str
    meaning: str
    stated: bool
    cells: list[str]
    chosen_by: bool = False  # Whether the user chose the rows by it, and so knows what it is.

    @property
    def word(self) -> str:
        return word(self.meaning)

    @property
    def key(self) -> str | int:
        """How the user can name it."""
        return self.heading or self.number

    def __str__(self) -> str:
        return f"the column {brief(self.heading)}" if self.heading else f"column {self.number}"


class Table:
    """The rows below a header.

    Attributes:
        name: That of its sheet.
        comments: The text of each of the `breaks`.
        times: Of each row, once they have been read.
        unread: The columns that no reader has taken.
        breaks: For each row, the line of the last comment, blank line or header above it.
    """

    def __init__(
        self,
        header: Row,
        rows: Iterable[Row],
        reading: Reading,
        delimiter: str = ",",
        title: str = "",
    ) -> None:
        """`title` is the line above the header."""
        (self.start, headings), self._delimiter = header, delimiter
        self.reading, self.name, self.times = reading, "", list[float]()
        width = max((k for k, heading in enumerate(headings, 1) if heading), default=len(headings))
        stated = [
            reading.entry(reading.columns, heading, k)
            for k, heading in enumerate(headings[:width], 1)
        ]
        first = word(stated[0] or headings[0])
        self.lines, self.breaks, self.comments = list[int](), list[int](), {self.start: title}
        kept, last = list[list[str]](), self.start
        for line, row in _without_commented(
            rows, first in _NAMING or bool(STATES.fullmatch(first))
        ):
            if isinstance(row, str) or not any(row) or row == headings:
                # A blank line or a header passes on a comment that stands right above it.
                above = self.comments[last] if not kept or last > self.lines[-1] else ""
                last, self.comments[line] = line, row if isinstance(row, str) else above
                continue
            if any(row[width:]):
                raise ValueError(
                    f"line {line}: more cells than the header has. If the numbers have decimal "
                    "commas, separate the columns with semicolons."
                )
            if len(kept) == MAX_ROWS:
                raise ValueError(f"it has too many rows: the limit is {MAX_ROWS:,}.")
            kept.append(row[:width] + [""] * (width - len(row)))
            self.lines.append(line)
            self.breaks.append(last)
        if not kept:
            raise ValueError(f"line {self.start}: no rows follow the header. Add the data.")
        self.unread = [
            Column(k + 1, headings[k], stated[k] or headings[k], stated[k] is not None, list(texts))
            for k, texts in enumerate(zip(*kept, strict=True))
        ]
        self._follow_the_user()

    def take(
        self, role: str, *choices: Sequence[str] | Callable[[Column], object]
    ) -> Column | None:
        """Return the filled column that suits the first of the `choices` which any suits.

        A choice lists words, or is a test. A column whose meaning the user stated goes first.
        """
        for stated in (True, False):
            for choice in choices:
                found = [
                    column
                    for column in self.unread
                    if column.stated == stated and _suits(column, choice)
                ]
                if len(filled := [column for column in found if any(column.cells)]) > 1:
                    raise ValueError(
                        f"line {self.start}: two columns could be the {role}: {filled[0]} and "
                        f"{filled[1]}. Choose one, as by {saying(filled[0].key, role)}."
                    )
                if filled:
                    self.unread = [column for column in self.unread if column not in found]
                    return filled[0]
        return None

    def take_all(self, test: Callable[[Column], object]) -> list[Column]:
        taken = [column for column in self.unread if any(column.cells) and test(column)]
        self.unread = [column for column in self.unread if column not in taken]
        return taken

    def require(self, role: str, *choices: Sequence[str]) -> Column:
        if (column := self.take(role, *choices)) is None:
            raise ValueError(f"line {self.lines[0]}: the {role} is empty. Fill in that column.")
        return column

    def has(self, *words: str) -> bool:
        return any(column.word in words for column in self.unread)

    def numbers(
        self,
        columns: Mapping[str, Sequence[str]],
        lines: Sequence[int] | None = None,
        alone: bool = True,
    ) -> dict[str, list[float]]:
        """Read tidy cells, by role. They share one decimal mark.

        Unless they stand `alone`, the unread columns show which it is, where these do not.
        """
        texts = [cell for column in columns.values() for cell in column]
        sure = _decimal_marks(texts)
        if not sure and not alone:
            others = (cell for column in self.unread for cell in column.cells)
            sure = _decimal_marks(cell for cell in others if re.fullmatch(cells.REAL, cell))
        sure = sure or ({".", ","} if self._delimiter == ";" else {"."})
        both = all(any(mark in cell for cell in texts) for mark in ".,")
        for role, column in columns.items():
            for line, cell in zip(lines or self.lines, column, strict=True):
                if cell.startswith("="):
                    raise ValueError(
                        f"line {line}: the {role} is the formula {brief(cell)}, whose result is "
                        "not stored. Recalculate the workbook in a spreadsheet program, and save "
                        "it."
                    )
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

    def _follow_the_user(self) -> None:
        """Make a column of the comments, keep the chosen rows, and drop the ignored columns."""
        reading = self.reading
        meaning, wanted = (
            reading.entry(given, COMMENTS) for given in (reading.columns, reading.where)
        )
        if meaning or wanted:
            texts = [self.comments[line].strip("# ") or f"line {line}" for line in self.breaks]
            self.unread.append(Column(0, COMMENTS, meaning or "ignore", True, texts))
            self.breaks = [self.start] * len(self.lines)
        for column in self.unread:
            if (wanted := reading.entry(reading.where, column.heading, column.number)) is not None:
                self._keep(
                    [k for k, cell in enumerate(column.cells) if _same(cell, wanted)], column
                )
        for column in self.take_all(lambda column: column.stated and column.word == "ignore"):
            reading.ignored[str(column.key)] = None

    def _keep(self, rows: list[int], column: Column) -> None:
        if not rows:
            raise ValueError(
                f"no row has the chosen entry in {column}. Line {self.lines[0]} has "
                f"{brief(column.cells[0])}."
            )
        column.chosen_by = True
        self.lines, self.breaks = (
            [by_row[k] for k in rows] for by_row in (self.lines, self.breaks)
        )
        for other in self.unread:
            other.cells = [other.cells[k] for k in rows]


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """A mark is surely the decimal one where it cannot be separating thousands."""
    return {m for cell in texts for m in ".," if m in cell and not _THOUSANDS.fullmatch(cell)}


def _suits(column: Column, choice: Sequence[str] | Callable[[Column], object]) -> bool:
    if callable(choice):
        return bool(choice(column))
    return column.word in choice and (bool(column.word) or column.number == 1)


def _same(cell: str, wanted: str) -> bool:
    texts = [cells.tidy(text) for text in (cell, wanted)]
    if all(re.fullmatch(cells.REAL, text) and not re.match("0[0-9]", text) for text in texts):
        return cells.to_float(texts[0]) == cells.to_float(texts[1])
    return texts[0] == texts[1]


def _without_commented(rows: Iterable[Row], named: bool) -> Iterable[tuple[int, list[str] | str]]:
    """Give a comment as its text. Where rows begin with a name, one such as #1 is no comment."""
    marked, plain = dict[str, int](), set[str]()
    for line, row in rows:
        first = row[0] if row else ""
        if not first.startswith("#") or _SPREADSHEET_ERROR.fullmatch(first):
            plain.update([first] if any(row) else ())
        elif named and any(row[1:]) and re.match(r"#\w", first):
            if not first[1:].isdecimal():
                marked.setdefault(first, line)
        else:
            yield line, " ".join(filter(None, row))
            continue
        yield line, row
    for name, line in marked.items() if plain else ():
        raise ValueError(
            f"line {line}: {brief(name)} may be a name, or a row that was commented out. Put a "
            "space after the # of a comment, or leave it out of the name."
        )
