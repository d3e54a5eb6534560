"""The paper's objective and gradient."""

import numpy as np
import pytest

from benchmarks import literal
from qiskit_hamrecon import models
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._operators.matrices import matrix_stack
from qiskit_hamrecon._solvers.fit import Sample
from qiskit_hamrecon._solvers.search.matrix_exponential import thermal_point

CASES = {
    "generic": (models.random_general(3, seed=0), [0.7, -1.1, 0.4]),
    "cold, with empty levels": (models.random_general(3, seed=0), [7, -11, 4]),
    "degenerate": (models.heisenberg(3, isotropic=False), [1, 1, 1, 0.5, 0.5, 0.5]),
    "nearly degenerate": (models.heisenberg(3, isotropic=False), [1, 1, 1 + 1e-9, 0.5, 0.5, 0.5]),
    "zero": (models.ising(2), [0, 0, 0]),
}


def setting(operators):
    sums = OperatorSet.coerce(operators).sums.normalised
    stack, means = matrix_stack(sums), np.linspace(-0.2, 0.3, len(sums))
    shifted = [
        op.to_matrix() - a * np.eye(stack.dimension)
        for op, a in zip(sums.to_qiskit(), means, strict=True)
    ]
    return stack, Sample(stack, means, 0 * means, means, True), np.array(shifted)


@pytest.mark.parametrize("case", CASES)
def test_gradient_matches_block_exponentials_and_finite_differences(case):
    stack, sample, shifted = setting(CASES[case][0])
    x = np.array(CASES[case][1], float)
    point = thermal_point(x, stack, sample)
    value, gradient = literal.objective(x, shifted)
    rounding = 1e-11 if case.startswith("cold") else 1e-12  # There x is ten times as long.
    assert point.value == pytest.approx(value, abs=rounding)
    assert np.allclose(point.gradient, gradient, rtol=0, atol=10 * rounding)
    steps = 1e-6 * np.eye(len(x))
    ends = [[thermal_point(x + s * step, stack, sample).value for s in (1, -1)] for step in steps]
    assert np.allclose(point.gradient, -np.diff(ends)[:, 0] / 2e-6, rtol=0, atol=1e-7)


def test_large_coefficients_do_not_underflow():
    stack, sample, shifted = setting(CASES["generic"][0])
    x = 1e4 * np.array(CASES["generic"][1])
    point = thermal_point(x, stack, sample)
    least = (np.linalg.eigvalsh(np.tensordot(x, shifted, 1)) ** 2).min()
    assert point.value == pytest.approx(least, rel=1e-4)
    assert point.population == 1
    assert np.isfinite(point.gradient).all()
