"""What the user says about a table, and what a reader left out of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._checks import brief, listing
from .headings import word

COMMENTS = "#"  # As a key of `columns`: the comment lines between blocks of rows.
NUMBER = "number"  # Likewise: the numbers in a list of terms.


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

    def entry(
        self, given: Mapping[str, str], heading: str, number: int | None = None
    ) -> str | None:
        """Return what `columns` or `where` holds for one column."""
        if not given:
            return None
        alike = [key for key in given if word(key) and word(key) == word(heading)]
        key = next((key for key in (heading, str(number), *alike) if key in given), None)
        if key is None:
            return None
        self._met.add(key)
        return given[key]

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


def saying(key: str | int, meaning: str) -> str:
    """Return how to say what a column means, in Python and on the command line."""
    flag = f"{key}={meaning}"
    flag = flag if flag.replace("=", "").replace("_", "").isalnum() else f"'{flag}'"
    return f"columns={{{key!r}: {meaning!r}}} or --column {flag}"
