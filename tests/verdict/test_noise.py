"""Error bars, verdicts and advice on noisy data. `benchmarks/calibration.py` has the full sizes."""

import warnings

import numpy as np
import pytest
from cases import DEUTERON_OPERATORS, HOPPING, deuteron_circuit, doubted, mixture, torino
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from benchmarks import calibration
from benchmarks.harness import timed
from benchmarks.instances import Planted, planted
from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    ReconstructionWarning,
    learn_hamiltonian,
    models,
    reconstruct,
)

ISING = Planted(
    models.ising(4, field="XZ"), [1.0, 0.8, 1.2, 0.7, -0.5, 0.9, 0.6, 0.4, 0.5, -0.3, 0.1], level=3
)


def assert_calibrated(records, least_determined, most_inside=0.995):
    pulls = abs(np.array([r["pulls"] for r in records if r["status"] == "determined"]))
    assert len(pulls) >= least_determined * len(records)
    assert 0.9 <= np.mean(pulls < 1.96) <= most_inside
    assert np.sum(pulls.max(axis=1) > 5) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "width", "source", "count", "determined", "infidelity"),
    [
        ("complete", 4, "counts", 30, 0.9, 4e-5),
        ("complete", 4, "estimator", 6, 0.9, 4e-5),
        ("chain", 7, "counts", 20, 0.8, 3e-4),
        ("ising", 4, "counts", 50, 0.3, 1e-2),
    ],
)
def test_error_bars_hold_the_truth(family, width, source, count, determined, infidelity):
    records = {"auto": [], "commutator": [], "shots alone": []}
    options = [{}, {"method": "commutator"}, {"state_error": 0}]
    for seed in range(count):
        truth = planted(family, width, seed)
        data = calibration.sampled(truth, truth.operators, source, 10_000, seed)
        for own, found in zip(options, records.values(), strict=True):
            # The slower defaults get half of the instances here, and more in the benchmarks.
            if "state_error" in own or seed < count / 2:
                result = timed(reconstruct, truth.operators, data, **own)[0]
                found.append(calibration.record(truth, result))
    assert_calibrated(records["shots alone"], determined)
    # The default also allows for errors of the state that are too small to show.
    assert_calibrated(records["commutator"], determined * 0.75, most_inside=1)
    assert_calibrated(records["auto"], determined, most_inside=1)
    # So nearly all may lie inside, and it is the size of the pulls that limits those bars.
    for way in ("auto", "commutator"):
        pulls = np.array([r["pulls"] for r in records[way] if r["status"] == "determined"])
        assert np.sqrt(np.mean(pulls**2)) > 0.5
    assert np.median([r["infidelity"] for r in records["auto"]]) < infidelity


@pytest.mark.slow
def test_error_bars_from_noisy_means_alone():
    assert_calibrated(
        [calibration.paper_noise_case("gaussian", 2, seed) for seed in range(120)], 0.2
    )


def test_copies_of_the_best_fit_do_not_crowd_out_a_rival():
    # A wrong level fits these values at χ² = 0.2 from nearly every start, and the true one at 3.1.
    assert calibration.paper_noise_case("gaussian", 10, 182)["status"] == "ambiguous"


def test_error_of_a_single_qubit_in_closed_form():
    # H points against the Bloch vector, whose angle has the error σ / length.
    result = reconstruct(["X", "Z"], Measurements(["X", "Y", "Z"], [-0.6, 0, -0.8], 0.01))
    assert np.allclose(result.coefficients, [0.6, 0.8])
    assert np.allclose(result.stds, [0.008, 0.006], rtol=0.02)


def test_unlucky_shots_do_not_fix_a_free_direction():
    # |00⟩ fits Z0 and Z1 in any ratio. These counts stray by 3σ, which almost rejects each alone.
    even = {"00": 953, "10": 1045, "01": 1064, "11": 1034}
    counts = {
        "XX": {"00": 947, "10": 1007, "01": 1110, "11": 1032},
        "XY": {"00": 1031, "10": 986, "01": 1040, "11": 1039},
        "XZ": {"00": 1964, "10": 2132},
        "ZX": {"00": 2044, "01": 2052},
        "ZY": {"00": 1998, "01": 2098},
        "YZ": {"00": 1998, "10": 2098},
        "YX": even,
        "YY": even,
    }
    doubted("ambiguous", ["IZ", "ZI", "XX"], Measurements.from_counts(counts), seed=0)


