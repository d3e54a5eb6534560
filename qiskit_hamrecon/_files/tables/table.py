"""Columns of text, which remember whether they were used."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..._checks import brief
from .. import cells
from ..headings import role_of, word
from ..reading import COMMENTS, Key, Mend, Reading, Refusal

MAX_ROWS = 500_000

_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_NAMING = ("name", "operator", "group", "run", "state", "")
_CONDITIONS = {
    "ignore": "bears on nothing",
    "state": "names the initial state",
    "pauli": "holds the Pauli labels",
    "std": "holds the standard error",
    "X0": "holds a Pauli string's value, say of X0",
}

Row = tuple[int, list[str]]


@dataclass(eq=False)
class Column:
    """`meaning` is the `heading`, unless the cells show another or the user has `stated` one."""

    number: int
    heading: str
    meaning: str
    cells: list[str]
    stated: bool = False
    chosen_by: bool = False  # Whether the user chose the rows by it, and so knows what it is.
    has_twin: bool = False  # Whether another column has the same heading.

    @property
    def word(self) -> str:
        return word(self.meaning)

    @property
    def role(self) -> str:
        return role_of(self.meaning)[0]

    @property
    def key(self) -> Key:
        """How the user can name it. A heading such as 0 would pass for a column's number."""
        return (
            self.number
            if self.heading.isdecimal() or self.has_twin
            else self.heading or self.number
        )

    def mends(self, *meanings: str) -> list[Mend]:
        return [
            Mend(f"{self} {_CONDITIONS.get(own, f'holds the {own}')}", {self.key: own})
            for own in meanings
        ]

    def __str__(self) -> str:
        return f"the column {brief(self.heading)}" if self.heading else f"column {self.number}"


