"""Sort the entries of a table by initial state and by time."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .._checks import brief
from . import cells
from .headings import SECONDS, STATES, time_heading, time_unit
from .reading import COMMENTS, saying
from .records import Records, check_complete
from .tables import Column, Table
from .unused import counts_rows, drop_unused

_WITH_UNIT = re.compile(rf"({cells.REAL}) ?([^0-9 ]+)")
_FEWEST_DIGITS = 5e-4  # A time that is rounded by less than this share has four digits or more.
_REPEATED = "If those rows are of different initial states, add a column 'state'."


@dataclass(frozen=True)
class RunFields:
    """One run: each time with the fields of its measurements."""

    name: str | None
    unit: str | None
    times: list[tuple[float, dict[str, Any]]]


def time_column(table: Table) -> Column | None:
    def ranked(rank: int) -> Callable[[Column], bool]:
        return lambda column: (time_heading(column.meaning) or (None,))[0] == rank

    return table.take("time", ranked(0), ranked(1))


def state_columns(table: Table, *more: str) -> list[Column]:
    return table.take_all(lambda column: STATES.fullmatch(column.word) or column.word in more)


def runs_in(table: Table, read: Callable[[Table], Records]) -> list[RunFields]:
    if (column := time_column(table)) is None:
        raise ValueError(
            f"line {table.start}: there is no column of times. Say which it is, as by "
            f"{saying(table.unread[0].key, 'time')}."
        )
    unit, times, roundings = _times(table, column)
    states = _states(table, state_columns(table, "run"))
    records = read(table)
    check_complete(records)
    states = _alike_but_for_case(table, states, times, records)
    times = _without_rounding(times, roundings, list(zip(states, records.joined, strict=True)))
    joined, same = (
        list(zip(states, times, keys, strict=True)) for keys in (records.joined, records.same)
    )
    drop_unused(table, joined, _advice, same, records.repeats)
    _refuse_unknown_states(table, states, times, records)
    seen = set()
    for line, key in zip(table.lines, same, strict=True):
        if "\ufffd" in key[0] and key in seen:  # Different names may have been garbled alike.
            raise ValueError(
                f"line {line}: the state's name is in an unknown encoding. Save the file as UTF-8."
            )
        seen.add(key)

    runs: dict[str, dict[float, list[Any]]] = {}
    for entry in sorted(records.entries, key=lambda entry: entry.row):
        runs.setdefault(states[entry.row], {}).setdefault(times[entry.row], []).append(entry)
    for state, run in runs.items():
        if len(run) == 1:
            raise ValueError(
                f"line {table.lines[states.index(state)]}: the state {brief(state or table.name)} "
                "has one time only, which shows no change. Check its name, or add a time."
            )
    return [
        RunFields(
            state or None,
            unit,
            [(t, records.fields(entries, _REPEATED)) for t, entries in run.items()],
        )
        for state, run in runs.items()
    ]


def _advice(key: str | int) -> str:
    return (
        f"If that names the initial state, give {saying(key, 'state')}; if the qubit, 'qubits' "
        "there. If the rows repeat one measurement, say 'ignore' there. If H differs between them, "
        f"read one part at a time, by where={{{key!r}: ...}} or --where."
    )


def _times(table: Table, column: Column) -> tuple[str | None, list[float], list[float]]:
    """Return the unit, the times in it, and by how much each may have been rounded."""
    headings = filter(None, map(time_heading, (column.meaning, column.heading)))
    stated = next((unit for _, unit in headings if unit), None)
    beside = table.take(
        "unit", ("unit", "units", "timeunit"), lambda other: all(map(time_unit, other.cells))
    )
    texts, units = [], list[str | None]()
    for row, (line, cell) in enumerate(zip(table.lines, column.cells, strict=True)):
        match = _WITH_UNIT.fullmatch(cell := cells.tidy(cell))
        named = [stated, *([time_unit(beside.cells[row]) or beside.cells[row]] if beside else ())]
        if match and time_unit(match[2]):
            cell, named = match[1], [*named, time_unit(match[2])]
        if len(found := set(filter(None, named))) > 1:
            raise ValueError(
                f"line {line}: the time is in {' and in '.join(sorted(found))}. Keep one unit."
            )
        texts.append(cell)
        units.append(found.pop() if found else None)
    times = table.numbers({"time": texts}, alone=False)["time"]
    for other in () if column.stated else table.unread:
        if (
            time_heading(other.meaning)
            and all(re.fullmatch(cells.REAL, cells.tidy(cell)) for cell in other.cells)
            and len(set(other.cells)) > 1
        ):
            pairs = zip(times, map(cells.to_float, map(cells.tidy, other.cells)), strict=True)
            if len({f"{b / a:.2g}" if a else b for a, b in pairs if a or b}) > 1:
                raise ValueError(
                    f"line {table.start}: {column} or {other} may be the time for which H acted. "
                    f"Choose one, as by {saying(other.key, 'time')}."
                )
    table.times = times
    counted = Counter(unit for unit, time in zip(units, times, strict=True) if time)
    common = counted.most_common(1)[0][0] if counted else stated
    scaled, roundings = [], []
    for line, unit, time, text in zip(table.lines, units, times, texts, strict=True):
        factor = conversion(unit, common, f"line {line}") if time else 1
        scaled.append(converted(time, factor))
        roundings.append(cells.rounding(text) * factor)
    return common, scaled, roundings


def conversion(unit: str | None, common: str | None, place: str) -> float:
    if unit == common:
        return 1
    if not (seconds := SECONDS.get(unit or "")) or not (other := SECONDS.get(common or "")):
        raise ValueError(
            f"{place} has its times in {unit or 'no stated unit'}, and others are in "
            f"{common or 'no stated unit'}. State units such as ns or us, as by "
            f"{saying('time', 'time (us)')}."
        )
    return seconds / other


def converted(time: float, factor: float) -> float:
    return time if factor == 1 else float(f"{time * factor:.14g}")


def _states(table: Table, columns: list[Column]) -> list[str]:
    for column in columns:
        if "" in column.cells:
            raise ValueError(
                f"line {table.lines[column.cells.index('')]}: the state is empty in {column}. "
                "Repeat it on each of its rows."
            )
    # A state's name and its number say the same, so the first is enough.
    combined = list(zip(*(column.cells for column in columns), strict=True))
    if columns and len(set(combined)) == len(set(columns[0].cells)):
        return list(map(cells.tidy, columns[0].cells))
    return [", ".join(map(cells.tidy, row)) for row in combined] or [""] * len(table.lines)


def _alike_but_for_case(
    table: Table, states: list[str], times: list[float], records: Records
) -> list[str]:
    """Ud and uD are two states if each has its own data. A spelling with one time is a slip."""
    held: dict[str, set[tuple[float, Hashable]]] = {}
    for state, time, key in zip(states, times, records.joined, strict=True):
        held.setdefault(state, set()).add((time, key))
    first, meant = dict[str, str](), dict[str, str]()
    for state in sorted(held, key=lambda name: -len(held[name])):
        other = meant[state] = first.setdefault(state.casefold(), state)
        if held[state] & held[other]:
            meant[state] = state
        elif len({time for time, _ in held[state]}) > 1:
            raise ValueError(
                f"line {table.lines[states.index(state)]}: {brief(state)} and {brief(other)} may "
                "be one state or two. Spell them alike, or name them more distinctly."
            )
    return [meant[state] for state in states]


def _without_rounding(
    times: list[float], roundings: list[float], keys: Sequence[Hashable]
) -> list[float]:
    """Take 0.166667 for 0.16666666666666666, unless the same thing was measured at both."""
    slack, held = dict[float, float](), dict[float, set[Hashable]]()
    for time, rounding, key in zip(times, roundings, keys, strict=True):
        # A time with few digits, such as 10 or 0.5, was meant as it stands.
        cut_short = rounding < _FEWEST_DIGITS * abs(time) and not time.is_integer()
        error = min(slack.get(time, rounding), rounding) if cut_short else 0.0
        slack[time] = max(error, 1e-12 * abs(time))
        held.setdefault(time, set()).add(key)
    groups: list[list[float]] = []
    for time in sorted(slack):
        last = groups[-1] if groups else []
        if last and all(
            time - earlier <= 1.001 * max(slack[time], slack[earlier])
            and held[time].isdisjoint(held[earlier])
            for earlier in last
        ):
            last.append(time)
        else:
            groups.append([time])
    meant = {time: min(group, key=slack.__getitem__) for group in groups for time in group}
    return [meant[time] for time in times]


def _refuse_unknown_states(
    table: Table, states: list[str], times: list[float], records: Records
) -> None:
    """Runs over the same span of time may share no time or no observable, and so no row."""
    for column in table.unread:
        pairs = set(zip(column.cells, records.joined, strict=True))
        describes = len(pairs) == len(set(column.cells)) == len(set(records.joined)) > 1
        if column.word not in records.repeats and not counts_rows(column) and not describes:
            for row in _second_runs(states, column.cells, times):
                raise ValueError(
                    f"line {table.lines[row]} would be joined in one run with earlier lines, but "
                    f"{column} tells them apart. {_advice(column.key)}"
                )
    # Blocks of different observables are the usual way to write one run.
    curves = list(zip(states, records.joined, strict=True))
    for row in _second_runs(curves, table.breaks, times):
        raise ValueError(
            f"line {table.lines[row]} would be joined in one run with earlier lines, but line "
            f"{table.breaks[row]} parts them. {_advice(COMMENTS)}"
        )


def _second_runs(
    wholes: Sequence[Hashable], marks: Sequence[Hashable], times: list[float]
) -> Iterator[int]:
    """Yield the first row of a part whose times overlap another's, if each part could be a run."""
    parts: dict[Hashable, dict[Hashable, list[int]]] = {}
    for row, (whole, mark) in enumerate(zip(wholes, marks, strict=True)):
        parts.setdefault(whole, {}).setdefault(mark, []).append(row)
    for by_mark in parts.values():
        spans = sorted(
            (min(times[k] for k in rows), max(times[k] for k in rows), rows[0])
            for rows in by_mark.values()
        )
        if all(first < last for first, last, _ in spans):
            yield from (max(a[2], b[2]) for a, b in itertools.pairwise(spans) if b[0] <= a[1])
