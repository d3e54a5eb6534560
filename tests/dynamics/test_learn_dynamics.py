"""`learn_dynamics` on real primitives, and its plan, files, plots and command."""

import json

import numpy as np
import pytest
from cases import VendorDevice
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import HGate, PauliEvolutionGate, RZZGate
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from scipy.linalg import logm

import qiskit_hamrecon as hr
from benchmarks.dynamics import device_case, ising_chain, trotter
from qiskit_hamrecon import plots
from qiskit_hamrecon._cli.main import main

OPERATORS, TRUTH, TIMES = hr.models.ising(3), np.array([1.0, 0.7, 0.8, 1.1, 0.6]), [0.2, 0.4, 0.6]
EVOLUTION = trotter(OPERATORS, TRUTH, 0.05)
FEW = {"initial_states": 4, "seed": 1}
WAYS = {
    "exact": lambda: {},
    "aer": lambda: {
        "estimator": EstimatorV2(options={"run_options": {"seed_simulator": 1}}),
        "precision": 0.02,
    },
    "statevector": lambda: {"estimator": StatevectorEstimator(seed=1), "precision": 0.02},
    "estimator": lambda: {"estimator": BackendEstimatorV2(backend=AerSimulator(seed_simulator=1))},
    "sampler": lambda: {"estimator": SamplerV2(seed=1)},
    "statevector sampler": lambda: {"estimator": StatevectorSampler(seed=1)},
    "backend": lambda: {"backend": AerSimulator()},
}


def check(result):
    assert result.status == "determined"
    assert (abs(result.coefficients - TRUTH) < 4 * result.stds).all()
    assert result.stds.max() < 0.06


@pytest.fixture(scope="module")
def result():
    return hr.learn_dynamics(EVOLUTION, OPERATORS, TIMES, backend=AerSimulator(), **FEW)


def test_states_without_names_go_by_their_numbers(result):
    assert result.state_names == tuple(map(str, range(len(result.runs))))


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_every_kind_of_primitive(way):
    check(hr.learn_dynamics(EVOLUTION, OPERATORS, TIMES, **WAYS[way](), **FEW))


@pytest.mark.parametrize("order", [1, 2])
def test_a_circuit_with_a_time_parameter(order):
    hamiltonian = SparsePauliOp.sum([c * a for c, a in zip(TRUTH, OPERATORS.values(), strict=True)])
    circuit, synthesis = QuantumCircuit(3), SuzukiTrotter(order, reps=12)
    circuit.append(PauliEvolutionGate(hamiltonian, Parameter("t"), synthesis=synthesis), range(3))
    check(hr.learn_dynamics(circuit, OPERATORS, TIMES, **FEW))


@pytest.mark.slow
def test_as_few_jobs_as_the_device_allows_and_their_results_can_be_read_again():
    plan = hr.DynamicsPlan(OPERATORS, TIMES, **FEW)
    assert (plan.num_circuits, plan.total_shots(10)) == (4 * 4 * 9, 1440)
    for limit, jobs in ((None, 1), (100, 2)):
        device = VendorDevice(max_circuits=limit)
        result = hr.learn_dynamics(trotter(OPERATORS, TRUTH, 0.1), OPERATORS, plan, backend=device)
        assert len(device.jobs) == jobs
    results = [job.result() for job in device.jobs]
    assert sum(len(own.results) for own in results) == plan.num_circuits + 2
    assert hr.reconstruct_dynamics(OPERATORS, results).coefficients == pytest.approx(
        result.coefficients
    )
    check(result)


def test_the_cost_does_not_grow_along_a_chain():
    plans = [hr.DynamicsPlan(hr.models.ising(width), TIMES) for width in (4, 30, 300)]
    assert {plan.num_circuits for plan in plans} == {8 * 4 * 9}


