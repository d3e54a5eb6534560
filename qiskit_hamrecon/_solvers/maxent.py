"""The Gibbs state ρ = exp(-Σ x_i A_i) / Z that has the measured values. Here x is β times H.

log Z + a · x is convex, with the gradient a - ⟨A⟩, so its minimum has the a_i (Jaynes, Phys. Rev.
108, 171, 1957). A weighted least-squares fit to all the data starts from there.
"""

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, minimize

from .._clock import Deadline, spend
from .._operators.decompositions import eigh, product_cost
from .._operators.stack import MatrixStack
from .fit import (
    FREE,
    Fit,
    InverseTemperature,
    Report,
    Sample,
    StateFit,
    complement,
    constrained,
    least_squares_gain,
    marginal_errors,
)
from .least_squares.covariance import Gain

_RIDGE = 1e-6  # Keeps β finite for a pure state, or for values just out of reach.


def maxent_coefficients(
    operators: MatrixStack,
    basis: np.ndarray,
    means: np.ndarray,
    steps: int,
    deadline: Deadline,
    report: Report = lambda x, misfit: None,
) -> np.ndarray:
    """Minimise the convex log tr exp(-H̃) over x = u · basis, and return u."""

    def log_partition(u: np.ndarray) -> tuple[float, np.ndarray]:
        x = u @ basis
        energies, vectors, populations = gibbs(operators, x)
        model = operators.traces((vectors * populations) @ vectors.conj().T)
        value = x @ means - energies[0] - np.log(populations[0]) + _RIDGE * u @ u
        return value, basis @ (means - model) + 2 * _RIDGE * u

    def stop_in_time(intermediate_result: OptimizeResult) -> None:
        report(intermediate_result.x @ basis, np.inf)
        if deadline.passed:
            raise StopIteration

    options = {"maxiter": steps}
    start = -basis @ means
    return minimize(log_partition, start, jac=True, callback=stop_in_time, options=options).x


def fit_gibbs(
    operators: MatrixStack, sample: Sample, basis: np.ndarray, deadline: Deadline, report: Report
) -> Fit:
    """Fit a Gibbs state to all the data, from the convex answer."""

    def residual(x: np.ndarray) -> np.ndarray:
        _, vectors, populations = gibbs(operators, x)
        model = sample.observables.traces((vectors * populations) @ vectors.conj().T)
        return sample.whiten(model - sample.values)

    def jacobian(x: np.ndarray) -> np.ndarray:
        energies, vectors, populations = gibbs(operators, x)
        back, gaps = vectors.conj().T, np.maximum(abs(energies[:, None] - energies), 1e-300)
        divided = np.maximum(populations[:, None], populations) * np.expm1(-gaps) / gaps
        columns = []
        spend(4 * len(x) * product_cost(vectors))
        for direction in np.eye(len(x)):
            kick = back @ operators.combine(direction) @ vectors
            change = divided * kick + np.diag(populations * (populations @ kick.diagonal()))
            columns.append(sample.observables.traces(vectors @ change @ back))
        return sample.whiten(np.transpose(columns))

    x = maxent_coefficients(operators, basis, sample.means, 200, deadline, report) @ basis + 1e-12
    for _ in range(6):
        if deadline.passed:
            break
        solution = least_squares(residual, x, jacobian, xtol=1e-14, gtol=None, max_nfev=8)
        x = solution.x
        report(x, 2 * solution.cost)
        if solution.status:
            break
    length = float(np.linalg.norm(x))
    tangent, slopes, misfit = complement(x), length * jacobian(x), residual(x)
    axes, sigmas, rank = marginal_errors(slopes @ tangent, slopes @ x[:, None] / length)
    _, vectors, populations = gibbs(operators, x)
    means = operators.traces((vectors * populations) @ vectors.conj().T)
    dof = max(0, len(misfit) - rank - constrained(sigmas))
    model = sample.observables.traces((vectors * populations) @ vectors.conj().T)
    state = StateFit(means, energy_noise=sample.noise, pulls=-misfit, model=model, slopes=slopes)
    chi2 = float(misfit @ misfit)
    jacobians, rows = slopes @ np.c_[tangent, x / length], np.ones(len(misfit), bool)
    gain = Gain.of(least_squares_gain(jacobians, tangent, [sample.root], rows))
    axes = axes @ tangent.T
    radial = jacobians[:, -1]
    weight = radial @ radial + FREE**-2
    thermal = InverseTemperature(length, -radial @ slopes / weight, float(weight**-0.5))
    return Fit(
        x / length,
        axes,
        sigmas,
        chi2,
        dof,
        (state,),
        ("maxent",),
        gain=lambda: gain,
        thermal=thermal,
    )


def gibbs(operators: MatrixStack, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the spectrum of Σ x_i A_i and the populations of its levels at β = 1."""
    energies, vectors = eigh(operators.combine(x))
    spend(product_cost(vectors))  # Every caller goes on to build ρ.
    populations = np.exp(energies[0] - energies)
    return energies, vectors, populations / populations.sum()
