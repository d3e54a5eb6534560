"""Ground states beyond any state vector, against free fermions and exact diagonalisation."""

import sys

import numpy as np
import pytest

from benchmarks.free_fermions import IsingChain
from benchmarks.instances import Planted, uniform_sums
from benchmarks.long_chains import tenpy_ground, with_device_errors
from qiskit_hamrecon import Reconstruction, ReconstructionWarning, measure, models, reconstruct
from qiskit_hamrecon._clock import Deadline
from qiskit_hamrecon._operators.chains import Chain
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._solvers.ground_states import dmrg


def test_the_closed_form_agrees_with_diagonalisation():
    chain = IsingChain.random(6, 0.9, seed=0)
    assert chain.means() == pytest.approx(Planted(chain.operators, chain.coefficients, 0).means())


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, -1])
def test_fields_of_a_long_chain_from_their_values(level, tmp_path):
    chain, seen = IsingChain.random(26, 1.3, seed=1), []
    truth = chain.coefficients * (1 if level == 0 else -1)
    known = dict(enumerate(truth[:25]))
    result = reconstruct(
        chain.operators, chain.means(), level=level, known=known, callback=seen.append
    )
    assert result.status == "determined"
    assert (abs(result.coefficients - truth) <= 3 * result.stds).all()
    assert result.stds.max() < 1e-5
    assert result.level == level % 2**26
    assert seen[-1].fun < seen[0].fun
    result.save(tmp_path / "result.json")
    assert Reconstruction.load(tmp_path / "result.json").level == result.level


@pytest.mark.slow
def test_noisy_and_shrunken_values_get_the_errors_of_the_closed_form():
    chain, noise = IsingChain.random(24, 1.2, seed=2), 3e-4
    values = np.random.default_rng(0).normal(0.9 * chain.means(), noise)
    options = {"level": 0, "known": chain.known_bonds, "state_error": 0}
    result = reconstruct(chain.operators, values, stds=noise, **options)
    moved = [IsingChain(chain.bonds, chain.fields + step).means() for step in 1e-6 * np.eye(24)]
    slopes = np.vstack([0.9 * (moved - chain.means()) / 1e-6, chain.means()])
    expected = noise * np.linalg.norm(np.linalg.pinv(slopes.T), axis=1)[:24]
    assert result.status == "determined"
    assert result.stds[23:] == pytest.approx(expected, rel=0.15)
    assert (abs(result.coefficients - chain.coefficients) <= 4 * result.stds).all()
    assert result.shrink == pytest.approx(0.9, abs=1e-3)


@pytest.mark.slow
def test_truncation_counts_as_an_error(monkeypatch):
    monkeypatch.setattr(dmrg, "_FIRST_BOND", 4)
    monkeypatch.setattr(dmrg, "_LAST_BOND", 4)
    chain = IsingChain.random(24, 1.0, seed=3)
    result = reconstruct(chain.operators, chain.means(), level=0, known=chain.known_bonds)
    errors = abs(result.coefficients - chain.coefficients)
    assert errors.max() > 1e-4
    assert (errors <= 2 * result.stds).all()


@pytest.mark.slow
def test_the_bond_dimension_grows_while_truncation_is_the_largest_error(monkeypatch):
    monkeypatch.setattr(dmrg, "_FIRST_BOND", 4)
    chain = IsingChain.random(24, 1.0, seed=3)
    result = reconstruct(chain.operators, chain.means(), level=0, known=chain.known_bonds)
    assert result.coefficients == pytest.approx(chain.coefficients, abs=1e-4)


@pytest.mark.slow
def test_free_bonds_and_fields_are_ambiguous_under_noise():
    chain = IsingChain.random(24, 1.5, seed=4)
    values = np.random.default_rng(0).normal(chain.means(), 0.01)
    with pytest.warns(ReconstructionWarning):
        assert reconstruct(chain.operators, values, stds=0.01, level=0).status == "ambiguous"


LADDER = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7), (0, 4), (1, 5), (2, 6), (3, 7)]


