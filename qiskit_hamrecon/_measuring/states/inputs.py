"""From whatever a user calls a state to one that can be measured."""

from numbers import Number
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector

from ..._checks import comes_from, holds_quantum_object
from ..._operators.matrix_product import MatrixProductState
from .dense import DenseState
from .tensor_networks import of_quimb, of_tenpy

State = DenseState | MatrixProductState

_ROUNDED = 1e-5  # How far from Hermitian and positive a density matrix may be, from rounding.
_CHECKED_DIMENSION = 2048  # Up to here, positivity is tested in under a second.


def is_state(thing: Any) -> bool:
    """Tell one state from a circuit, and from a list of states."""
    if isinstance(thing, list | tuple):
        return bool(thing) and (
            all(isinstance(entry, Number) for entry in thing) or _is_density_matrix(thing)
        )
    known = isinstance(thing, Statevector | DensityMatrix | np.ndarray | State)
    return known or comes_from(thing, "tenpy") or comes_from(thing, "quimb")


def as_state(thing: Any) -> State:
    if isinstance(thing, State):
        return thing
    if comes_from(thing, "tenpy"):
        return of_tenpy(thing)
    if comes_from(thing, "quimb") and not isinstance(thing, np.ndarray):
        return of_quimb(thing)
    if isinstance(thing, Statevector | DensityMatrix):
        if thing.num_qubits is None:
            raise ValueError(f"The state has the dimensions {thing.dims()}. Give one on qubits.")
        thing = thing.data
    return _dense(np.asarray(thing))


def _is_density_matrix(rows: Any) -> bool:
    square = all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows)
    if not square or holds_quantum_object(rows):
        return False
    matrix = np.array(rows)
    return np.allclose(matrix, matrix.conj().T) and bool(np.isclose(matrix.trace(), 1))


def _dense(array: np.ndarray) -> DenseState:
    array = array.ravel() if array.ndim == 2 and 1 in array.shape else array
    size = len(array) if array.ndim else 0
    if (
        array.dtype.kind not in "iufc"
        or array.shape not in ((size,), (size, size))
        or size < 2
        or size & (size - 1)
    ):
        raise ValueError(
            f"The state is an array of {array.dtype} with shape {array.shape}. Give 2ⁿ amplitudes "
            "or a 2ⁿ by 2ⁿ density matrix, and several states as a list."
        )
    norm = np.linalg.norm(array.astype(complex)) if array.ndim == 1 else array.trace().real
    if not np.isfinite(array).all() or not norm > 0:
        raise ValueError("The state is zero, or holds NaN or infinity. Check how it was made.")
    rounding = float(np.finfo(array.dtype).eps) if array.dtype.kind in "fc" else 0.0
    array = np.ascontiguousarray(array, complex) / norm
    if array.ndim == 2 and not _is_positive(array):
        raise ValueError(
            "The state is a matrix, but no density matrix: it is not Hermitian and positive. "
            "If its columns are eigenstates, pass one of them, or a list."
        )
    state = Statevector(array) if array.ndim == 1 else DensityMatrix(array)
    return DenseState(state, rounding if rounding > np.finfo(float).eps else 0.0)


def _is_positive(matrix: np.ndarray) -> bool:
    if abs(matrix - matrix.conj().T).max() > _ROUNDED:
        return False
    checked = len(matrix) <= _CHECKED_DIMENSION
    return bool(
        (np.linalg.eigvalsh(matrix) if checked else matrix.diagonal().real).min() > -_ROUNDED
    )
