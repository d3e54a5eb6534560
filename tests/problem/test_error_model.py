"""Errors beyond the shots. `benchmarks/real_data.py` has the full sizes."""

import math

import numpy as np
import pytest
from cases import doubted
from matplotlib.figure import Figure
from qiskit.quantum_info import SparsePauliOp

from benchmarks.calibration import sampled
from benchmarks.imperfect import device_truth, fake_device, rydberg_chain, uncalibrated
from benchmarks.instances import Planted, born_counts, planted, uniform_sums
from benchmarks.textbook import adiabatic_state, textbook
from qiskit_hamrecon import MeasurementPlan, Measurements, learn_hamiltonian, models, reconstruct

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def counts(truth, shots, flips=None):
    rng, settings = np.random.default_rng(0), MeasurementPlan(truth.operators).settings
    return Measurements.from_counts(
        {b: born_counts(truth.state, b, shots, rng, flips) for b in settings}
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3, 6, 9, 10])
def test_a_noisy_device_with_and_without_its_calibration(seed):
    truth = device_truth(seed)
    backend = fake_device("FakeManilaV2")
    result = learn_hamiltonian(truth.circuit(), truth.operators, backend=backend, seed=seed)
    raw = reconstruct(truth.operators, uncalibrated(result.measurements))
    for fit in (result, raw):
        assert fit.status == "determined"
        assert abs(truth.pulls(fit)).max() < 3.5
        assert (fit.statistical_stds < fit.stds).all()
        assert "The state is imperfect" in fit.summary()
    assert raw.shrink < result.shrink < 1


@pytest.mark.slow
@pytest.mark.parametrize("calibrated", [False, True])
def test_rydberg_chains_up_to_twelve_atoms(calibrated):
    pulls = []
    for seed in (0, 1, 2, 4, 9):
        truth, data = rydberg_chain(calibrated, seed)
        result = reconstruct(truth.operators, data)
        # On twelve atoms, the commutators cannot exclude a flip-flop term.
        assert result.status == "determined" or result.missing_terms[0] == "X0 X1"
        assert truth.infidelity(result) < 1e-3
        pulls += list(truth.pulls(result))
    assert np.sqrt(np.mean(np.square(pulls))) < 1.5


def test_ideal_shots_keep_their_sharp_errors():
    truth = planted("complete", 4, 0)
    data = counts(truth, 4096)
    result, perfect = (reconstruct(truth.operators, data, state_error=e) for e in (None, 0))
    assert list(result.stds) == list(result.statistical_stds)
    assert list(result.coefficients) == list(perfect.coefficients)
    assert (perfect.stds < result.stds).all()
    assert (result.stds < 1.5 * perfect.stds).all()


@pytest.mark.slow
def test_strings_that_share_an_estimators_shots_do_not_look_like_a_flawed_state():
    alarms = 0
    for seed in range(25):
        truth = planted("complete", 4, seed)
        data = sampled(truth, truth.operators, "estimator", 1000, seed)
        result = reconstruct(truth.operators, data)
        alarms += (result.stds > result.statistical_stds).any()
    assert alarms <= 4


@pytest.mark.slow
def test_a_fit_spread_over_crowded_levels_does_not_sharpen_the_answer():
    # These shots have a false minimum where three levels nearly meet, 8σ from the truth.
    truth = planted("chain", 7, 3001)
    data = sampled(truth, truth.operators, "estimator", 1000, 3001)
    assert abs(truth.pulls(reconstruct(truth.operators, data, seed=1))).max() < 3


@pytest.mark.parametrize("method", ["auto", "commutator", "bfgs"])
def test_sensitivity_of_a_single_qubit_in_closed_form(method):
    # An infidelity ε turns the Bloch vector, and so H, by 2√ε.
    data = Measurements(["X", "Y", "Z"], [-0.6, 0, -0.8])
    result = reconstruct(["X", "Z"], data, method=method, seed=0)
    assert result.sensitivity == pytest.approx([1.6, 1.2])
    result = reconstruct(["X", "Z"], data, method=method, seed=0, state_error=1e-4)
    assert 3**0.5 * result.stds == pytest.approx([0.016, 0.012], rel=0.03)


