"""Read a table that has a column for each observable, or for each outcome."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from .._checks import brief
from .._operators.shot_noise import binomial_error
from . import cells
from .headings import (
    BASES,
    OTHER_STDS,
    REMARKS,
    REPEATS,
    SHOTS,
    STDS,
    Observable,
    canonical,
    observable_heading,
    word,
)
from .label_columns import checked_labels, qubit_columns, qubits_in
from .reading import saying
from .records import Count, Records, Value, error_cell, stated_shots, whole_counts, with_missing
from .tables import Column, Table
from .unused import counts_rows

_MISSING = ("", "nan", "na", "n/a", "-", "none", "null")
_SUM_TO_ONE = 0.05  # Populations that were rounded, or corrected for the readout, miss 1 by less.


@dataclass
class _Measured:
    observable: Observable
    values: Column
    errors: Column | None = None


def is_wide(meanings: list[str]) -> bool:
    return any(map(observable_heading, meanings)) or sum(map(_is_outcome, meanings)) > 1


def wide_records(table: Table) -> Records:
    column, rows = table.take("basis", BASES), len(table.lines)
    bases = [""] * rows if column is None else list(map(cells.tidy_label, column.cells))
    outcomes = table.take_all(lambda column: _is_outcome(column.meaning))
    whole = all(
        re.fullmatch(r"[0-9]*([.,]0)?", cell) for column in outcomes for cell in column.cells
    )
    qubits: list[list[int]] = [[]] * rows
    if outcomes and whole and not is_wide([column.meaning for column in table.unread]):
        if named := qubit_columns(table):
            raise ValueError(
                f"line {table.start}: counts take no column of qubits, such as {named[0]}. Give "
                "each outcome for all the qubits, qubit 0 rightmost."
            )
        entries: list[Count] | list[Value] = _counts(table, outcomes, bases)
    else:
        qubits = qubits_in(qubit_columns(table)) or qubits
        entries = _values(table, _measured(table, outcomes), bases, qubits)
    _refuse_unknown_columns(table)
    keys = list(zip(bases, map(tuple, qubits), strict=True))
    return Records(table, entries, keys, keys)


def _placed(series: _Measured, qubits: list[int], basis: str, line: int) -> Observable:
    """Return what a column holds in one row, which may name its qubits and its basis."""
    observable, label = series.observable, series.observable.label
    if qubits and label.isalpha() and len(label) == len(qubits):
        observable = Observable(cells.indexed_label(label, qubits))
    elif len(qubits) == len(observable.bits) == 1 and not observable.first and not basis:
        observable = Observable(bits=observable.bits, first=qubits[0])
    elif qubits:
        raise ValueError(
            f"line {line}: it is unclear how {series.values} acts on the qubits {qubits}. If its "
            f"heading names its qubits already, give {saying('qubits', 'ignore')}."
        )
    if basis and observable.label and not set(canonical(observable.label)) <= set(canonical(basis)):
        raise ValueError(
            f"line {line}: {series.values} cannot be read in the basis {brief(basis)}. If the "
            f"heading is right, give {saying('basis', 'ignore')}. Else say 'value' for it, and "
            "'pauli' for the basis."
        )
    return observable


def _is_outcome(meaning: str) -> bool:
    return bool(re.fullmatch("[01]+", meaning))


def _counts(table: Table, outcomes: list[Column], bases: list[str]) -> list[Count]:
    entries, totals = [], stated_shots(table)
    for column in outcomes:
        counts = whole_counts(table, [cell or "0" for cell in column.cells], table.lines)
        for row, (basis, count) in enumerate(zip(bases, counts, strict=True)):
            entries.append(
                Count(row, basis or "Z" * len(column.meaning), column.meaning, count, totals[row])
            )
    return entries


def _measured(table: Table, outcomes: list[Column]) -> list[_Measured]:
    """Pair each column of values with that of its errors."""
    found = {column: (Observable(bits=column.meaning), False) for column in outcomes}
    headed = {c: held for c in table.unread if (held := observable_heading(c.meaning))}
    found |= {column: headed[column] for column in table.take_all(headed.__contains__)}
    labels = [observable.label for observable, _ in found.values() if observable.label]
    checked_labels([table.start] * len(labels), labels)
    _refuse_ambiguous_headings(
        table, [column for column, (_, is_error) in found.items() if not is_error]
    )
    measured: dict[object, _Measured] = {}
    for column, (observable, is_error) in sorted(found.items(), key=lambda pair: pair[1][1]):
        series = measured.get(key := _key(observable, ""))
        if series is None and not is_error:
            measured[key] = _Measured(observable, column)
        elif series is not None and is_error and series.errors is None:
            series.errors = column
        else:
            fault = "has errors without values" if series is None else f"repeats {series.values}"
            raise ValueError(
                f"line {table.start}: {column} {fault}. Say what it holds, as by "
                f"{saying(column.number, 'X1')}. Give each initial state rows or a sheet of its "
                "own."
            )
    plain = table.take_all(
        lambda column: re.sub("[0-9]+$", "", column.word) in (*STDS, *OTHER_STDS)
    )
    numbers = [series.values.number for series in measured.values()]
    shared = len(plain) == 1 and not min(numbers) < plain[0].number < max(numbers)
    for series in measured.values():
        following = [column for column in plain if column.number == series.values.number + 1]
        series.errors = series.errors or next(iter(plain if shared else following), None)
    table.unread += [
        column
        for column in plain
        if all(series.errors is not column for series in measured.values())
    ]
    return list(measured.values())


def _refuse_ambiguous_headings(table: Table, columns: list[Column]) -> None:
    """A lone y is only a plot's axis. Beside P2, P1 is no population of the state 1."""
    numbered = any(
        re.fullmatch("p[0-9]*[2-9][0-9]*", word(column.heading))
        for column in (*table.unread, *columns)
    )
    lengths = {len(column.word) for column in columns if re.fullmatch("p[01]+", column.word)}
    numbered |= len(lengths) > 1
    for column in (column for column in columns if not column.stated):
        if (column.heading == "y" and len(columns) == 1) or (
            numbered and re.fullmatch("p[01]+", column.word)
        ):
            example = "Y0" if column.heading == "y" else f"n{int(column.word[1:])}"
            raise ValueError(
                f"line {table.start}: it is unclear what {column} holds. Say so, as by "
                f"{saying(column.key, example)}."
            )


