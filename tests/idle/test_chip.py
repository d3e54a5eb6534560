"""`learn_idle` on a simulated chip whose values are planted, and on fake devices."""

import json

import numpy as np
import pytest
from cases import VendorDevice
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeAlgiers, FakeFez, FakeManilaV2, FakeTorino

import qiskit_hamrecon as hr
from benchmarks.idle import QUANTITIES, deviations
from benchmarks.idle_device import IdleDevice, Truth

LINE = CouplingMap.from_line(5)


def pulls(chip, truth, names=QUANTITIES):
    errors, bars = np.hstack([deviations(chip, truth, name) for name in names])
    return (errors / bars)[np.isfinite(bars)]


def unknown(chip):
    return {
        (name, key)
        for name in QUANTITIES
        for key, own in getattr(chip, name).items()
        if own.std == np.inf
    }


@pytest.fixture(scope="module")
def planted():
    truth = Truth.random(LINE, 0)
    return hr.learn_idle(IdleDevice(truth), seed=0), truth


@pytest.mark.slow
def test_a_heavy_hex_chip_has_honest_and_sharp_errors():
    truth = Truth.random(FakeAlgiers().coupling_map, 0)
    chip = hr.learn_idle(IdleDevice(truth), seed=0)
    assert (chip.status, chip.flags, unknown(chip)) == ("determined", {}, set())
    assert list(chip.zz) == list(truth.zz)
    assert 0.8 < np.sqrt(np.mean(pulls(chip, truth, ("t1", "detuning", "zz")) ** 2)) < 1.2
    # The errors of T2 also allow for a splitting that is too small to see.
    assert 0.4 < np.sqrt(np.mean(pulls(chip, truth, ("t2",)) ** 2)) < 1.2
    assert all(own.value < 2 * own.std < 4e3 for own in chip.splitting.values())
    assert np.median([own.std for own in chip.zz.values()]) < 100
    assert np.median([own.std / own.value for own in chip.t1.values()]) < 0.02


def test_the_hamiltonian_has_the_stated_levels(planted):
    chip, truth = planted
    levels = chip.reconstruction.hamiltonian.to_matrix().diagonal().real / (2 * np.pi)
    assert levels[0b010] - levels[0] == pytest.approx(truth.detuning[1], abs=150)
    zz = levels[0b11] - levels[0b10] - levels[0b01] + levels[0]
    assert zz == pytest.approx(truth.zz[0, 1], abs=200)
    assert chip.zz[1, 0] == chip.zz[0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "qubits", "has_run"),
    [
        (FakeManilaV2, None, False),
        (FakeAlgiers, [14, 11, 8, 5, 3, 9, 13], False),
        (FakeAlgiers, [14, 11, 8, 5, 3, 9, 13], True),
    ],
)
def test_a_fake_device_gives_its_properties(device, qubits, has_run):
    device = device()
    if has_run:  # It builds a noise model of its own then.
        device.run(QuantumCircuit(1), shots=1).result()
    chip = hr.learn_idle(device, qubits, seed=0)
    assert chip.reconstruction.physical_qubits == tuple(qubits or range(5))
    for qubit in chip.t1:
        stated = device.qubit_properties(qubit)
        for own, true in ((chip.t1, stated.t1), (chip.t2, min(stated.t2, 2 * stated.t1))):
            assert abs(own[qubit].value - true) < 3.5 * own[qubit].std < 0.2 * true
    assert all(
        abs(value) < 3.5 * std for value, std in (*chip.zz.values(), *chip.detuning.values())
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "flag", "lost"),
    [
        ({"flips": 0.5}, "dead", {"t1", "t2", "detuning", "zz"}),
        ({"stuck": 1}, "dead", {"t1", "t2", "detuning", "zz"}),
        ({"t1": 1e-7, "t2": 1e-7}, "dead", {"t1", "t2", "detuning", "zz"}),
        ({"t2": 2e-7}, "dead", {"t2", "detuning"}),
        ({"drift": 1e4}, "fluctuating", {"t2", "detuning"}),
        ({"detuning": 3e7}, "fluctuating", {"t2", "detuning"}),
        ({"t1_jump": 4}, "fluctuating", {"t1"}),
        ({"splitting": 4e4}, None, set()),
        ({"flips": 0.3}, None, set()),
        ({"hot": 0.3}, None, set()),
        ({"t1": 3e-6, "t2": 4e-6}, None, set()),
    ],
)
def test_a_bad_qubit_spoils_nothing_else(changes, flag, lost, planted):
    truth = Truth.random(LINE, 0)
    truth.set(2, **changes)
    lost = lost | {"splitting"} if "detuning" in lost else lost
    chip = hr.learn_idle(IdleDevice(truth), seed=0)
    assert (chip.status, chip.flags) == ("determined", {2: flag} if flag else {})
    keys = {name: [(1, 2), (2, 3)] if name == "zz" else [2] for name in lost}
    assert unknown(chip) == {(name, key) for name in lost for key in keys[name]}
    assert abs(pulls(chip, truth)).max() < 4
    for name in QUANTITIES:
        for key in {0, 1, 3, 4} if name != "zz" else {(0, 1), (3, 4)}:
            assert getattr(chip, name)[key].std < 2 * getattr(planted[0], name)[key].std


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"detuning": 1.37e7}, {"splitting": 9e5}, {"drift": 2e4}])
def test_a_fringe_that_the_model_cannot_follow_never_passes_for_a_beat(changes):
    for seed in range(6):
        truth = Truth.random(CouplingMap.from_line(3), seed)
        truth.set(1, **changes)
        chip = hr.learn_idle(IdleDevice(truth, seed), seed=seed)
        assert set(chip.flags) <= {1}
        assert chip.detuning[1].std > 3e3
        assert abs(pulls(chip, truth)).max() < 4


