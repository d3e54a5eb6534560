"""The measured time evolution beside the fitted one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..changes import LARGEST_CURVES, WORST_CURVES, Changes, Curves
from ..reports.scale import time_unit_of
from .style import GREY, figure_and_axes, heading, key, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction


class _Drawn(NamedTuple):
    """`points` are times, values and errors; `line` is times and values."""

    name: str
    run: float
    points: tuple[np.ndarray, np.ndarray, np.ndarray]
    line: tuple[np.ndarray, np.ndarray]


def plot_dynamics(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot measured values as points, on the fitted curves.

    It shows the four observables that move most, and as open points the two that the fit misses
    most. The linear equations fit no values, so for them it shows the changes since the first time.
    """
    if (changes := result._changes) is None:
        raise ValueError("This result has no fit of time evolution. Use `plot_residuals`.")
    own_axes = ax is None
    figure, ax = figure_and_axes(ax, 22)
    curves = result._curves
    drawn = _summed_changes(changes) if curves is None else _simulated(changes, curves)
    for number, (name, run, points, line) in enumerate(drawn):
        colour = f"C{number}"
        face = colour if number < LARGEST_CURVES else "white"
        size = 5 if len(points[0]) < 50 else 2.5
        style: Any = {"fmt": "o", "c": colour, "mfc": face, "ms": size, "elinewidth": 0.8}
        ax.errorbar(*points, label=_label(result, name, int(run)), **style)
        ax.plot(*line, c=colour, lw=1.2)
    ax.axhline(0, c=GREY, lw=0.6, zorder=0)
    time = f"time ({time_unit_of(result) or 'in the unit of the data'})"
    ax.set_xlabel(plain(time) if result._layers is None else "repetitions")
    ax.set_ylabel("change of the expectation value" if curves is None else "expectation value")
    title = f"Time evolution: {result.status}"
    if len(drawn) < (total := len(set(zip(changes.names, changes.runs, strict=True)))):
        title += f"\n{len(drawn)} of {total} curves: those that move most, and that fit worst"
    keys = [key("fit", c="black", lw=1.2)]
    point: Any = {"c": "black", "marker": "o", "ms": 5, "ls": "none"}
    if len(drawn) > LARGEST_CURVES:
        keys.append(key("measured: moves most", **point))
        keys.append(key("measured: fits worst", mfc="white", **point))
    else:
        keys.append(key("measured", **point))
    heading(ax, title, own_axes, keys)
    return figure


def _label(result: Reconstruction, observable: str, run: int) -> str:
    state = (result.state_names or ())[run : run + 1]
    origin = f"run {run}" if state in ((), (str(run),)) else f"from {state[0]}"
    return plain(f"{observable}, {origin}", 36)


def _simulated(changes: Changes, curves: Curves) -> list[_Drawn]:
    names, drawn = np.array(changes.names), []
    for name, run, line in zip(curves.names, curves.runs, curves.lines, strict=True):
        rows = (names == name) & (changes.runs == run)
        points = changes.ends[rows], changes.measured[rows], changes.errors[rows]
        drawn.append(_Drawn(name, run, points, (curves.times, line)))
    return drawn


def _summed_changes(changes: Changes) -> list[_Drawn]:
    curves: dict[tuple[str, float], list[int]] = {}
    for row, curve in enumerate(zip(changes.names, changes.runs, strict=True)):
        curves.setdefault(curve, []).append(row)
    pulls, drawn = changes.residuals, []
    order = sorted(curves, key=lambda curve: -abs(changes.measured[curves[curve]].cumsum()).max())
    worst = sorted(order[LARGEST_CURVES:], key=lambda curve: -abs(pulls[curves[curve]].sum()))
    for curve in order[:LARGEST_CURVES] + worst[:WORST_CURVES]:
        rows = curves[curve]
        times = np.r_[changes.starts[rows[0]], changes.ends[rows]]
        measured, fitted = (
            np.r_[0, steps[rows].cumsum()] for steps in (changes.measured, changes.fitted)
        )
        drawn.append(
            _Drawn(*curve, (times, measured, np.r_[0, changes.errors[rows]]), (times, fitted))
        )
    return drawn
