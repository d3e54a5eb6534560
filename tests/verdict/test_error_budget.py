"""The budget names the cause that was planted, and `describe` tells what really ran."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import SAMPLES, doubted
from evolving import OPERATORS, TRUTH
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit_aer import AerSimulator
from verdict.every_route import Values, fitted, mixed_field

import qiskit_hamrecon as hr
from benchmarks.coherent import faulty_gates
from benchmarks.instances import planted
from benchmarks.open_systems import Device, matrix_of

TILTED = hr.Measurements(["X", "Y", "Z"], [-0.6, 0, -0.8], 0.01)


def largest(result):
    return next(iter(result.error_budget))


def test_the_shots_and_a_stated_infidelity_have_their_closed_forms():
    """X = 2 tan θ. The values fix θ to 0.01, and an infidelity ε moves it by at most 2 √ε.

    Three values cannot measure the state's error, so each is also given an error of √ε.
    """
    slope, infidelity = 2 / 0.8**2, 1e-6
    result = hr.reconstruct(["X", "Z"], TILTED, known={"Z0": 2}, state_error=infidelity)
    assert result.error_budget["shots"] == pytest.approx([0.01 * slope, 0], rel=0.01)
    uniform = 2 * infidelity**0.5 * slope / 3**0.5
    expected = np.hypot(uniform, infidelity**0.5 * slope)
    assert result.error_budget["state error"] == pytest.approx([expected, 0], rel=0.01)


@pytest.mark.parametrize("route", ["level fit", "commutator, wide", "simulation", "ehrenfest"])
@pytest.mark.slow
def test_the_entry_for_the_shots_is_the_scatter_that_they_cause(route):
    """Add the stated noise to the values twenty times over, and see how far the fit moves."""
    case, rng = fitted(route, 0)[0], np.random.default_rng(0)

    def as_values(data):
        if isinstance(data, Values):
            return data
        listed = data.measurements()
        return Values(
            listed.observables, mixed_field(hr.models.chain(4)).means(listed.observables), 0.01
        )

    case = case.with_data(as_values)
    result = case.fit()
    # A tenth of the noise leaves the fitted sizes of the other errors, and so the weights, alone.
    nudged = (
        case.with_data(lambda data: replace(data, values=rng.normal(data.values, data.std / 10)))
        for _ in range(20)
    )
    moves = 10 * np.array([other.fit().coefficients - result.coefficients for other in nudged])
    assert np.sqrt(np.mean(moves**2, axis=0)) == pytest.approx(
        result.error_budget["shots"], rel=0.45
    )


def test_faulty_gates_are_coherent_errors_and_a_scatter_is_incoherent():
    truth, rng = planted("chain", 4, 0, level=0), np.random.default_rng(1)
    summed = mixed_field(hr.models.chain(4))
    labels = hr.MeasurementPlan(summed.operators).observables
    scattered = hr.Measurements(labels, rng.normal(0.95 * summed.means(labels), 0.01), 1e-3)
    state = truth.state + 0.2 * (faulty_gates(truth.state, rng) - truth.state)
    turned = hr.measure(state / np.linalg.norm(state), truth.operators, precision=1e-3, seed=0)
    results = [hr.reconstruct(summed.operators, scattered), hr.reconstruct(truth.operators, turned)]
    assert list(map(largest, results)) == ["incoherent errors", "coherent errors"]
    assert 'comes from "coherent errors"' in " ".join(str(results[1]).split())


@pytest.mark.slow
@pytest.mark.parametrize("source", ["shots", "drift", "noise model"])
def test_time_evolution_names_its_fault(source):
    drift = matrix_of(OPERATORS, np.random.default_rng(0).normal(0, 0.1, len(TRUTH)))
    faults = {"drift": {"drift": drift}, "noise model": {"quasi_static": 0.6}}.get(source, {})
    plan = hr.DynamicsPlan(OPERATORS, np.linspace(0, 1, 7), seed=0)
    device = Device(matrix_of(OPERATORS, TRUTH), **faults)
    runs = device.runs(plan.initial_states, plan.times, plan.settings, 4000, 0)
    result = hr.reconstruct_dynamics(OPERATORS, runs)
    assert largest(result) == source
    assert "state_error=0" not in str(result)


def test_a_rejected_fit_and_a_free_coefficient_have_entries_of_their_own():
    data = hr.Measurements(["X", "Y", "Z"], [0.6, 0.3, 0.74], 0.01)
    rejected = doubted("inconsistent", ["X", "Z"], data, state_error=0)
    assert (largest(rejected), rejected.checks["fits"]) == ("misfit", False)
    free = doubted(
        "ambiguous", QuantumCircuit(2), ["IZ", "ZI"], run=hr.learn_hamiltonian, known={0: 1}
    )
    assert free.error_budget["free direction"].tolist() == [0, np.inf]
    assert not free.checks["unique"]


def test_only_an_estimators_errors_get_the_factor_for_shared_shots():
    circuit = QuantumCircuit(1)
    circuit.ry(1, 0)
    estimator = BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 1})
    result = hr.learn_hamiltonian(circuit, ["X", "Z"], estimator, known={"Z0": 1})
    share = result.error_budget["shared shots"][0] / result.stds[0]
    assert share**2 == pytest.approx(1 - 1 / 1.15**2)
    assert "multiplied by 1.15" in result.describe()
    counted = hr.learn_hamiltonian(circuit, ["X", "Z"], backend=AerSimulator(), seed=1)
    assert "shared shots" not in counted.error_budget


@pytest.mark.parametrize(
    ("route", "said", "not_said"),
    [
        (
            "level fit",
            ["An eigenstate of H", "from the shots", "closest eigenstate", "20%"],
            ["2%."],
        ),
        ("commutator, wide", ["⟨i[P, H]⟩ = 0 gave", "starts from 2%", "0.05 rad"], ["eigenstate"]),
        ("search", ["global search", "No further error"], ["restricted likelihood"]),
        ("maxent", ["thermal state", "Gibbs state leaves"], ["eigenstate"]),
        ("selection", ["sparsest set"], ["global search"]),
        ("simulation", ["A simulation", "6 initial states", "0.02 rad"], ["jackknife"]),
        ("energy", ["stays constant in time"], ["score test"]),
    ],
)
def test_the_description_is_of_what_ran(route, said, not_said):
    text = fitted(route, 0)[1].describe()
    assert [words for words in said if words not in text] == []
    assert [words for words in not_said if words in text] == []


def test_the_description_names_a_fitted_loss_of_contrast():
    truth = mixed_field(hr.models.chain(4))
    data = hr.Measurements(truth.exact().observables, 0.9 * truth.exact().values)
    assert "A loss of contrast was fitted" in hr.reconstruct(truth.operators, data).describe()
    assert "contrast" not in hr.reconstruct(truth.operators, truth.exact()).describe()


def test_the_description_admits_a_subsample():
    truth = mixed_field(hr.models.chain(5))
    labels = hr.models.local_paulis(hr.models.complete(5), 5).values()
    data = hr.Measurements(list(labels), truth.means(labels), 0.01)
    assert "Only 700 of the 1023 residuals" in hr.reconstruct(truth.operators, data).describe()


@pytest.mark.parametrize(
    "name", ["reconstruction-v1", "reconstruction-v2", "simulation-v2", "pickle"]
)
def test_results_of_earlier_releases_have_a_budget_and_checks(name):
    if name == "pickle":
        result = pickle.loads((SAMPLES / "objects-0.1.0.pickle").read_bytes())["result"]
    else:
        result = hr.Reconstruction.load(SAMPLES / f"{name}.json")
    squares = sum(errors**2 for errors in result.error_budget.values())
    assert np.sqrt(squares) == pytest.approx(result.stds)
    assert all(result.checks.values()) == (result.status == "determined")
    assert "were not saved with this result" in result.describe()
    assert "checks" not in result.describe()


def test_a_saved_budget_opens():
    """The sample is of the first test here."""
    result = hr.Reconstruction.load(SAMPLES / "budget-v2.json")
    assert result.error_budget["shots"] == pytest.approx([0.01 * 2 / 0.8**2, 0], rel=0.01)
    assert "state error" in result.error_budget
    assert "infidelity 1e-06" in result.describe()
