"""Runtime and qiskit-experiments, on noisy fake backends."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import (
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime import Batch, EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

from benchmarks.instances import Planted
from qiskit_hamrecon import Measurements, build_pubs, fidelity, learn_hamiltonian, measure, models
from qiskit_hamrecon.experiment import (
    HamiltonianReconstruction,
    HamiltonianReconstructionAnalysis,
    reconstruction_of,
)

# Device noise may leave a misfit. These tests ask for the right Hamiltonian all the same.
pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

TRUTH = Planted(
    models.random_local(3, seed=0) | {"Z0": SparsePauliOp("IIZ")}, [1.0, 0.7, 0.5], level=2
)


def runtime(mode):
    return EstimatorV2(mode=mode, options={"simulator": {"seed_simulator": 7}})


def python(code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    ).stdout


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


def test_a_few_qubits_of_a_127_qubit_device():
    device, noise = FakeSherbrooke(), NoiseModel(["rz", "sx", "x", "ecr"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "ecr")
    simulator = AerSimulator(method="matrix_product_state", noise_model=noise)
    simulator.set_max_qubits(127)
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
    with pytest.raises(ValueError, match="one call"):
        Measurements.from_result([result[0], result[0]])


def test_a_failed_fit_leaves_the_measurements(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(ValueError, match="missing") as caught:
        learn_hamiltonian(
            TRUTH.circuit(),
            TRUTH.operators,
            backend=AerSimulator(),
            plan="terms",
            method="correlation",
        )
    (saved,) = tmp_path.iterdir()
    assert (Measurements.load(saved).values == caught.value.measurements.values).all()
    assert str(saved) in caplog.text


def test_experiment_on_a_noisy_device_and_its_reanalysis():
    experiment = HamiltonianReconstruction(
        TRUTH.circuit(), TRUTH.operators, [2, 3, 4], FakeManilaV2()
    )
    data = experiment.run(seed_simulator=1).block_for_results()
    table = data.analysis_results(dataframe=True).set_index("name")
    result = reconstruction_of(data)
    assert fidelity(table.value["hamiltonian"], TRUTH.hamiltonian) > 0.99
    assert table.quality["hamiltonian"] == ("good" if result.status == "determined" else "bad")
    assert (table.value["Z0"].nominal_value, table.value["Z0"].std_dev) == (
        result["Z0"],
        result.stds[2],
    )
    assert data.figure(0).figure.axes

    stored, analysis = ExperimentData(), HamiltonianReconstructionAnalysis()
    stored.add_data(
        json.loads(json.dumps(data.data(), cls=ExperimentEncoder), cls=ExperimentDecoder)
    )
    analysis.set_options(known={"Z0": 0.5}, plot=False)
    assert np.allclose(
        reconstruction_of(analysis.run(stored)).coefficients, TRUTH.coefficients, atol=0.15
    )


def test_parallel_experiments_and_their_quality():
    tilted = QuantumCircuit(1)
    tilted.ry(1.0, 0)
    parts = [
        HamiltonianReconstruction(tilted, ["X", "Z"], [2]),
        HamiltonianReconstruction(QuantumCircuit(2), ["IZ", "ZI", "XX"], [1, 0]),
    ]
    data = (
        ParallelExperiment(parts, AerSimulator(), flatten_results=False)
        .run(seed_simulator=1)
        .block_for_results()
    )
    one, two = data.child_data()
    assert np.allclose(reconstruction_of(one).coefficients, [-np.sin(1), -np.cos(1)], atol=0.05)
    qualities = [
        d.analysis_results("hamiltonian", dataframe=True).quality.iloc[0] for d in (one, two)
    ]
    assert qualities == ["good", "bad"]


def test_config_round_trips_in_a_fresh_process():
    experiment = HamiltonianReconstruction(
        TRUTH.circuit(), TRUTH.operators, [2, 3, 4], FakeManilaV2()
    )
    experiment.set_experiment_options(plan="terms")
    code = """import json, sys
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder
experiment = json.loads(sys.argv[1], cls=ExperimentDecoder).experiment()
print(json.dumps([experiment.physical_qubits, [c.metadata for c in experiment.circuits()]]))"""
    qubits, metadata = json.loads(
        python(code, json.dumps(experiment.config(), cls=ExperimentEncoder))
    )
    assert qubits == [2, 3, 4]
    assert metadata == [circuit.metadata for circuit in experiment.circuits()]


def test_the_experiment_refuses_bad_options_before_it_runs():
    experiment = HamiltonianReconstruction(TRUTH.circuit(), TRUTH.operators, backend=FakeManilaV2())
    experiment.analysis.set_options(known={"J": 1})
    with pytest.raises(ValueError, match="no operator"):
        experiment.run()
    with pytest.raises(ValueError, match="has qubit 7"):
        HamiltonianReconstruction(TRUTH.circuit(), TRUTH.operators, [0, 1, 7], FakeManilaV2()).run()
    with pytest.raises(ValueError, match="goes in `backend=`"):
        HamiltonianReconstruction(TRUTH.circuit(), TRUTH.operators, FakeManilaV2())


def test_things_mistaken_for_an_estimator():
    for wrong, mend in (
        (EstimatorV2, "Pass an instance"),
        (SamplerV2(FakeManilaV2()), "from_counts"),
    ):
        with pytest.raises(TypeError, match=mend):
            measure(TRUTH.circuit(), TRUTH.operators, wrong)
    with pytest.raises(ValueError, match="infinitely many shots"):
        measure(TRUTH.circuit(), TRUTH.operators, backend=AerSimulator(), precision=0)
