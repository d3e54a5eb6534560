"""Readout calibration: its forms, its effect on values and errors, and its storage."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.data_processing import LocalReadoutMitigator

from benchmarks.instances import born_counts
from qiskit_hamrecon import MeasurementPlan, Measurements, measure, reconstruct

FLIPS = [(0.1, 0.2), (0.0, 0.05)]
MATRICES = np.array([[[1 - a, b], [a, 1 - b]] for a, b in FLIPS])
CALIBRATION = {
    "00": {"00": 9000, "01": 1000},
    "11": {"11": 7600, "10": 1900, "01": 400, "00": 100},
}
# A Bell state, read with those errors: half of each of the two above.
BELL = {"ZZ": {"00": 9100, "01": 1400, "10": 1900, "11": 7600}}


@pytest.mark.parametrize(
    "readout",
    [
        FLIPS,
        MATRICES,
        MATRICES.transpose(0, 2, 1),
        CALIBRATION,
        LocalReadoutMitigator(list(MATRICES), qubits=[5, 3]),
    ],
    ids=["pairs", "matrices", "Aer's matrices", "counts", "mitigator"],
)
def test_every_form_gives_back_the_bell_state(readout):
    data = Measurements.from_counts(BELL, readout=readout)
    assert data.readout == pytest.approx(np.array(FLIPS))
    assert data.expectation_values(["IZ", "ZI", "ZZ"]) == pytest.approx([0.1, 0.05, 0.67])
    for mitigated in (data.mitigated(), data.mitigated().mitigated()):
        assert mitigated.expectation_values(["IZ", "ZI", "ZZ"]) == pytest.approx([0, 0, 1])


@pytest.mark.parametrize("readout", [[(0.3, 0.3), *FLIPS[::-1]], FLIPS])
def test_a_calibration_follows_the_chosen_bits(readout):
    counts = {key[::-1] + "0": n for key, n in BELL["ZZ"].items()}
    data = Measurements.from_counts({"ZZ": counts}, qubits=[2, 1], readout=readout)
    assert data.mitigated().values == pytest.approx([0, 0, 1])


@pytest.mark.slow
def test_the_covariance_is_that_of_repeated_experiments():
    rng, state = np.random.default_rng(0), np.array([0.8, 0, 0.36, 0.48])

    def run():
        prepared = {"00": np.eye(4)[0], "11": np.eye(4)[3]}
        readout = {bits: born_counts(v, "ZZ", 500, rng, FLIPS) for bits, v in prepared.items()}
        counts = {basis: born_counts(state, basis, 2000, rng, FLIPS) for basis in ("ZZ", "XZ")}
        return Measurements.from_counts(counts, readout=readout).mitigated()

    runs = [run() for _ in range(400)]
    stated = np.mean([data.covariance for data in runs], axis=0)
    scale = np.sqrt(np.outer(stated.diagonal(), stated.diagonal()))
    assert np.cov([data.values for data in runs], rowvar=False) / scale == pytest.approx(
        stated / scale, abs=0.2
    )


def test_a_fit_undoes_the_readout_once():
    rng, state = np.random.default_rng(0), np.array([np.cos(0.5), np.sin(0.5)])
    counts = {basis: born_counts(state, basis, 10**5, rng, FLIPS[:1]) for basis in "XYZ"}
    data = Measurements.from_counts(counts, readout=FLIPS[:1])
    raw, mitigated = (reconstruct(["X", "Z"], own) for own in (data, data.mitigated()))
    assert (abs(raw.coefficients + np.array([np.sin(1), np.cos(1)])) < 3 * raw.stds).all()
    assert mitigated.coefficients == pytest.approx(raw.coefficients)


def test_merged_runs_keep_their_own_calibrations(tmp_path):
    clean = Measurements.from_counts({"ZZ": {"00": 500, "11": 500}}, readout=np.zeros((2, 2)))
    both = Measurements.from_counts(BELL, readout=CALIBRATION).merge(clean)
    for data in (both, both.mitigated()):
        data.save(tmp_path / "run.json")
        loaded = Measurements.load(tmp_path / "run.json")
        assert loaded.values == pytest.approx(data.values)
        assert loaded.mitigated().values == pytest.approx([0, 0, 1])
        assert loaded.mitigated().covariance == pytest.approx(both.mitigated().covariance)


def test_a_calibration_written_by_hand(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"counts": BELL, "readout": FLIPS}))
    assert Measurements.load(tmp_path / "run.json").mitigated().values == pytest.approx([0, 0, 1])


def test_a_backend_is_calibrated_in_the_same_job_at_any_width():
    noise, circuit = NoiseModel(), QuantumCircuit(70)
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.1, 0.9]]))
    circuit.x(range(0, 70, 2))
    backend = AerSimulator(method="stabilizer", noise_model=noise)
    bonds = [f"Z{q} Z{q + 1}" for q in range(69)]
    data = measure(circuit, bonds, backend=backend, plan="terms", precision=0.03, seed=1)
    assert data.observables == list(map(SparsePauliOp, MeasurementPlan(bonds, "terms").observables))
    assert data.values.mean() == pytest.approx(-0.96 * 0.8, abs=0.01)
    assert data.readout.mean(axis=0) == pytest.approx([0.02, 0.1], abs=0.004)
    assert (
        0.7 < np.sqrt(np.mean(((data.mitigated().values + 1) / data.mitigated().stds) ** 2)) < 1.3
    )


def test_a_backend_s_run_still_merges_with_plain_values():
    data = measure(QuantumCircuit(1), ["Z"], backend=AerSimulator(), plan="terms", seed=1)
    assert data.merge(Measurements(["X"], [0.1], 0.1)).values == pytest.approx([1, 0.1])


def test_a_circuit_s_own_bits_stay_out_of_the_counts():
    circuit = QuantumCircuit(2, 1)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.x(0)
    data = measure(circuit, ["IZ", "ZI"], backend=AerSimulator(), plan="terms", seed=1)
    assert list(data.values) == [1, -1]


@pytest.mark.parametrize(
    ("readout", "message"),
    [
        ([(0.1, 0.2)], "have 2 qubits"),
        ([0.1, 0.2], "have 2 qubits"),
        ([(0.98, 0.97), (0, 0)], "qubit 0.*wrong outcome"),
        ([(0, 0), (-0.1, 0)], "qubit 1"),
        (0.9 * MATRICES, "add up to 1"),
        ({"00": {"00": 5}}, "never prepares qubit 0 in 1"),
        ({"ZZ": {"00": 5}}, "state that was prepared"),
        ("calibration.json", "real numbers"),
    ],
)
def test_bad_calibrations(readout, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Measurements.from_counts(BELL, readout=readout)
