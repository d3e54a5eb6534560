"""What `learn_dynamics` runs on a device is what it then fits."""

import logging

import numpy as np
import pytest
from cases import VendorDevice
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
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


@pytest.mark.parametrize("form", ["parameter", "function", "gate", "pass manager"])
def test_every_time_has_the_same_gates(form):
    device, steps = FakeManilaV2(), fixed_depth(OPERATORS, TRUTH, 5)

    def wrapped(time):
        circuit = QuantumCircuit(3)
        circuit.append(steps.assign_parameters([time]).to_gate(), range(3))
        return circuit

    evolution = {"function": lambda t: steps.assign_parameters([t]), "gate": wrapped}
    manager = generate_preset_pass_manager(3, device) if form == "pass manager" else None
    states = hr.DynamicsPlan(OPERATORS, TIMES)._preparations(evolution.get(form, steps), device)
    gates = [own.circuit.count_ops() for own in transpiled(states, device, manager, 0)]
    assert all(own == gates[0] for own in gates)
    assert gates[0]["cx"] == 5 * 2 * 2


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
    assert "about 140 s of vendor's time" in caplog.text  # 14 circuits of 40,000 shots.
