"""Runtime, on noisy fake backends."""

import pickle

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import python
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime import Batch, EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

from qiskit_hamrecon import Measurements, build_pubs, learn_hamiltonian, measure

# Device noise may leave a misfit. These tests ask for the right Hamiltonian all the same.
pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def runtime(mode):
    return EstimatorV2(mode=mode, options={"simulator": {"seed_simulator": 7}})


@pytest.mark.parametrize("way", ["backend", "pass_manager", "transpiled", "estimator alone"])
def test_runtime_on_a_noisy_device(way):
    device, circuit = FakeManilaV2(), TRUTH.circuit()
    manager = generate_preset_pass_manager(
        2, backend=device, initial_layout=[3, 2, 4], seed_transpiler=1
    )
    options = {"backend": {"backend": device}, "pass_manager": {"pass_manager": manager}}.get(
        way, {}
    )
    circuit = manager.run(circuit) if way == "transpiled" else circuit
    result = learn_hamiltonian(
        circuit, TRUTH.operators, runtime(device), plan="terms", seed=1, **options
    )
    assert TRUTH.infidelity(result) < 0.01
    assert result.status == "determined"
    assert abs(TRUTH.pulls(result)).max() < 3.5


@pytest.mark.slow
def test_a_few_qubits_of_a_127_qubit_device():
    device, noise = FakeSherbrooke(), NoiseModel(["rz", "sx", "x", "ecr"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "ecr")
    simulator = AerSimulator(method="matrix_product_state", noise_model=noise)
    estimator = runtime(simulator)
    estimator.options.resilience_level = 0
    options = {"backend": device, "plan": "terms", "precision": 0.04, "seed": 1}
    result = learn_hamiltonian(TRUTH.circuit(), TRUTH.operators, estimator, **options)
    assert TRUTH.infidelity(result) < 0.02
    assert TRUTH.infidelity(learn_hamiltonian(TRUTH.circuit(), TRUTH.operators, **options)) < 0.02


@pytest.mark.parametrize("own_job", [False, True])
def test_trailing_rotations_keep_their_angles(own_job):
    circuit, estimator = QuantumCircuit(2), runtime(AerSimulator())
    circuit.ry(1, 0)
    circuit.ry(2, 1)
    if own_job:
        data = Measurements.from_result(estimator.run(build_pubs(circuit, ["IZ", "ZI"])).result())
    else:
        data = measure(circuit, ["IZ", "ZI"], estimator)
    assert np.allclose(data.expectation_values(["IZ", "ZI"]), np.cos([1, 2]), atol=0.06)


@pytest.mark.slow
def test_a_result_from_a_batch_is_read_in_another_process(tmp_path):
    device = FakeManilaV2()
    pubs = build_pubs(TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms", seed=1)
    with Batch(backend=device) as batch:
        result = runtime(batch).run(pubs).result()
    # A pickle of our own stands in for fetching the job from the service.
    (tmp_path / "job").write_bytes(pickle.dumps(result))
    code = """import pickle, sys
from qiskit_hamrecon import Measurements
Measurements.from_result(pickle.load(open(sys.argv[1], "rb"))).save(sys.argv[2])"""
    python(code, tmp_path / "job", tmp_path / "data.json")
    data = Measurements.load(tmp_path / "data.json")
    assert np.allclose(data.expectation_values(TRUTH.operators), TRUTH.means(), atol=0.15)
    assert data.shots == 4096
    with pytest.raises(ValueError, match="twice"):
        Measurements.from_result([result[0], result[0]])


def test_a_failed_fit_leaves_the_measurements(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(ZeroDivisionError) as caught:
        learn_hamiltonian(
            TRUTH.circuit(),
            TRUTH.operators,
            backend=AerSimulator(),
            callback=lambda state: 1 / 0,
        )
    (saved,) = tmp_path.iterdir()
    assert (Measurements.load(saved).values == caught.value.measurements.values).all()
    assert str(saved) in caplog.text


def test_things_mistaken_for_an_estimator():
    for wrong, mend in (
        (EstimatorV2, "Pass an instance"),
        (FakeManilaV2(), "backend="),
    ):
        with pytest.raises(TypeError, match=mend):
            measure(TRUTH.circuit(), TRUTH.operators, wrong)
    with pytest.raises(ValueError, match="infinitely many shots"):
        measure(TRUTH.circuit(), TRUTH.operators, backend=AerSimulator(), precision=0)
