"""Who twirls, at what cost, what that gains, and when it is advised."""

import json

import numpy as np
import pytest
from cases import SAMPLES, VendorDevice, ibm_device, served_locally
from cases import THREE_QUBITS as TRUTH
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder, ParallelExperiment
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2

import qiskit_hamrecon as hr
from benchmarks import twirling
from benchmarks.gate_device import Faults, GateDevice
from qiskit_hamrecon._cli.main import main
from qiskit_hamrecon.experiment import HamiltonianReconstruction, reconstruction_of

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

BELL = QuantumCircuit(2)
BELL.h(0)
BELL.cx(0, 1)
CHAIN, CHAIN_CIRCUIT, LINKS = twirling.synthesised("mixed-field", 4, seed=1)
KNOWN = {"known": {0: CHAIN.coefficients[0]}, "level": 0, "seed": 1}


def twirls_of(data):
    return set(data._to_dict().get("twirls", [1]))


def runtime(kind, mode, **options):
    return kind(mode, options={"simulator": {"seed_simulator": 1}, **options})


@pytest.mark.parametrize(
    "way",
    [
        lambda: {"backend": AerSimulator()},
        lambda: {"backend": VendorDevice(max_circuits=20, max_shots=200)},
        lambda: {"estimator": StatevectorSampler(seed=1)},
        lambda: {"estimator": AerSampler(seed=1)},
        lambda: {"estimator": BackendSamplerV2(backend=VendorDevice())},
        lambda: {"estimator": runtime(SamplerV2, AerSimulator())},
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_twirls_share_the_shots_on_any_backend_or_sampler(way):
    options = {"plan": "terms", "precision": 1001**-0.5, "twirls": 4, "seed": 1}
    data = hr.measure(TRUTH.circuit(), TRUTH.operators, **way(), **options)
    assert (data.shots, twirls_of(data)) == (1000, {4})
    assert (abs(data.values - TRUTH.means(data.observables)) < 4 * data.stds).all()


def test_only_a_real_ibm_device_is_twirled_unasked():
    device = VendorDevice()
    assert twirls_of(hr.measure(BELL, ["ZZ"], backend=device, plan="terms")) == {1}
    assert len(device.jobs[0].result().results) == 3
    assert (
        len(hr.build_circuits(BELL, ["ZZ"], backend=ibm_device(FakeManilaV2()), plan="terms")) == 3
    )


@pytest.mark.parametrize(
    ("shots", "twirls", "taken", "count"),
    [
        (4096, None, 4096, 32),
        (1000, None, 1000, 10),
        (1009, None, 1008, 14),
        (100, None, 100, 1),
        (4096, 10, 4090, 10),
        (4096, 0, 4096, 1),
    ],
)
@pytest.mark.recent_runtime
def test_a_real_ibm_device_gets_runtimes_twirls_and_no_further_shot(
    monkeypatch, shots, twirls, taken, count
):
    jobs = served_locally(monkeypatch, AerSimulator())
    options = {"plan": "terms", "precision": shots**-0.5, "twirls": twirls}
    data = hr.measure(BELL, ["ZZ"], backend=ibm_device(FakeManilaV2()), **options)
    assert (data.shots, twirls_of(data), len(jobs[0].circuits)) == (taken, {count}, 3)
    assert jobs[0].options.twirling.enable_gates == (count > 1)
    assert data.values == [1]


def test_jobs_that_share_the_shots_hold_whole_twirls(monkeypatch):
    jobs, device = served_locally(monkeypatch, AerSimulator()), ibm_device(FakeManilaV2())
    device.configuration().max_shots = 1000
    assert hr.measure(BELL, ["ZZ"], backend=device, plan="terms", precision=0.02).shots == 2500
    assert [job.shots for job in jobs] == [850, 825, 825]


def test_a_circuit_that_runtime_would_refuse_still_runs_on_a_real_device(monkeypatch):
    jobs, circuit = served_locally(monkeypatch, AerSimulator()), QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.rzz(0.8, 0, 1)
    options = {"backend": ibm_device(FakeFractionalBackend()), "plan": "terms"}
    for twirls, circuits in ((None, 3), (2, 6)):
        with pytest.warns(UserWarning, match="rzz.*use_fractional_gates=False"):
            data = hr.measure(circuit, ["ZY"], twirls=twirls, **options)
        assert data.values == pytest.approx([np.sin(0.8)], abs=0.06)
        assert (len(jobs[-1].circuits), jobs[-1].options.twirling.enable_gates) == (circuits, False)


@pytest.mark.recent_runtime
def test_time_evolution_and_idle_chips_are_never_twirled(monkeypatch):
    jobs, device = served_locally(monkeypatch, AerSimulator()), ibm_device(FakeManilaV2())
    hr.learn_dynamics(lambda t: QuantumCircuit(1), ["X"], [1], backend=device, initial_states=1)
    hr.learn_idle(device, [0], precision=0.1)
    assert [job.options.twirling.enable_gates for job in jobs] == [None, None]


@pytest.mark.recent_runtime
def test_a_users_own_primitive_keeps_its_options():
    own = {"enable_gates": True, "enable_measure": True, "num_randomizations": 8}
    sampler = runtime(SamplerV2, AerSimulator(), twirling=own)
    for twirls, count in ((None, 8), (0, 1), (2, 2)):
        assert twirls_of(hr.measure(BELL, ["ZZ"], sampler, plan="terms", twirls=twirls)) == {count}
    assert sampler.options.twirling.model_dump(include=own.keys()) == own


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (lambda d: {"twirls": 8}, ValueError, "Pass a Sampler, or `backend=`"),
        (
            lambda d: {"twirls": 8, "estimator": BackendEstimatorV2(backend=d)},
            ValueError,
            "Sampler",
        ),
        (lambda d: {"twirls": 200, "backend": d, "precision": 0.1}, ValueError, "the 100 shots"),
        (lambda d: {"twirls": -1, "backend": d}, ValueError, "at least 0"),
        (lambda d: {"twirls": True, "backend": d}, TypeError, "integer"),
    ],
)
def test_bad_twirls_are_refused_before_the_first_shot(options, error, message):
    device = VendorDevice()
    with pytest.raises(error, match=message):
        hr.learn_hamiltonian(BELL, ["XX", "ZZ"], **options(device))
    assert not device.jobs