def test_rival_levels_are_listed_and_the_advice_separates_them():
    for seed in range(20):
        truth = planted("general", 4, seed)
        values = np.random.default_rng(seed).normal(truth.means(), 0.003)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconstructionWarning)
            result = reconstruct(truth.operators, values, stds=0.003, seed=0)
        if result.candidates and truth.infidelity(result) > 0.02:
            break
    assert result.status == "ambiguous"
    assert min(map(truth.infidelity, result.candidates)) < 0.01
    assert "other fit 1" in result.summary()
    extra = MeasurementPlan(["ZZZZ"], "terms", extra=result.next_observables).observables[1:]
    data = Measurements(truth.operators.values(), values, 0.003)
    data = data.merge(Measurements(extra, truth.means(extra), 0.003))
    assert truth.infidelity(reconstruct(truth.operators, data, seed=0)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("family", ["complete 4, a Pauli", "complete 4, a coupling"])
def test_a_missing_term_is_noticed_and_named(family):
    cases = [calibration.lacking_fit(family, "counts", seed) for seed in range(20)]
    assert sum(case["status"] == "inconsistent" for case in cases) >= 18
    assert sum(case["first"] for case in cases) >= 15


@pytest.mark.parametrize("source", ["counts", "estimator", "exact"])
@pytest.mark.parametrize("name", ["X1", "X2", "Z1 Z2"])
def test_a_missing_ising_term_ranks_first(name, source):
    # Without X1 the operators conserve Z1, but the state does not.
    offered = {key: op for key, op in ISING.operators.items() if key != name}
    if source == "exact":
        data = ISING.exact()
    else:
        data = calibration.sampled(ISING, ISING.operators, source, 10_000, 0)
    assert doubted("inconsistent", offered, data).missing_terms[0] == name


def test_a_degenerate_level_that_stands_in_for_a_missing_term_is_doubted():
    truth = planted("ising", 4, 46)  # Without Z0, X0 is a symmetry, and another H fits.
    offered = {key: op for key, op in truth.operators.items() if key != "Z0"}
    data = calibration.sampled(truth, offered, "counts", 10_000, 46)
    assert doubted("ambiguous", offered, data).missing_terms[0] == "Z0"
    # Someone who knows that there is no such field gets the H that then fits.
    assert reconstruct(truth.operators, data, known={"Z0": 0}).missing_terms == ()


def test_a_level_that_is_degenerate_by_a_true_symmetry_is_determined():
    truth = Planted(models.heisenberg(5), [1.0, 0.6, 1.3, 0.8], level=0)
    result = reconstruct(
        truth.operators, calibration.sampled(truth, truth.operators, "counts", 10_000, 0)
    )
    assert "The level is 2-fold degenerate." in result.notes
    assert abs(truth.pulls(result)).max() < 4


def test_errors_of_a_misfit_are_widened():
    truth = planted("complete", 4, 0)
    exact = truth.exact()
    values = np.random.default_rng(0).normal(exact.values, 0.004)
    options = {"method": "commutator"}
    honest = reconstruct(truth.operators, Measurements(exact.observables, values, 0.004), **options)
    understated = Measurements(exact.observables, values, 0.001)
    result = doubted("inconsistent", truth.operators, understated, state_error=0, **options)
    assert np.allclose(result.stds, honest.stds, rtol=0.3)
    result = reconstruct(truth.operators, understated, **options)
    assert (result.stds > honest.stds).all()


def test_hydrogen_on_ibm_torino():
    operators = {"field": SparsePauliOp(["IZ", "ZI"], [1, -1]), "exchange": HOPPING}
    result = reconstruct(operators, torino(), known={"field": 0.397937})
    assert abs(result["exchange"] - 0.090466) < 2 * result.statistical_stds[1] < 0.015
    # These five values could not show an over-rotation of the circuit's one angle.
    assert result.statistical_stds[1] < result.stds[1] < 0.04
    assert 0.015 < 1 - result.shrink < 0.03


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize(("uniform", "per_qubit"), [(0.8, 1), (1, 0.93)])
@pytest.mark.parametrize("method", ["auto", "commutator"])
def test_a_shrink_is_fitted_not_rejected(noise, uniform, per_qubit, method):
    truth = planted("complete", 4, 3, level=5)
    labels = MeasurementPlan(truth.operators).observables
    factors = uniform * per_qubit ** np.array([4 - label.count("I") for label in labels])
    values = np.random.default_rng(1).normal(factors * truth.means(labels), noise)
    result = reconstruct(
        truth.operators, Measurements(labels, values, noise), method=method, signs=1
    )
    assert truth.infidelity(result) < (1e-4 if noise else 1e-10)
    assert result.shrink == pytest.approx(factors.mean(), abs=0.01)
    assert result.level == 5
    energy = truth.energies[5] / np.linalg.norm(truth.coefficients)
    assert abs(result.energy - energy) < 4 * result.energy_std + 1e-7


def test_the_forecast_of_shots_comes_true():
    def fitted(shots):
        return reconstruct(
            ISING.operators, calibration.sampled(ISING, ISING.operators, "counts", shots, 0)
        )

    first = fitted(10_000)
    wanted = first.stds.max() / 5
    assert fitted(first.shots_for(wanted)).stds.max() == pytest.approx(wanted, rel=0.25)
    assert (
        1
        < reconstruct(ISING.operators, ISING.exact()).shots_for(wanted) / first.shots_for(wanted)
        < 10
    )


@pytest.mark.parametrize("known", [None, {"Z0 Z1": 1}])
def test_comparing_with_the_intended_hamiltonian(known):
    result = reconstruct(
        ISING.operators,
        calibration.sampled(ISING, ISING.operators, "counts", 10**6, 0),
        known=known,
    )
    assert result.compare(ISING.hamiltonian).disagreeing == ()
    intended = ISING.hamiltonian + 0.2 * ISING.operators["X2"]
    comparison = result.compare(intended)
    assert comparison.disagreeing == ("X2",)
    cosine = (5.5 + 0.18) / np.sqrt(5.5 * (5.5 + 0.4))
    assert comparison.fidelity == pytest.approx(cosine, abs=1e-3)
    assert result.compare(ISING.hamiltonian + SparsePauliOp("YYYY")).outside == pytest.approx(
        6.5**-0.5
    )


def test_comparing_tests_the_combinations_that_an_ambiguous_fit_fixes():
    options = {"run": learn_hamiltonian, "known": {"hop": -2.1433}}
    result = doubted("ambiguous", deuteron_circuit(), DEUTERON_OPERATORS, **options)
    right = result.compare({"hop": -2.1433, "Z0": 0.21829, "Z1": -6.125})
    assert (right.disagreeing, right.untested) == ((), ("Z0", "Z1"))
    assert "do not fix Z0, Z1" in str(right)
    assert result.compare({"hop": -2.1433, "Z0": 5, "Z1": 5}).disagreeing == ("Z0", "Z1")


@pytest.mark.parametrize(
    ("method", "state_error", "status"),
    [
        ("correlation", 0, "inconsistent"),
        ("correlation", None, "ambiguous"),
        ("auto", None, "ambiguous"),
    ],
)
def test_the_correlation_matrix_of_a_thermal_state_is_not_believed(method, state_error, status):
    rng, operators = np.random.default_rng(0), models.ising(3, field="XZ")
    truth = Planted(operators, rng.normal(size=8), 0)
    labels = MeasurementPlan(operators, "correlation").observables
    values = rng.normal(mixture(truth, np.exp(-truth.energies), labels), 1e-3)
    doubted(
        status,
        operators,
        Measurements(labels, values, 1e-3),
        method=method,
        state_error=state_error,
        seed=0,
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")
def test_the_correlation_method_on_depolarised_states():
    operators, worst = models.random_local(4, seed=0), []
    labels = MeasurementPlan(operators, "correlation").observables
    for seed in range(16):
        rng = np.random.default_rng(seed)
        truth = Planted(operators, rng.normal(size=3), seed % 8)
        data = Measurements(labels, rng.normal(0.9 * truth.means(labels), 0.002), 0.002)
        result = reconstruct(operators, data, method="correlation")
        worst += [abs(truth.pulls(result)).max()] * (result.status == "determined")
    assert len(worst) >= 15
    assert max(worst) < 5


def test_rounding_is_not_passed_off_as_a_shrink():
    operators = {
        "XX": SparsePauliOp("XX"),
        "Z": SparsePauliOp(["ZI", "IZ"]),
        "X": SparsePauliOp("XI"),
    }
    truth = Planted(operators, [0.3456, 0.8216, 0.3304], 0)
    result = reconstruct(operators, truth.means().round(2), level=0)
    assert abs(truth.pulls(result)).max() < 5
    assert "pass their `stds`" in result.notes[0]


def test_values_that_are_all_zero():
    # They may be of the fully mixed state, which is stationary under any H.
    assert "Y0" in doubted("ambiguous", ["X", "Z"], [0, 0], stds=0.01, seed=0).advice


@pytest.mark.parametrize("seed", range(3))
def test_more_shots_are_not_advised_where_they_cannot_help(seed):
    truth = Planted(models.ising(3), [1, 0.6, 0.8, -0.5, 0.4], 0)
    options = {"run": learn_hamiltonian, "backend": AerSimulator(), "seed": seed}
    result = doubted("ambiguous", truth.circuit(), truth.operators, **options)
    assert "Only another eigenstate" in result.advice
