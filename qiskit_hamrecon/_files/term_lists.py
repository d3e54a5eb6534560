"""Read a Hamiltonian that is written as a sum, or printed term by term, with no header.

A term is a label and a coefficient in either order, or the two take turns on lines of their own.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass

from .._checks import brief
from .._operators.paulis import is_label
from . import cells
from .label_columns import checked_labels
from .reading import COMMENTS, NUMBER, Reading, saying
from .tables import MAX_ROWS

_SEPARATOR = r"[\s,;|*:·×]"
_NUMBER = rf"[+-]? ?{cells.COMPLEX}"
_NUMBER_FIRST = re.compile(rf"({_NUMBER}){_SEPARATOR}*([A-Z\[(].*)")
_LABEL_FIRST = re.compile(rf"([A-Z\[].*?){_SEPARATOR}+({_NUMBER})")
_WHOLE_NUMBERS = r"[(\[]?[0-9]{1,4}(?:[\s,;|]+[0-9]{1,4})*,?[)\]]?"
_ON_QUBITS = re.compile(
    rf"(?:({_NUMBER}){_SEPARATOR}*)?([XYZ]+){_SEPARATOR}*?({_SEPARATOR}{_WHOLE_NUMBERS})"
)
_QUBITS_FIRST = re.compile(r"([0-9]{1,4}(?: [0-9]{1,4})*|\([0-9, ]+\))[ ,;|]+([XYZ]+)")
_LIST_MARK = re.compile(r"^\(?([0-9]{1,6})[.):] (?=[^*\[])")
_LEADING = re.compile(r"^([0-9]{1,6})(?:[,;|] ?| )(?=[^*])")
_TRAILING = re.compile(r"[ ,;|]+([0-9]{1,6})$")
_JOINING = re.compile("[+-] ?[^0-9. ]|[+] ")  # A sign that is not just a coefficient's.
_IDENTITY = re.compile(r"I\((\[[0-9, ]*\])?\)")  # PennyLane's, on no wire or on several.
_LEFT_SIDE = re.compile(r"^\s*[^\W\d]\w*\s*=")
# A sign between terms is neither an exponent's, nor that of an imaginary part.
_SIGN_OR_BRACKET = re.compile(r"[()\[\]]|(?<![0-9.][ED])[+-](?! ?[0-9.]+(?:E[+-]?[0-9]+)?J)")
_LONGEST_TERM = 100_000

Lines = list[tuple[int, str]]
Terms = list[tuple[str, float]]


@dataclass(frozen=True)
class _Piece:
    """`summed` says that a sign joins it to the others, so that it may lack a coefficient."""

    line: int
    text: str
    summed: bool


def read_terms(text: str, reading: Reading) -> Terms | None:
    """Return (label, coefficient) for each term, or None if the text is no such list."""
    meaning = reading.entry(reading.columns, NUMBER)
    if meaning not in (None, "coefficient", "qubits", "ignore"):
        raise ValueError(
            f"its numbers can be 'coefficient', 'qubits' or 'ignore', but not {brief(meaning)}."
        )
    lines = _lines(text)
    _check_length(sum(_has_label(own) for _, own in lines))
    if meaning in (None, "ignore"):
        lines = _without_numbering(lines, meaning == "ignore")
    pieces = list(_pieces(lines))
    if reading.entry(reading.columns, COMMENTS) != "ignore":
        _refuse_blocks(text, pieces)
    _check_length(sum(_has_label(own.text) for own in pieces))
    placed = None if meaning == "coefficient" else _on_qubits(pieces)
    try:
        plain = None if meaning == "qubits" else _with_coefficients(pieces)
    except ValueError:
        if placed is None:
            raise
        plain = None
    if plain and placed:
        raise ValueError(
            f"line {pieces[-1].line}: {brief(pieces[-1].text)} may mean {placed[-1][0]}, or "
            f"{plain[-1][0]} times a number. Give {saying(NUMBER, 'qubits')}, or 'coefficient' "
            "there."
        )
    return plain or placed


def _refuse_blocks(text: str, pieces: list[_Piece]) -> None:
    """A term that comes again after a comment may belong to a second Hamiltonian."""
    comments = [k for k, own in enumerate(text.splitlines(), 1) if own.lstrip().startswith("#")]
    first: dict[str, int] = {}
    for piece in pieces if comments else ():
        label, block = _split(_unsigned(piece.text)[1])[0], bisect(comments, piece.line)
        if label and first.setdefault(label, block) != block:
            raise ValueError(
                f"line {piece.line}: {brief(label)} comes again, after the comment in line "
                f"{comments[block - 1]}. Keep one Hamiltonian in each file. To add the terms up, "
                f"give {saying(COMMENTS, 'ignore')}."
            )


def _check_length(terms: int) -> None:
    if terms > MAX_ROWS:
        raise ValueError(f"it has too many terms: the limit is {MAX_ROWS:,}.")


def _lines(text: str) -> Lines:
    """Return the lines without comments, and without a name such as "H =" or enclosing brackets."""
    text = _IDENTITY.sub("I", text)
    bare = (raw.partition("#")[0].replace('"', "") for raw in text.splitlines())
    tidy = enumerate((cells.tidy_label(own).strip(",;|\\ ") for own in bare), 1)
    lines = [(number, own) for number, own in tidy if own]
    lines[:1] = [(number, _LEFT_SIDE.sub("", own).strip()) for number, own in lines[:1]]
    return [line for line in lines if line[1] not in ("", "(", ")", "QUBITOPERATOR:")]


def _without_numbering(lines: Lines, stated: bool) -> Lines:
    """Drop the numbers of a list. Bare ones that count up may as well be coefficients."""
    for pattern, firsts in ((_LIST_MARK, (0, 1)), (_LEADING, (0, 1)), (_TRAILING, (0,))):
        numbers = [int(mark[1]) for _, own in lines if (mark := pattern.search(own))]
        counting = len(lines) > 1 and numbers in [list(range(k, k + len(lines))) for k in firsts]
        if not counting and not (stated and len(numbers) == len(lines)):
            continue
        rest = [(number, pattern.sub("", own, 1)) for number, own in lines]
        # NumPy prints the number 1 as "1.", but hardly ever 1, 2 and 3 in turn.
        listed = (
            (numbers[:3] == [1, 2, 3])
            or lines[0][1][1:2] == ")"
            or not all(is_label(own) for _, own in rest)
        )
        if stated or (pattern is _LIST_MARK and listed):
            return rest
        if all(is_label(own) for _, own in rest):
            raise ValueError(
                f"line {lines[-1][0]}: the numbers count up, so {brief(lines[-1][1])} may have no "
                f"coefficient. Give {saying(NUMBER, 'ignore')} if they number the lines, or say "
                "'coefficient' or 'qubits' there."
            )
        whole = [all(all(_split(own)[:2]) for _, own in part) for part in (lines, rest)]
        if pattern is _LEADING and whole == [False, True]:
            return rest
    return lines


def _pieces(lines: Lines) -> Iterator[_Piece]:
    """Yield each line, or each term of a sum that is written on it."""
    halves = [tuple(map(bool, _split(own)[:2])) for _, own in lines]
    if (
        len(lines) > 2
        and not len(lines) % 2
        and {*halves[:2]} == {(True, False), (False, True)}
        and halves[2:] == halves[:-2]
    ):
        yield from (_Piece(*line, False) for line in lines)  # Labels and numbers take turns.
        return
    carried = ""
    for (number, own), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        own, carried = f"{carried} {own}".strip(), own[-1] if own[-1] in "+-" else ""
        terms = _summands(own.removesuffix(carried).strip())
        summed = len(terms) > 1 or bool(carried) or any(map(_JOINING.match, (own, following)))
        for term in filter(None, terms):
            yield _Piece(number, re.sub(r"^\+ ?(?=-)", "", term), summed)


def _summands(line: str) -> list[str]:
    chunks, depth, start = [], 0, 0
    for match in _SIGN_OR_BRACKET.finditer(line):
        depth += (match[0] in "([") - (match[0] in ")]")
        if (
            match[0] in "+-"
            and not depth
            and re.search(r"[\w)\].]\s*$", line[max(start, match.start() - 9) : match.start()])
        ):
            chunks.append(line[start : match.start()].strip())
            start = match.start()
    chunks.append(line[start:].strip())
    terms = [chunks[0]]
    for chunk in chunks[1:]:
        if _has_label(chunk) or not _has_label(terms[-1]):
            terms.append(chunk)
        else:
            terms[-1] += f" {chunk}"
    # In "XX -2" and "IZ -2 + XX 3" a number is a coefficient. In "Z0 + X0 - 2" it is a constant.
    if len(terms) == 1 and (is_label(chunks[0]) or chunks[-1][1:2] != " "):
        return terms
    return (
        terms
        if all(
            _LABEL_FIRST.fullmatch(_unsigned(own)[1]) and all(_split(_unsigned(own)[1])[:2])
            for own in terms
        )
        else chunks
    )


def _has_label(text: str) -> bool:
    return bool(re.search(r"[IXYZ\[]", text))


def _on_qubits(pieces: list[_Piece]) -> Terms | None:
    """Read terms such as "0.5 ZZ 0 1" or "3 X", if every one has a qubit for each letter."""
    terms = []
    for piece in pieces:
        sign, text = _unsigned(piece.text)
        if match := _ON_QUBITS.fullmatch(text[:_LONGEST_TERM]):
            number, letters, where = match.groups()
        elif (match := _QUBITS_FIRST.fullmatch(text)) and not piece.summed:
            number, where, letters = None, *match.groups()
        else:
            return None
        qubits = re.findall("[0-9]+", where)
        if not len(letters) == len(qubits) == len(set(map(int, qubits))):
            return None
        coefficient = sign * (_real(piece.line, number, True) if number else 1)
        terms.append((" ".join(map("{}{}".format, letters, qubits)), coefficient))
    return terms or None


def _with_coefficients(pieces: list[_Piece]) -> Terms | None:
    lines, labels, numbers = [], list[str](), list[float]()
    for piece in pieces:
        sign, text = _unsigned(piece.text)
        label, number, leads = _split(text)
        if piece.summed and (label or number):
            label, number = label or "I", number or "1"
        labels += [label] * bool(label)
        lines += [piece.line] * bool(label)
        numbers += [sign * _real(piece.line, number, leads)] if number else []
        # Labels alone are a list too, but a label that is out of turn has lost its number.
        if not (label or number) or (
            numbers and abs(len(labels) - len(numbers)) > (not (label and number))
        ):
            if not (labels and numbers) and not (
                piece.summed and re.search("[XYZ][_(]?[0-9]", text)
            ):
                return None
            raise ValueError(
                f"line {piece.line}: {brief(piece.text)} is not a Pauli label with its "
                "coefficient. Write each term out, as in -0.5 Z0 Z1."
            )
    if numbers and len(numbers) != len(labels):
        raise ValueError("the last term lacks its label or its coefficient.")
    return (
        list(zip(checked_labels(lines, labels), numbers or [1.0] * len(labels), strict=True))
        or None
    )


def _unsigned(text: str) -> tuple[int, str]:
    """Take off a sign that stands before a label, or before another sign."""
    if match := re.match(r"([+-]) ?(?=[A-Z\[+-]|\( ?[A-Z])", text):
        return (-1 if match[1] == "-" else 1), text[match.end() :]
    return 1, text


def _split(entry: str) -> tuple[str, str, bool]:
    """Return the label, the number, and whether the number comes before the label."""
    if len(entry) > _LONGEST_TERM:
        return "", "", False
    if is_label(label := _unwrapped(entry)):
        return label, "", False
    if re.fullmatch(_NUMBER, entry):
        return "", entry, False
    if entry.count(",") > 1:  # Three columns, or a decimal comma that nobody could tell.
        return "", "", False
    if (match := _NUMBER_FIRST.fullmatch(entry)) and is_label(label := _unwrapped(match[2])):
        return label, match[1], True
    if (match := _LABEL_FIRST.fullmatch(entry)) and is_label(match[1]):
        return match[1], match[2], False
    return "", "", False


def _unwrapped(label: str) -> str:
    return label[1:-1] if label.startswith("(") and label.endswith(")") else label


def _real(line: int, number: str, leads: bool) -> float:
    """A number in brackets that `leads` is a factor. Else the brackets may mean a minus."""
    sign, rest = re.findall(r"([+-]?) ?(.*)", number.rstrip(","))[0]
    bracketed = rest.startswith("(")
    plain = cells.value_and_error(rest if bracketed else sign + rest)[0]
    plain = _unwrapped(plain) if leads else plain
    if not re.fullmatch(cells.REAL, plain) or re.fullmatch(
        r"[+-]?[1-9][0-9]{0,2},[0-9]{3}|0[0-9]+", plain
    ):
        raise ValueError(f"line {line}: the coefficient {number!r} is not a plain real number.")
    return cells.to_float(plain) * (-1 if sign == "-" and bracketed else 1)
