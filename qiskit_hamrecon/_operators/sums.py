"""Lists of Hermitian operators, stored as one sparse matrix over their distinct Pauli terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from .paulis import Paulis


@dataclass(frozen=True, eq=False)
class PauliSums:
    """The operators offsets[i] + Σ_t matrix[i, t] terms[t]. No term is the identity."""

    terms: Paulis
    matrix: sparse.csr_array
    offsets: np.ndarray

    @classmethod
    def collect(
        cls, owners: np.ndarray, paulis: Paulis, coefficients: np.ndarray, count: int
    ) -> PauliSums:
        """Add up coefficients[k] * paulis[k] into operator owners[k], of `count` operators."""
        constant = paulis.weights == 0
        offsets = np.bincount(owners[constant], coefficients[constant], count).astype(float)
        terms, columns = paulis[~constant].unique()
        entries = (coefficients[~constant], (owners[~constant], columns))
        return cls._pruned(terms, sparse.csr_array(entries, shape=(count, len(terms))), offsets)

    @classmethod
    def of_paulis(cls, paulis: Paulis) -> PauliSums:
        """Make each Pauli string an operator of its own."""
        return cls.collect(np.arange(len(paulis)), paulis, np.ones(len(paulis)), len(paulis))

    @classmethod
    def join(cls, parts: Sequence[PauliSums]) -> PauliSums:
        """Concatenate lists on the same qubits."""
        entries = sparse.block_diag([part.matrix for part in parts], format="coo")
        paulis = Paulis.join([part.terms for part in parts])[entries.col]
        joined = cls.collect(entries.row, paulis, entries.data, entries.shape[0])
        return cls(joined.terms, joined.matrix, np.concatenate([part.offsets for part in parts]))

    @classmethod
    def _pruned(cls, terms: Paulis, matrix: sparse.csr_array, offsets: np.ndarray) -> PauliSums:
        matrix.eliminate_zeros()
        used = np.bincount(matrix.indices, minlength=len(terms)) > 0
        if used.all():
            return cls(terms, matrix, offsets)
        return cls(terms[used], matrix[:, np.flatnonzero(used)], offsets)

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, index: np.ndarray) -> PauliSums:
        return self._pruned(self.terms, self.matrix[index], self.offsets[index])

    @property
    def num_qubits(self) -> int:
        return self.terms.num_qubits

    def on(self, qubits: np.ndarray) -> PauliSums:
        """Renumber operators that act only on these `qubits`, so that `qubits[k]` becomes k."""
        return PauliSums(self.terms.on(qubits), self.matrix, self.offsets)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of terms in each operator."""
        return np.diff(self.matrix.indptr)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the operators are just the `terms`, in their order."""
        in_order = np.array_equal(self.matrix.indices, np.arange(len(self)))
        return in_order and bool((self.sizes == 1).all() and (self.matrix.data == 1).all())

    @cached_property
    def owners(self) -> np.ndarray:
        """The operator to which each stored entry of `matrix` belongs."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def norms(self) -> np.ndarray:
        """√(tr A² / d) of each traceless part."""
        return np.sqrt(np.bincount(self.owners, self.matrix.data**2, len(self)))

    @cached_property
    def largest(self) -> np.ndarray:
        """The size of each operator's largest Pauli term."""
        sizes = np.zeros(len(self))
        np.maximum.at(sizes, self.owners, abs(self.matrix.data))
        return sizes

    @cached_property
    def normalised(self) -> PauliSums:
        """The traceless parts, scaled to norm 1."""
        matrix = self.matrix.copy()
        matrix.data /= self.norms[self.owners]
        return PauliSums(self.terms, matrix, np.zeros(len(self)))

    @cached_property
    def supports(self) -> sparse.csr_array:
        """[operator, qubit], with 1 where the operator acts."""
        return sparse.csr_array(abs(self.matrix) @ self.terms.incidence() > 0, dtype=float)

    def mean_weights(self) -> np.ndarray:
        """Return the number of qubits in a typical term of each operator."""
        weights = self.matrix.data**2 * self.terms.weights[self.matrix.indices]
        return np.bincount(self.owners, weights, len(self)) / self.norms**2

    @cached_property
    def gram(self) -> np.ndarray:
        """tr A_i A_j / d of the traceless parts."""
        if 4 * self.matrix.nnz > len(self) * len(self.terms):
            dense = self.matrix.toarray()
            return dense @ dense.T
        return (self.matrix @ self.matrix.T).toarray()

    def mixed(self, mixing: np.ndarray | sparse.csr_array) -> PauliSums:
        """Return the combinations that the rows of `mixing` give."""
        matrix = sparse.csr_array(mixing) @ self.matrix
        return self._pruned(self.terms, matrix, mixing @ self.offsets)

    def total(self, coefficients: np.ndarray) -> SparsePauliOp:
        """Return Σ_i coefficients[i] A_i."""
        return _to_qiskit(self.terms, coefficients @ self.matrix, coefficients @ self.offsets)

    def entries(self, index: int | np.integer) -> tuple[Paulis, np.ndarray]:
        """Return the terms of one operator and their coefficients."""
        span = slice(*self.matrix.indptr[index : index + 2])
        return self.terms[self.matrix.indices[span]], self.matrix.data[span]

    def lone_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the operators that have one term, the place of that term, and its coefficient."""
        single = np.flatnonzero(self.sizes == 1)
        starts = self.matrix.indptr[single]
        return single, self.matrix.indices[starts], self.matrix.data[starts]

    def to_qiskit(self) -> list[SparsePauliOp]:
        return [_to_qiskit(*self.entries(i), self.offsets[i]) for i in range(len(self))]

    def names(self) -> list[str]:
        """Describe each operator by its first term."""
        if not len(self.terms):
            return ["I"] * len(self)
        starts = self.matrix.indptr[:-1].clip(max=self.matrix.nnz - 1)
        firsts = self.terms[self.matrix.indices[starts]].names()
        return [
            "I" if size == 0 else first if size == 1 else f"{first} + ..."
            for first, size in zip(firsts, self.sizes, strict=True)
        ]


def _to_qiskit(terms: Paulis, coefficients: np.ndarray, offset: float) -> SparsePauliOp:
    if offset or not len(terms):
        terms = Paulis(np.pad(terms.codes, ((1, 0), (0, 0))), terms.num_qubits)
        coefficients = np.r_[offset, coefficients]
    return SparsePauliOp(terms.to_qiskit(), coefficients)
