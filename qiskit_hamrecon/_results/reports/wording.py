"""Names, counts and numbers, as the reports and plots write them."""

import math
import re

_MOST_DIGITS = 7


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def kind_of(name: str) -> str:
    """Strip the sites from an operator's name: "Z0 Z1" is of the kind "ZZ"."""
    return re.sub(r"[\d\s,_]", "", name)


def rounded(value: float, error: float) -> str:
    """Write a value as far as the second digit of its error."""
    if not math.isfinite(value) or not 0 < error < math.inf:
        return f"{value + 0:.{_MOST_DIGITS}g}"
    last = _exponent(error) - 1
    if not (value := round(value, -last)):
        return "0"
    digits = min(_exponent(value) - last + 1, _MOST_DIGITS)
    if -5 <= _exponent(value) < _MOST_DIGITS:
        return f"{value:.{max(digits - 1 - _exponent(value), 0)}f}"
    return f"{value:.{digits - 1}e}"


def plus_minus(error: float) -> str:
    return f"± {rounded(error, error)}"


def with_error(value: float, error: float) -> str:
    """An error that is too small to reach the last digit is left out."""
    if error <= abs(value) * 10.0**-_MOST_DIGITS / 10:
        return rounded(value, error)
    return f"{rounded(value, error)} {plus_minus(error)}"


def _exponent(number: float) -> int:
    return math.floor(math.log10(abs(number)))
