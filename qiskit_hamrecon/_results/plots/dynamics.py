"""The measured time evolution beside the fitted one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .style import GREY, figure_and_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction

_LARGEST, _WORST = 4, 2


def plot_dynamics(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot how observables changed since the first time: measured as points, and fitted as lines.

    It shows the four that changed most, and as open points the two that the fit misses most.
    """
    if (changes := result._changes) is None:
        raise ValueError("This result is not of time evolution. Use `plot_residuals`.")
    figure, ax = figure_and_axes(ax, 26)
    curves: dict[tuple[str, float], list[int]] = {}
    for row, key in enumerate(zip(changes.names, changes.runs, strict=True)):
        curves.setdefault(key, []).append(row)
    pulls = changes.residuals
    largest = sorted(curves, key=lambda key: -abs(changes.measured[curves[key]].cumsum()).max())[
        :_LARGEST
    ]
    worst = sorted(
        set(curves) - set(largest), key=lambda key: (-abs(pulls[curves[key]].sum()), key)
    )[:_WORST]
    for number, (name, run) in enumerate(largest + worst):
        rows, colour = curves[name, run], f"C{number}"
        times = np.r_[changes.starts[rows[0]], changes.ends[rows]]
        measured, fitted = (
            np.r_[0, own[rows].cumsum()] for own in (changes.measured, changes.fitted)
        )
        face = "white" if (name, run) in worst else colour
        style = {"fmt": "o", "c": colour, "mfc": face, "ms": 5, "label": f"{name}, run {run:.0f}"}
        ax.errorbar(times, measured, np.r_[0, changes.errors[rows]], **style)  # type: ignore[arg-type]
        ax.plot(times, fitted, c=colour, lw=1.2)
    ax.axhline(0, c=GREY, lw=0.6, zorder=0)
    ax.set(xlabel="time", ylabel="change of the expectation value")
    ax.set_title(f"Measured (points) and fitted (lines): {result.status}", loc="left")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
