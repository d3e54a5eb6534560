"""Programs and stored objects of every release keep working."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from cases import SAMPLES
from qiskit import qpy
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder
from release.calls import calls
from release.interface import interface

import qiskit_hamrecon as hr
from qiskit_hamrecon import plots
from qiskit_hamrecon.experiment import HamiltonianReconstructionAnalysis, reconstruction_of

# The stored objects are of ry(1)|0⟩, the ground state of this combination of X and Z.
TILT = [-np.sin(1), -np.cos(1)]


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("interface-*.txt")), ids=lambda p: p.name)
def test_nothing_public_has_gone_or_moved(path: Path):
    assert set(path.read_text(encoding="utf-8").splitlines()) - interface() == set()


def test_calls_accept_and_return_what_they_did():
    paths = sorted(SAMPLES.glob("calls-*.txt"))
    promised = {line for path in paths for line in path.read_text(encoding="utf-8").splitlines()}
    # One release broke the promise of the first here. The operator now also reads as a mapping.
    wide = "the experiment's hamiltonian on 13 qubits"
    assert promised - calls() == {
        f"{wide} is dict",
        f"{wide}, first is str",
        f"{wide}, first value is float",
    }


def test_a_saved_chip_opens():
    """The sample has T1 = 100 µs, detunings of 20 and -30 kHz, and 50 kHz of ZZ."""
    path = SAMPLES / "chip-v2.json"
    for chip in (hr.IdleChip.load(path), hr.reconstruct_idle(path)):
        for (value, std), true in (
            (chip.t1[0], 1e-4),
            (chip.detuning[1], -3e4),
            (chip.zz[0, 1], 5e4),
        ):
            assert abs(value - true) < 3 * std < 0.2 * abs(true)


def test_a_saved_splitting_opens():
    """The sample's fringe was exp(−t / 40 + 0.7 i t) cos(0.1 t)."""
    result = hr.Reconstruction.load(SAMPLES / "splitting-v2.json")
    assert (result["Z0"], result.rates["splitting"][0]) == pytest.approx((0.35, 0.2), abs=2e-3)


def test_saved_twirls_open():
    """Two twirls of 100 shots gave ⟨Z⟩ = 0.2 and -0.2, on the device's qubit 3."""
    data = hr.Measurements.load(SAMPLES / "twirls-v2.json")
    assert (data.counts, data.physical_qubits) == ({"Z": {"0": 100, "1": 100}}, (3,))
    assert data.stds == pytest.approx([0.2])


def test_saved_runs_and_their_result_open():
    """The samples are of a qubit that precesses under H = 0.8 Z."""
    result = hr.Reconstruction.load(SAMPLES / "dynamics-v2.json")
    for runs in (result.runs, hr.load_runs(SAMPLES / "runs-v2.json")):
        assert runs[0][0.25].values == pytest.approx([np.cos(0.4), np.sin(0.4)])
        assert hr.reconstruct_dynamics(["Z"], runs).coefficients == pytest.approx([0.8], abs=1e-3)
    assert result.coefficients == pytest.approx([0.8], abs=1e-3)
    assert result.residual_names[0].endswith("run 0, t = 0.25")


def test_a_saved_simulation_opens_with_its_decay():
    """The sample is of H = 0.8 Z, with T1 = 10 and no further dephasing, from + and from 1."""
    result = hr.Reconstruction.load(SAMPLES / "simulation-v2.json")
    assert result.rates["relaxation"] == pytest.approx(
        [0.1], abs=3 * result.rate_stds["relaxation"][0]
    )
    assert result.predict("+", [1], ["X"]).values == pytest.approx(
        np.exp(-0.05) * np.cos(1.6), abs=0.01
    )
    assert len(plots.plot_dynamics(result).axes[0].containers) == 6
    assert hr.reconstruct_dynamics(["Z"], result.runs).coefficients == pytest.approx(
        [0.8], abs=0.003
    )


def test_older_results_of_time_evolution_can_predict():
    result = hr.Reconstruction.load(SAMPLES / "dynamics-v2.json")
    assert result.rates is None
    assert result.predict("+", [2], ["Y"]).values == pytest.approx(np.sin(3.2), abs=0.01)


def test_pickles_of_the_first_release_open(tmp_path):
    stored = pickle.loads((SAMPLES / "objects-0.1.0.pickle").read_bytes())
    result = stored["result"]
    assert result.status is hr.Status.DETERMINED
    assert (abs(result.coefficients - TILT) < 3 * result.stds).all()
    assert "level 0" in result.summary()
    assert result.compare(TILT).disagreeing == stored["comparison"].disagreeing == ()
    assert "agrees" in str(stored["comparison"])
    assert result.shots_for(result.stds.max() / 2) == pytest.approx(4000, abs=1)
    result.save(tmp_path / "result.json")
    assert hr.Reconstruction.load(tmp_path / "result.json").hamiltonian == result.hamiltonian
    for data in (result.measurements, stored["values"]):
        assert hr.reconstruct(["X", "Z"], data).coefficients == pytest.approx(TILT, abs=0.05)
    assert sorted(stored["plan"].settings) == ["X", "Y", "Z"]
    assert stored["functions"] == [getattr(hr, f.__name__) for f in stored["functions"]]


@pytest.mark.skipif(qpy.QPY_VERSION < 18, reason="The sample holds a circuit from a newer Qiskit.")
def test_experiments_of_the_first_release_open():
    text = (SAMPLES / "experiment-0.1.0.json").read_text(encoding="utf-8")
    stored = json.loads(text, cls=ExperimentDecoder)
    rerun = stored["config"].experiment().run(AerSimulator(), seed_simulator=1)
    data, kept = ExperimentData(), ExperimentData()
    data.add_data(stored["data"])
    kept.add_artifacts(stored["artifact"])
    for analysed in (rerun, HamiltonianReconstructionAnalysis().run(data), kept):
        assert reconstruction_of(analysed).coefficients == pytest.approx(TILT, abs=0.05)
