"""Selecting terms, parent Hamiltonians, windows and temperatures."""

import json
import warnings

import numpy as np
import pytest
from cases import doubted
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector, partial_trace

import qiskit_hamrecon as hr
from benchmarks.finding_models import (
    gibbs_case,
    gibbs_state,
    selection_case,
    uniform_chain,
    window,
    window_case,
)
from benchmarks.instances import DetuningChain, Planted
from benchmarks.long_chains import tenpy_ground
from qiskit_hamrecon import models
from qiskit_hamrecon._cli.main import main


def shots(truth, count=10_000, seed=0):
    return hr.measure(truth.state, truth.operators, precision=count**-0.5, seed=seed)


def present(result):
    return {name for name in result.names if result[name]}


def test_uniform_pools_are_translation_invariant():
    assert list(models.uniform(8))[:5] == ["X", "Y", "Z", "XX", "XY"]
    assert [len(models.uniform(8, k)) for k in (1, 2, 3)] == [3, 12, 48]
    for graph, shift in (
        (models.ring(5), [1, 2, 3, 4, 0]),
        (models.square(3, 3, periodic=True), [3, 4, 5, 6, 7, 8, 0, 1, 2]),
    ):
        for operator in models.uniform(graph).values():
            assert operator.apply_layout(shift).equiv(operator)
    assert models.uniform(3, 3)["XIZ"] == SparsePauliOp("ZIX")
    assert "YIX" not in models.uniform(models.ring(4), 3)


@pytest.mark.slow
@pytest.mark.parametrize("flips", [0, 0.02])
@pytest.mark.parametrize("name", ["Ising", "mixed-field"])
def test_chains_get_their_terms(name, flips):
    for seed in (1, 2):
        run = selection_case(name, flips, seed)
        assert (run["status"], run["right"]) == ("determined", True)
        assert abs(run["pulls"]).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("XYZ", 1), ("XYZ in a field", 1), ("XXZ", 1)])
def test_a_level_fit_decides_what_the_commutators_cannot(name, seed):
    assert selection_case(name, 0, seed)["right"]


@pytest.mark.slow
def test_a_conserved_field_stays_in_doubt():
    truth = uniform_chain("XXZ", 0)
    result = doubted("ambiguous", truth.operators, truth.exact(), run=hr.select_terms)
    assert present(result) == {"XX", "YY", "ZZ"}
    assert present(result.candidates[0]) == {"Z"}
    assert np.isinf(result.stds[2])


def test_a_charge_alone_is_never_determined():
    truth = Planted(models.xxz(6, summed=True), [1, 0.5], 0)
    pool = models.uniform(6, 1)
    for data in (
        hr.measure(truth.state, pool),
        hr.measure(truth.state, pool, precision=0.01, seed=0),
    ):
        assert "charge" in doubted("ambiguous", pool, data, run=hr.select_terms).advice


def test_a_term_near_the_noise_is_kept_doubted_or_covered():
    pool = models.uniform(6)
    for size in (0.003, 0.008, 0.012, 0.05):
        truth = Planted(pool, [{"ZZ": 1, "X": 1.2, "Z": size}.get(name, 0) for name in pool], 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hr.ReconstructionWarning)
            result = hr.select_terms(pool, shots(truth), known={"ZZ": 1})
        assert (
            result.status == "ambiguous"
            or (abs(result.coefficients - truth.coefficients) <= 4 * result.stds).all()
        )
    assert present(result) == {"ZZ", "X", "Z"}


def test_a_small_known_term_stays_and_a_doubtful_result_is_saved(tmp_path):
    pool, sizes = models.uniform(5), {"ZZ": 1, "X": 1.2, "Z": 0.6, "YY": 0.002}
    truth = Planted(pool, [sizes.get(name, 0) for name in pool], 0)
    assert doubted("ambiguous", pool, shots(truth), run=hr.select_terms, known={"YY": 0.002})["YY"]
    doubted("unfinished", pool, shots(truth), run=hr.select_terms, max_time=0)
    truth = uniform_chain("XXZ", 1, width=4)
    result = doubted("ambiguous", truth.operators, shots(truth), run=hr.select_terms)
    result.save(tmp_path / "result.json")
    assert (
        len(hr.Reconstruction.load(tmp_path / "result.json").candidates)
        == len(result.candidates)
        > 0
    )