@pytest.mark.parametrize("width", [6, 11])
@pytest.mark.parametrize("bare", [False, True])
def test_sensitivity_bounds_the_worst_error_of_a_ground_state(width, bare):
    # The ground state of a slightly different H is the error that no test can see.
    operators = uniform_sums(["ZZ", "X"], models.chain(width))
    meant, made = (Planted(operators, [-1, -field], 0) for field in (1.3, 1.31))
    infidelity = 1 - abs(np.vdot(meant.state, made.state)) ** 2
    result = reconstruct(operators, made.means() if bare else made.exact(), level=0, known={0: -1})
    assert result["X"] == pytest.approx(-1.31)
    assert 0.0098 < infidelity**0.5 * result.sensitivity[1] < 0.1


def test_shots_stop_helping_where_the_device_takes_over():
    truth = textbook("mixed-field", 4, 0)
    result = reconstruct(truth.operators, counts(truth, 4096, (0.02, 0.06)))
    floor = np.sqrt(result.stds**2 - result.statistical_stds**2).max()
    assert result.shots_for(0.9 * floor) == math.inf
    assert result.shots_for(result.stds.max()) == pytest.approx(4096, abs=1)
    assert 4096 < result.shots_for((floor + result.stds.max()) / 2) < math.inf
    assert "from shots" in result.summary()
    assert "from shots" in result._repr_html_()
    ax = Figure().subplots()
    result.plot(ax=ax)
    assert "from shots alone" in ax.get_legend_handles_labels()[1]


def test_exact_data_of_an_imperfect_state():
    truth = textbook("mixed-field", 4, 1)
    ground, truth.state = truth.state, adiabatic_state(truth, 4)
    infidelity = 1 - abs(np.vdot(ground, truth.state)) ** 2
    assert "state_error" in doubted("inconsistent", truth.operators, truth.exact()).advice
    for allowed in ("auto", infidelity):
        result = reconstruct(truth.operators, truth.exact(), state_error=allowed)
        assert result.status == "determined"
        assert abs(truth.pulls(result)).max() < 3


def test_a_stated_infidelity_reaches_bare_values():
    truth = Planted(uniform_sums(["ZZ", "X"], models.chain(4)), [-1, -1.2], 0)
    ground, truth.state = truth.state, adiabatic_state(truth, 6)
    options = {"stds": 1e-4, "level": 0, "seed": 0}
    infidelity = 1 - abs(np.vdot(ground, truth.state)) ** 2
    trusting, told = (
        reconstruct(truth.operators, truth.means(), state_error=e, **options)
        for e in (0, infidelity)
    )
    assert told.status == "determined"
    assert abs(truth.pulls(told)).max() < 2 < 5 < abs(truth.pulls(trusting)).max()


@pytest.mark.parametrize("width", [6, 12])
def test_imperfection_does_not_hide_a_missing_sum(width):
    operators = uniform_sums(["ZZ", "X", "Z"], models.chain(width))
    truth = Planted(operators, [1, 1.2, 0.3], 0)
    truth.operators = {name: operators[name] for name in ("ZZ", "X")}
    result = doubted("inconsistent", truth.operators, counts(truth, 10_000, (0.005, 0.015)))
    assert {name[0] for name in result.missing_terms} == {"Z"}


def test_as_many_equations_as_unknowns_test_nothing():
    operators = [SparsePauliOp("I" * 10 + letter) for letter in "XZ"]
    data = Measurements(["X0", "Z0"], [0.3, 0.2], num_qubits=11)
    assert "as many unknowns" in doubted("ambiguous", operators, data).advice


@pytest.mark.parametrize("value", [1, -0.1, "high", True, np.nan, [0.1]])
def test_a_bad_state_error(value):
    with pytest.raises(ValueError, match=r"`state_error`.*infidelity"):
        reconstruct(["X", "Z"], [0.6, 0.8], state_error=value)


@pytest.mark.parametrize("name", ["XXZ", "mixed-field"])
def test_a_wide_chain_tells_second_neighbours_from_lost_contrast(name):
    truth, rng = textbook(name, 11, 3), np.random.default_rng(0)
    far = SparsePauliOp.from_sparse_list([("ZZ", [q, q + 2], 1) for q in range(9)], 11)
    longer = Planted(truth.operators | {"far": far}, np.r_[truth.coefficients, 0.3], 0)
    settings = MeasurementPlan(truth.operators).settings
    result = doubted("inconsistent", truth.operators, longer.counts(settings, 10_000, rng))
    assert result.missing_terms[0] == "Z0 Z2"
    counts = {
        basis: born_counts(truth.state, basis, 10_000, rng, (0.03, 0.05)) for basis in settings
    }
    assert (
        abs(truth.pulls(reconstruct(truth.operators, Measurements.from_counts(counts)))).max() < 3
    )
