"""Laws that every result must obey, whatever its data."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qiskit_hamrecon as hr
from benchmarks.coherent import faulty_gates
from benchmarks.instances import Planted, born_counts
from qiskit_hamrecon._operators import decompositions

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

PAIRS = [a + b for a in "IXYZ" for b in "IXYZ"][1:]
# The contextual subspace of a kagome lattice, from github.com/TimWeaving/kagome_csvqe_data.
KAGOME = {
    "Z4": SparsePauliOp("ZIIII", 7),
    "ZZ": SparsePauliOp(["IIIZZ", "IIZZI", "IZIII", "IZZII", "ZIIZZ", "ZIZZI", "ZZIII", "ZZZII"]),
    "X": SparsePauliOp(["IIIIX", "IIIXI", "IIXII", "IXIII", "IXXXX"], [1, -1, -1, -1, 1])
    @ SparsePauliOp(["IIIII", "ZIIII"], [1, -1]),
}


def chain(width):
    return Planted(hr.models.ising(width, field="XZ", summed=True), [1, 1.2, 0.6], 0)


def dimmed(truth, each, seed, common=1.0, std=1 / 64):
    """Return the default plan's values, shrunk by `each` for each qubit of a string."""
    labels = hr.MeasurementPlan(truth.operators).observables
    weights = np.array([len(label) - label.count("I") for label in labels])
    values = truth.means(labels) * common * each**weights
    return hr.Measurements(labels, np.random.default_rng(seed).normal(values, std), std)


def assert_same(result, other):
    assert result.status == other.status
    assert (abs(result.coefficients - other.coefficients) <= 0.2 * result.stds).all()
    assert result.stds == pytest.approx(other.stds, rel=0.05)


@pytest.mark.parametrize("useless", ["one vague value", "many vague values"])
def test_an_uninformative_state_changes_nothing(useless):
    truth = chain(12)
    data, labels = dimmed(truth, 0.96, 0), hr.MeasurementPlan(truth.operators).observables
    second = {
        "one vague value": hr.Measurements(["Z0"], [0.0], [0.3], num_qubits=12),
        "many vague values": hr.Measurements(labels, np.zeros(len(labels)), 3),
    }[useless]
    alone, both = (
        hr.reconstruct(truth.operators, states, known={"ZZ": 1})
        for states in (data, [data, second])
    )
    assert_same(alone, both)


@pytest.mark.parametrize("width", [4, 12])
def test_the_order_of_the_operators_changes_nothing(width):
    truth = chain(width)
    data, backwards = dimmed(truth, 0.96, 1), dict(reversed(truth.operators.items()))
    result, other = (hr.reconstruct(a, data, known={"ZZ": 1}) for a in (truth.operators, backwards))
    assert other.coefficients[::-1] == pytest.approx(result.coefficients, abs=1e-3)
    assert other.stds[::-1] == pytest.approx(result.stds, rel=0.05)


def test_an_unused_qubit_keeps_the_users_levels_names_and_state():
    """Qubit 1 is unused, so each level is twofold. Qubits 0 and 2 are in level 2 of their H."""
    own = Planted(hr.models.ising(2, field="XZ", summed=True), [1, 1.2, 0.6], 2)
    operators = {name: a.apply_layout([0, 2], 3) for name, a in own.operators.items()}
    state = np.kron(own.state.reshape(2, 2), [[0.6], [0.8j]]).reshape(2, 2, 2).ravel()
    data = hr.measure(state, hr.models.local_paulis(hr.models.complete(3)))
    for given, level in ((None, 4), (5, 5)):
        result = hr.reconstruct(operators, data, level=given, known={0: 1})
        assert (result.status, result.level) == ("determined", level)
        assert result.hamiltonian.equiv(own.hamiltonian.apply_layout([0, 2], 3))
        assert abs(np.vdot(result.eigenstate().data, state)) == pytest.approx(1)
    on_it_alone = hr.Measurements(["IXI"], [1.0])
    both = hr.reconstruct(operators, [on_it_alone, data], known={0: 1})
    assert (both.status, [state.level for state in both.states]) == ("determined", [None, 4])
    assert "left out, as their data say nothing of H: 0." in both.describe()
    fewer = {name: a for name, a in operators.items() if name != "Z"}
    assert "1" not in "".join(named := hr.reconstruct(fewer, data).missing_terms)
    assert any("2" in name for name in named)


