"""The Pauli string of each row of a table, whose qubits may have a column of their own."""

import itertools
import re

from .._checks import brief
from .._operators.paulis import fixes_width, is_label, parse_indexed
from .cells import indexed_label, tidy_label
from .headings import (
    COEFFICIENTS,
    IMAGINARY,
    NAMES,
    NUMBERED_QUBIT,
    OTHER_PAULIS,
    OTHER_VALUES,
    PAULIS,
    QUBITS,
    REMARKS,
    REPEATS,
    VALUES,
)
from .reading import saying
from .tables import Column, Table
from .unused import counts_rows

# Whole numbers, perhaps each after a short word. A spreadsheet may write 1.0.
_QUBIT_LIST = re.compile(r"[^0-9.+-]{0,8}([0-9]{1,4}(\.0)?([^0-9.]{1,8}|$))*")
_NO_QUBITS = (*REPEATS, *REMARKS, *VALUES, *OTHER_VALUES, *COEFFICIENTS, *IMAGINARY, *NAMES, "real")
_MOST_COLUMNS = 12  # That might hold qubits. Runs of neighbouring ones are tried.


def read_labels(table: Table, *fallbacks: tuple[str, ...]) -> list[str]:
    """Return checked labels. `fallbacks` are headings that hold them if no clearer one does."""
    labels = list(map(tidy_label, table.require("pauli", PAULIS, OTHER_PAULIS, *fallbacks).cells))
    columns = qubit_columns(table)
    if any(qubits := qubits_in(columns)):
        labels = _placed(table, labels, qubits, columns[0])
    elif all(fixes_width(label) and "I" not in label for label in labels):
        _refuse_unknown_qubits(table, labels)
    return checked_labels(table.lines, labels)


def qubit_columns(table: Table) -> list[Column]:
    columns = table.take_all(lambda column: column.stated and column.word in QUBITS)
    if not columns and (whole := table.take("qubits", QUBITS)):
        columns.append(whole)
    # Beside other qubits, a J alone is a coupling.
    paired = not columns or table.has("i")
    return columns + table.take_all(
        lambda column: NUMBERED_QUBIT.fullmatch(column.word) and (paired or column.word != "j")
    )


def _follows_the_time(table: Table, column: Column) -> bool:
    """Tell whether each time has one entry, or each entry one time, unlike the qubits of a run."""
    pairs, entries = set(zip(table.times, column.cells, strict=False)), set(column.cells)
    if not table.times or len(entries) == 1:
        return False
    return len(pairs) in (len(set(table.times)), len(entries))


def qubits_in(columns: list[Column]) -> list[list[int]]:
    rows = (" ".join(cells) for cells in zip(*(column.cells for column in columns), strict=True))
    return [list(map(int, re.findall(r"(?<![0-9.])[0-9]{1,9}", row))) for row in rows]


def _refuse_unknown_qubits(table: Table, labels: list[str]) -> None:
    """Letters without any I may be a dense label, or go with the numbers in some other columns."""
    suspects = [
        column
        for column in table.unread
        if column.word not in _NO_QUBITS
        and not column.stated
        and not (counts_rows(column) and column.word != "index")
        and any(column.cells)
        and not _follows_the_time(table, column)
        and all(map(_QUBIT_LIST.fullmatch, column.cells))
    ][:_MOST_COLUMNS]
    for first, last in itertools.combinations(range(len(suspects) + 1), 2):
        qubits = qubits_in(suspects[first:last])
        if any(
            len(set(places)) != len(places) or len(places) != len(label)
            for label, places in zip(labels, qubits, strict=True)
        ):
            continue
        # The same qubits in every row matter only by their order.
        in_order = all(places == qubits[0] for places in qubits) and (
            max(qubits[0]) > len(qubits[0]) or all(label == label[::-1] for label in labels)
        )
        if not in_order:
            column, placed = suspects[first], indexed_label(labels[-1], qubits[-1])
            raise ValueError(
                f"line {table.lines[-1]}: by {column}, {brief(labels[-1])} may mean {placed}. If "
                f"so, give {saying(column.key, 'qubits')}, for each such column. If the labels are "
                "dense, say 'ignore' there."
            )


def checked_labels(lines: list[int], labels: list[str]) -> list[str]:
    width = None
    for line, label in zip(lines, labels, strict=True):
        try:
            if not (is_label(label) and label.isalpha()):
                parse_indexed(label)
            elif label != "I" and len(label) != (width := width or len(label)):
                raise ValueError(
                    f"{brief(label)} has {len(label)} qubits, but earlier labels have {width}. "
                    "Pad it with I."
                )
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    return labels


def _placed(table: Table, labels: list[str], qubits: list[list[int]], column: Column) -> list[str]:
    """Pair letters with qubits in order, unless the column only repeats what the labels say."""
    rows = [row for row in zip(table.lines, labels, qubits, strict=True) if fixes_width(row[1])]
    dense = len({len(label) for _, label, _ in rows}) == 1
    # Padded labels, or the same qubits on every row, may only say where dense labels were run.
    padded = dense and any("I" in label for _, label, _ in rows)
    ambiguous = padded or (
        len(rows) > 1 and len({tuple(places) for *_, places in rows}) == 1 and len(rows[0][2]) > 1
    )
    paired = all(len(label) == len(places) for _, label, places in rows)
    if paired and (column.stated or not ambiguous):
        return [
            indexed_label(label, places) if fixes_width(label) else label
            for label, places in zip(labels, qubits, strict=True)
        ]
    for line, label, places in rows:
        support = [q for q, letter in enumerate(reversed(label)) if letter != "I"]
        symmetric = label == label[::-1] and places == list(range(len(label)))
        repeats = (padded and sorted(places) == support) or places == [len(label)]
        if not dense or not (repeats or symmetric):
            raise ValueError(
                f"line {line}: it is unclear how {brief(label)} acts on the qubits {places}. If "
                f"the labels are dense, give {saying(column.key, 'ignore')}. If each letter goes "
                "with one of those qubits in turn, say 'qubits' there."
            )
    return labels
