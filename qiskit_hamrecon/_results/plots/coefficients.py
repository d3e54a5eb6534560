"""Plots of the fitted coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Coefficients, OperatorLike
from ..reports.coefficients import errors_exceed_shots
from ..reports.scale import unit_of
from ..status import Status
from .style import (
    BLUE,
    GREY,
    MOST_LABELS,
    ORANGE,
    PINK,
    figure_and_axes,
    heading,
    name_ticks,
    plain,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction

_VISIBLE = 0.01  # Of a direction's largest entry.


def plot_coefficients(
    result: Reconstruction,
    reference: OperatorLike | Coefficients | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot the coefficients with standard errors. A thick inner bar is the part from the shots.

    Args:
        result: The reconstruction.
        reference: A Hamiltonian, or coefficients, to show beside it in the same scale. On noisy
            data, a new figure also gets a strip with the differences in units of the errors.
        ax: The axes to draw on.
    """
    own_axes = ax is None
    figure, ax = figure_and_axes(ax, len(result.names))
    places = np.arange(len(result.names))
    size = 5 if len(places) <= MOST_LABELS else 3
    comparison = None if reference is None else result.compare(reference)
    if comparison:
        style: Any = {"c": ORANGE, "ms": 3 * size, "mew": 1.5}
        ax.plot(places, comparison.expected, "_", label="reference", **style)
    _draw_by_kind(ax, result, size)
    if errors_exceed_shots(result):
        split = np.isfinite(result.stds) & (result.stds > 0) & ~result._dropped
        points = places[split], result.coefficients[split], result.statistical_stds[split]
        style = {"fmt": "none", "c": BLUE, "elinewidth": size, "alpha": 0.4}
        ax.errorbar(*points, label="from shots alone", **style)
    name_ticks(ax, result.names, "operator")
    ax.set_ylabel(_coefficient_label(result))
    heading(ax, f"Coefficients of H: {result.status}", own_axes)
    tested = not result.exact_data and result.status != Status.UNFINISHED
    if comparison and own_axes and tested:
        _add_differences(figure, ax, result, comparison.pulls, size)
    return figure


def plot_candidates(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the best fit, its closest rivals, and the directions that the data leave free."""
    own_axes = ax is None
    figure, ax = figure_and_axes(ax, len(result.names) + 8)
    fits, places = [result, *result.candidates[:5]], np.arange(len(result.names))
    size = 5 if len(places) <= MOST_LABELS else 2.5
    for k, (fit, marker) in enumerate(zip(fits, "osD^v<", strict=False)):
        label = "best fit" if k == 0 else f"other fit {k}"
        if fit.level is not None:
            label += f", level {fit.level}"
        if not fit.exact_data and np.isfinite(fit.chi2):
            label += f", χ² = {fit.chi2:.1f}"
        shift = 0.5 * (k - (len(fits) - 1) / 2) / len(fits)
        errors = np.where(np.isinf(fit.stds), 0, fit.stds)
        ax.errorbar(places + shift, fit.coefficients, errors, fmt=marker, ms=size, label=label)
    for k, row in enumerate(result.undetermined[:3]):
        step = 0.3 * abs(result.coefficients).max() * row / abs(row).max()
        moved = abs(row) > _VISIBLE * abs(row).max()
        label = f"moved along free direction {k}"
        ax.plot(places[moved], (result.coefficients + step)[moved], "x", ms=size + 2, label=label)
    name_ticks(ax, result.names, "operator")
    ax.set_ylabel(_coefficient_label(result))
    heading(ax, f"Fits with their standard errors: {result.status}", own_axes)
    return figure


def _coefficient_label(result: Reconstruction) -> str:
    return plain(f"coefficient ({unit_of(result)})").replace(" (", "\n(", 1)


def _draw_by_kind(ax: Axes, result: Reconstruction, size: float) -> None:
    given, free = result.stds == 0, np.isinf(result.stds)
    rest, hollow = ~given & ~free & ~result._dropped, {"c": BLUE, "mfc": "white"}
    kinds: list[tuple[np.ndarray, str, Any]] = [
        (rest & ~result._free, "fit ± standard error", {"fmt": "o", "c": BLUE}),
        (rest & result._free, "only loosely constrained", {"fmt": "o", **hollow}),
        (free & ~result._dropped, "free: value arbitrary", {"fmt": "D", **hollow, "c": PINK}),
        (result._dropped & ~given, "dropped: set to 0", {"fmt": "x", "c": GREY}),
    ]
    errors = np.where(free, 0, result.stds)
    if result.status == Status.UNFINISHED:
        kinds, errors = [(~given, "provisional value", {"fmt": "o", **hollow})], 0 * errors
    kinds.append((result._given, "given", {"fmt": "s", "c": "black"}))
    kinds.append((given & ~result._given, "not fitted", {"fmt": "s", **hollow, "c": "black"}))
    for chosen, label, style in kinds:
        if chosen.any():
            bars = errors[chosen] if errors[chosen].any() else None
            points = np.flatnonzero(chosen), result.coefficients[chosen], bars
            ax.errorbar(*points, label=label, ms=size, elinewidth=1, capsize=size / 2, **style)


def _add_differences(
    figure: Any, ax: Axes, result: Reconstruction, pulls: np.ndarray, size: float
) -> None:
    figure.set_figheight(figure.get_figheight() + 0.8)
    grid = figure.add_gridspec(2, 1, height_ratios=(3, 1))
    ax.set_subplotspec(grid[0])
    ax.tick_params(labelbottom=False)
    ax.set_xlabel("")
    below = figure.add_subplot(grid[1], ylabel="difference\n/ error")
    below.axhspan(-2, 2, color=GREY, alpha=0.15, lw=0, label="± 2 standard errors")
    tested = np.flatnonzero((result.stds > 0) & np.isfinite(result.stds))
    below.plot(tested, pulls[tested], "o", c=BLUE, ms=0.7 * size, label="fit − reference")
    name_ticks(below, result.names, "operator")
    heading(below, "", own_axes=True)
