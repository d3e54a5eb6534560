"""The lines that say what the data leave open: free coefficients, and other fits."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ..._checks import listing
from .layout import Line
from .wording import counted, kind_of

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_MOST_RIVALS, _MOST_SUMS, _MOST_TERMS = 3, 6, 6
_ALIKE = 0.1  # Coefficients that differ by less than this read as one sum.


def rivals(result: Reconstruction) -> list[Reconstruction]:
    """Return the other fits that stand beside the best one in its table."""
    return _comparable(result)[:_MOST_RIVALS]


def ambiguity_lines(result: Reconstruction) -> list[Line]:
    unbounded = np.isinf(result.stds)
    lines = [("Free", _free(result, unbounded))]
    if (loose := result._free & ~unbounded).any():
        lines.append(("Loose", f"The data constrain these only loosely: {_names(result, loose)}."))
    return [*lines, ("Other fits", _other_fits(result))]


def _any_sum_fits(result: Reconstruction) -> bool:
    """Tell whether `solutions` describes the result: it knows no scale, and no noise."""
    return result.exact_data and not result._has_scale and len(result._solutions) > 0


def _comparable(result: Reconstruction) -> list[Reconstruction]:
    """Return the candidates that obey the prior which sets the scale."""
    if result._selected and _any_sum_fits(result):
        return []
    return [other for other in result.candidates if other._has_scale == result._has_scale]


def _free(result: Reconstruction, unbounded: np.ndarray) -> str:
    sentences, directions = [], []
    if unbounded.any():
        sentences.append(f"The data do not determine {_names(result, unbounded)}.")
        directions = list(result._readable(result.undetermined))
    if result._selected and result._has_scale:  # Such a model has none of the given term.
        sparse = [other.coefficients for other in result.candidates if not other._has_scale]
        directions += [row / abs(row).max() for row in sparse]
    if _any_sum_fits(result):
        basis = _sums(result, list(result._solutions))
        sentences.append(f"Every weighted sum of these fits: {basis}.")
    elif directions:
        which = "each of these" if len(directions) > 1 else "this"
        sentences.append(f"H may hold more or less of {which}: {_sums(result, directions)}.")
    return " ".join(sentences)


def _other_fits(result: Reconstruction) -> str:
    if not (shown := rivals(result)):
        return ""
    details = []
    for number, other in enumerate(shown, 1):
        facts = [] if other.level is None else [f"level {other.level}"]
        if not other.exact_data:
            facts.append(f"χ² = {other.chi2:.1f}")
        if facts:
            details.append(f"Other fit {number} has {' and '.join(facts)}.")
    if (hidden := len(result.candidates) - len(shown)) > 0:
        details.append(f"`candidates` holds these and {hidden} more.")
    return " ".join(details)


def _names(result: Reconstruction, chosen: np.ndarray) -> str:
    return listing(list(compress(result.names, chosen)))


def _sums(result: Reconstruction, rows: list[np.ndarray]) -> str:
    texts = [_sum(result, row) for row in rows[:_MOST_SUMS]]
    if len(rows) > len(texts):
        where = "solutions()" if _any_sum_fits(result) else "undetermined"
        texts.append(f"and {len(rows) - len(texts)} more in `{where}`")
    return "; ".join(texts)


def _sum(result: Reconstruction, row: np.ndarray) -> str:
    """Write a sum of operators. A long one of equal Pauli strings gets a Σ."""
    sizes, present = abs(row) * result._operators.norms, np.flatnonzero(row)
    shown = np.sort(present[np.argsort(-sizes[present].round(9), kind="stable")[:_MOST_TERMS]])
    factors = [f"{row[i]:+.3g} ".replace("+1 ", "+").replace("-1 ", "-") for i in shown]
    text = " ".join(
        f"{f[0]} {f[1:]}[{result.names[i]}]" for f, i in zip(factors, shown, strict=True)
    ).removeprefix("+ ")
    if len(shown) < len(present):
        text += f" + {counted(len(present) - len(shown), 'more term')}"
    kinds = {kind_of(result.names[i]) for i in present}
    alike = len(present) > 1 and len(kinds) == 1 and np.ptp(row[present]) < _ALIKE
    return f"Σ{kinds.pop()} = {text}" if alike else text