def test_a_job_of_ones_own_has_the_scatter_between_its_twirls(tmp_path):
    """Each CZ errs by 0.3 rad, which moves a value in one twirl far more than 2,000 shots do."""
    device, circuit = GateDevice([(0, 1)], 0, Faults((0.3, 0.3), 0, 0, 0, 0)), BELL
    zeros, pulls = ["XY", "YX", "XZ", "ZX", "YZ", "ZY"], []
    for seed in range(6):
        circuits = hr.build_circuits(
            circuit, zeros, backend=device, plan="terms", twirls=16, seed=seed
        )
        halves = [device.run(part, shots=2000).result() for part in (circuits[:50], circuits[50:])]
        data = hr.Measurements.from_result(halves)
        pulls += list(data.values / data.stds)
    assert data.shots == 32_000
    assert np.median(data.stds) > 3 / data.shots**0.5
    assert 0.7 < np.std(pulls) < 1.4
    data.save(tmp_path / "data.json")
    assert hr.Measurements.load(tmp_path / "data.json").stds == pytest.approx(data.stds)


@pytest.mark.slow
def test_twirling_determines_what_coherent_errors_hide():
    plain, twirled = (
        [twirling.record(truth, twirling.fitted(truth, data, 0)) for truth, data in runs]
        for runs in ([measured(twirls, seed) for seed in range(4)] for twirls in (0, 16))
    )
    assert [fit["status"] for fit in twirled] == ["determined"] * 4
    assert all((abs(np.divide(fit["errors"], fit["bars"])) < 3).all() for fit in twirled)
    errors = [np.median(np.abs([fit["errors"] for fit in fits])) for fits in (plain, twirled)]
    assert errors[1] < errors[0] / 3
    assert [fit["advised"] for fit in plain + twirled] == [True] * 4 + [False] * 4


