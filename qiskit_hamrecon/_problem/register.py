"""The qubits on which a fit works, and the way back to the user's numbering.

A result must not depend on how the qubits are labelled. So a qubit that has nothing to do with H is
left out, since it would make every level degenerate. And the qubits of a chain or a ring are
numbered along it, since that says which sums over the sites, such as Σ X_i Z_(i+1), are tested.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from .._data.observations import Observations
from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.paulis import MATRICES, Paulis
from .._operators.sums import PauliSums
from .._solvers.fit import ROUNDING
from .priors import Priors

_CORRELATED_SIGMAS = 5  # Statistics.


@dataclass(frozen=True, eq=False)
class Register:
    """Qubit k of the fit is qubit `qubits[k]` of the user's, who has `width` of them.

    Attributes:
        data: On each state and all the user's qubits; None where only the a_i were given.
    """

    qubits: np.ndarray
    width: int
    data: Sequence[Observations | None] = ()

    @classmethod
    def whole(cls, width: int) -> Register:
        return cls(np.arange(width), width)

    @classmethod
    def of(
        cls, operators: PauliSums, known: np.ndarray, data: Sequence[Observations | None]
    ) -> Register:
        """Keep the qubits that an operator acts on, or that the `data` show correlated with one.

        Such a correlation may come from a coupling that the operators lack.
        """
        acted_on = operators.supports.sum(axis=0) > 0
        kept = acted_on.copy()
        for observed in () if acted_on.all() else filter(None, data):
            ends, correlations, errors = observed.connected_correlations()
            clear = abs(correlations) > _CORRELATED_SIGMAS * (errors + ROUNDING)
            kept[ends[clear & acted_on[ends].any(axis=1)]] = True
        qubits = np.flatnonzero(kept)
        links = operators[np.flatnonzero(known != 0)].terms.links()[qubits][:, qubits]
        links.sort_indices()
        neighbours = np.diff(links.indptr) - 1
        walk = depth_first_order(links, int(neighbours.argmin()), return_predecessors=False)
        is_line = neighbours.max() <= 2 and len(walk) == len(qubits)
        return cls(qubits[walk] if is_line else qubits, operators.num_qubits, data)

    @property
    def is_whole(self) -> bool:
        return np.array_equal(self.qubits, np.arange(self.width))

    @cached_property
    def unused(self) -> list[int]:
        return np.setdiff1d(np.arange(self.width), self.qubits).tolist()

    def misses(self, state: int) -> bool:
        """Tell whether all that was measured on a state involves the qubits that are left out."""
        data = self.data[state]
        return data is not None and bool(self.unused) and not data.on(self.qubits).sums.sizes.any()

    def of_states(self, chosen: list[int]) -> Register:
        return replace(self, data=[self.data[k] for k in chosen])

    def priors(self, given: Priors) -> Priors:
        """Count the levels, and name a window's interior, on the fit's own qubits."""
        levels = tuple(None if k is None else k >> len(self.unused) for k in given.levels)
        if given.interior is None:
            return replace(given, levels=levels)
        interior = np.flatnonzero(np.isin(self.qubits, given.interior))
        return replace(given, levels=levels, interior=tuple(interior.tolist()))

    def strings(self, own: Paulis) -> Paulis:
        """Return strings as the user numbers them."""
        return own if self.is_whole else own.moved(self.qubits, self.width)

    def sums(self, own: PauliSums) -> PauliSums:
        return own if self.is_whole else replace(own, terms=self.strings(own.terms))

    def level(self, first: int, last: int, given: int | None) -> int:
        """Return the user's index of a level that has these: the `given` one, or the lowest."""
        spare = len(self.unused)
        return given if given is not None and first <= given >> spare <= last else first << spare

    def vector(self, own: np.ndarray | None, state: int) -> np.ndarray | None:
        """Return a state's vector on the user's qubits, unless unused ones make it too wide."""
        if own is None or self.is_whole:
            return own
        if self.unused and self.width > MAX_DENSE_QUBITS:
            return None
        for qubit in self.unused:
            own = np.kron(self._lone_state(qubit, state), own)
        indices, whole = np.arange(len(own)), np.zeros_like(own)
        order = enumerate([*self.qubits, *self.unused])
        whole[sum((indices >> k & 1) << qubit for k, qubit in order)] = own
        return whole

    def _lone_state(self, qubit: int, state: int) -> np.ndarray:
        """Return the pure state along a qubit's Bloch vector, or 0 if that was not measured."""
        data, axes = self.data[state], Paulis(4 * qubit + np.arange(1, 4)[:, None], self.width)
        bloch = np.zeros(3) if data is None else np.nan_to_num(data.of_strings(axes)[0])
        field = np.tensordot(bloch + np.array([0, ROUNDING, 0]), MATRICES[1:], 1)  # X, Z and Y.
        return np.linalg.eigh(field)[1][:, -1]
