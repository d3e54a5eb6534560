"""Pauli sums as matrices, for the solvers."""

from functools import lru_cache
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse
from scipy.linalg import hadamard

from .paulis import Paulis
from .stack import MatrixStack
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
    full = _fills_matrix(sums.sizes, sums.num_qubits)
    if full.all():
        rows = _dense_matrices(sums.terms, sums.matrix.toarray()).reshape(-1, 2**sums.num_qubits)
        return MatrixStack(rows if rows.imag.any() else rows.real.copy())
    filled = iter(_dense_matrices(sums.terms, sums.matrix[full].toarray()) if full.any() else ())
    blocks = [
        sparse.csr_array(next(filled)) if is_full else sparse_matrix(*sums.entries(i))
        for i, is_full in enumerate(full)
    ]
    return MatrixStack.of(sparse.vstack(blocks, format="csr"))


def sparse_matrix(terms: Paulis, coefficients: np.ndarray) -> sparse.csr_array:
    """Return Σ_t coefficients[t] terms[t]."""
    operator = SparsePauliOp(terms.to_qiskit(), coefficients)
    return sparse.csr_array(operator.to_matrix(sparse=True, force_serial=True))


def dense_matrix(terms: Paulis, coefficients: np.ndarray) -> np.ndarray:
    """Return Σ_t coefficients[t] terms[t]."""
    if _fills_matrix(len(terms), terms.num_qubits):
        return _dense_matrices(terms, coefficients[None])[0]
    return sparse_matrix(terms, coefficients).toarray()


def spectral_range(terms: Paulis, coefficients: np.ndarray) -> tuple[float, float]:
    """Return the least and greatest eigenvalue of a sum, or a bound on them if it is wide."""
    active = np.flatnonzero(np.bincount(terms.codes[terms.codes > 0] >> 2))
    if len(terms) <= 1 or len(active) > 8:
        return -abs(coefficients).sum(), abs(coefficients).sum()
    if len(active) < terms.num_qubits:
        terms = Paulis.from_letters(terms.letters()[:, active])
    scale = abs(coefficients).max()
    values = scale * np.linalg.eigvalsh(dense_matrix(terms, coefficients / scale))
    return values[0], values[-1]


def _fills_matrix(num_terms: Any, num_qubits: int) -> Any:
    """Tell, for a count of terms or for an array of them, whether a dense build is cheaper."""
    return num_terms > 4.0 ** (num_qubits - 1)


def string_masks(
    paulis: Paulis, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (x, z, factor): a string maps |j⟩ to factor (-1)^(j·z) |j xor x⟩."""
    letters, powers = paulis.letters(), 1 << np.arange(paulis.num_qubits, dtype=np.int32)
    phases = np.array([1, 1j, -1, -1j])[(letters == 3).sum(axis=1) % 4]
    return (letters & 1) @ powers, (letters >> 1) @ powers, coefficients * phases


def _dense_matrices(terms: Paulis, coefficients: np.ndarray) -> np.ndarray:
    """Return one sum for each row of `coefficients`."""
    # The sum over z is a Hadamard transform: far cheaper than adding up 4^n strings.
    x, z, factors = string_masks(terms, coefficients)
    indices = np.arange(2**terms.num_qubits)
    table = np.zeros((len(coefficients), len(indices), len(indices)), complex)
    table[:, x, z] = factors
    signs = _hadamard(len(indices))
    return (table @ signs)[:, indices[:, None] ^ indices, indices]


@lru_cache(maxsize=1)
def _hadamard(dimension: int) -> np.ndarray:
    return hadamard(dimension, float)


def _single_paulis(paulis: Paulis, coefficients: np.ndarray) -> sparse.csr_array:
    # Each row of a Pauli matrix has one entry, so thousands of them are built in one go.
    x, z, factors = string_masks(paulis, coefficients)
    dimension = 2**paulis.num_qubits
    columns = np.arange(dimension, dtype=np.int32) ^ x[:, None]
    odd = np.bitwise_count(columns & z[:, None]) & 1
    data = np.where(odd, -factors[:, None], factors[:, None])
    entries = (data.ravel(), columns.ravel(), np.arange(data.size + 1))
    return sparse.csr_array(entries, shape=(data.size, dimension))
