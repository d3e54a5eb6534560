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
from .._solvers.fit import Deadline, Fit, unit
from .._solvers.level import polish
from .constraints import LinearModel
from .level_fit import starting_points
from .problem import Problem
from .refinement import MAX_REFINED_QUBITS
from .run import Run

_REFITTED_QUBITS = 7
_HIDDEN_SPREAD = 5.0  # In standard errors of one observable.


def missing_terms(problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """Rank the local Pauli strings by how well the data fit once each is added to H."""
    if problem.means_alone and not fit.pull_names:
        return ()
    candidates, model = _candidates(problem), LinearModel.commutator(problem)
    if not len(candidates) or not model.num_rows:
        return ()
    order, starts, untested = _rank_by_commutators(model, candidates)
    # A term whose own commutators were not measured can be judged only by a level fit.
    # But a level fit would slide onto any conserved quantity.
    refittable = problem.num_qubits <= _REFITTED_QUBITS and problem.has_means
    if untested[:3].any() and refittable and not len(conserved_directions(problem.sums)):
        deadline = Deadline.after(min(5, run.deadline.remaining))
        unusual = _unusual(candidates[order], problem.sums.terms)
        tried = np.union1d(np.arange(min(len(order), 12)), np.flatnonzero(unusual < 10)[:6])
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
            excess = np.maximum(misfits - 1.1 * misfits.min() - 15, 0)
            order = order[tried[np.lexsort((misfits, unusual[tried], excess))]]
    return tuple(candidates[order[:5]].names())


def unnoticed_terms(problem: Problem, fit: Fit) -> tuple[str, ...]:
    """Name the familiar terms with which a quite different H would have the same eigenstates.

    Had one of them been left out, noisy data could not show it. Such an H is a second direction
    in which the fitted states' energy spread is no more than the noise can hide.
    """
    if problem.exact or not fit.vectors or problem.means_alone:
        return ()
    candidates = _candidates(problem)
    candidates = candidates[_unusual(candidates, problem.sums.terms) < 10]
    if not len(candidates) or problem.num_qubits > MAX_REFINED_QUBITS:
        return ()
    extended = PauliSums.join([problem.sums, PauliSums.of_paulis(candidates)])
    correlations, gram = matrix_stack(extended).correlations(fit.vectors), extended.gram()

    def second_spread(columns: np.ndarray) -> float:
        block = np.ix_(columns, columns)
        if len(columns) < 2 or np.linalg.eigvalsh(gram[block])[0] < 1e-9:
            return np.inf
        return float(abs(eigh(correlations[block], gram[block], eigvals_only=True)[1]) ** 0.5)

    own = np.arange(problem.size)
    spreads = np.array([second_spread(np.r_[own, k]) for k in range(problem.size, len(extended))])
    hidden = min(_HIDDEN_SPREAD * problem.samples[0].noise, second_spread(own) / 2)
    order = np.argsort(spreads)[: min(np.count_nonzero(spreads < hidden), 5)]
    return tuple(candidates[order].names())


def _candidates(problem: Problem) -> Paulis:
    """Return the short strings that are not operators already."""
    sums, nearby = problem.operators.sums, nearby_paulis(problem.sums.terms)
    return nearby[sums[np.flatnonzero(sums.sizes == 1)].terms.find(nearby) < 0]


def _unusual(candidates: Paulis, terms: Paulis) -> np.ndarray:
    """Return each string's weight, plus 10 unless it is one of the terms moved to other qubits."""
    shapes = {label.strip("I") for label in terms.labels()}
    foreign = np.array([label.strip("I") not in shapes for label in candidates.labels()])
    return 10 * foreign + candidates.weights


def _rank_by_commutators(
    model: LinearModel, candidates: Paulis
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the best candidates, each with its (x, coefficient) and its count of untested rows."""
    problem = model.problem
    matrix, blocks, gaps = model.at().matrix(), [], []
    for part, data in zip(model.parts, problem.data, strict=True):
        assert part.names is not None
        probe, column, entries = commutators(part.names, PauliSums.of_paulis(candidates))
        mapping, covered = data.express(entries)
        shape = (len(part.names), len(candidates))
        blocks.append(sparse.csc_array((covered * (mapping @ data.values), (probe, column)), shape))
        gaps.append(sparse.csc_array((1.0 * ~covered, (probe, column)), shape))
    columns, unknown = sparse.vstack(blocks, format="csc"), sparse.vstack(gaps, format="csc")
    unknown.eliminate_zeros()
    normal, conserved = (matrix.T @ matrix).toarray(), conserved_directions(problem.sums)
    normal += normal.trace() * conserved.T @ conserved  # They would fit with any term added.
    residual = matrix @ np.linalg.eigh(normal)[1][:, 0]
    lengths = (columns * columns).sum(axis=0) + 1e-12
    promise = (residual @ columns) ** 2 / lengths + residual**2 @ unknown
    unusual, most = _unusual(candidates, problem.sums.terms), 100 if problem.size <= 100 else 10
    ranked = np.argsort(-promise)
    shortlist = np.union1d(ranked[:most], ranked[unusual[ranked] < 10][: most // 2])

    scores, starts, untested = [], [], np.diff(unknown.indptr)[shortlist]
    for q in shortlist:
        rows = unknown.indices[unknown.indptr[q] : unknown.indptr[q + 1]]
        lost, cross = matrix[rows].toarray(), matrix.T @ columns[:, [q]].toarray()[:, 0]
        values, vectors = np.linalg.eigh(
            normal - lost.T @ lost - np.outer(cross, cross) / lengths[q]
        )
        scores.append(max(values[0], 1e-14))
        starts.append(np.r_[vectors[:, 0], -cross @ vectors[:, 0] / lengths[q]])
    # Rows that a term would excuse cost it their usual share of the misfit, twice over.
    share = max(min(scores), 1e-14) / matrix.shape[0]
    noise = 0 if problem.exact else 4 * np.mean(problem.data[0].stds) ** 2
    costs = np.array(scores) + 2 * max(share, noise) * untested
    order = np.lexsort((costs, unusual[shortlist], costs.round(10)))
    return shortlist[order], np.array(starts)[order], untested[order]


def _level_misfit(
    problem: Problem, term: Paulis, start: np.ndarray, untested: int, deadline: Deadline
) -> float:
    stack = matrix_stack(PauliSums.join([problem.sums, PauliSums.of_paulis(term)]))
    # The term's own value may be unmeasured, so the energy cannot pick the level.
    samples = [replace(sample, means=np.full(len(stack), np.nan)) for sample in problem.samples]
    tries = [start]
    if untested:
        tries += [np.r_[start[:-1], side * 0.35] for side in (1, -1)]
    best = np.inf
    for x in tries:
        point = starting_points(stack, samples, unit(x), 1)[0]
        best = min(best, polish(point, deadline, steps=15).chi2)
    return best
