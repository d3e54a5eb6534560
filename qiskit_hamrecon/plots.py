"""Plots of a `Reconstruction`. They need the `plot` extra.

Each draws on `ax` if one is given, and returns the figure.
"""

from ._results.plots.coefficients import plot_candidates, plot_coefficients
from ._results.plots.couplings import plot_coupling_matrix, plot_couplings
from ._results.plots.diagnostics import plot_convergence, plot_residuals
from ._results.plots.dynamics import plot_dynamics

__all__ = [
    "plot_candidates",
    "plot_coefficients",
    "plot_convergence",
    "plot_coupling_matrix",
    "plot_couplings",
    "plot_dynamics",
    "plot_residuals",
]
