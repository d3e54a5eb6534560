"""The commutator equations with further terms in H, to see which would make them hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from ..._operators.decompositions import eigh
from ..._operators.products import commutators, conserved_directions
from ..._operators.sums import PauliSums
from ..._problem.candidates import MOST_NAMED
from ..._problem.problem import Problem
from ..conserved import with_definite_charge
from ..linear.constraints import LinearModel

FOREIGN = 10  # Added to the weight of a string unlike the operators' terms, so that it ranks last.
# Several strings come first if they leave this share of the best one's misfit. Tuned on the
# calibration benchmark. With more, real devices' errors pass for a missing coupling.
_JOINT_GAIN = 1 / 4


@dataclass(frozen=True, eq=False)
class Addition:
    """Candidates that are added to H together: one string, a sum over sites, or a whole coupling.

    Attributes:
        x: The coefficients that then fit best, the new ones last.
        share: Of the misfit, that is left.
        untested: The number of equations that are lost, for want of measurements.
    """

    members: np.ndarray
    x: np.ndarray
    share: float
    untested: int


class ExtendedRows:
    """The commutator rows K, with a further column for each of the `new` candidate strings.

    `unknown` marks the entries of those columns that were not measured.
    """

    def __init__(self, model: LinearModel, new: np.ndarray) -> None:
        every = model.problem.candidates
        self.model, self.problem, self.candidates = model, model.problem, every.strings[new]
        # A bond that would join two separate parts has no distance, so its label must tell.
        familiar = every.familiar | np.isin(every.strings.patterns(), every.present.patterns())
        self.unusual = (FOREIGN * ~familiar + every.strings.weights)[new]
        self._patterns = every.patterns[new]
        system, blocks, gaps = model.system, [], []
        self.matrix = system.matrix()
        self.row_noise = 1e-14 if self.problem.exact else system.typical_variances.mean()
        added = PauliSums.of_paulis(self.candidates)
        for part, data in zip(model.parts, self.problem.data, strict=True):
            assert part.names is not None
            probe, column, entries = commutators(part.names, added)
            mapping, covered = data.express(entries)
            places, shape = (probe, column), (len(part.names), len(added))
            blocks.append(sparse.csc_array((covered * (mapping @ data.values), places), shape))
            gaps.append(sparse.csc_array((1.0 * ~covered, places), shape))
        self.columns = sparse.vstack(blocks, format="csc")
        self.unknown = sparse.vstack(gaps, format="csc")
        self.unknown.eliminate_zeros()
        normal = (self.matrix.T @ self.matrix).toarray()
        # A conserved quantity of which the state is an eigenstate would fit with any term added.
        conserved = conserved_directions(self.problem.sums)
        outside = np.eye(self.problem.size)[self.problem.outside]
        self.conserved = np.vstack([with_definite_charge(system, conserved)[0], outside])
        self.normal = normal + normal.trace() * self.conserved.T @ self.conserved
        x = eigh(self.normal)[1][:, 0]
        residual = self.matrix @ x
        self.misfit = max(float(residual @ residual), 1e-14)
        lengths = (self.columns * self.columns).sum(axis=0) + 1e-12
        self.promise = (residual @ self.columns) ** 2 / lengths + residual**2 @ self.unknown
        self.most = 100 if self.problem.size <= 100 else 10

    @classmethod
    def of(cls, problem: Problem) -> ExtendedRows | None:
        sums, model = problem.operators.sums, LinearModel.commutator(problem)
        new = sums[np.flatnonzero(sums.sizes == 1)].terms.find(problem.candidates.strings) < 0
        return cls(model, new) if new.any() and model.num_rows else None

    def names(self, additions: Sequence[Addition]) -> tuple[str, ...]:
        members = list(dict.fromkeys(k for addition in additions for k in addition.members))
        strings = self.candidates[np.array(members[:MOST_NAMED], int)]
        return tuple(self.problem.register.strings(strings).names())

    def rank(self) -> list[Addition]:
        """Return the promising additions, the best first."""
        promising = np.argsort(-self.promise)
        familiar = promising[self.unusual[promising] < FOREIGN]
        shortlist = np.union1d(promising[: self.most], familiar[: self.most // 2])
        singles = [self._refit(np.array([q])) for q in shortlist]
        # Rows that a term would excuse cost it their usual share of the misfit, twice over.
        least = min(single.share for single in singles) * self.misfit / self.matrix.shape[0]
        noise = 0 if self.problem.exact else 4 * np.mean(self.problem.data[0].stds) ** 2
        costs = np.array(
            [a.share * self.misfit + 2 * max(least, noise) * a.untested for a in singles]
        )
        singles = [
            singles[k] for k in np.lexsort((costs, self.unusual[shortlist], costs.round(10)))
        ]
        if least <= self.row_noise:
            return singles
        sums = [
            total for total in self.sums_over_sites if 2 * total.untested < self.matrix.shape[0]
        ]
        best = min([*sums, *self._whole_couplings()], key=self.misfit_per_row, default=None)
        enough = self.row_noise + _JOINT_GAIN * (least - self.row_noise)
        return [best, *singles] if best and self.misfit_per_row(best) < enough else singles

    def misfit_per_row(self, addition: Addition) -> float:
        spare = self.matrix.shape[0] - addition.untested - len(addition.x)
        return addition.share * self.misfit / spare if spare > len(addition.x) / 2 else np.inf

    @cached_property
    def sums_over_sites(self) -> list[Addition]:
        """Where the operators are sums over the sites, a missing one is likely to be such a sum."""
        sums = self.problem.operators.sums
        if len(sums) >= sums.num_qubits > 2 and sums.sizes.max() < sums.num_qubits - 1:
            return []
        chosen = dict.fromkeys(self._patterns[np.argsort(-self.promise)[: 10 * self.most]])
        groups = (np.flatnonzero(self._patterns == pattern) for pattern in chosen)
        new = (g for g in groups if len(g) > 1 and (sums.terms.find(self.candidates[g]) < 0).all())
        return [self._refit(group, summed=True) for group in new]

    def absent_couplings(self, x: np.ndarray) -> list[Addition]:
        """Where H has general couplings, return those of unlinked pairs, starting from zero.

        They may leave too few equations to be ranked, so only a level fit can judge them.
        """
        terms = self.problem.sums.terms
        letters = terms.codes[terms.weights == 2] & 3
        if (letters[:, :1] == letters[:, 1:2]).all():
            return []
        supports, links = self._supports, terms.links().toarray()
        pairs = (pair for pair in self._promising_pairs if not links[tuple(pair)])
        groups = (np.flatnonzero([support <= pair for support in supports]) for pair in pairs)
        return [
            Addition(members[np.argsort(-self.promise[members])], np.r_[x, 0 * members], 0, 0)
            for members in islice(groups, MOST_NAMED)
        ]

    @cached_property
    def _supports(self) -> list[frozenset[int]]:
        return [frozenset(row[row > 0] >> 2) for row in self.candidates.codes]

    @cached_property
    def _promising_pairs(self) -> list[frozenset[int]]:
        ranked = (self._supports[q] for q in np.argsort(-self.promise))
        return list(dict.fromkeys(support for support in ranked if len(support) > 1))

    def _whole_couplings(self) -> list[Addition]:
        """Add all the strings on a pair of qubits."""
        found = []
        for pair in self._promising_pairs[: self.most]:
            members = np.flatnonzero([support <= pair for support in self._supports])
            if (basis := self._beyond(members)).size:
                whole, size = self._refit(members, basis), self.problem.size
                order = np.argsort(-abs(whole.x[size:]))
                x = np.r_[whole.x[:size], whole.x[size:][order]]
                found.append(replace(whole, members=members[order], x=x))
        return found

    def _beyond(self, added: np.ndarray) -> np.ndarray:
        """Return columns x whose operators are orthonormal apart from the added strings.

        Otherwise those strings could cancel an operator, and H = 0 would fit.
        """
        sums = self.problem.sums
        places = sums.terms.find(self.candidates[added])
        shared = sums.matrix[:, places[places >= 0]].toarray()
        sizes, directions = eigh(sums.gram - shared @ shared.T)
        return directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6])

    def _refit(
        self, added: np.ndarray, basis: np.ndarray | None = None, summed: bool = False
    ) -> Addition:
        untested = np.unique(self.unknown[:, added].indices)
        columns, lost = self.columns[:, added].toarray(), self.matrix[untested].toarray()
        columns[untested] = 0
        columns = columns.sum(axis=1, keepdims=True) if summed else columns
        cross = self.matrix.T @ columns
        response = np.linalg.solve(columns.T @ columns + 1e-12 * np.eye(columns.shape[1]), cross.T)
        normal = self.normal - lost.T @ lost - cross @ response
        values, vectors = eigh(normal if basis is None else basis.T @ normal @ basis)
        x = vectors[:, 0] if basis is None else basis @ vectors[:, 0]
        share = max(values[0], 1e-14) / self.misfit
        return Addition(added, np.r_[x, -response @ x], share, len(untested))
