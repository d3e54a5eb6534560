"""The ground state of a random 2-local chain from its a_i, against BFGS over warm-started eigsh."""

import argparse

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.sparse.linalg import eigsh

from qiskit_hamrecon import fidelity, models, reconstruct

from .harness import one_thread, peak_gigabytes, print_row, timed


def ground_means(
    operators: list[SparsePauliOp], x: np.ndarray, start: np.ndarray | None, tolerance: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ground state of Σ x_i A_i and its a_i, by SciPy alone."""
    matrix = SparsePauliOp.sum([c * op for c, op in zip(x, operators, strict=True)]).to_matrix(
        sparse=True
    )
    state = eigsh(matrix, 1, which="SA", v0=start, tol=tolerance)[1][:, 0]
    means = [np.vdot(state, op.to_matrix(sparse=True) @ state).real for op in operators]
    return state, np.array(means)


def plain_bfgs(operators: list[SparsePauliOp], means: np.ndarray) -> np.ndarray:
    """Maximise E₀ on the plane a · x = -1, with the matrices built once."""
    matrices = [op.to_matrix(sparse=True) for op in operators]
    plane, origin, state = null_space(means[None]), -means / (means @ means), None

    def negative_energy(shift: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal state
        matrix = sum(c * m for c, m in zip(origin + plane @ shift, matrices, strict=True))
        energy, vectors = eigsh(matrix, 1, which="SA", v0=state, tol=1e-9)
        state = vectors[:, 0]
        return -energy[0], -plane.T @ [np.vdot(state, m @ state).real for m in matrices]

    start = np.zeros(len(means) - 1)
    return origin + plane @ minimize(negative_energy, start, jac=True, tol=1e-6).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, default=16)
    parser.add_argument("--count", type=int, default=3)
    parser.add_argument("--no-baseline", action="store_true")
    options = parser.parse_args()
    one_thread()
    print_row(
        "seed",
        "status",
        "infidelity",
        "seconds",
        "peak GB",
        "plain: infidelity",
        "seconds",
        "ratio",
    )
    for seed in range(options.count):
        rng = np.random.default_rng(seed)
        raw = models.random_local(options.qubits, seed=rng).values()
        operators = [op[1:] for op in raw]  # Traceless, as the baseline needs.
        truth = rng.uniform(0, 1, len(operators))
        means = ground_means(operators, truth, None, 1e-12)[1]

        def total(x: np.ndarray, operators: list[SparsePauliOp] = operators) -> SparsePauliOp:
            return SparsePauliOp.sum([c * op for c, op in zip(x, operators, strict=True)])

        result, took = timed(reconstruct, operators, means, level=0)
        peak = peak_gigabytes()
        row = [seed, result.status, 1 - fidelity(result.hamiltonian, total(truth)), took, peak]
        if not options.no_baseline:
            x, slow = timed(plain_bfgs, operators, means)
            row += [1 - fidelity(total(x), total(truth)), slow, slow / took]
        print_row(*row)


if __name__ == "__main__":
    main()
