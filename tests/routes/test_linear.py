"""The methods that use all that was measured, and the planner."""

import numpy as np
import pytest
from cases import DEUTERON, DEUTERON_OPERATORS, deuteron_circuit, doubted, mixture
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_statevector
from qiskit.transpiler import CouplingMap
from scipy.sparse.linalg import eigsh

from benchmarks.instances import DetuningChain, Planted, planted, uniform_sums
from benchmarks.textbook import textbook
from qiskit_hamrecon import MeasurementPlan, Measurements, learn_hamiltonian, models, reconstruct


def spread(operators, level, seed=0):
    return Planted(operators, np.random.default_rng(seed).uniform(0.5, 1.5, len(operators)), level)


def test_deuteron():
    known = {name: DEUTERON[name] for name in ("1", "hop", "Z0")}
    result = learn_hamiltonian(deuteron_circuit(), DEUTERON_OPERATORS, known=known)
    assert result["Z1"] == pytest.approx(-6.125, abs=1e-8)
    assert result.energy == pytest.approx(-1.749, abs=5e-4)
    assert (result.level, result["1"], result.stds[1]) == (0, 5.907, 0)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "bfgs"}, {"plan": "terms"}, {"precision": 0.003}, {"method": "correlation"}],
)
def test_deuteron_with_both_fields_free(options):
    options |= {"known": {"hop": -2.1433}, "seed": 1, "run": learn_hamiltonian}
    result = doubted("ambiguous", deuteron_circuit(), DEUTERON_OPERATORS, **options)
    assert np.allclose(result.undetermined, [[0, 0, 0.5**0.5, 0.5**0.5]], atol=1e-6)
    assert result["Z0"] - result["Z1"] == pytest.approx(6.34329, rel=0.02)
    assert np.isinf(result.stds[2:]).all()
    assert "conserved" in result.summary()


@pytest.mark.parametrize("level", [0, 37, 64, 127])
def test_seven_qubit_chain_from_its_terms(level):
    truth = planted("chain", 7, level, level)
    result = learn_hamiltonian(truth.circuit(), truth.operators, plan="terms", signs=1)
    assert truth.infidelity(result) < 1e-8
    assert (result.level, result.methods) == (level, ("commutator", "bfgs", "polish"))


@pytest.mark.parametrize("method", ["auto", "commutator", "correlation"])
@pytest.mark.parametrize(
    "operators",
    [
        models.ising(4, coupling="X", field="Z"),
        models.ising(CouplingMap([(0, 1), (1, 2), (1, 3), (3, 4)])),
        models.heisenberg(4),
        models.heisenberg(5),  # Every level is degenerate.
        models.heisenberg(models.ring(4), isotropic=False),
        models.local_paulis(5),
    ],
    ids=["paper's Ising", "Ising tree", "Heisenberg 4", "Heisenberg 5", "XYZ ring", "2-local"],
)
def test_the_default_plan_determines_common_models(operators, method):
    truth = spread(operators, level=0 if len(operators) == 12 else 5)
    if len(operators) == 12:  # On 4 qubits, a symmetry sector is too small for 12 coefficients.
        doubted("ambiguous", truth.circuit(), operators, method=method, run=learn_hamiltonian)
    else:
        assert truth.infidelity(learn_hamiltonian(truth.circuit(), operators, method=method)) < 1e-8


def test_correlation_spectrum_is_relative_to_the_gram_matrix():
    # On |0⟩ the variances of Z, X and Y are 0, 1 and 1, however the operators mix them.
    operators = [SparsePauliOp(["Z", "X"], [2, 1]), "X", SparsePauliOp(["X", "Y"], [1, 5])]
    result = reconstruct(operators, Measurements(["X", "Y", "Z"], [0, 0, 1]), method="correlation")
    assert np.allclose(result.correlation_spectrum, [0, 1, 1])
    assert result.condition_number > 1e12
    assert np.allclose(result.hamiltonian.to_matrix(), np.diag([-1, 1]) * 2**0.5)


