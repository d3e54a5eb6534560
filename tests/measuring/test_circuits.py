"""What runs is what the user's circuit says: its gates, its layout, and its randomness."""

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import VendorDevice
from qiskit import QuantumCircuit, generate_preset_pass_manager, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import Isometry
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2

from qiskit_hamrecon import Measurements, build_circuits, build_pubs, measure


def dephased(channel):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.append(channel, [0])
    return circuit, "IX", 0.5


def reset_in_a_loop():
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(2)):
        circuit.reset(0)
        circuit.ry(1, 0)
        circuit.cx(0, 1)
    return circuit, "ZI", np.cos(1) ** 2


def measured_midway(instruction):
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1, 0)
    circuit.append(instruction, [0], [0])
    circuit.ry(1, 0)
    return circuit, "IZ", np.cos(1) ** 2


def ibm_measurement():
    return pytest.importorskip("qiskit_ibm_runtime.circuit").MidCircuitMeasure()


RANDOM = {
    "kraus": lambda: dephased(Kraus([0.75**0.5 * np.eye(2), np.diag([0.5, -0.5])])),
    "aer error": lambda: dephased(pauli_error([("I", 0.75), ("Z", 0.25)])),
    "loop": reset_in_a_loop,
    "measurement": lambda: measured_midway(ibm_measurement()),
}


@pytest.mark.parametrize("name", RANDOM)
def test_randomness_is_averaged_or_refused(name):
    circuit, label, mean = RANDOM[name]()
    assert measure(circuit, [label], plan="terms").values == pytest.approx([mean])
    for options in ({"backend": AerSimulator()}, {"estimator": AerSampler(seed=1)}):
        data = measure(circuit, [label], plan="terms", seed=1, **options)
        assert abs(data.values[0] - mean) < 4 * data.stds[0]
    for primitive in (StatevectorEstimator(), StatevectorSampler(), AerEstimator()):
        with pytest.raises(ValueError, match="one random branch"):
            measure(circuit, [label], primitive)


def test_feedback_needs_shots():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 0)):
        circuit.x(0)
    with pytest.raises(ValueError, match="take shots"):
        measure(circuit, ["Z"])
    assert measure(circuit, ["Z"], backend=AerSimulator(), plan="terms").values == [-1]


def test_a_measurement_that_is_stored_is_not_final():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.store(circuit.clbits[1], circuit.clbits[0])
    with circuit.if_test((1, 1)):
        circuit.x(1)
    assert measure(circuit, ["ZI"], backend=AerSimulator(), plan="terms").values == [-1]


def test_isometries_boxes_and_measurements_inside_a_subcircuit():
    inner, circuit = QuantumCircuit(2), QuantumCircuit(2, 2)
    inner.append(Isometry(np.array([0.6, 0, 0, 0.8]), 0, 0), [0, 1])
    inner.measure_all()
    with circuit.box():
        circuit.id(0)
    circuit.append(inner, [0, 1], [0, 1])
    line = AerSimulator(coupling_map=[[0, 1], [1, 0]])
    for options in ({}, {"estimator": StatevectorEstimator()}, {"backend": line}):
        data = measure(circuit, ["XX"], plan="terms", seed=1, **options)
        assert abs(data.values[0] - 0.96) < 4 * data.stds[0] + 1e-9


def test_noise_in_run_options_counts_as_in_backend_options():
    noise = NoiseModel(["rz", "sx", "cx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
    one, other = (
        measure(
            TRUTH.circuit(), TRUTH.operators, AerEstimator(options={key: {"noise_model": noise}})
        )
        for key in ("backend_options", "run_options")
    )
    assert other.values == pytest.approx(one.values)
    assert np.linalg.norm(other.values) < 0.95 * np.linalg.norm(TRUTH.means(other.observables))


def test_stretches_and_saves_change_nothing():
    circuit = QuantumCircuit(2)
    circuit.ry(1, 0)
    circuit.delay(circuit.add_stretch("wait"), 0)
    circuit.measure_all()
    circuit.save_statevector()
    for options in ({}, {"estimator": StatevectorEstimator()}, {"backend": FakeManilaV2()}):
        data = measure(circuit, ["IZ"], plan="terms", seed=1, **options).mitigated()
        assert abs(data.values[0] - np.cos(1)) < 4 * data.stds[0] + 1e-9


@pytest.mark.parametrize("way", ["backend", "pass_manager", "transpiled", "gates alone"])
def test_a_devices_gates_are_kept(way):
    device, circuit = VendorDevice(), TRUTH.circuit()
    manager = generate_preset_pass_manager(1, backend=device, seed_transpiler=1)
    options = {"backend": {"backend": device}, "pass_manager": {"pass_manager": manager}}.get(
        way, {}
    )
    if not options:
        circuit = (
            manager.run(circuit)
            if way == "transpiled"
            else transpile(circuit, basis_gates=["r", "cz"])
        )
    pubs = build_pubs(circuit, TRUTH.operators, plan="terms", **options)
    for built in (pubs[0][0], *build_circuits(circuit, TRUTH.operators, **options)):
        assert set(built.count_ops()) <= {"r", "cz", "barrier", "measure"}
    data = Measurements.from_result(StatevectorEstimator().run(pubs).result())
    assert data.values == pytest.approx(TRUTH.means(data.observables), abs=1e-6)


def test_runtime_simulates_r_gates_rightly():
    circuit = QuantumCircuit(2)
    circuit.r(1, 0.3, 0)
    circuit.r(2, 0.3, 1)
    estimator = EstimatorV2(AerSimulator(), options={"simulator": {"seed_simulator": 1}})
    data = measure(circuit, ["IZ", "ZI"], estimator, plan="terms")
    assert data.values == pytest.approx(np.cos([1, 2]), abs=0.06)


def test_fractional_gates_stay_and_keep_to_their_range():
    device, circuit = FakeFractionalBackend(), QuantumCircuit(2)
    circuit.rx(0.9, [0, 1])
    circuit.rzz(Parameter("t"), 0, 1)
    placed = transpile(circuit, device, initial_layout=[2, 1], seed_transpiler=1)
    ((built, labels),) = build_pubs(
        placed, ["IX"], backend=device, plan="terms", parameter_values=[-2]
    )
    assert labels == ["IIXII"]
    assert "rx" in built.count_ops()
    assert [0 <= item.params[0] <= np.pi / 2 for item in built.data if item.name == "rzz"] == [True]
    value = StatevectorEstimator().run([(built, labels)]).result()[0].data.evs
    assert value == pytest.approx([np.sin(0.9) * np.cos(0.9) * np.sin(-2)])


def test_a_layout_that_survives_only_in_the_measurements():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.measure_all()
    swapped, wider = (
        qasm2.loads(
            qasm2.dumps(transpile(circuit, initial_layout=[1, 0], coupling_map=edges)),
            custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
        )
        for edges in ([[0, 1]], [[0, 1], [1, 2]])
    )
    with pytest.warns(UserWarning, match=r"apply_layout\(\[1, 0\]\)"):
        measure(swapped, ["IZ"])
    with pytest.warns(UserWarning, match="taken as the operators' qubits"):
        assert measure(wider, ["IZ", "ZI"], plan="terms").values.tolist() == [-1, 1]
