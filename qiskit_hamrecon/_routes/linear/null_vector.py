"""The linear answer, allowing for a device that shrinks expectation values."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import brentq

from ..._solvers.fit import REJECT_BELOW, Fit, p_value
from ..._solvers.null_space import solve_null, with_robust_errors
from .constraints import LinearModel

_LARGEST_SHRINK = 0.4
_USUAL_SHRINK = 0.02  # For each qubit of a Pauli string; about a readout error on each.


def fit_linear(model: LinearModel, expected_shrink: float | None = None) -> Fit:
    """Solve the constraints. Fit the shrink θ too if it is expected, unchecked, or mends them."""
    system, problem = model.at(), model.problem
    fit = with_robust_errors(system, solve_null(system, model.method))
    if model.feels_shrink:
        # A shrink biases x long before it spoils χ², and only a level fit would notice otherwise.
        unchecked = not problem.exact and not problem.can_fit_levels and fit.acceptable
        prior = expected_shrink or (_USUAL_SHRINK if unchecked else None)
        if prior or fit.p_value < 0.01:
            theta, gain = _rough_shrink(model, fit)
            shrunk = _with_shrink(model, theta, prior if prior and gain < 6 else 1.0)
            if prior or (shrunk.acceptable and shrunk.chi2 < fit.chi2 - 6):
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


def _rough_shrink(model: LinearModel, plain: Fit) -> tuple[float, float]:
    """Return a θ near the first minimum of χ², which is far from quadratic, and the fall in χ²."""
    if model.method == "correlation":
        # Later roots are spurious: the matrix is then no longer positive.
        def lowest(theta: float) -> float:
            return correlation_spectrum(model, theta)[0]

        has_root = lowest(0) > 0 > lowest(_LARGEST_SHRINK)
        return (brentq(lowest, 0, _LARGEST_SHRINK, xtol=1e-12) if has_root else 0.0), plain.chi2
    best, least = 0.0, plain.chi2
    for theta in np.geomspace(0.005, _LARGEST_SHRINK, 10):
        chi2 = solve_null(model.at(theta), model.method).chi2
        if chi2 < least:
            best, least = float(theta), chi2
        elif p_value(least, plain.dof) >= REJECT_BELOW or chi2 > 2 * least:
            break
    return best, plain.chi2 - least


def _with_shrink(model: LinearModel, theta: float, prior: float) -> Fit:
    """Refine θ under a Gaussian prior of width `prior`, and carry its error into the fit."""

    def solved(theta: float) -> Fit:
        return solve_null(model.at(theta), model.method)

    reach = max(theta / 2, 0.005)
    step = 1e-3 if model.method == "correlation" else reach / 3
    for _ in range(10):
        low, fit, high = (solved(theta + side * step) for side in (-1, 0, 1))
        slope = (high.chi2 - low.chi2) / (2 * step) + 2 * theta / prior**2
        curvature = max(high.chi2 - 2 * fit.chi2 + low.chi2, 0) / step**2 + 2 / prior**2
        newton = theta - np.clip(slope / curvature, -reach, reach)
        move = np.clip(newton, 0, _LARGEST_SHRINK) - theta
        error = float(np.sqrt(2 / curvature))
        drift = (high.x * np.sign(high.x @ fit.x) - low.x * np.sign(low.x @ fit.x)) / (2 * step)
        if abs(move) < 0.1 * error or abs(slope * move) < 1e-3 * fit.chi2:
            break
        theta, step = theta + move, float(np.clip(abs(move) / 2, max(error / 2, 1e-7), reach))
    fit = with_robust_errors(model.at(theta), fit)
    states = []
    for k, state in enumerate(fit.states):
        # Report the factor on a typical observable, as the level fit does.
        weight = model.parts[k].exponents.mean()
        factor = float(np.exp(-theta * weight))
        energy_drift = (high.states[k].means - low.states[k].means) @ fit.x / (2 * step)
        noise = float(np.hypot(state.energy_noise, error * np.nan_to_num(energy_drift)))
        states.append(replace(state, shrink=(factor, factor * weight * error), energy_noise=noise))
    dof = max(0, fit.dof - (error < prior / 2))
    return replace(fit.widened(error * drift), states=tuple(states), dof=dof)
