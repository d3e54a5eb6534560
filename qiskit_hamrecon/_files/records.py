"""The values or the counts of a table, one entry at a time, before they are sorted into runs."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from .._checks import brief
from .._operators.paulis import largest_plausible
from . import cells
from .headings import (
    BASES,
    COUNTS,
    OPERATOR_NAMES,
    OTHER_STDS,
    OTHER_VALUES,
    PAULIS,
    PROBABILITIES,
    QUBITS,
    REPEATS,
    SHOTS,
    STDS,
    VALUES,
    canonical,
)
from .label_columns import read_labels
from .reading import saying
from .tables import Column, Table
from .unused import refuse_unknown_numbers

_LARGEST_STD = 2  # The whole range of a Pauli string.
_ALL_SHOTS = 0.99  # Counts from rounded probabilities add up to this share at least.
_REPEAT_SIGMAS = 6  # Statistics: repeats that differ by more are not of one state.


@dataclass(frozen=True)
class Value:
    """`observable` is a label, or the terms of a population. `key` is the same for any spelling."""

    row: int
    name: str
    observable: Any
    key: Hashable
    value: float
    std: float | None
    shots: float | None


@dataclass(frozen=True)
class Count:
    """`total` is the number of shots in its basis, where the table states it."""

    row: int
    basis: str
    bits: str
    count: float
    total: float | None = None


@dataclass(frozen=True)
class Records:
    """The `entries` of a table.

    Attributes:
        joined: For each row. Rows of one state and time with equal keys are averaged or added up.
        same: Likewise, for rows that say the very same thing again.
        repeats: The headings by which such rows may differ.
    """

    table: Table
    entries: Sequence[Value | Count]
    joined: Sequence[Hashable]
    same: Sequence[Hashable]
    repeats: Sequence[str] = REPEATS

    def fields(self, entries: Sequence[Any], mend: str) -> dict[str, Any]:
        """Return some of the entries as the fields of saved measurements."""
        if isinstance(entries[0], Count):
            pooled: dict[str, dict[str, float]] = {}
            totals: dict[str, float | None] = {}
            for entry in entries:
                if totals.setdefault(entry.basis, entry.total) != entry.total:
                    raise ValueError(
                        f"line {self.table.lines[entry.row]}: the shots differ within a basis. If "
                        f"they count each outcome, give {saying('shots', 'count')}."
                    )
                counts = pooled.setdefault(entry.basis, {})
                counts[entry.bits] = counts.get(entry.bits, 0) + entry.count
            for entry in {entry.basis: entry for entry in entries}.values():
                if (seen := sum(pooled[entry.basis].values())) < (entry.total or 0) * _ALL_SHOTS:
                    raise ValueError(
                        f"line {self.table.lines[entry.row]}: the counts of this basis add up to "
                        f"{seen:g} of its {entry.total:g} shots. Add the other outcomes. If shots "
                        f"were discarded on purpose, give {saying('shots', 'ignore')}."
                    )
            return {"counts": list(pooled.items())}
        _check_values(self.table.lines, entries, mend)
        fields = {
            "observables": [entry.observable for entry in entries],
            "values": [entry.value for entry in entries],
        }
        if entries[0].std is not None:
            fields["stds"] = [entry.std for entry in entries]
        if entries[0].shots is not None:
            fields["shots"] = [
                int(entry.shots) if entry.shots.is_integer() else entry.shots for entry in entries
            ]
        return fields


def long_values(table: Table) -> Records:
    """Read a row for each value."""
    labels = read_labels(table, OPERATOR_NAMES, ("name",), ("",))
    pairs = map(cells.value_and_error, table.require("value", VALUES, OTHER_VALUES).cells)
    values, attached = map(list, zip(*pairs, strict=True))
    columns, stds = {"value": values}, table.take("std", STDS, OTHER_STDS)
    if stds is not None and any(attached):
        raise ValueError(
            f"line {table.start}: the values have errors, and so has {stds}. To keep the first, "
            f"give {saying(stds.key, 'ignore')}."
        )
    if stds is not None or any(attached):
        columns["std"] = list(map(error_cell, attached if stds is None else stds.cells))
    elif (shots := table.take("shots", SHOTS)) is not None:
        columns["shots"] = list(map(cells.tidy, shots.cells))
    numbers = with_missing(table.numbers(columns))
    known = {label: canonical(label) for label in set(labels)}
    keys = [known[label] for label in labels]
    parts = labels, labels, keys, numbers["value"], numbers["std"], numbers["shots"]
    return Records(table, list(map(Value, range(len(labels)), *parts)), keys, keys)


def long_counts(table: Table, outcomes: Column) -> Records:
    """Read a row for each outcome. Without a column of counts, each row is one shot."""
    bases = list(map(cells.tidy_label, table.require("basis", BASES, PAULIS).cells))
    if qubits := table.take("qubits", QUBITS):
        raise ValueError(
            f"line {table.start}: counts take no column of qubits, such as {qubits}. Give each "
            "basis and each bitstring for all the qubits, qubit 0 rightmost."
        )
    bits = [outcome_bits(*pair) for pair in zip(outcomes.cells, bases, strict=True)]
    totals: Sequence[float | None] = [None] * len(bases)
    if (column := table.take("count", COUNTS)) is not None:
        counts, totals = whole_counts(table, column.cells, table.lines), stated_shots(table, True)
    elif table.has(*PROBABILITIES) and table.has(*SHOTS):
        counts, totals = _of_probabilities(
            table, table.require("probability", PROBABILITIES), table.require("shots", SHOTS)
        )
    elif chances := table.take("probability", PROBABILITIES):
        raise ValueError(
            f"line {table.start}: {chances} gives no errors without the number of shots. Add a "
            "column 'shots', or give counts."
        )
    elif (column := table.take("count", SHOTS)) is not None:
        counts = whole_counts(table, column.cells, table.lines)
    else:
        counts = None
    entries = list(map(Count, range(len(bases)), bases, bits, counts or [1] * len(bases), totals))
    # Among single shots, the same outcome twice is no repetition.
    same = list(zip(bases, bits, strict=True)) if counts else range(len(bases))
    return Records(table, entries, bases, same, ("shot", *PROBABILITIES, *SHOTS))


def check_complete(records: Records) -> None:
    """Refuse unknown numbers, if the table lacks its errors or its counts."""
    first = records.entries[0]
    if isinstance(first, Value) and first.std is None:
        refuse_unknown_numbers(records.table, "std")
    elif isinstance(records.same, range):
        refuse_unknown_numbers(records.table, "count", ("name", "shot"))


def stated_shots(table: Table, if_constant: bool = False) -> Sequence[float | None]:
    """Return the shots beside each row's counts. A long table may list those of each outcome."""
    column = next((column for column in table.unread if column.word in SHOTS), None)
    if (
        column is None
        or not all(map(str.isdecimal, column.cells))
        or (if_constant and len(set(column.cells)) > 1)
    ):
        return [None] * len(table.lines)
    table.unread.remove(column)
    return list(map(float, column.cells))