@pytest.mark.slow
def test_a_dead_qubit_in_a_random_state_widens_its_neighbours_detunings():
    truth = Truth.random(LINE, 0)
    truth.fault("hot")[2] = 0.5
    chip = hr.learn_idle(IdleDevice(truth), seed=0)
    for qubit in (1, 3):
        assert (
            abs(chip.detuning[qubit].value - truth.detuning[qubit]) < 2 * chip.detuning[qubit].std
        )
        assert chip.splitting[qubit].value < 2 * chip.splitting[qubit].std
    assert chip.detuning[0].std < 100


def test_without_any_steady_fringe_the_verdict_says_so():
    truth = Truth.random(LINE, 0)
    truth.set(2, drift=2e4)
    with pytest.warns(hr.ReconstructionWarning, match="No qubit shows a steady Ramsey fringe"):
        chip = hr.learn_idle(IdleDevice(truth), [2], seed=0)
    assert abs(chip.t1[2].value - truth.t1[2]) < 3 * chip.t1[2].std


@pytest.mark.slow
def test_a_zz_beyond_the_reach_of_the_times_is_unknown_and_comes_first():
    truth = Truth.random(LINE, 0)
    truth.zz[3, 4] = 6e6
    chip = hr.learn_idle(IdleDevice(truth), seed=0)
    assert (unknown(chip), chip.flags) == ({("zz", (3, 4))}, {})
    assert chip.summary().split("ZZ (kHz)")[1].split()[:2] == ["3-4", "unknown"]


@pytest.mark.parametrize("times", [30e-6 * np.arange(1, 6), 2e-6 * np.arange(11)])
def test_even_times_get_short_ones_against_aliases(times):
    """These steps alone would fold every frequency into ± 17 kHz, or ± 250 kHz."""
    truth = Truth.random(LINE, 0)
    truth.zz[0, 1] = 3e5
    chip = hr.learn_idle(IdleDevice(truth), times=times, seed=0)
    # Within 20 µs, a T2 of 150 µs cannot be told from a slow beat.
    assert {name for name, _ in unknown(chip)} <= ({"t2"} if times[-1] < 1e-4 else set())
    assert abs(pulls(chip, truth)).max() < 4


