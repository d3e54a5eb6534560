"""Read a Hamiltonian that is written as a sum, or printed term by term, with no header.

A term is a label and a coefficient in either order, or the two take turns on lines of their own.
"""

import re
from bisect import bisect

from .._checks import brief
from .._operators.paulis import is_label
from .cells import indexed_label
from .label_columns import checked_labels
from .reading import COMMENTS, NUMBER, Mend, Reading, Refusal
from .tables.table import MAX_ROWS
from .term_syntax import (
    LONGEST_TERM,
    SEPARATOR,
    SIGNED,
    Lines,
    Piece,
    coefficient_of,
    has_label,
    label_and_number,
    pieces_of,
    plain_lines,
    unsigned,
)

_WHOLE_NUMBERS = r"[(\[]?[0-9]{1,4}(?:[\s,;|]+[0-9]{1,4})*,?[)\]]?"
_ON_QUBITS = re.compile(
    rf"(?:({SIGNED}){SEPARATOR}*)?([XYZ]+){SEPARATOR}*?({SEPARATOR}{_WHOLE_NUMBERS})"
)
_QUBITS_FIRST = re.compile(r"([0-9]{1,4}(?: [0-9]{1,4})*|\([0-9, ]+\))[ ,;|]+([XYZ]+)")
_LIST_MARK = re.compile(r"^\(?([0-9]{1,6})[.):] (?=[^*\[])")
_LEADING = re.compile(r"^([0-9]{1,6})(?:[,;|] ?| )(?=[^*])")
_TRAILING = re.compile(r"[ ,;|]+([0-9]{1,6})$")
_INDEXED = re.compile("[XYZ][_(]?[0-9]")

_MEANINGS = {
    "qubits": "the numbers are qubits",
    "coefficient": "they are coefficients",
    "ignore": "they number the lines",
}
_MENDS = [Mend(condition, {NUMBER: meaning}) for meaning, condition in _MEANINGS.items()]

Terms = list[tuple[str, float]]


def read_terms(text: str, reading: Reading) -> Terms | None:
    """Return (label, coefficient) for each term, or None if the text is no such list."""
    meaning = reading.entry(reading.columns, NUMBER)
    if meaning not in (None, *_MEANINGS):
        raise ValueError(
            f"its numbers can be 'coefficient', 'qubits' or 'ignore', but not {brief(meaning)}."
        )
    lines = plain_lines(text)
    _check_length(sum(has_label(line) for _, line in lines))
    if meaning in (None, "ignore"):
        lines = _without_numbering(lines, meaning == "ignore")
    pieces = list(pieces_of(lines))
    if reading.entry(reading.columns, COMMENTS) != "ignore":
        _refuse_blocks(text, pieces)
    _check_length(sum(has_label(piece.text) for piece in pieces))
    placed = None if meaning == "coefficient" else _on_qubits(pieces)
    try:
        plain = None if meaning == "qubits" else _with_coefficients(pieces)
    except ValueError:
        if placed is None:
            raise
        plain = None
    if plain and placed:
        raise Refusal(
            f"line {pieces[-1].line}: {brief(pieces[-1].text)} may mean {placed[-1][0]}, or "
            f"{plain[-1][0]} times a number.",
            *_MENDS[:2],
        )
    return plain or placed


def _refuse_blocks(text: str, pieces: list[Piece]) -> None:
    """A term that comes again after a comment may belong to a second Hamiltonian."""
    comments = [k for k, line in enumerate(text.splitlines(), 1) if line.lstrip().startswith("#")]
    first: dict[str, int] = {}
    for piece in pieces if comments else ():
        label, block = label_and_number(unsigned(piece.text)[1])[0], bisect(comments, piece.line)
        if label and first.setdefault(label, block) != block:
            raise Refusal(
                f"line {piece.line}: {brief(label)} comes again, after the comment in line "
                f"{comments[block - 1]}. Keep one Hamiltonian in each file.",
                Mend("the terms are to be added up", {COMMENTS: "ignore"}),
            )


def _check_length(terms: int) -> None:
    if terms > MAX_ROWS:
        raise ValueError(f"it has too many terms: the limit is {MAX_ROWS:,}.")


def _without_numbering(lines: Lines, stated: bool) -> Lines:
    """Drop the numbers of a list. Bare ones that count up may as well be coefficients."""
    for pattern, firsts in ((_LIST_MARK, (0, 1)), (_LEADING, (0, 1)), (_TRAILING, (0,))):
        numbers = [int(mark[1]) for _, line in lines if (mark := pattern.search(line))]
        counting = len(lines) > 1 and numbers in [list(range(k, k + len(lines))) for k in firsts]
        if not counting and not (stated and len(numbers) == len(lines)):
            continue
        unnumbered = [(number, pattern.sub("", line, 1)) for number, line in lines]
        # NumPy prints the number 1 as "1.", but hardly ever 1, 2 and 3 in turn.
        listed = (
            (numbers[:3] == [1, 2, 3])
            or lines[0][1][1:2] == ")"
            or not all(is_label(line) for _, line in unnumbered)
        )
        if stated or (pattern is _LIST_MARK and listed):
            return unnumbered
        if all(is_label(line) for _, line in unnumbered):
            raise Refusal(
                f"line {lines[-1][0]}: the numbers count up, so {brief(lines[-1][1])} may have no "
                "coefficient.",
                *_MENDS,
            )
        whole = [
            all(all(label_and_number(line)[:2]) for _, line in part) for part in (lines, unnumbered)
        ]
        if pattern is _LEADING and whole == [False, True]:
            return unnumbered
    return lines


def _on_qubits(pieces: list[Piece]) -> Terms | None:
    """Read terms such as "0.5 ZZ 0 1" or "3 X", if every one has a qubit for each letter."""
    terms = []
    for piece in pieces:
        sign, text = unsigned(piece.text)
        if match := _ON_QUBITS.fullmatch(text[:LONGEST_TERM]):
            number, letters, where = match.groups()
        elif (match := _QUBITS_FIRST.fullmatch(text)) and not piece.summed:
            number, where, letters = None, *match.groups()
        else:
            return None
        qubits = re.findall("[0-9]+", where)
        if not len(letters) == len(qubits) == len(set(map(int, qubits))):
            return None
        coefficient = sign * (coefficient_of(piece.line, number, True) if number else 1)
        terms.append((indexed_label(letters, qubits), coefficient))
    return terms or None


def _with_coefficients(pieces: list[Piece]) -> Terms | None:
    lines, labels, numbers = [], list[str](), list[float]()
    for piece in pieces:
        sign, text = unsigned(piece.text)
        label, number, leads = label_and_number(text)
        if piece.summed and (label or number):
            label, number = label or "I", number or "1"
        if label:
            labels.append(label)
            lines.append(piece.line)
        if number:
            numbers.append(sign * coefficient_of(piece.line, number, leads))
        # Labels alone are a list too, but a label that is out of turn has lost its number.
        ahead = abs(len(labels) - len(numbers)) if numbers else 0
        if (label or number) and ahead <= (0 if label and number else 1):
            continue
        if not (labels and numbers) and not (piece.summed and _INDEXED.search(text)):
            return None
        raise ValueError(
            f"line {piece.line}: {brief(piece.text)} is not a Pauli label with its coefficient. "
            "Write each term out, as in -0.5 Z0 Z1."
        )
    if numbers and len(numbers) != len(labels):
        raise ValueError("the last term lacks its label or its coefficient.")
    coefficients = numbers or [1.0] * len(labels)
    return list(zip(checked_labels(lines, labels), coefficients, strict=True)) or None
