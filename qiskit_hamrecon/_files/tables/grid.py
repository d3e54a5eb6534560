"""Rows of cells with their line numbers, from a text, a sheet or JSON."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from .. import cells
from .table import Row

MAX_TITLE_LINES = 50

_SAMPLE = 8  # Rows. Their cells show what a column without a heading holds.
_BEFORE_UNIT = re.compile(r"(?<=[A-Za-z]) +(?=[(\[][^0-9 ])")
_NUMBER = re.compile(r"(?<!\S)[-+.]*[0-9]")
_FACTORS = re.compile(r"(?<!\S)[XYZ][0-9]+( [XYZ][0-9]+)+(?!\S)")


class Grid(NamedTuple):
    """`rows(after, delimiter)` yields those that follow a line, cut at one of the `delimiters`."""

    rows: Callable[[int, str], Iterator[Row]]
    delimiters: str = ","
    titles: int = MAX_TITLE_LINES  # The most lines that may come before the header.
    lines: Sequence[str] = ()  # Of a text.

    @classmethod
    def of_text(cls, text: str) -> Grid:
        lines = io.StringIO(cells.without_invisible(text), newline=None).readlines()

        def rows(after: int, delimiter: str) -> Iterator[Row]:
            texts: Iterable[str] = islice(lines, after, None)
            texts = map(_between_spaces, texts) if delimiter == " " else texts
            reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
            try:
                for row in reader:
                    yield after + reader.line_num, [cell.strip() for cell in row]
            except csv.Error as error:
                raise ValueError(f"line {after + reader.line_num} is no row ({error}).") from None

        return cls(rows, ",;\t| ", lines=lines)

    @classmethod
    def of_rows(cls, rows: list[Row], titles: int = MAX_TITLE_LINES) -> Grid:
        return cls(lambda after, _: (row for row in rows if row[0] > after), titles=titles)

    def head(self, after: int, delimiter: str, count: int) -> list[Row]:
        """Look ahead, over a title's unclosed quote or a long sum too."""
        found: list[Row] = []
        with suppress(ValueError):
            found += islice(self.rows(after, delimiter), count)
        return found

    def below(self, after: int, delimiter: str) -> list[Row]:
        """Return the next few rows that are neither blank nor comments."""
        rows = self.head(after, delimiter, MAX_TITLE_LINES)
        return [own for own in rows if any(own[1]) and not own[1][0].startswith(("#", "%"))][
            :_SAMPLE
        ]


def _between_spaces(line: str) -> str:
    """A unit belongs to the heading before it. Among numbers, Z0 Z1 is one label."""
    if '"' in line or line.startswith(("#", "%")) or not _NUMBER.search(line):
        return _BEFORE_UNIT.sub("", line)
    return _FACTORS.sub(r'"\g<0>"', line.partition(" # ")[0])
