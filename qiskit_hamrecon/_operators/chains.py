"""Lay a Pauli sum along a chain, as a matrix product operator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .paulis import REAL_LETTERS
from .sums import PauliSums

_BEFORE, _AFTER = 0, 1  # A bond's states outside any string. The others are strings under way.


@dataclass(frozen=True, eq=False)
class Chain:
    """Operators with their qubits renumbered, so that those which interact lie close together.

    Attributes:
        order: The qubit at each site.
    """

    sums: PauliSums
    order: np.ndarray

    @classmethod
    def of(cls, sums: PauliSums) -> "Chain":
        order = reverse_cuthill_mckee(sums.terms.links(), symmetric_mode=True)
        options = (cls(sums, np.arange(sums.num_qubits)), cls(sums.on(order), order))
        return min(options, key=lambda chain: sum(len(word) for _, word in chain.words))

    def along(self, others: PauliSums) -> "Chain":
        """Lay other operators along the same chain."""
        return Chain(others.on(self.order), self.order)

    def __len__(self) -> int:
        return self.sums.num_qubits

    @cached_property
    def words(self) -> list[tuple[int, tuple[int, ...]]]:
        """Each term's first site, and its letters from there to its last."""
        return self.sums.terms.words()

    @cached_property
    def phases(self) -> np.ndarray:
        """The factor before each term's product of `REAL_LETTERS`."""
        return np.real_if_close(1j ** np.sum(self.sums.terms.codes & 3 == 3, axis=1))

    @property
    def width(self) -> int:
        """The largest bond dimension of the operator."""
        return 2 + max(map(len, self._bonds))

    def operator(self, x: np.ndarray) -> list[np.ndarray]:
        """Return Σ x_i A_i as tensors [left, right, out, in]: from bond state 0 to bond state 1."""
        bonds, weights = self._bonds, (x @ self.sums.matrix) * self.phases
        tensors = [
            np.zeros((2 + len(bonds[site]), 2 + len(bonds[site + 1]), 2, 2), weights.dtype)
            for site in range(len(self))
        ]
        for tensor in tensors:
            tensor[_BEFORE, _BEFORE] = tensor[_AFTER, _AFTER] = np.eye(2)
        for (first, word), weight in zip(self.words, weights, strict=True):
            left = _BEFORE
            for site, letter in enumerate(word[:-1], first):
                right = bonds[site + 1][word[: site + 1 - first]]
                tensors[site][left, right], left = REAL_LETTERS[letter], right
            tensors[first + len(word) - 1][left, _AFTER] += weight * REAL_LETTERS[word[-1]]
        return tensors

    @cached_property
    def _bonds(self) -> list[dict[tuple[int, ...], int]]:
        """Before each site, the state of each string under way. Strings share their beginnings."""
        bonds: list[dict[tuple[int, ...], int]] = [{} for _ in range(len(self) + 1)]
        for first, word in self.words:
            for done in range(1, len(word)):
                bonds[first + done].setdefault(word[:done], 2 + len(bonds[first + done]))
        return bonds
