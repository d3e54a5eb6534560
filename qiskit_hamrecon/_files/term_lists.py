"""Read a Hamiltonian that is printed term by term, with no header.

A line holds a label and a coefficient in either order, or the two take turns on lines of their own.
"""

import re
from collections.abc import Iterator

from .._operators.paulis import is_label
from . import cells
from .label_columns import checked_labels
from .tables import MAX_ROWS

_SEPARATOR = r"[\s,;|*:]"
_NUMBER = rf"[+-]? ?{cells.COMPLEX}"
_NUMBER_FIRST = re.compile(rf"({_NUMBER}){_SEPARATOR}*([A-Z\[(].*)")
_LABEL_FIRST = re.compile(rf"([A-Z\[].*?){_SEPARATOR}+({_NUMBER})")
_BETWEEN_TERMS = re.compile(
    r"(?<=[A-Za-z0-9)\]]) (?=[+-] [-0-9(.](?:[^A-Za-z\[]|[eEj]){0,99}[IXYZixyz\[])"
)
_LONGEST_LINE = 100_000


def read_terms(text: str) -> list[tuple[str, float]] | None:
    """Return (label, coefficient) for each term, or None if the text is no such list."""
    lines, labels, numbers = [], list[str](), list[str]()
    for line, raw in _pieces(text):
        entry = cells.tidy_label(raw.replace('"', "")).strip(",;| ").removesuffix("+").strip()
        if not entry or (entry == "QUBITOPERATOR:" and not labels):
            continue
        label, number = _split(entry)
        labels += [label] * bool(label)
        numbers += [number] * bool(number)
        lines += [line] * bool(label)
        # Labels alone are a list too, but a label that is out of turn has lost its number.
        if (
            not (label or number)
            or len(labels) > MAX_ROWS
            or (numbers and abs(len(labels) - len(numbers)) > (not (label and number)))
        ):
            if not (labels and numbers):
                return None
            raise ValueError(f"line {line} is not a Pauli label with its coefficient.")
    if numbers and len(numbers) != len(labels):
        raise ValueError("the last term lacks its label or its coefficient.")
    coefficients = list(map(_real, lines, numbers)) or [1.0] * len(labels)
    return list(zip(checked_labels(lines, labels), coefficients, strict=True)) or None


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line without its comment, or each term of a sum that is written on one line."""
    for line, raw in enumerate(text.splitlines(), 1):
        for piece in _BETWEEN_TERMS.split(raw.partition("#")[0]):
            yield line, re.sub(r"^\s*\+\s*(?=-)", "", piece)


def _split(entry: str) -> tuple[str, str]:
    if len(entry) > _LONGEST_LINE:
        return "", ""
    if is_label(entry):
        return entry, ""
    if re.fullmatch(_NUMBER, entry):
        return "", entry
    if entry.count(",") > 1:  # Three columns, or a decimal comma that nobody could tell.
        return "", ""
    if (match := _NUMBER_FIRST.fullmatch(entry)) and is_label(label := _unwrapped(match[2])):
        return label, match[1]
    if (match := _LABEL_FIRST.fullmatch(entry)) and is_label(match[1]):
        return match[1], match[2]
    return "", ""


def _unwrapped(label: str) -> str:
    return label[1:-1] if label.startswith("(") and label.endswith(")") else label


def _real(line: int, number: str) -> float:
    sign, rest = re.findall(r"([+-]?) ?(.*)", number.rstrip(","))[0]
    plain = cells.value_and_error(rest if rest.startswith("(") else sign + rest)[0]
    if not re.fullmatch(cells.REAL, plain) or re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", plain):
        raise ValueError(f"line {line}: the coefficient {number!r} is not a plain real number.")
    return cells.to_float(plain) * (-1 if sign == "-" and rest.startswith("(") else 1)