def test_a_qubit_that_is_entangled_with_the_others_is_kept():
    truth = Planted(hr.models.ising(3, field="XZ"), [1, 0.7, 0.8, -0.5, 0.6, 0.3, 0.9, -0.4], 0)
    fewer = {name: a for name, a in truth.operators.items() if "2" not in name}
    exact = hr.measure(truth.state, hr.models.local_paulis(3))
    stds = np.r_[np.full(len(exact) - 1, 1e-3), 0.5]  # One vague value must not hide the coupling.
    result = hr.reconstruct(fewer, hr.Measurements(exact.observables, exact.values, stds))
    assert result.status == "inconsistent"
    assert "left out" not in " ".join(result.notes)


def test_a_bell_state_from_few_shots_fixes_no_ratio():
    """One marginal that is 2σ from zero must not reject its operator as a solution."""
    counts = {"XX": {"00": 61, "11": 39}, "ZZ": {"00": 56, "11": 44}}
    result = hr.reconstruct(["XX", "ZZ"], hr.Measurements.from_counts(counts), seed=0)
    assert result.status == "ambiguous"


@pytest.mark.parametrize("angle", [0.02, 0.2, 0.6])
def test_a_whole_h_in_known_gives_the_energies_and_claims_nothing(angle):
    """The state lies at this `angle` from the ground state, towards the first excited one."""
    truth = chain(4)
    (ground, excited), known = truth.energies[:2], dict(enumerate(truth.coefficients))
    state = truth.vectors[:, :2] @ [np.cos(angle), np.sin(angle)]
    result = hr.learn_hamiltonian(state, truth.operators, precision=0.003, known=known, seed=0)
    text = " ".join(str(result).split())
    assert "nothing was left to determine" in text
    assert "infidelity may be" not in text
    measured, error = map(float, re.search(r"measured energy is (\S+) ± (\S+)\.", text).groups())
    assert abs(measured - ground - np.sin(angle) ** 2 * (excited - ground)) < 4 * error < 0.1
    assert f"Level 0 of your H has the energy {ground:.6g}" in text
    assert f"nearest neighbour is {excited - ground:.3g}." in text


@pytest.mark.slow
def test_a_selection_says_that_it_solves_the_commutators_only_if_it_does():
    from tenpy.algorithms import dmrg
    from tenpy.models.xxz_chain import XXZChain
    from tenpy.networks.mps import MPS

    model = XXZChain({"L": 20, "Jxx": 1, "Jz": 0.6, "hz": 0})
    state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    dmrg.run(state, model, {"trunc_params": {"chi_max": 30}})
    pool = hr.models.uniform(20)
    for state_error in (None, 0):
        result = hr.select_terms(pool, hr.measure(state, pool), state_error=state_error)
        assert result.status != "determined"
        assert ("solve the commutators" in result.advice) <= (result.p_value > 0.001)
        assert result.checks["fits"] == (result.p_value > 0.001)


def fringe(times):
    return {time: hr.Measurements(["X"], [0.97 * np.cos(4 * time)], [0.01]) for time in times}


@pytest.mark.parametrize("in_a_second_run", [False, True])
def test_the_rounding_of_a_time_changes_nothing(in_a_second_run):
    times, typed = np.arange(21) * 0.1, [k / 10 for k in range(21)]
    assert times[3] != typed[3]
    runs = [fringe(times), fringe(typed)] if in_a_second_run else [fringe([*times, typed[3]])]
    result = hr.reconstruct_dynamics(["Z"], runs, initial_states=["+"] * len(runs), signs=1)
    assert (result.status, result["Z0"]) == ("determined", pytest.approx(2, abs=0.01))
    assert [len(run) for run in result.runs] == [len(run) for run in runs]


@pytest.mark.parametrize("method", ["auto", "ehrenfest", "energy"])
def test_runs_that_show_nothing_are_ambiguous(method):
    run = {time: hr.Measurements(PAIRS, np.zeros(15), 0.01) for time in np.linspace(0, 1, 5)}
    result = hr.reconstruct_dynamics(hr.models.ising(2), [run] * 4, method=method)
    assert result.status == "ambiguous"
    assert not np.isnan(result.stds).any()