def test_a_pool_that_lacks_a_term_is_inconsistent():
    truth = uniform_chain("mixed-field", 0, width=6)
    pool = {name: truth.operators[name] for name in ("X", "Y", "ZZ", "XX")}
    doubted("inconsistent", pool, truth.exact(), run=hr.select_terms)


def test_hundreds_of_operators(tmp_path):
    rng, pool = np.random.default_rng(0), models.local_paulis(24)
    terms = {"ZZ": rng.uniform(0.6, 1.4, 23), "X": rng.uniform(1, 1.5, 24), "Z": np.full(24, 0.5)}
    result = hr.select_terms(pool, hr.measure(tenpy_ground(terms, 24)[1], pool), known={"Z0": 0.5})
    assert (result.status, len(pool)) == ("determined", 279)
    assert present(result) == set(models.ising(24, field="XZ"))
    assert [result[f"X{q}"] for q in range(24)] == pytest.approx(terms["X"], abs=1e-6)
    result.save(tmp_path / "result.json")
    again = hr.Reconstruction.load(tmp_path / "result.json")
    assert len(again.hamiltonian) == 71
    assert "208 of 279" in again.summary()


def test_selection_refuses_what_it_cannot_use():
    truth = uniform_chain("Ising", 0, width=4)
    with pytest.raises(ValueError, match="`select_terms` needs"):
        hr.select_terms(truth.operators, truth.means())
    with pytest.raises(ValueError, match="Leave `method` out"):
        hr.select_terms(truth.operators, truth.exact(), method="bfgs")
    with pytest.raises(TypeError, match="sparsity"):
        hr.select_terms(truth.operators, truth.exact(), sparsity=2)