def test_too_few_times_leave_a_qubit_unresolved_and_not_blamed():
    with pytest.warns(hr.ReconstructionWarning):
        chip = hr.learn_idle(AerSimulator(), [0], [3e-7, 3e-5, 6e-5], precision=0.1, seed=0)
    assert chip.flags == {0: "unresolved"}


@pytest.mark.slow
def test_further_links_join_those_of_the_device():
    truth = Truth.random(LINE, 0)
    device = IdleDevice(truth)
    truth.zz[0, 2] = 2e3
    chip = hr.learn_idle(device, links=[(2, 0), (0, 1)], seed=0)
    assert (set(chip.zz), unknown(chip)) == (set(truth.zz), set())
    assert abs(pulls(chip, truth)).max() < 4


@pytest.mark.slow
def test_links_in_triangles_and_missing_properties():
    truth = Truth.random(CouplingMap.from_full(3), 0)
    chip = hr.learn_idle(IdleDevice(truth, stated=False), seed=0)
    assert not unknown(chip)
    assert abs(pulls(chip, truth)).max() < 4


def test_a_faulty_qubit_is_left_out_and_a_faulty_link_is_measured():
    device = FakeManilaV2()
    whole, target = device.target, Target(num_qubits=5, dt=device.dt)
    for name in ("rz", "sx", "x", "cx", "measure", "delay"):
        kept = {key: own for key, own in whole[name].items() if 4 not in key and set(key) != {0, 1}}
        target.add_instruction(whole.operation_from_name(name), kept)
    device._target = target
    plan = hr.IdlePlan(device)
    assert (plan.qubits, plan.links) == ([0, 1, 2, 3], [(0, 1), (1, 2), (2, 3)])
    truth = Truth.random(LINE, 0)
    chip = hr.reconstruct_idle(IdleDevice(truth).run(plan.circuits()).result())
    assert chip.flags == {4: "faulty"}
    assert unknown(chip) == {("t1", 4), ("t2", 4), ("detuning", 4), ("splitting", 4)}


def test_the_cost_does_not_grow_with_the_chip():
    plans = [hr.IdlePlan(device()) for device in (FakeAlgiers, FakeTorino, FakeFez)]
    assert {plan.num_circuits for plan in plans} == {320}
    plan = plans[0]
    assert len(plan.circuits()) == 320
    assert plan.total_shots(1000) == 320_000
    assert plan.device_time(1000) == pytest.approx(320_000 * (250e-6 + np.mean(plan.times)))
    assert "320 circuits" in repr(plan)


def test_the_circuits_are_the_devices_own():
    device = FakeManilaV2()
    for circuit in hr.IdlePlan(device, [3, 4], times=[1e-6, 2e-6, 3e-6]).circuits():
        for item in (item for item in circuit.data if item.name != "barrier"):
            qubit = circuit.find_bit(item.qubits[0]).index
            assert qubit in (3, 4)
            assert device.target.instruction_supported(item.name, (qubit,))
            assert item.name != "delay" or item.params[0] % 16 == 0


@pytest.mark.slow
def test_a_job_is_read_later_even_if_part_of_it_is_lost(tmp_path):
    device = FakeManilaV2()
    circuits = hr.IdlePlan(device, [1, 0], seed=0).circuits()
    result = SamplerV2.from_backend(device, seed=1).run(circuits, shots=1000).result()
    (tmp_path / "job.json").write_text(json.dumps(list(result), cls=RuntimeEncoder))
    whole, saved, part = map(hr.reconstruct_idle, (result, tmp_path / "job.json", result[20:]))
    assert saved.t1 == whole.t1
    for chip in (whole, part):
        assert abs(chip.t1[1].value - device.qubit_properties(1).t1) < 3.5 * chip.t1[1].std < 1e-5


