"""The summary of a comparison with the intended H."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._checks import listing
from ..status import Status
from .layout import Report, Table
from .wording import counted, rounded, with_error

if TYPE_CHECKING:
    from ..comparison import Comparison

_MOST_ROWS = 12
_ROUNDING = 1e-6  # Of the intended H's norm.


def comparison_report(comparison: Comparison) -> Report:
    status = comparison.status
    if status in (Status.INCONSISTENT, Status.UNFINISHED):
        opening = f"Nothing can be compared, because the fit failed: it is {status}."
        return Report(status, opening, [], [("Next", "Follow the `advice` of the result first.")])
    lines = []
    if comparison.outside > _ROUNDING:
        share = f"The operators cannot express {comparison.outside:.1%} of the intended H's norm."
        lines.append(("Next", f"{share} Add its other terms to them, to test those too."))
    if comparison.untested:
        lines.append(("Untested", f"The data do not fix {listing(comparison.untested)}."))
    pair = "the two Hamiltonians"
    if status == Status.AMBIGUOUS:
        pair = "the intended H and the nearest of the many that fit"
    overlap = (
        f"As unit vectors of Pauli coefficients, {pair} have a fidelity (overlap) of "
        f"{comparison.fidelity:.6f}, and an angle of {comparison.distance:.2g} rad."
    )
    return Report(status, _opening(comparison), _tables(comparison), [*lines, ("Overlap", overlap)])


def _opening(comparison: Comparison) -> str:
    fit, intended = f"The fit is {comparison.status}", "the intended H"
    if comparison.disagreeing:
        names = listing(comparison.disagreeing)
        return f"{fit}, and differs from {intended} beyond its errors in {names}."
    if comparison.outside > _ROUNDING:
        intended = f"only the part of {intended} that the operators can express"
    if comparison.status == Status.AMBIGUOUS:
        return f"{fit}, so it confirms nothing: {intended} is one of many that fit."
    return f"{fit}, and within its errors it agrees with {intended}."


def _tables(comparison: Comparison) -> list[Table]:
    if not (differences := comparison._differences):
        return []
    rows = [["operator", "fitted ± standard error", "intended", "difference / error"]]
    for name, value, error, intended, pull in differences[:_MOST_ROWS]:
        if error == float("inf"):  # Only a combination with other free ones differs.
            rows.append([name, "free", f"{intended:.4g}", ""])
        else:
            rows.append([name, with_error(value, error), rounded(intended, error), f"{pull:+.3g}"])
    if (hidden := len(differences) - _MOST_ROWS) <= 0:
        return [Table(rows)]
    return [Table(rows, f"Left out: {counted(hidden, 'row')}. `disagreeing` names them all.")]
