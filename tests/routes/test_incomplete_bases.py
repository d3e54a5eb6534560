"""The fit of a state to counts in incomplete bases, to shadows, and at a conserved total Z."""

from functools import reduce

import numpy as np
import pytest
from cases import doubted
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.sparse.linalg import eigsh

import qiskit_hamrecon as hr
from benchmarks import ground_states
from benchmarks.ground_states import Chain, as_read, readout_flips
from benchmarks.instances import born_counts, uniform_sums
from benchmarks.long_chains import tenpy_ground
from benchmarks.real_data import wide_case
from qiskit_hamrecon import models

MIXED, TRIMER = np.array([1, 1.2, 0.6]), np.array([1, 0.8, 1.3])


def eigenstate(operators, coefficients, level=0):
    total = SparsePauliOp.sum(
        [c * a for c, a in zip(coefficients, operators.values(), strict=True)]
    )
    if total.num_qubits <= 8:
        return np.linalg.eigh(total.to_matrix())[1][:, level].copy()
    start = np.random.default_rng(0).normal(size=total.dim[0])
    return eigsh(total.to_matrix(True), 1, which="LA" if level else "SA", v0=start)[1][:, 0].copy()


def measured(operators, coefficients, bases="Z", shots=10_000, level=0):
    plan = hr.MeasurementPlan(operators, bases=bases)
    state = Statevector(eigenstate(operators, coefficients, level))
    return hr.measure(state, operators, plan=plan, precision=shots and shots**-0.5, seed=0)


def mixed_field(width):
    return uniform_sums(["ZZ", "X", "Z"], models.chain(width))


def trimers(width):
    """Every third bond of a Heisenberg chain, summed."""
    bonds = list(models.heisenberg(width).values())
    return {f"J{k}": SparsePauliOp.sum(bonds[k::3]) for k in range(3)}


def assert_found(result, coefficients, bar):
    assert result.status == "determined"
    assert (abs(result.coefficients - coefficients) <= 3.5 * result.stds + 1e-9).all()
    assert result.stds.max() < bar


@pytest.mark.parametrize("width", [5, 11])
@pytest.mark.parametrize(("level", "truth"), [(0, MIXED), (-1, -MIXED)])
def test_exact_values_in_z_fix_a_ground_or_top_state(width, level, truth):
    operators = mixed_field(width)
    data = measured(operators, truth, shots=None, level=level)
    result = hr.reconstruct(operators, data, level=level, known={"X": truth[1]})
    assert_found(result, truth, 1e-7)
    assert result.level == level % 2**width


