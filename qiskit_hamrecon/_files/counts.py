"""Read a row for each outcome. Without a column of counts, each row is one shot."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import brief
from . import cells
from .label_columns import qubit_columns
from .reading import Mend, Refusal
from .records import Records
from .tables.table import Column, Table
from .tables.unused import refuse_unknown_numbers

_ALL_SHOTS = 0.99  # Counts from rounded probabilities add up to this share at least.


def read_counts(table: Table) -> Records:
    bases, bits = _outcomes(table, table.require("bitstring"), table.take("basis", "pauli"))
    for column in qubit_columns(table):
        raise Refusal(
            f"line {table.start}: counts take no column of qubits, such as {column}. Give each "
            "basis and each bitstring for all the qubits, qubit 0 rightmost.",
            *column.mends("ignore"),
        )
    counted, chances, shots = table.take("count"), None, None
    if counted is None and (chances := table.take("probability")) and not table.having("shots"):
        raise ValueError(
            f"line {table.start}: {chances} gives no errors without the number of shots. Add a "
            "column 'shots', or give counts."
        )
    # Long counts may have been post-selected. Any other table may well lack some outcomes.
    if chances or table.was_wide:
        shots = table.require("shots") if chances else table.take("shots")
    totals = [0.0] * len(bits) if shots is None else whole_numbers(table, shots)
    if chances and shots:
        counts = _of_probabilities(table, chances, shots, totals)
    elif counted := counted or table.take("shots"):
        counts = whole_numbers(table, counted)
    else:
        refuse_unknown_numbers(table, "count")
        counts = [1] * len(bits)

    def fields(rows: Sequence[int]) -> dict[str, Any]:
        pooled, lasts = dict[str, Any](), {bases[row]: row for row in rows}
        for row in rows:
            pooled.setdefault(bases[row], Counter())[bits[row]] += counts[row]
        if chances and shots and any(totals[row] != totals[lasts[bases[row]]] for row in rows):
            fault = f"line {table.lines[rows[-1]]}: {shots} differs within a basis."
            raise Refusal(fault, *shots.mends("count"))
        for basis, row in lasts.items():
            if shots and (seen := pooled[basis].total()) < _ALL_SHOTS * totals[row]:
                raise Refusal(
                    f"line {table.lines[row]}: the counts of this basis add up to {seen:g} of its "
                    f"{totals[row]:g} shots. Add the other outcomes.",
                    Mend("shots were discarded on purpose", {shots.key: "ignore"}),
                )
        return {"counts": [(basis, dict(own)) for basis, own in pooled.items()]}

    def samples(rows: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Each qubit's outcome, each parity of two neighbours, and that of all."""
        width, weights = max(len(bits[row]) for row in rows), np.take(counts, rows) + 1e-9
        ones = np.array([list(bits[row].zfill(width)) for row in rows]) == "1"
        ones = np.c_[ones, ones[:, 1:] ^ ones[:, :-1], ones.sum(axis=1) % 2]
        shares = np.average(ones, 0, weights)
        return ones / np.sqrt(shares * (1 - shares) + 1e-6), weights

    # Among single shots, the same outcome twice is no repetition.
    same = list(zip(bases, bits, strict=True)) if chances or counted else bases
    return Records(table, bases, same, fields, samples)


def whole_numbers(table: Table, column: Column) -> list[float]:
    numbers = table.numbers({column.role: list(map(cells.tidy, column.cells))})[column.role]
    for line, number, cell in zip(table.lines, numbers, column.cells, strict=True):
        if number < 0 or re.search(r"[.,][0-9]{3}$", cell):
            raise ValueError(
                f"line {line}: {column} has {brief(cell)}. Write a plain whole number."
            )
    return numbers


def _outcomes(table: Table, outcomes: Column, column: Column | None) -> tuple[list[str], list[str]]:
    """Return the bases and the bits. Wide runs may omit Z, and spreadsheets leading zeros."""
    texts = [re.sub(r"[\s_']|\.0$", "", cells.tidy(cell)) for cell in outcomes.cells]
    if outcomes.word == "integer":
        texts = [format(int(text), "b") if text.isdecimal() else text for text in texts]
    bases = ["Z" * max(map(len, texts))] * len(texts)
    if column is None and not (table.was_wide and table.times):
        mends = [Mend("all are in Z", {own.key: bases[0]}) for own in table.having("count")]
        raise Refusal(f"line {table.start}: the outcomes have no basis. Add that column.", *mends)
    bases = bases if column is None else list(map(cells.tidy_label, column.cells))
    pairs = list(zip(texts, bases, strict=True))
    if (
        outcomes.word.startswith("outcome")
        and not outcomes.stated
        and all(
            re.fullmatch("0|[1-9][0-9]*", text) and int(text) < 2 ** len(basis)
            for text, basis in pairs
        )
        and (unclear := [k for k, text in enumerate(texts) if int(text) > 1])
    ):
        raise Refusal(
            f"line {table.lines[unclear[0]]}: the outcome {texts[unclear[0]]} may be decimal.",
            Mend("the outcomes are binary", {outcomes.key: "bitstring"}),
            Mend("they are decimal", {outcomes.key: "integer"}),
        )
    dense = [text.isdigit() and set(basis) <= set("XYZ") for text, basis in pairs]
    return bases, [
        text.zfill(len(basis) * own) for (text, basis), own in zip(pairs, dense, strict=True)
    ]


def _of_probabilities(
    table: Table, chances: Column, shots: Column, totals: list[float]
) -> list[float]:
    texts = list(map(cells.tidy, chances.cells))
    numbers, counts = table.numbers({"probability": texts})["probability"], list[float]()
    for line, text, chance, total in zip(table.lines, texts, numbers, totals, strict=True):
        counts.append(round(chance * total))
        slack = total * cells.rounding(text) + 1e-6
        if not 0 <= chance <= 1 or abs(counts[-1] - chance * total) > slack:
            raise Refusal(
                f"line {line}: a probability of {text} is no whole number of the {total:g} shots. "
                "Give mitigated data as values with their errors.",
                *shots.mends("count"),
            )
    return counts
