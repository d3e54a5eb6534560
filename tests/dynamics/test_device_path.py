"""What `learn_dynamics` runs on a device is what it then fits."""

import logging
from contextlib import nullcontext

import numpy as np
import pytest
from cases import VendorDevice, ibm_device
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

import qiskit_hamrecon as hr
from benchmarks.dynamics import fixed_depth
from qiskit_hamrecon._measuring.runner import transpiled

OPERATORS, TRUTH = hr.models.ising(3), np.array([1.0, 0.7, 0.8, 1.1, 0.6])
TIMES = np.linspace(0, 1, 7)
IDLE = ["Z0", "Z1", "Z2", "Z0 Z1", "Z1 Z2"]
QUICK = {"initial_states": 2, "precision": 0.1, "seed": 0, "max_time": 0}
unfinished = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def waiting(width, unit):
    circuit = QuantumCircuit(width)
    circuit.delay(Parameter("t"), unit=unit)
    return circuit


def evolution_gate(operators, truth):
    hamiltonian = SparsePauliOp.sum([c * a for c, a in zip(truth, operators.values(), strict=True)])
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    circuit.append(PauliEvolutionGate(hamiltonian, Parameter("t")), circuit.qubits)
    return circuit


@pytest.mark.parametrize("form", ["parameter", "function", "gate", "clifford", "pass manager"])
def test_every_time_has_the_same_gates(form):
    device, steps = FakeManilaV2(), fixed_depth(OPERATORS, TRUTH, 5)

    def wrapped(time):
        circuit = QuantumCircuit(3)
        circuit.append(steps.assign_parameters([time]).to_gate(), range(3))
        return circuit

    def with_clifford(time):
        circuit = steps.assign_parameters([time])
        circuit.append(Clifford(XGate()), [0])
        return circuit

    evolution = {
        "function": lambda t: steps.assign_parameters([t]),
        "gate": wrapped,
        "clifford": with_clifford,
    }
    manager = generate_preset_pass_manager(3, device) if form == "pass manager" else None
    states = hr.DynamicsPlan(OPERATORS, TIMES)._preparations(evolution.get(form, steps), device)
    gates = [own.circuit.count_ops() for own in transpiled(states, device, manager, 0)]
    assert all(own == gates[0] for own in gates)
    assert gates[0]["cx"] == 5 * 2 * 2


@pytest.mark.parametrize(
    "device", [FakeManilaV2(), ibm_device(FakeManilaV2())], ids=["fake", "real"]
)
@pytest.mark.parametrize("extra", ["nothing", "delay", "box", "u"])
def test_each_transpiled_circuit_prepares_the_state_of_its_source(extra, device):
    def evolution(time):
        circuit = QuantumCircuit(2)
        circuit.rzz(time, 0, 1)
        if extra == "delay":
            circuit.delay(time, unit="us")
        if extra == "u":
            circuit.cu(time, 0.2, 2 * time, 0.1, 1, 0)
        with circuit.box() if extra == "box" else nullcontext():
            circuit.rx(2 * time, 0)
        return circuit

    plan = hr.DynamicsPlan(["ZZ", "IX"], [0.32, 0.64], initial_states=3, seed=0)
    sources = plan._preparations(evolution, device)
    for source, done in zip(sources, transpiled(sources, device, None, 0), strict=True):
        expected = Statevector(source.as_run_on(None).circuit).probabilities()
        assert done.run == source.run
        assert Statevector(done.circuit).probabilities(done.places) == pytest.approx(expected)


def test_steps_in_a_loop_are_kept_and_matrices_that_cannot_be_are_named():
    step, device = fixed_depth(OPERATORS, TRUTH, 1), FakeManilaV2()

    def looped(time):
        circuit = QuantumCircuit(3)
        with circuit.for_loop(range(5)):
            circuit.compose(step.assign_parameters([time / 5]), inplace=True)
        return circuit

    def matrix(time):
        circuit = QuantumCircuit(3)
        circuit.unitary(Operator(step.assign_parameters([time])), range(3))
        return circuit

    plan = hr.DynamicsPlan(OPERATORS, [1], initial_states=["000"])
    for time, own in enumerate(transpiled(plan._preparations(looped, device), device, None, 0)):
        body = next(item for item in own.circuit.data if item.name == "for_loop").params[2]
        assert body.count_ops()["cx"] == 4
        assert (Statevector(body).probabilities()[0] == pytest.approx(1)) == (time == 0)
    with pytest.warns(UserWarning, match="left 0 two-qubit gates at time 0"):
        transpiled(plan._preparations(matrix, device), device, None, 0)


def test_rounded_padding_leaves_the_times_of_gates_alone():
    def padded(count):
        circuit = QuantumCircuit(1)
        for _ in range(count):
            circuit.rx(0.3, 0)
            circuit.delay(50, 0, "ns")
        return circuit

    device = GenericBackendV2(2, seed=1, dt=4e-9)
    with pytest.warns(UserWarning, match="changes the delays by 4.0%"):
        result = hr.learn_dynamics(
            padded, ["X"], range(8), initial_states=3, backend=device, seed=1
        )
    assert list(result.runs[0]) == list(range(8))
    assert abs(result["X0"] - 0.15) < 3 * result.stds[0] < 0.005


def test_links_that_fit_no_connected_part_are_only_named():
    device = GenericBackendV2(4, coupling_map=[[0, 1], [2, 3]], seed=0)
    states = hr.DynamicsPlan(IDLE, [1])._preparations(lambda t: QuantumCircuit(3), device)
    with pytest.warns(UserWarning, match="does not link"):
        transpiled(states, device, None, 0, [(0, 1), (1, 2)])


