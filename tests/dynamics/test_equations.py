"""Ehrenfest's equations and the energy, and what the simulation must do as they do."""

from functools import partial

import numpy as np
import pytest
from cases import doubted
from evolving import OPERATORS, TRUTH, pulls, runs_of
from qiskit.quantum_info import SparsePauliOp, random_statevector

from benchmarks.dynamics import TIMES, ising_chain
from benchmarks.instances import Planted
from benchmarks.open_systems import Device, matrix_of
from qiskit_hamrecon import (
    DynamicsPlan,
    Measurements,
    models,
    reconstruct_dynamics,
)
from qiskit_hamrecon._dynamics.fits.quadrature import interval_weights

ehrenfest = partial(reconstruct_dynamics, method="ehrenfest")
both = pytest.mark.parametrize("fit", [ehrenfest, reconstruct_dynamics], ids=["ehrenfest", "auto"])


def entangled_runs(times, count, shots, **faults):
    states = [random_statevector(16, seed=seed) for seed in range(count)]
    settings = DynamicsPlan(OPERATORS, times).settings
    return Device(matrix_of(OPERATORS, TRUTH), **faults).runs(states, times, settings, shots, 0)


def test_a_precessing_qubit_gives_its_frequency_in_the_users_units():
    rate, times = 2.5e6, np.linspace(0, 4e-7, 6)
    run = {
        t: Measurements(["X", "Y", "Z"], [np.cos(2 * rate * t), np.sin(2 * rate * t), 0])
        for t in times
    }
    result = ehrenfest({"half Z": SparsePauliOp("Z", 0.5)}, run)
    assert (result.status, result.methods, result.level) == ("determined", ("ehrenfest",), None)
    assert abs(result["half Z"] - 2 * rate) < 2 * result.stds[0] < 0.01 * rate


@pytest.mark.parametrize("times", [np.linspace(0, 3, 7), np.array([0, 0.01, 0.4, 0.9, 1.0, 1.5])])
def test_the_two_rules_bracket_the_error_of_an_integral(times):
    best, cruder = (rule @ np.cos(1.3 * times + 0.4) for rule in interval_weights(times, 1.5))
    errors = best - np.diff(np.sin(1.3 * times + 0.4)) / 1.3
    assert np.linalg.norm(errors) < min(0.01, 2 * np.linalg.norm(best - cruder))


def test_exact_data_leave_only_the_error_of_the_quadrature():
    result = ehrenfest(OPERATORS, runs_of(shots=None))
    assert result.status == "determined"
    assert result.stds.max() < 2e-3
    assert pulls(result).max() < 2


@pytest.mark.slow
def test_error_bars_hold_the_truth():
    results = [ehrenfest(OPERATORS, runs_of(seed=seed)) for seed in range(12)]
    assert all(result.status == "determined" for result in results)
    assert np.sqrt(np.mean([pulls(result) ** 2 for result in results])) == pytest.approx(
        1, abs=0.25
    )
    assert np.median([result.stds for result in results]) < 0.012


@pytest.mark.slow
@both
def test_noisy_integrals_do_not_shrink_the_answer(fit):
    result = fit(OPERATORS, runs_of(times=np.linspace(0, 2, 21), shots=30))
    assert result.coefficients @ TRUTH / (TRUTH @ TRUTH) == pytest.approx(1, abs=0.03)


def test_an_uncalibrated_readout_is_allowed_for():
    result = ehrenfest(OPERATORS, runs_of(flips=(0.02, 0.05)))
    assert result.status == "determined"
    assert pulls(result).max() < 3.5
    assert 6 <= float(result.notes[0].split("loses ")[1].split("%")[0]) < 8


