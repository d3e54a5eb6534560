"""Numbers and Pauli labels, as people type them and programs print them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from .._checks import brief
from .._operators.paulis import parse_indexed

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff"))

_DIGITS, _EXPONENT = r"(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)", r"(?:[eEdD][+-]?[0-9]{1,4})?"
_UNSIGNED = rf"(?:[0-9]{{1,9}}/[1-9][0-9]{{0,8}}|{_DIGITS}{_EXPONENT})"
REAL = rf"[+-]?{_UNSIGNED}"
COMPLEX = rf"\(?{REAL}(?: ?[+-] ?{_UNSIGNED}[jJiI])?\)?"
THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_IMAGINARY = re.compile(rf"\(?({REAL})? ?[+-]? ?(?<![0-9.,])({_UNSIGNED})[jJiI]\)?")
_PLUS_MINUS = re.compile(rf"({REAL}) ?(?:±|\+/?-) ?({_UNSIGNED})")
_LAST_DIGITS = re.compile(rf"([+-]?{_DIGITS}) ?\(({_DIGITS})\)({_EXPONENT})")
_ROUNDED_IMAGINARY = 1e-9
# As in sx, σ_z1 or sigma^x. Sx is left alone, since a spin is half of a Pauli matrix.
_SIGMA = re.compile(r"(?<![A-Za-z])(?:\\?(?i:sigma)|σ|s)[_^]?(?=[xyzXYZ](?![A-Za-z]))")
_WRAPPING = re.compile(r"[<>⟨⟩〈〉$]|(?<=[0-9])_(?=[XYZ])|^PAULI\('(?=[IXYZ]+'\)$)|(?<=[IXYZ])'\)$")


def tidy(text: str) -> str:
    """Replace typographic forms by plain ones."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", without_invisible(text)).translate(_DASHES)


def without_invisible(text: str) -> str:
    return text.translate(_INVISIBLE)


@lru_cache(maxsize=100_000)
def tidy_label(text: str) -> str:
    return " ".join(_WRAPPING.sub(" ", _SIGMA.sub("", tidy(text)).upper()).split())


def canonical(label: str) -> tuple[int, ...]:
    """Return the same key for every way to write one Pauli string."""
    return tuple(sorted(code for code in parse_indexed(as_indexed(label)) if code & 3))


def as_indexed(label: str) -> str:
    dense = label.isalpha() and set(label) <= set("IXYZ")
    return indexed_label(label, reversed(range(len(label)))) if dense else label


def indexed_label(letters: Iterable[str], qubits: Iterable[int | str]) -> str:
    """Pair letters with qubits in turn: "XZ" on 0 and 2 is "X0 Z2"."""
    return " ".join(map("{}{}".format, letters, qubits))


def value_and_error(cell: str) -> tuple[str, str]:
    """Split "0.95 ± 0.01" or "0.95(1)" into two plain numbers. A lone one has an empty error."""
    cell = " ".join(tidy(cell).split())
    if match := _PLUS_MINUS.fullmatch(cell):
        return match[1], match[2]
    if match := _LAST_DIGITS.fullmatch(cell):
        value, error, exponent = match.groups()
        if error.isdigit() and (mark := re.search("[.,]", value)):
            scaled = Decimal(error).scaleb(mark.end() - len(value))
            error = format(scaled, "f").replace(".", mark[0])
        return value + exponent, error + exponent
    if match := _WITH_IMAGINARY.fullmatch(cell):
        real = match[1] or "0"
        return (real if _is_rounding(to_float(real), to_float(match[2])) else cell), ""
    return cell, ""


def is_real(text: str) -> bool:
    return bool(re.fullmatch(REAL, text)) and abs(to_float(text)) < float("inf")


def is_number(cell: str) -> bool:
    return is_real(value_and_error(cell)[0])


def is_fraction(cell: str) -> bool:
    return is_real(text := value_and_error(cell)[0]) and not to_float(text).is_integer()


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """A mark is surely the decimal one where it cannot be separating thousands."""
    numbers = (cell for cell in set(texts) if is_real(cell) and not THOUSANDS.fullmatch(cell))
    return {mark for cell in numbers for mark in ".," if mark in cell}


def look_grouped(times: Iterable[str]) -> bool:
    """Tell whether times such as 500, 1.000 and 1.500 make more sense with thousands separated."""
    texts = [text for text in dict.fromkeys(times) if is_real(text)]
    marked = [to_float(text) for text in texts if THOUSANDS.fullmatch(text)]
    plain = [to_float(text) for text in texts if text.isdecimal() and int(text)]
    read = list(map(to_float, texts))
    grouped = [1000 * x if THOUSANDS.fullmatch(t) else x for t, x in zip(texts, read, strict=True)]
    if not marked or not plain or _in_order(read):
        return False
    return _in_order(grouped) or min(plain) > 10 * max(marked)


def to_float(number: str) -> float:
    """Convert a `REAL`, whose decimal mark may be a comma and whose exponent may be Fortran's."""
    above, _, below = re.sub("[dD]", "e", number).replace(",", ".").partition("/")
    return float(above) / int(below or 1)


def rounding(number: str) -> float:
    """Return half a unit of the last digit of a `REAL`."""
    if "/" in number:
        return 0.0
    exponent = Decimal(re.sub("[dD]", "e", number).replace(",", ".")).as_tuple().exponent
    return 0.5 * 10.0 ** min(int(exponent), 300)


def json_number(value: Any) -> Any:
    """Take the real part of [real, imag], of {"real", "imag"} or of a printed complex number."""
    if isinstance(value, str) and is_real(text := value_and_error(value)[0]) and "," not in text:
        return to_float(text)
    if isinstance(value, Mapping):
        parts = {key.lower(): part for key, part in value.items()}
        if parts.keys() - {"imag"} == {"real"}:
            value = [parts["real"], parts.get("imag", 0)]
    if isinstance(value, list) and len(value) == 2 and all(map(is_json_real, value)):
        if not _is_rounding(*value):
            raise ValueError(f"the coefficient {brief(complex(*value))} is not real.")
        return value[0]
    return value


def is_json_real(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _in_order(numbers: list[float]) -> bool:
    return sorted(numbers) in (numbers, numbers[::-1])


def _is_rounding(real: float, imaginary: float) -> bool:
    return abs(imaginary) <= _ROUNDED_IMAGINARY * max(abs(real), 1e-3)
