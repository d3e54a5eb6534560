"""Read measurements from JSON, a table or a workbook, into the fields of a saved file."""

import re
from typing import Any

from .._checks import brief
from .._operators.paulis import is_label, largest_plausible
from . import cells, documents
from .job_files import SavedJobs, jobs_in
from .label_columns import OTHER_PAULIS, QUBITS, read_labels
from .tables import PAULIS, STDS, VALUES, Table, word
from .text import FilePath, decode, looks_like_json, naming_file, read_bytes
from .workbooks import is_workbook, table_in_workbook

_NAMES = ("operator", "operators", "op", "name")
_OTHER_VALUES = ("expval", "expvals", "expectationvalues", "expectations", "estimate", "average")
_OTHER_STDS = ("uncertainty", "err", "errors", "errorbar", "σ", "standarddeviation")
_SHOTS = ("shots", "nshots", "numshots")
_BASES = ("basis", "bases", "setting", "measurementbasis")
_OUTCOMES = ("bitstring", "bitstrings", "outcome", "outcomes", "bits")
_COUNTS = ("count", "counts", "occurrences", "frequency", "freq")
_STATES = re.compile("(eigen)?states?(index|id|number)?|level|prepared")
_SWEEPS = re.compile("t|time(?!stamp).*|theta|angle|step|iteration")
_TIMES, _RUNS = ("time", "times", "t"), ("state", "initialstate", "initial", "run", "prepared")
_ROW_NOTES = ("shot", "index", "probability", "prob", *_SHOTS)
_ONE_STATE = "Save each eigenstate in a file of its own, or remove that column."

_LARGEST_STD = 2  # The whole range of a Pauli string.
_REPEAT_SIGMAS = 6  # Statistics: repeats that differ by more are not of one state.


def read_fields(path: FilePath) -> dict[str, Any] | SavedJobs:
    content = read_bytes(path)
    with naming_file(path):
        if isinstance(found := _table_or_json(content), Table):
            return _fields(found)
        if isinstance(found, SavedJobs):
            return found
        return _by_label(found) or documents.fields_of(found, "measurements")


def read_run_fields(path: FilePath) -> list[list[tuple[float, dict[str, Any]]]] | SavedJobs:
    """Return, for each initial state, its times and the fields of their measurements."""
    content = read_bytes(path)
    with naming_file(path):
        if isinstance(found := _table_or_json(content), SavedJobs):
            return found
        if not isinstance(found, Table):
            stated = str(found.get("format")) if isinstance(found, dict) else ""
            kind = next((own for own in ("reconstruction", "idle-chip") if own in stated), "runs")
            runs = documents.fields_of(found, kind).get("runs")
            if not runs:
                raise ValueError("it holds no runs. Give data of time evolution.")
            return runs
        if (column := found.take("time", _TIMES)) is None:
            raise ValueError(f"line {found.start}: there is no column of times. Name it 'time'.")
        times = found.numbers({"time": list(map(cells.tidy, column))})["time"]
        states = found.take("state", _RUNS) or ["0"] * len(times)
        rows: dict[str, dict[float, list[int]]] = {}
        for row, (state, time) in enumerate(zip(states, times, strict=True)):
            if not state:
                raise ValueError(f"line {found.lines[row]}: the state is empty. Fill it in.")
            rows.setdefault(cells.tidy(state).casefold(), {}).setdefault(time, []).append(row)
        for state, run in rows.items():
            if len(run) == 1:
                raise ValueError(
                    f"line {found.lines[run[min(run)][0]]}: the state {brief(state)} has one "
                    "time only, which shows no change. Check its name, or add a time."
                )
        return [[(t, _fields(found.part(own))) for t, own in run.items()] for run in rows.values()]


def _table_or_json(content: bytes) -> Any:
    if is_workbook(content):
        table = table_in_workbook(content, _is_header)
    elif not looks_like_json(text := decode(content)):
        table = Table.in_text(text, _is_header)
    else:
        if jobs := jobs_in(document := documents.parse_json(text)):
            return jobs
        found = _as_rows(document)
        return Table.in_records(found, _is_header) or found
    if table is None:
        raise ValueError(
            "line 1: found neither JSON nor a header row with the columns pauli, value, std, "
            "or basis, bitstring, count. Add that row, separated by commas, semicolons or tabs."
        )
    return table


def _fields(table: Table) -> dict[str, Any]:
    has_values = any(word(h) in (*VALUES, *_OTHER_VALUES) for h, _ in table.unread())
    outcomes = None if has_values else table.take("bitstring", _OUTCOMES)
    return _values(table) if outcomes is None else _counts(table, outcomes)


def _is_header(words: list[str]) -> bool:
    def has(*choices: str) -> bool:
        return not set(words).isdisjoint(choices)

    labelled = has(*PAULIS, *OTHER_PAULIS, *_NAMES) or not words[0]
    return (labelled and has(*VALUES, *_OTHER_VALUES)) or (
        has(*_BASES, *PAULIS) and has(*_OUTCOMES)
    )


