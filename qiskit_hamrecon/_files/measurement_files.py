"""Read measurements from JSON, a table or a workbook, into the fields of a saved file."""

import re
from dataclasses import replace
from typing import Any

from .._checks import brief, listing
from .._operators.paulis import is_label
from . import cells, documents
from .headings import (
    BASES,
    OPERATOR_NAMES,
    OTHER_PAULIS,
    OTHER_VALUES,
    OUTCOMES,
    PAULIS,
    SHOTS,
    VALUES,
    time_heading,
    word,
)
from .job_files import SavedJobs, jobs_in
from .reading import Reading, saying
from .records import Records, check_complete, long_counts, long_values
from .run_tables import RunFields, runs_in, state_columns, time_column
from .table_sources import MAX_TITLE_LINES, table_in_json, table_in_text
from .tables import Table
from .text import FilePath, decode, looks_like_json, naming_file, read_bytes
from .unused import Keys, differing, drop_unused
from .wide_tables import is_wide, wide_records
from .workbooks import is_workbook, one_sheet, tables_in_workbook

_ONE_STATE = "Read each eigenstate from a file of its own."
_SHADOWS = "Load classical shadows as arrays, and pass them to `Measurements.from_shadows`."
_SHADOW_ROW = re.compile(r"([XYZ][ ,]+[+-]?[01][ ,]*){2,}|([012][ ,]*){3,}")


def read_fields(path: FilePath, reading: Reading) -> dict[str, Any] | SavedJobs:
    content = read_bytes(path)
    with naming_file(path):
        tables, found = _tables_or_json(content, reading)
        if tables:
            return _one_state(one_sheet(tables))
        if isinstance(found, SavedJobs):
            return found
        if isinstance(found, dict) and "recipes" in map(word, found):
            raise ValueError(f"it holds bits and recipes. {_SHADOWS}")
        if isinstance(found, dict) and found.get("runs"):
            raise ValueError("it holds time evolution. Use `load_runs`, or `hamrecon dynamics`.")
        return _by_label(found) or documents.fields_of(found, "measurements")


def read_run_fields(path: FilePath, reading: Reading) -> list[RunFields] | SavedJobs:
    content = read_bytes(path)
    with naming_file(path):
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
        raise ValueError(f"in {brief(table.name)}, {error}") from None
    return [replace(run, name=": ".join(filter(None, (table.name, run.name)))) for run in runs]


def _tables_or_json(content: bytes, reading: Reading) -> tuple[list[Table], Any]:
    if is_workbook(content, _SHADOWS):
        tables, text = tables_in_workbook(content, _is_header, reading), ""
    elif not looks_like_json(text := decode(content)):
        tables = list(filter(None, [table_in_text(text, _is_header, reading)]))
    else:
        if jobs := jobs_in(document := documents.parse_json(text)):
            return [], jobs
        return _json_tables(found := _as_rows(document), reading), found
    if not tables:
        raise ValueError(_no_header(text))
    return tables, None


def _json_tables(found: Any, reading: Reading) -> list[Table]:
    """An object may hold a table for each state."""
    if table := table_in_json(found, _is_header, reading):
        return [table]
    tables = []
    for name, entry in found.items() if isinstance(found, dict) else ():
        if not (table := table_in_json(entry, _is_header, reading)):
            return []
        table.name = name
        tables.append(table)
    return tables


def _no_header(text: str) -> str:
    """Name what the first lines lack."""
    lines = text.splitlines()[: MAX_TITLE_LINES + 1]
    filled = [line.strip() for line in lines if line.strip()]
    if "recipe" in text[:1000].lower() or (
        len(filled) > 1 and all(map(_SHADOW_ROW.fullmatch, filled[1:]))
    ):
        return f"line 1: found no header row, and the lines look like single shots. {_SHADOWS}"
    needs = (
        ((*PAULIS, *OTHER_PAULIS, *OPERATOR_NAMES), "value"),
        ((*VALUES, *OTHER_VALUES), "pauli"),
        (BASES, "bitstring"),
        (OUTCOMES, "basis"),
    )
    for number, line in enumerate(lines, 1):
        headings = [cell.strip() for cell in re.split("[,;\t|]", line)]
        lacking = [role for words, role in needs if not set(map(word, headings)).isdisjoint(words)]
        lacking += ["X0"] if any(map(time_heading, headings)) else []
        if lacking and len(headings) > 1:
            what = "an observable" if lacking[0] == "X0" else f"the {lacking[0]}"
            return (
                f"line {number}: none of the columns {listing(list(map(brief, headings)))} is "
                f"known as {what}. Say which it is, as by {saying(headings[-1], lacking[0])}."
            )
    return (
        f"line 1: found neither JSON, nor a header row after at most {MAX_TITLE_LINES} title "
        "lines. It needs the columns pauli, value, std; or basis, bitstring, count; or time and "
        f"observables such as X0. Without one, number every column, as by {saying(1, 'time')}."
    )