@both
def test_a_decaying_qubit_keeps_its_frequency(fit):
    times, labels = np.linspace(0, 2, 11), ["X", "Y", "Z"]
    values = np.c_[
        np.exp(-0.1 * times[:, None]) * np.array([np.cos(2 * times), np.sin(2 * times)]).T,
        1 - np.exp(-0.06 * times),
    ]
    run = {t: Measurements(labels, own, 1e-4) for t, own in zip(times, values, strict=True)}
    result = fit(["Z"], run)
    assert result.status == "determined"
    assert result.coefficients == pytest.approx([1], abs=2e-3)
    doubted("inconsistent", ["Z"], run, run=fit, state_error=0)


@pytest.mark.slow
@both
def test_known_coefficients_stay_and_scale_nothing(fit):
    result = fit(OPERATORS, runs_of(), known={0: TRUTH[0], "X1": TRUTH[4]})
    assert (result.stds[[0, 4]] == 0).all()
    assert pulls(result).max() < 4
    for factor in (1.15, 2):
        options = {"run": fit, "known": {0: factor * TRUTH[0]}}
        assert "`known`" in doubted("inconsistent", OPERATORS, runs_of(), **options).advice


@pytest.mark.slow
@pytest.mark.parametrize("shots", [None, 1000])
@pytest.mark.parametrize(("label", "name"), [("IZIZ", "Z0 Z2"), ("IXXI", "X1 X2"), ("IIYI", "Y1")])
@both
def test_a_missing_term_is_named(fit, label, name, shots):
    truth = Planted(OPERATORS | {"more": SparsePauliOp(label)}, [*TRUTH, 0.3], 0)
    runs = runs_of(truth, shots=shots, operators=OPERATORS)
    assert doubted("inconsistent", OPERATORS, runs, run=fit).missing_terms[0] == name


@pytest.mark.slow
@both
def test_a_missing_term_that_cannot_be_named_still_shows(fit):
    truth = Planted(OPERATORS | {"more": SparsePauliOp("ZZZI")}, [*TRUTH, 0.3], 0)
    doubted("inconsistent", OPERATORS, runs_of(truth, operators=OPERATORS), run=fit)


@pytest.mark.slow
def test_times_far_apart_fall_back_on_the_energy_if_the_states_are_unknown():
    runs = entangled_runs([0, 3, 7], 60, 20_000)
    result = reconstruct_dynamics(OPERATORS, runs, known={0: TRUTH[0]})
    assert (result.status, result.methods) == ("determined", ("energy",))
    assert pulls(result).max() < 4
    assert "far apart" in doubted("ambiguous", OPERATORS, runs[:3], run=reconstruct_dynamics).advice
    with pytest.raises(ValueError, match="far apart"):
        reconstruct_dynamics(OPERATORS, runs, method="ehrenfest")


def test_the_values_of_the_operators_alone_give_h_up_to_a_factor():
    result = reconstruct_dynamics(OPERATORS, runs_of(shots=None, plan="terms"))
    assert result.coefficients == pytest.approx(TRUTH / np.linalg.norm(TRUTH), abs=1e-9)


@pytest.mark.slow
def test_only_ehrenfest_sees_a_conserved_charge():
    truth = Planted(models.xxz(4, field="Z", summed=True), [0.5, 0.7, 0.4], 0)
    runs = runs_of(truth)
    assert pulls(reconstruct_dynamics(truth.operators, runs), truth.coefficients).max() < 4
    result = doubted("ambiguous", truth.operators, runs, run=reconstruct_dynamics, method="energy")
    assert "conserved" in result.advice


@pytest.mark.slow
@pytest.mark.parametrize("field", [17, 38])
def test_a_fast_field_does_not_pass_for_its_alias(field):
    truth = Planted(OPERATORS, [*TRUTH[:-1], field], 0)
    result = reconstruct_dynamics(OPERATORS, runs_of(truth, shots=None), known={0: TRUTH[0]})
    assert result.coefficients == pytest.approx(truth.coefficients, abs=1e-4)


@pytest.mark.slow
@both
def test_even_steps_come_with_the_size_of_their_alias(fit):
    assert "like c + 18.8" in fit(OPERATORS, runs_of()).notes[-1]
    assert not fit(OPERATORS, runs_of(times=[0.1, 0.25, 0.37, 0.5])).notes


