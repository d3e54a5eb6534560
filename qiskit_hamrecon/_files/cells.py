"""Numbers and Pauli labels, as people type them and programs print them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from .._checks import brief

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff"))

_DIGITS, _EXPONENT = r"(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)", r"(?:[eEdD][+-]?[0-9]{1,4})?"
_UNSIGNED = _DIGITS + _EXPONENT
REAL = rf"[+-]?{_UNSIGNED}"
COMPLEX = rf"\(?{REAL}(?: ?[+-] ?{_UNSIGNED}[jJiI])?\)?"
_WITH_IMAGINARY = re.compile(rf"\(?({REAL})? ?[+-]? ?(?<![0-9.,])({_UNSIGNED})[jJiI]\)?")
_PLUS_MINUS = re.compile(rf"({REAL}) ?(?:±|\+/?-) ?({_UNSIGNED})")
_LAST_DIGITS = re.compile(rf"([+-]?{_DIGITS}) ?\(({_DIGITS})\)({_EXPONENT})")
_ROUNDED_IMAGINARY = 1e-9


def tidy(text: str) -> str:
    """Replace typographic forms by plain ones."""
    return unicodedata.normalize("NFKC", without_invisible(text)).translate(_DASHES)


def without_invisible(text: str) -> str:
    return text.translate(_INVISIBLE)


def tidy_label(text: str) -> str:
    return " ".join(tidy(text).upper().split())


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


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(REAL, value_and_error(cell)[0]))


def to_float(number: str) -> float:
    """Convert a `REAL`, whose decimal mark may be a comma and whose exponent may be Fortran's."""
    return float(re.sub("[dD]", "e", number).replace(",", "."))


def rounding(number: str) -> float:
    """Return half a unit of the last digit of a `REAL`."""
    exponent = Decimal(re.sub("[dD]", "e", number).replace(",", ".")).as_tuple().exponent
    return 0.5 * 10.0 ** min(int(exponent), 300)


def json_number(value: Any) -> Any:
    """Take the real part of [real, imag], of {"real", "imag"} or of a printed complex number."""
    if (
        isinstance(value, str)
        and re.fullmatch(REAL, text := value_and_error(value)[0])
        and "," not in text
    ):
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


def _is_rounding(real: float, imaginary: float) -> bool:
    return abs(imaginary) <= _ROUNDED_IMAGINARY * max(abs(real), 1e-3)
