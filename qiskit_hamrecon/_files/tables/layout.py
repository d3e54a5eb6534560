"""Name the columns that have no heading by their cells, and bring a wide table to the long form."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from ..._checks import brief
from ..._operators.paulis import is_label
from .. import cells
from ..headings import observable_in, observables_in, word
from ..reading import Mend, Refusal
from .table import Column, Table

_MISSING = ("", "nan", "na", "n/a", "-", "--", "none", "null")


class Kind(NamedTuple):
    """What a reader asks of a table.

    Attributes:
        number: The role of the numbers in a pandas Series.
        is_headed: Whether the headings are surely those of such a table, and of no title.
        suffices: Whether they are enough.
        needs: Tells the user what would be.
        roles: Those that an unknown column may have.
        unheaded: The usual columns of a table without a header.
    """

    number: str
    is_headed: Callable[[Table], bool]
    suffices: Callable[[Table], bool]
    needs: str
    roles: tuple[str, ...]
    unheaded: tuple[str, ...]

    def mends(self, table: Table) -> list[Mend]:
        if any(column.heading for column in table.unread):
            unknown = [
                own for own in table.having("unknown", "place", "", "outcome") if not own.stated
            ]
            lacking = [role for role in self.roles if not table.having(role)]
            lacking = [role for role in lacking if role != "X0" or not table.having("pauli")]
            return [mend for column in unknown for mend in column.mends(*lacking)]
        width = len(table.unread)
        layouts = [*map(str.split, self.unheaded), ["time", *(f"X{k}" for k in range(width - 1))]]
        return [
            Mend(f"its columns are {', '.join(names[:width])}", dict(enumerate(names[:width], 1)))
            for names in layouts
            if len(names) >= width
        ]


def holds_labels(texts: Iterable[str]) -> bool:
    return all(is_label(cells.tidy_label(text)) or observable_in(text) for text in set(texts))


def name_by_cells(table: Table, kind: Kind) -> None:
    """pandas leaves out the heading of an index, and heads the numbers of a Series with 0."""
    blank = [own for own in table.unread if own.word in ("", "index") and any(own.cells)]
    blank, measured = [own for own in blank if not own.stated], kind.number == "value"
    if len(blank) == len(table.unread) and measured:
        for column, meaning in zip(blank, _unheaded(blank), strict=False):
            column.meaning = meaning
        return
    has, wide, outcomes = table.having, table.having("observable"), table.having("outcome")
    counted = measured and any(map(_holds_counts, wide + outcomes + has("count")))
    for column in blank if len(outcomes) < 2 or not has("time") else ():
        if not (wide or has("pauli", "operator", "basis")) and holds_labels(column.cells):
            column.meaning = "labels"
        elif (
            counted and not (outcomes[1:] or has("bitstring", "value")) and _are_bits(column.cells)
        ):
            column.meaning = column.meaning if wide and has("time") else "bitstring"
    if (
        [own.meaning for own in outcomes] == ["0"]
        and has("pauli", "bitstring")
        and not has("value")
    ):
        outcomes[0].meaning = "count" if has("bitstring") else kind.number
    elif measured and (wide or outcomes) and not has("time", "bitstring", "pauli"):
        for column in [own for k, own in enumerate(blank, 1) if own.number == k][-1:]:
            # 0, 1, 2 and so on may only count the rows.
            others = set(column.cells) - set(map(str, range(len(column.cells))))
            if others and all(map(cells.is_number, column.cells)):
                column.meaning = "time"


def lengthen(table: Table) -> None:
    """Give each value or count a row of its own, with its error beside it."""
    wide, outcomes = table.having("observable"), table.having("outcome")
    if table.having("pauli", "operator", "name") and table.having("value"):
        pass
    elif table.having("bitstring"):
        if wide and not table.having("basis", "pauli"):
            _melt(table, wide, "basis", "count")
    elif (
        outcomes
        and not wide
        and not any(any(map(cells.is_fraction, own.cells)) for own in outcomes)
    ):
        for column in (
            own for own in table.unread if own.heading.isdecimal() and own.role == "unknown"
        ):
            raise ValueError(f"line {table.start}: {column} is no outcome. Write those in binary.")
        _melt(table, outcomes, "bitstring", "count")
    else:
        for column in outcomes:
            column.meaning = f"P{column.meaning}"
        _refuse_unclear_headings(table, outcomes)
        _name_plain_errors(table)
        is_mean = any(own.word.endswith("mean") for own in wide)
        _melt(table, table.having("observable"), "pauli", "mean" if is_mean else "value")
    if (values := table.take("value")) is not None:
        table.unread.append(values)
        _gather_errors(table, values)


def numbered_populations(names: Iterable[str]) -> Mend:
    found = {name: re.search("[0-9]+", name) for name in names}
    meanings = {name: f"n{int(match[0])}" for name, match in found.items() if match}
    return Mend("each is the excitation of the qubit with its number", meanings)


def _unheaded(columns: list[Column]) -> tuple[str, ...]:
    """Only labels with their values and errors, or with their outcomes and counts, are clear."""
    if len(columns) not in (2, 3) or not holds_labels(columns[0].cells):
        return ()
    labels, second, *third = columns
    if third and _are_bits(second.cells) and _holds_counts(third[0]):
        recurring = len(set(labels.cells)) < len(labels.cells) or len(second.cells[0]) > 1
        return ("basis", "bitstring", "count") if recurring else ()
    errors = [cells.tidy(cell) for column in third for cell in column.cells]
    small = all(cells.is_real(cell) and 0 <= cells.to_float(cell) < 0.5 for cell in errors)
    return ("pauli", "value", "std") if small and any(map(cells.is_fraction, second.cells)) else ()


def _are_bits(texts: list[str]) -> bool:
    return all(re.fullmatch("[01][01 ]*", text) for text in texts)


def _holds_counts(column: Column) -> bool:
    numbers = [cells.to_float(cell) for cell in set(column.cells) if cells.is_real(cell)]
    return max(numbers, default=0) > 1 and all(map(float.is_integer, numbers))


def _melt(table: Table, columns: list[Column], names: str, numbers: str) -> None:
    """The headings of these columns become the column `names`, and their cells `numbers`."""
    columns = table.take_all(set(columns).__contains__)
    places = [(row, column) for row in range(len(table.lines)) for column in columns]
    if numbers == "count":
        places = [(row, column) for row, column in places if _unless_missing(column.cells[row])]
    if not places:
        raise ValueError(f"line {table.start}: no column holds a value. Add the data.")
    table.keep([row for row, _ in places])
    table.add(names, [column.meaning for _, column in places])
    table.add(numbers, [column.cells[row] for row, column in places])
    table.was_wide = True
    for column in table.having("qubits", "qubit"):
        column.stated |= names == "pauli" and all(own.meaning.isalpha() for own in columns)


def _unless_missing(cell: str) -> str:
    return "" if cells.tidy(cell).lower() in _MISSING else cell


def _name_plain_errors(table: Table) -> None:
    """A column such as "err" belongs to the one before it, unless it is the only one for all."""
    plain = [column for column in table.having("std") if any(column.cells)]
    values = {column.number: column for column in table.having("observable")}
    if values and (len(plain) > 1 or any(min(values) < own.number < max(values) for own in plain)):
        for column in plain:
            before = values.get(column.number - 1)
            column.meaning = "?" if before is None else f"{before.meaning} err"


def _refuse_unclear_headings(table: Table, outcomes: list[Column]) -> None:
    """A lone y is a plot's axis, and beside Z0 a position. Beside P2, P1 is no population of 1."""
    columns = [own for own in table.having("observable") if own not in outcomes and any(own.cells)]
    found = observables_in(column.meaning for column in columns)
    first: dict[Hashable, Column] = {}
    for column in columns:
        (label, bits), part = found[column.meaning]
        if (other := first.setdefault((cells.canonical(label), bits, part), column)) is not column:
            raise Refusal(
                f"line {table.start}: {column} repeats {other}. Give each initial state rows or a "
                "sheet of its own.",
                Mend("it holds another observable, say Y9", {column.number: "Y9"}),
                Mend("it holds the errors of that", {column.number: f"{other.meaning} err"}),
            )
    values = [own for own in columns if found[own.meaning][1] == "value"]
    axes = [own for own in values if own.heading in ("x", "y", "z") and not own.stated]
    if axes and (
        any(re.search("[0-9]", own.meaning) for own in values)
        or [own.heading for own in values] == ["y"]
    ):
        raise Refusal(
            f"line {table.start}: it is unclear what {axes[0]} holds.",
            Mend(
                "it is an observable, say of qubit 0",
                {own.key: f"{own.heading.upper()}0" for own in axes},
            ),
            Mend("it is a position", {own.key: "ignore" for own in axes}),
        )
    numbered = [own for own in table.unread if re.fullmatch("p[0-9]+", word(own.heading))]
    lengths = {len(own.word) for own in numbered if own.role == "observable" and own.word[0] == "p"}
    unclear = [own for own in numbered if own.role == "observable" and not own.stated]
    if unclear and (len(lengths) > 1 or any(re.search("[2-9]", own.heading) for own in numbered)):
        mend = numbered_populations(own.heading for own in numbered)
        raise Refusal(f"line {table.start}: it is unclear what {unclear[0]} holds.", mend)