@pytest.mark.parametrize(
    "options",
    [{"stds": 1e200}, {"known": {0: 1e300}}, {"known": {0: 1e-300}}, {"energy": -1e300}],
    ids=str,
)
def test_numbers_beyond_the_range_of_a_variance_are_refused(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}` holds a number of size"):
        hr.reconstruct(["X", "Z"], [0.6, 0.8], **{"stds": 0.01} | options)


@pytest.mark.parametrize("scale", [1e-140, 1e140])
def test_any_other_scale_is_saved_and_read(scale, tmp_path):
    hr.reconstruct(["X", "Z"], [0.6, 0.8], stds=0.01, known={0: scale}).save(tmp_path / "h.json")
    result = hr.Reconstruction.load(tmp_path / "h.json")
    assert result.coefficients / scale == pytest.approx([1, 4 / 3])
    assert result.stds[1] / scale == pytest.approx(0.01 / 0.6**2, rel=0.3)


def test_a_decomposition_that_does_not_converge_is_tried_another_way(monkeypatch):
    def failing(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", failing)
    assert decompositions.svd(np.diag([2.0, 3.0]))[1] == pytest.approx([3, 2])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_level_crossing_never_outweighs_a_plateau(seed):
    """Almost any ratios have this ground state. Flips of qubit 4 mimic a 17-fold crossing."""
    rng, truth = np.random.default_rng(seed), Planted(KAGOME, [1, 1, 1], 0)
    flips = np.r_[rng.uniform(0.0, 0.04, 4), rng.uniform(0.05, 0.15)][:, None]
    counts = {b: born_counts(truth.state, b, 12_000, rng, flips) for b in ("ZXXXX", "ZZZZZ")}
    data = hr.Measurements.from_counts(counts)
    assert hr.reconstruct(KAGOME, data, known={"X": 1}, level=0, seed=0).status == "ambiguous"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 8])
def test_a_level_fit_that_fails_in_a_crossing_leaves_the_plateau_open(seed):
    """With these faulty gates no level fits, though the state does not move with H at all."""
    rng, truth = np.random.default_rng(seed), Planted(KAGOME, [1, 1, 1], 0)
    state = faulty_gates(truth.state, rng)
    flips = np.r_[rng.uniform(0.0, 0.04, 4), rng.uniform(0.05, 0.15)][:, None]
    counts = {b: born_counts(state, b, 12_000, rng, flips) for b in ("ZXXXX", "ZZZZZ")}
    data = hr.Measurements.from_counts(counts)
    assert hr.reconstruct(KAGOME, data, known={"X": 1}, level=0, seed=0).status == "ambiguous"


def test_a_known_value_that_cannot_set_the_scale_is_not_dropped_in_silence():
    """Both Z fields are free, and X has to be zero."""
    result = hr.learn_hamiltonian(QuantumCircuit(2), ["IZ", "ZI", "IX"], known={"X0": 1}, seed=0)
    assert (result.status, result["X0"]) == ("ambiguous", pytest.approx(0, abs=1e-9))
    assert "so it is reported at unit length" in " ".join(result.notes)


def test_state_error_zero_is_advised_only_where_it_fits(tmp_path):
    truth, line = chain(4), "pass state_error=0"
    for each, advised in ((1, True), (0.85, False)):
        data = dimmed(truth, each, 0, common=0.6, std=0.002)
        hr.reconstruct(truth.operators, data, known={"ZZ": 1}).save(tmp_path / "h.json")
        result = hr.Reconstruction.load(tmp_path / "h.json")
        assert (line in " ".join(str(result).split())) == advised
        strict = hr.reconstruct(truth.operators, data, known={"ZZ": 1}, state_error=0)
        assert (strict.status == "determined") == advised


def test_an_ambiguous_fit_does_not_confirm_the_intended_h():
    result = hr.learn_hamiltonian(QuantumCircuit(2), ["IZ", "ZI"], known={0: -1})
    text = " ".join(str(result.compare([-1, -3])).split())
    assert "the intended H is one of many that fit" in text
    assert "the nearest of the many that fit have a fidelity" in text


def test_a_rejected_fit_with_a_good_chi2_says_what_rejects_it():
    result = hr.reconstruct(["X", "Z"], [0.6, 0.8], stds=0.01, signs=[1, -1])
    assert (result.status, result.p_value > 0.5) == ("inconsistent", True)
    assert "it is not χ² that rejects the fit" in " ".join(str(result).split())


def test_a_long_table_shows_the_terms_that_are_there():
    cluster = QuantumCircuit(6)
    cluster.h(range(6))
    cluster.cz(range(6), [*range(1, 6), 0])
    summary = hr.learn_hamiltonian(
        cluster, hr.models.uniform(hr.models.ring(6), 3), seed=0
    ).summary(3)
    assert "\n  ZXZ " in summary


def test_a_name_cannot_steer_the_terminal():
    data = hr.measure(QuantumCircuit(1), ["X", "Y", "Z"], precision=0.3, seed=1)
    result = hr.select_terms({"X\x1b[2J": "X", "Y\x1b[2J": "Y", "Z\x1b[2J": "Z"}, data)
    assert "\\x1b" in result.advice
    assert "\x1b" not in result.advice
