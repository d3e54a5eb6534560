"""The table of a reconstruction's coefficients."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from ..status import Status
from .ambiguity import rivals
from .layout import Table
from .wording import kind_of, plus_minus, rounded

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_NOTABLY_LESS = 0.8  # The error from the shots is shown apart if it is under this share of one.
_ROUNDING = 1e-9  # Of the largest coefficient.
_ZERO_SIGMAS = 3  # Statistics: few of a hundred absent terms seem larger.
_HEADINGS = {
    Status.DETERMINED: "coefficient",
    Status.AMBIGUOUS: "one possible fit",
    Status.INCONSISTENT: "rejected fit",
    Status.UNFINISHED: "provisional value",
}


def coefficient_table(result: Reconstruction, most: int | None) -> Table:
    others = rivals(result)
    kept = np.flatnonzero(np.any([~fit._dropped for fit in (result, *others)], axis=0))
    shown = np.sort(_by_interest(result, others, kept)[:most])
    columns = {"operator": [result.names[i] for i in shown]}
    if result.status == Status.UNFINISHED:
        columns[_HEADINGS[result.status]] = [_rough(result, i) for i in shown]
    else:
        columns[_HEADINGS[result.status]] = [_value(result, i) for i in shown]
        columns["standard error"] = [_error(result, i) for i in shown]
        if errors_exceed_shots(result):
            columns["from shots alone"] = [_shot_error(result, i) for i in shown]
    for number, other in enumerate(others, 1):
        columns[f"other fit {number}"] = [_value(other, i) for i in shown]
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    if len(shown) == len(kept):
        return Table(rows)
    return Table(
        rows,
        f"Left out: {len(kept) - len(shown)} of {len(kept)} rows. For all, call `summary(None)`, "
        "or give the command --all-rows.",
    )


def is_bare_series(result: Reconstruction) -> bool:
    """Tell whether a time series came without errors, so that its χ² means nothing."""
    return result.runs is not None and bool(np.isinf(result._shots))


def errors_exceed_shots(result: Reconstruction) -> bool:
    """Tell whether the shots explain notably less than the whole error of a good fit."""
    if result.exact_data or is_bare_series(result) or result.status != Status.DETERMINED:
        return False
    by_shots = result.statistical_stds
    return bool(((by_shots > 0) & (by_shots < _NOTABLY_LESS * result.stds)).any())


def _by_interest(
    result: Reconstruction, others: list[Reconstruction], kept: np.ndarray
) -> np.ndarray:
    """Put first the rows in which the fits differ most, or else the first rows of each kind.

    Among those the larger terms come first. The terms that are zero within their errors follow,
    and last come the given ones, apart from the first of each kind.
    """
    if others:
        gaps = np.max([abs(other.coefficients - result.coefficients) for other in others], axis=0)
        return kept[np.argsort(-(gaps * result._operators.norms)[kept], kind="stable")]
    seen, ranks = Counter[str](), []
    for kind in (kind_of(result.names[i]) for i in kept):
        ranks.append(seen[kind])
        seen[kind] += 1
    sizes = abs(result.coefficients)
    errors = _ZERO_SIGMAS * result.stds if result.status == Status.DETERMINED else 0
    is_zero = sizes <= np.maximum(errors, _ROUNDING * sizes.max())
    lateness = np.where(result._given[kept] & (np.array(ranks) > 0), 2, is_zero[kept])
    return kept[np.lexsort(np.array([-(sizes * result._operators.norms)[kept], ranks, lateness]))]


def _rough(result: Reconstruction, i: int) -> str:
    value = result.coefficients[i]
    return f"{value:.3g}" if abs(value) > _ROUNDING * abs(result.coefficients).max() else "0"


def _value(result: Reconstruction, i: int) -> str:
    if np.isinf(result.stds[i]):
        return _rough(result, i)
    return rounded(result.coefficients[i], result.stds[i])


def _error(result: Reconstruction, i: int) -> str:
    if np.isinf(error := result.stds[i]):
        return "free"
    if error:
        return plus_minus(error)
    return "given" if result._given[i] else "not fitted"


def _shot_error(result: Reconstruction, i: int) -> str:
    error = result.statistical_stds[i]
    return plus_minus(error) if 0 < error < np.inf else ""
