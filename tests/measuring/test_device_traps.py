"""Options and habits of devices that would give wrong numbers, or lose shots that were paid for."""

import logging

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import VendorDevice, ibm_device
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.circuit.library import RGate, XGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.result import Result
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import PassManager, TransformationPass
from qiskit.transpiler.passes import (
    ALAPScheduleAnalysis,
    Optimize1qGatesDecomposition,
    PadDynamicalDecoupling,
    RemoveBarriers,
)
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_hamrecon as hr

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

TILTED = QuantumCircuit(1)
TILTED.ry(1.1, 0)
TILTED.rz(0.4, 0)
BLOCH = [np.sin(1.1) * np.cos(0.4), np.sin(1.1) * np.sin(0.4), np.cos(1.1)]
DECOUPLED = {"dynamical_decoupling": {"enable": True}}


def waiting(width=1):
    circuit = QuantumCircuit(width)
    circuit.delay(Parameter("t"), range(width), "us")
    return circuit


@pytest.mark.slow
def test_the_papers_method_on_an_estimator_and_an_excited_level():
    operators = hr.models.random_local(4, seed=1)
    coefficients = np.random.default_rng(1).normal(size=3)
    h = SparsePauliOp.sum([c * a for c, a in zip(coefficients, operators.values(), strict=True)])
    estimator = EstimatorV2(FakeManilaV2(), options={"simulator": {"seed_simulator": 2}})
    circuit = hr.eigenstate_circuit(h, 3)
    result = hr.learn_hamiltonian(circuit, operators, estimator, method="bfgs", seed=1)
    assert (result.status, result.level, result.missing_terms) == ("determined", 3, ())
    assert hr.fidelity(result.hamiltonian, h) > 0.999


@pytest.mark.parametrize("twirls", [2, 16])
@pytest.mark.recent_runtime
def test_a_spoilt_calibration_is_named_and_not_used(twirls):
    """Runtime's local mode then gives zeros for all but one twirl of the calibration."""
    options = {"twirling": {"enable_gates": True, "num_randomizations": twirls}}
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.cx(0, 1)
    with pytest.warns(UserWarning, match=r"contrast .*so it is not used.*enable_measure"):
        data = hr.measure(circuit, ["IZ"], SamplerV2(AerSimulator(), options=options), plan="terms")
    assert (data.readout, data.mitigated().values) == (None, [-1])


def test_a_qubit_that_reads_the_wrong_way_loses_no_counts():
    device = VendorDevice()
    circuits = hr.build_circuits(TILTED, ["Z"], backend=device, plan="terms")
    swapped = [circuits[0], circuits[2], circuits[1]]
    with pytest.warns(UserWarning, match=r"on the qubits 0 \(contrast -1\)"):
        data = hr.Measurements.from_result(
            device.run(swapped, shots=100).result(), circuits=circuits
        )
    assert (data.shots, data.readout) == (100, None)


def test_a_given_calibration_is_checked_too():
    counts = {"Z": {"0": 500, "1": 500}}
    with pytest.warns(UserWarning, match="almost no contrast"):
        assert hr.Measurements.from_counts(counts, readout=[(0, 0.94)]).readout is None
    assert hr.Measurements.from_counts(counts, readout=[(0.3, 0.4)]).mitigated().values == (
        pytest.approx([-1 / 3])
    )


def test_a_bad_qubit_leaves_the_calibration_of_the_others():
    counts = {"ZZ": {"00": 450, "10": 450, "01": 50, "11": 50}}
    with pytest.warns(UserWarning, match=r"on the qubits 1 \(contrast 0.08\)"):
        data = hr.Measurements.from_counts(counts, readout=[(0.1, 0.1), (0.46, 0.46)])
    assert data.mitigated().expectation_values(["IZ"]) == pytest.approx([1])


def test_a_calibration_that_the_counts_contradict():
    with pytest.warns(UserWarning, match="less than the counts show"):
        assert hr.Measurements.from_counts({"Z": {"1": 1000}}, readout=[(0, 0.5)]).readout is None


def decoupling_pass(device):
    manager = generate_preset_pass_manager(1, device)
    padding = PadDynamicalDecoupling(target=device.target, dd_sequence=[XGate(), XGate()])
    manager.scheduling = PassManager([ALAPScheduleAnalysis(target=device.target), padding])
    return manager


