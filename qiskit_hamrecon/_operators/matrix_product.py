"""A matrix product state.

In right-canonical form the sites beyond a string contract to the identity, so its value costs only
its own length, and shots can be drawn site by site (Ferris and Vidal, Phys. Rev. B 85, 165146).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .paulis import REAL_LETTERS, TO_Z, Paulis

_ERROR_SHARE = 0.1  # Measured on DMRG states: the most that values stray, over the truncation.
_NEGLIGIBLE = 1e-8  # Below this, they stray by no more than exact data may.
_LOW_RANK = 0.05  # A guess: with a larger last Schmidt value, the state may be exact, as a GHZ is.
_ROUNDING = 1e-14  # Even with room to spare, the search for an MPS has stopped somewhere.


class MatrixProductState:
    """`tensors` have the axes (left bond, qubit, right bond), in any gauge and of any norm.

    Qubit q is at the site `sites[q]`, by default at site q.
    """

    def __init__(self, tensors: Sequence[np.ndarray], sites: np.ndarray | None = None) -> None:
        self._sites = np.arange(len(tensors)) if sites is None else sites
        for site, tensor in enumerate(tensors):
            if tensor.shape[1] != 2:
                raise ValueError(
                    f"Site {site} of the MPS has {tensor.shape[1]} states. Give qubits."
                )
        self._tensors, carried = list(tensors), np.ones((1, 1))
        for site in reversed(range(len(tensors))):
            tensor = tensors[site] @ carried
            rows, upper = np.linalg.qr(tensor.reshape(len(tensor), -1).T)
            if not 0 < (norm := np.linalg.norm(upper)) < np.inf:
                raise ValueError(
                    "The MPS is zero, or holds NaN or infinity. Check how it was made."
                )
            self._tensors[site], carried = rows.T.reshape(-1, 2, tensor.shape[2]), upper.T / norm

    @property
    def num_qubits(self) -> int:
        return len(self._tensors)

    @property
    def error(self) -> float:
        """The error of each value, if the Schmidt values show that the state was truncated."""
        return _ERROR_SHARE * self.truncation if _NEGLIGIBLE < self.truncation < _LOW_RANK else 0.0

    @cached_property
    def truncation(self) -> float:
        """The last Schmidt value that was kept, at the bond where that is largest.

        A bond that holds all the states of its shorter side has lost nothing.
        """
        worst, left = _ROUNDING, np.ones((1, 1))
        for site, tensor in enumerate(self._tensors[:-1], 1):
            merged = (left @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
            _, sizes, turn = np.linalg.svd(merged, full_matrices=False)
            left = sizes[:, None] * turn
            if len(sizes) < 2 ** min(site, self.num_qubits - site):
                worst = max(worst, float(sizes[-1]))
        return worst

    def values(self, paulis: Paulis) -> np.ndarray:
        """Take the strings in dictionary order, so that each continues from the one before it."""
        words = paulis.moved(self._sites, self.num_qubits).words()
        values, site, done = np.empty(len(words), complex), 0, tuple[int, ...]()
        blocks = [np.ones((1, 1))]  # All before `site`, and then with each letter `done`.
        for index in sorted(range(len(words)), key=words.__getitem__):
            first, word = words[index]
            while site < first:
                blocks, site, done = [self._extended(blocks[0], site, 0)], site + 1, ()
            shared = next(
                (k for k, (a, b) in enumerate(zip(done, word, strict=False)) if a != b),
                min(len(done), len(word)),
            )
            del blocks[shared + 1 :]
            for k in range(shared, len(word)):
                blocks.append(self._extended(blocks[-1], site + k, word[k]))
            values[index], done = blocks[-1].trace(), word
        return (values * 1j ** np.sum(paulis.codes & 3 == 3, axis=1)).real

    def sample(
        self, basis: str, shots: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return outcomes, with qubit q in column q, and how often each was seen.

        Shots that agree so far share one vector, and a binomial draw divides them.
        """
        vectors, counts = np.ones((1, 1), complex), np.array([shots])
        bits = np.zeros((1, self.num_qubits), bool)
        for site, qubit in enumerate(np.argsort(self._sites)):
            tensor = TO_Z[basis[-1 - qubit]] @ self._tensors[site]
            branches = (vectors @ tensor.reshape(len(tensor), -1)).reshape(len(vectors), 2, -1)
            chances = np.vecdot(branches, branches).real
            ones = rng.binomial(counts, chances[:, 1] / chances.sum(axis=1))
            split = np.c_[counts - ones, ones]
            before, bit = np.nonzero(split)
            vectors = branches[before, bit] / np.sqrt(chances[before, bit, None])
            bits, counts = bits[before], split[before, bit]
            bits[:, qubit] = bit
        return bits, counts.astype(float)

    def _extended(self, block: np.ndarray, site: int, letter: int) -> np.ndarray:
        """Carry ⟨ψ|...|ψ⟩, open on its two bonds, across one more site."""
        tensor = self._tensors[site]
        ket = REAL_LETTERS[letter] @ (block @ tensor.reshape(len(tensor), -1)).reshape(tensor.shape)
        return tensor.reshape(-1, tensor.shape[2]).conj().T @ ket.reshape(-1, tensor.shape[2])
