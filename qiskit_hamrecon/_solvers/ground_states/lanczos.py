"""Ground states as whole vectors, by the Lanczos method."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal, get_blas_funcs
from scipy.sparse.linalg import LinearOperator, cg

from ..._clock import Deadline, spend
from ..._operators.matrix_free import MatrixFreeSums
from ..._operators.sums import PauliSums
from ..fit import unit
from .ground_energy import Ground

_STREAMING_COST = 20  # Measured: a product with one long vector waits for the memory.
_KRYLOV_SIZE, _MOST_RESTARTS = 40, 50  # The first bounds the memory: that many state vectors.


class Lanczos:
    """A `GroundSolver` whose states are arrays."""

    patience = 8  # Tuned on the ground-state benchmark.

    def __init__(self, sums: PauliSums, deadline: Deadline) -> None:
        self._operators, self._deadline = MatrixFreeSums(sums), deadline
        self._rng, self.most_steps = np.random.default_rng(0), 100 + 20 * len(sums)

    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        operators = self._operators
        guess = start.state if start else self._rng.standard_normal(operators.dimension) + 0j
        state = lowest_state(operators.combine(unit(x)), guess, error, self._deadline)
        return Ground(x, state, (operators.apply(state) @ state.conj()).real)

    def susceptibility(self, ground: Ground, accurate: bool) -> np.ndarray:
        """The cheap bound inverts H - E₀ only within the span of the A_i ψ."""
        state, hamiltonian = ground.state, self._operators.combine(ground.x)
        energy = ground.x @ ground.means
        kicks = self._operators.apply(state)
        for kick, mean in zip(kicks, ground.means, strict=True):
            kick -= mean * state

        def excitation(vector: np.ndarray) -> np.ndarray:
            return hamiltonian(vector) - energy * vector + np.vdot(state, vector) * state

        trials = kicks.copy() if accurate else kicks
        if accurate:
            matrix = LinearOperator((len(state), len(state)), excitation, dtype=complex)
            for trial in trials:
                if not self._deadline.passed:
                    trial[:] = cg(matrix, trial, rtol=1e-2, maxiter=300)[0]
        real = trials.view(float)
        spend(_STREAMING_COST * len(real) * float(real.size))
        overlaps = real @ kicks.view(float).T
        costs = np.array([real @ excitation(trial).view(float) for trial in trials])
        return 2 * overlaps.T @ np.linalg.pinv(costs, rtol=1e-10, hermitian=True) @ overlaps


def lowest_state(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, error: float, deadline: Deadline
) -> np.ndarray:
    """Return the lowest eigenvector, to a residual of `error`, by restarted Lanczos.

    SciPy's `eigsh` treats a complex Hermitian matrix as a general one, and its full
    orthogonalisation costs more than these matrix-free products.
    """
    state = unit(start)
    krylov = np.empty((min(_KRYLOV_SIZE, len(state)), len(state)), complex)
    subtract = get_blas_funcs("axpy", (state,))
    for _ in range(_MOST_RESTARTS):
        krylov[0], diagonal, beside = state, [], list[float]()
        for k, vector in enumerate(krylov):
            following = apply(vector)
            diagonal.append(np.vdot(vector, following).real)
            following = subtract(vector, following, a=-diagonal[-1])
            if k:
                following = subtract(krylov[k - 1], following, a=-beside[-1])
            length = np.sqrt(np.vdot(following, following).real)
            mix = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[1][:, 0]
            converged = length * abs(mix[-1]) < error or deadline.passed
            if converged or k + 1 == len(krylov):
                break
            beside.append(length)
            np.multiply(following, 1 / length, out=krylov[k + 1])
        state = unit(mix.astype(complex) @ krylov[: len(mix)])
        if converged:
            break
    return state
