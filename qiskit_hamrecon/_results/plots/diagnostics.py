"""Plots of how well, and how fast, a fit converged."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..report import printable
from .style import BLUE, GREY, MOST_LABELS, ORANGE, figure_and_axes, heading, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction


def plot_residuals(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot each measured value's misfit in units of its error, and name the worst.

    Of several states, the first is shown.
    """
    figure, ax = figure_and_axes(ax, min(len(result.residuals), MOST_LABELS))
    pulls = result.residuals * (1e-9 if result.exact_data else 1)
    if not result.exact_data:
        ax.axhspan(-2, 2, color=GREY, alpha=0.15, lw=0, label="±2σ")
    ax.plot(pulls, "o", c=BLUE, ms=5 if len(pulls) <= MOST_LABELS else 2.5)
    name_ticks(ax, result.residual_names)
    if len(pulls) > MOST_LABELS:
        for k in np.argsort(-abs(pulls))[:3]:
            if abs(result.residuals[k]) > 3:
                name = printable(result.residual_names[k])
                ax.text(k, pulls[k], f" {name}", va="center", fontsize="small", parse_math=False)
    quality = "exact data" if result.exact_data else f"χ² = {result.chi2:.1f}, {result.dof} dof"
    ax.set_ylabel("misfit" if result.exact_data else "misfit / error")
    subject = "Residuals of state 0. All states" if len(result.states) > 1 else "Residuals"
    heading(ax, f"{subject}: {quality}")
    return figure


def plot_convergence(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Plot the objective f, the gap of H̃² and the weight outside its ground state, by iteration.

    `method="bfgs"` gives a long trace. Where BFGS ends in a local minimum from which the polish
    finds the solution, the last point jumps. The other methods hand BFGS a start that is done.
    """
    trace = result.trace
    if result._changes is not None:
        raise ValueError("A fit of time evolution has no trace. Use `plot_dynamics`.")
    if not len(trace.objective):
        raise ValueError(
            "This result has no trace, because the matrix-exponential reconstructor did not run. "
            "Use method='bfgs'."
        )
    figure, ax = figure_and_axes(ax)
    ax.semilogy(np.maximum(trace.objective, 1e-16), ".-", c=BLUE, label="objective $f$")
    outside = np.maximum(1 - trace.population, 1e-2 * max(trace.objective.min(), 1e-14))
    ax.semilogy(outside, ".-", c=GREY, label="1 − ground-state population")
    ax.set(xlabel="BFGS iteration", ylabel="objective, population")
    ax.locator_params(axis="x", integer=True)
    right = ax.twinx()
    right.semilogy(np.maximum(trace.gap, 1e-16), ".-", c=ORANGE)
    right.set_ylabel(r"gap of $\tilde H^2$", color=ORANGE)
    if len(outside) == 1:
        ax.set_xlim(-1, 1)
    heading(ax, "Convergence" if len(outside) > 1 else "Converged at the start")
    return figure
