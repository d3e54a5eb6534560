"""What to measure next, when the result is ambiguous."""

import numpy as np

from .._operators.matrices import matrix_stack
from .._operators.paulis import Paulis
from .._operators.planning import planned_paulis
from .._operators.products import conserved_directions
from .._operators.sums import PauliSums
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._results.reports.words import Mend, Remarks
from .._routes.outcome import Outcome
from .._solvers.fit import UNBOUNDED, Fit
from .next_basis import most_helpful_basis


def how_to_resolve(
    problem: Problem, outcome: Outcome, tolerance: float
) -> tuple[tuple[str, ...], Remarks]:
    """Return the cheapest observables that would resolve an ambiguity, if any, and the mends."""
    best, rivals = outcome.best, outcome.rivals
    shots = () if problem.exact else (Mend.SHOTS_MAY_HELP,)
    if outcome.doubts and outcome.selected:
        return (), (Mend.LONGER_COMMUTATORS, *shots)
    if outcome.doubts and not problem.is_extremal:
        return (), (Mend.GIVE_LEVEL,)
    if outcome.doubts and not rivals and best.widest <= tolerance:
        return (), (Mend.MEASURE_MORE,)
    if len(problem.outside) == np.count_nonzero(best.sigmas > tolerance) and not rivals:
        return (), (Mend.LEAVE_OUT.about(names=problem.listed(problem.outside)),)
    if not rivals and _only_conserved(problem, best, tolerance):
        return (), (Mend.FIX_THE_CHARGE,)
    if best.states[0].excitations and not (problem.has_means and problem.means_alone):
        mends: Remarks = (Mend.SIGNS_OF_IMAGES,) * outcome.has_images
        if (found := most_helpful_basis(problem, outcome, tolerance)) is not None:
            basis, strings = (problem.register.strings(part) for part in found)
            advice = Mend.MEASURE_BASIS.about(basis=basis.labels()[0].replace("I", "Z"))
            return tuple(strings.labels()), (*mends, advice)
        by_noise = not (problem.exact or problem.priors.infidelity or problem.is_imperfect)
        if mends or (by_noise and best.widest < UNBOUNDED):
            return (), mends or (Mend.MORE_SHOTS,)
    if (state := best.states[0].vector) is not None and problem.num_qubits <= MAX_REFINED_QUBITS:
        others = [vector for rival in rivals for vector in rival.vectors[:1]]
        if len(chosen := problem.register.strings(_separating(problem, state, others))):
            return tuple(chosen.labels()), (Mend.SEPARATE.about(strings=chosen),)
        if _shared_eigenstate(problem, best):
            return (), (Mend.ANOTHER_STATE,)
    planned = planned_paulis(problem.sums, "commutator", problem.priors.interior)
    if len(lacking := problem.data[0].missing(PauliSums.of_paulis(planned))):
        lacking = problem.register.strings(lacking[np.argsort(lacking.weights, kind="stable")])
        return tuple(lacking.labels()), (Mend.COMPLETE_THE_PLAN.about(strings=lacking),)
    if not problem.is_whole:
        return (), (Mend.WIDER_WINDOW, *shots)
    if problem.priors.infidelity or problem.is_imperfect:
        return (), (Mend.BETTER_STATE,)
    return (), (Mend.NOTHING_LOCAL if problem.exact else Mend.MORE_SHOTS,)


def _shared_eigenstate(problem: Problem, fit: Fit) -> bool:
    """Tell whether a second H has the fitted states as eigenstates, so that no data can help."""
    squares = np.linalg.eigvalsh(problem.stack.correlations(fit.vectors))
    return len(squares) > 1 and squares[1] < problem.resolved_variance


def _only_conserved(problem: Problem, fit: Fit, tolerance: float) -> bool:
    conserved = conserved_directions(problem.sums)
    flat = fit.axes[fit.sigmas > tolerance]
    span = np.linalg.qr(np.vstack([fit.x, flat]).T)[0]
    return len(flat) > 0 and np.sum((conserved @ span) ** 2) > len(flat) - 0.1


def _separating(problem: Problem, state: np.ndarray, others: list[np.ndarray]) -> Paulis:
    """Pick short strings until every pair of states differs clearly in one of them."""
    paulis = problem.candidates.strings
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
