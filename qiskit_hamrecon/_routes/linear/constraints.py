"""Turn measured values into linear constraints K x = 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._data.observations import Observations
from ..._operators.locality import default_probes
from ..._operators.paulis import Paulis
from ..._operators.products import anticommutators, closed_probes, commutators
from ..._problem.problem import Problem
from ..._solvers.null_vectors.constraints import Constraints


@dataclass(frozen=True, eq=False)
class _Rows:
    """One state's entries, as offsets + mapping · values."""

    rows: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray
    mapping: sparse.csr_array
    names: Paulis | None


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The constraints of the "commutator" or "correlation" method on all the states."""

    method: str
    problem: Problem
    parts: Sequence[_Rows]

    @classmethod
    def commutator(cls, problem: Problem) -> LinearModel:
        """K_Pj = ⟨i[P, A_j]⟩, for every P whose row the data cover."""
        if "commutator" not in problem.memo:
            problem.memo["commutator"] = [_commutator_rows(problem, d) for d in problem.data]
        return cls("commutator", problem, problem.memo["commutator"])

    @classmethod
    def correlation(cls, problem: Problem) -> LinearModel:
        """K_ij = ½⟨{A_i, A_j}⟩ - a_i a_j. Raise a ValueError that names any missing data."""
        i, j, products = anticommutators(problem.sums)
        both = np.r_[np.arange(len(i)), np.flatnonzero(i != j)]
        rows, columns = np.r_[i, j[i != j]], np.r_[j, i[i != j]]
        parts = []
        for data in problem.data:
            mapping, covered = data.express(products)
            if not covered.all() or not problem.has_means:
                lacking = Paulis.join([data.missing(problem.sums), data.missing(products)])
                lacking = problem.register.strings(lacking.unique()[0])
                raise ValueError(
                    f"method='correlation' needs observables that are missing from the data: "
                    f"{lacking.listed()}. Measure them with plan='correlation'."
                )
            parts.append(_Rows(rows, columns, products.offsets[both], mapping[both], None))
        return cls("correlation", problem, parts)

    @property
    def num_rows(self) -> int:
        return sum(int(part.rows.max(initial=-1)) + 1 for part in self.parts)

    def on(self, problem: Problem) -> LinearModel:
        """Return the same equations for the same problem, but with other imperfections."""
        return self if problem is self.problem else replace(self, problem=problem)

    @cached_property
    def system(self) -> Constraints:
        return Constraints.stack(self.systems)

    @cached_property
    def systems(self) -> list[Constraints]:
        """The equations of each state."""
        problem, systems = self.problem, []
        for part, errors, (mean_map, covered) in zip(
            self.parts, problem.errors, problem.mean_maps, strict=True
        ):
            data, sensitivity = errors.data, part.mapping
            entries, means = part.offsets + sensitivity @ data.values, mean_map @ data.values
            if self.method == "correlation":
                entries = entries - means[part.rows] * means[part.columns]
                # A mean of zero still has a noisy square.
                slopes = np.where(means == 0, data.stds.min(), means)
                for one, other in ((part.rows, part.columns), (part.columns, part.rows)):
                    sensitivity = sensitivity - sparse.diags_array(slopes[one]) @ mean_map[other]
            systems.append(
                Constraints(
                    part.rows,
                    part.columns,
                    entries,
                    (int(part.rows.max(initial=-1)) + 1, problem.size),
                    sensitivity,
                    None if problem.exact else errors.total,
                    np.where(covered, means, np.nan)[None],
                    mean_map,
                )
            )
        return systems

    def row_names(self) -> list[str]:
        """Name the rows of the first state."""
        probes = self.parts[0].names
        if probes is None:
            return [f"row {i}" for i in range(self.problem.size)]
        return [f"[{name}, H]" for name in self.problem.register.strings(probes).names()]


def _commutator_rows(problem: Problem, data: Observations) -> _Rows:
    sums, interior = problem.sums, problem.priors.interior
    probes = closed_probes(data.sums.terms, sums.terms)
    if probes is None or len(probes) * len(sums.terms) > 2e5 * problem.num_qubits**2:
        probes = default_probes(sums, interior)
    if interior is not None:
        probes = probes[probes.within(interior)]
    probe, column, entries = commutators(probes, sums)
    mapping, covered = data.express(entries)
    keep = np.flatnonzero(np.bincount(probe[~covered], minlength=len(probes))[probe] == 0)
    used, rows = np.unique(probe[keep], return_inverse=True)
    return _Rows(rows, column[keep], np.zeros(len(keep)), mapping[keep], probes[used])
