"""Reconstruction from the a_i alone."""

import itertools

import numpy as np
import pytest
from cases import doubted
from qiskit.quantum_info import SparsePauliOp, random_statevector

from benchmarks.instances import Planted, planted
from qiskit_hamrecon import Measurements, models, reconstruct


@pytest.mark.parametrize("method", ["auto", "bfgs"])
@pytest.mark.parametrize("width", [4, 5])
@pytest.mark.parametrize("seed", range(3))
def test_general_operators(method, width, seed):
    truth = planted("general", width, seed)
    result = reconstruct(truth.operators, truth.means(), method=method, seed=seed)
    assert truth.infidelity(result) < 1e-8
    assert result.level in (truth.level, 2**width - 1 - truth.level)
    assert abs(np.vdot(result.eigenstate().data, truth.state)) == pytest.approx(1)
    assert result.trace.objective[-1] < 1e-6
    assert result.trace.population[-1] > 0.999


@pytest.mark.parametrize("level", range(16))
def test_every_level_of_a_complete_graph(level):
    truth = planted("complete", 4, 7, level)
    result = reconstruct(truth.operators, truth.means(), seed=0)
    assert truth.infidelity(result) < 1e-8


@pytest.mark.parametrize(
    ("family", "width", "ensemble"),
    [
        ("general", 4, "uniform"),
        ("general", 7, "gaussian"),
        ("ising", 4, ""),
        ("chain", 5, "gaussian"),
    ],
)
def test_other_families(family, width, ensemble):
    truth = planted(family, width, 2, ensemble=ensemble)
    result = reconstruct(truth.operators, truth.means(), signs=1, seed=0)
    assert truth.infidelity(result) < 1e-8
    assert result.level == truth.level


def test_the_twin_of_a_solution_near_a_fold_is_not_taken_for_it():
    truth = planted("general", 6, 0)  # A false minimum 3e-4 away has a residual of 1e-9.
    assert truth.infidelity(reconstruct(truth.operators, truth.means(), seed=0)) < 1e-12


@pytest.mark.parametrize("seed", [123, 128])
def test_false_minima_along_a_weak_bond_are_passed(seed):
    # Weak bonds give these chains false minima within 0.02 of the solution.
    truth = planted("chain", 7, seed)
    initial = truth.coefficients + np.random.default_rng(0).normal(0, 0.01, 6)
    result = reconstruct(truth.operators, truth.means(), signs=1, initial=initial, seed=0)
    assert truth.infidelity(result) < 1e-8


def test_a_chain_whose_parts_keep_their_own_energies():
    # The maximum-entropy direction is far from this H, so starts about it alone would fail.
    truth = planted("chain", 7, 13)
    result = reconstruct(truth.operators, truth.means(), signs=1, seed=0, max_time=600)
    assert truth.infidelity(result) < 1e-8


def test_a_loose_epsilon_does_not_admit_a_near_miss():
    truth = planted("general", 4, 5)
    result = reconstruct(truth.operators, truth.means(), method="bfgs", epsilon=0.1, seed=0)
    assert truth.infidelity(result) < 1e-8


@pytest.mark.parametrize("method", ["auto", "bfgs"])
def test_initial_finds_a_mid_spectrum_level_at_once(method):
    truth, calls = planted("chain", 7, 0, level=60), []
    options = {"initial": truth.coefficients * 1.00001, "method": method, "callback": calls.append}
    result = reconstruct(truth.operators, truth.means(), seed=0, **options)
    assert truth.infidelity(result) < 1e-8
    assert (len(calls), result.level) == (1, 60)


def test_superposition_in_an_accidentally_degenerate_level():
    truth = Planted(
        models.heisenberg(2, isotropic=False) | {"Z0": SparsePauliOp("IZ")}, [1, 1, 1, 0], 1
    )
    mix = np.array([0.6, 0.48j, 0.64 * np.exp(1j)])
    truth.state = truth.vectors[:, 1:] @ mix
    assert truth.infidelity(reconstruct(truth.operators, truth.exact())) < 1e-8


@pytest.mark.parametrize(
    ("operators", "values", "free"),
    [
        (["IZ", "ZI", "IX", "XI"], [0.6, -1, 0.8, 0], 1),  # A product state.
        (["IZ", "ZI", "ZZ"], [1, -1, -1], 2),
        (["ZZI", "IZZ", "XXX", "IIX"], [1, 1, 1, 0], 2),  # GHZ: frustration-free.
    ],
)
@pytest.mark.parametrize("method", ["auto", "bfgs"])
def test_free_directions_are_reported(operators, values, free, method):
    result = doubted("ambiguous", operators, values, method=method, seed=0)
    assert len(result.undetermined) == free
    state = result.eigenstate().data
    for row in (result.coefficients, *result.undetermined):
        moved = SparsePauliOp(operators, row).to_matrix() @ state
        assert np.allclose(moved, np.vdot(state, moved) * state, atol=1e-4)
    assert "another eigenstate" in result.advice


