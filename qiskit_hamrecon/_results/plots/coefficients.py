"""Plots of the fitted coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .style import BLUE, GREY, MOST_LABELS, ORANGE, figure_and_axes, heading, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction


def plot_coefficients(
    result: Reconstruction, reference: Any = None, *, ax: Axes | None = None
) -> Figure:
    """Plot the coefficients with 1σ error bars. A thick inner bar is the part from the shots.

    Args:
        result: The reconstruction.
        reference: A Hamiltonian, or coefficients, to show beside it in the same scale. On noisy
            data, a new figure also gets a strip with the differences in units of the errors.
        ax: The axes to draw on.
    """
    strip = ax is None and reference is not None and not result.exact_data
    figure, ax = figure_and_axes(ax, len(result.names))
    places, free, given = np.arange(len(result.names)), result._free, result.stds == 0
    size = 5 if len(places) <= MOST_LABELS else 3
    comparison = None if reference is None else result.compare(reference)
    if comparison:
        style: Any = {"c": ORANGE, "ms": 3 * size, "mew": 1.5}
        ax.plot(places, comparison.expected, "_", label="reference", **style)
    errors = np.where(np.isinf(result.stds), 0, result.stds)
    for chosen, label, style in (
        (~free & ~given, "fit", {"fmt": "o", "c": BLUE, "capsize": size / 2}),
        (free, "undetermined", {"fmt": "o", "c": BLUE, "mfc": "white"}),
        (given, "given", {"fmt": "s", "c": GREY}),
    ):
        if chosen.any():
            points = places[chosen], result.coefficients[chosen], errors[chosen]
            ax.errorbar(*points, label=label, ms=size, elinewidth=1, **style)
    if (split := ~free & (result.statistical_stds < result.stds)).any():
        points = places[split], result.coefficients[split], result.statistical_stds[split]
        ax.errorbar(*points, fmt="none", c=BLUE, elinewidth=size, alpha=0.4, label="from shots")
    name_ticks(ax, result.names)
    ax.set_ylabel("coefficient")
    heading(ax, f"Reconstruction: {result.status}")
    if comparison and strip:
        grid = figure.add_gridspec(2, 1, height_ratios=(3, 1))
        ax.set_subplotspec(grid[0])
        ax.tick_params(labelbottom=False)
        below = figure.add_subplot(grid[1], ylabel="difference / σ")
        below.axhspan(-2, 2, color=GREY, alpha=0.15, lw=0)
        below.plot(places[~given], comparison.pulls[~given], "o", c=BLUE, ms=0.7 * size)
        name_ticks(below, result.names)
    return figure


def plot_candidates(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the best fit, its closest rivals, and the directions that the data leave free."""
    figure, ax = figure_and_axes(ax, len(result.names) + 20)
    fits, places = [result, *result.candidates[:5]], np.arange(len(result.names))
    size = 5 if len(places) <= MOST_LABELS else 2.5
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
    name_ticks(ax, result.names)
    ax.set(ylabel="coefficient", title="Hamiltonians that fit")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
