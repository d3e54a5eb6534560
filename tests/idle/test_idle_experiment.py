"""The chip as an experiment of qiskit-experiments."""

import json

import pytest
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import (
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.idle_device import IdleDevice, Truth
from qiskit_hamrecon import IdlePlan
from qiskit_hamrecon.experiment import IdleCharacterization, IdleCharacterizationAnalysis, chip_of


def table(data):
    rows = data.block_for_results().analysis_results(dataframe=True).itertuples()
    return {(row.name, *(own.index for own in row.components)): row for row in rows}


@pytest.mark.slow
def test_one_result_for_each_quantity_and_component():
    truth = Truth.random(CouplingMap.from_line(5), 0)
    truth.flips[4], truth.splitting[2] = 0.5, 1e4
    data = IdleCharacterization([3, 2, 4], IdleDevice(truth)).run()
    rows = table(data)
    names = {"T1": truth.t1, "T2star": truth.t2, "detuning": truth.detuning}
    names["splitting"] = truth.splitting
    expected = {(name, qubit): own[qubit] for name, own in names.items() for qubit in (2, 3, 4)}
    expected |= {("zz", *link): truth.zz[link] for link in ((2, 3), (3, 4))}
    assert rows.keys() == expected.keys()
    for key, row in rows.items():
        assert row.quality == ("bad" if 4 in key else "good")
        assert 4 in key or abs(row.value.n - expected[key]) < 4 * row.value.s
    assert chip_of(data).flags == {4: "dead"}
    assert data.figure(0)

    stored = ExperimentData()
    stored.add_data(
        json.loads(json.dumps(data.data(), cls=ExperimentEncoder), cls=ExperimentDecoder)
    )
    assert (
        chip_of(IdleCharacterizationAnalysis().run(stored, plot=False)).t1[2] == chip_of(data).t1[2]
    )


def test_a_config_is_rebuilt_and_takes_its_backend_later():
    config = IdleCharacterization(backend=FakeManilaV2(), times=[1e-6, 2e-6, 3e-6]).config()
    again = json.loads(
        json.dumps(config, cls=ExperimentEncoder), cls=ExperimentDecoder
    ).experiment()
    with pytest.raises(TypeError, match="`backend` is None"):
        again.circuits()
    again.backend = FakeManilaV2()
    assert again.physical_qubits == (0, 1, 2, 3, 4)
    assert len(again.circuits()) == IdlePlan(again.backend, times=[1e-6, 2e-6, 3e-6]).num_circuits


def test_inside_a_parallel_experiment():
    truth = Truth.random(CouplingMap.from_line(5), 0)
    device, times = IdleDevice(truth), [1e-7, 1e-6, 3e-6, 1e-5, 5e-5]
    parts = [IdleCharacterization(qubits, device, times) for qubits in ([0, 1], [3, 4])]
    with pytest.warns(UserWarning, match="backend_run=True"):
        rows = table(ParallelExperiment(parts, device).run(backend_run=True, shots=1000))
    for key in (("zz", 0, 1), ("zz", 3, 4)):
        assert abs(rows[key].value.n - truth.zz[key[1:]]) < 4 * rows[key].value.s < 2000
