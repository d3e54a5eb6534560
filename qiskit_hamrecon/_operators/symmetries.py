"""Changes of sign that no measured value would show.

Conjugation by a Pauli string, with or without reversal of time, flips the signs of some strings. If
it spares the initial states and all that was seen, it turns H into a mirror image that fits as
well. Which strings flip is linear over the bits 0 and 1, so these symmetries are a null space.
"""

import numpy as np

from ...._operators.paulis import Paulis
from ...._operators.sums import PauliSums


def mirrors(operators: PauliSums, fixed: np.ndarray, spared: Paulis) -> list[np.ndarray]:
    """Return generators, each as a mask of the operators that it flips. None flips the `fixed`."""
    terms = [bits ^ 1 for bits in _flip_bits(operators.terms)]  # Reversal of time flips all of H.
    firsts = [terms[t] for t in operators.matrix.indices[operators.matrix.indptr[:-1]]]
    pairs = zip(operators.matrix.indices, operators.owners, strict=True)
    conditions = {terms[t] ^ firsts[k] for t, k in pairs}
    conditions |= {*_flip_bits(spared), *(firsts[k] for k in np.flatnonzero(fixed))}
    basis = [1 << bit for bit in range(2 * operators.num_qubits + 1)]
    for condition in sorted(conditions):
        if odd := [k for k, symmetry in enumerate(basis) if (symmetry & condition).bit_count() & 1]:
            for k in odd[1:]:
                basis[k] ^= basis[odd[0]]
            del basis[odd[0]]
    flips = [
        np.array([(symmetry & first).bit_count() & 1 for first in firsts], bool)
        for symmetry in basis
    ]
    return [flip for flip in flips if flip.any()]


def _flip_bits(strings: Paulis) -> list[int]:
    """Mark the symmetries that flip each string. Bit 0 is complex conjugation, which flips a Y."""
    return [
        sum((code & 3) << (2 * (code >> 2) + 1) for code in row)
        + sum(code & 3 == 3 for code in row) % 2
        for row in strings.codes.tolist()
    ]
