"""H, drawn on its interaction graph or as a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import real_array
from .graph_layout import graph_layout
from .style import GREY, figure_and_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction

_MOST_NUMBERED = 12  # Qubits. A larger matrix has no room for its numbers.
_Support = tuple[int, ...]


def plot_couplings(
    result: Reconstruction, positions: Any = None, *, ax: Axes | None = None
) -> Figure:
    """Draw H on the qubits: one-qubit terms colour the nodes, two-qubit terms the edges.

    A colour is the signed size of the terms there: their root sum of squares, with the sign of
    the largest. An outline is dashed where the data leave a term free. Terms on more qubits
    are not drawn.

    Args:
        result: The reconstruction.
        positions: An (x, y) for each qubit. By default a chain is folded into rows.
        ax: The axes to draw on.
    """
    figure, ax = figure_and_axes(ax)
    from matplotlib.collections import LineCollection
    from matplotlib.colors import CenteredNorm

    width, (groups, sizes, free) = result._operators.num_qubits, _by_support(result)
    nodes, edges = ([key for key in sizes if len(key) == length] for length in (1, 2))
    if positions is None:
        positions = graph_layout(width, edges)
    points = real_array(positions, "positions", (width, 2))

    def outlines(keys: Sequence[tuple[int, ...]]) -> Any:
        return [(0, (1, 1)) if key in free else "solid" for key in keys]

    def explain(artist: Any, keys: Sequence[tuple[int, ...]], label: str) -> None:
        merged = any(np.count_nonzero(groups[key]) > 1 for key in keys)
        label += ", root sum of squares" * merged
        figure.colorbar(artist, ax=ax, label=label, shrink=0.7, aspect=30, fraction=0.06, pad=0.02)

    area = float(np.clip(12000 / width, 12, 500))
    if edges:
        segments, thickness = [points[list(edge)] for edge in edges], area**0.5 / 4
        style: Any = {"colors": GREY, "lw": thickness + 2, "linestyles": outlines(edges)}
        ax.add_collection(LineCollection(segments, zorder=0, **style))
        lines = LineCollection(segments, cmap="PuOr_r", norm=CenteredNorm(), lw=thickness)
        lines.set(array=[sizes[edge] for edge in edges], zorder=1)
        ax.add_collection(lines)
        explain(lines, edges, "two-qubit terms")
    fields = [sizes[node] for node in nodes]
    scale = CenteredNorm(halfrange=1.25 * max(map(abs, fields)) or 1)
    style = {"edgecolors": "black", "linestyles": outlines(nodes), "clip_on": False}
    discs = ax.scatter(
        points[:, 0], points[:, 1], area, fields, cmap="coolwarm", norm=scale, **style
    )
    if any(fields):
        explain(discs, nodes, "one-qubit terms")
    for qubit, (x, y) in enumerate(points if width <= 150 else ()):
        ax.text(x, y, str(qubit), ha="center", va="center_baseline", fontsize=area**0.5 / 2.1)
    margin = 0.08 * np.ptp(points, axis=0).max() or 1
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    ax.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_axis_off()
    remarks = ", dashed if free" * bool(free)
    remarks += ", longer terms not drawn" * any(len(key) > 2 for key in sizes)
    ax.set_title(f"Couplings: {result.status}{remarks}")
    return figure


def plot_coupling_matrix(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Draw the two-qubit terms as a matrix, for systems in which most pairs are coupled.

    Each cell is the coefficient of the operator on that pair. Where several share a pair, it is the
    signed size of the Pauli terms there, as in `plot_couplings`. Pairs without a term are blank.
    """
    figure, ax = figure_and_axes(ax)
    from matplotlib.colors import CenteredNorm

    sums, width = result._operators, result._operators.num_qubits
    _, sizes, free = _by_support(result)
    owners: dict[tuple[int, ...], set[int]] = {}
    for owner, codes in zip(sums.owners, sums.terms.codes[sums.matrix.indices], strict=True):
        if np.count_nonzero(codes) == 2:
            owners.setdefault(tuple(sorted(codes[codes > 0] >> 2)), set()).add(owner)
    if not owners:
        raise ValueError("H has no terms on two qubits. Use `result.plot()`.")
    alone, matrix = all(len(own) == 1 for own in owners.values()), np.full((width, width), np.nan)
    for (a, b), own in owners.items():
        matrix[a, b] = matrix[b, a] = result.coefficients[min(own)] if alone else sizes[a, b]
    image = ax.imshow(matrix, cmap="PuOr_r", norm=CenteredNorm())
    label = "coefficient" if alone else "two-qubit terms, root sum of squares"
    figure.colorbar(image, ax=ax, label=label)
    for a, b in np.argwhere(~np.isnan(matrix)) if width <= _MOST_NUMBERED else ():
        dark = abs(matrix[a, b]) > 0.6 * np.nanmax(abs(matrix))
        text = "free" if (min(a, b), max(a, b)) in free else f"{matrix[a, b]:.3g}"
        text = f"{matrix[a, b]:.2g}" if len(text) > 4 else text
        ax.text(
            b, a, text, ha="center", va="center", size="x-small", c="white" if dark else "black"
        )
    ax.locator_params(integer=True, nbins=min(width, _MOST_NUMBERED))
    ax.set(xlabel="qubit", ylabel="qubit", title=f"Couplings: {result.status}")
    return figure


def _by_support(
    result: Reconstruction,
) -> tuple[dict[_Support, list[float]], dict[_Support, float], set[_Support]]:
    """Return the Pauli coefficients on each set of qubits, their signed size, and the free sets."""
    sums, width = result._operators, result._operators.num_qubits
    groups: dict[tuple[int, ...], list[float]] = {(qubit,): [0.0] for qubit in range(width)}
    supports = [tuple(sorted(codes[codes > 0] >> 2)) for codes in sums.terms.codes]
    for support, value in zip(supports, result.coefficients @ sums.matrix, strict=True):
        groups.setdefault(support, []).append(value)
    sizes = {key: np.copysign(np.linalg.norm(v), max(v, key=abs)) for key, v in groups.items()}
    free = {supports[k] for k in np.flatnonzero(result._free @ abs(sums.matrix))}
    return groups, sizes, free
