"""The sizes of errors from their residuals, against planted ones and plain Gaussian densities."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from qiskit_hamrecon._solvers.least_squares.variance_components import (
    Components,
    Residuals,
    posterior,
)


def planted(scatter, coherent, rng, size=300):
    slopes, singles = rng.normal(size=(size, 3)), 0.01 * rng.normal(size=(size, 4))
    shapes = [rng.normal(size=(size, 60)) / 60**0.5 for _ in range(2)]
    values = rng.normal(0, np.hypot(0.01, scatter), size) + slopes @ rng.normal(size=3)
    values += coherent * shapes[1] @ rng.normal(size=60)
    residuals = Residuals(values, 1e-4 * np.eye(size), slopes)
    return residuals, Components(np.eye(size), shapes, singles, (0.1, 0.1), 0.01)


@pytest.mark.parametrize(("scatter", "coherent"), [(0.03, 0), (0, 0.05), (0.02, 0.08), (0, 0)])
def test_planted_sizes_come_back(scatter, coherent):
    found = posterior(*planted(scatter, coherent, np.random.default_rng(0)))
    assert found.scatter**0.5 == pytest.approx(scatter, rel=0.15, abs=0.003)
    assert found.shapes**0.5 == pytest.approx([0, coherent], rel=0.25, abs=0.004)


def test_the_evidence_is_the_integral_of_the_gaussian_density():
    residuals, components = planted(0.02, 0.05, np.random.default_rng(1), size=80)
    known = residuals.covariance + residuals.slopes @ residuals.slopes.T
    sizes = np.geomspace(1e-5, 1, 60)
    prior = np.minimum(1, (sizes / 0.1) ** -3)
    prior /= prior.sum()

    def evidence(single):
        return sum(
            prior[i]
            * prior[j]
            / 2
            * multivariate_normal(
                cov=known + single + sizes[i] ** 2 * np.eye(80) + sizes[j] ** 2 * shape @ shape.T
            ).pdf(residuals.values)
            for i in range(34, 46)
            for j in range(38, 50)
            for shape in components.shapes
        )

    found, single = posterior(residuals, components), components.singles[:, :1]
    assert found.log_evidence == pytest.approx(
        np.log(evidence(0)) + 40 * np.log(2 * np.pi), abs=0.3
    )
    factor = evidence(single @ single.T) / evidence(0)
    assert found.log_factors[0] == pytest.approx(np.log(factor), abs=0.1)
