"""What the user says about a table, and what they could say to have a refused one read."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from .._checks import brief, listing
from .headings import word
from .text import FilePath, naming_file, read_bytes

COMMENTS = "#"  # As a key of `columns`: the comment lines between blocks of rows.
NUMBER = "number"  # Likewise: the numbers in a list of terms.

# To try the mends, at most so many bytes are read again, and so many times for each mend.
_BYTES_TO_TRY, _TRIES = 1_000_000, 12
_MOST_MENDS = 5

Key = str | int
T = TypeVar("T")


class Mend(NamedTuple):
    """Arguments that read a file rightly if the `condition` holds."""

    condition: str
    columns: Mapping[Any, str] = {}
    where: Mapping[Any, str] = {}

    def __str__(self) -> str:
        given = [("columns", "--column", self.columns), ("where", "--where", self.where)]
        python = ", ".join(f"{name}={dict(own)}" for name, _, own in given if own)
        pairs = ((flag, f"{key}={text}") for _, flag, own in given for key, text in own.items())
        flags = " ".join(f"{flag} {shlex.quote(pair)}" for flag, pair in pairs)
        return f"If {self.condition}, give {python} or {flags}."


class Refusal(ValueError):
    """A fault of a file, which one of the `mends` may settle."""

    def __init__(self, fault: str, *mends: Mend) -> None:
        super().__init__(fault)
        self.mends = mends


@dataclass
class Reading:
    """`columns` and `where` are keyed by a column's heading, or by its number from 1 on.

    Attributes:
        columns: The heading under which to read each, or "ignore".
        where: The entry that a row must have to be read.
        sheet: The one sheet to read, of a workbook that has it.
        ignored: Collects the headings of the columns that were not used.
    """

    columns: dict[str, str] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None
    ignored: dict[str, None] = field(default_factory=dict)
    _met: set[str] = field(default_factory=set)

    @classmethod
    def checked(cls, columns: Any = None, where: Any = None, sheet: Any = None) -> Reading:
        for name, given in (("columns", columns), ("where", where)):
            if given is not None and not isinstance(given, Mapping):
                raise TypeError(
                    f"`{name}` must map a column's heading or number to a text, but got "
                    f"{brief(given)}."
                )
        renamed, chosen = (
            {str(key).strip(): str(text).strip() for key, text in (given or {}).items()}
            for given in (columns, where)
        )
        return cls(renamed, chosen, None if sheet is None else str(sheet))

    def entry(self, given: Mapping[str, str], heading: str, number: int = 0) -> str | None:
        """Return what `columns` or `where` holds for one column."""
        alike = [key for key in given if word(key) and word(key) == word(heading)]
        for key in (heading, str(number or heading), *alike):
            if key in given:
                self._met.add(key)
                return given[key]
        return None

    def sheets_of(self, titles: list[str]) -> list[str]:
        if self.sheet not in titles:
            return titles
        self._met.add(f"sheet {self.sheet}")
        return [str(self.sheet)]

    def check_all_met(self) -> None:
        """A misspelt heading must not leave its column to be read in some other way."""
        if unmet := [repr(key) for key in (*self.columns, *self.where) if key not in self._met]:
            raise ValueError(
                f"No table has the column {listing(unmet)}. Give its heading as the file has it, "
                "or its number from 1 on."
            )
        if self.sheet is not None and f"sheet {self.sheet}" not in self._met:
            raise ValueError(f"No workbook has the sheet {self.sheet!r}. Check its name.")


def read_file(path: FilePath, reading: Reading, read: Callable[[bytes, Reading], T]) -> T:
    """Read a file's content. A refusal suggests only the mends with which it can be read."""
    content = read_bytes(path)

    def completed(mend: Mend, tries: Iterator[int]) -> Mend:
        """Add the further mends that it needs, those of the same kind first; or raise a fault."""
        given = {**reading.columns, **mend.columns}, {**reading.where, **mend.where}
        try:
            read(content, trial := Reading.checked(*given, reading.sheet))
        except Refusal as refusal:
            kinds = set(mend.columns.values())
            further = [own for own in refusal.mends if given[0].keys().isdisjoint(own.columns)]
            further.sort(key=lambda own: kinds.isdisjoint(own.columns.values()))
            for (_, columns, where), _ in zip(further, tries, strict=False):
                both = Mend(mend.condition, {**mend.columns, **columns}, {**mend.where, **where})
                try:
                    return completed(both, tries)
                except ValueError:
                    continue
            raise
        replace(Reading.checked(mend.columns, mend.where), _met=trial._met).check_all_met()
        return mend

    with naming_file(path):
        try:
            return read(content, reading)
        except Refusal as refusal:
            tries = min(_BYTES_TO_TRY // max(len(content) * len(refusal.mends), 1), _TRIES)
            working, faults = dict[str, Mend](), list[str]()
            for mend in refusal.mends:
                try:
                    mend = completed(mend, iter(range(tries))) if tries else mend
                    working.setdefault(str(sorted(map(str, mend.columns.items()))), mend)
                except ValueError as fault:
                    faults.append(f"If {mend.condition}, another fault remains: {fault}")
            advice = list(working.values())[:_MOST_MENDS] or faults[:1]
            raise ValueError(" ".join(map(str, [refusal, *advice]))) from None
