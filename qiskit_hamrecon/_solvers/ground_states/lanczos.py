"""Ground states as whole vectors, by the Lanczos method."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal, get_blas_funcs

from ..._clock import Deadline, spend
from ..._operators.chains import Chain
from ..._operators.matrices import matrix_stack
from ..._operators.matrix_free import MatrixFreeSums
from ..._operators.sectors import Sector, SectorSums
from ..._operators.sums import PauliSums
from ..fit import unit
from .dense import exact_excitations
from .engine import Engine, Excitations, Ground, resolved
from .tangent_space import rough_excitations, tensors_of

_STREAMING_COST = 20  # Measured: a product with one long vector waits for the memory.
_KRYLOV_SIZE, _MOST_RESTARTS = 40, 50  # The first bounds the memory: that many state vectors.
_ENTRIES_AT_ONCE = 2e7  # Likewise for conjugate gradients, which hold six times as many.
_MOST_QUICK_AMPLITUDES = 2**14
_NEXT_STATE_ERROR = 1e-4  # Only its energy is wanted, which errs by the square of this.
_MOST_DIAGONALISED_QUBITS = 10  # Measured: the whole spectrum takes a second here.


class Lanczos(Engine):
    """Its states are arrays: on the basis states with so many `ones`, if that is conserved."""

    patience = 8  # Tuned on the ground-state benchmark.

    def __init__(self, sums: PauliSums, deadline: Deadline, ones: int | None = None) -> None:
        self.sums, self._sector, self._deadline = sums, Sector(sums.num_qubits, ones), deadline
        self._operators = MatrixFreeSums(sums) if ones is None else SectorSums(sums, self._sector)
        self._rng, self.most_steps = np.random.default_rng(0), 100 + 20 * len(sums)
        self.is_quick = len(self._sector) <= _MOST_QUICK_AMPLITUDES

    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        operators = self._operators
        guess = start.state if start else self._rng.standard_normal(operators.dimension)
        hamiltonian = operators.combine(unit(x))
        state = lowest_state(hamiltonian, guess.astype(operators.dtype), error, self._deadline)
        return Ground(x, state, (operators.apply(state) @ state.conj()).real)

    def next_state(self, ground: Ground) -> Ground:
        guess = self._rng.standard_normal(len(ground.state)).astype(ground.state.dtype)
        state = lowest_state(self._excitation(ground), guess, _NEXT_STATE_ERROR, self._deadline)
        return Ground(ground.x, state, (self._operators.apply(state) @ state.conj()).real)

    def values(self, ground: Ground, observables: PauliSums) -> np.ndarray:
        return self._elements(observables, ground.state[None], ground.state)[:, 0]

    def slopes(self, ground: Ground, observables: PauliSums, directions: np.ndarray) -> np.ndarray:
        kicks, excitation = self._kicks(ground), self._excitation(ground)
        groups = np.array_split(directions, 1 + int(kicks.size / _ENTRIES_AT_ONCE))
        changes = (resolved(g @ kicks, excitation, self._deadline) for g in groups if len(g))
        if observables is self.sums:
            return -2 * np.hstack([kicks.view(float) @ rows.view(float).T for rows in changes])
        return -2 * np.hstack([self._elements(observables, rows, ground.state) for rows in changes])

    def susceptibility(self, ground: Ground, accurate: bool) -> np.ndarray:
        """The cheap bound inverts H - E₀ only within the span of the A_i ψ."""
        if accurate:
            slopes = super().susceptibility(ground, accurate)
            return (slopes + slopes.T) / 2
        kicks, excitation = self._kicks(ground), self._excitation(ground)
        real = kicks.view(float)
        spend(_STREAMING_COST * len(real) * float(real.size))
        overlaps = real @ real.T
        costs = np.array([real @ excitation(kick).view(float) for kick in kicks])
        return 2 * overlaps @ np.linalg.pinv(costs, rtol=1e-10, hermitian=True) @ overlaps

    def vector(self, ground: Ground) -> np.ndarray:
        return self._sector.embedded(ground.state)

    def excitations(self, ground: Ground) -> Excitations:
        x, vector = unit(ground.x), self.vector(ground)
        if self.sums.num_qubits <= _MOST_DIAGONALISED_QUBITS:
            return exact_excitations(matrix_stack(self.sums), x, vector)
        chain = Chain.of(self.sums)
        return rough_excitations(tensors_of(np.real_if_close(vector), chain), chain, x)

    def _elements(self, observables: PauliSums, bras: np.ndarray, ket: np.ndarray) -> np.ndarray:
        return observables.matrix @ self._sector.elements(observables.terms, bras, ket)

    def _kicks(self, ground: Ground) -> np.ndarray:
        kicks = self._operators.apply(ground.state)
        for kick, mean in zip(kicks, ground.means, strict=True):
            kick -= mean * ground.state
        return kicks

    def _excitation(self, ground: Ground) -> Callable[[np.ndarray], np.ndarray]:
        """Return H - E₀, with the state itself lifted so that rounding cannot make it grow."""
        state, hamiltonian = ground.state, self._operators.combine(ground.x)

        def apply(rows: np.ndarray) -> np.ndarray:
            images = hamiltonian(rows)
            for image, row in zip(np.atleast_2d(images), np.atleast_2d(rows), strict=True):
                image += np.vdot(state, row) * state - (ground.x @ ground.means) * row
            return images

        return apply


def lowest_state(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, error: float, deadline: Deadline
) -> np.ndarray:
    """Return the lowest eigenvector, to a residual of `error`, by restarted Lanczos.

    SciPy's `eigsh` treats a complex Hermitian matrix as a general one, and its full
    orthogonalisation costs more than these matrix-free products.
    """
    state = unit(start)
    krylov = np.empty((min(_KRYLOV_SIZE, len(state)), len(state)), state.dtype)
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
        state = unit(mix.astype(state.dtype) @ krylov[: len(mix)])
        if converged:
            break
    return state