def _one_state(table: Table) -> dict[str, Any]:
    states, time = state_columns(table), time_column(table)
    for column in states:
        for line, _ in differing(table.lines, column.cells):
            raise ValueError(f"line {line} differs in {column}. {_advice(column.key)}")
    records = _records(table)
    if time is not None and len(set(time.cells)) > 1:
        table.unread.append(time)
    # Values of several runs are tested against each other. Counts are not.
    repeats = (*records.repeats, "run") if records.same is records.joined else records.repeats
    drop_unused(table, records.joined, _advice, records.same, repeats, _parted(records))
    check_complete(records)
    return records.fields(records.entries, _ONE_STATE)


def _parted(records: Records) -> tuple[Keys, Keys] | None:
    """Only a comment parts single shots, or values, which are tested against each other."""
    if records.same is not records.joined and not isinstance(records.same, range):
        return None
    return records.joined, [records.table.comments[line] for line in records.table.breaks]


def _advice(key: str | int) -> str:
    return (
        f"Read each eigenstate on its own, by where={{{key!r}: ...}} or --where; for time "
        f"evolution use `load_runs` or `hamrecon dynamics`. Only if the rows repeat one "
        f"measurement, give {saying(key, 'ignore')}."
    )


def _records(table: Table) -> Records:
    labelled = table.has(*PAULIS, *OTHER_PAULIS, *OPERATOR_NAMES, "name", "")
    if labelled and table.has(*VALUES, *OTHER_VALUES):
        return long_values(table)
    if outcomes := table.take("bitstring", OUTCOMES):
        return long_counts(table, outcomes)
    return wide_records(table)


def _is_header(meanings: list[str]) -> bool:
    words = list(map(word, meanings))

    def has(*choices: str) -> bool:
        return not set(words).isdisjoint(choices)

    labelled = has(*PAULIS, *OTHER_PAULIS, *OPERATOR_NAMES, "name") or not words[0]
    if (labelled and has(*VALUES, *OTHER_VALUES)) or (has(*BASES, *PAULIS) and has(*OUTCOMES)):
        return True
    return any(map(time_heading, meanings)) and is_wide(meanings)


def _as_rows(found: Any) -> Any:
    """Turn {label: {"value": ...}} into rows, and [{"basis": ..., "counts": ...}] into counts."""
    entries = list(found.values()) if isinstance(found, dict) else found
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        return found
    entries = [{word(key): value for key, value in entry.items()} for entry in entries]
    labelled = isinstance(found, dict) and all(is_label(cells.tidy_label(key)) for key in found)
    # An entry that holds whole columns is the table of one state, and its key the state's name.
    tables = not labelled and any(
        isinstance(entry.get(key), list | dict) for entry in entries for key in VALUES
    )
    if isinstance(found, dict) and not tables and all(e.keys() & set(VALUES) for e in entries):
        return [{"pauli": label, **entry} for label, entry in zip(found, entries, strict=True)]
    if all(entry.keys() - set(SHOTS) == {"basis", "counts"} for entry in entries):
        return {"counts": [(entry["basis"], entry["counts"]) for entry in entries]}
    if isinstance(found, list) and all(isinstance(entry.get("counts"), dict) for entry in entries):
        return [
            {**entry, "bitstring": bits, "counts": count}
            for entry in entries
            for bits, count in entry["counts"].items()
        ]
    return found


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