@pytest.mark.slow
def test_a_noisy_device_stays_within_its_errors():
    result, truth = device_case("FakeNairobiV2", 3, seed=0)
    assert result.status == "determined"
    # The H that ran is that of a Trotter step, which is off by more than the shots resolve.
    operators = ising_chain(3, 0)[0]
    ran = 6j * logm(Operator(trotter(operators, truth, 1 / 6)(1 / 6)).data)
    truth = [np.trace(ran @ own.to_matrix()).real / 8 for own in operators.values()]
    assert (abs(result.coefficients - truth) < 3 * result.stds).all()
    assert (result.rates["decoherence"] > 0).all()


def test_data_survive_a_fit_that_fails(caplog):
    with pytest.raises(ValueError, match="far apart") as caught:
        hr.learn_dynamics(
            trotter(OPERATORS, TRUTH, 0.5),
            OPERATORS,
            [4],
            backend=AerSimulator(),
            method="ehrenfest",
            **FEW,
        )
    saved = hr.load_runs(caplog.text.split("saved in ")[1].strip().removesuffix("."))
    assert saved[3][4].counts == caught.value.runs[3][4].counts


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"evolution": QuantumCircuit(3)}, "must have one, the time"),
        ({"evolution": lambda t: None}, "function from the time"),
        ({"evolution": lambda t: QuantumCircuit(2)}, "has 2 qubits"),
        ({"evolution": lambda t: transpile(EVOLUTION(t), VendorDevice())}, "is transpiled"),
        ({"times": [0]}, "List the times"),
        ({"initial_states": ["0+"]}, "for each qubit"),
        ({"initial_states": 0}, "initial_states"),
        ({"method": "bfgs"}, "ehrenfest"),
        ({"layers": [list(OPERATORS)]}, "whole numbers"),
        ({"layers": [["X0"]]}, "leaves out Z0 Z1"),
        ({"layers": ["X0", "X1"]}, "for each layer"),
        ({"layers": [["Q"]]}, "'Q'"),
        ({"layers": [list(OPERATORS)], "method": "energy"}, "Only a simulation"),
        ({"signs": [1, 1]}, "signs"),
        ({"state_error": 0.01}, "need not be known"),
    ],
)
def test_bad_arguments_are_refused_before_any_shot(change, message):
    device = VendorDevice()
    arguments = {"evolution": EVOLUTION, "operators": OPERATORS, "times": TIMES, "backend": device}
    with pytest.raises((TypeError, ValueError), match=message):
        hr.learn_dynamics(**arguments | change)
    assert not device.jobs


def test_reports_plots_and_files_have_no_level(result, tmp_path):
    result.save(tmp_path / "result.json")
    again = hr.Reconstruction.load(tmp_path / "result.json")
    assert again.summary() == result.summary()
    assert "level" not in again.summary()
    assert again.runs[1][0.4].counts == result.runs[1][0.4].counts
    assert again.compare(TRUTH).disagreeing == ()
    assert again.compare(1.5 * TRUTH).disagreeing
    axes = plots.plot_dynamics(again).axes[0]
    times, measured = axes.containers[0][0].get_data()
    fitted = np.interp(times, *axes.lines[1].get_data())
    assert len(axes.lines[1].get_xdata()) > 10 * len(times)
    assert again.rates["dephasing"] == pytest.approx(result.rates["dephasing"])
    assert again.rate_stds["relaxation"] == pytest.approx(result.rate_stds["relaxation"])
    asked = "+0r", [0.3, 2], ["X0", "Z1 Y2"]
    assert np.array(again.predict(*asked)) == pytest.approx(np.array(result.predict(*asked)))
    linear = hr.reconstruct_dynamics(OPERATORS, result.runs, method="ehrenfest")
    assert "change" in plots.plot_dynamics(linear).axes[0].get_ylabel()
    assert linear.rates is None
    matrix = plots.plot_coupling_matrix(again).axes[0].images[0].get_array()
    assert (matrix[0, 1], matrix[2, 1], matrix.mask[0, 2]) == (again[0], again[1], True)
    assert 0 < abs(measured - fitted).max() < 0.1 < abs(measured).max()
    for plot in (plots.plot_residuals, plots.plot_couplings, plots.plot_candidates):
        assert plot(again).axes
    for refused in (again.eigenstate, lambda: plots.plot_convergence(again)):
        with pytest.raises(ValueError, match="time evolution"):
            refused()


