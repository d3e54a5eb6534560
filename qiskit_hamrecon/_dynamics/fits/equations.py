"""Ehrenfest's theorem, integrated from each time to the next:

    ⟨P⟩(t') - ⟨P⟩(t) + Σ_j x_j ∫ ⟨i[P, A_j]⟩ dt = 0.

There is a row for each interval and each probe P whose strings were all measured.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._operators.paulis import Paulis
from ..._operators.products import commutators
from ..._operators.sums import PauliSums
from ..._solvers.null_vectors.constraints import row_sums
from ..series import Series, over_time
from .quadrature import interval_weights


@dataclass(frozen=True, eq=False)
class Columns:
    """Entry e lies in `rows[e]` and `columns[e]`, and is `mapping[e]` times the values."""

    rows: np.ndarray
    columns: np.ndarray
    mapping: sparse.csr_array
    shape: tuple[int, int]

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((self.mapping @ values, (self.rows, self.columns)), self.shape)

    def response(self, x: np.ndarray) -> sparse.csr_array:
        """Return the change of matrix · x with the values."""
        return row_sums(self.rows, x[self.columns], self.shape[0]) @ self.mapping


class Equations:
    """The rows that the data cover, for each of the `stretches` of time.

    Attributes:
        intervals: For each row, the set of data at which its interval begins.
        probe_of: Likewise, the number of its probe.
        change: Maps the values to each row's ⟨P⟩(t') - ⟨P⟩(t).
        integral: Likewise, to ∫ ⟨P⟩ dt.
    """

    def __init__(self, series: Series, sums: PauliSums, probes: Paulis, frequency: float) -> None:
        self.series, self.sums, self.probes, self.frequency = series, sums, probes, frequency
        stretches = series.stretches(frequency)
        starts = np.concatenate([np.empty(0, int), *(sets[:-1] for sets in stretches)])
        sets = sparse.eye_array(len(series.times), format="csr")
        rules = [
            [rule @ sets[stretch] for rule in interval_weights(series.times[stretch], frequency)]
            for stretch in stretches
        ]
        self._rules = [
            sparse.vstack([sets[:0], *(pair[k] for pair in rules)], format="csr") for k in range(2)
        ]
        self._uses = (self._rules[0] != 0).astype(float)
        mapping, covered = series.express(PauliSums.of_paulis(probes))
        self._operator_entries = self._entries(sums)
        usable = ~self._lacking(self._operator_entries, covered)
        self._row_of = np.where(usable, np.cumsum(usable) - 1, -1)
        interval_of, self.probe_of = np.divmod(np.flatnonzero(usable), len(probes))
        self.intervals, steps = starts[interval_of], series.differences(starts, starts + 1)
        self.change, self.integral = (
            over_time(rule, mapping)[np.flatnonzero(usable)] for rule in (steps, self._rules[0])
        )

    def __len__(self) -> int:
        return len(self.intervals)

    @cached_property
    def columns(self) -> Columns:
        """∫ ⟨i[P, A_j]⟩ dt."""
        return self._columns(self._operator_entries, self._rules[0], len(self.sums))

    @cached_property
    def quadrature_errors(self) -> Columns:
        """What a cruder rule would add to `columns`."""
        return self._columns(
            self._operator_entries, self._rules[1] - self._rules[0], len(self.sums)
        )

    def further_columns(
        self, strings: Paulis, values: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the columns of other terms, and mark those that were measured for every row."""
        probe, column, _, covered = entries = self._entries(PauliSums.of_paulis(strings))
        lacking = (self._uses @ ~covered > 0) & (self._rows(probe) >= 0)
        whole = np.bincount(column[lacking.any(axis=0)], minlength=len(strings)) == 0
        return self._columns(entries, self._rules[0], len(strings)).matrix(values), whole

    def _entries(self, sums: PauliSums) -> _Entries:
        probe, column, entries = commutators(self.probes, sums)
        return probe, column, *self.series.express(entries)

    def _lacking(self, entries: _Entries, covered: np.ndarray) -> np.ndarray:
        """Mark the rows without their data, and those that no operator moves."""
        probe, _, _, known = entries
        gaps = ~covered | (np.bincount(probe, minlength=len(self.probes)) == 0)
        np.logical_or.at(gaps.T, probe, ~known.T)
        return (self._uses @ gaps > 0).ravel()

    def _rows(self, probe: np.ndarray) -> np.ndarray:
        return self._row_of.reshape(-1, len(self.probes))[:, probe]

    def _columns(self, entries: _Entries, rule: sparse.csr_array, count: int) -> Columns:
        probe, column, mapping, _ = entries
        rows = self._rows(probe).ravel()
        kept = np.flatnonzero(rows >= 0)
        integrals = over_time(rule, mapping)[kept]
        return Columns(
            rows[kept], np.tile(column, rule.shape[0])[kept], integrals, (len(self), count)
        )


_Entries = tuple[np.ndarray, np.ndarray, sparse.csr_array, np.ndarray]
