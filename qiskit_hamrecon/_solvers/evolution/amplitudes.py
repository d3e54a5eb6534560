"""Pauli strings acting on state vectors."""

from functools import reduce

import numpy as np

from ..._operators.matrices import string_masks
from ..._operators.paulis import MATRICES, Paulis
from .kernel import Point

_AT_ONCE = 2**16  # Amplitudes. So many stay in the processor's cache.


class Expectations:
    """Re ⟨φ|P|ψ⟩ of many strings. Those that flip the same bits share their products."""

    def __init__(self, strings: Paulis) -> None:
        flips, phases, factors = string_masks(strings, np.ones(len(strings)))
        self._count, indices = len(strings), np.arange(2**strings.num_qubits)
        self._groups = []
        for flip in np.unique(flips):
            members = np.flatnonzero(flips == flip)
            signs = 1.0 - 2 * (np.bitwise_count(indices & phases[members, None]) & 1)
            self._groups.append((members, indices ^ flip, signs, factors[members, None, None]))

    def __len__(self) -> int:
        return self._count

    def __call__(self, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        """Return [string, a, b] for `kets` as [amplitude, a, b]. `bras` may have a single b."""
        values = np.empty((self._count, *kets.shape[1:]))
        step = max(_AT_ONCE // kets[:, 0].size, 1)
        for span in (slice(k, k + step) for k in range(0, kets.shape[1], step)):
            left, right = bras[:, span].conj(), np.ascontiguousarray(kets[:, span])
            for members, flipped, signs, factors in self._groups:
                products = np.multiply(left[flipped], right, order="C", dtype=complex)
                sums = (signs @ products.reshape(len(right), -1).view(float)).view(complex)
                values[members, span] = (factors * sums.reshape(-1, *right.shape[1:])).real
        return values


def initial_kets(point: Point) -> np.ndarray:
    """Return [amplitude, run]: the pure states along the Bloch vectors."""
    factors = np.linalg.eigh(along(point.bloch))[1][..., 1]
    kets = [
        reduce(lambda low, high: np.outer(high, low).ravel(), product) if vector is None else vector
        for product, vector in zip(factors, point.vectors, strict=True)
    ]
    return np.stack(kets, axis=1)


def along(axes: np.ndarray) -> np.ndarray:
    """Return the Pauli matrix along each axis."""
    return np.tensordot(axes, MATRICES[1:], 1)


def on_each_qubit(gates: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """Apply `gates`, as [run, qubit, kind, 2, 2]. Return [amplitude, qubit and kind, run]."""
    size, runs = kets.shape
    moved = [
        np.einsum("rkab,hblr->halkr", gates[:, qubit], kets.reshape(-1, 2, 2**qubit, runs))
        for qubit in range(gates.shape[1])
    ]
    return np.concatenate([image.reshape(size, -1, runs) for image in moved], axis=1)
