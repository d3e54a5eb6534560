"""Chips as they are: qubits with two frequencies, drift, and a sign that depends on the device."""

import numpy as np
import pytest
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CPhaseGate, PhaseGate
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.library import RamseyXY, ZZRamsey

import qiskit_hamrecon as hr
from benchmarks.idle import QUANTITIES, deviations, realistic
from benchmarks.idle_device import IdleDevice, Truth


def chain(width, seed=0, **changes):
    truth = Truth.random(CouplingMap.from_line(width), seed)
    realistic(truth, seed)
    truth.set(slice(None), **changes)
    return truth


def learned(truth, seed=0):
    return hr.learn_idle(IdleDevice(truth, seed), seed=seed)


def pulls(chip, truth, name):
    errors, bars = deviations(chip, truth, name)
    return abs(errors / bars)[np.isfinite(bars)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"splitting": 8e3},
        {"drift": 1e3},
        {"drift": 1e3, "splitting": 0},
        {"dwell": 100},
        {"spread": 1500, "splitting": 0},
    ],
    ids=str,
)
def test_splittings_and_drift_cost_no_qubit_and_no_link(changes):
    truth = chain(16, **changes)
    chip = learned(truth)
    assert (chip.status, chip.flags) == ("determined", {})
    for name in QUANTITIES:
        found = pulls(chip, truth, name)
        assert len(found) >= len(getattr(chip, name)) - (name == "t2")
        assert found.max() < 4
    assert np.mean(np.hstack([pulls(chip, truth, name) for name in QUANTITIES]) < 1.96) > 0.87
    assert np.median([own.std for own in chip.zz.values()]) < 300
    assert np.nanmedian([own.std / own.value for own in chip.t2.values()]) < 0.15


def test_a_splitting_is_the_whole_distance_between_the_lines():
    """cos(π · 40 kHz · t) has its first node at 12.5 µs."""
    truth = chain(2, splitting=4e4, detuning=1e4)
    chip = learned(truth)
    assert chip.splitting[0].value == pytest.approx(4e4, abs=300)
    assert chip.detuning[0].value == pytest.approx(1e4, abs=150)
    assert "splitting (kHz)" in str(chip)
    values = chip.reconstruction.predict("0+", [12.5e-6, 25e-6], ["IX", "IY"]).values
    assert np.hypot(*values.T) == pytest.approx([0, np.exp(-25e-6 / truth.t2[0])], abs=0.03)


@pytest.mark.slow
def test_drift_is_named_and_widens_only_what_it_touches():
    steady, drifting = (learned(chain(6, drift=size)) for size in (0, 1e3))
    assert "drifts" not in str(steady)
    assert "drifts from circuit to circuit" in " ".join(drifting.reconstruction.notes)
    assert next(iter(drifting.reconstruction.error_budget)) == "drift"
    for qubit in range(6):
        assert steady.detuning[qubit].std < 200 < 500 < drifting.detuning[qubit].std < 2000
        assert drifting.t1[qubit].std == pytest.approx(steady.t1[qubit].std, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("splitting", "flags"), [(2e3, {}), (4e4, {1: "fluctuating"})])
def test_a_parity_that_holds_for_whole_circuits_counts_as_drift(splitting, flags):
    truth = chain(3)
    truth.set(1, splitting=splitting, dwell=1e6)
    chip = learned(truth)
    assert chip.flags == flags
    assert all(pulls(chip, truth, name).max(initial=0) < 4 for name in QUANTITIES)


@pytest.mark.slow
def test_a_chip_of_mostly_bad_qubits_is_not_called_determined():
    truth = chain(5)
    truth.set([0, 1, 2], drift=2e4)
    with pytest.warns(hr.ReconstructionWarning, match="Of the 5 qubits, 3 are flagged"):
        chip = learned(truth)
    assert "you can trust" not in str(chip)


def test_the_signs_are_those_of_the_gates():
    """Each delay is replaced by the gates that the manual says it acts as."""
    backend, detunings, zz = AerSimulator(), (2e4, -3e4), 5e4
    circuits = hr.IdlePlan(backend, [0, 1], links=[(0, 1)], seed=0).circuits()
    for circuit in circuits:
        places = [k for k, item in enumerate(circuit.data) if item.name == "delay"]
        for place in places:
            item = circuit.data[place]
            angle, qubit = -2 * np.pi * item.params[0], circuit.find_bit(item.qubits[0]).index
            circuit.data[place] = item.replace(operation=PhaseGate(angle * detunings[qubit]))
        if places:
            circuit.data.insert(
                places[0], CircuitInstruction(CPhaseGate(angle * zz), circuit.qubits)
            )
    chip = hr.reconstruct_idle(backend.run(circuits, shots=200, seed_simulator=0).result())
    found = chip.detuning[0].value, chip.detuning[1].value, chip.zz[0, 1].value
    assert found == pytest.approx((*detunings, zz), abs=200)
    assert "PhaseGate" in str(chip)


@pytest.mark.slow
def test_the_signs_relate_to_qiskit_experiments_as_the_manual_says():
    device = IdleDevice(chain(2, splitting=0, detuning=2e4))
    device.truth.zz[0, 1] = 5e4
    ramsey = RamseyXY([0], device, np.linspace(0, 5e-5, 51), osc_freq=1e5)
    for experiment, name, expected in (
        (ramsey, "freq", 8e4),
        (ZZRamsey([0, 1], device), "zz", 5e4),
    ):
        experiment.analysis.set_options(plot=False)
        data = experiment.run(backend_run=True, shots=500).block_for_results()
        assert data.analysis_results(name, dataframe=True).iloc[0].value.n == pytest.approx(
            expected, abs=2e3
        )


@pytest.mark.slow
def test_a_comparison_finds_what_moved_and_nothing_else():
    truth = chain(8)
    earlier = learned(truth, seed=1)
    same = learned(truth, seed=2).compare(earlier)
    assert (same.moved, same.flags, same.compared) == ((), {}, 39)
    assert "none moved" in str(same)

    truth.detuning[3] += 5e3
    truth.t1[1] *= 1.2
    truth.zz[4, 5] -= 1e3
    truth.flips[7] = 0.5
    changes = learned(truth, seed=3).compare(earlier)
    found = {(move.quantity, move.key): move.pull for move in changes.moved}
    assert next(iter(found)) == ("detuning", 3)
    assert {key: np.sign(pull) for key, pull in found.items()} == {
        ("detuning", 3): 1,
        ("t1", 1): 1,
        ("zz", (4, 5)): -1,
    }
    assert changes.moved[0].now.value - changes.moved[0].earlier.value == pytest.approx(
        5e3, abs=400
    )
    assert changes.flags == {7: (None, "dead")}
    assert ("zz", (6, 7)) in changes.untested
    assert "Qubit 7 was sound, and is now dead." in changes._repr_html_()


def test_a_comparison_needs_a_chip_with_the_same_qubits():
    device = IdleDevice(chain(2))
    one, other = (hr.learn_idle(device, [qubit], precision=0.1, seed=0) for qubit in (0, 1))
    with pytest.raises(ValueError, match="no qubit in common"):
        one.compare(other)
    with pytest.raises(TypeError, match=r"IdleChip\.load"):
        one.compare("chip.json")