class Table:
    """The rows below a header, which may come again among them. `title` is the line above it.

    Attributes:
        name: That of its sheet.
        unread: The columns that no reader has taken.
        breaks: For each row, the line of the last comment, blank line or header above it.
        comments: The text of each of the `breaks`.
        times: Of each row, once they have been read.
        was_wide: Whether the file has a column for each observable, outcome or basis.
    """

    def __init__(
        self,
        header: Sequence[Row],
        rows: Iterable[Row],
        reading: Reading,
        delimiter: str = ",",
        title: str = "",
    ) -> None:
        """`header` begins with the headings, and goes on with the rows that they were made of."""
        (self.start, headings), self._delimiter = header[0], delimiter
        self.reading, self.name, self.times, self.was_wide = reading, "", list[float](), False
        width = max((k for k, heading in enumerate(headings, 1) if heading), default=len(headings))
        stated = [reading.entry(reading.columns, headings[k], k + 1) for k in range(width)]
        self.lines, self.breaks, self.comments = list[int](), list[int](), {self.start: title}
        kept, last, again = list[list[str]](), self.start, [row for _, row in header]
        observables = (k for k, own in enumerate(headings, 1) if role_of(own)[0] == "observable")
        last_observable = max(observables, default=0)
        for line, row in _without_commented(rows, role_of(stated[0] or headings[0])[0] in _NAMING):
            if isinstance(row, str) and kept and _is_other_header(row, headings[:width]):
                raise ValueError(
                    f"line {line} is another header than line {self.start}. Give each table a file "
                    "or a sheet of its own."
                )
            if isinstance(row, str) or not any(row) or row in again:
                # A blank line or a header passes on a comment that stands right above it.
                above = self.comments[last] if not kept or last > self.lines[-1] else ""
                last, self.comments[line] = line, row if isinstance(row, str) else above
                continue
            if any(row[width:]):
                raise ValueError(
                    f"line {line}: more cells than the header has. If the numbers have decimal "
                    "commas, separate the columns with semicolons."
                )
            if delimiter == " " and len(filled := list(filter(None, row))) < last_observable:
                raise ValueError(
                    f"line {line} has only {len(filled)} cells, and spaces do not show which is "
                    "missing. Write nan in its place."
                )
            if len(kept) == MAX_ROWS:
                raise ValueError(f"it has too many rows: the limit is {MAX_ROWS:,}.")
            kept.append(row[:width] + [""] * (width - len(row)))
            self.lines.append(line)
            self.breaks.append(last)
        self.unread = [
            Column(k + 1, heading, stated[k] or heading, [row[k] for row in kept], bool(stated[k]))
            for k, heading in enumerate(headings[:width])
        ]
        uses = Counter(headings)
        for column in self.unread:
            column.has_twin = uses[column.heading] > 1

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.unread if column.role in roles]

    def take(self, *roles: str) -> Column | None:
        """Return the surest filled column of the first role that has one. Stated ones go first."""

        def rank(column: Column) -> tuple[bool, int, int]:
            return not column.stated, roles.index(column.role), role_of(column.meaning)[1]

        found = sorted((column for column in self.having(*roles) if any(column.cells)), key=rank)
        if len(found) > 1 and rank(found[0]) == rank(found[1]):
            raise Refusal(
                f"line {self.start}: two columns could be the {roles[0]}: {found[0]} and "
                f"{found[1]}.",
                *(mend for column in found for mend in column.mends(roles[0])),
            )
        return next(iter(self.take_all(found[:1].__contains__)), None)

    def take_all(self, test: Callable[[Column], object]) -> list[Column]:
        taken = dict.fromkeys(own for own in self.unread if any(own.cells) and test(own))
        self.unread = [column for column in self.unread if column not in taken]
        return list(taken)

    def require(self, *roles: str) -> Column:
        if (column := self.take(*roles)) is None:
            raise ValueError(f"line {self.lines[0]}: the {roles[0]} is empty. Fill in that column.")
        return column

    def keep(self, rows: Sequence[int]) -> None:
        """Go on with these rows. One may be listed several times."""
        self.lines, self.breaks = ([own[k] for k in rows] for own in (self.lines, self.breaks))
        for column in self.unread:
            column.cells = [column.cells[k] for k in rows]

    def add(self, meaning: str, texts: list[str]) -> None:
        self.unread.append(Column(0, meaning, meaning, texts))

    def blocks_by(self, column: Column) -> list[int] | None:
        """If it numbers the rows as pandas' index does, return how often it has begun again."""
        if column.role not in ("", "index") or not all(map(str.isdecimal, column.cells)):
            return None
        by_line = dict(zip(self.lines, map(int, column.cells), strict=True))
        numbers = list(by_line.values())
        if len(set(numbers)) == len(numbers):
            return [0] * len(self.lines)
        if any(b not in (a + 1, numbers[0]) for a, b in itertools.pairwise(numbers)):
            return None
        begun = dict(
            zip(by_line, itertools.accumulate(k == numbers[0] for k in numbers), strict=True)
        )
        return [begun[line] for line in self.lines]

    def numbers(self, columns: Mapping[str, Sequence[str]]) -> dict[str, list[float]]:
        """Read tidy cells, by role. They share one decimal mark.

        For the times, the unread columns show which it is, where these do not.
        """
        texts = [cell for column in columns.values() for cell in column]
        sure = cells.decimal_marks(texts)
        grouped = not sure and "time" in columns and cells.look_grouped(texts)
        if not sure and "time" in columns:
            sure = cells.decimal_marks(cell for column in self.unread for cell in column.cells)
        sure = sure or ({".", ","} if self._delimiter == ";" else {"."})
        both = all(any(mark in cell for cell in texts) for mark in ".,")
        for role, column in columns.items():
            for line, cell in zip(self.lines, column, strict=True):
                if re.match("=.", cell):
                    raise ValueError(
                        f"line {line}: the {role} is the formula {brief(cell)}, whose result is "
                        "not stored. Recalculate the workbook in a spreadsheet program, and save "
                        "it."
                    )
                if not cells.is_real(cell):
                    raise ValueError(
                        f"line {line}: the {role} is {brief(cell) if cell else 'empty'}. "
                        "Write a plain real number such as -0.25."
                    )
                mark = cell[-4] if cells.THOUSANDS.fullmatch(cell) else None
                if mark and (grouped or mark not in sure or (both and len(sure) > 1)):
                    raise ValueError(
                        f"line {line}: the {role} {cell!r} is ambiguous, since {mark!r} may "
                        "separate thousands. Use one decimal mark throughout, and no other."
                    )
        return {role: list(map(cells.to_float, column)) for role, column in columns.items()}

    def follow_the_user(self) -> None:
        """Make a column of the comments, keep the chosen rows, and drop the ignored columns."""
        reading = self.reading
        meaning = reading.entry(reading.columns, COMMENTS)
        if meaning or reading.entry(reading.where, COMMENTS):
            texts = [self.comment_at(line) for line in self.breaks]
            self.unread.append(Column(0, COMMENTS, meaning or "ignore", texts, stated=True))
            self.breaks = [self.start] * len(self.lines)
        for column in self.unread:
            if (wanted := reading.entry(reading.where, column.heading, column.number)) is not None:
                if not (rows := [k for k, own in enumerate(column.cells) if _same(own, wanted)]):
                    raise ValueError(
                        f"no row has the chosen entry in {column}. Line {self.lines[0]} has "
                        f"{brief(column.cells[0])}."
                    )
                column.chosen_by = True
                self.keep(rows)
        for column in self.take_all(lambda column: column.stated and column.word == "ignore"):
            reading.ignored[str(column.key)] = None

    def comment_at(self, line: int) -> str:
        return self.comments[line].strip("#% ") or f"line {line}"


def _is_other_header(comment: str, headings: list[str]) -> bool:
    words = re.findall(r"[^\s,;|#%(\[]+(?: ?[(\[][^)\]]*[)\]])?", comment)
    known = len(words) > 1 and all(role_of(own)[0] not in ("unknown", "outcome") for own in words)
    named = any(role_of(own)[0] in ("time", "pauli") for own in words)
    return known and named and list(map(word, words)) != list(filter(None, map(word, headings)))


def _same(cell: str, wanted: str) -> bool:
    texts = [cells.tidy(text) for text in (cell, wanted)]
    if all(cells.is_real(text) and not re.match("0[0-9]", text) for text in texts):
        return cells.to_float(texts[0]) == cells.to_float(texts[1])
    return texts[0] == texts[1]


def _without_commented(rows: Iterable[Row], named: bool) -> Iterable[tuple[int, list[str] | str]]:
    """Give a comment as its text. Where rows begin with a name, one such as #1 is no comment."""
    marked, plain = dict[str, int](), set[str]()
    for line, row in rows:
        first = row[0] if row else ""
        if not first.startswith(("#", "%")) or _SPREADSHEET_ERROR.fullmatch(first):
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
