"""The linear answer, allowing for a device that shrinks expectation values."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import brentq

from .._solvers.fit import Fit
from .._solvers.linear import solve_null, with_robust_errors
from .constraints import LinearModel

_LARGEST_SHRINK = 0.4


def fit_linear(model: LinearModel, expected_shrink: float | None = None) -> Fit:
    """Solve the constraints. Fit the shrink θ too if they misfit, or if some is expected."""
    system = model.at()
    fit = with_robust_errors(system, solve_null(system, model.method))
    if model.feels_shrink and (expected_shrink or fit.p_value < 0.01):
        shrunk = _with_shrink(model, fit, expected_shrink or 1.0)
        if expected_shrink or (shrunk.acceptable and shrunk.chi2 < fit.chi2 - 6):
            fit = shrunk
    names = tuple(model.row_names())
    return replace(
        fit, pulls=None if fit.pulls is None else fit.pulls[: len(names)], pull_names=names
    )


def correlation_spectrum(model: LinearModel, theta: float = 0.0) -> np.ndarray:
    """Return the eigenvalues of the correlation matrix, relative to the Gram matrix."""
    size = model.problem.size
    matrix = model.at(theta).matrix().toarray().reshape(-1, size, size).sum(axis=0)
    return eigh(matrix, model.problem.sums.gram, eigvals_only=True)


def _purifying(model: LinearModel) -> float:
    """Return the least θ at which the correlation matrix is singular. Later roots are spurious."""

    def lowest(theta: float) -> float:
        return correlation_spectrum(model, theta)[0]

    if not lowest(0) > 0 > lowest(_LARGEST_SHRINK):
        return 0.0
    return brentq(lowest, 0, _LARGEST_SHRINK, xtol=1e-12)


def _with_shrink(model: LinearModel, plain: Fit, prior: float) -> Fit:
    def solved(theta: float) -> Fit:
        return solve_null(model.at(theta), model.method)

    fit, error = plain, prior
    theta, step = (_purifying(model), 1e-3) if model.method == "correlation" else (0.03, 0.03)
    for _ in range(10):
        low, fit, high = (solved(theta + side * step) for side in (-1, 0, 1))
        slope = (high.chi2 - low.chi2) / (2 * step) + 2 * theta / prior**2
        curvature = max(high.chi2 - 2 * fit.chi2 + low.chi2, 0) / step**2 + 2 / prior**2
        move = np.clip(theta - np.clip(slope / curvature, -0.1, 0.1), 0, _LARGEST_SHRINK) - theta
        error = float(np.sqrt(2 / curvature))
        drift = (high.x * np.sign(high.x @ fit.x) - low.x * np.sign(low.x @ fit.x)) / (2 * step)
        if abs(move) < 0.1 * error or abs(slope * move) < 1e-3 * fit.chi2:
            break
        theta, step = theta + move, float(np.clip(abs(move) / 2, max(error / 2, 1e-7), 0.03))
    fit = with_robust_errors(model.at(theta), fit)
    # Report the factor on a typical observable, as the level fit does.
    exponents = [part.exponents.mean() for part in model.parts]
    states = tuple(
        replace(state, shrink=(float(np.exp(-theta * w)), float(w * error * np.exp(-theta * w))))
        for state, w in zip(fit.states, exponents, strict=True)
    )
    dof = max(0, fit.dof - (error < prior / 2))
    return replace(fit.widened(error * drift), states=states, dof=dof)
