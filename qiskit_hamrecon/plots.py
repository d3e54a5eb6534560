"""Plots of a `Reconstruction`. They need the `plot` extra.

Each draws on `ax` if one is given, and returns the figure.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks import optional_module, real_array
from ._results.layout import graph_layout
from ._results.reconstruction import Reconstruction
from ._results.report import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "plot_candidates",
    "plot_coefficients",
    "plot_convergence",
    "plot_couplings",
    "plot_residuals",
]

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#777777"
_MOST_LABELS = 40


def plot_coefficients(
    result: Reconstruction, reference: Any = None, *, ax: Axes | None = None
) -> Figure:
    """Plot the coefficients with 1σ error bars.

    Args:
        result: The reconstruction.
        reference: A Hamiltonian, or coefficients, to show beside it in the same scale. On noisy
            data, a new figure also gets a strip with the differences in units of the errors.
        ax: The axes to draw on.
    """
    strip = ax is None and reference is not None and not result.exact_data
    figure, ax = _axes(ax, len(result.names))
    places, free, given = np.arange(len(result.names)), result._free, result.stds == 0
    size = 5 if len(places) <= _MOST_LABELS else 3
    comparison = None if reference is None else result.compare(reference)
    if comparison:
        style: Any = {"c": _ORANGE, "ms": 3 * size, "mew": 1.5}
        ax.plot(places, comparison.expected, "_", label="reference", **style)
    errors = np.where(np.isinf(result.stds), 0, result.stds)
    for chosen, label, style in (
        (~free & ~given, "fit", {"fmt": "o", "c": _BLUE, "capsize": size / 2}),
        (free, "undetermined", {"fmt": "o", "c": _BLUE, "mfc": "white"}),
        (given, "given", {"fmt": "s", "c": _GREY}),
    ):
        if chosen.any():
            points = places[chosen], result.coefficients[chosen], errors[chosen]
            ax.errorbar(*points, label=label, ms=size, elinewidth=1, **style)
    _name_ticks(ax, result.names)
    ax.set_ylabel("coefficient")
    _heading(ax, f"Reconstruction: {result.status}")
    if comparison and strip:
        grid = figure.add_gridspec(2, 1, height_ratios=(3, 1))
        ax.set_subplotspec(grid[0])
        ax.tick_params(labelbottom=False)
        below = figure.add_subplot(grid[1], ylabel="difference / σ")
        below.axhspan(-2, 2, color=_GREY, alpha=0.15, lw=0)
        below.plot(places[~given], comparison.pulls[~given], "o", c=_BLUE, ms=0.7 * size)
        _name_ticks(below, result.names)
    return figure


def plot_candidates(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the best fit, its closest rivals, and the directions that the data leave free."""
    figure, ax = _axes(ax, len(result.names) + 20)
    fits, places = [result, *result.candidates[:5]], np.arange(len(result.names))
    size = 5 if len(places) <= _MOST_LABELS else 2.5
    for k, (fit, marker) in enumerate(zip(fits, "osD^v<", strict=False)):
        label = "best fit" if k == 0 else f"rival {k}"
        label += "" if fit.level is None else f", level {fit.level}"
        label += "" if fit.exact_data else f", χ² = {fit.chi2:.1f}"
        shift = 0.5 * (k - (len(fits) - 1) / 2) / len(fits)
        errors = np.where(np.isinf(fit.stds), 0, fit.stds)
        ax.errorbar(places + shift, fit.coefficients, errors, fmt=marker, ms=size, label=label)
    for k, row in enumerate(result.undetermined[:3]):
        reach = 0.3 * abs(result.coefficients).max() / abs(row).max()
        label = f"moved along free direction {k}"
        ax.plot(places, result.coefficients + reach * row, "x", ms=size, label=label)
    _name_ticks(ax, result.names)
    ax.set(ylabel="coefficient", title="Hamiltonians that fit")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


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
    figure, ax = _axes(ax)
    from matplotlib.collections import LineCollection
    from matplotlib.colors import CenteredNorm

    sums, width = result._operators, result._operators.num_qubits
    groups: dict[tuple[int, ...], list[float]] = {(qubit,): [0.0] for qubit in range(width)}
    supports = [tuple(sorted(codes[codes > 0] >> 2)) for codes in sums.terms.codes]
    for support, value in zip(supports, result.coefficients @ sums.matrix, strict=True):
        groups.setdefault(support, []).append(value)
    sizes = {key: np.copysign(np.linalg.norm(v), max(v, key=abs)) for key, v in groups.items()}
    free = {supports[k] for k in np.flatnonzero(result._free @ abs(sums.matrix))}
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
        style: Any = {"colors": _GREY, "lw": thickness + 2, "linestyles": outlines(edges)}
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