@pytest.mark.slow
def test_the_command_fits_saved_runs_and_tables(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "operators.csv").write_text("\n".join(["pauli", *OPERATORS]))
    hr.save_runs(result.runs, "runs.json")
    result.save("result.json")
    rows = [
        f"s{index},{time},{observable.paulis[0]},{value:.6f},{std:.6f}"
        for index, run in enumerate(result.runs)
        for time, data in run.items()
        for observable, value, std in zip(data.observables, data.values, data.stds, strict=True)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["state,time,pauli,value,std", *rows]))
    for name in ("runs.json", "result.json", "runs.csv"):
        assert main(["dynamics", "operators.csv", name, "--json", "--plot-changes", "fit.png"]) == 0
        fitted = json.loads(capsys.readouterr().out)["coefficients"]
        # A table has neither the covariances nor the initial states.
        allowed = 2 * result.stds if name.endswith("csv") else 1e-6
        assert (abs(fitted - result.coefficients) < allowed).all()
    assert (tmp_path / "fit.png").exists()
    (tmp_path / "runs.csv").write_text("pauli,value\nZ0,1")
    assert main(["dynamics", "operators.csv", "runs.csv"]) == 2
    assert "column of times" in capsys.readouterr().err


@pytest.mark.slow
def test_long_trotter_steps_are_no_error_with_layers():
    def steps(count):
        circuit = QuantumCircuit(3)
        for _ in range(count):
            for qubit in range(3):
                circuit.rx(0.4 * TRUTH[2 + qubit], qubit)
            for bond in range(2):
                circuit.rzz(0.4 * TRUTH[bond], bond, bond + 1)
            for qubit in range(3):
                circuit.rx(0.4 * TRUTH[2 + qubit], qubit)
        return circuit

    fields, bonds = ["X0", "X1", "X2"], ["Z0 Z1", "Z1 Z2"]
    result = hr.learn_dynamics(steps, OPERATORS, [1, 2, 4], layers=[fields, bonds, fields], **FEW)
    assert result.coefficients == pytest.approx(0.2 * TRUTH, abs=1e-5)
    expected = (
        Statevector.from_label("0+r").evolve(steps(9)).expectation_value(SparsePauliOp("IZX"))
    )
    assert result.predict("0+r", [9], ["IZX"]).values == pytest.approx(expected.real, abs=1e-4)


@pytest.mark.slow
def test_the_command_takes_states_signs_and_layers(tmp_path, monkeypatch, capsys):
    """A qubit turns by 0.6 about X in each repetition, and Z counts from 0 or 1 hide the sign."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "operators.csv").write_text("name,pauli\ndrive,X")
    rows = [
        f"{name},{time},Z,{sign * np.cos(0.6 * time):.6f},0.01"
        for name, sign in (("a", 1), ("b", -1), ("c", 0))
        for time in range(9)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["state,time,pauli,value,std", *rows]))
    command = ["dynamics", "operators.csv", "runs.csv", "--json", "--initial-states", "0", "1", "-"]
    assert main(command) == 3
    capsys.readouterr()
    for flags in (["--signs", "-1"], ["--initial", "-0.2"], ["--signs", "-1", "--layers", "drive"]):
        assert main(command + flags) == 0
        assert json.loads(capsys.readouterr().out)["coefficients"] == pytest.approx(
            [-0.3], abs=2e-3
        )


@pytest.mark.parametrize("gate", [HGate(), RZZGate(0.6)])
def test_an_evolution_that_begins_with_gates_of_its_own(gate):
    first = QuantumCircuit(3)
    first.append(gate, range(gate.num_qubits))
    check(hr.learn_dynamics(lambda t: first.compose(EVOLUTION(t)), OPERATORS, TIMES, seed=1))
