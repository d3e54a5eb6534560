"""The qiskit-experiments class, on noisy fake backends."""

import json

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from cases import python
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_hamrecon import fidelity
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
    assert result.measurements.readout.mean(axis=1) == pytest.approx(errors, abs=0.01)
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
