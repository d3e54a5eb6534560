"""A chip's measured values beside the fitted ones, as a result keeps them for its plots."""

import numpy as np

from ..._results.changes import Changes, Curves, curves_to_show, times_to_draw
from .fringe import DETUNING, FIRST_ZZ
from .likelihood import CurveFit


def points_of(fits: list[tuple[int, CurveFit]], unit: float) -> Changes:
    """Each fit comes with its qubit. A value's error is that of its shots and of the drift."""
    names, parts = [], [np.empty((6, 0))]
    for qubit, fit in fits:
        curve, errors = fit.curve, np.sqrt(fit.scatter - fit.excess)
        names += curve.names(qubit)
        times = curve.times * unit
        parts.append(np.array([curve.runs, times, times, curve.values, fit.means, errors]))
    return Changes(tuple(names), *np.hstack(parts))


def curves_of(fits: list[tuple[int, CurveFit]], unit: float) -> Curves:
    found, motions, misfits = [], [], []
    for qubit, fit in fits:
        curve, rows = fit.curve, dict[tuple[str, int], list[int]]()
        for row, key in enumerate(zip(curve.names(qubit), curve.runs.tolist(), strict=True)):
            rows.setdefault(key, []).append(row)
        squares = (curve.values - fit.means) ** 2 / curve.variances
        for key, own in rows.items():
            found.append((*key, fit, own[0]))
            motions.append(len(own) * curve.values[own].var())
            misfits.append(squares[own].sum())
    names, runs, shown, firsts = zip(
        *(found[k] for k in curves_to_show(motions, misfits)), strict=True
    )
    fastest = max(
        abs(fit.theta[DETUNING]) + abs(fit.theta[FIRST_ZZ::2]).max(initial=0) for fit in shown
    )
    times = times_to_draw(0, 1, fastest / 2)
    lines = [
        fit.curve.following(row, times).moments(fit.theta[None])[0][0]
        for fit, row in zip(shown, firsts, strict=True)
    ]
    return Curves(names, np.array(runs, float), times * unit, np.array(lines))
