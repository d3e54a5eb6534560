"""Named models, against closed forms."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from benchmarks.instances import Planted
from qiskit_hamrecon import learn_hamiltonian, models


def spectrum(operators, coefficients):
    return Planted(operators, coefficients, 0).energies


def test_the_majumdar_ghosh_ring():
    assert spectrum(models.j1_j2(models.ring(8), summed=True), [1, 0.5])[:2] == pytest.approx(
        [-12] * 2
    )


def test_the_xx_chain_is_free_fermions():
    modes = 4 * np.cos(np.pi * np.arange(1, 7) / 7)
    assert spectrum(models.xxz(6, summed=True), [1, 0])[0] == pytest.approx(modes[modes < 0].sum())


def test_free_fermions_on_a_square_keep_their_signs():
    # One particle has the levels -2, 0, 0, 2. Bosons would reach -2√2 for each spin.
    assert spectrum(models.fermi_hubbard(models.square(2, 2), summed=True), [1, 0])[
        0
    ] == pytest.approx(-4)
    assert list(models.fermi_hubbard(2, potential=True)) == ["t0,1", "U0", "U1", "n1"]


def test_rydberg_terms_count_excited_atoms():
    operators = models.rydberg(models.square(2, 3), neighbours=3, summed=True)
    # Atoms 0, 2 and 4 are excited: two diagonal pairs, and one two sites apart.
    counts = {name: op.to_matrix()[0b010101, 0b010101] for name, op in operators.items()}
    assert counts == {"X": 0, "n": 3, "V1": 0, "V2": 2, "V3": 1}


def test_power_laws_use_the_straight_distance():
    coupling = models.long_range_ising(models.square(2, 2), alpha=2)["J"]
    terms = {"IIZZ": 1, "IZIZ": 1, "ZIZI": 1, "ZZII": 1, "ZIIZ": 0.5, "IZZI": 0.5}
    assert coupling.equiv(SparsePauliOp.from_list(terms.items()))
    assert list(models.long_range_xy(4, summed=True)) == ["J1", "J2", "J3"]
    assert len(models.square(3, 4, periodic=True)) == 24
    assert len(models.j1_j2(models.square(4, 4, periodic=True))) == 64


@pytest.mark.parametrize("graph", [4, models.square(2, 2)])
@pytest.mark.parametrize(
    "name",
    [
        "ising",
        "heisenberg",
        "xxz",
        "j1_j2",
        "rydberg",
        "long_range_ising",
        "long_range_xy",
        "fermi_hubbard",
    ],
)
def test_the_summed_model_is_the_sum_of_the_resolved_one(name, graph):
    summed, resolved = (
        SparsePauliOp.sum(list(getattr(models, name)(graph, summed=s).values()))
        for s in (True, False)
    )
    assert summed.equiv(resolved)


def test_a_long_range_chain_comes_back():
    truth = Planted(models.long_range_ising(6, summed=True), [*-(np.arange(1, 6) ** -1.3), -2], 0)
    result = learn_hamiltonian(truth.state, truth.operators, known={"J1": -1})
    assert result.coefficients == pytest.approx(truth.coefficients)
