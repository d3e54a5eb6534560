"""Runtime's twirls, seeds, limits and saved jobs."""

import json

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import ibm_device
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import EstimatorV2, RuntimeEncoder, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_hamrecon as hr
from qiskit_hamrecon._measuring.circuits import Preparation
from qiskit_hamrecon._measuring.estimators import _within_limits
from qiskit_hamrecon._measuring.jobs import JobLimits


@pytest.mark.recent_runtime
def test_the_scatter_between_twirls_is_in_the_errors(tmp_path):
    """Each twirl shifts ⟨Z⟩ by ± 0.07, so 32 of them leave 0.07 / √32: over twice the shots'."""
    noise, width = NoiseModel(), 12
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.08, 0.92]]))
    options = {"twirling": {"enable_measure": True}, "simulator": {"seed_simulator": 1}}
    sampler = SamplerV2(AerSimulator(noise_model=noise), options=options)
    circuit = QuantumCircuit(width)
    circuit.sx(range(width))
    fields = [f"Z{qubit}" for qubit in range(width)]
    data = hr.measure(circuit, fields, sampler, plan="terms", precision=40_000**-0.5)
    assert data.stds.mean() == pytest.approx(np.hypot(0.07 / 32**0.5, 0.005), rel=0.1)
    for own in (data, data.mitigated()):
        assert np.mean((own.values / own.stds) ** 2) < 2.2
    assert data.mitigated().stds.mean() > 1.3 * data.stds.mean()
    assert sum(data.counts["Z" * width].values()) == 40_000
    data.save(tmp_path / "data.json")
    assert hr.Measurements.load(tmp_path / "data.json").stds == pytest.approx(data.stds)


def test_a_seeded_local_sampler_gives_each_circuit_noise_of_its_own():
    """With the same random numbers, a qubit along Y would read alike in X and in Z."""
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    sampler = SamplerV2(AerSimulator(), options={"simulator": {"seed_simulator": 1}})
    first, again = (hr.measure(circuit, ["X", "Z"], sampler, plan="terms") for _ in range(2))
    assert abs(first.values[0]) != abs(first.values[1])
    assert first.counts == again.counts
    assert sampler.options.simulator.seed_simulator == 1


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("precision", [None, 100_000**-0.5])
def test_an_estimator_job_stays_within_ten_million_executions(level, precision):
    from qiskit_ibm_runtime.executor_estimator.prepare import prepare

    device = FakeManilaV2()
    estimator = EstimatorV2(device, options={"resilience_level": level, "default_shots": 100_000})
    plan = hr.DynamicsPlan(hr.models.ising(2), [1], initial_states=6)
    states = plan._preparations(lambda t: QuantumCircuit(2), None)
    states = [own.for_backend(device, 0) for own in states]
    sizes = []
    for pubs in _within_limits(states, plan._each, estimator, precision):
        program = prepare(pubs, estimator.options, precision, backend=device)[0]
        sizes.append(program.shots * sum(item.size() for item in program.items))
    assert 0.95e7 < max(sizes) <= 1e7


def test_a_sampler_job_counts_the_shots_of_its_twirls():
    twirling = {"enable_measure": True, "num_randomizations": 100, "shots_per_randomization": 2000}
    sampler = SamplerV2(FakeManilaV2(), options={"twirling": twirling})
    assert len(JobLimits.of(FakeManilaV2(), sampler).split(100, 1000)) == 2


def test_boxes_are_opened_for_a_real_device():
    circuit, device = QuantumCircuit(2), ibm_device(FakeManilaV2())
    with circuit.box():
        circuit.h(0)
        circuit.cx(0, 1)
    for built in hr.build_circuits(circuit, ["XX"], backend=device, plan="terms", calibrate=False):
        assert built.count_ops()["cx"] == 1
        assert "box" not in built.count_ops()
    assert Preparation.of(circuit, 2).circuit.count_ops() == {"box": 1}


@pytest.mark.parametrize("kind", [SamplerV2, EstimatorV2])
def test_a_job_that_was_saved_as_json(kind, tmp_path):
    build = hr.build_circuits if kind is SamplerV2 else hr.build_pubs
    device, path = FakeManilaV2(), tmp_path / "job.json"
    work = build(TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms", seed=1)
    result = kind(device, options={"default_shots": 256}).run(work).result()
    direct = hr.Measurements.from_result(result)
    assert len(set(direct.physical_qubits)) == 3
    result.metadata.pop("executor", None)  # The encoder cannot write it.
    for saved, read in (
        (result, hr.Measurements.load),
        (list(result), hr.Measurements.from_result),
    ):
        path.write_text(json.dumps(saved, cls=RuntimeEncoder))
        data = read(path)
        assert data.values == pytest.approx(direct.values)
        assert data.stds == pytest.approx(direct.stds)
        assert data.physical_qubits == direct.physical_qubits


def test_a_saved_job_builds_no_object_that_it_names(tmp_path):
    trap = {"__type__": "settings", "__module__": "no_such", "__class__": "A", "__value__": {}}
    path = tmp_path / "job.json"
    path.write_text(json.dumps(PrimitiveResult([], {"trap": trap}), cls=RuntimeEncoder))
    with pytest.raises(ValueError, match=r"job\.json: `result` is empty"):
        hr.Measurements.load(path)


def test_a_calibration_of_the_whole_device():
    device, counts = FakeManilaV2(), {"ZZ": {"00": 900, "01": 60, "10": 40}}
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    flips = np.array(
        [[device.properties().qubit_property(q)[n][0] for n in names] for q in range(5)]
    )
    matrices = [[[1 - up, down], [up, 1 - down]] for up, down in flips]
    for readout in (device, device.properties(), flips, matrices, [None, *matrices[1:]]):
        data = hr.Measurements.from_counts(counts, readout=readout, physical_qubits=[4, 2])
        assert data.readout == pytest.approx(flips[[4, 2]])
    read = {"00000": {"00000": 90, "10000": 10}, "11111": {"11111": 80, "11011": 20}}
    data = hr.Measurements.from_counts(counts, readout=read, physical_qubits=[4, 2])
    assert data.readout == pytest.approx(np.array([[0.1, 0], [0, 0.2]]))
    for readout in (device, flips, read):
        with pytest.raises(ValueError, match="`physical_qubits`"):
            hr.Measurements.from_counts(counts, readout=readout)
