"""Read measurements from JSON, a table or a workbook, into the fields of a saved file."""

import re
from dataclasses import replace
from typing import Any

from .._checks import brief
from .._operators.paulis import is_label
from . import cells, documents
from .counts import read_counts
from .headings import role_of, word
from .job_files import SavedJobs, jobs_in
from .reading import Reading, Refusal
from .records import Records
from .run_tables import RunFields, runs_in
from .tables.grid import Grid
from .tables.header import find_table, guess_table
from .tables.json_tables import grids_in
from .tables.layout import Kind
from .tables.table import Column, Table
from .tables.unused import differing, drop_unused, one_part, refuse_unknown_observables
from .tables.workbooks import is_workbook, one_sheet, tables_in_workbook
from .text import decode, looks_like_json
from .values import read_values

_SHADOWS = "Load classical shadows as arrays, and pass them to `Measurements.from_shadows`."
_SHADOW_ROW = re.compile(r"([XYZ][ ,]+[+-]?[01][ ,]*){2,}|([012][ ,]*){3,}")
_FOR_RUNS = "For time evolution, use `load_runs` or `hamrecon dynamics`."


def _is_headed(table: Table) -> bool:
    has = table.having
    return bool(
        (has("pauli", "operator", "name") and has("value"))
        or (has("bitstring") and has("basis", "pauli"))
        or (has("time") and (has("observable") or len(has("outcome")) > 1))
    )


def _suffices(table: Table) -> bool:
    has = table.having
    counts = has("bitstring") and has("count", "probability", "observable")
    return bool(_is_headed(table) or counts or has("observable") or len(has("outcome")) > 1)


_KIND = Kind(
    "value",
    _is_headed,
    _suffices,
    "It needs the columns pauli, value, std; or basis, bitstring, count; or time and observables "
    "such as X0.",
    ("pauli", "value", "bitstring", "basis", "time", "X0"),
    ("pauli value std", "basis bitstring count", "time pauli value std", "pauli qubits value std"),
)


def read_fields(content: bytes, reading: Reading) -> dict[str, Any] | SavedJobs:
    tables, found = _tables_or_json(content, reading)
    if tables:
        return _one_state(one_sheet(tables))
    if isinstance(found, SavedJobs):
        return found
    if isinstance(found, dict) and found.get("runs"):
        raise ValueError(f"it holds several times. {_FOR_RUNS}")
    if isinstance(found, dict) and found and _may_be_counts(found):
        raise ValueError('its counts have no basis. Write them as {"ZZ": {"00": 70, "11": 30}}.')
    return _by_label(found) or documents.fields_of(found, "measurements")


def read_run_fields(content: bytes, reading: Reading) -> list[RunFields] | SavedJobs:
    tables, found = _tables_or_json(content, reading)
    if isinstance(found, SavedJobs):
        return found
    if len(tables) == 1:
        return runs_in(tables[0], _records)
    if tables:
        return [run for table in tables for run in _named_runs(table)]
    stated = str(found.get("format")) if isinstance(found, dict) else ""
    kind = next((name for name in ("reconstruction", "idle-chip") if name in stated), "runs")
    if not (runs := documents.fields_of(found, kind).get("runs")):
        raise ValueError("it holds no runs. Give data of time evolution.")
    return [RunFields(None, None, run) for run in runs]


def _named_runs(table: Table) -> list[RunFields]:
    """Read one of several tables. Its name goes before those of its runs, and before any error."""
    try:
        runs = runs_in(table, _records)
    except ValueError as error:
        raise Refusal(f"in {brief(table.name)}, {error}", *getattr(error, "mends", ())) from None
    return [replace(run, name=": ".join(filter(None, (table.name, run.name)))) for run in runs]


def _tables_or_json(content: bytes, reading: Reading) -> tuple[list[Table], Any]:
    if is_workbook(content, _SHADOWS):
        return tables_in_workbook(content, _KIND, reading), None
    if not looks_like_json(text := decode(content)):
        if table := find_table(grid := Grid.of_text(text), _KIND, reading):
            return [table], None
        rows = [line.strip() for line in text[:2000].splitlines()[1:50] if line.strip()]
        if "recipe" in text[:1000].lower() or (rows and all(map(_SHADOW_ROW.fullmatch, rows))):
            raise ValueError(f"line 1: found no header row, but what look like shots. {_SHADOWS}")
        return [guess_table(grid, _KIND, reading)], None
    if jobs := jobs_in(found := documents.parse_json(text)):
        return [], jobs
    if isinstance(found, dict) and "recipes" in map(word, found):
        raise ValueError(f"it holds bits and recipes. {_SHADOWS}")
    return _json_tables(found := _with_counts(found), reading), found