def measured(twirls, seed):
    truth, circuit, links = twirling.synthesised("mixed-field", 4, seed)
    device = GateDevice(links, seed)
    return truth, hr.measure(circuit, truth.operators, backend=device, twirls=twirls, seed=seed)


@pytest.mark.slow
def test_runtimes_twirling_and_ours_agree():
    comparison = twirling.runtime_case(seed=1)
    assert max(np.abs(comparison["differences"])) < 2
    assert 0.7 < np.std(comparison["value_pulls"]) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("path", ["backend", "sampler", "estimator"])
def test_following_the_advice_sharpens_the_result(path):
    device = twirling.coherent_aer(4, 0.05, seed=1)
    primitive = {"sampler": AerSampler.from_backend(device, default_shots=4096, seed=1)}.get(path)
    primitive = runtime(EstimatorV2, device) if path == "estimator" else primitive

    def learn(**options):
        return hr.learn_hamiltonian(
            CHAIN_CIRCUIT, CHAIN.operators, primitive, backend=device, **KNOWN, **options
        )

    plain = learn()
    assert "Coherent errors dominate" in plain.advice
    assert "Coherent errors dominate" in " ".join(str(plain).split())
    if path == "estimator":
        assert "estimator.options.twirling.enable_gates = True" in plain.advice
        primitive.options.twirling.enable_gates = True
        twirled = learn()
    else:
        line = {
            "backend": "twirls=32 beside `backend=`",
            "sampler": "twirls=32 beside your Sampler",
        }
        assert line[path] in plain.advice
        twirled = learn(twirls=32)
    assert (twirled.status, twirled.advice) == ("determined", "")
    assert twirled.stds.max() < plain.stds.max() / 2
    assert (abs(twirled.coefficients - CHAIN.coefficients) <= 3 * twirled.stds).all()


def test_the_advice_survives_saving_and_is_hedged_for_counts_of_unknown_origin():
    """The sample is of a mixed-field chain on four qubits, from an untwirled `backend`."""
    data = hr.Measurements.load(SAMPLES / "untwirled-v2.json")
    assert "beside `backend=`" in hr.reconstruct(CHAIN.operators, data, **KNOWN).advice
    bare = hr.Measurements.from_counts(data.counts, readout=data.readout)
    assert (
        "If a circuit prepared the state" in hr.reconstruct(CHAIN.operators, bare, **KNOWN).advice
    )


def test_twirling_is_not_advised_where_it_cannot_help():
    truth, circuit, _ = twirling.ising_ring(4, seed=1, lacking=1)
    for source, device in ((circuit, AerSimulator()), (truth.circuit(), FakeManilaV2())):
        result = hr.learn_hamiltonian(source, truth.operators, backend=device, level=0, seed=1)
        assert "twirl" not in str(result)


@pytest.mark.slow
def test_misread_atoms_in_one_basis_are_not_blamed_on_coherent_errors():
    operators, rng = hr.models.rydberg(6, neighbours=1), np.random.default_rng(5)
    known = {name: {"X": 1, "V": 5}[name[0]] for name in operators if name[0] != "n"}
    truth = known | {f"n{k}": -size for k, size in enumerate([1.6, 2.1, 1.3, 1.9, 2.4, 1.5])}
    state = np.linalg.eigh(sum(truth[name] * operators[name] for name in truth).to_matrix())[1][
        :, 0
    ]
    bits = rng.choice(64, (3000, 1), p=abs(state) ** 2) >> np.arange(6) & 1
    bits ^= rng.random(bits.shape) < np.where(bits, 0.05, 0.01)
    data = hr.Measurements.from_counts({"ZZZZZZ": bits})
    assert "twirl" not in str(hr.reconstruct(operators, data, level=0, known=known, seed=0))


