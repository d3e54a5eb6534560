"""Scale, sign, what the user knows beforehand, and what must not matter."""

import numpy as np
import pytest
from cases import doubted
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp

from benchmarks.instances import Planted, planted
from qiskit_hamrecon import Measurements, fidelity, models, reconstruct

OPERATORS = models.ising(3) | {"X0": SparsePauliOp(["IIX", "IYZ", "IZI"])}
TRUTH = Planted(OPERATORS, [1.0, 0.8, 0.7, -0.5, 0.9], level=6)
DATA = TRUTH.exact()
UNIT = TRUTH.coefficients / np.linalg.norm(TRUTH.coefficients)


def test_by_default_an_upper_state_is_a_level_of_minus_h():
    result = reconstruct(TRUTH.operators, DATA)
    assert np.allclose(result.coefficients, -UNIT)
    assert (result.level, result.energy < 0) == (1, True)
    assert "unit length" in result.summary()


@pytest.mark.parametrize("data", [DATA, TRUTH.means()], ids=["terms", "means"])
@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ({"level": 6}, UNIT),
        ({"level": -2}, UNIT),
        ({"signs": [1, 0, 0, -1, 0]}, UNIT),
        ({"signs": {"X1": -1}, "initial": -UNIT}, UNIT),
        ({"initial": [1, 1, 1, 0, 1]}, UNIT),
        ({"known": {"X1": -0.5}}, TRUTH.coefficients),
        ({"known": {0: -2.0, "X2": -1.8}}, -2 * TRUTH.coefficients),
        ({"energy": TRUTH.energies[6]}, TRUTH.coefficients),
        ({"energy": round(TRUTH.energies[6], 3), "known": {0: 1}}, TRUTH.coefficients),
        ({"known": dict(enumerate(TRUTH.coefficients))}, TRUTH.coefficients),
    ],
)
def test_priors_fix_sign_and_scale(data, prior, expected):
    assert np.allclose(reconstruct(TRUTH.operators, data, seed=0, **prior).coefficients, expected)


@pytest.mark.parametrize(
    "priors",
    [
        {"known": {0: 1}, "signs": -1},
        {"known": {0: 1}, "level": 1},
        {"known": {0: 1}, "energy": 2 * TRUTH.energies[6]},
        {"energy": 1.0, "level": 1},
        {"signs": [1, 0, 0, 0, 0], "level": 1},
    ],
)
def test_priors_that_contradict_each_other_are_an_error(priors):
    with pytest.raises(ValueError, match="contradict"):
        reconstruct(TRUTH.operators, DATA, **priors)


@pytest.mark.parametrize(
    "prior", [{"level": 3}, {"signs": 1}, {"known": {0: 1, 1: 1}}, {"known": {0: 0}}]
)
def test_a_prior_that_the_data_contradict_is_inconsistent(prior):
    doubted("inconsistent", TRUTH.operators, DATA, **prior)


def test_a_known_coefficient_that_the_data_put_at_zero():
    operators = TRUTH.operators | {"Z0": SparsePauliOp("IIZ")}
    data = Planted(operators, [*TRUTH.coefficients, 0], 6).exact()
    assert "zero" in doubted("inconsistent", operators, data, known={"Z0": 1}).advice


def test_an_energy_uses_up_a_free_direction():
    data = Measurements(["IZ", "ZI", "ZZ"], [1, -1, -1])
    result = reconstruct(["IZ", "ZI"], data, known={0: 2.0}, energy=-3.0, seed=0)
    assert np.allclose(result.coefficients, [2, 5])


def test_an_identity_is_zero_unless_known():
    operators = TRUTH.operators | {"1": "III"}
    assert reconstruct(operators, DATA)["1"] == 0
    result = reconstruct(operators, DATA, known={"1": 4.0}, energy=TRUTH.energies[6] + 4)
    assert np.allclose(result.coefficients, [*TRUTH.coefficients, 4])


@pytest.mark.slow
@given(
    exponents=st.lists(st.integers(-9, 9), min_size=3, max_size=3),
    shifts=st.lists(st.floats(-5, 5), min_size=3, max_size=3),
    order=st.permutations(range(3)),
    bare=st.booleans(),
)
def test_units_order_and_identity_parts_do_not_matter(exponents, shifts, order, bare):
    truth = planted("general", 3, 0)
    plain, identity = list(truth.operators.values()), SparsePauliOp("III")
    operators = [10.0 ** exponents[i] * (plain[i] + shifts[i] * identity) for i in order]
    result = reconstruct(operators, truth.means(operators) if bare else truth.exact(), seed=0)
    assert 1 - fidelity(result.hamiltonian, truth.hamiltonian) < 1e-10
    assert result.level == min(truth.level, 7 - truth.level)


@pytest.mark.slow
@given(exponents=st.lists(st.integers(-9, 9), min_size=5, max_size=5))
def test_units_do_not_change_a_noisy_fit(exponents):
    noisy = Measurements(
        DATA.observables, np.random.default_rng(0).normal(DATA.values, 0.003), 0.003
    )
    scales = 10.0 ** np.array(exponents)
    operators = [s * op for s, op in zip(scales, TRUTH.operators.values(), strict=True)]
    plain = reconstruct(TRUTH.operators, noisy, known={0: 1})
    scaled = reconstruct(operators, noisy, known={0: 1 / scales[0]})
    assert np.allclose(scaled.coefficients * scales, plain.coefficients, rtol=1e-5)
    assert np.allclose(scaled.stds * scales, plain.stds, rtol=1e-3)


@pytest.mark.parametrize(
    "operators",
    [
        SparsePauliOp(["X", "Z"]),
        [Pauli("X"), "Z0"],
        [SparseObservable("X"), Operator.from_label("Z")],
        np.array([[[0, 1], [1, 0]], [[1, 0], [0, -1]]]),
        [SparsePauliOp("X", 1 + 1e-13j), SparsePauliOp(["Z", "Y", "Y"], [1, 1j, -1j])],
    ],
)
def test_every_form_of_operator(operators):
    assert np.allclose(reconstruct(operators, [-0.6, -0.8], seed=0).coefficients, [0.6, 0.8])