def _values(
    table: Table, measured: list[_Measured], bases: list[str], qubits: list[list[int]]
) -> list[Value]:
    places, texts = [], dict[str, list[str]](value=[], std=[])
    for series in measured:
        for row, cell in enumerate(series.values.cells):
            if cells.tidy(cell).lower() not in _MISSING:
                value, error = cells.value_and_error(cell)
                places.append((row, series))
                texts["value"].append(value)
                texts["std"].append(
                    error or ("" if series.errors is None else error_cell(series.errors.cells[row]))
                )
    if not places:
        raise ValueError(f"line {table.start}: no column holds a value. Add the data.")
    lines = [table.lines[row] for row, _ in places]
    if not any(texts["std"]):
        del texts["std"]
        if (shots := table.take("shots", SHOTS)) is not None:
            texts["shots"] = [cells.tidy(shots.cells[row]) for row, _ in places]
    for line, (_, series), error in zip(lines, places, texts.get("std", ()), strict=False):
        if not error:
            raise ValueError(
                f"line {line}: {series.values} has no error, but others have. Add it, or name its "
                f"column as by {saying('heading', series.values.meaning + ' err')}."
            )
    numbers = with_missing(table.numbers(texts, lines))
    observables = [
        _placed(series, qubits[row], bases[row], table.lines[row]) for row, series in places
    ]
    entries = []
    for k, (row, series) in enumerate(places):
        observable, basis = observables[k], bases[row]
        std, count = numbers["std"][k], numbers["shots"][k]
        needed = observable.first + len(observable.bits)
        if observable.bits and basis and not re.fullmatch(f"[XYZ]{{{needed},}}", basis):
            raise ValueError(
                f"line {lines[k]}: the basis {brief(basis)} needs X, Y or Z for each qubit."
            )
        if count is not None and count < 1:
            raise ValueError(
                f"line {lines[k]}: the shots are {count:g}. Give at least 1, or leave the values "
                "empty."
            )
        value, terms = numbers["value"][k], observable.label or observable.terms(basis)
        if observable.bits and count:  # As outcomes ±1, a population p has the mean 2p - 1.
            std, count = float(binomial_error(2 * value - 1, count)) / 2, None
        entries.append(
            Value(row, series.values.heading, terms, _key(observable, basis), value, std, count)
        )
    if len({entry.std is None for entry in entries}) > 1:
        for k, entry in enumerate(entries):
            if entry.shots is not None:
                std = float(binomial_error(entry.value, entry.shots))
                entries[k] = replace(entry, std=std, shots=None)
    return _without_last_populations(table, entries, observables)


def _key(observable: Observable, basis: str) -> object:
    return canonical(observable.label) if observable.label else (observable, basis)


def _without_last_populations(
    table: Table, entries: list[Value], observables: list[Observable]
) -> list[Value]:
    """Populations add up to 1, so the last of a whole set says nothing new."""
    sets: dict[tuple[int, int, int], list[int]] = {}
    for k, (entry, observable) in enumerate(zip(entries, observables, strict=True)):
        if observable.bits:
            sets.setdefault((entry.row, observable.first, len(observable.bits)), []).append(k)
    spare = set()
    for (row, _, width), members in sets.items():
        total = sum(entries[k].value for k in members)
        slack = _SUM_TO_ONE + 5 * sum((entries[k].std or 0) ** 2 for k in members) ** 0.5
        if total > 1 + slack or (len(members) == 2**width and total < 1 - slack):
            first = entries[members[0]].name
            raise ValueError(
                f"line {table.lines[row]}: {brief(first)} and the other populations add up to "
                f"{total:.3g}, and not to 1. If each is the excitation of one qubit, give "
                f"{saying(first, 'n0')}, and so on."
            )
        if len(members) == 2**width:
            spare.add(members[-1])
    return [entry for k, entry in enumerate(entries) if k not in spare]


def _refuse_unknown_columns(table: Table) -> None:
    """Any numbers that change from row to row may be one more observable, and letters a basis."""
    for column in table.unread:
        known = column.word in (*REPEATS, *REMARKS) and column.word not in (*STDS, *OTHER_STDS)
        numbers = [cell for cell in column.cells if cells.is_number(cell)]
        fractions = any(re.search("[.,][0-9]*[1-9]|^-1$", cell) for cell in numbers)
        letters = "".join(column.cells).upper()
        if set(letters) <= set("XYZ") and set(letters) & set("XY"):
            raise ValueError(
                f"line {table.start}: {column} may hold the basis. If so, give "
                f"{saying(column.key, 'basis')}. Else say 'state' or 'ignore' there."
            )
        if not known and not counts_rows(column) and fractions and len(set(numbers)) > 1:
            raise ValueError(
                f"line {table.start}: {column} is unknown. If it holds an observable or its error, "
                f"say which, as by {saying(column.key, 'X0')}, or 'X0 err'. If it names the "
                "initial state, say 'state' there; if it bears on nothing, 'ignore'."
            )
