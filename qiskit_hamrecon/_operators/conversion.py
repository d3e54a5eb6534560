"""Convert one operator, of any kind that Qiskit or NumPy has, to a Hermitian `SparsePauliOp`."""

from typing import Any

import numpy as np
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp
from scipy import sparse

from .._checks import brief, holds_quantum_object
from .paulis import MAX_QUBITS

MAX_MATRIX_QUBITS = 10
MAX_EXPANDED_TERMS = 4**MAX_MATRIX_QUBITS


def expanded(observable: SparseObservable, place: str) -> SparsePauliOp:
    projectors = (int(np.sum(np.array(term.bit_terms) > 3)) for term in observable)
    if sum(2.0 ** min(count, 99) for count in projectors) > MAX_EXPANDED_TERMS:
        raise ValueError(
            f"{place} has projectors that make over {MAX_EXPANDED_TERMS:,} Pauli terms: one on k "
            "qubits makes 2^k. Use local operators."
        )
    check_width(observable.num_qubits, place)
    return SparsePauliOp.from_sparse_observable(observable)


def check_width(num_qubits: int, place: str) -> None:
    if num_qubits > MAX_QUBITS:
        raise ValueError(f"{place} acts on {num_qubits} qubits; the limit is {MAX_QUBITS}.")


def to_pauli_op(item: Any, place: str) -> SparsePauliOp:
    if isinstance(item, SparsePauliOp):
        return item
    if isinstance(item, Pauli):
        return SparsePauliOp(item)
    if isinstance(item, SparseObservable):
        return expanded(item, place)
    if isinstance(item, SparseObservable.Term):
        return expanded(item.to_observable(), place)
    if hasattr(item, "hamiltonian"):
        raise TypeError(f"{place} is {brief(item)}. Pass its `hamiltonian`.")
    if isinstance(item, Operator):
        item = item.data
    if (getattr(item, "num_qubits", None) or 0) > MAX_MATRIX_QUBITS or (
        isinstance(item, list | tuple) and holds_quantum_object(item)
    ):
        raise TypeError(f"{place} is {brief(item)}. Give each operator as one SparsePauliOp.")
    try:
        matrix: Any = item if sparse.issparse(item) else np.asarray(item, complex)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    size = matrix.shape[0] if matrix.ndim == 2 else 0
    if size < 2 or matrix.shape != (size, size) or size & (size - 1):
        raise TypeError(
            f"{place} is {brief(item)}. Give a SparsePauliOp, Pauli, label, SparseObservable, "
            "Operator, or a Hermitian 2^n by 2^n array."
        )
    if size > 2**MAX_MATRIX_QUBITS:
        raise ValueError(
            f"{place} is a matrix on {size.bit_length() - 1} qubits; the limit for matrices is "
            f"{MAX_MATRIX_QUBITS}. Give it as a SparsePauliOp."
        )
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    scale = abs(matrix).max()
    if not np.isfinite(scale):
        raise ValueError(f"{place} holds NaN or infinity. Replace it with a finite number.")
    return SparsePauliOp.from_operator(matrix, atol=1e-15 * scale, rtol=0)


def real_coefficients(op: SparsePauliOp, place: str) -> np.ndarray:
    try:
        coefficients = op.coeffs.astype(complex)
    except (TypeError, RuntimeError):
        raise ValueError(
            f"{place} has unbound parameters. Bind them with `assign_parameters` first."
        ) from None
    if not np.isfinite(coefficients).all():
        raise ValueError(f"{place} holds NaN or infinity. Replace it with a finite number.")
    # Repeated terms may cancel each other's imaginary parts, as in A + A†.
    limit = 1e-9 * abs(coefficients).max(initial=0)
    if (abs(coefficients.imag) > limit).any():
        merged = op.simplify(atol=0, rtol=0).coeffs.astype(complex)
        if (abs(merged.imag) > limit).any():
            raise ValueError(
                f"{place} is not Hermitian: a Pauli term has a complex coefficient. "
                "Use (A + A.adjoint()) / 2, or split it into two Hermitian operators."
            )
    return coefficients.real
