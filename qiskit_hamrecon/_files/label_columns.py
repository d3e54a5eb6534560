"""The Pauli string of each row of a table, whose qubits may have a column of their own."""

import re

from .._checks import brief
from .._operators.paulis import fixes_width, is_label, parse_indexed
from .cells import tidy_label
from .tables import PAULIS, Table, word

OTHER_PAULIS = (
    "observables",
    "labels",
    "terms",
    "paulistrings",
    "pauliword",
    "paulilabel",
    "string",
)
QUBITS = ("qubit", "qubits", "site", "sites", "wire", "wires", "indices", "support", "qubitindices")
_NUMBERED_QUBIT = re.compile(r"[ij]|(q|qubit|site|wire)[0-9ijab]")


def read_labels(table: Table, *fallbacks: tuple[str, ...]) -> list[str]:
    """Return checked labels. `fallbacks` are headings that hold them if no clearer one does."""
    labels = list(map(tidy_label, table.require("pauli", PAULIS, OTHER_PAULIS, *fallbacks)))
    single = [
        word(heading) for heading, _ in table.unread() if _NUMBERED_QUBIT.fullmatch(word(heading))
    ]
    columns = [table.take("qubits", words) or () for words in (QUBITS, *zip(single))]
    rows = (" ".join(cells) for cells in zip(*filter(None, columns), strict=True))
    # A spreadsheet may write qubit 1 as 1.0.
    qubits = [list(map(int, re.findall(r"(?<![0-9.])[0-9]{1,9}", row))) for row in rows]
    if any(qubits):
        labels = _placed(table, labels, qubits)
    return checked_labels(table.lines, labels)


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


def _placed(table: Table, labels: list[str], qubits: list[list[int]]) -> list[str]:
    """Pair letters with qubits in order, unless the column only repeats what the labels say."""
    rows = [row for row in zip(table.lines, labels, qubits, strict=True) if fixes_width(row[1])]
    dense = len({len(label) for _, label, _ in rows}) == 1
    # Padded labels, or the same qubits on every row, may only say where dense labels were run.
    padded = dense and any("I" in label for _, label, _ in rows)
    doubtful = padded or (
        len(rows) > 1 and len({tuple(own) for *_, own in rows}) == 1 and len(rows[0][2]) > 1
    )
    if all(len(label) == len(own) for _, label, own in rows) and not doubtful:
        return [
            " ".join(map("{}{}".format, label, own)) if fixes_width(label) else label
            for label, own in zip(labels, qubits, strict=True)
        ]
    for line, label, own in rows:
        support = [q for q, letter in enumerate(reversed(label)) if letter != "I"]
        symmetric = label == label[::-1] and own == list(range(len(label)))
        repeats = (padded and sorted(own) == support) or own == [len(label)]
        if not dense or not (repeats or symmetric):
            raise ValueError(
                f"line {line}: it is unclear how {brief(label)} acts on the qubits {own}. Remove "
                "the column if the labels are dense, or else write labels such as 'X0 Z1'."
            )
    return labels
