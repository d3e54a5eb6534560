"""State vectors on all the basis states, or on those with a given total Z alone."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from .._clock import spend
from .matrices import string_masks
from .paulis import Paulis
from .sums import PauliSums

_GATHER_COST = 300  # Measured, in operations of a matrix product for each amplitude.
_ENTRIES_AT_ONCE = 8e6  # Bounds the memory of a batch of vectors.


class Sector:
    """The basis states in which so many qubits are 1, or all of them if `ones` is None."""

    def __init__(self, num_qubits: int, ones: int | None) -> None:
        every = np.arange(2**num_qubits, dtype=np.int32)
        self.states = every if ones is None else every[np.bitwise_count(every) == ones]
        self._places = np.full(len(every), -1, np.int32)
        self._places[self.states] = np.arange(len(self.states))

    def __len__(self) -> int:
        return len(self.states)

    def embedded(self, state: np.ndarray) -> np.ndarray:
        """Return the vector on all the basis states."""
        whole = np.zeros(len(self._places), complex)
        whole[self.states] = state
        return whole

    def elements(self, strings: Paulis, bras: np.ndarray, ket: np.ndarray) -> np.ndarray:
        """Return Re ⟨bra|P|ket⟩ for each string P, and for each row of `bras`."""
        found, padded = np.zeros((len(strings), len(bras))), np.r_[ket, 0]
        masks, phases, factors = string_masks(strings, np.ones(len(strings)))
        order, bras, mask = np.argsort(masks, kind="stable"), bras.conj(), None
        for batch in np.array_split(order, 1 + int(len(order) * len(self) / _ENTRIES_AT_ONCE)):
            spend((_GATHER_COST + 2.0 * len(bras)) * len(batch) * len(self))
            kets = np.empty((len(batch), len(self)), ket.dtype)
            for row, k in zip(kets, batch, strict=True):
                if masks[k] != mask:
                    sources = self.states ^ (mask := masks[k])
                    moved = padded[self._places[sources]]
                np.multiply(moved, _signs(sources, phases[k]), out=row)
            found[batch] = (factors[batch, None] * (kets @ bras.T)).real
        return found

    def entries(self, sums: PauliSums) -> Iterator[tuple[np.ndarray, np.ndarray, sparse.coo_array]]:
        """For each set of flipped qubits, yield rows, columns, and the operators' entries."""
        masks, phases, factors = string_masks(sums.terms, np.ones(len(sums.terms)))
        factors, uses = np.real_if_close(factors), sums.matrix.tocsc()
        for mask in np.unique(masks):
            terms = np.flatnonzero(masks == mask)
            spend(_GATHER_COST * float(len(terms)) * len(self))
            columns = self._places[self.states ^ mask]
            rows = np.flatnonzero(columns >= 0).astype(np.int32)
            weights = uses[:, terms].tocsr()
            owners = np.flatnonzero(np.diff(weights.indptr))
            signs = np.array([_signs(self.states[rows] ^ mask, phases[t]) for t in terms])
            values = (weights[owners].toarray() * factors[terms]) @ signs
            places = np.repeat(owners, len(rows)), np.tile(np.arange(len(rows)), len(owners))
            shape = (len(sums), len(rows))
            yield rows, columns[rows], sparse.coo_array((values.ravel(), places), shape)


class SectorSums:
    """Operators that conserve the total Z, as sparse matrices of one pattern within a sector."""

    def __init__(self, sums: PauliSums, sector: Sector) -> None:
        rows, columns, parts = zip(*sector.entries(sums), strict=True)
        row, column, entries = np.hstack(rows), np.hstack(columns), sparse.hstack(parts, "coo")
        self.dimension, self.dtype, self._count = len(sector), entries.dtype, len(sums)
        self._entries, self._order = entries.T, np.argsort(row, kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(row, minlength=len(sector)))]
        self._pattern = column[self._order], starts.astype(np.int32)
        places = entries.row * np.int64(len(sector)) + row[entries.col], column[entries.col]
        shape = len(sums) * len(sector), len(sector)
        self._stack = sparse.coo_array((entries.data, places), shape)

    def apply(self, state: np.ndarray) -> np.ndarray:
        """Return A_i |state⟩ for every i, as rows."""
        return (self._stack @ state).reshape(self._count, self.dimension)

    def combine(self, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that applies Σ x_i A_i to a vector, or to rows of vectors."""
        data = np.reshape(self._entries @ x, -1)[self._order]
        matrix = sparse.csr_array((data, *self._pattern), (self.dimension,) * 2)

        def apply(states: np.ndarray) -> np.ndarray:
            spend(_GATHER_COST / 10 * matrix.nnz * float(states.size) / self.dimension)
            return np.ascontiguousarray((matrix @ states.T).T)

        return apply


def _signs(states: np.ndarray, mask: int) -> np.ndarray:
    return 1 - 2 * (np.bitwise_count(states & mask) & 1).view(np.int8)
