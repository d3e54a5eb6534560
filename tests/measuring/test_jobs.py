"""Samplers, other providers' devices, job limits, and waits that are cut short."""

import json

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import VendorDevice
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import EstimatorV2, RuntimeDecoder, RuntimeEncoder, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    build_circuits,
    learn_hamiltonian,
    measure,
    models,
)
from qiskit_hamrecon._measuring.jobs import JobLimits

SAMPLERS = {
    "statevector": lambda: StatevectorSampler(seed=1),
    "aer": lambda: AerSampler(seed=1),
    "backend": lambda: BackendSamplerV2(backend=VendorDevice()),
    "runtime": lambda: SamplerV2(FakeManilaV2(), options={"simulator": {"seed_simulator": 1}}),
}


def assert_true_values(data, slack=0):
    errors = abs(data.mitigated().values - TRUTH.means(data.observables))
    assert (errors < 4 * data.stds + slack).all()


@pytest.mark.parametrize("name", SAMPLERS)
def test_samplers_go_where_estimators_do(name):
    result = learn_hamiltonian(
        TRUTH.circuit(), TRUTH.operators, SAMPLERS[name](), precision=0.02, seed=1
    )
    assert abs(TRUTH.pulls(result)).max() < 3.5
    assert result.measurements.shots == 2500
    assert result.measurements.readout is not None


def test_a_seeded_statevector_sampler_does_not_repeat_its_noise():
    circuit = QuantumCircuit(2)
    circuit.h(1)
    plan = MeasurementPlan(["ZI"], "terms", extra=["ZX", "ZZ"])
    circuit.x(0)
    data = measure(circuit, ["ZI"], StatevectorSampler(seed=1), plan=plan)
    ones = [basis.counts @ basis.bits[:, 1] for basis in data._bases]
    assert abs(ones[0] - ones[1]) > 0


@pytest.mark.slow
def test_circuits_for_a_job_that_queues():
    device = FakeManilaV2()
    circuits = build_circuits(TRUTH.circuit(), TRUTH.operators, backend=device, seed=1)
    plan = MeasurementPlan(TRUTH.operators)
    assert len(circuits) == len(plan.settings) + 2
    other = build_circuits(QuantumCircuit(3), TRUTH.operators, backend=device, seed=1)
    result = SAMPLERS["runtime"]().run(circuits + other, shots=1000).result()
    with pytest.raises(ValueError, match="one call"):
        Measurements.from_result(result)
    wired = json.loads(json.dumps(result[: len(circuits)], cls=RuntimeEncoder), cls=RuntimeDecoder)
    data = Measurements.from_result(wired)
    assert [op.paulis[0].to_label() for op in data.observables] == plan.observables
    assert_true_values(data, slack=0.1)


def test_results_of_several_jobs_on_a_backend_are_pooled():
    device = VendorDevice()
    circuits = build_circuits(TRUTH.circuit(), TRUTH.operators, backend=device, calibrate=False)
    jobs = [device.run(part, shots=500) for part in (circuits[:4], circuits[4:], circuits)]
    data = Measurements.from_result(job.result() for job in jobs)
    assert (data.shots, data.readout) == (1000, None)
    assert_true_values(data)


def test_different_states_are_never_pooled():
    flipped = QuantumCircuit(1)
    flipped.x(0)
    one, other = (
        AerSampler().run(build_circuits(c, ["Z"]), shots=10).result()
        for c in (QuantumCircuit(1), flipped)
    )
    for mixed, message in (
        ([one, other], "one call"),
        ([one[:1], other[1:]], "one call"),
        ([one, one], "twice"),
    ):
        with pytest.raises(ValueError, match=message):
            Measurements.from_result(mixed)
    assert Measurements.from_result([other[:1], other[1:]]).expectation_values(["Z"]) == [-1]


def test_a_plan_beyond_the_limits_is_split():
    device = VendorDevice(max_circuits=4, max_shots=1000)
    data = measure(TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms", precision=0.02)
    assert len(device.jobs) == 3 * 3  # Eleven circuits, and 2,500 shots.
    assert data.shots == 2500
    assert_true_values(data)


def test_ibm_jobs_hold_ten_million_executions():
    jobs = JobLimits.of(FakeManilaV2()).split(30, 10**6)
    assert [(len(range(30)[span]), shots) for span, shots in jobs] == [(10, 10**6)] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda d: {"estimator": EstimatorV2(d)}, "would simulate 'vendor'"),
        (lambda d: {"estimator": SamplerV2(d)}, "would simulate 'vendor'"),
        (lambda d: {"estimator": BackendEstimatorV2(backend=d)}, "backend allows 1000"),
        (lambda d: {"backend": d, "precision": 1000}, "0.0316"),
        (lambda d: {"backend": d, "precision": 1e-9}, "shots a setting"),
        (lambda d: {"backend": d, "tolerance": -1}, "tolerance"),
        (lambda d: {"backend": d, "plan": "terms", "method": "commutator"}, "plan='commutator'"),
        (lambda d: {"backend": d, "plan": "terms", "method": "correlation"}, "plan='correlation'"),
    ],
)
def test_refusals_come_before_the_first_shot(options, message):
    device = VendorDevice(max_shots=1000)
    with pytest.raises(ValueError, match=message):
        learn_hamiltonian(QuantumCircuit(4), models.ising(4), **options(device))
    assert not device.jobs


def test_a_search_that_is_too_wide_is_refused_unmeasured():
    with pytest.raises(ValueError, match="limit is 12 qubits") as caught:
        learn_hamiltonian(
            QuantumCircuit(13), models.ising(13), backend=AerSimulator(), plan="terms"
        )
    assert not hasattr(caught.value, "measurements")


def test_an_interrupted_wait_shows_its_jobs(caplog):
    class Impatient(VendorDevice):
        def run(self, *args, **options):
            job = super().run(*args, **options)
            job.result = interrupt
            return job

    def interrupt():
        raise KeyboardInterrupt

    device = Impatient(max_circuits=6)
    with pytest.raises(KeyboardInterrupt) as caught:
        learn_hamiltonian(TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms")
    assert len(caught.value.jobs) == 2
    assert all(job.job_id() in caplog.text for job in device.jobs)
    assert_true_values(Measurements.from_result([type(job).result(job) for job in device.jobs]))


def test_the_wait_can_be_watched(capsys):
    measure(TRUTH.circuit(), TRUTH.operators, progress=True)
    assert "Measuring" in capsys.readouterr().err


def test_the_basic_simulator():
    for options in (
        {"backend": BasicSimulator()},
        {"estimator": BackendEstimatorV2(backend=BasicSimulator(), options={"seed_simulator": 1})},
    ):
        assert_true_values(
            measure(TRUTH.circuit(), TRUTH.operators, plan="terms", seed=1, **options)
        )


def test_sixty_four_qubits_on_a_plain_simulator():
    circuit, simulator = QuantumCircuit(64), AerSimulator()
    circuit.ry(1, range(64))
    circuit.cz(range(63), range(1, 64))
    for options in ({"backend": simulator}, {"estimator": AerSampler(seed=1)}):
        data = measure(circuit, ["Z63"], plan="terms", precision=0.1, seed=1, **options)
        assert abs(data.values[0] - np.cos(1)) < 4 * data.stds[0]
    assert simulator.options.method == "automatic"
