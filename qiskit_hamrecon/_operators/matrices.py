"""Pauli sums as matrices, for the solvers."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from .._solvers.stack import MatrixStack
from .paulis import Paulis
from .sums import PauliSums

MAX_DENSE_QUBITS = 12


def require_dense(num_qubits: int, what: str, mend: str) -> None:
    """Refuse, before anything is allocated, a size at which H cannot be diagonalised."""
    if num_qubits > MAX_DENSE_QUBITS:
        raise ValueError(
            f"{what} needs dense matrices, and {num_qubits} qubits are too many: "
            f"the limit is {MAX_DENSE_QUBITS} qubits. {mend}"
        )


def matrix_stack(sums: PauliSums) -> MatrixStack:
    """Return the traceless parts of `sums`, stored sparsely unless they are dense."""
    if (sums.sizes == 1).all():
        return MatrixStack.of(_single_paulis(sums.terms[sums.matrix.indices], sums.matrix.data))
    blocks = [sparse_matrix(*sums.entries(i)) for i in range(len(sums))]
    return MatrixStack.of(sparse.vstack(blocks, format="csr"))


def sparse_matrix(terms: Paulis, coefficients: np.ndarray) -> sparse.csr_array:
    """Return Σ_t coefficients[t] terms[t]."""
    operator = SparsePauliOp(terms.to_qiskit(), coefficients)
    return sparse.csr_array(operator.to_matrix(sparse=True, force_serial=True))


def spectral_range(terms: Paulis, coefficients: np.ndarray) -> tuple[float, float]:
    """Return the least and greatest eigenvalue of a sum, or a bound on them if it is wide."""
    letters = terms.letters()
    letters = letters[:, letters.any(axis=0)]
    if len(terms) <= 1 or letters.shape[1] > 8:
        return -abs(coefficients).sum(), abs(coefficients).sum()
    scale = abs(coefficients).max()
    matrix = sparse_matrix(Paulis.from_letters(letters), coefficients / scale).toarray()
    values = scale * np.linalg.eigvalsh(matrix)
    return values[0], values[-1]


def _single_paulis(paulis: Paulis, coefficients: np.ndarray) -> sparse.csr_array:
    # Each row of a Pauli matrix has one entry, so thousands of them are built in one go.
    letters, dimension = paulis.letters(), 2**paulis.num_qubits
    powers = 1 << np.arange(paulis.num_qubits, dtype=np.int32)
    columns = np.arange(dimension, dtype=np.int32) ^ ((letters & 1) @ powers)[:, None]
    odd = np.bitwise_count(columns & ((letters >> 1) @ powers)[:, None]) & 1
    factors = coefficients * np.array([1, 1j, -1, -1j])[(letters == 3).sum(axis=1) % 4]
    data = np.where(odd, -factors[:, None], factors[:, None])
    entries = (data.ravel(), columns.ravel(), np.arange(data.size + 1))
    return sparse.csr_array(entries, shape=(data.size, dimension))