@pytest.mark.slow
def test_a_circuit_of_fixed_depth_gives_its_couplings():
    device = AerSimulator.from_backend(FakeManilaV2(), method="density_matrix")
    steps, options = fixed_depth(OPERATORS, TRUTH, 5), {"precision": 0.03, "seed": 0}
    result = hr.learn_dynamics(steps, OPERATORS, TIMES, backend=device, **options)
    assert result.status == "determined"
    assert (abs(result.coefficients - TRUTH) < 3 * result.stds).all()
    assert result.coefficients == pytest.approx(TRUTH, rel=0.03)


@unfinished
def test_idle_qubits_are_linked_as_the_operators_are(tmp_path):
    device = FakeTorino()
    states = hr.DynamicsPlan(IDLE, [1, 2])._preparations(waiting(3, "us"), device)
    a, b, c = transpiled(states, device, None, 0, [(0, 1), (1, 2)])[0].places
    assert {(a, b), (b, c)} <= set(device.coupling_map.get_edges())

    device = FakeManilaV2()
    result = hr.learn_dynamics(waiting(3, "us"), ["Z0 Z2", "Z1 Z2"], [1], backend=device, **QUICK)
    a, c, b = result.physical_qubits
    assert abs(a - b) == abs(b - c) == 1
    result.save(tmp_path / "result.json")
    assert f"{a}, {c}, {b}" in hr.Reconstruction.load(tmp_path / "result.json").summary()


@unfinished
def test_chosen_qubits_are_used_and_missing_links_are_named():
    arguments = waiting(3, "us"), IDLE, [1]
    with pytest.warns(UserWarning, match="does not link: its qubits 3 and 0"):
        result = hr.learn_dynamics(
            *arguments, backend=FakeManilaV2(), physical_qubits=[4, 3, 0], **QUICK
        )
    assert result.physical_qubits == (4, 3, 0)
    for qubits, backend, message in (
        ([0, 1, 5], FakeManilaV2(), "0 to 4"),
        ([0, 1, 1], FakeManilaV2(), "3 different"),
        ([0, 1, 2], None, "needs a device"),
    ):
        with pytest.raises(ValueError, match=message):
            hr.learn_dynamics(*arguments, backend=backend, physical_qubits=qubits)


@unfinished
@pytest.mark.parametrize(("unit", "scale"), [("us", 1), ("s", 1e-6), ("dt", 4500)])
def test_delays_are_rounded_to_the_grid_and_recorded_as_run(unit, scale):
    times = scale * np.arange(1, 4)
    result = hr.learn_dynamics(waiting(1, unit), ["Z"], times, backend=FakeManilaV2(), **QUICK)
    # A microsecond is 4500 samples, and the device counts in sixteens.
    assert list(result.runs[0]) == pytest.approx(scale * np.array([0, 4496, 8992, 13504]) / 4500)


def test_delays_that_all_round_to_zero_are_refused():
    with pytest.raises(ValueError, match="Check the delays' unit"):
        hr.learn_dynamics(waiting(1, "us"), ["Z"], [1e-6, 2e-6], backend=FakeManilaV2())


@pytest.mark.parametrize("times", [range(8), np.arange(8), [1, 2, 3, 5]])
def test_whole_times_stay_whole(times):
    def repeated(count):
        circuit = QuantumCircuit(1)
        for _ in range(count):
            circuit.rx(0.4, 0)
        return circuit

    assert hr.learn_dynamics(repeated, ["X"], times, seed=0)["X0"] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(("width", "estimator"), [(3, None), (3, EstimatorV2()), (9, None)])
def test_an_evolution_gate_is_exact_on_an_exact_simulator(width, estimator):
    operators = hr.models.ising(width)
    truth = np.linspace(0.6, 1.1, len(operators))
    evolution, options = evolution_gate(operators, truth), {"initial_states": 2, "seed": 0}
    result = hr.learn_dynamics(evolution, operators, [0.2, 0.4], estimator, **options)
    assert result.coefficients == pytest.approx(truth, abs=1e-3)


@pytest.mark.slow
def test_on_a_device_the_advice_names_the_synthesis():
    with pytest.warns(UserWarning, match="`synthesis`"):
        result = hr.learn_dynamics(
            evolution_gate(OPERATORS, TRUTH), OPERATORS, TIMES, backend=VendorDevice(), seed=0
        )
    assert result.status != "determined"
    assert "`synthesis`" in result.advice


def test_the_plan_estimates_the_time_on_the_device():
    plan = hr.DynamicsPlan(IDLE, [100, 200])
    assert plan.device_time(1000) == pytest.approx(plan.num_circuits * 0.25)
    timed = plan.device_time(1000, backend=FakeManilaV2(), evolution=waiting(3, "us"))
    assert timed == pytest.approx(plan.num_circuits * (0.25 + 0.1), rel=0.02)
    assert f"over {plan.device_time():.0f} s" in repr(plan)


@unfinished
def test_a_long_job_is_announced(caplog):
    with caplog.at_level(logging.WARNING):
        options = QUICK | {"precision": 0.005, "backend": VendorDevice()}
        hr.learn_dynamics(lambda t: QuantumCircuit(1), ["X"], [1], **options)
    # 14 circuits of 40,000 shots. The device states no pause between shots, so no time is given.
    assert "This takes 560,000 shots on vendor." in caplog.text
