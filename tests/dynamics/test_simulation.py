"""Fits by simulation, against planted Hamiltonians on devices simulated by dense matrices."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from cases import doubted
from evolving import OPERATORS, TRUTH, pulls, runs_of
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from benchmarks.dynamics import TIMES, ising_chain, stepped_runs
from benchmarks.dynamics_errors import case, idle_qubits
from benchmarks.open_systems import Device, matrix_of
from qiskit_hamrecon import DynamicsPlan, Measurements, reconstruct_dynamics
from qiskit_hamrecon._dynamics.fits.equations import Equations
from qiskit_hamrecon._dynamics.series import Series
from qiskit_hamrecon._operators.paulis import Paulis
from qiskit_hamrecon._operators.sums import PauliSums

IDLE, IDLE_TRUTH = idle_qubits(3, seed=0)


def recorded(operators, truth, times, shots=1000, states=4, **faults):
    plan = DynamicsPlan(operators, times, initial_states=states, seed=0)
    device = Device(matrix_of(operators, truth), **faults)
    return device.runs(plan.initial_states, times, plan.settings, shots, 0), plan.initial_states


def check(result, truth, bar):
    assert (result.status, result.methods) == ("determined", ("simulation",))
    assert pulls(result, truth).max() < 3.5
    assert result.stds.max() < bar


@pytest.mark.slow
def test_the_errors_are_small_and_hold_the_truth():
    results = [reconstruct_dynamics(OPERATORS, runs_of(seed=seed)) for seed in range(6)]
    assert all(result.status == "determined" for result in results)
    assert np.sqrt(np.mean([pulls(own) ** 2 for own in results])) == pytest.approx(1, abs=0.3)
    assert np.median([result.stds for result in results]) < 0.005


def test_exact_values_give_h_to_many_digits():
    result = reconstruct_dynamics(OPERATORS, runs_of(shots=None))
    assert result.coefficients == pytest.approx(TRUTH, abs=1e-6)


@pytest.mark.slow
def test_times_far_apart_give_absolute_units():
    check(reconstruct_dynamics(OPERATORS, runs_of(times=[3, 7], initial_states=12)), TRUTH, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("width", [7, 13])
def test_state_vectors_and_truncated_equations(width):
    operators, truth = ising_chain(width, seed=1)
    plan = DynamicsPlan(operators, np.linspace(0, 0.8, 5), initial_states=4, seed=1)
    runs = stepped_runs(operators, truth, plan, 1000, 1)
    check(reconstruct_dynamics(operators, runs, initial_states=plan.initial_states), truth, 0.025)


@pytest.mark.parametrize("late", [0.02, 0.1])
def test_pulses_that_start_late(late):
    result = reconstruct_dynamics(
        OPERATORS, recorded(OPERATORS, TRUTH, TIMES, states=8, late=late)[0]
    )
    check(result, TRUTH, 0.015)
    assert float(result.notes[0].split()[3]) == pytest.approx(late, abs=0.007)


def test_four_points_a_period():
    runs, _ = recorded(IDLE, IDLE_TRUTH, 0.8 * np.arange(31))
    check(reconstruct_dynamics(IDLE, runs), IDLE_TRUTH, 4e-4)


def test_uneven_times_show_a_fast_field():
    truth = np.r_[IDLE_TRUTH[:-1], 22]
    runs, _ = recorded(IDLE, truth, [0, 0.13, 0.24, 0.37, 0.62, 0.73, 1])
    check(reconstruct_dynamics(IDLE, runs, tolerance=0.05), truth, 0.1)


def test_even_steps_take_the_slowest_alias_or_the_one_nearest_to_initial():
    times = np.arange(12)
    run = {t: Measurements(["X", "Y"], [np.cos(7 * t), np.sin(7 * t)], 0.01) for t in times}
    assert reconstruct_dynamics(["Z"], run)["Z0"] == pytest.approx(3.5 - np.pi, abs=2e-3)
    assert reconstruct_dynamics(["Z"], run, initial=[3.3])["Z0"] == pytest.approx(3.5, abs=2e-3)


@pytest.mark.parametrize("t2", [24, 12])
def test_decay_is_a_result_and_leaves_the_couplings_sharp(t2):
    rates = {
        "relaxation": np.array([0.5, 1, 1.5]) / t2,
        "dephasing": np.array([0.75, 0.5, 0.25]) / t2,
    }
    result = reconstruct_dynamics(IDLE, recorded(IDLE, IDLE_TRUTH, 0.4 * np.arange(31), **rates)[0])
    check(result, IDLE_TRUTH, 1e-3)
    for kind, expected in (rates | {"decoherence": 1 / t2}).items():
        assert (abs(result.rates[kind] - expected) < 3.5 * result.rate_stds[kind]).all()
        assert result.rate_stds[kind].max() < 0.08 / t2
    assert "T2 = " in result.summary()

    times, labels = [5, 30], ["IIX", "ZYI", "ZII"]
    states = Device(matrix_of(IDLE, IDLE_TRUTH), **rates).states(["1r+"], times)[:, 0]
    expected = np.einsum("tab,oba->to", states, [SparsePauliOp(k).to_matrix() for k in labels]).real
    values, stds = result.predict("1r+", times, labels)
    assert (abs(values - expected) < 4 * stds).all()
    assert stds.max() < 0.03


def test_a_rate_that_the_data_do_not_show_is_free():
    times = np.linspace(0, 10, 21)
    run = {t: Measurements(["Z"], [1 - 2 * np.exp(-t / 8)], 0.01) for t in times}
    result = reconstruct_dynamics(["Z"], run, initial_states="1", known={0: 1.0})
    assert result.rates["relaxation"] == pytest.approx([1 / 8], rel=0.05)
    assert np.isinf(result.rate_stds["dephasing"]).all()


@pytest.mark.parametrize("stated", [False, True])
def test_time_zero_is_not_needed(stated):
    runs, states = recorded(OPERATORS, TRUTH, TIMES + 1 / 6, states=8)
    check(
        reconstruct_dynamics(OPERATORS, runs, initial_states=states if stated else None),
        TRUTH,
        0.012,
    )


def test_measurement_pulses_that_are_a_degree_off():
    runs, _ = recorded(
        OPERATORS, TRUTH, TIMES, shots=20_000, tilt=np.radians(1), flips=(0.01, 0.03)
    )
    check(reconstruct_dynamics(OPERATORS, runs), TRUTH, 0.006)


@pytest.mark.slow
def test_doubling_times():
    operators, truth = {k: SparsePauliOp(k) for k in "XYZ"}, np.array([3e-4, -0.003, 1e-4])
    device = Device(matrix_of(operators, truth), dephasing=2e-4, flips=(0.01, 0.01))
    runs = device.runs(list("01+-rl"), [0, *2 ** np.arange(12)], list("XYZ"), 500, 0)
    check(reconstruct_dynamics(operators, runs), truth, 1e-4)


@pytest.mark.slow
def test_cross_resonance_with_only_the_target_read():
    operators = {k: SparsePauliOp(k) for k in ("ZX", "ZY", "ZZ", "IX", "IY", "IZ")}
    truth, times = np.array([1.5, 0.3, 0.05, 0.6, -0.2, 0.1]), np.linspace(0, 3, 21)
    device = Device(matrix_of(operators, truth), dephasing=0.02)
    runs = device.runs(["00", "10"], times, ["IX", "IY", "IZ"], 1000, 0)
    check(reconstruct_dynamics(operators, runs, initial_states=["00", "10"]), truth, 0.06)
    with pytest.raises(ValueError, match=r"lack .*X0 Z1.*`initial_states`"):
        reconstruct_dynamics(operators, runs)


@pytest.mark.slow
def test_atoms_in_z_alone_need_their_signs():
    number = [SparsePauliOp(["II", z], [0.5, -0.5]) for z in ("IZ", "ZI")]
    operators = {"drive": SparsePauliOp(["IX", "XI"]), "V": number[0] @ number[1], "Δ": sum(number)}
    truth, times = np.array([7.5, 14.4, -1.5]), np.arange(0.06, 1.6, 0.05)
    runs = Device(matrix_of(operators, truth), flips=(0.01, 0.08)).runs(
        ["00"], times, ["ZZ"], 1000, 0
    )
    result = doubted("ambiguous", operators, runs, run=reconstruct_dynamics, initial_states="00")
    assert "Mirror images" in result.advice
    images = {tuple(np.sign(own.coefficients)) for own in (result, *result.candidates)}
    assert images == {(1, 1, -1), (-1, 1, -1), (1, -1, 1), (-1, -1, 1)}
    for prior in ({"signs": [1, 1, 0]}, {"initial": [7, 15, 0]}):
        check(reconstruct_dynamics(operators, runs, initial_states="00", **prior), truth, 1)
    with pytest.raises(ValueError, match=r"lack .*Y0.*`initial_states`"):
        reconstruct_dynamics(operators, runs)


def test_signs_that_the_data_contradict():
    options = {"run": reconstruct_dynamics, "signs": {"X1": -1}}
    assert "`signs` for X1" in doubted("inconsistent", OPERATORS, runs_of(), **options).advice


def test_the_summary_names_the_terms_that_may_be_zero():
    truth = np.array([0.0, 7.5e4, 7e6, 8e6, 6e6])
    result = reconstruct_dynamics(IDLE, recorded(IDLE, truth, 4e-8 * np.arange(16))[0])
    check(result, truth, 2e4)
    assert "cannot be told from zero: Z0 Z1." in result.summary()


@pytest.mark.slow
def test_an_entangled_state_can_be_stated():
    cat = QuantumCircuit(6)
    cat.h(0)
    cat.cx(0, range(1, 6))
    operators = {"field": SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(6)], 6)}
    device = Device(matrix_of(operators, [0.4]), dephasing=0.02)
    runs = device.runs([cat], np.linspace(0, 3, 21), ["XXXXXX", "XXXXXY"], 1000, 0)
    check(reconstruct_dynamics(operators, runs, initial_states=[cat]), [0.4], 0.01)


@pytest.mark.parametrize("fault", ["quasi-static", "drift", "drift between runs"])
def test_faults_that_the_model_lacks_stay_within_the_errors(fault):
    found = case("chain", fault, seed=0, width=3)
    assert abs(found["errors"] / found["bars"]).max() < 3
    assert found["bars"].max() < 0.15


def test_a_phase_that_is_not_linear_in_time_gets_no_sharp_answer():
    times = np.array([0, 5, 10, 15, 20, 30, 40, 50])
    phases = 0.06 * times - 0.002 * times**2
    run = {
        t: Measurements(list("XY"), [np.cos(p), np.sin(p)], 0.005)
        for t, p in zip(times, phases, strict=True)
    }
    with pytest.warns(UserWarning, match="ambiguous|inconsistent"):
        reconstruct_dynamics(["Z"], run)


@pytest.mark.slow
def test_memory_follows_the_number_of_times():
    def peaks(count):
        rng, times = np.random.default_rng(0), 0.2 * np.arange(count)
        values = np.c_[np.cos(times), np.sin(times), 0 * times] + rng.normal(0, 0.03, (count, 3))
        run = {
            t: Measurements(list("XYZ"), own, 0.03) for t, own in zip(times, values, strict=True)
        }
        axes = Paulis.from_labels(list("XYZ"))
        series = Series.of([run], axes)
        tracemalloc.start()
        _ = Equations(series, PauliSums.of_paulis(axes), axes, 1).columns
        linear = tracemalloc.get_traced_memory()[1]
        result = reconstruct_dynamics(["Z"], run)
        whole = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert abs(result["Z0"] - 0.5) < 4 * result.stds[0]
        return np.array([linear, whole])

    assert (peaks(400) < 5 * peaks(100)).all()


def test_a_run_that_is_stopped_keeps_its_data_and_its_units(monkeypatch):
    monkeypatch.setattr("qiskit_hamrecon._problem.run._OVERRUN_SECONDS", 0)
    result = doubted("unfinished", OPERATORS, runs_of(), run=reconstruct_dynamics, max_time=0)
    assert "radians" in result.convention
    assert len(result.runs) == 8
    with pytest.raises(ValueError, match="absolute units"):
        result.predict("0000", [1], ["Z0"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_states": ["0000"]}, "1 states for 8 runs"),
        ({"initial_states": ["00"] * 8}, "for each qubit"),
        ({"initial_states": 8}, "for each qubit"),
        ({"layers": [list(OPERATORS)]}, "whole numbers"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        reconstruct_dynamics(OPERATORS, runs_of(shots=None), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("term", "state"), [("X", "0"), ("Z", "+")])
def test_a_window_that_opens_late(term, state):
    operators, basis = {term: SparsePauliOp(term)}, "Z" if term == "X" else "X"
    runs = Device(matrix_of(operators, [1.7])).runs(
        [state], np.linspace(5, 7, 21), [basis], 1000, 0
    )
    check(reconstruct_dynamics(operators, runs, initial_states=state, signs=1), [1.7], 0.02)


def test_a_detuning_that_shows_only_as_its_square_is_not_invented():
    operators = {k: SparsePauliOp(k) for k in "XZ"}
    device = Device(matrix_of(operators, [1, 0]), flips=(0.05, 0.12))
    runs = device.runs(["0"], np.linspace(0, 10, 51), ["Z"], 10_000, 0)
    result = reconstruct_dynamics(operators, runs, initial_states="0", signs=1, tolerance=1)
    assert pulls(result, [1, 0]).max() < 3


@pytest.mark.slow
def test_a_blockade_leaves_a_long_rippled_valley():
    number = [
        SparsePauliOp.from_sparse_list([("", [], 0.5), ("Z", [q], -0.5)], 5) for q in range(5)
    ]
    drive = SparsePauliOp.from_sparse_list([("X", [q], 0.5) for q in range(5)], 5)
    operators = {"Ω": drive, "Δ": -sum(number), "V": sum(a @ b for a, b in pairwise(number))}
    device = Device(matrix_of(operators, truth := [6.3, 2, 48.3]), flips=(0.01, 0.08))
    runs = device.runs(["00000"], np.linspace(0, 2, 41), ["ZZZZZ"], 300, 1)
    options = {"initial_states": "00000", "signs": [1, 0, 1], "tolerance": 0.5}
    assert pulls(reconstruct_dynamics(operators, runs, **options), truth).max() < 3


def test_quasi_static_noise_is_no_missing_term():
    device = Device(np.zeros((2, 2)), quasi_static=0.1)
    runs = device.runs(["+"], np.linspace(0, 10, 41), ["X"], 10_000, 0)
    result = doubted(
        "ambiguous", ["Z"], runs, run=reconstruct_dynamics, initial_states="+", signs=1
    )
    assert not result.missing_terms


def test_predictions_hold_late_and_refuse_what_they_cannot_use():
    times = np.linspace(0, 10, 21)
    runs = Device(np.diag([0.5, -0.5]), relaxation=0.1).runs(
        ["+", "1"], times, list("XYZ"), 1000, 0
    )
    result = reconstruct_dynamics(["Z"], runs)
    values, stds = result.predict("r", [0, 3000], ["Y", "Z"])
    assert (abs(values - np.eye(2)) <= 4 * stds + 1e-9).all()
    assert stds.max() < 0.05
    assert np.array(result.predict("0", 1, "I")).ravel().tolist() == [1, 0]
    for arguments, message in [
        ((["0", "1"], [1], "Z"), "one at a time"),
        (("00", [1], "Z"), "for each qubit"),
        (("0", [], "Z"), "one time or more"),
        (("0", [1], "ZZ"), "qubits"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.predict(*arguments)
