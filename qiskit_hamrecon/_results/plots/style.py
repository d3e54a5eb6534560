"""What the plots share: colours, axes, headings and ticks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import optional_module, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


BLUE, ORANGE, PINK, GREY = "#0072b2", "#d55e00", "#cc3399", "#777777"
MOST_LABELS = 40


def heading(ax: Axes, title: str, own_axes: bool, extra: Sequence[Any] = ()) -> None:
    """Add the title and the legend. In a figure of our own, the legend stands beside the data."""
    ax.set_title(title, loc="left", size="medium")
    if handles := [*ax.get_legend_handles_labels()[0], *extra]:
        beside: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        ax.legend(handles=handles, fontsize="small", **(beside if own_axes else {}))


def key(label: str, **style: Any) -> Any:
    """Return an entry for a legend that belongs to no single line."""
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, **style)


def plain(text: str, most: int = 60) -> str:
    """Make a text with the user's names in it safe for Matplotlib, and short."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def figure_and_axes(ax: Axes | None, entries: int = 0) -> tuple[Any, Axes]:
    optional_module("matplotlib", "plot")
    if ax is not None:
        return ax.figure, ax
    pyplot = optional_module("matplotlib.pyplot", "plot")
    size = (float(np.clip(4.5 + 0.25 * entries, 7.6, 12.5)), 4.4)
    figure, ax = pyplot.subplots(figsize=size, layout="constrained")
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # A notebook shows the returned figure, and would show it twice.
    assert ax is not None
    return figure, ax


def name_ticks(ax: Axes, names: Sequence[str], label: str) -> None:
    places = range(0, len(names), max(1, -(-len(names) // MOST_LABELS)))
    labels = [printable(names[k]) for k in places]
    labels = [label if len(label) <= 24 else label[:23] + "…" for label in labels]
    crowded = len(labels) * (max(map(len, labels), default=0) + 1) > 45
    ax.set_xticks(places, labels, rotation=90 if crowded else 0, parse_math=False)
    ax.set_xlabel(label if places.step == 1 else f"{label} (one in {places.step} is named)")
    ax.set_xlim(-0.6 - len(names) / 100, len(names) * 1.01 - 0.4)
    ax.axhline(0, c=GREY, lw=0.6, zorder=0)
    ax.grid(axis="x", alpha=0.2)
