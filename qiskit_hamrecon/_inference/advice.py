"""What to measure next, and which terms to add."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._measuring.plan import planned_paulis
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

_ANOTHER_STATE = (
    "Only another eigenstate can settle that, or a coefficient in `known`: this state is an "
    "eigenstate of each of them."
)
_REFITTED_QUBITS = 7


def separating_observables(
    problem: Problem, best: Fit, rivals: Sequence[Fit], tolerance: float
) -> tuple[tuple[str, ...], str]:
    """Return the cheapest observables that would resolve an ambiguity, and advice in words."""
    flat = best.axes[best.sigmas > tolerance]
    counted = [
        "",
        "Another Hamiltonian fits as well.",
        f"{len(rivals)} other Hamiltonians fit as well.",
    ]
    lead = counted[min(len(rivals), 2)]
    if len(flat):
        lead += f" The data leave {len(flat)} direction{'s' * (len(flat) > 1)} of H free."
    lead, state = lead.strip(), best.states[0].vector
    if not rivals and _only_conserved(problem, best, tolerance):
        return (), (
            f"{lead} That is a conserved quantity, so no measurement and no single eigenstate "
            "fixes it. Remove one of its operators, or give it in `known`; otherwise only "
            "another eigenstate, of another charge and with its `energy`, can."
        )
    if state is not None and problem.num_qubits <= MAX_REFINED_QUBITS:
        moved = flat @ (problem.stack.apply(state) - np.outer(problem.stack.means(state), state))
        if not rivals and np.linalg.norm(moved) < (1e-6 if problem.exact else 1e-3):
            return (), f"{lead} {_ANOTHER_STATE}"
        others = [r.states[0].vector for r in rivals if r.states[0].vector is not None]
        if len(chosen := _separating(problem, state, others)):
            advice = f"{lead} Measuring {chosen.listed()} would tell them apart."
            return tuple(chosen.labels()), advice
    planned = PauliSums.of_paulis(planned_paulis(problem.sums, "commutator"))
    lacking = problem.data[0].missing(planned)
    if len(lacking):
        lacking = lacking[np.argsort(lacking.weights, kind="stable")]
        advice = f"{lead} Measure with plan='auto', which adds {lacking.listed()}."
        return tuple(lacking.labels()), advice
    if problem.exact:
        return (), f"{lead} No local observable fixes that. Add another eigenstate, or `known`."
    return (), f"{lead} Take more shots (see `shots_for`), or add another eigenstate."


def missing_terms(problem: Problem, fit: Fit, run: Run) -> tuple[str, ...]:
    """Rank the local Pauli strings by how well the data fit once each is added to H."""
    if len(problem.data[0].values) <= len(problem.operators.names) and not fit.pull_names:
        return ()
    sums = problem.operators.sums
    candidates = nearby_paulis(problem.sums.terms)
    own = sums[np.flatnonzero(sums.sizes == 1)].terms
    candidates = candidates[own.find(candidates) < 0]
    model = LinearModel.commutator(problem)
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


def _unusual(candidates: Paulis, terms: Paulis) -> np.ndarray:
    """Return each string's weight, plus 10 unless it is one of the terms moved to other qubits."""
    shapes = {label.strip("I") for label in terms.labels()}
    foreign = np.array([label.strip("I") not in shapes for label in candidates.labels()])
    return 10 * foreign + candidates.weights


def _only_conserved(problem: Problem, fit: Fit, tolerance: float) -> bool:
    conserved = conserved_directions(problem.sums)
    flat = fit.axes[fit.sigmas > tolerance]
    span = np.linalg.qr(np.vstack([fit.x, flat]).T)[0]
    return len(flat) > 0 and np.sum((conserved @ span) ** 2) > len(flat) - 0.1


def _separating(problem: Problem, state: np.ndarray, others: list[np.ndarray]) -> Paulis:
    """Pick short strings until every pair of states differs clearly in one of them."""
    paulis = nearby_paulis(problem.sums.terms)
    paulis = paulis[~problem.data[0].express(PauliSums.of_paulis(paulis))[1]]
    if not len(paulis) or not others:
        return paulis[:0]
    stack = matrix_stack(PauliSums.of_paulis(paulis))
    values = np.array([stack.means(vector) for vector in (state, *others)])
    first, second = np.triu_indices(len(values), 1)
    gaps = abs(values[first] - values[second])
    gaps = gaps[gaps.max(axis=1) > 1e-6]
    clear = gaps > 0.5 * gaps.max(axis=1, keepdims=True)
    chosen = []
    while len(clear):
        chosen.append(
            int(np.argmax(clear.sum(axis=0) - 0.5 * paulis.weights + 0.1 * gaps.mean(axis=0)))
        )
        if not clear[:, chosen[-1]].any():
            chosen[-1] = int(clear.sum(axis=0).argmax())
        clear = clear[~clear[:, chosen[-1]]]
    return paulis[np.array(chosen, int)]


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