def test_sums_as_observables_serve_too():
    truth = planted("general", 2, 0)
    operators = list(truth.operators.values())
    observables = operators + [
        a @ b + b @ a for i, a in enumerate(operators) for b in operators[i:]
    ]
    data = Measurements(observables, truth.means(observables))
    assert truth.infidelity(reconstruct(operators, data, method="correlation")) < 1e-8


@pytest.mark.parametrize("method", ["auto", "commutator", "maxent"])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_gibbs_state(method, noise):
    truth = planted("chain", 4, 0)
    labels = MeasurementPlan(truth.operators).observables
    values = np.random.default_rng(0).normal(mixture(truth, np.exp(-truth.energies), labels), noise)
    result = reconstruct(truth.operators, Measurements(labels, values, noise), method=method)
    assert truth.infidelity(result) < (1e-3 if noise else 1e-10)
    assert (result.coefficients > 0).all()
    assert result.level is None
    assert method == "maxent" or "No single level fits" in result.summary()


def test_a_completely_mixed_state_leaves_everything_free():
    rows = MeasurementPlan(models.ising(3)).observables
    labels = MeasurementPlan(models.ising(3), "correlation", extra=rows).observables
    doubted("ambiguous", models.ising(3), Measurements(labels, np.zeros(len(labels))))


def test_maxent_is_not_trusted_on_an_excited_state():
    truth = planted("general", 4, 0, level=6)
    doubted("inconsistent", truth.operators, truth.exact("terms"), method="maxent")
    result = doubted("ambiguous", truth.operators, truth.means(), method="maxent", seed=0)
    assert truth.infidelity(result.candidates[0]) < 1e-8


@pytest.mark.parametrize(
    "operators", [models.ising(4), models.heisenberg(4), models.local_paulis(5)]
)
def test_a_state_that_is_not_stationary(operators):
    truth = spread(operators, 0)
    truth.state = random_statevector(len(truth.state), seed=0).data
    doubted("inconsistent", operators, truth.exact())


def test_a_conserved_quantity_does_not_pass_for_the_hamiltonian():
    truth = spread(models.heisenberg(6, field="Z"), 0)
    offered = {name: op for name, op in truth.operators.items() if name != "J0,1"}
    offered["J0,1"] = SparsePauliOp(["IIIIXX", "IIIIYY"])
    result = doubted("ambiguous", truth.circuit(), offered, run=learn_hamiltonian)
    assert result.missing_terms[0] == "Z0 Z1"


@pytest.mark.parametrize(("method", "lacking"), [("correlation", "X0 X2"), ("commutator", "Y0")])
def test_a_method_without_its_data_names_them_and_the_plan(method, lacking):
    truth = spread(models.ising(3), 0)
    with pytest.raises(ValueError, match=f"{lacking}.*plan='{method}'"):
        reconstruct(truth.operators, truth.exact("terms"), method=method)


def test_more_eigenstates_settle_what_one_leaves_open():
    truths = [spread(models.local_paulis(3), level) for level in (0, 3, 6)]
    operators = truths[0].operators
    doubted("ambiguous", truths[0].circuit(), operators, run=learn_hamiltonian)
    result = learn_hamiltonian([t.circuit() for t in truths], operators, level=[0, 3, None])
    assert truths[0].infidelity(result) < 1e-8
    assert [state.level for state in result.states] == [0, 3, 6]
    scale = np.linalg.norm(truths[0].coefficients)
    assert np.allclose([s.energy * scale for s in result.states], truths[0].energies[[0, 3, 6]])


