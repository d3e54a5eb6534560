"""Small textbook inputs on which a plausible fit is wrong. Counts are sampled by the Born rule."""

import math

import numpy as np
import pytest
from cases import doubted
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_statevector
from qiskit_aer import AerSimulator

from benchmarks.instances import Planted, born_counts, uniform_sums
from benchmarks.textbook import adiabatic_state, textbook, vqe_state
from qiskit_hamrecon import MeasurementPlan, Measurements, measure, models, reconstruct

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def shots(truth, count=4096, seed=0, flips=None, settings=None):
    rng, settings = (
        np.random.default_rng(seed),
        settings or MeasurementPlan(truth.operators).settings,
    )
    return Measurements.from_counts(
        {basis: born_counts(truth.state, basis, count, rng, flips) for basis in settings}
    )


def ordered_chain(field):
    return Planted(models.ising(6), np.r_[-np.ones(5), np.full(6, -field)], 0)


def uniform_chain(width, field=1.0):
    return Planted(uniform_sums(["ZZ", "X"], models.chain(width)), [-1, -field], 0)


@pytest.mark.parametrize("field", [0.4, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_an_ordered_chain_does_not_fix_its_bonds(field, seed):
    truth = ordered_chain(field)
    doubted("ambiguous", truth.operators, shots(truth, seed=seed), known={"Z0 Z1": -1})


@pytest.mark.slow
@pytest.mark.parametrize("prior", [{"level": 0}, {"signs": -1}])
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_of_an_ordered_chain_obeys_its_priors(prior, seed):
    truth = ordered_chain(0.4)
    result = doubted("ambiguous", truth.operators, shots(truth, seed=seed), known={0: -1}, **prior)
    assert result.level == 0 if "level" in prior else (result.coefficients < 0).all()


@pytest.mark.slow
def test_a_product_state_never_fixes_the_ratio_of_its_fields():
    truth = Planted({label: SparsePauliOp(label) for label in ("IZ", "ZI", "XX")}, [-1, -1, 0], 0)
    settings = ["XX", "XY", "XZ", "YX", "YY", "YZ", "ZX", "ZY"]
    runs = (shots(truth, 1024, seed, settings=settings) for seed in range(60))
    assert {reconstruct(truth.operators, data, seed=0).status for data in runs} == {"ambiguous"}


@pytest.mark.parametrize("seed", range(3))
def test_uneven_readout_of_rydberg_atoms_is_inside_the_errors(seed):
    truth = Planted(models.rydberg(6, summed=True), [0.5, -1.2, 5, 5 / 64], 0)
    result = reconstruct(truth.operators, shots(truth, 2000, seed, (0.005, 0.02)), known={"X": 0.5})
    assert result.status == "determined"
    assert abs(result["V1"] - 5) < 2.5 * result.stds[2] < 1.5


def test_an_error_that_no_test_can_see():
    truth = uniform_chain(6)
    ground, truth.state = truth.state, adiabatic_state(truth, 7.1)
    assert 0.9993 < abs(np.vdot(ground, truth.state)) ** 2 < 0.9995
    result = reconstruct(truth.operators, shots(truth), known={"ZZ": -1})
    assert "could move [X]" in result.summary()
    assert abs(result["X"] + 1) < 7e-4**0.5 * result.sensitivity[1] < 0.1
    result = reconstruct(truth.operators, shots(truth), known={"ZZ": -1}, state_error=7e-4)
    assert result.status == "determined"
    assert abs(result["X"] + 1) < 2 * result.stds[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_poor_vqe_state_is_not_believed(seed):
    truth, rng = textbook("mixed-field", 6, seed), np.random.default_rng(seed)
    ground = truth.state
    while not 0.6 < abs(ground @ truth.state) ** 2 < 0.8:
        truth.state = vqe_state(truth, 1, rng, steps=int(rng.integers(2, 9)))
    result = reconstruct(truth.operators, shots(truth, 1000))
    assert result.status != "determined" or abs(truth.pulls(result)).max() < 3


@pytest.mark.parametrize("count", [1000, 4096, 100_000])
def test_more_shots_keep_a_good_vqe_state_usable(count):
    truth = uniform_chain(6, 1.5)
    ground, truth.state = truth.state, vqe_state(truth, 2, np.random.default_rng(0))
    assert 0.99 < abs(ground @ truth.state) ** 2 < 0.999
    result = reconstruct(truth.operators, shots(truth, count))
    # More shots show the state's error, and its bars then pass `tolerance`.
    assert result.status == ("determined" if count == 1000 else "ambiguous")
    assert result.stds.max() < 0.15
    assert truth.infidelity(result) < 0.01
    # A thousand shots cannot show so small an error.
    assert count == 1000 or abs(truth.pulls(result)).max() < 3


@pytest.mark.parametrize(("width", "options"), [(11, {}), (9, {"max_time": 0.2})])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_correlation_matrix_of_a_state_that_is_no_eigenstate(width, options, noise):
    operators, circuit = uniform_sums(["ZZ", "X"], models.chain(width)), QuantumCircuit(width)
    circuit.ry(1.1, range(width))
    labels, state = MeasurementPlan(operators, "correlation").observables, Statevector(circuit)
    data = Measurements(labels, [state.expectation_value(Pauli(p)).real for p in labels], noise)
    assert reconstruct(operators, data, method="correlation", **options).status != "determined"


def test_auto_uses_the_products_that_were_measured():
    operators = uniform_sums(["X", "ZZ"], models.chain(4))
    truth = Planted(operators | {"far": SparsePauliOp(["IZIZ", "ZIZI"])}, [1, 0.5, 0.15], 0)
    data = shots(truth, settings=["ZZZZ", "XXXX", "ZZZX", "ZZXZ", "ZXZZ", "XZZZ"])
    result = reconstruct(operators, data, known={"X": 1})
    assert result["ZZ"] == pytest.approx(0.45, abs=0.06)
    assert result.status == "inconsistent" or "not quite an eigenstate" in result.summary()


@pytest.mark.slow
def test_a_superposition_of_nearly_degenerate_levels():
    truth = uniform_chain(8, 0.3)
    truth.state = (truth.vectors[:, 0] + truth.vectors[:, 1]) / np.sqrt(2)
    result = doubted("inconsistent", truth.operators, truth.exact())
    assert result.missing_terms == ()
    assert "state_error" in result.advice
    assert float(result.advice.split("by about ")[1].split()[0].rstrip(".")) < 1e-3
    result = reconstruct(truth.operators, truth.exact(), state_error="auto")
    assert result.status == "determined"
    assert truth.infidelity(result) < 1e-6


def test_singlets_in_random_bases():
    rng, singlet = np.random.default_rng(0), np.array([0, 1, -1, 0]) / np.sqrt(2)
    state, bases = np.kron(np.kron(singlet, singlet), singlet), rng.choice(list("XYZ"), (5000, 6))
    counts = [(basis, born_counts(state, basis, 1, rng)) for basis in map("".join, bases)]
    data = Measurements.from_counts(counts)
    result = doubted("ambiguous", models.heisenberg(6), data, seed=0, state_error=0)
    assert len(result.undetermined) == 2
    assert abs(result.undetermined[:, [1, 3]]).max() < 0.1
    assert (abs(result.coefficients[[1, 3]]) < 3 * result.stds[[1, 3]]).all()
    assert np.isfinite(result.stds[[1, 3]]).all()


def test_comparing_measures_to_the_nearest_hamiltonian_that_fits():
    # H₂ in a minimal basis, from O'Malley et al., Phys. Rev. X 6, 031007 (2016).
    terms = {"IZ": 0.3435, "ZI": -0.4347, "ZZ": 0.5716, "YY": 0.091, "XX": 0.091}
    truth = Planted({label: SparsePauliOp(label) for label in terms}, list(terms.values()), 0)
    result = doubted("ambiguous", truth.operators, truth.exact())
    assert result.compare(truth.hamiltonian).distance < 1e-6
    assert result.compare(terms | {"XX": 0.5}).distance > 0.1


def test_comparing_a_failed_fit_says_so():
    truth = uniform_chain(4)
    truth.state = random_statevector(16, seed=0).data
    comparison = doubted("inconsistent", truth.operators, shots(truth)).compare(truth.hamiltonian)
    assert "the fit failed" in str(comparison)
    assert "agrees" not in str(comparison)


def test_no_shots_are_promised_for_a_direction_that_may_be_free():
    truth = ordered_chain(1.0)
    assert doubted("ambiguous", truth.operators, shots(truth)).shots_for(0.05) == math.inf


def test_a_backend_gives_the_error_of_a_sum_with_its_covariance():
    circuit, total = QuantumCircuit(2), [SparsePauliOp(["IZ", "ZI"])]
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    data = measure(circuit, total, backend=AerSimulator(), precision=0.02, plan="terms", seed=0)
    assert data.expectation_stds(total) == pytest.approx([2 * np.sin(0.7) / 50], rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_shrink_does_not_settle_a_wide_heisenberg_chain(seed):
    truth = textbook("Heisenberg sites", 12, seed)
    result = reconstruct(truth.operators, shots(truth, 4096, seed, (0.015, 0.015)))
    assert result.status == "ambiguous" or abs(truth.pulls(result)).max() < 4