def _json_tables(found: Any, reading: Reading) -> list[Table]:
    """An object may hold a table for each state."""

    def table_in(entry: Any) -> Table | None:
        tables = (find_table(grid, _KIND, reading) for grid in grids_in(entry))
        return next(filter(None, tables), None)

    if _by_label(found) and all(map(_may_be_counts, found.values())):
        return []
    if table := table_in(found):
        return [table]
    if isinstance(found, list):
        return [guess_table(grid, _KIND, reading) for grid in grids_in(found)]
    tables = []
    for name, entry in found.items() if isinstance(found, dict) else ():
        if not (table := table_in(entry)):
            return []
        table.name = name
        tables.append(table)
    return tables


def _one_state(table: Table) -> dict[str, Any]:
    def apart(column: Column, line: int) -> Refusal:
        fault = f"line {line} differs in {column}. {_FOR_RUNS}"
        return Refusal(fault, one_part(column, column.cells[0]), *column.mends("ignore"))

    for column in table.take_all(lambda column: column.role == "state"):
        for line, _ in differing(table.lines, column.cells):
            raise apart(column, line)
    # A clock's time, or the duration of a job, may differ between repeats.
    times = table.take_all(
        lambda column: (
            column.role == "time" and column.word != "duration" and ":" not in column.cells[0]
        )
    )
    of_values, records = bool(table.having("value")), _records(table)
    for column in times:
        for line, _ in differing(table.lines, column.cells, records.joined):
            raise apart(column, line)
        table.reading.ignored[str(column.key)] = None

    def agree(column: Column) -> bool:
        """Values are tested against each other in any case, so their runs may drift a little."""
        plain = column.role == "run" or (
            column.number == 0 and len(set(table.comments.values())) == 1
        )
        return (of_values and plain) or records.agree(column, records.joined)

    drop_unused(table, records.joined, ("qubits",), agree, records.same)
    return records.fields(range(len(table.lines)))


def _records(table: Table) -> Records:
    is_long = table.having("value") and table.having("pauli", "operator", "name")
    if table.was_wide:
        refuse_unknown_observables(table)
    return read_values(table) if is_long else read_counts(table)


def _with_counts(found: Any) -> Any:
    """Turn [{"basis": ..., "counts": {...}}] into counts, or into rows if it says more."""
    entries = list(found.values()) if isinstance(found, dict) else found
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        return found
    entries = [{word(key): value for key, value in entry.items()} for entry in entries]
    if all(
        {key for key in e if role_of(key)[0] != "shots"} == {"basis", "counts"} for e in entries
    ):
        return {"counts": [(entry["basis"], entry["counts"]) for entry in entries]}
    if isinstance(found, list) and all(isinstance(entry.get("counts"), dict) for entry in entries):
        return [
            {**entry, "bitstring": bits, "counts": count}
            for entry in entries
            for bits, count in entry["counts"].items()
        ]
    return found


def _may_be_counts(entry: Any) -> bool:
    """pandas writes a column as an object too, with the times as its keys."""
    return isinstance(entry, dict) and all(
        re.fullmatch("[01 ]+|0x.+", key) and not cells.is_fraction(str(count))
        for key, count in entry.items()
    )


def _by_label(found: Any) -> dict[str, Any] | None:
    """Read an object from labels to counts, to values, or to [value, std]."""
    labels = list(map(cells.tidy_label, found)) if isinstance(found, dict) else []
    if not labels or not all(map(is_label, labels)):
        return None
    entries = list(found.values())
    if all(isinstance(entry, dict) for entry in entries):
        return {"counts": list(zip(labels, entries, strict=True))}
    if all(isinstance(entry, list) and len(entry) == 2 for entry in entries):
        values, stds = map(list, zip(*entries, strict=True))
        return {"observables": labels, "values": values, "stds": stds}
    return {"observables": labels, "values": entries}
