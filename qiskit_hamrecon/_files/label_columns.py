"""The Pauli string of each row of a table, whose qubits may have a column of their own."""

import itertools
import re
from collections import Counter

from .._checks import brief
from .._operators.paulis import fixes_width, is_label, parse_indexed
from .cells import canonical, indexed_label, is_fraction
from .reading import Mend, Refusal
from .tables.table import Column, Table
from .tables.unused import REPEATS

# Whole numbers, perhaps each after a short word. A spreadsheet may write 1.0.
_QUBIT_LIST = re.compile(r"[^0-9.+-]{0,8}([0-9]{1,4}(\.0)?([^0-9.]{1,8}|$))*")
_NO_QUBITS = (
    *REPEATS,
    "remark",
    "group",
    "run",
    "time",
    "value",
    "coefficient",
    "imaginary part",
    "name",
)
_MOST_COLUMNS = 12  # That might hold qubits. Runs of neighbouring ones are tried.


def read_labels(table: Table, labels: list[str]) -> list[str]:
    """Return the tidy `labels` of the rows, checked, and placed on any qubits that those name."""
    columns = qubit_columns(table)
    qubits, dense = qubits_in(columns), list(filter(fixes_width, labels))
    if dense and any(qubits):
        labels = _placed(table, labels, qubits, columns)
    elif len(dense) == len(labels) and "I" not in "".join(dense) and not table.was_wide:
        _refuse_unknown_qubits(table, labels)
    checked_labels(table.lines, labels)
    if any(qubits) and not dense:  # The labels name their qubits, and the columns may say more.
        pairs = zip(labels, qubits, strict=True)
        if any({code >> 2 for code in canonical(label)} != set(own) for label, own in pairs):
            table.unread += columns
    return labels


def qubit_columns(table: Table) -> list[Column]:
    """A heading is not enough: the cells must be whole numbers, and a J is mostly a coupling."""
    columns = table.take_all(lambda column: column.stated and column.role == "qubits")
    if not columns and (whole := table.take("qubits")):
        columns.append(whole)
    headings = {column.meaning for column in table.unread}
    alone = not columns and table.having("coefficient", "value")
    indices = {"j": alone or {"i", "I"} & headings, "J": "I" in headings}
    columns += table.take_all(lambda own: own.role == "qubit" and indices.get(own.meaning, True))
    others = [
        column
        for column in columns
        if any("." in cell and is_fraction(cell) for cell in column.cells)
    ]
    table.unread += others
    return [column for column in columns if column not in others]


def qubits_in(columns: list[Column]) -> list[list[int]]:
    rows = (" ".join(cells) for cells in zip(*(column.cells for column in columns), strict=True))
    return [list(map(int, re.findall(r"(?<![0-9.])(?<!int)[0-9]{1,9}", row))) for row in rows]


def _follows_the_time(table: Table, column: Column) -> bool:
    """Tell whether each time has one entry, or each entry one time, unlike the qubits of a run."""
    pairs, entries = set(zip(table.times, column.cells, strict=False)), set(column.cells)
    return len(entries) > 1 and bool(pairs) and len(pairs) in (len(set(table.times)), len(entries))


def _may_number_repeats(table: Table, column: Column, labels: list[str]) -> bool:
    """Where each label has several entries, the values show whether they are repeats."""
    entries = Counter(label for label, _ in set(zip(labels, column.cells, strict=True)))
    alike = len(set(map(len, labels))) == 1 and all(map(str.isdecimal, column.cells))
    return (
        alike
        and min(entries.values()) > 1
        and column.role != "place"
        and bool(table.having("value"))
    )


def _refuse_unknown_qubits(table: Table, labels: list[str]) -> None:
    """Letters without any I may be a dense label, or go with the numbers in some other columns."""
    for column in table.having("qubits"):
        if any(map(is_fraction, column.cells)):
            fault = f"line {table.start}: {column} holds no qubits, which are whole numbers."
            raise Refusal(fault, *column.mends("ignore"))
    suspects = [
        column
        for column in table.unread
        if column.role not in _NO_QUBITS
        and not column.stated
        and not (table.blocks_by(column) and column.word != "index")
        and any(qubits_in([column]))
        and all(map(_QUBIT_LIST.fullmatch, column.cells))
        and not _follows_the_time(table, column)
        and not _may_number_repeats(table, column, labels)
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
            columns, placed = suspects[first:last], indexed_label(labels[-1], qubits[-1])
            raise Refusal(
                f"line {table.lines[-1]}: by {columns[0]}, {brief(labels[-1])} may mean {placed}.",
                *_either(columns),
                *columns[0].mends("coefficient"),
            )


def _either(columns: list[Column]) -> list[Mend]:
    keys = [column.key for column in columns]
    return [
        Mend("each letter goes with one of those qubits in turn", dict.fromkeys(keys, "qubits")),
        Mend("the labels are dense", dict.fromkeys(keys, "ignore")),
    ]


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


def _placed(
    table: Table, labels: list[str], qubits: list[list[int]], columns: list[Column]
) -> list[str]:
    """Pair letters with qubits in order, unless the column only repeats what the labels say."""
    rows = [row for row in zip(table.lines, labels, qubits, strict=True) if fixes_width(row[1])]
    dense = len({len(label) for _, label, _ in rows}) == 1
    # Padded labels, or the same qubits on every row, may only say where dense labels were run.
    padded = dense and any("I" in label for _, label, _ in rows)
    ambiguous = padded or (
        len(rows) > 1 and len({tuple(places) for *_, places in rows}) == 1 and len(rows[0][2]) > 1
    )
    paired = all(len(label) == len(places) for _, label, places in rows)
    if paired and (columns[0].stated or not ambiguous):
        return [
            indexed_label(label, places) if fixes_width(label) else label
            for label, places in zip(labels, qubits, strict=True)
        ]
    for line, label, places in rows:
        support = [q for q, letter in enumerate(reversed(label)) if letter != "I"]
        symmetric = label == label[::-1] and places == list(range(len(label)))
        repeats = (padded and sorted(places) == support) or places == [len(label)]
        if not dense or not (repeats or symmetric):
            fault = f"line {line}: it is unclear how {brief(label)} acts on the qubits {places}."
            raise Refusal(
                fault,
                *_either(columns),
                *(mend for own in table.having("qubit") for mend in own.mends("qubits")),
            )
    return labels
