"""Any eigenstate of a few qubits, by diagonalisation."""

from typing import NamedTuple

import numpy as np

from ..._operators.decompositions import eigh
from ..._operators.matrices import matrix_stack
from ..._operators.sectors import Sector
from ..._operators.stack import MatrixStack
from ..._operators.sums import PauliSums
from ..fit import unit
from ..levels.eigenstate import DEGENERATE
from .engine import Engine, Excitations, Ground

MOST_QUICK_QUBITS = 8  # Measured: beyond this, Lanczos finds a ground state sooner.


class _Level(NamedTuple):
    vector: np.ndarray
    gaps: np.ndarray
    vectors: np.ndarray


class Dense(Engine):
    """Gives the ground state, or if it `follows`, the level that is most like the last state."""

    patience = 2

    def __init__(self, sums: PauliSums, follows: bool = False) -> None:
        self.sums, self.most_steps, self._follows = sums, 100 + 20 * len(sums), follows
        self.is_quick = sums.num_qubits <= MOST_QUICK_QUBITS
        self._stack, self._space = matrix_stack(sums), Sector(sums.num_qubits, None)

    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        energies, vectors = eigh(self._stack.combine(x))
        if start is None or not self._follows:
            return self.level(x, energies, vectors, 0)
        return self.level(x, energies, vectors, abs(start.state.vector.conj() @ vectors).argmax())

    def mirrored(self, ground: Ground, signs: np.ndarray) -> Ground:
        x = signs * ground.x
        return self.level(x, *eigh(self._stack.combine(x)), ground.levels[0])

    def next_state(self, ground: Ground) -> Ground:
        """Within a degenerate level, take a random state: its basis states may be special."""
        (first, last), (_, gaps, vectors) = ground.levels, ground.state
        level = (
            vectors[:, first : last + 1] if first < last else vectors[:, [(last + 1) % len(gaps)]]
        )
        vector = unit(level @ np.random.default_rng(0).normal(size=level.shape[1]))
        return Ground(ground.x, _Level(vector, gaps, vectors), self._stack.means(vector))

    def level(self, x: np.ndarray, energies: np.ndarray, vectors: np.ndarray, index: int) -> Ground:
        gaps, vector = energies - energies[index], vectors[:, index]
        first, last = np.flatnonzero(abs(gaps) < DEGENERATE)[[0, -1]].tolist()
        means = self._stack.means(vector)
        return Ground(x, _Level(vector, gaps, vectors), means, levels=(first, last))

    def values(self, ground: Ground, observables: PauliSums) -> np.ndarray:
        vector = ground.state.vector
        strings = self._space.elements(observables.terms, vector[None], vector)
        return observables.matrix @ strings[:, 0]

    def slopes(self, ground: Ground, observables: PauliSums, directions: np.ndarray) -> np.ndarray:
        vector, gaps, vectors = ground.state
        kicks = directions @ self._stack.apply(vector) @ vectors.conj()
        changes = kicks / np.where(abs(gaps) < DEGENERATE, np.inf, -gaps) @ vectors.T
        return 2 * observables.matrix @ self._space.elements(observables.terms, changes, vector)

    def vector(self, ground: Ground) -> np.ndarray:
        return ground.state.vector.astype(complex)

    def excitations(self, ground: Ground) -> Excitations:
        return exact_excitations(self._stack, unit(ground.x), self.vector(ground))


def exact_excitations(operators: MatrixStack, x: np.ndarray, vector: np.ndarray) -> Excitations:
    energies, vectors = eigh(operators.combine(x))
    gaps = energies - abs(vector.conj() @ vectors) ** 2 @ energies
    return Excitations(gaps, vectors, lambda sums: matrix_stack(sums).deviation(vector))