def plot_residuals(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot each measured value's misfit in units of its error, and name the worst.

    Of several states, the first is shown.
    """
    figure, ax = _axes(ax, min(len(result.residuals), 24))
    pulls = result.residuals * (1e-9 if result.exact_data else 1)
    if not result.exact_data:
        ax.axhspan(-2, 2, color=_GREY, alpha=0.15, lw=0, label="±2σ")
    ax.plot(pulls, "o", c=_BLUE, ms=5 if len(pulls) <= _MOST_LABELS else 2.5)
    if len(pulls) <= _MOST_LABELS:
        _name_ticks(ax, result.residual_names)
    else:
        ax.set_xlabel("observable")
        for k in np.argsort(-abs(pulls))[:3]:
            if abs(result.residuals[k]) > 3:
                name = printable(result.residual_names[k])
                ax.text(k, pulls[k], f" {name}", va="center", fontsize="small", parse_math=False)
    quality = "exact data" if result.exact_data else f"χ² = {result.chi2:.1f}, {result.dof} dof"
    ax.set_ylabel("misfit" if result.exact_data else "misfit / error")
    subject = "Residuals of state 0. All states" if len(result.states) > 1 else "Residuals"
    _heading(ax, f"{subject}: {quality}")
    return figure


def plot_convergence(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the objective f, the gap of H̃² and the weight outside its ground state, by iteration.

    `method="bfgs"` gives a long trace. Where BFGS ends in a local minimum from which the polish
    finds the solution, the last point jumps. The other methods hand BFGS a start that is done.
    """
    trace = result.trace
    if not len(trace.objective):
        raise ValueError(
            "This result has no trace, because the matrix-exponential reconstructor did not run. "
            "Use method='bfgs'."
        )
    figure, ax = _axes(ax)
    ax.semilogy(np.maximum(trace.objective, 1e-16), ".-", c=_BLUE, label="objective $f$")
    outside = np.maximum(1 - trace.population, 1e-2 * max(trace.objective.min(), 1e-14))
    ax.semilogy(outside, ".-", c=_GREY, label="1 − ground-state population")
    ax.set(xlabel="BFGS iteration", ylabel="objective, population")
    ax.locator_params(axis="x", integer=True)
    right = ax.twinx()
    right.semilogy(np.maximum(trace.gap, 1e-16), ".-", c=_ORANGE)
    right.set_ylabel(r"gap of $\tilde H^2$", color=_ORANGE)
    if len(outside) == 1:
        ax.set_xlim(-1, 1)
    _heading(ax, "Convergence" if len(outside) > 1 else "Converged at the start")
    return figure


def _heading(ax: Axes, title: str) -> None:
    """Put the title and the legend above the axes, where they hide no data."""
    ax.set_title(title, loc="left")
    labels = ax.get_legend_handles_labels()[1]
    if labels and labels != ["fit"]:
        place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        spacing: Any = {"columnspacing": 0.6, "handletextpad": 0.3, "fontsize": "small"}
        ax.legend(ncols=2 if len(labels) > 3 else 3, frameon=False, **place, **spacing)


def _axes(ax: Axes | None, entries: int = 0) -> tuple[Any, Axes]:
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


def _name_ticks(ax: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), max(1, -(-len(names) // _MOST_LABELS)))
    labels = [printable(names[k]) for k in places]
    labels = [label if len(label) <= 24 else label[:23] + "…" for label in labels]
    crowded = len(labels) * max(map(len, labels), default=0) > 50
    ax.set_xticks(places, labels, rotation=90 if crowded else 0, parse_math=False)
    ax.set_xlim(-0.6 - len(names) / 100, len(names) * 1.01 - 0.4)
    ax.axhline(0, c=_GREY, lw=0.6, zorder=0)
    ax.grid(axis="x", alpha=0.2)