@pytest.mark.parametrize(
    "operators",
    [models.random_local(8, seed=0), uniform_sums(["XX", "YY", "ZZ", "X", "Z"], LADDER)],
    ids=["complex chain", "ladder"],
)
def test_values_and_susceptibility_agree_with_diagonalisation(operators):
    sums = OperatorSet.coerce(operators).sums
    x = np.random.default_rng(0).uniform(0.5, 1, len(sums))
    truth, solver = Planted(operators, x, 0), dmrg.Dmrg(sums, Deadline())
    ground = solver.solve(x, None, 1e-10)
    assert ground.means + sums.offsets == pytest.approx(truth.means(), abs=1e-7)
    kicks = np.array(
        [truth.state.conj() @ a.to_matrix() @ truth.vectors[:, 1:] for a in operators.values()]
    )
    exact = 2 * (kicks / (truth.energies[1:] - truth.energies[0]) @ kicks.conj().T).real
    assert solver.susceptibility(ground, True) == pytest.approx(exact, abs=0.02 * exact.max())


def test_a_ladder_numbered_leg_by_leg_is_folded():
    legs = [(i, i + 1) for i in range(59) if i != 29]
    operators = models.ising(legs + [(i, i + 30) for i in range(30)])
    assert Chain.of(OperatorSet.coerce(operators).sums).width <= 5


@pytest.mark.slow
def test_a_conserved_charge_stays_free():
    bonds = np.where(np.arange(23) % 2, 0.3, 1.0)
    state = tenpy_ground(dict.fromkeys(("XX", "YY", "ZZ"), bonds), 24)[1]
    hops = list(models.heisenberg(24).values())
    operators = [sum(b * hop for b, hop in zip(bonds, hops, strict=True))]
    operators += [uniform_sums(["Z"], models.chain(24))["Z"]]
    values = measure(state, operators, plan="terms").expectation_values(operators)
    with pytest.warns(ReconstructionWarning):
        assert reconstruct(operators, values, level=0).status == "ambiguous"


def test_without_tenpy_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tenpy", None)
    chain = IsingChain.random(24, 1.5, seed=0)
    with pytest.raises(ImportError, match=r"pip install physics-tenpy.*\[dmrg\]"):
        reconstruct(chain.operators, chain.means(), level=0)


@pytest.mark.slow
def test_noise_in_a_long_chain_passes_for_no_coherent_error():
    # In a plain Ising chain, one equation a site is all that tells the field from a lost contrast.
    terms, rng = {"ZZ": -1.0, "X": -1.5}, np.random.default_rng(0)
    operators = uniform_sums(list(terms), models.chain(60))
    ideal = measure(tenpy_ground(terms, 60)[1], operators, precision=1 / 64, seed=rng)
    result = reconstruct(operators, with_device_errors(ideal, rng), known={"ZZ": -1})
    assert result.status == "determined"
    assert result["X"] == pytest.approx(-1.5, rel=0.04)


@pytest.mark.slow
def test_summed_coefficients_from_shots_with_device_errors():
    terms, rng = {"ZZ": 1.0, "X": 1.2, "Z": 0.6}, np.random.default_rng(0)
    operators = uniform_sums(list(terms), models.chain(30))
    ideal = measure(tenpy_ground(terms, 30)[1], operators, precision=1 / 64, seed=rng)
    data = with_device_errors(ideal, rng)
    result = reconstruct(operators, data, known={"ZZ": 1})
    assert result.status == "determined"
    assert result.coefficients == pytest.approx([1, 1.2, 0.6], rel=0.02)
    assert "cannot exclude a term" in result.summary()

    absent = {name: models.uniform(30, 3)[name] for name in ("XX", "YY", "ZIZ")}
    result = reconstruct(operators | absent, data, known={"ZZ": 1} | dict.fromkeys(absent, 0))
    assert result.status == "determined"
    assert (abs(result.coefficients[:3] - [1, 1.2, 0.6]) <= 3 * result.stds[:3]).all()
    assert (result.stds[:3] < 0.02).all()
