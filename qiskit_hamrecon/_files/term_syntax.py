"""Cut a text into terms, and a term into its label and its number."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from .._operators.paulis import is_label
from . import cells

SEPARATOR = r"[\s,;|*:·×]"
SIGNED = rf"[+-]? ?{cells.COMPLEX}"
_NUMBER_FIRST = re.compile(rf"({SIGNED}){SEPARATOR}*([A-Z\[(].*)")
_LABEL_FIRST = re.compile(rf"([A-Z\[].*?){SEPARATOR}+({SIGNED})")
_JOINING = re.compile("[+-] ?[^0-9. ]|[+] ")  # A sign that is not just a coefficient's.
_IDENTITY = re.compile(r"I\((\[[0-9, ]*\])?\)")  # PennyLane's, on no wire or on several.
_LEFT_SIDE = re.compile(r"^\s*[^\W\d]\w*\s*=")
# A sign between terms is neither an exponent's, nor that of an imaginary part.
_SIGN_OR_BRACKET = re.compile(r"[()\[\]]|(?<![0-9.][ED])[+-](?! ?[0-9.]+(?:E[+-]?[0-9]+)?J)")
_NO_COEFFICIENT = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}|0[0-9]+")  # Thousands, or qubits.
LONGEST_TERM = 100_000

Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Piece:
    """`summed` says that a sign joins it to the others, so that it may lack a coefficient."""

    line: int
    text: str
    summed: bool


def plain_lines(text: str) -> Lines:
    """Return the lines without comments, and without a name such as "H =" or enclosing brackets."""
    text = _IDENTITY.sub("I", text)
    bare = (re.split(r"#|^\s*%", raw, maxsplit=1)[0].replace('"', "") for raw in text.splitlines())
    tidy = enumerate((cells.tidy_label(line).strip(",;|\\ ") for line in bare), 1)
    lines = [(number, line) for number, line in tidy if line]
    lines[:1] = [(number, _LEFT_SIDE.sub("", line).strip()) for number, line in lines[:1]]
    return [line for line in lines if line[1] not in ("", "(", ")", "QUBITOPERATOR:")]


def pieces_of(lines: Lines) -> Iterator[Piece]:
    """Yield each line, or each term of a sum that is written on it."""
    if _take_turns(lines):
        yield from (Piece(*line, False) for line in lines)
        return
    carried = ""
    for (number, text), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        text, carried = f"{carried} {text}".strip(), text[-1] if text[-1] in "+-" else ""
        terms = _summands(text.removesuffix(carried).strip())
        summed = len(terms) > 1 or bool(carried) or any(map(_JOINING.match, (text, following)))
        for term in filter(None, terms):
            yield Piece(number, re.sub(r"^\+ ?(?=-)", "", term), summed)


def _take_turns(lines: Lines) -> bool:
    """Tell whether labels and numbers alternate, each on a line of its own."""
    kinds = [tuple(map(bool, label_and_number(line)[:2])) for _, line in lines]
    begins = set(kinds[:2]) == {(True, False), (False, True)}
    return begins and len(lines) > 2 and kinds == kinds[:2] * (len(lines) // 2)


def _summands(line: str) -> list[str]:
    """The 2 is a coefficient in "XX -2" and in "IZ -2 + XX 3", but a constant in "Z0 + X0 - 2"."""
    chunks = _between_signs(line)
    terms = chunks[:1]
    for chunk in chunks[1:]:
        if has_label(chunk) or not has_label(terms[-1]):
            terms.append(chunk)
        else:
            terms[-1] += f" {chunk}"
    if len(terms) == 1 and (is_label(chunks[0]) or chunks[-1][1:2] != " "):
        return terms
    parts = (label_and_number(unsigned(term)[1]) for term in terms)
    return (
        terms if all(label and number and not leads for label, number, leads in parts) else chunks
    )


def _between_signs(line: str) -> list[str]:
    """Cut before each sign that follows a label or a number, outside any brackets."""
    cuts, depth = [0], 0
    for match in _SIGN_OR_BRACKET.finditer(line):
        depth += (match[0] in "([") - (match[0] in ")]")
        before = line[cuts[-1] : match.start()].rstrip()[-1:]
        if match[0] in "+-" and not depth and re.match(r"[\w)\].]", before):
            cuts.append(match.start())
    return [line[start:end].strip() for start, end in pairwise([*cuts, len(line)])]


def has_label(text: str) -> bool:
    return bool(re.search(r"[IXYZ\[]", text))


def unsigned(text: str) -> tuple[int, str]:
    """Take off a sign that stands before a label, or before another sign."""
    if match := re.match(r"([+-]) ?(?=[A-Z\[+-]|\( ?[A-Z])", text):
        return (-1 if match[1] == "-" else 1), text[match.end() :]
    return 1, text


def label_and_number(entry: str) -> tuple[str, str, bool]:
    """Return the label, the number, and whether the number comes before the label."""
    if len(entry) > LONGEST_TERM:
        return "", "", False
    if is_label(label := _unwrapped(entry)):
        return label, "", False
    if re.fullmatch(SIGNED, entry):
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


def coefficient_of(line: int, number: str, leads: bool) -> float:
    """A number in brackets that `leads` is a factor. Else the brackets may mean a minus."""
    sign, magnitude = re.findall(r"([+-]?) ?(.*)", number.rstrip(","))[0]
    bracketed = magnitude.startswith("(")
    plain = cells.value_and_error(magnitude if bracketed else sign + magnitude)[0]
    plain = _unwrapped(plain) if leads else plain
    if not re.fullmatch(cells.REAL, plain) or _NO_COEFFICIENT.fullmatch(plain):
        raise ValueError(f"line {line}: the coefficient {number!r} is not a plain real number.")
    return cells.to_float(plain) * (-1 if sign == "-" and bracketed else 1)
