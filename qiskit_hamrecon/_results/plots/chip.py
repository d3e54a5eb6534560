"""A chip, drawn with its values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import choice, real_array
from .graph_layout import graph_layout
from .style import GREY, figure_and_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..chip import IdleChip

_QUANTITIES = {"t1": ("T1 (µs)", 1e6), "t2": ("T2 (µs)", 1e6), "detuning": ("detuning (kHz)", 1e-3)}
_MOST_LABELLED = 40  # Links. More leave no room for their numbers.
_PALE = 20  # The colours of ZZ span at least so many errors, so that noise looks pale.
_FLAG = "#d62728"


def plot_chip(chip: IdleChip, quantity: str, positions: Any, ax: Any) -> Figure:
    label, scale = _QUANTITIES[choice(quantity, "quantity", list(_QUANTITIES))]
    qubits, own_axes = list(chip.t1), ax is None
    edges = [(qubits.index(a), qubits.index(b)) for a, b in chip.zz]
    points = _points(positions, qubits, edges)
    figure, ax = figure_and_axes(ax)
    from matplotlib import colormaps, patheffects
    from matplotlib.collections import EllipseCollection, LineCollection
    from matplotlib.colors import CenteredNorm

    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    gap = float(np.median(np.where(gaps > 0, gaps, np.inf).min(axis=1))) if gaps.any() else 1.0
    low, high = points.min(axis=0) - gap / 2, points.max(axis=0) + gap / 2
    if own_axes:
        figure.set_size_inches(np.clip(0.6 * (high - low) / gap + (2.6, 0.9), (6.4, 3.2), (13, 9)))
    size = ax.get_position().size * figure.get_size_inches() * 72
    pitch = min(gap * (size / (high - low)).min(), 60)  # Points from one qubit to the next.
    bar: dict[str, Any] = {"ax": ax, "shrink": 0.7, "aspect": 30, "fraction": 0.05, "pad": 0.02}
    halo = [patheffects.withStroke(linewidth=1.6, foreground="white")]

    sizes = np.array([abs(own.value) for own in chip.zz.values()]) * 1e-3
    if edges:
        segments, known = points[np.array(edges)], np.isfinite(sizes)
        ax.add_collection(LineCollection(segments[~known], colors=GREY, linestyles=":", zorder=1))
        ax.add_collection(LineCollection(segments[known], colors=GREY, lw=pitch / 7 + 1, zorder=1))
        lines = LineCollection(segments[known], array=sizes[known], cmap="Oranges", lw=pitch / 7)
        errors = np.array([own.std for own in chip.zz.values()])[known] * 1e-3
        lines.set_clim(
            0, max([1e-9, *sizes[known], _PALE * np.median(errors) if errors.size else 0])
        )
        figure.colorbar(ax.add_collection(lines), label="|ZZ| (kHz)", **bar)
        for (x, y), own in zip(segments.mean(axis=1), sizes, strict=True):
            if len(edges) <= _MOST_LABELLED and np.isfinite(own):
                ax.text(
                    x,
                    y,
                    f"{own:.0f}" if own >= 10 else f"{own:.1f}",
                    ha="center",
                    va="center",
                    size=pitch / 5.5,
                    path_effects=halo,
                )

    values = np.ma.masked_invalid([getattr(chip, quantity)[q].value * scale for q in qubits])
    signed, flagged = quantity == "detuning", np.isin(qubits, list(chip.flags))
    diameter = 0.55 * gap * pitch / (gap * (size / (high - low)).min())
    discs = EllipseCollection(
        diameter,
        diameter,
        0,
        units="xy",
        offsets=points,
        offset_transform=ax.transData,
        array=values,
        cmap=colormaps["PuOr_r" if signed else "viridis"].with_extremes(bad="white"),
        norm=CenteredNorm() if signed else None,
        edgecolors=np.where(flagged, _FLAG, "black"),
        linewidths=np.where(flagged, 2.5, 0.6),
        zorder=3,
    )
    ax.add_collection(discs)
    if values.count():
        figure.colorbar(discs, label=label, **bar)
    for qubit, (x, y) in zip(qubits, points, strict=True):
        style = {"size": pitch / 4.6, "path_effects": halo, "zorder": 4}
        ax.text(x, y, str(qubit), ha="center", va="center_baseline", **style)
    ax.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_axis_off()
    remarks = ["red rings are flagged"] if chip.flags else []
    if np.ma.is_masked(values) or np.isnan(sizes).any():
        remarks.append("white or dotted is unknown")
    ax.set_title(f"Idle chip: {chip.status}\n{'; '.join(remarks)}".strip(), size="medium")
    return figure


def _points(positions: Any, qubits: list[int], edges: list[tuple[int, int]]) -> np.ndarray:
    if positions is None:
        return graph_layout(len(qubits), edges).astype(float)
    try:
        return real_array([positions[qubit] for qubit in qubits], "positions", (len(qubits), 2))
    except (LookupError, ValueError, TypeError):
        raise ValueError(
            f"`positions` must hold an (x, y) for each of the device's qubits, up to {max(qubits)}."
        ) from None
