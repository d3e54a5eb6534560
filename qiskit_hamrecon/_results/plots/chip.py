"""A chip, drawn with its values."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import choice, real_array
from ..reports.chip import COLUMNS, OF_QUBITS, heading
from .graph import GraphDrawing, disc_key
from .graph_layout import graph_layout
from .style import key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..chip import IdleChip

_MOST_LABELLED = 40  # Links. More leave no room for their numbers.
_PALE = 20  # The colours of ZZ span at least so many errors, so that noise looks pale.
_FLAG = "#d62728"
_UNKNOWN_LINK: Any = {"c": "black", "ls": ":", "lw": 2}


def plot_chip(chip: IdleChip, quantity: str, positions: Any, ax: Axes | None) -> Figure:
    label, _, scale = COLUMNS[choice(quantity, "quantity", OF_QUBITS)]
    qubits = list(chip.t1)
    edges = [(qubits.index(a), qubits.index(b)) for a, b in chip.zz]
    drawing = GraphDrawing(_points(positions, qubits, edges), ax)
    from matplotlib import colormaps
    from matplotlib.colors import CenteredNorm

    keys = _draw_zz(drawing, chip, edges)
    values = np.ma.masked_invalid([getattr(chip, quantity)[q].value * scale for q in qubits])
    signed, flagged = quantity == "detuning", np.isin(qubits, list(chip.flags))
    discs = drawing.discs(
        qubits,
        values,
        cmap=colormaps["coolwarm" if signed else "viridis"].with_extremes(bad="white"),
        norm=CenteredNorm() if signed else None,
        edgecolors=np.where(flagged, _FLAG, "black"),
        linewidths=np.where(flagged, 2.5, 0.6),
    )
    if values.count():
        drawing.colour_bar(discs, f"qubits: {heading(quantity)}")
    if np.ma.is_masked(values):
        keys.append(disc_key(f"{label} unknown", mec="black"))
    if chip.flags:
        keys.append(disc_key("ring: flagged qubit", mec=_FLAG, mew=2.5))
    drawing.heading(f"Idle chip: {chip.status}", keys)
    return drawing.figure


def _draw_zz(drawing: GraphDrawing, chip: IdleChip, edges: list[tuple[int, int]]) -> list[Any]:
    """Return what the legend must explain."""
    sizes, errors = 1e-3 * abs(np.array(list(chip.zz.values())).reshape(-1, 2).T)
    known = np.isfinite(sizes)
    drawing.thin_links(list(compress(edges, ~known)), **_UNKNOWN_LINK)
    if shown := list(compress(edges, known)):
        lines = drawing.links(shown, sizes[known], cmap="Oranges")
        lines.set_clim(0, max(sizes[known].max(), _PALE * np.median(errors[known])))
        drawing.colour_bar(lines, "links: |ZZ| (kHz)")
        if len(edges) <= _MOST_LABELLED:
            texts = [f"{size:.0f}" if size >= 10 else f"{size:.1f}" for size in sizes[known]]
            middles = drawing.points[np.array(shown)].mean(axis=1)
            drawing.write(lines, middles, texts, drawing.pitch / 5.5, boxed=True)
    return [] if known.all() else [key("ZZ unknown", **_UNKNOWN_LINK)]


def _points(positions: Any, qubits: list[int], edges: list[tuple[int, int]]) -> np.ndarray:
    if positions is None:
        return graph_layout(len(qubits), edges).astype(float)
    try:
        return real_array([positions[qubit] for qubit in qubits], "positions", (len(qubits), 2))
    except (LookupError, ValueError, TypeError):
        raise ValueError(
            f"`positions` must hold an (x, y) for each of the device's qubits, up to {max(qubits)}."
        ) from None
