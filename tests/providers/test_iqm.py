"""IQM's own package, on its fake devices. It needs an older Qiskit, so CI runs this apart."""

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.result import Result

import qiskit_hamrecon as hr
from qiskit_hamrecon.experiment import HamiltonianReconstruction, reconstruction_of

iqm = pytest.importorskip("iqm.qiskit_iqm")
pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

TILTED = QuantumCircuit(1)
TILTED.ry(1.1, 0)
TILTED.rz(0.4, 0)
FIELD = [np.tan(1.1) * np.cos(0.4), np.tan(1.1) * np.sin(0.4), 1]


def like_the_service(device):
    """Lay out the results as `IQMJob.result` does: the metadata go beside the counts."""
    run = device.run

    def served(circuits, **options):
        job = run(circuits, **options)
        runs = [
            {
                "shots": options["shots"],
                "success": True,
                "data": {"counts": job.result().get_counts(k), "metadata": circuit.metadata},
                "header": {"name": circuit.name},
            }
            for k, circuit in enumerate(circuits)
        ]
        fields = {"backend_name": "iqm", "backend_version": "", "job_id": "", "success": True}
        job.result = lambda: Result.from_dict(fields | {"results": runs})
        return job

    device.run = served
    return device


@pytest.mark.parametrize("way", ["backend", "pass manager", "twirled", "experiment"])
def test_the_last_phase_gate_is_kept(way):
    device = like_the_service(iqm.IQMFakeAdonis())
    if way == "experiment":
        experiment = HamiltonianReconstruction(TILTED, ["X", "Y", "Z"], [1], device)
        experiment.analysis.set_options(known={2: 1}, plot=False)
        result = reconstruction_of(experiment.run(shots=20_000))
    else:
        options = {
            "pass manager": {"pass_manager": generate_preset_pass_manager(1, device)},
            "twirled": {"twirls": 4},
        }.get(way, {})
        result = hr.learn_hamiltonian(
            TILTED, ["X", "Y", "Z"], backend=device, known={2: 1}, precision=0.007, **options
        )
    assert result.coefficients == pytest.approx(FIELD, abs=0.2)


@pytest.mark.parametrize("twirls", [0, 8])
def test_an_entangled_state_in_a_job_of_ones_own(twirls):
    device = like_the_service(iqm.IQMFakeAdonis())
    circuits = hr.build_circuits(TRUTH.circuit(), TRUTH.operators, backend=device, twirls=twirls)
    data = hr.Measurements.from_result(device.run(circuits, shots=4000 // (twirls or 1)).result())
    assert TRUTH.infidelity(hr.reconstruct(TRUTH.operators, data)) < 0.01


def test_time_evolution_keeps_its_phases():
    evolution = QuantumCircuit(1)
    evolution.rz(1.6 * Parameter("t"), 0)
    result = hr.learn_dynamics(
        evolution, ["Z"], [0.3, 0.6, 1], backend=iqm.IQMFakeAdonis(), initial_states=["+", "r"]
    )
    assert result["Z0"] == pytest.approx(0.8, abs=0.05)


def test_a_device_with_a_resonator():
    device, circuit = iqm.IQMFakeDeneb(), QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.rz(0.7, 1)
    data = hr.measure(circuit, ["XX", "XY"], backend=device, plan="terms").mitigated()
    assert data.expectation_values(["XX", "XY"]) == pytest.approx(
        [np.cos(0.7), np.sin(0.7)], abs=0.2
    )
    with pytest.raises(ValueError, match="resonator"):
        hr.measure(circuit, ["XX"], backend=device, twirls=2)