def test_wide_circuits_go_through_matrix_product_states():
    chain = DetuningChain.random(40, 0.25, seed=0)
    result = learn_hamiltonian(chain.circuit(), models.detuning(40), known={"J": 1})
    assert np.allclose(result.coefficients[1:], chain.detunings[1:], atol=1e-6, rtol=0)
    assert result.level is None


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_detunings_of_a_hundred_qubits(noise):
    chain, operators = DetuningChain.random(100, 0.1, seed=1), models.detuning(100)
    labels = MeasurementPlan(operators | {"Z0": "Z0"}).observables
    values = np.random.default_rng(0).normal([chain.value(label) for label in labels], noise)
    data = Measurements(labels, values, noise)
    result = reconstruct(operators, data, known={"J": 1})
    errors = abs(result.coefficients[1:] - chain.detunings[1:])
    assert (errors < 4.5 * result.stds[1:] + 1e-9).all()
    assert result.stds.max() < (0.02 if noise else 1e-6)
    result = doubted("ambiguous", operators | {"Z0": "Z0"}, data, known={"J": 1})
    assert np.allclose(result.undetermined, [np.r_[0, np.full(100, 0.1)]], atol=1e-6)


@pytest.mark.parametrize(
    "model", [models.ising, models.heisenberg, models.detuning, models.random_local]
)
def test_settings_cover_the_plan_and_do_not_grow_with_the_chain(model):
    short, long = MeasurementPlan(model(16)), MeasurementPlan(model(160))
    assert len(long.settings) == len(short.settings) <= 100
    assert long.total_shots(1000) == 1000 * len(long.settings)
    settings = short.settings
    for label in short.observables:
        assert any(
            all(p in ("I", s) for p, s in zip(label, basis, strict=True)) for basis in settings
        )


@pytest.mark.slow
@pytest.mark.parametrize(("size", "noise"), [(12, 1e-2), (30, 1e-2), (100, 1e-3)])
def test_a_site_that_the_state_avoids_does_not_pass_for_the_hamiltonian(size, noise):
    # There ⟨Z⟩ is 1 within the noise, so that Z alone fits, and with very small local errors.
    chain, operators = DetuningChain.random(size, 0.25, seed=0), models.detuning(size)
    labels = MeasurementPlan(operators).observables
    values = np.random.default_rng(0).normal([chain.value(label) for label in labels], noise)
    doubted("ambiguous", operators, Measurements(labels, values, noise))


def test_the_terms_of_a_chain_need_nine_settings():
    assert len(MeasurementPlan(models.random_local(50, seed=0), "terms").settings) == 9


def shrunk_ising_chain(keep, seed):
    """Return a uniform 11-qubit chain, and noisy values that lose 1 - keep for each qubit."""
    operators = uniform_sums(["ZZ", "X"], models.chain(11))
    matrix = (operators["ZZ"] + 0.9 * operators["X"]).to_matrix(sparse=True)
    (energy,), vectors = eigsh(matrix, 1, which="SA", v0=np.ones(2**11) + np.arange(2**11) % 3)
    labels, state = MeasurementPlan(operators).observables, Statevector(vectors[:, 0])
    values = [state.expectation_value(Pauli(p)).real * keep ** (11 - p.count("I")) for p in labels]
    return (
        operators,
        Measurements(labels, np.random.default_rng(seed).normal(values, 1e-3), 1e-3),
        energy,
    )


@pytest.mark.parametrize("keep", [1, 0.99, 0.95])
@pytest.mark.parametrize("seed", range(2))
def test_a_shrink_enters_the_errors_where_no_level_fit_follows(keep, seed):
    operators, data, energy = shrunk_ising_chain(keep, seed)
    result = reconstruct(operators, data, known={"ZZ": 1})
    assert abs(result["X"] - 0.9) < min(3.5 * result.stds[1], 0.015)
    assert abs(result.energy - energy) < min(3.5 * result.energy_std, 0.3)
    # On a poor device the errors also reach the H of terms that the commutators cannot exclude.
    assert result.stds[1] < (0.005 if keep > 0.98 else 0.12)
    assert keep > 0.98 or "cannot exclude" in result.summary()


@pytest.mark.slow
def test_allowing_for_a_device_does_not_bias_ideal_shots():
    pulls = []
    for seed in range(10):
        truth, rng = textbook("Ising", 11, seed), np.random.default_rng(seed)
        data = truth.counts(MeasurementPlan(truth.operators).settings, 2000, rng)
        pulls.append(truth.pulls(reconstruct(truth.operators, data))[0])
    assert abs(np.mean(pulls)) < 0.8
