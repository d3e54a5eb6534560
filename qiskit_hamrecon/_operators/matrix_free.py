"""Pauli sums applied to state vectors without their 2^n by 2^n matrices."""

from collections.abc import Callable

import numpy as np

from .._clock import spend
from .matrices import dense_matrix, sparse_matrix
from .paulis import Paulis
from .sums import PauliSums

MAX_LANCZOS_QUBITS = 22
_WINDOW = 4
_BLOCK_COST = 400  # Measured, for each amplitude.


class MatrixFreeSums:
    """Applies terms on a few adjacent qubits as one small matrix product, and the rest sparsely."""

    def __init__(self, sums: PauliSums) -> None:
        self.dimension = 2**sums.num_qubits
        self.dtype = np.dtype(complex if sums.terms.imaginary.any() else float)
        self._sums = sums
        self._each = [_action(*sums.entries(i)) for i in range(len(sums))]

    def apply(self, state: np.ndarray) -> np.ndarray:
        """Return A_i |state⟩ for every i, as rows."""
        moved = np.empty((len(self._each), self.dimension), np.result_type(self.dtype, state))
        for row, action in zip(moved, self._each, strict=True):
            row[:] = action(state)
        return moved

    def combine(self, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that applies Σ x_i A_i to a vector, or to rows of vectors."""
        return _action(self._sums.terms, x @ self._sums.matrix)


def _action(terms: Paulis, coefficients: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    highest = terms.codes[:, 0] >> 2
    lowest = np.where(terms.codes, terms.codes >> 2, terms.num_qubits).min(axis=1)
    pending = highest - lowest < _WINDOW
    scattered = None if pending.all() else sparse_matrix(terms[~pending], coefficients[~pending])
    is_real = not terms.imaginary.any()
    scattered = scattered.real.copy() if is_real and scattered is not None else scattered
    letters, blocks = terms.letters(), []
    while pending.any():
        start = lowest[pending].min()
        inside = pending & (highest < start + _WINDOW)
        pending = pending & ~inside
        # Near qubit 0 the matrix products would be too narrow for BLAS: widen the block.
        start = start if start >= 3 else 0
        local = Paulis.from_letters(letters[inside, start : highest[inside].max() + 1])
        block = dense_matrix(local, coefficients[inside])
        blocks.append((2**start, block.real.copy() if is_real else block))

    def apply(state: np.ndarray) -> np.ndarray:
        spend(_BLOCK_COST * (len(blocks) + 1) * float(state.size))
        total = None if scattered is None else (scattered @ state.T).T.ravel()
        for stride, block in blocks:
            if stride == 1:
                part = (state.reshape(-1, len(block)) @ block.T).ravel()
            else:
                part = (block @ state.reshape(-1, len(block), stride)).ravel()
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        return total.reshape(state.shape)

    return apply