def with_missing(numbers: dict[str, Any]) -> dict[str, Any]:
    """Give each value None as its std and as its shots, where the table has none."""
    return dict.fromkeys(("std", "shots"), [None] * len(numbers["value"])) | numbers


def error_cell(cell: str) -> str:
    return cells.tidy(cell).lstrip("± ")


def outcome_bits(outcome: str, basis: str) -> str:
    bits = re.sub(r"[\s_']", "", cells.tidy(outcome))
    # A spreadsheet drops leading zeros.
    return bits.zfill(len(basis)) if bits.isdigit() and set(basis) <= set("XYZ") else bits


def whole_counts(table: Table, column: Sequence[str], lines: Sequence[int]) -> list[float]:
    counts = table.numbers({"count": list(map(cells.tidy, column))}, lines)["count"]
    for line, count, cell in zip(lines, counts, column, strict=True):
        if count < 0 or re.search(r"[.,][0-9]{3}$", cell):
            raise ValueError(
                f"line {line}: the count is {brief(cell)}. Write a plain whole number."
            )
    return counts


def _of_probabilities(
    table: Table, chances: Column, shots: Column
) -> tuple[list[float], list[float]]:
    """Return the counts, and the shots of each one's basis."""
    totals = whole_counts(table, shots.cells, table.lines)
    texts = list(map(cells.tidy, chances.cells))
    numbers, counts = table.numbers({"probability": texts})["probability"], list[float]()
    for line, text, chance, total in zip(table.lines, texts, numbers, totals, strict=True):
        counts.append(round(chance * total))
        if (
            not 0 <= chance <= 1
            or abs(counts[-1] - chance * total) > total * cells.rounding(text) + 1e-6
        ):
            raise ValueError(
                f"line {line}: a probability of {text} is no whole number of the {total:g} "
                f"shots. If {shots} counts each outcome, give {saying(shots.key, 'count')}. Give "
                "mitigated data as values with their errors."
            )
    return counts, totals


def _check_values(lines: list[int], entries: Sequence[Value], mend: str) -> None:
    seen: dict[Hashable, tuple[float, float]] = {}
    for entry in entries:
        line, value = lines[entry.row], entry.value
        std = entry.std or (0.0 if entry.shots is None else max(entry.shots, 1) ** -0.5)
        if std < 0:
            raise ValueError(f"line {line}: the std {std:g} is negative. Give a standard error.")
        if std > _LARGEST_STD:
            raise ValueError(
                f"line {line}: the std is {std:g}, which no Pauli string can have. If the numbers "
                "have decimal commas, separate the columns with semicolons."
            )
        is_population = not isinstance(entry.observable, str)
        if is_population and abs(2 * value - 1) > largest_plausible(2 * std):
            raise ValueError(
                f"line {line}: {brief(entry.name)} is {value:g}, far outside the range 0 to 1 of a "
                "population. Give it as a share, and not in percent or as a count."
            )
        if abs(value) > largest_plausible(std):
            raise ValueError(
                f"line {line}: the value {value:g} is far outside the range -1 to 1 of a Pauli "
                "string. Give its expectation value, without any coefficient."
            )
        first, error = seen.setdefault(entry.key, (value, std))
        if abs(value - first) > _REPEAT_SIGMAS * (std**2 + error**2) ** 0.5:
            raise ValueError(
                f"line {line}: {brief(entry.name)} appears again, with a value that differs beyond "
                f"its std. {mend}"
            )
