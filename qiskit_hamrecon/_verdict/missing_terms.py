"""Terms that the operators may lack: those that would mend a misfit, and those that could hide."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from .._operators.locality import nearby_paulis
from .._operators.matrices import matrix_stack
from .._operators.paulis import Paulis
from .._operators.products import commutators, conserved_directions
from .._operators.sums import PauliSums
from .._problem.problem import Problem
from .._routes.conserved import with_definite_charge
from .._routes.levels import starting_points
from .._routes.linear.constraints import LinearModel
from .._routes.run import Run
from .._solvers.eigenstate import polish
from .._solvers.fit import Deadline, Fit, unit

_MOST_NAMED = 5
_FOREIGN = 10  # Added to the weight of a string unlike the operators' terms, so that it ranks last.
_HIDDEN_SPREAD = 5.0  # Statistics: an energy spread, in errors of one value, that noise can hide.

# Budgets for judging candidates by level fits. Guesses that keep it to a few seconds.
_REFITTED_QUBITS, _REFIT_SECONDS, _REFIT_STEPS = 7, 5, 15
_REFITTED_BEST, _REFITTED_FAMILIAR = 12, 6
_TRIAL_COEFFICIENT = 0.35  # Where to start a term that no commutator tests: a typical entry of x.
# Terms mend a fit equally well within this factor and this Δχ². Tuned on the calibration runs.
_TIE_FACTOR, _TIE_CHI2 = 1.1, 15
# A whole coupling is tried if the best term leaves this many times the noise, and named if it
# leaves this share of that term's misfit. Tuned likewise.
_UNMENDED, _COUPLING_GAIN = 3, 1 / 4


def missing_terms(problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """Rank the local Pauli strings by how well the data fit once each is added to H.

    If none mends the fit but a whole coupling of two qubits does, name its largest terms.
    """
    if problem.means_alone and not fit.pull_names:
        return ()
    candidates, model = _candidates(problem), LinearModel.commutator(problem)
    if not len(candidates) or not model.num_rows:
        return ()
    rows = _ExtendedRows(model, candidates)
    order, starts, untested, cost = rows.rank_terms()
    if (coupling := rows.whole_coupling(cost)) is not None:
        return tuple(candidates[coupling[:_MOST_NAMED]].names())
    # A term whose own commutators were not measured can be judged only by a level fit.
    # But a level fit would slide onto any conserved quantity.
    refittable = problem.num_qubits <= _REFITTED_QUBITS and problem.has_means
    if untested[:3].any() and refittable and not len(rows.conserved):
        deadline = Deadline.after(min(_REFIT_SECONDS, run.deadline.remaining))
        unusual = _unusual(candidates[order], problem.sums.terms)
        familiar = np.flatnonzero(unusual < _FOREIGN)[:_REFITTED_FAMILIAR]
        tried = np.union1d(np.arange(min(len(order), _REFITTED_BEST)), familiar)
        misfits = np.array(
            [
                _level_misfit(
                    problem, candidates[order[k : k + 1]], starts[k], untested[k], deadline
                )
                for k in tried
            ]
        )
        if not deadline.passed:
            # Several terms may mend the fit equally well. Then the least surprising comes first.
            excess = np.maximum(misfits - _TIE_FACTOR * misfits.min() - _TIE_CHI2, 0)
            order = order[tried[np.lexsort((misfits, unusual[tried], excess))]]
    return tuple(candidates[order[:_MOST_NAMED]].names())


def unnoticed_terms(problem: Problem, fit: Fit) -> tuple[str, ...]:
    """Name the familiar terms with which a quite different H would have the same eigenstates.

    Had one of them been left out, noisy data could not show it. Such an H is a second direction
    in which the fitted states' energy spread is no more than the noise can hide.
    """
    if problem.exact or problem.means_alone or not (fit.vectors and problem.can_fit_levels):
        return ()
    candidates = _candidates(problem)
    candidates = candidates[_unusual(candidates, problem.sums.terms) < _FOREIGN]
    if not len(candidates):
        return ()
    added = PauliSums.of_paulis(candidates)
    moved = np.vstack([s.deviations(fit.vectors) for s in (problem.stack, matrix_stack(added))])
    correlations, gram = moved @ moved.T, PauliSums.join([problem.sums, added]).gram

    def second_spread(columns: np.ndarray) -> float:
        block = np.ix_(columns, columns)
        if len(columns) < 2 or np.linalg.eigvalsh(gram[block])[0] < 1e-9:
            return np.inf
        return float(abs(eigh(correlations[block], gram[block], eigvals_only=True)[1]) ** 0.5)

    own = np.arange(problem.size)
    spreads = np.array([second_spread(np.r_[own, k]) for k in range(problem.size, len(gram))])
    hidden = min(_HIDDEN_SPREAD * problem.samples[0].noise, second_spread(own) / 2)
    order = np.argsort(spreads)[: min(np.count_nonzero(spreads < hidden), _MOST_NAMED)]
    return tuple(candidates[order].names())


def _candidates(problem: Problem) -> Paulis:
    """Return the short strings that are not operators already."""
    sums, nearby = problem.operators.sums, nearby_paulis(problem.sums.terms)
    return nearby[sums[np.flatnonzero(sums.sizes == 1)].terms.find(nearby) < 0]


def _unusual(candidates: Paulis, terms: Paulis) -> np.ndarray:
    """Return each string's weight, plus `_FOREIGN` unless it is a term moved to other qubits."""
    shapes = {label.strip("I") for label in terms.labels()}
    foreign = np.array([label.strip("I") not in shapes for label in candidates.labels()])
    return _FOREIGN * foreign + candidates.weights


