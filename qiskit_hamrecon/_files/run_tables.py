"""Sort the entries of a table by initial state and by time."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from .._checks import brief
from . import cells
from .headings import SECONDS, role_of, stated_time_unit, time_unit
from .reading import Refusal
from .records import Records, grouped
from .tables.table import Column, Table
from .tables.unused import REPEATS, Keys, comments_of, drop_unused, told_apart

_WITH_UNIT = re.compile(rf"({cells.REAL}) ?([^0-9 ]+)")
_FEWEST_DIGITS = 5e-4  # A time that is rounded by less than this share has four digits or more.
_CLOCK = 1e9  # Seconds since 1970 are more, and are no time of evolution.
_MEANINGS = ("state", "qubits")


@dataclass(frozen=True)
class RunFields:
    """One run: each time with the fields of its measurements."""

    name: str | None
    unit: str | None
    times: list[tuple[float, dict[str, Any]]]


def runs_in(table: Table, read: Callable[[Table], Records]) -> list[RunFields]:
    if (column := table.take("time")) is None:
        unknown = table.having("unknown", "place", "", "index", "remark")
        mends = (mend for column in unknown for mend in column.mends("time"))
        raise Refusal(f"line {table.start}: there is no column of times.", *mends)
    unit, times, roundings = _times(table, column)
    states = _states(table, table.take_all(lambda column: column.role in ("state", "run")))
    records = read(table)
    states = _alike_but_for_case(table, states, times, records)
    times = _without_rounding(times, roundings, list(zip(states, records.joined, strict=True)))
    joined, same = (
        list(zip(states, times, keys, strict=True)) for keys in (records.joined, records.same)
    )
    drop_unused(table, joined, _MEANINGS, lambda column: records.agree(column, joined), same)
    _refuse_unknown_states(records, states, times, joined)
    seen = set()
    for line, key in zip(table.lines, same, strict=True):
        if "\ufffd" in key[0] and key in seen:  # Different names may have been garbled alike.
            raise ValueError(
                f"line {line}: the state's name is in an unknown encoding. Save the file as UTF-8."
            )
        seen.add(key)

    runs = []
    for state, rows in grouped(states).items():
        by_time = grouped([times[row] for row in rows])
        if len(by_time) == 1:
            raise ValueError(
                f"line {table.lines[rows[0]]}: the state {brief(state or table.name)} has one time "
                "only, which shows no change. Check its name, or add a time."
            )
        fields = [(time, records.fields([rows[k] for k in own])) for time, own in by_time.items()]
        runs.append(RunFields(state or None, unit, fields))
    return runs


def _times(table: Table, column: Column) -> tuple[str | None, list[float], list[float]]:
    """Return the unit, the times in it, and by how much each may have been rounded."""
    stated = stated_time_unit(column.meaning)
    if role_of(column.heading)[0] == "time" or time_unit(stated_time_unit(column.heading) or ""):
        stated = stated or stated_time_unit(column.heading)
    with_units = table.take_all(lambda own: own.role == "unit" or all(map(time_unit, own.cells)))
    texts, units = [], list[str | None]()
    for row, (line, cell) in enumerate(zip(table.lines, column.cells, strict=True)):
        match = _WITH_UNIT.fullmatch(cell := cells.tidy(cell))
        named = [stated, *(time_unit(own.cells[row]) or own.cells[row] for own in with_units)]
        if match and time_unit(match[2]):
            cell, named = match[1], [*named, time_unit(match[2])]
        if len(found := set(filter(None, named))) > 1:
            raise ValueError(
                f"line {line}: the time is in {' and in '.join(sorted(found))}. Keep one unit."
            )
        texts.append(cell)
        units.append(found.pop() if found else None)
    times = table.numbers({"time": texts})["time"]
    for other in () if column.stated else table.having("time"):
        entries = list(map(cells.tidy, other.cells))
        # Beside a time, a duration is that of the job.
        rivals = other.word != "duration" or min(times) > _CLOCK
        if rivals and all(map(cells.is_real, entries)) and len(set(entries)) > 1:
            pairs = zip(times, map(cells.to_float, entries), strict=True)
            if len({f"{b / a:.2g}" if a else b for a, b in pairs if a or b}) > 1:
                raise Refusal(
                    f"line {table.start}: {column} or {other} may be the time for which H acted.",
                    *other.mends("time"),
                    *column.mends("time"),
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
            f"{common or 'no stated unit'}. State units such as ns or us, as in the heading "
            "'time (us)'."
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
    records: Records, states: list[str], times: list[float], joined: Keys
) -> None:
    """Runs over the same span of time may share no time or no observable, and so no row.

    They are repeats only if they mostly do. Even then, a fraction names a parameter of H.
    """
    table, curves = records.table, list(zip(states, records.joined, strict=True))
    # Blocks of different observables are the usual way to write one run.
    for column in (*table.unread, comments := comments_of(table)):
        wholes: Keys = curves if column is comments else states
        pairs = set(zip(column.cells, records.joined, strict=True))
        describes = (
            wholes is states
            and len(pairs) == len(set(column.cells)) == len(set(records.joined)) > 1
        )
        marked = len(set(zip(joined, column.cells, strict=True)))
        repeats = marked >= 1.5 * len(set(joined)) and not any(
            map(cells.is_fraction, set(column.cells))
        )
        if column.role in REPEATS or table.blocks_by(column) or describes or repeats:
            continue
        for rows in grouped(wholes).values():
            parts = (
                [rows[k] for k in own] for own in grouped([column.cells[k] for k in rows]).values()
            )
            spans = sorted(
                (min(times[k] for k in own), max(times[k] for k in own), own[0]) for own in parts
            )
            for a, b in (
                itertools.pairwise(spans) if all(start < end for start, end, _ in spans) else ()
            ):
                if b[0] <= a[1]:
                    line = table.lines[max(a[2], b[2])]
                    raise told_apart(
                        table, column, line, "in one run with earlier lines", _MEANINGS
                    )