def test_the_command_selects_from_a_graph(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    truth = uniform_chain("XYZ in a field", 0, width=6)
    np.save("state.npy", truth.state)
    truth.exact().save("run.json")
    for name in ("state.npy", "run.json"):
        assert (
            main(
                [
                    "select",
                    name,
                    "--graph",
                    "chain",
                    "--json",
                    "--known",
                    f"XX={truth.coefficients[3]}",
                ]
            )
            == 0
        )
        assert json.loads(capsys.readouterr().out)["coefficients"] == pytest.approx(
            truth.coefficients
        )
    for graph, message in (("2x2", "has 4 qubits"), ("star", "not understood")):
        assert main(["select", "state.npy", "--graph", graph]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.slow
def test_the_cluster_state_shows_its_stabilisers():
    circuit = QuantumCircuit(6)
    circuit.h(range(6))
    circuit.cz(range(6), [1, 2, 3, 4, 5, 0])
    result = doubted(
        "ambiguous", circuit, models.local_paulis(models.ring(6), 3), run=hr.learn_hamiltonian
    )
    stabilisers = {("IIIZXZ" * 2)[k : k + 6] for k in range(6)}
    solutions, state = result.solutions(), Statevector(circuit)
    assert {s.paulis[0].to_label() for s in solutions if len(s) == 1} == stabilisers
    assert "[Z0 X1 Z2]" in result.summary()
    for solution in solutions:
        variance = (
            state.expectation_value(solution @ solution) - state.expectation_value(solution) ** 2
        )
        assert abs(variance) < 1e-10


def test_dimers_give_majumdar_and_ghoshs_chain():
    circuit = QuantumCircuit(8)
    circuit.x(range(8))
    circuit.h(range(0, 8, 2))
    circuit.cx(range(0, 8, 2), range(1, 8, 2))
    operators = models.j1_j2(models.ring(8), field="Z", summed=True)
    charge, parent = doubted("ambiguous", circuit, operators, run=hr.learn_hamiltonian).solutions()
    assert charge.equiv(operators["Z"])
    assert parent.equiv(operators["J1"] + 0.5 * operators["J2"])


@pytest.mark.parametrize("precision", [None, 1e-4])
def test_a_conserved_sum_reads_as_one(precision):
    chain, operators = DetuningChain.random(6, 0.5, seed=0), models.detuning(6) | {"Z0": "Z0"}
    result = doubted(
        "ambiguous",
        chain.circuit(),
        operators,
        run=hr.learn_hamiltonian,
        precision=precision,
        seed=0,
    )
    assert result.solutions()[0].coeffs == pytest.approx(np.ones(6), abs=0.02)
    assert "ΣZ = " in result.summary()


def test_a_determined_result_is_its_only_solution():
    result = hr.reconstruct(["X", "Z"], [-0.6, -0.8])
    assert result.solutions() == [result.hamiltonian]
    assert result.beta is result.beta_std is None


@pytest.mark.slow
def test_a_window_gives_its_own_terms():
    assert window_case(False, 0, seed=0)["error"] < 1e-8
    runs = [window_case(True, 10_000, seed) for seed in range(6)]
    assert all(run["status"] == "determined" for run in runs)
    assert 0.4 < np.sqrt(np.mean([run["pulls"] ** 2 for run in runs])) < 1.4


def test_a_window_says_nothing_of_its_edges():
    operators, state, truth = window(0)
    everything = operators | {"X0": "X0", "Z5": "Z5"}
    options = {"interior": [1, 2, 3, 4], "known": {0: truth[0]}, "run": hr.learn_hamiltonian}
    result = doubted("ambiguous", state, everything, **options)
    assert result.coefficients[:-2] == pytest.approx(truth, abs=1e-8)
    assert np.isinf(result.stds[-2:]).all()
    assert "X0, Z5" in result.advice
    doubted("inconsistent", state, operators, run=hr.learn_hamiltonian)


def test_a_window_of_a_wide_circuit_measures_only_there():
    truth = Planted(models.ising(8, field="XZ"), np.random.default_rng(0).uniform(0.5, 1.5, 23), 0)
    inside = [k for k, name in enumerate(truth.operators) if {"2", "3", "4"} & set(name)]
    names = [list(truth.operators)[k] for k in inside]
    result = hr.learn_hamiltonian(
        truth.circuit(), names, interior=[2, 3, 4], known={0: truth.coefficients[inside[0]]}
    )
    assert result.coefficients == pytest.approx(truth.coefficients[inside], abs=1e-7)
    assert all(str(o.paulis[0])[:2] == "II" for o in result.measurements.observables)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interior": [6]}, "names qubit 6"),
        ({"interior": []}, "No operator acts"),
        ({"interior": [1, 2], "known": {"X5": 1}}, "No operator in `known`"),
        ({"interior": 3}, "must list qubits"),
        ({"interior": [1, 2], "method": "bfgs"}, "only the commutators hold"),
    ],
)
def test_bad_windows_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hr.learn_hamiltonian(QuantumCircuit(6), models.ising(6), **options)


def test_beta_follows_the_units_and_is_saved(tmp_path):
    truth = Planted(models.xxz(4, field="Z", summed=True), [1.0, 0.6, 0.3], 0)
    for scale in (1, 10, -1):
        result = hr.learn_hamiltonian(
            gibbs_state(truth, 0.7), truth.operators, method="maxent", known={"XY": scale}
        )
        assert (result.beta, result["Z"]) == pytest.approx((0.7 / scale, 0.3 * scale))
    result.save(tmp_path / "result.json")
    again = hr.Reconstruction.load(tmp_path / "result.json")
    assert (again.beta, again.beta_std) == (result.beta, result.beta_std)
    assert "β = -0.7" in again.summary()


@pytest.mark.slow
def test_beta_lies_inside_its_errors():
    pulls = [gibbs_case(0.8, seed)["pulls"][0] for seed in range(30)]
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.3)


def test_half_a_chain_shows_the_bisognano_wichmann_ramp():
    """In a critical chain of n sites the ramp is sin(π x / (n + 1)), x from the cut."""
    truth = Planted(models.xxz(12, summed=True), [1, 0.5], 0)
    half = partial_trace(Statevector(truth.state.copy()), range(6, 12))
    result = hr.learn_hamiltonian(half, models.xxz(6), method="maxent", state_error="auto")
    ramp = np.sin(np.pi * np.arange(5, 0, -1) / 13)
    assert result.coefficients[:5] / result.coefficients[0] == pytest.approx(
        ramp / ramp[0], abs=0.02
    )
    assert result.coefficients[5:] / result.coefficients[:5] == pytest.approx(0.5, abs=0.02)
    assert "The Gibbs form misses" in result.summary()