def test_rounded_values_give_the_best_fit_and_ask_for_errors():
    truth = planted("general", 4, 0)
    result = doubted("inconsistent", truth.operators, truth.means().round(5), seed=0)
    assert truth.infidelity(result) < 1e-6
    assert "stds" in result.advice


@pytest.mark.parametrize("method", ["auto", "bfgs"])
@pytest.mark.parametrize("seconds", [0, 0.2])
def test_running_out_of_time(method, seconds):
    truth = planted("chain", 7, 0, level=64)
    result = doubted(
        "unfinished", truth.operators, truth.means(), method=method, max_time=seconds, seed=0
    )
    assert np.linalg.norm(result.coefficients) == pytest.approx(1)


@pytest.mark.parametrize("signal", [StopIteration, KeyboardInterrupt])
def test_stopping_hands_back_the_best_so_far(signal):
    truth, seen = planted("chain", 7, 0, level=64), []

    def callback(state):
        seen.append(state)
        if len(seen) == 3:
            raise signal

    result = doubted("unfinished", truth.operators, truth.means(), callback=callback, seed=0)
    assert len(seen) == 3
    assert abs(seen[-1].x @ result.coefficients) == pytest.approx(1)
    assert seen[-1].fun <= seen[0].fun


def test_progress_bar_only_when_wanted(capsys):
    truth = planted("general", 4, 0)
    reconstruct(truth.operators, truth.means(), seed=0)
    assert capsys.readouterr().err == ""
    reconstruct(truth.operators, truth.means(), seed=0, progress=True)
    assert "Searching" in capsys.readouterr().err


def test_two_states_from_their_means_alone():
    operators = {"hop": SparsePauliOp(["IXX", "IYY", "XXI", "YYI"]), "Z1": "IZI", "Z2": "ZII"}
    operators = {name: SparsePauliOp(op) for name, op in operators.items()}
    truths = [Planted(operators, [1, 0.3, -0.7], level) for level in range(8)]
    empty = next(t for t in truths if abs(t.state[0]) > 0.99)
    doubted("ambiguous", operators, empty.means(), seed=0)
    result = reconstruct(operators, [empty.means(), truths[0].means()], seed=0)
    assert truths[0].infidelity(result) < 1e-8


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_solution_hidden_behind_a_near_miss_is_found(seed):
    """Its twin lies 0.018 away, along the second of three equally soft axes."""
    rng = np.random.default_rng([8822, 22])
    labels = [p + q for p in "IXYZ" for q in "IXYZ"][1:]
    operators = {
        str(edge): SparsePauliOp.from_sparse_list([(s, edge, rng.normal()) for s in labels], 4)
        for edge in itertools.combinations(range(4), 2)
    }
    truth, starts = Planted(operators, rng.uniform(0, 1, 6), int(rng.integers(16))), []
    result = reconstruct(
        operators, truth.means(), seed=seed, callback=lambda s: starts.append(s.starts)
    )
    assert truth.infidelity(result) < 1e-10
    assert starts[-1] < 60_000  # Fresh starts alone need several times as many.


@pytest.mark.parametrize("seed", [500, 501, 504, 505])
def test_shrunken_values_of_an_excited_level_fit_but_prove_nothing(seed):
    # The shrink takes the one spare value. With the last seed, only a wrong H is found.
    truth = planted("general", 4, seed)
    values = np.random.default_rng(seed).normal(0.9 * truth.means(), 1e-3)
    result = doubted("ambiguous", truth.operators, values, stds=1e-3, level=truth.level, seed=seed)
    assert result.level == truth.level


@pytest.mark.parametrize("seed", [508, 512])
def test_two_further_values_do_not_let_a_poor_state_pass_for_an_imperfect_level(seed):
    truth = planted("general", 3, seed)
    truth.state = truth.state + 0.3 * random_statevector(8, seed).data
    truth.state /= np.linalg.norm(truth.state)
    observables = [*truth.operators.values(), SparsePauliOp("ZZZ"), SparsePauliOp("XIX")]
    values = np.random.default_rng(seed).normal(truth.means(observables), 0.003)
    doubted("inconsistent", truth.operators, Measurements(observables, values, 0.003), seed=seed)