@pytest.mark.parametrize(("kind", "width"), [("rydberg", 9), ("ising", 8)])
def test_z_counts_reach_the_cramer_rao_bound(kind, width):
    fit = ground_states.z_case(kind, width, 4000, "perfect", seed=0)
    assert fit["status"] == "determined"
    assert (abs(fit["errors"]) < 3.5 * fit["bars"]).all()
    assert (0.85 * fit["bound"] < fit["bars"]).all()
    assert (fit["bars"] < 1.5 * fit["bound"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("way", ["raw", "calibrated"])
def test_the_errors_of_z_counts_hold_the_truth(way):
    fits = [ground_states.z_case("rydberg", 9, 3000, way, seed) for seed in range(20)]
    pulls = np.array([fit["errors"] / fit["bars"] for fit in fits])
    assert all(fit["status"] == "determined" for fit in fits)
    assert 0.5 < np.std(pulls) < 1.1


def test_one_atom_with_a_poor_readout_is_no_detuned_atom():
    chain, rng = Chain.rydberg(9, 0), np.random.default_rng(0)
    flips = readout_flips("rydberg", 9, rng)
    flips[1, 4] = 0.15
    data = as_read(chain.shots(100_000, rng), flips, rng)
    result = hr.reconstruct(chain.operators, data, **chain.priors)
    assert abs(result["n4"] - chain.coefficients["n4"]) < 3 * result.stds[result.names.index("n4")]
    assert "readout" in result.error_budget
    assert all(f"  n{atom} " in str(result) for atom in range(9))  # Given rows make way for these.


@pytest.mark.slow
def test_a_stated_infidelity_covers_a_finite_ramp():
    fit = ground_states.z_case("rydberg", 9, 5000, "ramp", seed=1)
    assert fit["status"] == "determined"
    assert (abs(fit["errors"]) < 2 * fit["bars"]).all()


@pytest.mark.parametrize("state_error", [None, 0])
def test_a_missing_term_is_named_from_z_counts(state_error):
    operators = mixed_field(9)
    stray = {"": SparsePauliOp.from_sparse_list([("Z", [3], 1)], 9)}
    data = measured(operators | stray, [*MIXED, 0.15], shots=50_000)
    data = hr.Measurements.from_counts(data.counts, readout=[np.eye(2)] * 9)
    options = {"level": 0, "known": {"X": 1.2}, "state_error": state_error}
    assert doubted("inconsistent", operators, data, **options).missing_terms[0] == "Z3"


def test_the_sign_of_a_transverse_field_is_a_candidate():
    operators = mixed_field(6)
    data = measured(operators, MIXED)
    result = doubted("ambiguous", operators, data, level=0, known={"ZZ": 1})
    assert sorted(fit["X"] for fit in (result, *result.candidates)) == pytest.approx(
        [-1.2, 1.2], abs=0.2
    )
    assert "XXXXXX" in result.advice
    assert "IIIIIX" in result.next_observables
    for sign in (1, -1):
        for prior in ({"signs": [0, sign, 0]}, {"initial": [1, sign, 1]}):
            chosen = hr.reconstruct(operators, data, level=0, known={"ZZ": 1}, **prior)
            assert_found(chosen, MIXED * [1, sign, 1], 0.2)


def test_z_counts_cannot_tell_xx_from_yy():
    operators = uniform_sums(["XX", "YY", "ZZ"], models.chain(6))
    data = measured(operators, [1, 0.5, 0.3], shots=None)
    result = doubted("ambiguous", operators, data, level=0, signs=1, known={"ZZ": 0.3})
    found = sorted(tuple(fit.coefficients.round(5)) for fit in (result, *result.candidates))
    assert found == [(0.5, 1, 0.3), (1, 0.5, 0.3)]


def test_loose_directions_stay_near_the_neutral_choice():
    """Z counts hardly feel a factor on bonds and fields that varies slowly along the chain."""
    operators, truth = models.ising(10), np.r_[[-1.0] * 9, [-1.3] * 10]
    data, options = measured(operators, truth, shots=2000), {"level": 0, "signs": -1}
    even = doubted("ambiguous", operators, data, **options)
    assert even.coefficients @ truth / np.linalg.norm(truth) > 0.99
    assert "like operators stay near each other" in " ".join(even.notes)
    ramp = np.r_[np.linspace(0.6, 1.4, 9), np.linspace(0.55, 1.45, 10)]
    tilted = doubted("ambiguous", operators, data, initial=truth * ramp, **options)
    assert tilted["X9"] / tilted["X0"] > 1.8
    assert "near `initial`" in " ".join(tilted.notes)


def test_a_determined_result_does_not_depend_on_the_neutral_choice():
    chain, rng = Chain.rydberg(7, 0), np.random.default_rng(0)
    data = as_read(chain.shots(2000, rng), np.zeros((2, 7)), rng)
    odd = chain.coefficients | dict(zip(chain.unknown, rng.uniform(-2, -0.2, 7), strict=True))
    plain, guided = (
        hr.reconstruct(chain.operators, data, state_error=0, initial=initial, **chain.priors)
        for initial in (None, odd)
    )
    assert (abs(plain.coefficients - guided.coefficients) <= 0.25 * plain.stds).all()


@pytest.mark.parametrize("level", [5, None])
def test_an_excited_state_from_z_counts(level):
    operators = mixed_field(4)
    data = measured(operators, MIXED, level=5)
    result = hr.reconstruct(operators, data, level=level, known={"ZZ": 1}, signs=[0, 1, 0], seed=0)
    assert_found(result, MIXED, 0.1)
    assert result.level == 5


@pytest.mark.slow
def test_a_failed_search_over_the_levels_does_not_blame_the_operators():
    rng = np.random.default_rng(0)
    state = rng.normal(size=32) ** 3
    data = hr.Measurements.from_counts(
        {"Z" * 5: born_counts(state / np.linalg.norm(state), "Z" * 5, 10**5, rng)}
    )
    assert "may have missed" in doubted("ambiguous", mixed_field(5), data, seed=0).advice


@pytest.mark.parametrize("width", [7, 11])
def test_any_member_of_a_doublet_gives_the_couplings_from_its_shadows(width):
    operators, couplings, rng = trimers(width), TRIMER, np.random.default_rng(0)
    state = eigenstate(operators, couplings) + 0j
    state = state + (0.6 + 0.3j) * state[::-1]  # Flipping every spin gives another member.
    bases = {"".join(rng.choice(list("XYZ"), width)) for _ in range(400)}
    counts = {b: born_counts(state / np.linalg.norm(state), b, 100, rng) for b in sorted(bases)}
    data = hr.Measurements.from_counts(counts)
    result = hr.reconstruct(operators, data, level=0, method="ground")
    assert_found(result, couplings / np.linalg.norm(couplings), 0.05)
    assert "degenerate" in " ".join(result.notes)


def test_the_sector_is_that_of_the_ground_state():
    """The known field polarises the chain, which the a_i of the bonds alone do not say."""
    operators = models.heisenberg(12) | uniform_sums(["Z"], models.chain(12))
    truth = np.r_[np.linspace(0.8, 1.2, 11), 2.5]
    state = Statevector(eigenstate(operators, truth))
    assert state.expectation_value(operators["Z"]).real < -3
    first, *rest, field = operators.values()
    merged = [truth[0] * first + truth[-1] * field, *rest]
    means = [state.expectation_value(a).real for a in merged]
    result = hr.reconstruct(merged, means, level=0, known={0: 1})
    assert_found(result, [1, *truth[1:-1]], 1e-4)


def test_the_lowest_state_of_another_sector_is_no_ground_state():
    operators = trimers(10)
    field = uniform_sums(["Z"], models.chain(10))
    data = measured(operators | field, [*TRIMER, 2], shots=100_000)
    assert data.expectation_values(field)[0] < -1
    assert "contradicts `level`" in doubted("inconsistent", operators, data, level=0).advice


@pytest.mark.slow
def test_an_odd_chain_by_dmrg_with_a_conserved_total_z():
    bonds = TRIMER[np.arange(22) % 3]
    state = tenpy_ground(dict.fromkeys(("XX", "YY", "ZZ"), bonds), 23, bond=64)[1]
    operators = trimers(23)
    values = hr.measure(state, operators, plan="terms").expectation_values(operators)
    result = hr.reconstruct(operators, values, stds=1e-6, level=0)
    assert_found(result, TRIMER / np.linalg.norm(TRIMER), 1e-3)


@pytest.mark.slow
def test_fields_of_a_chain_beyond_state_vectors_from_z_counts():
    fit = ground_states.z_case("ising", 24, 5000, "calibrated", seed=0)
    assert fit["status"] == "determined"
    assert 0.5 < np.std(fit["errors"] / fit["bars"]) < 1.4
    assert np.median(fit["bars"]) < 0.2


def test_an_ordered_chain_may_be_in_either_of_its_states():
    operators = uniform_sums(["ZZ", "X"], models.chain(14))
    pinned = operators | uniform_sums(["Z"], models.chain(14))
    data = measured(pinned, [-1, -0.3, 1e-4])
    assert abs(data.expectation_values([pinned["Z"]])[0]) > 12
    assert_found(
        hr.reconstruct(operators, data, level=0, known={"ZZ": -1}, signs=-1), [-1, -0.3], 0.05
    )


@pytest.mark.slow
def test_a_wide_ground_state_gets_its_errors_from_the_state():
    by_rows, by_state = (wide_case("faulty gates", False, level, 0) for level in (None, 0))
    assert by_state["status"] == "determined"
    assert max(map(abs, by_state["pulls"])) < 3
    assert by_state["bar"] < by_rows["bar"] / 1.5


@pytest.mark.parametrize(
    "source", [{"backend": FakeManilaV2()}, {"estimator": StatevectorEstimator()}]
)
def test_a_plan_for_a_device_that_reads_only_z(source):
    operators = mixed_field(3)
    plan = hr.MeasurementPlan(operators, bases="Z")
    assert plan.settings == ["ZZZ"]
    assert set("".join(plan.observables)) == {"I", "Z"}
    circuit = hr.eigenstate_circuit(
        sum(c * a for c, a in zip(MIXED, operators.values(), strict=True))
    )
    known = {"ZZ": 1, "X": 1.2}
    result = hr.learn_hamiltonian(
        circuit, operators, plan=plan, level=0, known=known, seed=0, **source
    )
    assert_found(result, MIXED, 0.2)


def test_refusals_name_the_mend():
    operators = mixed_field(11)
    plan = hr.MeasurementPlan(operators, bases="Z")
    with pytest.raises(ValueError, match="pass level=0"):
        hr.learn_hamiltonian(Statevector.from_label("0" * 11), operators, plan=plan)
    with pytest.raises(ValueError, match="Pass level=0 or level=-1"):
        hr.reconstruct(operators, [-4, -5, -1], method="ground")
    for bases in ("ZZ", "Q", [], 3):
        with pytest.raises(ValueError, match="Give 'X', 'Y' or 'Z'"):
            hr.MeasurementPlan(operators, bases=bases)
    with pytest.raises(ValueError, match="No basis in `bases` measures X0"):
        hr.MeasurementPlan(operators, bases="Z", extra=["X0"])


@pytest.mark.parametrize(("width", "shots"), [(5, None), (7, 40_000), (9, None), (9, 40_000)])
def test_the_momentum_doublet_of_an_odd_ring_from_z(width, shots):
    operators = models.xxz(models.ring(width), summed=True)
    result = hr.reconstruct(
        operators, measured(operators, [1, 0.5], shots=shots), level=0, known={0: 1}
    )
    assert_found(result, [1, 0.5], 0.1)


@pytest.mark.parametrize(("width", "plan"), [(9, "terms"), (11, "terms"), (11, "auto")])
def test_the_momentum_doublet_of_an_odd_ring_from_its_terms(width, plan):
    operators = models.xxz(models.ring(width), summed=True)
    state = Statevector(eigenstate(operators, [1, 0.5]))
    data = hr.measure(state, operators, plan=plan, precision=0.01, seed=0)
    assert_found(hr.reconstruct(operators, data, level=0, known={0: 1}), [1, 0.5], 0.05)


def test_the_dimers_of_a_majumdar_ghosh_ring_are_a_ground_state():
    operators = models.j1_j2(models.ring(12), summed=True)
    dimers = Statevector(reduce(np.kron, [np.array([0, 1, -1, 0]) / 2**0.5] * 6))
    data = hr.measure(dimers, operators, plan="terms", precision=0.01, seed=0)
    result = doubted("ambiguous", operators, data, level=0, known={0: 1}, seed=0)
    assert result.coefficients[1] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_mirror_images_of_operators_that_share_strings(seed):
    parts = uniform_sums(["ZZ", "X", "Z", "XX", "YY"], models.chain(5))
    tilted = {"ZZ": parts["ZZ"], "A": parts["X"] + 0.5 * parts["Z"], "Z": parts["Z"]}
    uneven = {"ZZ": parts["ZZ"], "XY": parts["XX"] + parts["YY"], "XX": parts["XX"]}
    for operators, truth, signs in (
        (tilted, [1, -1.2, 0.9], 0),
        (uneven, [0.3, 1, -0.5], [1, 1, 0]),
    ):
        options = {"level": 0, "known": {"ZZ": truth[0]}, "signs": signs, "seed": seed}
        result = doubted("ambiguous", operators, measured(operators, truth, shots=None), **options)
        assert any(np.allclose(fit.coefficients, truth) for fit in (result, *result.candidates))


def test_sums_over_the_sites_cannot_tell_left_from_right():
    parts, ends = mixed_field(5), {"left": SparsePauliOp("IIIIZ"), "right": SparsePauliOp("ZIIII")}
    operators = {"ZZ": parts["ZZ"], "X": parts["X"]} | ends
    state = Statevector(eigenstate(operators, [1, 1.2, 0.9, 0.2]))
    sums = [*parts.values(), *(models.uniform(5, 3)[name] for name in ("ZIZ", "XX"))]
    data = hr.Measurements(sums, [state.expectation_value(a).real for a in sums])
    result = doubted("ambiguous", operators, data, level=0, known={"ZZ": 1}, seed=0)
    assert {round(fit["left"], 5) for fit in (result, *result.candidates)} >= {0.2, 0.9}


@pytest.mark.parametrize("seed", range(3))
def test_two_values_do_not_single_out_two_unknowns(seed):
    operators, labels = mixed_field(6), ["IIZIII", "IZIZII"]
    state = Statevector(eigenstate(operators, MIXED))
    data = hr.Measurements(labels, [state.expectation_value(SparsePauliOp(a)).real for a in labels])
    doubted("ambiguous", operators, data, level=0, known={"X": 1.2}, seed=seed)


def test_a_triplet_whose_values_depend_on_its_member_is_ambiguous():
    bonds = models.heisenberg(6)
    data = measured(bonds, [-0.7, 1, 1, 0.8, 0.9], shots=100_000)
    result = doubted("ambiguous", bonds, data, level=0, signs=[-1, 1, 1, 1, 1], seed=0)
    assert "which of its states was prepared" in result.advice


def test_a_poor_start_is_not_the_only_one():
    operators = mixed_field(4)
    options = {"level": 0, "known": {"X": 1.2}, "initial": [-1, 1, 0.1], "seed": 0}
    assert_found(hr.reconstruct(operators, measured(operators, MIXED), **options), MIXED, 0.2)
    bonds, truth = models.heisenberg(6), np.array([1, -0.7, 1, 0.8, 0.9])
    result = hr.reconstruct(bonds, measured(bonds, truth, shots=None), level=0, seed=0)
    assert_found(result, truth / np.linalg.norm(truth), 1e-6)