@pytest.mark.parametrize(
    "way",
    [
        lambda device: {"estimator": SamplerV2(device, options=DECOUPLED)},
        lambda device: {"estimator": EstimatorV2(device, options=DECOUPLED)},
        lambda device: {"backend": device, "pass_manager": decoupling_pass(device)},
    ],
)
def test_decoupling_is_refused_where_h_acts_during_a_delay(way):
    with pytest.raises(ValueError, match="Dynamical decoupling would cancel"):
        hr.learn_dynamics(waiting(), ["Z"], [1, 2], **way(FakeManilaV2()))


def test_twirling_is_refused_there_too():
    evolution = waiting(2)
    evolution.cx(0, 1)
    sampler = SamplerV2(FakeManilaV2(), options={"twirling": {"enable_gates": True}})
    with pytest.raises(ValueError, match="enable_gates` to False"):
        hr.learn_dynamics(evolution, ["ZZ"], [1, 2], sampler)


def test_decoupling_may_protect_an_evolution_made_of_gates():
    evolution = QuantumCircuit(1)
    evolution.rz(1.6 * Parameter("t"), 0)
    sampler = SamplerV2(FakeManilaV2(), options=DECOUPLED)
    result = hr.learn_dynamics(evolution, ["Z"], [0.4, 1], sampler, initial_states=["+"])
    assert result["Z0"] == pytest.approx(0.8, abs=0.05)


@pytest.mark.recent_runtime
def test_an_idle_job_that_ran_with_decoupling_is_refused():
    device = FakeManilaV2()
    circuits = hr.IdlePlan(device, [0]).circuits()[:2]
    result = SamplerV2(device, options=DECOUPLED).run(circuits, shots=10).result()
    with pytest.raises(ValueError, match="ran with dynamical decoupling"):
        hr.reconstruct_idle(result)


class DropsFinalPhases(TransformationPass):
    """Like IQM's pass: carry each rz forward into the axes of the later pulses, and drop it."""

    def run(self, dag):
        owed = dict.fromkeys(dag.qubits, 0.0)
        for node in list(dag.topological_op_nodes()):
            if len(node.qargs) == 1 and node.name != "barrier":
                theta, phi, lam = OneQubitEulerDecomposer("U").angles(node.op.to_matrix())
                dag.substitute_node(node, RGate(theta, np.pi / 2 - lam - owed[node.qargs[0]]))
                owed[node.qargs[0]] += phi + lam
        return dag


def dropping(device, *passes):
    manager = generate_preset_pass_manager(1, device, seed_transpiler=1)
    manager.scheduling = PassManager(
        [*passes, Optimize1qGatesDecomposition(["u"]), DropsFinalPhases()]
    )
    return manager


@pytest.mark.parametrize("twirls", [0, 2])
def test_no_transpiler_drops_the_last_phases(twirls):
    device = VendorDevice()
    dropped = Statevector(dropping(device).run(TILTED))
    assert dropped.expectation_value(
        SparsePauliOp(["IIIY", "IIYI", "IYII", "YIII"])
    ) == pytest.approx(0)
    options = {"backend": device, "pass_manager": dropping(device), "plan": "terms"}
    data = hr.measure(TILTED, ["X", "Y", "Z"], twirls=twirls, **options)
    assert data.expectation_values(["X", "Y", "Z"]) == pytest.approx(BLOCH, abs=0.05)
    data = hr.measure(TRUTH.circuit(), TRUTH.operators, twirls=twirls, **options)
    assert (abs(data.values - TRUTH.means(data.observables)) < 4 * data.stds).all()


def test_phases_that_cannot_be_put_back_are_reported():
    device = VendorDevice()
    with pytest.raises(ValueError, match="drops the last phase gates"):
        hr.measure(TILTED, ["Y"], backend=device, pass_manager=dropping(device, RemoveBarriers()))
    with pytest.warns(UserWarning, match="Pass the circuit as it was before transpiling"):
        done = dropping(device).run(TILTED)
        hr.measure(done, ["Y"], backend=device, pass_manager=dropping(device), precision=0.5)


