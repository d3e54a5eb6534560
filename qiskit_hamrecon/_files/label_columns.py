"""The Pauli string of each row of a table, whose qubits may have a column of their own."""

import re

from .._checks import brief
from .._operators.paulis import fixes_width, is_label, parse_indexed
from .cells import tidy_label
from .tables import PAULIS, Table

OTHER_PAULIS = (
    "observables",
    "labels",
    "terms",
    "paulistrings",
    "pauliword",
    "paulilabel",
    "string",
)
_QUBITS = ("qubit", "qubits", "site", "sites", "wire", "wires", "indices", "support")


def read_labels(table: Table, *fallbacks: tuple[str, ...]) -> list[str]:
    """Return checked labels. `fallbacks` are headings that hold them if no clearer one does."""
    labels = list(map(tidy_label, table.require("pauli", PAULIS, OTHER_PAULIS, *fallbacks)))
    if (qubits := table.take("qubits", _QUBITS)) is not None:
        labels = _placed(table, labels, [list(map(int, re.findall("[0-9]+", c))) for c in qubits])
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
    padded = dense and any("I" in label for _, label, _ in rows)
    if all(len(label) == len(own) for _, label, own in rows) and not padded:
        return [
            " ".join(map("{}{}".format, label, own)) if fixes_width(label) else label
            for label, own in zip(labels, qubits, strict=True)
        ]
    for line, label, own in rows:
        support = [q for q, letter in enumerate(reversed(label)) if letter != "I"]
        symmetric = label == label[::-1] and own == list(range(len(label)))
        if not dense or not (sorted(own) == support or own == [len(label)] or symmetric):
            raise ValueError(
                f"line {line}: it is unclear how {brief(label)} acts on the qubits {own}. Give one "
                "letter for each qubit and no I, or write labels such as 'X0 Z1'."
            )
    return labels
