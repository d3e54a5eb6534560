"""Runtime's Estimator reports errors that leave out, or misjudge, what its mitigation adds."""

from functools import cache

import numpy as np
import pytest
from qiskit.primitives import DataBin, PrimitiveResult, PubResult
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import EstimatorV2

from benchmarks.instances import Planted, uniform_sums
from qiskit_hamrecon import Measurements, build_pubs, learn_hamiltonian, models, reconstruct

pytestmark = [
    pytest.mark.skipif(
        not hasattr(EstimatorV2, "finalize_options"), reason="It mitigates only on IBM's servers."
    ),
    pytest.mark.filterwarnings("ignore:No positive, finite standard errors"),
]

TRUTH = Planted(uniform_sums(["ZZ", "X"], models.chain(3)), [-1, -0.8], 0)


def runtime(level, seed, simulator=None, **options):
    options |= {"resilience_level": level, "simulator": {"seed_simulator": seed}}
    return EstimatorV2(simulator or AerSimulator(), options=options)


@cache
def pubs():
    return build_pubs(TRUTH.circuit(), TRUTH.operators)


def pulls(data):
    return (data.values - TRUTH.means(data.observables)) / data.stds


@pytest.mark.slow
@pytest.mark.parametrize("level", range(3))
def test_pulls_are_about_one_at_every_level(level):
    results = [
        runtime(level, 1000 * seed).run(pubs(), precision=0.03).result() for seed in range(1, 6)
    ]
    whole = [Measurements.from_result(result) for result in results]
    seen = np.concatenate(list(map(pulls, whole)))
    assert 0.7 < seen.std() < 1.2
    assert abs(seen).max() < 4
    sliced = Measurements.from_result(results[0][:1])
    assert sliced.shots == whole[0].shots == (1112 if level == 0 else 18 * 64)
    assert sliced.stds == pytest.approx(whole[0].stds, rel=0.01)


def test_zero_noise_extrapolation_determines_h():
    result = learn_hamiltonian(TRUTH.circuit(), TRUTH.operators, runtime(2, 1), precision=0.03)
    assert abs(TRUTH.pulls(result)).max() < 3


def test_a_slice_knows_its_noise_factors():
    zne = {"zne": {"noise_factors": [1, 1.5, 2]}}
    result = runtime(2, 1, resilience=zne).run(pubs(), precision=0.03).result()
    whole, sliced = Measurements.from_result(result), Measurements.from_result(result[:1])
    assert sliced.stds == pytest.approx(whole.stds, rel=0.01)
    # A line through 1, 1.5 and 2 has 2.2 times the error of one point at zero.
    assert whole.stds.max() > 2.1 / np.sqrt(whole.shots)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fallback", "polynomial_degree_2", "double_exponential"])
def test_other_extrapolators(model):
    zne = {"zne": {"extrapolator": model, "noise_factors": [1, 3, 5, 7]}}
    estimator = runtime(2, 1, resilience=zne, twirling={"num_randomizations": 4})
    result = estimator.run(pubs(), precision=0.04).result()
    for data in map(Measurements.from_result, (result, result[:1])):
        assert abs(pulls(data)).max() < 4
        assert np.median(data.stds) < 0.15


def test_twirling_takes_its_own_number_of_shots():
    twirling = {"num_randomizations": 4, "shots_per_randomization": 16}
    result = runtime(1, 1, twirling=twirling).run(pubs()).result()
    for data in map(Measurements.from_result, (result, result[:1])):
        assert data.shots == 64
        assert (data.stds >= np.sqrt((1 - data.values**2) / 64) - 1e-9).all()


def test_readout_mitigation_adds_the_error_of_its_calibration():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.03, 0.97]]))
    circuit = TRUTH.circuit().copy_empty_like()
    job = runtime(1, 1, AerSimulator(noise_model=noise)).run(
        build_pubs(circuit, ["IIZ"], plan="terms")
    )
    # The value is the ratio of two equal means of 4,096 shots.
    error = np.sqrt(2 * (1 - 0.94**2) / 4096) / 0.94
    assert Measurements.from_result(job.result()).stds == pytest.approx([error], rel=0.2)


def test_one_bad_value_does_not_spoil_the_others(tmp_path):
    result = runtime(0, 1).run(pubs()).result()
    fields = {name: np.array(array) for name, array in result[0].data.items()}
    fields["evs"][-2:], fields["stds"][0] = (np.nan, 1e9), np.inf
    spoilt = PubResult(DataBin(**fields, shape=fields["evs"].shape), result[0].metadata)
    with pytest.warns(UserWarning, match="no usable value"):
        data = Measurements.from_result(PrimitiveResult([spoilt], result.metadata))
    assert len(data) == len(fields["evs"]) - 2
    data.save(tmp_path / "data.json")
    fit = reconstruct(TRUTH.operators, Measurements.load(tmp_path / "data.json"))
    assert abs(TRUTH.pulls(fit)).max() < 3
