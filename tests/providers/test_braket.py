"""Braket's own backends. A stand-in for the service enforces its limits, and simulates locally."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from qiskit import QuantumCircuit

import qiskit_hamrecon as hr
from qiskit_hamrecon.experiment import HamiltonianReconstruction, reconstruction_of

provider = pytest.importorskip("qiskit_braket_provider")
pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

FEW = {"plan": "terms", "precision": 0.03, "seed": 1}


class Service:
    """Stands in for an `AwsDevice`. The task with the number `failing` has no result."""

    name, topology_graph = "service", None

    def __init__(self, program_sets=False, failing=None):
        from braket.aws import AwsDeviceType
        from braket.device_schema import DeviceActionType
        from braket.devices import LocalSimulator

        self.local, self.type, self.failing = LocalSimulator(), AwsDeviceType.SIMULATOR, failing
        self.aws_session = SimpleNamespace(add_braket_user_agent=lambda agent: None)
        self.properties = self.local.properties.copy(deep=True)
        self.properties.service.shotsRange = (1, 500)
        action = self.properties.action.pop(DeviceActionType.OPENQASM_PROGRAM_SET)
        if program_sets:
            action.maximumExecutables, action.maximumTotalShots = 4, 1200
            self.properties.action[DeviceActionType.OPENQASM_PROGRAM_SET] = action

    def run(self, program_set):
        assert len(program_set) <= 4
        assert program_set.total_shots <= 1200
        return self.local.run(program_set, shots=program_set.total_shots)

    def run_batch(self, circuits, shots, **_):
        assert shots <= 500
        tasks = [self.local.run(circuit, shots=shots) for circuit in circuits]
        if self.failing is not None:
            tasks[self.failing]._result = None
        return SimpleNamespace(tasks=tasks)


def service(**options):
    return provider.BraketAwsBackend(device=Service(**options))


def assert_true_values(data):
    assert (abs(data.values - TRUTH.means(data.observables)) < 5 * data.stds).all()


@pytest.mark.parametrize("twirls", [0, 2])
def test_a_job_of_ones_own_is_read_with_its_circuits(twirls):
    device = provider.BraketLocalBackend()
    circuits = hr.build_circuits(
        TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms", twirls=twirls
    )
    result = device.run(circuits, shots=500).result()
    with pytest.raises(ValueError, match="`circuits=`"):
        hr.Measurements.from_result(result)
    assert_true_values(hr.Measurements.from_result(result, circuits=circuits))


@pytest.mark.parametrize("program_sets", [False, True])
def test_jobs_keep_to_the_limits_of_the_service(program_sets):
    data = hr.measure(
        TRUTH.circuit(), TRUTH.operators, backend=service(program_sets=program_sets), **FEW
    )
    assert data.shots == 1112
    assert data.physical_qubits is None
    assert_true_values(data)


def test_one_failed_task_loses_no_other():
    with pytest.warns(UserWarning, match="3 of 33 circuits gave no counts"):
        data = hr.measure(TRUTH.circuit(), TRUTH.operators, backend=service(failing=0), **FEW)
    assert len(data.counts) == 8
    assert_true_values(data)


@pytest.mark.filterwarnings("ignore:.*gave no counts")
def test_the_experiment_survives_the_loss_of_its_first_circuit():
    experiment = HamiltonianReconstruction(
        TRUTH.circuit(), TRUTH.operators, backend=service(failing=0)
    )
    experiment.analysis.set_options(plot=False)
    assert TRUTH.infidelity(reconstruction_of(experiment.run(shots=500))) < 0.01


def test_qubits_that_the_service_would_move_are_refused():
    with pytest.raises(ValueError, match="verbatim=True"):
        hr.learn_dynamics(
            lambda t: QuantumCircuit(1), ["X"], np.arange(3), backend=service(), physical_qubits=[2]
        )
    with pytest.raises(ValueError, match="verbatim=True"):
        HamiltonianReconstruction(QuantumCircuit(1), ["Z"], [2], service()).run()
