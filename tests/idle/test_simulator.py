"""`chip.simulator` against closed forms, and against Lindblad's equation."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeAlgiers, FakeManilaV2

import qiskit_hamrecon as hr
from benchmarks.graph_state import predicted
from benchmarks.idle import QUANTITIES
from benchmarks.idle_device import DT, IdleDevice, Truth

WAIT = 20e-6


@pytest.fixture(scope="module")
def planted():
    truth = Truth.random(CouplingMap.from_line(3), 0)
    truth.splitting[:], truth.flips[2] = (3e4, 0, 0), (0.1, 0.2)
    device = IdleDevice(truth)
    chip = hr.learn_idle(device, seed=0)
    return chip, chip.simulator(device), truth


def fringe(truth, qubit=0, wait=WAIT):
    """⟨X⟩ + i⟨Y⟩, from + and with the neighbours in 0."""
    turned = np.exp(-wait / truth.t2[qubit] - 2j * np.pi * truth.detuning[qubit] * wait)
    return turned * np.cos(np.pi * truth.splitting[qubit] * wait)


def as_read(truth, qubit, value):
    false_one, false_zero = truth.flips[qubit]
    return value * (1 - false_one - false_zero) + false_zero - false_one


def ramsey(*waits):
    """Several waits have an echo between them."""
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    for number, wait in enumerate(waits):
        if number:
            circuit.x(0)
        circuit.delay(wait if isinstance(wait, Parameter) else round(wait / DT), 0)
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit


def mean(counts):
    return (counts.get("0", 0) - counts.get("1", 0)) / sum(counts.values())


def test_an_echo_undoes_the_splitting_and_leaves_no_further_bits(planted):
    _, simulator, truth = planted
    circuits = transpile([ramsey(WAIT), ramsey(WAIT / 2, WAIT / 2)], simulator)
    result = simulator.run(circuits, shots=4000, seed_simulator=0, memory=True).result()
    expected = [as_read(truth, 0, own) for own in (fringe(truth).real, np.exp(-WAIT / truth.t2[0]))]
    assert list(map(mean, result.get_counts())) == pytest.approx(expected, abs=0.05)
    assert set(result.get_memory(1)) == set(result.get_counts(1)) == {"0", "1"}


@pytest.mark.parametrize(
    "sampler", [SamplerV2.from_backend, lambda own: BackendSamplerV2(backend=own), RuntimeSampler]
)
def test_samplers_run_it_with_a_delay_as_a_parameter(sampler, planted):
    _, simulator, truth = planted
    circuit, waits = transpile(ramsey(Parameter("t")), simulator), np.array([0, 5e-6, WAIT])
    bits = (
        sampler(simulator)
        .run([(circuit, (waits / DT).round()[:, None])], shots=20_000)
        .result()[0]
        .data.c
    )
    expected = as_read(truth, 0, fringe(truth, wait=waits).real)
    assert [mean(bits.get_counts(k)) for k in range(3)] == pytest.approx(expected, abs=0.05)


def test_estimators_see_a_last_wait_and_a_gap_that_has_no_delay(planted):
    """Qubit 1 waits at the barrier for qubit 2, which stays in 0."""
    _, simulator, truth = planted
    circuit = QuantumCircuit(3)
    circuit.h(1)
    circuit.barrier()
    circuit.delay(WAIT, 2, "s")
    circuit.barrier()
    pub = transpile(circuit, simulator, initial_layout=[0, 1, 2]), ["IXI", "IYI"]
    expected = np.array([fringe(truth, 1).real, fringe(truth, 1).imag])
    assert EstimatorV2.from_backend(simulator).run([pub]).result()[0].data.evs == pytest.approx(
        expected, abs=0.02
    )
    sampled = BackendEstimatorV2(backend=simulator).run([pub], precision=0.005).result()[0].data.evs
    assert sampled == pytest.approx(as_read(truth, 1, expected), abs=0.04)


def test_the_readout_is_the_jobs_and_a_measurement_can_steer_a_gate(planted):
    circuit = QuantumCircuit(3, 2)
    circuit.x(2)
    circuit.measure(2, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    circuit.measure(2, 1)
    counts = planted[1].run(circuit, shots=5000, seed_simulator=0).result().get_counts()
    expected = {"01": 0.8 * 0.9, "11": 0.8 * 0.1, "10": 0.2 * 0.8, "00": 0.2 * 0.2}
    assert {key: count / 5000 for key, count in counts.items()} == pytest.approx(expected, abs=0.03)


def test_a_measurement_steers_another_qubit_and_the_result_knows_the_circuit(planted):
    circuit = QuantumCircuit(3, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    result = planted[1].run(circuit, shots=1000, seed_simulator=0).result()
    assert result.get_counts(circuit)["11"] > 850


def test_a_wait_of_unknown_length_is_refused(planted):
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test((0, 1)):
        circuit.delay(100, 0)
    with pytest.raises(ValueError, match="Move that delay out"):
        planted[1].run(circuit)


@pytest.mark.slow
def test_learning_the_simulator_gives_the_chip_again(planted):
    chip, simulator, _ = planted
    again = hr.learn_idle(simulator, [0, 1], seed=0)
    assert again.compare(chip).moved == ()
    assert again.compare(chip).compared == 2 * len(QUANTITIES) - 1


@pytest.mark.slow
def test_a_graph_state_that_waits_is_predicted_far_better_than_by_aer():
    errors = {name: np.sqrt(np.mean(own**2)) for name, own in predicted(8, seed=0).items()}
    assert errors["ours"] < 0.02 < errors["theirs"] / 5


@pytest.mark.slow
def test_on_a_wide_fake_device_it_keeps_the_gate_errors_and_warns_of_other_qubits():
    device = FakeAlgiers()
    simulator = hr.learn_idle(device, [12, 13], seed=0).simulator(device)
    circuit = QuantumCircuit(2)
    for _ in range(80):
        circuit.cx(0, 1)
        circuit.barrier()
    circuit.measure_all()
    native = transpile(circuit, simulator, initial_layout=[12, 13], scheduling_method="alap")
    ours, theirs = (
        own.run(native, shots=5000, seed_simulator=0).result().get_counts()["00"] / 5000
        for own in (simulator, AerSimulator.from_backend(device))
    )
    assert ours == pytest.approx(theirs, abs=0.04)
    assert ours < 0.9
    with pytest.warns(UserWarning, match="unknown on qubit or link 14"):
        simulator.run(transpile(circuit, simulator, initial_layout=[13, 14]), shots=1).result()


def test_a_chip_from_an_earlier_release_runs_on_an_ideal_simulator():
    """The sample has T1 = 100 µs on qubit 0, and no fitted splitting."""
    chip = hr.IdleChip.load(Path(__file__).parents[1] / "samples" / "chip-v2.json")
    assert np.isnan(chip.splitting[0].value)
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(100, 0, "us")
    simulator = chip.simulator(AerSimulator())
    simulator.set_options(shots=20_000, seed_simulator=0)
    estimator = EstimatorV2.from_backend(simulator)
    assert estimator.run([(circuit, "Z")]).result()[0].data.evs == pytest.approx(
        1 - 2 / np.e, abs=0.05
    )
    circuit.delay(100, 0)
    with pytest.raises(ValueError, match="states no `dt`"):
        simulator.run(circuit)


def test_another_device_is_refused():
    chip = hr.learn_idle(AerSimulator(), [7], precision=0.1, seed=0)
    with pytest.raises(ValueError, match="has only 5 qubits"):
        chip.simulator(FakeManilaV2())
    with pytest.raises(TypeError, match="Qiskit backend"):
        chip.simulator("ibm_fez")
