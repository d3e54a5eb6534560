"""Plots of how well, and how fast, a fit converged."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._solvers.fit import ROUNDING
from ..reports.wording import counted
from .style import BLUE, GREY, MOST_LABELS, ORANGE, figure_and_axes, heading, name_ticks, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction

_OUTLIER = 3  # In errors.
_TINY = 1e-16  # Stands for zero on a logarithmic axis.
_FEWEST_POINTS = 3  # Of a curve.


def plot_residuals(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot each measured value's misfit in units of its error, and name the worst.

    Of several states, the first is shown.
    """
    own_axes, count = ax is None, len(result.residuals)
    figure, ax = figure_and_axes(ax, min(count, MOST_LABELS))
    pulls = result.residuals * (ROUNDING if result.exact_data else 1)
    if not result.exact_data:
        ax.axhspan(-2, 2, color=GREY, alpha=0.15, lw=0, label="± 2 standard errors")
    size = float(np.clip(40 / np.sqrt(count + 1), 1.5, 5))
    ax.plot(pulls, "o", c=BLUE, ms=size, label="a fitted value or equation")
    if count <= MOST_LABELS:
        name_ticks(ax, result.residual_names, "observable")
    else:
        ax.set_xlabel("index in `residual_names`")
        for k, marker in zip(np.argsort(-abs(pulls)), "sD^", strict=False):
            if abs(result.residuals[k]) > _OUTLIER:
                label = plain(f"worst: {result.residual_names[k]}", 44)
                ax.plot(k, pulls[k], marker, c=ORANGE, mfc="none", ms=8, label=label)
    ax.set_ylabel("misfit" if result.exact_data else "misfit / standard error")
    title = "Residuals of state 0" if len(result.states) > 1 else "Residuals"
    if not count:
        title += ": this result has none"
    elif result.exact_data:
        title += ": the data were taken as exact"
    else:
        title += f"\nIn all, χ² = {result.chi2:.1f} for {counted(result.dof, 'degree')} of freedom"
    heading(ax, title, own_axes)
    return figure


def plot_convergence(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the objective f, the gap of H̃² and the weight outside its ground state, by iteration.

    H̃ is H less the state's energy. `method="bfgs"` gives a long trace. Where BFGS ends in a local
    minimum from which the last, least-squares step finds the solution, the last point jumps. The
    other methods hand BFGS a start that is done: then the final values are drawn as bars.
    """
    trace = result.trace
    if result._changes is not None:
        raise ValueError("A fit of time evolution has no trace. Use `plot_dynamics`.")
    if not len(trace.objective):
        raise ValueError(
            "This result has no trace, because the matrix-exponential reconstructor did not run. "
            "Use method='bfgs'."
        )
    own_axes = ax is None
    figure, ax = figure_and_axes(ax, 16)
    objective = np.maximum(trace.objective, _TINY)
    outside = np.maximum(1 - trace.population, max(1e-2 * objective.min(), _TINY))
    curves = (
        ("objective $f$\n(falls as the fit improves)", objective, BLUE),
        ("weight outside the level at $E$\n(small for an eigenstate)", outside, GREY),
        ("gap of $(H - E)^2$\n(large for an isolated level)", trace.gap.clip(min=_TINY), ORANGE),
    )
    if len(objective) < _FEWEST_POINTS:
        for label, values, colour in curves[::-1]:
            ax.bar_label(ax.barh(label, values[-1], color=colour, log=True), fmt="%.1e", padding=3)
        ends = [values[-1] for _, values, _ in curves]
        ax.set(xlim=(min(ends) / 100, max(ends) * 1000), xlabel="final value (dimensionless)")
        heading(
            ax, f"Convergence: {result.status}\nThe search took too few steps for a curve", own_axes
        )
        return figure
    for label, values, colour in curves:
        ax.semilogy(values, ".-", c=colour, label=label)
    ax.set(xlabel="iteration of the search", ylabel="value (dimensionless)")
    ax.locator_params(axis="x", integer=True)
    heading(ax, f"Convergence: {result.status}", own_axes)
    return figure
