"""Plots of a `Reconstruction`. They need the `plot` extra.

Each draws on `ax` if one is given, and returns the figure.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks import optional_module, real_array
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
        reference: A Hamiltonian, or coefficients, to show beside it in the same scale.
        ax: The axes to draw on.
    """
    figure, ax = _axes(ax, len(result.names))
    places, free = np.arange(len(result.names)), np.isinf(result.stds)
    size = 5 if len(places) <= _MOST_LABELS else 3
    values, errors = result.coefficients, result.stds
    if reference is not None:
        expected = result.compare(reference).expected
        ax.plot(places, expected, "_", c=_ORANGE, ms=3 * size, mew=1.5, label="reference")
    if not free.all():
        style: Any = {"fmt": "o", "c": _BLUE, "ms": size, "elinewidth": 1, "capsize": size / 2}
        ax.errorbar(places[~free], values[~free], errors[~free], label="fit", **style)
    if free.any():
        ax.plot(
            places[free], values[free], "o", c=_BLUE, ms=size, mfc="white", label="undetermined"
        )
    _name_ticks(ax, result.names)
    ax.set(ylabel="coefficient", title=f"Reconstruction: {result.status}")
    if reference is not None or free.any():
        ax.legend()
    return figure


def plot_candidates(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the best fit, its closest rivals, and the directions that the data leave free."""
    figure, ax = _axes(ax, len(result.names))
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
    ax.legend(fontsize="small")
    return figure


def plot_couplings(
    result: Reconstruction, positions: Any = None, *, ax: Axes | None = None
) -> Figure:
    """Draw H on the qubits: one-qubit terms colour the nodes, two-qubit terms the edges.

    A colour is the signed size of the terms there: their root sum of squares, with the sign of
    the largest. Terms on more qubits are not drawn.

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
    for codes, value in zip(sums.terms.codes, result.coefficients @ sums.matrix, strict=True):
        groups.setdefault(tuple(sorted(codes[codes > 0] >> 2)), []).append(value)
    sizes = {key: np.copysign(np.linalg.norm(v), max(v, key=abs)) for key, v in groups.items()}
    edges = [key for key in sizes if len(key) == 2]
    if positions is None:
        positions = _layout(width, edges)
    points = real_array(positions, "positions", (width, 2))

    area = float(np.clip(12000 / width, 12, 500))
    if edges:
        segments = [points[list(edge)] for edge in edges]
        ax.add_collection(LineCollection(segments, colors=_GREY, lw=area**0.5 / 4 + 1, zorder=0))
        lines = LineCollection(segments, cmap="PuOr_r", norm=CenteredNorm(), lw=area**0.5 / 4)
        lines.set(array=[sizes[edge] for edge in edges], zorder=1)
        ax.add_collection(lines)
        figure.colorbar(lines, ax=ax, label="two-qubit terms", shrink=0.8)
    fields = [sizes[(qubit,)] for qubit in range(width)]
    scale = CenteredNorm(halfrange=1.25 * max(map(abs, fields)) or 1)
    nodes = ax.scatter(
        points[:, 0], points[:, 1], area, fields, cmap="coolwarm", norm=scale, edgecolors="black"
    )
    figure.colorbar(nodes, ax=ax, label="one-qubit terms", shrink=0.8)
    for qubit, (x, y) in enumerate(points if width <= 150 else ()):
        ax.text(x, y, str(qubit), ha="center", va="center_baseline", fontsize=area**0.5 / 2.1)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.1)
    ax.set_axis_off()
    hidden = sum(len(key) > 2 for key in sizes)
    ax.set_title(f"Couplings: {result.status}" + " (longer terms not drawn)" * bool(hidden))
    return figure


def plot_residuals(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot each measured value's misfit in units of its error, and name the worst."""
    figure, ax = _axes(ax, min(len(result.residuals), _MOST_LABELS))
    pulls = result.residuals * (1e-9 if result.exact_data else 1)
    if not result.exact_data:
        ax.axhspan(-2, 2, color=_GREY, alpha=0.15, lw=0)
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
    ax.set(
        ylabel="misfit" if result.exact_data else "misfit / error", title=f"Residuals: {quality}"
    )
    return figure


def plot_convergence(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the objective f, the gap of H̃² and the weight outside its ground state, by iteration.

    `method="bfgs"` gives a long trace. The other methods hand BFGS a start that is nearly done.
    """
    trace = result.trace
    if not len(trace.objective):
        raise ValueError(
            "This result has no trace, because the matrix-exponential reconstructor did not run. "
            "Use method='bfgs'."
        )
    figure, ax = _axes(ax)
    for values, colour, label in (
        (trace.objective, _BLUE, "objective $f$"),
        (trace.gap, _ORANGE, r"gap of $\tilde H^2$"),
        (1 - trace.population, _GREY, "1 − ground-state population"),
    ):
        ax.semilogy(np.maximum(values, 1e-16), ".-", c=colour, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="BFGS iteration", title="Convergence")
    ax.legend()
    return figure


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


def _layout(width: int, edges: Sequence[tuple[int, ...]]) -> np.ndarray:
    """Fold a chain into rows. Place any other graph so that distances follow its paths."""
    from scipy.sparse.csgraph import shortest_path

    if all(b - a == 1 for a, b in edges):
        columns = width if width <= 6 else int(np.ceil(1.15 * width**0.5))
        row, column = np.divmod(np.arange(width), columns)
        return np.c_[np.where(row % 2, columns - 1 - column, column), -row]
    if width <= 8:
        angles = 2 * np.pi * np.arange(width) / width
        return np.c_[np.sin(angles), np.cos(angles)]
    links = np.zeros((width, width))
    links[tuple(np.transpose(edges))] = 1
    paths = shortest_path(links, directed=False)
    paths[np.isinf(paths)] = paths[np.isfinite(paths)].max() + 1
    centre = np.eye(width) - 1 / width
    values, vectors = np.linalg.eigh(-centre @ paths**2 @ centre / 2)
    jitter = np.random.default_rng(0).normal(0, 0.05, (width, 2))
    points = vectors[:, :-3:-1] * np.sqrt(abs(values[:-3:-1])) + jitter
    weights = 1 / np.where(paths > 0, paths, np.inf) ** 2
    for _ in range(100):  # Stress majorisation pulls apart qubits that the projection overlaid.
        offsets = points[:, None] - points
        aims = points + offsets * (paths / (np.linalg.norm(offsets, axis=2) + 1e-9))[..., None]
        points = (weights[..., None] * aims).sum(axis=1) / weights.sum(axis=1)[:, None]
    return points