class _ExtendedRows:
    """The commutator rows K, with a further column for each candidate.

    `unknown` marks the entries of those columns that were not measured.
    """

    def __init__(self, model: LinearModel, candidates: Paulis) -> None:
        self.problem, self.candidates = model.problem, candidates
        system, blocks, gaps = model.at(), [], []
        self.matrix = system.matrix()
        self.row_noise = 1e-14 if self.problem.exact else system.typical_variances().mean()
        added = PauliSums.of_paulis(candidates)
        for part, data in zip(model.parts, self.problem.data, strict=True):
            assert part.names is not None
            probe, column, entries = commutators(part.names, added)
            mapping, covered = data.express(entries)
            places, shape = (probe, column), (len(part.names), len(candidates))
            blocks.append(sparse.csc_array((covered * (mapping @ data.values), places), shape))
            gaps.append(sparse.csc_array((1.0 * ~covered, places), shape))
        self.columns = sparse.vstack(blocks, format="csc")
        self.unknown = sparse.vstack(gaps, format="csc")
        self.unknown.eliminate_zeros()
        normal = (self.matrix.T @ self.matrix).toarray()
        # A conserved quantity of which the state is an eigenstate would fit with any term added.
        conserved = conserved_directions(self.problem.sums)
        self.conserved = with_definite_charge(system, conserved)[0]
        self.normal = normal + normal.trace() * self.conserved.T @ self.conserved
        residual = self.matrix @ np.linalg.eigh(self.normal)[1][:, 0]
        lengths = (self.columns * self.columns).sum(axis=0) + 1e-12
        self.promise = (residual @ self.columns) ** 2 / lengths + residual**2 @ self.unknown
        self.most = 100 if self.problem.size <= 100 else 10

    def rank_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Return the best candidates with their (x, coefficient) and counts of untested rows.

        The last figure is the least misfit for each row that any of them leaves.
        """
        unusual = _unusual(self.candidates, self.problem.sums.terms)
        ranked = np.argsort(-self.promise)
        shortlist = np.union1d(
            ranked[: self.most], ranked[unusual[ranked] < _FOREIGN][: self.most // 2]
        )
        fits = [self._refit(np.array([q])) for q in shortlist]
        scores, starts, untested = map(np.array, zip(*fits, strict=True))
        # Rows that a term would excuse cost it their usual share of the misfit, twice over.
        share = scores.min() / self.matrix.shape[0]
        noise = 0 if self.problem.exact else 4 * np.mean(self.problem.data[0].stds) ** 2
        costs = scores + 2 * max(share, noise) * untested
        order = np.lexsort((costs, unusual[shortlist], costs.round(10)))
        return shortlist[order], starts[order], untested[order], share

    def whole_coupling(self, single_cost: float) -> np.ndarray | None:
        """Return the strings of a pair of qubits, largest first, if together they do far better."""
        if single_cost < _UNMENDED * self.row_noise:
            return None
        supports = [frozenset(row[row > 0] >> 2) for row in self.candidates.codes]
        pairs = dict.fromkeys(
            supports[q] for q in np.argsort(-self.promise) if len(supports[q]) > 1
        )
        best, found = single_cost * _COUPLING_GAIN, None
        for pair in list(pairs)[: self.most]:
            members = np.flatnonzero([support <= pair for support in supports])
            if not (basis := self._beyond(members)).size:
                continue
            score, solution, untested = self._refit(members, basis)
            spare = self.matrix.shape[0] - untested - len(solution)
            if spare > len(solution) / 2 and score / spare < best:
                sizes = abs(solution[self.problem.size :])
                best, found = score / spare, members[np.argsort(-sizes)]
        return found

    def _beyond(self, added: np.ndarray) -> np.ndarray:
        """Return columns x whose operators are orthonormal apart from the added strings.

        Otherwise those strings could cancel an operator, and H = 0 would fit.
        """
        sums = self.problem.sums
        places = sums.terms.find(self.candidates[added])
        shared = sums.matrix[:, places[places >= 0]].toarray()
        sizes, directions = np.linalg.eigh(sums.gram - shared @ shared.T)
        return directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6])

    def _refit(
        self, added: np.ndarray, basis: np.ndarray | None = None
    ) -> tuple[float, np.ndarray, int]:
        """Add candidates. Return the least misfit, its (x, coefficients), and the rows lost."""
        untested = np.unique(self.unknown[:, added].indices)
        columns, lost = self.columns[:, added].toarray(), self.matrix[untested].toarray()
        columns[untested] = 0
        cross = self.matrix.T @ columns
        response = np.linalg.solve(columns.T @ columns + 1e-12 * np.eye(len(added)), cross.T)
        normal = self.normal - lost.T @ lost - cross @ response
        values, vectors = np.linalg.eigh(normal if basis is None else basis.T @ normal @ basis)
        x = vectors[:, 0] if basis is None else basis @ vectors[:, 0]
        return max(values[0], 1e-14), np.r_[x, -response @ x], len(untested)


def _level_misfit(
    problem: Problem, term: Paulis, start: np.ndarray, untested: int, deadline: Deadline
) -> float:
    stack = matrix_stack(PauliSums.join([problem.sums, PauliSums.of_paulis(term)]))
    # The term's own value may be unmeasured, so the energy cannot pick the level.
    samples = [replace(sample, means=np.full(len(stack), np.nan)) for sample in problem.samples]
    tries = [start]
    if untested:
        tries += [np.r_[start[:-1], side * _TRIAL_COEFFICIENT] for side in (1, -1)]
    best = np.inf
    for x in tries:
        point = starting_points(stack, samples, unit(x), 1)[0]
        best = min(best, polish(point, deadline, steps=_REFIT_STEPS).chi2)
    return best