def _gather_errors(table: Table, values: Column) -> None:
    """Move the rows that hold errors or shots beside their values, and drop gaps in a series."""
    if (names := table.take("pauli", "operator", "name")) is None:
        return
    table.unread.append(names)
    found = observables_in(names.cells)
    parts: dict[str, dict[Hashable, int]] = {"value": {}}
    if {part for _, part in found.values()} != {"value"}:
        keys = {name: (cells.canonical(own.label), own.bits) for name, (own, _) in found.items()}
        others = [
            own.cells
            for own in table.unread
            if own not in (names, values) and not table.blocks_by(own)
        ]
        seen = Counter[Hashable]()
        for row, (name, *context) in enumerate(zip(names.cells, *others, strict=True)):
            place, part = (keys[name], *context), found[name][1]
            seen[place, part] += 1
            parts.setdefault(part, {})[place, seen[place, part]] = row
    places = {row: place for place, row in parts.pop("value").items()}
    rows = [row for row, name in enumerate(names.cells) if found[name][1] == "value"]
    for part, by_place in parts.items():
        for row in (by_place[place] for place in by_place.keys() - places.values()):
            raise ValueError(
                f"line {table.lines[row]}: {brief(names.cells[row])} has errors without values. "
                "Add those, or name the two alike."
            )
        shared = table.take(part)
        texts = [""] * len(table.lines) if shared is None else shared.cells
        for row in (row for row in rows if places[row] in by_place):
            texts[row] = _unless_missing(values.cells[by_place[places[row]]])
        table.add(part, texts)
    if table.was_wide or table.having("time"):
        rows = [row for row in rows if _unless_missing(values.cells[row])]
    if not rows:
        raise ValueError(f"line {table.lines[0]}: no row holds a value. Add the data.")
    table.keep(rows)