def _as_rows(found: Any) -> Any:
    """Turn {label: {"value": ...}} into rows, and [{"basis": ..., "counts": ...}] into counts."""
    entries = list(found.values()) if isinstance(found, dict) else found
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        return found
    entries = [{word(key): value for key, value in entry.items()} for entry in entries]
    if isinstance(found, dict) and all(not e.keys().isdisjoint(VALUES) for e in entries):
        return [{"pauli": label, **entry} for label, entry in zip(found, entries, strict=True)]
    if all(entry.keys() - set(_SHOTS) == {"basis", "counts"} for entry in entries):
        return {"counts": [(entry["basis"], entry["counts"]) for entry in entries]}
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


def _counts(table: Table, outcomes: list[str]) -> dict[str, Any]:
    """Without a column of counts, each row is one shot."""
    bases = list(map(cells.tidy_label, table.require("basis", _BASES, PAULIS)))
    column = table.take("count", _COUNTS)
    table.take("shot", ("shot",))
    if column is None:
        column = table.take("count", _SHOTS)
        table.refuse_unread_numbers("count")
    if table.take("qubits", QUBITS):
        raise ValueError(
            f"line {table.start}: counts take no column of qubits. Give each basis and each "
            "bitstring for all the qubits, qubit 0 rightmost."
        )
    table.refuse_telling_apart([0] * len(bases), _STATES.fullmatch, _ONE_STATE)
    table.refuse_telling_apart(bases, lambda heading: heading not in _ROW_NOTES, _ONE_STATE)
    counts = table.numbers({"count": list(map(cells.tidy, column or ["1"] * len(bases)))})["count"]
    pooled: dict[str, dict[str, float]] = {}
    for line, basis, outcome, count, cell in zip(
        table.lines, bases, outcomes, counts, column or bases, strict=True
    ):
        bits = re.sub(r"[\s_']", "", cells.tidy(outcome))
        if count < 0 or (column and re.search(r"[.,][0-9]{3}$", cell)):
            raise ValueError(
                f"line {line}: the count is {brief(cell)}. Write a plain whole number."
            )
        if bits.isdigit() and set(basis) <= set("XYZ"):
            bits = bits.zfill(len(basis))  # A spreadsheet drops leading zeros.
        own = pooled.setdefault(basis, {})
        own[bits] = own.get(bits, 0) + count
    return {"counts": list(pooled.items())}


def _values(table: Table) -> dict[str, Any]:
    labels = read_labels(table, _NAMES[:3], _NAMES[3:], ("",))
    pairs = map(cells.value_and_error, table.require("value", VALUES, _OTHER_VALUES))
    values, attached = map(list, zip(*pairs, strict=True))
    columns = {"value": values}
    stds = table.take("std", (*STDS, "sem", "se", "stderror"), _OTHER_STDS)
    if stds is not None and any(attached):
        raise ValueError(
            f"line {table.start}: the values have errors, and so has a column. Keep one."
        )
    if stds is not None or any(attached):
        columns["std"] = [cells.tidy(cell).lstrip("± ") for cell in stds or attached]
    elif (shots := table.take("shots", _SHOTS)) is not None:
        columns["shots"] = list(map(cells.tidy, shots))
    table.refuse_telling_apart([0] * len(labels), _STATES.fullmatch, _ONE_STATE)
    table.refuse_telling_apart(labels, _SWEEPS.fullmatch, _ONE_STATE)
    if "std" not in columns:
        table.refuse_unread_numbers("std")
    numbers = table.numbers(columns)
    errors = numbers.get("std") or [max(n, 1) ** -0.5 for n in numbers.get("shots", ())]
    _check_values(table.lines, labels, numbers["value"], errors or [0.0] * len(labels))
    fields = {"observables": labels, "values": numbers["value"], "stds": numbers.get("std")}
    if "shots" in numbers:
        fields["shots"] = [int(n) if n.is_integer() else n for n in numbers["shots"]]
    return fields


def _check_values(
    lines: list[int], labels: list[str], values: list[float], stds: list[float]
) -> None:
    seen: dict[str, tuple[float, float]] = {}
    for line, label, value, std in zip(lines, labels, values, stds, strict=True):
        if std < 0:
            raise ValueError(f"line {line}: the std {std:g} is negative. Give a standard error.")
        if std > _LARGEST_STD:
            raise ValueError(
                f"line {line}: the std is {std:g}, which no Pauli string can have. If the numbers "
                "have decimal commas, separate the columns with semicolons."
            )
        if abs(value) > largest_plausible(std):
            raise ValueError(
                f"line {line}: the value {value:g} is far outside the range -1 to 1 of a Pauli "
                "string. Give its expectation value, without any coefficient."
            )
        first, error = seen.setdefault(" ".join(sorted(label.split())), (value, std))
        if abs(value - first) > _REPEAT_SIGMAS * (std**2 + error**2) ** 0.5:
            raise ValueError(
                f"line {line}: {brief(label)} appears again, with a value that differs beyond its "
                "std. Keep one, or save each eigenstate in a file of its own."
            )
