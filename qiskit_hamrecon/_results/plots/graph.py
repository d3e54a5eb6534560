"""Qubits as discs and their links as lines, at a size that leaves both in view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .style import GREY, figure_and_axes, key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_PITCH = 60  # In points.
_SMALLEST_TEXT = 3.5  # In points.
_DISC = 0.55  # Its diameter, as a share of the pitch.
_LUMINANCE = np.array([0.299, 0.587, 0.114])  # Of red, green and blue.
_MARGINS = np.array([2.6, 1.0])  # In inches: for two colour bars; for the title and the legend.


class GraphDrawing:
    """`pitch` is the distance from a typical qubit to the next, in points."""

    def __init__(self, points: np.ndarray, ax: Axes | None) -> None:
        self.points = points
        self.figure, self.ax = figure_and_axes(ax)
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        gap = float(np.median(np.where(gaps > 0, gaps, np.inf).min(axis=1))) if gaps.any() else 1.0
        low, high = points.min(axis=0) - gap / 2, points.max(axis=0) + gap / 2
        if ax is None:
            inches = np.clip(0.6 * (high - low) / gap + _MARGINS, (6.8, 4.2), (13, 9))
            self.figure.set_size_inches(inches)
            room = inches - _MARGINS
        else:
            room = ax.get_position().size * self.figure.get_size_inches() * (0.8, 1)
        scale = 72 * (room / (high - low)).min()  # Points for each unit of the positions.
        self.pitch = min(gap * scale, _LONGEST_PITCH)
        self._diameter = _DISC * self.pitch / scale
        self.ax.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        self.ax.set_axis_off()

    def links(self, edges: Sequence[tuple[int, ...]], values: Any, **colours: Any) -> Any:
        """Draw thick lines that are coloured by value, with a grey outline."""
        from matplotlib.collections import LineCollection

        segments, width = [self.points[list(edge)] for edge in edges], self.pitch / 7
        self.ax.add_collection(LineCollection(segments, colors=GREY, lw=width + 1, zorder=1))
        return self.ax.add_collection(LineCollection(segments, array=values, lw=width, **colours))

    def thin_links(self, edges: Sequence[tuple[int, ...]], **style: Any) -> None:
        for edge in edges:
            self.ax.plot(*self.points[list(edge)].T, zorder=0, **style)

    def discs(self, names: Sequence[int], values: Any, **style: Any) -> Any:
        from matplotlib.collections import EllipseCollection

        size, place = self._diameter, {"offsets": self.points, "units": "xy", "zorder": 3}
        style = {"offset_transform": self.ax.transData, "array": values, **place, **style}
        discs = self.ax.add_collection(EllipseCollection(size, size, 0, **style))
        self.write(discs, self.points, list(map(str, names)), self.pitch / 4.6)
        return discs

    def write(
        self, artist: Any, points: np.ndarray, texts: list[str], size: float, boxed: bool = False
    ) -> None:
        """Write on each disc or link of `artist`, in white where its colour is dark."""
        if size < _SMALLEST_TEXT:
            return
        style: Any = {"ha": "center", "va": "center", "size": size, "zorder": 4}
        colours = artist.to_rgba(artist.get_array())
        for (x, y), text, colour in zip(points, texts, colours, strict=True):
            if boxed:
                style["bbox"] = {"boxstyle": "round,pad=0.1", "fc": colour, "lw": 0}
            dark = colour[:3] @ _LUMINANCE < 0.5
            self.ax.text(x, y, text, c="white" if dark else "black", **style)

    def colour_bar(self, artist: Any, label: str) -> None:
        size = {"shrink": 0.9, "aspect": 30, "fraction": 0.06, "pad": 0.03}
        self.figure.colorbar(artist, ax=self.ax, **size).set_label(label, size="small")

    def heading(self, title: str, keys: Sequence[Any]) -> None:
        self.ax.set_title(title, size="medium")
        if keys:
            below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
            self.ax.legend(handles=keys, fontsize="small", frameon=False, **below)


def disc_key(label: str, **style: Any) -> Any:
    """Return an entry for the legend that looks like a white disc."""
    return key(label, marker="o", ms=9, ls="none", mfc="white", **style)
