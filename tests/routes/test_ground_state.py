"""Ground and top states from the a_i alone."""

import numpy as np
import pytest
from cases import doubted
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh

from benchmarks.instances import planted, uniform_sums
from qiskit_hamrecon import fidelity, models, reconstruct


def ground_state(operators, coefficients):
    hamiltonian = SparsePauliOp.sum([c * op for c, op in zip(coefficients, operators, strict=True)])
    start = np.random.default_rng(0).normal(size=hamiltonian.dim[0])
    state = eigsh(hamiltonian.to_matrix(sparse=True), 1, which="SA", v0=start)[1][:, 0]
    return hamiltonian, np.array(
        [np.vdot(state, op.to_matrix(sparse=True) @ state).real for op in operators]
    )


@pytest.mark.parametrize("width", [5, 13])
@pytest.mark.parametrize("level", [0, -1])
def test_ground_and_top_states_need_no_search(width, level):
    operators = list(models.random_local(width, seed=3).values())
    coefficients = np.linspace(0.5, 1, width - 1)
    hamiltonian, means = ground_state(operators, coefficients)
    result = reconstruct(operators, means, level=level)
    assert 1 - fidelity(result.hamiltonian, hamiltonian) < 1e-8
    assert result.methods[0] == "ground"
    assert (result.level, result.coefficients[0] > 0) == (level % 2**width, level == 0)


@pytest.mark.parametrize("width", [6, 11])
def test_ground_state_of_an_ising_chain_with_two_parity_sectors(width):
    operators = list(models.ising(width).values())
    coefficients = np.r_[np.linspace(0.6, 1, width - 1), np.linspace(1.2, 0.7, width)]
    hamiltonian, means = ground_state(operators, coefficients)
    assert 1 - fidelity(reconstruct(operators, means, level=0).hamiltonian, hamiltonian) < 1e-8


def test_noisy_shrunk_ground_state_has_honest_errors():
    operators = [op[1:] for op in models.random_local(11, seed=0).values()]
    coefficients = np.linspace(0.6, 1, 10)
    means, pulls = ground_state(operators, coefficients)[1], []
    for seed in range(8):
        values = np.random.default_rng(seed).normal(0.9 * means, 2e-4)
        result = reconstruct(operators, values, stds=2e-4, level=0, state_error=0)
        errors = result.coefficients - coefficients / np.linalg.norm(coefficients)
        pulls.append(errors / result.stds)
        assert result.shrink == pytest.approx(0.9, abs=4 * result.shrink_std)
    assert 0.6 < np.std(pulls) < 1.4
    assert "no test of fit" in result.summary()
    # By default, a device that shrinks the values by 2% is not trusted to do so evenly.
    result = reconstruct(operators, 0.98 * means, stds=2e-4, level=0, tolerance=1)
    assert (result.stds > 3 * result.statistical_stds).all()


def test_noisy_ground_state_at_a_level_crossing_stays_a_ground_state():
    truth = planted("ising", 4, 1, level=0)
    values = np.random.default_rng(0).normal(0.95 * truth.means(), 1e-3)
    assert doubted("ambiguous", truth.operators, values, stds=1e-3, level=0, seed=0).level == 0


def ordered_ising_chain(field):
    operators = uniform_sums(["ZZ", "X", "Z"], models.chain(11))
    hamiltonian = -operators["ZZ"] + field * operators["X"]
    energies, vectors = eigsh(hamiltonian.to_matrix(sparse=True), 2, which="SA")
    state = vectors[:, energies.argmin()]
    means = [np.vdot(state, op.to_matrix(sparse=True) @ state).real for op in operators.values()]
    return operators, means, hamiltonian


@pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")
@pytest.mark.parametrize("field", [0.5, 0.7])
def test_a_nearly_degenerate_ground_state_is_not_rejected(field):
    operators, means, hamiltonian = ordered_ising_chain(field)
    result = reconstruct(operators, means, level=0)
    assert result.status in ("determined", "ambiguous")
    assert fidelity(result.hamiltonian, hamiltonian) > 0.999


def test_a_climb_that_runs_out_of_time_is_unfinished():
    doubted("unfinished", *ordered_ising_chain(1.2)[:2], level=0, max_time=0)