@pytest.mark.parametrize("device", [VendorDevice, FakeManilaV2])
def test_the_experiment_twirls(device):
    experiment = HamiltonianReconstruction(TRUTH.circuit(), TRUTH.operators, twirls=4)
    experiment.set_experiment_options(plan="terms")
    experiment.analysis.set_options(plot=False)
    stored = json.loads(
        json.dumps(experiment.config(), cls=ExperimentEncoder), cls=ExperimentDecoder
    )
    assert len(stored.experiment().circuits()) == 4 * 11
    result = reconstruction_of(experiment.run(device(), shots=2000, seed_simulator=1))
    assert (result.measurements.shots, twirls_of(result.measurements)) == (2000, {4})
    assert abs(TRUTH.pulls(result)).max() < 3.5
    # With the same random numbers in each twirl, their counts would be nearly the same.
    first, second = (twirl.as_dict() for twirl in result.measurements._bases[0].by_twirl()[:2])
    assert sum(abs(first[key] - second.get(key, 0)) for key in first) > 20


@pytest.mark.recent_runtime
def test_the_experiment_on_a_real_ibm_device(monkeypatch):
    jobs = served_locally(monkeypatch, AerSimulator())
    experiment = HamiltonianReconstruction(BELL, ["XX", "ZZ"], [0, 1], ibm_device(FakeManilaV2()))
    experiment.set_experiment_options(plan="terms")
    experiment.analysis.set_options(plot=False)
    data = reconstruction_of(experiment.run(rep_delay=1e-4)).measurements
    assert (len(jobs[0].circuits), data.shots, twirls_of(data)) == (4, 4096, {32})
    assert jobs[0].options.execution.rep_delay == 1e-4


@pytest.mark.recent_runtime
def test_the_experiment_follows_the_users_sampler():
    experiment = HamiltonianReconstruction(BELL, ["XX", "ZZ"], backend=AerSimulator(), twirls=4)
    experiment.set_experiment_options(plan="terms")
    experiment.analysis.set_options(plot=False)
    experiment.run().block_for_results()  # This must leave no trace on the next run.
    data = reconstruction_of(experiment.run(sampler=AerSampler(default_shots=100))).measurements
    assert (data.shots, twirls_of(data)) == (100, {4})
    experiment.set_experiment_options(twirls=None)
    own = {"enable_gates": True, "enable_measure": True, "num_randomizations": 8}
    sampler = SamplerV2(AerSimulator(), options={"twirling": own})
    assert twirls_of(reconstruction_of(experiment.run(sampler=sampler)).measurements) == {8}


@pytest.mark.recent_runtime
def test_twirls_that_repeat_their_shots_count_once():
    circuits = hr.build_circuits(BELL, ["XX", "ZZ"], backend=AerSimulator(), plan="terms", twirls=8)
    result = runtime(SamplerV2, AerSimulator()).run(circuits, shots=100).result()
    with pytest.warns(UserWarning, match="repeat the same shots"):
        assert hr.Measurements.from_result(result).shots == 100


def test_twirled_experiments_run_in_parallel():
    parts = [HamiltonianReconstruction(BELL, ["XX", "ZZ"], at, twirls=2) for at in ([0, 1], [2, 3])]
    data = ParallelExperiment(parts, AerSimulator()).run(shots=100)
    for part in (0, 1):
        measured = reconstruction_of(data, part).measurements
        assert (measured.shots, twirls_of(measured)) == (200, {2})
        assert measured.expectation_values(["XX", "ZZ"]) == pytest.approx([1, 1])


def test_the_command_line_twirls(tmp_path, capsys):
    files = [str(SAMPLES / name) for name in ("deuteron.qasm", "operators.csv")]
    command = ["measure", *files, "--twirls", "5", "-o", str(tmp_path / "run.json")]
    assert main(command) == 2
    assert "Give --shots" in capsys.readouterr().err
    assert main([*command, "--shots", "1000"]) == 0
    data = hr.Measurements.load(tmp_path / "run.json")
    assert (data.shots, twirls_of(data)) == (1000, {5})