def test_the_summary_has_the_worst_first_and_survives_a_file(planted, tmp_path):
    chip, truth = planted
    qubits, links = (table.splitlines() for table in chip.summary(2).split("\n\n")[1:3])
    assert [row.split()[0] for row in qubits[1:-1]] == [*map(str, truth.t2.argsort()[:2]), "median"]
    assert "Left out: 3 qubits" in qubits[-1]
    assert links[1].split()[0] == "{}-{}".format(*max(truth.zz, key=truth.zz.get))
    assert qubits[1].split()[1] in chip._repr_html_()
    chip.save(tmp_path / "chip.json")
    again = hr.IdleChip.load(tmp_path / "chip.json")
    assert again.summary(None) == chip.summary(None)
    assert again.reconstruction.runs[0][0].counts == chip.reconstruction.runs[0][0].counts
    assert hr.reconstruct_idle(tmp_path / "chip.json").zz[0, 1] == pytest.approx(chip.zz[0, 1])
    with pytest.raises(ValueError, match="idle-chip"):
        hr.Reconstruction.load(tmp_path / "chip.json")


def test_the_plot_shows_the_values(planted):
    chip, truth = planted
    places = [(qubit, 0) for qubit in range(5)]
    *_, links, qubits = chip.plot("detuning", places).axes[0].collections
    assert qubits.get_array().data == pytest.approx(truth.detuning / 1e3, abs=0.2)
    assert links.get_array().data == pytest.approx(np.array(list(truth.zz.values())) / 1e3, abs=0.3)
    with pytest.raises(ValueError, match="up to 4"):
        chip.plot(positions=places[:3])


def test_a_simulator_without_decay_has_no_lifetimes():
    chip = hr.learn_idle(AerSimulator(), [0, 40], links=[(40, 0)], precision=0.06, seed=0)
    assert unknown(chip) == {(name, qubit) for name in ("t1", "t2") for qubit in (0, 40)}
    assert abs(chip.zz[0, 40].value) < 3.5 * chip.zz[0, 40].std


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"qubits": [0, 5]}, "0 to 4"),
        ({"qubits": [1, 1]}, "each qubit once"),
        ({"qubits": 3}, "must list qubits"),
        ({"times": [10, 20, 30]}, "10 µs is 10e-6"),
        ({"times": [1e-12, 2e-12, 3e-12]}, "at least 3"),
        ({"links": [0, 1]}, "links"),
        ({"links": [(1, 99)]}, "not both measured"),
        ({"backend": None, "times": hr.IdlePlan(FakeManilaV2())}, "is None"),
        ({"sampler": EstimatorV2()}, "V2 Sampler"),
        (
            {"sampler": RuntimeSampler(FakeManilaV2(), {"dynamical_decoupling": {"enable": True}})},
            "decoupling",
        ),
        ({"precision": 1000}, "0.0316"),
        ({"max_time": -1}, "max_time"),
        ({"backend": "ibm_fez"}, "Qiskit backend"),
        ({"backend": AerSimulator()}, "Give `qubits`"),
        (
            {"backend": VendorDevice(), "times": hr.IdlePlan(FakeManilaV2())},
            "a plan for fake_manila",
        ),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hr.learn_idle(**{"backend": FakeManilaV2()} | change)


def test_other_data_are_refused():
    job = AerSimulator().run(hr.build_circuits(QuantumCircuit(1), ["Z"]), shots=10)
    runs = [{time: hr.Measurements(["X"], [1]) for time in (0, 1)}]
    for data in (job.result(), runs):
        with pytest.raises(ValueError, match="use `reconstruct_dynamics`"):
            hr.reconstruct_idle(data)


@pytest.mark.slow
@pytest.mark.parametrize("has_run", [False, True])
def test_a_fake_device_keeps_its_own_readout_errors_whether_or_not_it_has_run(has_run):
    """Qubit 0 misreads 1.6% of its 0s and 5.5% of its 1s. Aer alone would average the two."""
    device, flipped = FakeManilaV2(), QuantumCircuit(1, 1)
    flipped.x(0)
    flipped.measure(0, 0)
    if has_run:
        device.run(flipped, shots=1).result()
    simulator = hr.learn_idle(device, [0, 1], seed=0).simulator(device)
    counts = simulator.run(flipped, shots=100_000, seed_simulator=0).result().get_counts()
    stated = device.properties().qubit_property(0, "prob_meas0_prep1")[0]
    assert counts["0"] / 100_000 == pytest.approx(stated, abs=0.007)
