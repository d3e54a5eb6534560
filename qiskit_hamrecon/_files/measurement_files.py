"""Read measurements from JSON, a table or a workbook, into the fields of a saved file."""

import re
from collections import Counter
from typing import Any

from .._checks import brief
from .._operators.paulis import is_label
from . import cells, documents
from .label_columns import OTHER_PAULIS, read_labels
from .tables import PAULIS, STDS, VALUES, Table
from .text import FilePath, decode, looks_like_json, naming_file, read_bytes
from .workbooks import is_workbook, table_in_workbook

_NAMES = ("operator", "operators", "op", "name")
_OTHER_VALUES = ("expval", "expvals", "expectationvalues", "expectations", "estimate", "average")
_OTHER_STDS = (
    "uncertainty",
    "err",
    "errors",
    "errorbar",
    "sem",
    "se",
    "stderror",
    "σ",
    "standarddeviation",
)
_SHOTS = ("shots", "nshots", "numshots")
_BASES = ("basis", "bases", "setting", "measurementbasis")
_OUTCOMES = ("bitstring", "bitstrings", "outcome", "outcomes", "bits")
_COUNTS = ("count", "counts", "occurrences")
_STATES = ("state", "states", "eigenstate", "level", "circuit", "time", "t", "theta", "angle")

_LARGEST_STD = 2  # The whole range of a Pauli string.
_REPEAT_SIGMAS = 6  # Statistics: repeats that differ by more are not of one state.


def read_fields(path: FilePath) -> dict[str, Any]:
    content = read_bytes(path)
    with naming_file(path):
        if is_workbook(content):
            table = table_in_workbook(content, _is_header)
        elif not looks_like_json(text := decode(content)):
            table = Table.in_text(text, _is_header)
        elif (table := Table.in_records(found := documents.parse_json(text), _is_header)) is None:
            return _by_label(found) or documents.fields_of(found, "measurements")
        if table is None:
            raise ValueError(
                "line 1: found neither JSON nor a header row with the columns pauli, value, std, "
                "or basis, bitstring, count. Add that row, separated by commas, semicolons or tabs."
            )
        outcomes = table.take("bitstring", _OUTCOMES)
        return _values(table) if outcomes is None else _counts(table, outcomes)


def _is_header(words: list[str]) -> bool:
    def has(*choices: str) -> bool:
        return not set(words).isdisjoint(choices)

    labelled = has(*PAULIS, *OTHER_PAULIS, *_NAMES) or not words[0]
    return (labelled and has(*VALUES, *_OTHER_VALUES)) or (
        has(*_BASES, *PAULIS) and has(*_OUTCOMES)
    )


def _by_label(found: Any) -> dict[str, Any] | None:
    """Read an object from labels to counts, to values, or to [value, std]."""
    if (
        not isinstance(found, dict)
        or not found
        or not all(is_label(cells.tidy_label(key)) for key in found)
    ):
        return None
    labels, entries = list(map(cells.tidy_label, found)), list(found.values())
    if all(isinstance(entry, dict) for entry in entries):
        return {"counts": list(zip(labels, entries, strict=True))}
    if all(isinstance(entry, list) and len(entry) == 2 for entry in entries):
        return dict(zip(("values", "stds"), map(list, zip(*entries, strict=True)), strict=True)) | {
            "observables": labels
        }
    return {"observables": labels, "values": entries}


def _counts(table: Table, outcomes: list[str]) -> dict[str, Any]:
    """Without a column of counts, each row is one shot."""
    bases = list(map(cells.tidy_label, table.require("basis", _BASES, PAULIS)))
    column = table.take("count", _COUNTS, _SHOTS)
    if column is None:
        table.refuse_unread_numbers("count")
    _refuse_several_states(table)
    counts = table.numbers({"count": list(map(cells.tidy, column or ["1"] * len(bases)))})["count"]
    pooled: dict[str, Counter] = {}
    for line, basis, outcome, count, cell in zip(
        table.lines, bases, outcomes, counts, column or bases, strict=True
    ):
        bits = re.sub(r"[\s_']", "", cells.tidy(outcome))
        if count < 0 or (column and re.search(r"[.,][0-9]{3}$", cell)):
            raise ValueError(
                f"line {line}: the count is {brief(cell)}. Write a plain whole number."
            )
        # A spreadsheet drops leading zeros.
        pooled.setdefault(basis, Counter())[
            bits.zfill(len(basis)) if bits.isdigit() and basis.isalpha() else bits
        ] += count  # type: ignore[assignment]
    return {"counts": list(pooled.items())}


def _values(table: Table) -> dict[str, Any]:
    labels = read_labels(table, _NAMES[:3], _NAMES[3:], ("",))
    pairs = map(cells.value_and_error, table.require("value", VALUES, _OTHER_VALUES))
    values, attached = map(list, zip(*pairs, strict=True))
    columns, stds = {"value": values}, table.take("std", STDS, _OTHER_STDS)
    if stds is not None and any(attached):
        raise ValueError(
            f"line {table.start}: the values have errors, and so has a column. Keep one."
        )
    if stds is not None or any(attached):
        columns["std"] = [cells.tidy(cell).lstrip("± ") for cell in stds or attached]
    elif (shots := table.take("shots", _SHOTS)) is not None:
        columns["shots"] = list(map(cells.tidy, shots))
    _refuse_several_states(table)
    if len(columns) == 1:
        table.refuse_unread_numbers("std")
    numbers = table.numbers(columns)
    errors = numbers.get("std") or [max(n, 1) ** -0.5 for n in numbers.get("shots", ())]
    _check_values(table.lines, labels, numbers["value"], errors or [0.0] * len(labels))
    fields = {"observables": labels, "values": numbers["value"], "stds": numbers.get("std")}
    return fields | (
        {"shots": [int(n) if n.is_integer() else n for n in numbers["shots"]]}
        if "shots" in numbers
        else {}
    )


def _refuse_several_states(table: Table) -> None:
    table.refuse_varying(_STATES, "Save each eigenstate in a file of its own.")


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
        if abs(value) > 1.2 + 6 * std:
            raise ValueError(
                f"line {line}: the value {value:g} is far outside the range -1 to 1 of a Pauli "
                "string. Give its expectation value, without any coefficient."
            )
        first, error = seen.setdefault(label, (value, std))
        if abs(value - first) > _REPEAT_SIGMAS * (std**2 + error**2) ** 0.5:
            raise ValueError(
                f"line {line}: {brief(label)} appears again, with a value that differs beyond its "
                "std. Keep one, or save each eigenstate in a file of its own."
            )
