"""What the plots share: colours, axes, headings and ticks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import optional_module
from ..report import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
MOST_LABELS = 40


def heading(ax: Axes, title: str) -> None:
    """Put the title and the legend above the axes, where they hide no data."""
    ax.set_title(title, loc="left")
    labels = ax.get_legend_handles_labels()[1]
    if labels and labels != ["fit"]:
        place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        spacing: Any = {"columnspacing": 0.6, "handletextpad": 0.3, "fontsize": "small"}
        ax.legend(ncols=2 if len(labels) > 3 else 3, frameon=False, **place, **spacing)


def figure_and_axes(ax: Axes | None, entries: int = 0) -> tuple[Any, Axes]:
    optional_module("matplotlib", "plot")
    if ax is not None:
        return ax.figure, ax
    pyplot = optional_module("matplotlib.pyplot", "plot")
    size = (float(np.clip(2 + 0.25 * entries, 6.4, 11)), 4.2)
    figure, ax = pyplot.subplots(figsize=size, layout="constrained")
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # A notebook shows the returned figure, and would show it twice.
    assert ax is not None
    return figure, ax


def name_ticks(ax: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), max(1, -(-len(names) // MOST_LABELS)))
    labels = [printable(names[k]) for k in places]
    labels = [label if len(label) <= 24 else label[:23] + "…" for label in labels]
    crowded = len(labels) * max(map(len, labels), default=0) > 50
    ax.set_xticks(places, labels, rotation=90 if crowded else 0, parse_math=False)
    ax.set_xlim(-0.6 - len(names) / 100, len(names) * 1.01 - 0.4)
    ax.axhline(0, c=GREY, lw=0.6, zorder=0)
    ax.grid(axis="x", alpha=0.2)
