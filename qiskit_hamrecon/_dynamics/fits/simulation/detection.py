"""What an imperfect measurement makes of the true values of Pauli strings.

On each qubit it reads exp(-contrast) (P + tilts × the other two letters + offset) in place of P.
Tilts are kept to first order and offsets to second.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import sparse

from ...._operators.paulis import Paulis
from ...._operators.sums import PauliSums


class Detection:
    """A linear map from the values of `strings` to those of the observables.

    Its `errors` are the contrasts of `qubits`, their offsets, and then their six tilts each.
    Unless it is `tilted`, those have no effect.
    """

    def __init__(self, observables: PauliSums, tilted: bool = True) -> None:
        self.observables, codes = observables, observables.terms.codes
        self.qubits = np.unique(codes[codes > 0] >> 2)
        self.weights = observables.mean_weights()
        count, places = len(self.qubits), np.searchsorted(self.qubits, codes >> 2)
        self._one = 8 * count  # The place of a factor 1, behind the errors.
        ones = np.full(len(codes), self._one)
        parts = [(np.arange(len(codes)), codes, ones, ones)]

        def add(
            slots: list[int], letters: np.ndarray | int, first: np.ndarray, second: np.ndarray
        ) -> None:
            affected, changed = np.flatnonzero((codes[:, slots] & 3).all(axis=1)), codes.copy()
            changed[:, slots] = (codes[:, slots] & ~3) + letters
            parts.append((affected, changed[affected], first[affected], second[affected]))

        slots = range(codes.shape[1])
        for slot in slots:
            letters = codes[:, slot] & 3
            add([slot], 0, count + places[:, slot], ones)
            for other in range(2 * tilted):
                tilts = 2 * count + 6 * places[:, slot] + 2 * (letters - 1) + other
                add([slot], (letters[:, None] + other) % 3 + 1, tilts, ones)
        for one, other in combinations(slots, 2):
            add([one, other], 0, count + places[:, one], count + places[:, other])

        terms, sources, first, second = map(np.concatenate, zip(*parts, strict=True))
        self.strings, columns = Paulis.from_codes(sources, observables.num_qubits).unique()
        uses = observables.matrix.T.tocsr()[terms].tocoo()
        self._rows, self._columns, self._sizes = uses.col, columns[uses.row], uses.data
        self._last: tuple[np.ndarray, sparse.csr_array] | None = None
        self._factors = first[uses.row], second[uses.row]
        self._contrasts = np.where(codes > 0, places, self._one)[terms[uses.row]]

    def matrix(self, errors: np.ndarray) -> sparse.csr_array:
        if self._last is None or not np.array_equal(errors, self._last[0]):
            sizes, first, second = self._parts(errors)
            entries = sizes * first * second, (self._rows, self._columns)
            self._last = errors, sparse.csr_array(entries, (len(self.weights), len(self.strings)))
        return self._last[1]

    def slopes(self, errors: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return [observable, error, state] for `values` as [string, state]."""
        sizes, first, second = self._parts(errors)
        entries = np.c_[sizes * second, sizes * first]
        entries = np.c_[
            entries, np.outer(-sizes * first * second, np.ones(self._contrasts.shape[1]))
        ]
        varied = np.column_stack([*self._factors, self._contrasts])
        entry, kind = np.nonzero(varied < self._one)
        places = self._rows[entry] * self._one + varied[entry, kind], self._columns[entry]
        shape = len(self.observables) * self._one, len(self.strings)
        changes = sparse.csr_array((entries[entry, kind], places), shape) @ values
        return changes.reshape(len(self.observables), self._one, -1)

    def _parts(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kept = np.exp(-np.r_[errors, 0][self._contrasts].sum(axis=1))
        first, second = (np.r_[errors, 1][places] for places in self._factors)
        return self._sizes * kept, first, second
