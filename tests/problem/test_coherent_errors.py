"""Errors that fake devices lack, and terms that H has beside its operators.

`benchmarks/real_data.py` has the full sizes. The rings stand in for those of `hardware.py`.
"""

from itertools import product

import numpy as np
import pytest
from cases import doubted
from qiskit.quantum_info import SparsePauliOp, random_density_matrix

from benchmarks import coherent, real_data
from benchmarks.coherent import noisy_counts, turned
from benchmarks.finding_models import gibbs_state
from benchmarks.hardware import RING_MODELS
from benchmarks.instances import Planted, mixed_counts, noisy_means, uniform_sums
from benchmarks.reproduce_paper import paper_fidelity
from benchmarks.textbook import textbook
from qiskit_hamrecon import MeasurementPlan, models, reconstruct, select_terms

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def mixed_field(width):
    return Planted(uniform_sums(["ZZ", "X", "Z"], models.chain(width)), [1, 1.2, 0.6], 0)


def with_a_term(truth, term, rng):
    """Fit the noisy counts of H + `term`, without offering it."""
    whole = Planted(truth.operators | {"": term}, np.r_[truth.coefficients, 1], truth.level)
    return reconstruct(truth.operators, noisy_counts(whole.state, truth.operators, rng), seed=1)


def depolarised(density, share):
    width = len(density).bit_length() - 1
    for qubit in range(width):
        paulis = [SparsePauliOp.from_sparse_list([(p, [qubit], 1)], width) for p in "IXYZ"]
        mixed = sum(p.to_matrix() @ density @ p.to_matrix() for p in paulis) / 4
        density = (1 - share) * density + share * mixed
    return density


def ring_tomography(seed):
    """Return the Heisenberg ring's singlet at a fidelity near 0.85, of which 0.04 is coherent."""
    rng, state = np.random.default_rng(seed), Planted(RING_MODELS["XYZ"], [1, 1, 1], 0).state
    state = coherent.faulty_gates(turned(state, "Z", [1], 0.3), rng)
    density = (
        0.93 * np.outer(state, state.conj()) + 0.07 * random_density_matrix(16, 4, seed=rng).data
    )
    settings = list(map("".join, product("XYZ", repeat=4)))
    return mixed_counts(depolarised(density, 0.02), settings, 4000, rng)


@pytest.mark.slow
@pytest.mark.parametrize("error", coherent.ERRORS[1:])
def test_devices_with_coherent_errors(error):
    narrow = (k for k, (_, width) in enumerate(coherent.DEVICE_MODELS) if width in (4, 5, 12))
    records = [real_data.coherent_case(error, seed) for seed in narrow]
    pulls = [np.abs(record["pulls"]) for record in records if record["status"] == "determined"]
    assert len(pulls) >= len(records) / 2
    assert np.mean(np.concatenate(pulls) < 1.96) >= 0.85
    assert np.concatenate(pulls).max() < 5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", RING_MODELS)
def test_a_tomography_gives_the_level_that_it_resembles(name, seed):
    result = reconstruct(RING_MODELS[name], ring_tomography(seed), known={0: 1})
    assert result.status in ("determined", *["ambiguous"] * (name != "Two bonds"))
    assert (result.level, result.missing_terms) == (0, ())
    assert (abs(result.coefficients - 1) <= 3 * result.stds).all()
    assert 0.8 < result.shrink < 0.9


def test_the_commutators_alone_are_honest_on_a_tomography():
    for seed in range(4):
        options = {"known": {0: 1}, "interior": range(4)}
        result = reconstruct(RING_MODELS["Two bonds"], ring_tomography(seed), **options)
        assert abs(result["b"] - 1) < 3 * result.stds[1] < 1


def test_noisy_data_do_not_refuse_the_priors():
    data = ring_tomography(0)
    assert reconstruct(RING_MODELS["XYZ"], data, known={0: 1}, level=0).level == 0
    truth = mixed_field(4)
    data = noisy_counts(truth.state, truth.operators, np.random.default_rng(0))
    options = {"known": {"ZZ": 1}, "energy": -100}
    with pytest.warns(match="Leave one out"):
        assert reconstruct(truth.operators, data, **options).status == "inconsistent"
    with pytest.raises(ValueError, match="contradicts"):
        reconstruct(truth.operators, truth.exact(), **options)


@pytest.mark.parametrize("width", [5, 6])
def test_an_xxz_chain_that_lacks_an_anisotropy(width):
    truth = textbook("staggered XXZ", width, 0)
    truth = Planted(truth.operators, [1, 0.93, 0.65], 0)
    term = 0.3 * uniform_sums(["XX"], models.chain(width))["XX"]
    result = with_a_term(truth, term, np.random.default_rng(1))
    assert result.status == "inconsistent"
    assert result.missing_terms[0] in ("X0 X1", "Y0 Y1")


@pytest.mark.slow
def test_an_excited_state_that_lacks_one_coupling():
    named = 0
    for rng in map(np.random.default_rng, range(6)):
        coefficients = rng.normal(np.repeat([1, 1.2, 0.6], [3, 4, 4]), 0.1)
        truth = Planted(models.ising(4, field="XZ"), coefficients, 5)
        result = with_a_term(truth, SparsePauliOp("IXXI", 0.3), rng)
        is_named = (result.status, result.missing_terms[:1]) == ("inconsistent", ("X1 X2",))
        named += is_named
        assert is_named or abs(truth.pulls(result)).max() < 3
    assert named >= 5