class Submitted(Exception):
    pass


def submitted_jobs(monkeypatch, learn):
    """Return the (circuits, shots) of each job that `learn` submits to Runtime, and run none."""
    jobs = []

    class Queued:
        def result(self):
            raise Submitted

    def run(_, circuits, shots):
        jobs.append((len(circuits), shots))
        return Queued()

    monkeypatch.setattr(SamplerV2, "run", run)
    with pytest.raises(Submitted):
        learn()
    return jobs


@pytest.mark.recent_runtime
def test_jobs_end_before_ibm_cancels_them(monkeypatch, caplog):
    """ibm_miami pauses for 4 ms after each shot, so this plan takes 3.3 hours."""
    from qiskit_ibm_runtime.fake_provider import FakeMiami

    options = {"backend": ibm_device(FakeMiami()), "seed": 1}
    jobs = submitted_jobs(
        monkeypatch, lambda: hr.learn_dynamics(waiting(2), ["ZZ"], np.arange(1, 10), **options)
    )
    hours = [circuits * shots * 4e-3 / 3600 for circuits, shots in jobs]
    assert (len(hours), sum(hours)) == (2, pytest.approx(3.3, abs=0.05))
    assert max(hours) < 2


def test_the_announced_time_follows_the_samplers_pause(monkeypatch, caplog):
    sampler = SamplerV2(ibm_device(FakeManilaV2()), options={"execution": {"rep_delay": 2e-3}})
    with caplog.at_level(logging.WARNING):
        submitted_jobs(
            monkeypatch, lambda: hr.measure(TILTED, ["Z"], sampler, plan="terms", precision=0.005)
        )
    assert "about 241 s" in caplog.text  # 3 circuits of 40,000 shots, of 2 ms and 5 µs each.


class Forgetful(VendorDevice):
    """Like Braket: the results have no header, and a task that failed is None."""

    def __init__(self, failing=()):
        super().__init__()
        self.failing = failing

    def run(self, circuits, **options):
        job = super().run(circuits, **options)
        result = job.result()
        runs = [
            {"shots": options["shots"], "success": True, "data": {"counts": result.get_counts(k)}}
            for k in range(len(circuits))
        ]
        bare = Result.from_dict(result.to_dict() | {"results": runs})
        bare.results = [None if k in self.failing else run for k, run in enumerate(bare.results)]
        job.result = lambda: bare
        return job


def test_a_failed_circuit_loses_no_other():
    with pytest.warns(UserWarning, match="1 of 11 circuits gave no counts"):
        data = hr.measure(TRUTH.circuit(), TRUTH.operators, backend=Forgetful([0]), plan="terms")
    assert len(data.counts) == 8
    assert (abs(data.values - TRUTH.means(data.observables)) < 4 * data.stds).all()


def test_the_circuits_must_match_the_result():
    device = Forgetful()
    circuits = hr.build_circuits(TILTED, ["X", "Y", "Z"], backend=device, plan="terms")
    result = device.run(circuits, shots=4000).result()
    data = hr.Measurements.from_result(result, circuits=circuits)
    assert data.expectation_values(["X", "Y", "Z"]) == pytest.approx(BLOCH, abs=0.05)
    with pytest.raises(ValueError, match="has 4 entries, but the result has 5"):
        hr.Measurements.from_result(result, circuits=circuits[1:])


def test_an_idle_job_with_foreign_metadata_and_a_failed_circuit():
    device = FakeManilaV2()
    circuits = hr.IdlePlan(device, [0], seed=1).circuits()
    result = device.run(circuits, shots=1024, seed_simulator=1).result()
    for run in result.results:  # As IQM lays them out.
        run.data.metadata = run.header.pop("metadata")
    t1, error = hr.reconstruct_idle(result).t1[0]
    assert abs(t1 - device.qubit_properties(0).t1) < 3 * error < 0.1 * t1
    for failing in (0, 1, 2):
        bare = Result.from_dict(result.to_dict())
        bare.results[failing] = None
        with pytest.warns(UserWarning, match="gave no counts"):
            assert hr.reconstruct_idle(bare, circuits=circuits).t1[0][0] == pytest.approx(
                t1, abs=error
            )
