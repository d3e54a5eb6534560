"""`Measurements` from counts and from repeated values."""

import pickle

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.result import Counts, QuasiDistribution
from qiskit_aer import AerSimulator

from qiskit_hamrecon import Measurements
from qiskit_hamrecon._data.counts import BasisCounts


def test_counts_pool_bases_and_keep_covariance():
    data = Measurements.from_counts({"ZZ": {"00": 300, "11": 100}, "XZ": {"0 1": 50, "1 0": 50}})
    assert data.expectation_values(["IZ", "ZI", "XZ"]) == pytest.approx([0.4, 0.5, -1])
    # In the one basis, Z0 and Z1 always agree. In the other, only Z0 is seen.
    assert data.expectation_stds(["IZ", "ZI"]) ** 2 == pytest.approx([400 / 500**2, 0.75 / 400])
    alone = Measurements.from_counts({"ZZ": {"00": 300, "11": 100}})
    both, difference = (SparsePauliOp(["IZ", "ZI"], [1, s]) for s in (1, -1))
    assert alone.expectation_stds([both, difference]) == pytest.approx(
        [2 * (0.75 / 400) ** 0.5, 0], abs=1e-8
    )
    with pytest.raises(ValueError, match="lack Y0"):
        data.expectation_values(["IY"])


@pytest.mark.parametrize(
    ("counts", "qubits"),
    [
        ({"ZX": BitArray.from_counts({"01": 3, "00": 1}, 2)}, None),
        ({"zx": {"0x1": 3, "0x0": 1}}, None),
        ([("ZX", {1: 3}), ("ZX", {0: 1})], None),
        ({"ZX": Counts({"0x1": 3, "0x0": 1})}, None),
        ({"ZX": {(1, 0): 3, (0, 0): 1}}, None),
        ({"ZX": np.array([[1, 0], [1, 0], [0, 0], [1, 0]])}, None),
        ({"ZX": ["01", "01", "00", "01"]}, None),
        ({"ZX": {"01": 0.21 * 100, "00": 0.07 * 100}}, None),
        ({"ZX": QuasiDistribution({1: 0.75, 0: 0.25}, shots=4)}, None),
        ({"X0 Z1": {"01": 3, "00": 1}}, None),
        ({"ZX": {"1 10": 3, "0 00": 1}}, [2, 0]),
        ({"X0 Z1": {"110": 3, "000": 1}}, [2, 0]),
        ({"XYZ": {"110": 3, "000": 1}}, [2, 0]),
    ],
)
def test_forms_of_counts(counts, qubits):
    data = Measurements.from_counts(counts, qubits=qubits)
    assert data.expectation_values(["IX", "ZI"]) == pytest.approx([-0.5, 1])


def test_counts_from_a_sampler_with_two_registers():
    circuit = QuantumCircuit(2)
    circuit.add_register(ClassicalRegister(1), ClassicalRegister(1))
    circuit.x(1)
    circuit.measure([0, 1], [0, 1])
    counts = AerSimulator().run(circuit, shots=10).result().get_counts()
    assert list(Measurements.from_counts({"ZZ": counts}).expectation_values(["IZ", "ZI"])) == [
        1,
        -1,
    ]


def test_repeats_are_averaged_by_weight():
    data = Measurements(["Z"], [0.5], [0.1]).merge(Measurements(["-Z"], [-0.6], [0.2]))
    assert data.expectation_values(["Z"]) == pytest.approx([0.52])
    assert data.expectation_stds(["Z"]) == pytest.approx([125**-0.5])


def test_a_chain_of_merges_reads_each_job_once(monkeypatch):
    jobs = [Measurements.from_counts({"Z": {"0": 60 + k, "1": 40 - k}}) for k in range(21)]
    read, sums = [], BasisCounts.sums
    monkeypatch.setattr(BasisCounts, "sums", lambda *given: read.append(1) or sums(*given))
    merged = jobs[0]
    for job in jobs[1:]:
        merged = merged.merge(job)
    unread = pickle.dumps(merged)
    assert merged.values == pytest.approx([0.4])
    assert len(read) == len(jobs)
    variance = np.mean(1 - np.linspace(0.2, 0.6, 21) ** 2) / 2100
    assert pickle.loads(unread).stds ** 2 == pytest.approx([variance])


@pytest.mark.parametrize(
    "read",
    [
        Measurements.from_result,
        Measurements.from_counts,
        lambda result: Measurements.from_counts({"ZZZ": result}),
        lambda result: Measurements.from_counts({"ZZZ": result[0]}),
        lambda result: Measurements.from_counts({"ZZZ": result[0].data}),
        lambda result: Measurements.from_counts({"ZZZ": dict(result[0].data)}),
        lambda result: Measurements.from_counts({"ZZZ": list(result[0].data.values())}),
        lambda result: Measurements.from_counts({"ZZZ": result[0].data.b}),
        lambda result: Measurements.from_counts({"ZZZ": result[0].data.b.get_counts()}),
        lambda result: Measurements.from_counts({"Z": result[0].data.b}, qubits=[2]),
    ],
)
def test_two_registers_are_to_be_joined(read):
    circuit = QuantumCircuit(
        QuantumRegister(3), ClassicalRegister(1, "z"), ClassicalRegister(2, "b")
    )
    circuit.x([0, 1])
    circuit.measure(range(3), range(3))
    result = StatevectorSampler().run([circuit], shots=10).result()
    with pytest.raises((TypeError, ValueError), match=r"result\[k\]\.join_data\(\)"):
        read(result)
    data = Measurements.from_counts({"ZZZ": result[0].join_data()})
    assert data.expectation_values(["Z0", "Z1", "Z2"]) == pytest.approx([-1, -1, 1])