@pytest.mark.parametrize("seed", range(2))
def test_a_wide_chain_names_the_sum_that_it_lacks(seed):
    truth = Planted(mixed_field(12).operators, [0.9, 1.1, 0.675], 0)
    term = 0.3 * uniform_sums(["XX"], models.chain(12))["XX"]
    result = with_a_term(truth, term, np.random.default_rng(seed))
    assert (result.status, result.missing_terms[0]) == ("inconsistent", "X0 X1")


def test_the_errors_reach_a_term_that_leaves_no_misfit():
    truth = textbook("XXZ", 12, 0)
    result = with_a_term(truth, 0.2 * models.uniform(12, 3)["ZIZ"], np.random.default_rng(0))
    assert "cannot exclude a term such as Z0 Z2" in " ".join(result.notes)
    assert abs(truth.pulls(result)).max() < 5
    assert abs(truth.pulls(result) * result.stds / result.statistical_stds).max() > 10


@pytest.mark.parametrize("width", [4, 12])
def test_a_missing_sum_is_named_by_strings_that_can_be_added(width):
    """The operators have Z0, and lack the uniform Z field of which it is a part."""
    operators = dict(models.ising(width, summed=True)) | {
        "impurity": models.ising(width, field="Z")["Z0"]
    }
    term = 0.3 * uniform_sums(["Z"], models.chain(width))["Z"]
    result = with_a_term(Planted(operators, [1, 1.2, 0.4], 0), term, np.random.default_rng(0))
    assert result.missing_terms[:3] == ("Z1", "Z2", "Z3")


@pytest.mark.parametrize("width", [6, 12])
def test_every_qubit_turned_by_two_degrees(width):
    truth = mixed_field(width)
    for qubit in range(width):
        truth.state = turned(truth.state, "Y", [qubit], np.radians(2))
    data = noisy_counts(truth.state, truth.operators, np.random.default_rng(0))
    result = reconstruct(truth.operators, data)
    assert result.status == "determined"
    assert abs(truth.pulls(result)).max() < 2


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0.06, 0.12])
def test_crosstalk_is_not_selected_as_a_term(angle):
    state, pool = mixed_field(6).state, models.uniform(6)
    for qubit in range(5):
        state = turned(state, "ZZ", [qubit, qubit + 1], angle)
    result = select_terms(pool, noisy_counts(state, pool, np.random.default_rng(0)))
    if {name for name in pool if result[name]} != {"ZZ", "X", "Z"}:
        assert result.status == "ambiguous"
        assert "rotation of the state could pass for YZ, ZY" in result.advice


def test_a_depolarised_gibbs_state_keeps_its_temperature():
    pulls = []
    for rng in map(np.random.default_rng, range(5)):
        truth = Planted(models.ising(4, field="XZ"), rng.uniform(0.5, 1, 11), 0)
        density = depolarised(gibbs_state(truth, 1).data, 0.02)
        data = mixed_counts(density, MeasurementPlan(truth.operators).settings, 4096, rng)
        known = {0: truth.coefficients[0]}
        result = reconstruct(truth.operators, data, method="maxent", known=known)
        assert result.status == "determined"
        assert abs(result.beta - 1) < 2.5 * result.beta_std < 0.2
        pulls += list((result.coefficients - truth.coefficients)[1:] / result.stds[1:])
    assert np.mean(np.abs(pulls) < 1.96) >= 0.85


def test_a_half_mixed_state_is_no_sharp_ground_state():
    # A thermal state of -XX - 0.5 ΣZ, whose circuit has lost most of the field's effect.
    operators = uniform_sums(["XX", "Z"], models.chain(2))
    made = Planted(operators, [-1, -0.1], 0).state
    density = 0.48 * np.outer(made, made.conj()) + 0.52 * np.eye(4) / 4
    settings = list(map("".join, product("XYZ", repeat=2)))
    data = mixed_counts(density, settings, 1024, np.random.default_rng(0))
    doubted("ambiguous", operators, data, known={"XX": -1})


@pytest.mark.slow
def test_the_search_takes_the_probable_fit_before_the_closest():
    overruled, misses = 0, np.zeros(2)
    for seed in range(40):
        truth, values, stds = noisy_means("gaussian", 10, seed)
        result = reconstruct(truth.operators, values, stds=stds, signs=1, seed=seed)
        closest = min([result, *result.candidates], key=lambda fit: fit.chi2)
        overruled += closest is not result
        misses += [paper_fidelity(truth, fit.coefficients) < 0.99 for fit in (result, closest)]
    assert overruled >= 10
    assert misses[0] < misses[1]


def test_faulty_gates_do_not_pass_for_a_whole_missing_coupling():
    """Nine free strings on a pair of qubits explain a little more than any single one does."""
    named = real_data.lacking_case("faulty gates", 5)["named"]
    assert len({factor[1:] for name in named for factor in name.split()}) > 2