def test_the_energy_allows_for_a_readout_that_leaves_no_misfit():
    runs = runs_of(times=[2, 5], shots=20_000, flips=(0.03, 0.03), initial_states=16)
    result = reconstruct_dynamics(
        OPERATORS, runs, known={"X0": TRUTH[3]}, tolerance=0.2, method="energy"
    )
    assert result.methods == ("energy",)
    assert pulls(result).max() < 3


@pytest.mark.slow
@both
def test_a_large_field_does_not_excuse_a_missing_coupling(fit):
    sizes = np.r_[np.full(7, 0.3), np.full(4, 5.0), 0.5]
    truth = Planted(OPERATORS | {"more": SparsePauliOp("IIYY")}, sizes, 0)
    runs = runs_of(truth, np.linspace(0, 0.6, 19), operators=OPERATORS, initial_states=4)
    assert doubted("inconsistent", OPERATORS, runs, run=fit).missing_terms[0] == "Y0 Y1"


@pytest.mark.slow
@both
def test_too_few_states_and_a_state_that_stands_still_are_ambiguous(fit):
    runs = runs_of(times=[0.05], initial_states=1)
    assert "initial states" in doubted("ambiguous", OPERATORS, runs, run=fit).advice
    still = Planted(models.xxz(4), np.full(6, 0.5), 0)
    for shots in (None, 1000):
        runs = runs_of(still, shots=shots, initial_states=["0000"])
        doubted("ambiguous", still.operators, runs, run=fit)


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([], "must hold"),
        ("runs.json", "load_runs"),
        ({0: Measurements(["Z"], [1])}, "two times or more"),
        ({0: [1], 1: [0]}, "Give Measurements"),
        ({0: Measurements(["Z"], [1]), "end": Measurements(["Z"], [1])}, "real numbers"),
        ({0: Measurements(["Z"], [1]), 0.1: Measurements(["Z"], [1])}, "The data lack"),
    ],
)
def test_bad_runs_are_refused(runs, message):
    with pytest.raises((TypeError, ValueError), match=message):
        reconstruct_dynamics(["X"], runs)


@both
def test_no_coupling_is_zero_in_absolute_units(fit):
    runs = runs_of(Planted({"ZZ": SparsePauliOp("ZZ")}, [0.0], 0), np.linspace(0, 12, 7))
    result = fit(["ZZ"], runs)
    assert result.status == "determined"
    assert abs(result.coefficients[0]) < 3 * result.stds[0] < 0.003
    assert "cannot be told from zero: Z0 Z1" in result.summary()


def test_a_failed_fit_of_unknown_states_does_not_become_one_of_unit_length():
    runs = entangled_runs(TIMES, 8, 20_000, late=0.1)
    assert doubted("inconsistent", OPERATORS, runs, run=reconstruct_dynamics).methods == (
        "ehrenfest",
    )


def test_entangled_states_need_not_be_known():
    result = reconstruct_dynamics(OPERATORS, entangled_runs(TIMES, 8, 4000))
    assert (result.status, result.methods) == ("determined", ("ehrenfest",))
    assert pulls(result).max() < 4


def test_the_energy_allows_for_a_slight_drift():
    (operators, truth), rng = ising_chain(3, 500), np.random.default_rng(500)
    plan = DynamicsPlan(operators, [0, 3, 7], initial_states=30, seed=500)
    drift = matrix_of(operators, truth * rng.normal(0, 0.004, len(truth)))
    device = Device(matrix_of(operators, truth), tilt=0.02, drift=drift)
    runs = device.runs(plan.initial_states, plan.times, ["XXX", "ZZZ"], 10**5, 500)
    result = reconstruct_dynamics(operators, runs, known={0: truth[0]}, method="energy")
    assert (abs(result.coefficients - truth) <= 3 * result.stds).all()
    assert any("stray" in note for note in result.notes)
