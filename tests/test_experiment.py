"""The qiskit-experiments class, on noisy fake backends."""

import json

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import VendorDevice, python
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_hamrecon import fidelity, models
from qiskit_hamrecon.experiment import (
    HamiltonianReconstruction,
    HamiltonianReconstructionAnalysis,
    reconstruction_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def test_experiment_on_a_noisy_device_and_its_reanalysis():
    experiment = HamiltonianReconstruction(
        TRUTH.circuit(), TRUTH.operators, [2, 3, 4], FakeManilaV2()
    )
    data = experiment.run(seed_simulator=1).block_for_results()
    table = data.analysis_results(dataframe=True).set_index("name")
    result = reconstruction_of(data)
    assert fidelity(table.value["hamiltonian"], TRUTH.hamiltonian) > 0.99
    assert table.quality["hamiltonian"] == "good"
    assert abs(TRUTH.pulls(result)).max() < 3.5
    errors = [FakeManilaV2().target["measure"][(qubit,)].error for qubit in (2, 3, 4)]
    # Routing may leave the qubits in another order.
    assert sorted(result.measurements.readout.mean(axis=1)) == pytest.approx(
        sorted(errors), abs=0.01
    )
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


def two_parts():
    tilted = QuantumCircuit(1)
    tilted.ry(1.0, 0)
    return [
        HamiltonianReconstruction(tilted, ["X", "Z"], [2]),
        HamiltonianReconstruction(QuantumCircuit(2), ["IZ", "ZI", "XX"], [1, 0]),
    ]


@pytest.mark.parametrize("flatten", [False, True])
def test_each_part_of_a_parallel_experiment_can_be_had(flatten):
    data = ParallelExperiment(two_parts(), AerSimulator(), flatten_results=flatten).run(
        seed_simulator=1
    )
    with pytest.raises(ValueError, match="2 reconstructions"):
        reconstruction_of(data)
    assert np.allclose(reconstruction_of(data, 0).coefficients, [-np.sin(1), -np.cos(1)], atol=0.05)
    assert reconstruction_of(data, component=1).status == "ambiguous"
    tables = [
        part.analysis_results("hamiltonian", dataframe=True) for part in data.child_data() or [data]
    ]
    assert [quality for table in tables for quality in table.quality] == ["good", "bad"]


def test_a_failed_part_does_not_shift_the_others():
    parts = two_parts()
    parts[0].analysis._run_analysis = lambda data: 1 / 0
    data = ParallelExperiment(parts, AerSimulator()).run(seed_simulator=1)
    with pytest.raises(ValueError, match="1 of 2 analyses"):
        reconstruction_of(data, 0)


def test_the_calibration_follows_routed_qubits():
    device = GenericBackendV2(3, coupling_map=CouplingMap.from_line(3), seed=0)
    device.target["measure"][(1,)].error = 0.15
    circuit = QuantumCircuit(3)
    circuit.ry(0.9, 0)
    circuit.cx(0, 2)
    circuit.ry(0.8, 1)
    experiment = HamiltonianReconstruction(circuit, ["IIZ", "IZI", "ZII"], backend=device)
    data = reconstruction_of(experiment.run(seed_simulator=1)).measurements.mitigated()
    assert data.expectation_values(["IIZ", "IZI", "ZII"]) == pytest.approx(
        np.cos([0.9, 0.8, 0.9]), abs=0.04
    )


def test_a_wide_simulator_and_a_stretch():
    circuit = QuantumCircuit(40)
    circuit.ry(1, range(40))
    circuit.delay(circuit.add_stretch("wait"), 0)
    experiment = HamiltonianReconstruction(circuit, ["X39", "Z39"], backend=AerSimulator())
    result = reconstruction_of(experiment.run(seed_simulator=1, shots=500))
    assert result.coefficients == pytest.approx([-np.sin(1), -np.cos(1)], abs=0.15)


def test_another_providers_device_really_runs():
    device = VendorDevice(max_circuits=20, max_shots=3000)
    experiment = HamiltonianReconstruction(TRUTH.circuit(), TRUTH.operators, backend=device)
    result = reconstruction_of(experiment.run())
    assert len(device.jobs) == 2 * 2
    assert result.measurements.shots == 4096
    assert abs(TRUTH.pulls(result)).max() < 3.5
    with pytest.raises(ValueError, match="would simulate"):
        experiment.run(sampler=SamplerV2(device))
    with pytest.warns(UserWarning, match="backend_run=True"):
        ParallelExperiment(two_parts(), device).run(backend_run=True, shots=100).block_for_results()
    assert len(device.jobs) == 5


@pytest.mark.parametrize(
    ("run", "plan", "analysis", "message"),
    [
        ({"meas_level": 1}, "auto", {}, "meas_level"),
        ({}, "auto", {"tolerance": -1}, "tolerance"),
        ({}, "terms", {"method": "commutator"}, "plan='commutator'"),
    ],
)
def test_no_shot_is_taken_for_an_analysis_that_must_fail(run, plan, analysis, message):
    device = VendorDevice()
    experiment = HamiltonianReconstruction(QuantumCircuit(3), models.ising(3), backend=device)
    experiment.set_experiment_options(plan=plan)
    experiment.analysis.set_options(**analysis)
    with pytest.raises(ValueError, match=message):
        experiment.run(**run)
    assert not device.jobs


@pytest.mark.slow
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


def test_a_wide_hamiltonian_is_an_operator_that_the_table_does_not_make_dense():
    width = 24  # Its matrix would take petabytes.
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    operators = {
        "field": SparsePauliOp.from_sparse_list([("X", [q], 1) for q in range(width)], width)
    }
    data = HamiltonianReconstruction(circuit, operators).run(AerSimulator(), shots=100)
    table = data.block_for_results().analysis_results("hamiltonian", dataframe=True)
    hamiltonian, fitted = table.iloc[0].value, reconstruction_of(data).hamiltonian
    assert isinstance(hamiltonian, SparsePauliOp)
    assert hamiltonian == fitted
    assert fitted == hamiltonian
    assert (hamiltonian + fitted).simplify() == 2 * fitted
    assert "hamiltonian" in str(table)
    assert dict(hamiltonian) == dict(fitted.to_list())
    assert (
        json.loads(json.dumps(hamiltonian, cls=ExperimentEncoder), cls=ExperimentDecoder) == fitted
    )
