"""What to measure next, when the result is ambiguous."""

from collections.abc import Sequence

import numpy as np

from .._operators.locality import nearby_paulis
from .._operators.matrices import matrix_stack
from .._operators.paulis import Paulis
from .._operators.planning import planned_paulis
from .._operators.products import conserved_directions
from .._operators.sums import PauliSums
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._results.status import leaves_free
from .._solvers.fit import Fit

_ANOTHER_STATE = (
    "Only another eigenstate can settle that, or a coefficient in `known`: this state is an "
    "eigenstate of each of them."
)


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
        lead += f" {leaves_free(len(flat))}"
    lead, state = lead.strip(), best.states[0].vector
    if len(problem.outside) == len(flat) and not rivals:
        names = problem.listed(problem.outside)
        return (), (
            f"A window says nothing of {names}, which do not touch `interior`. The other "
            "coefficients are determined. Leave those operators out."
        )
    if not rivals and _only_conserved(problem, best, tolerance):
        return (), (
            f"{lead} That is a conserved quantity, so no measurement and no single eigenstate "
            "fixes it. Remove one of its operators, or give it in `known`; otherwise only "
            "another eigenstate, of another charge and with its `energy`, can."
        )
    if state is not None and problem.num_qubits <= MAX_REFINED_QUBITS:
        others = [vector for rival in rivals for vector in rival.vectors[:1]]
        if len(chosen := _separating(problem, state, others)):
            advice = f"{lead} Measuring {chosen.listed()} would tell them apart."
            return tuple(chosen.labels()), advice
        if _shared_eigenstate(problem, best):
            return (), f"{lead} {_ANOTHER_STATE}"
    planned = PauliSums.of_paulis(
        planned_paulis(problem.sums, "commutator", problem.priors.interior)
    )
    lacking = problem.data[0].missing(planned)
    if len(lacking):
        lacking = lacking[np.argsort(lacking.weights, kind="stable")]
        advice = f"{lead} Measure with plan='auto', which adds {lacking.listed()}."
        return tuple(lacking.labels()), advice
    if not problem.is_whole:
        shots = "" if problem.exact else "more shots, "
        return (), f"{lead} Take {shots}a wider window or another eigenstate, or use `known`."
    if problem.exact and not problem.priors.infidelity:
        return (), f"{lead} No local observable fixes that. Add another eigenstate, or `known`."
    if problem.priors.infidelity or problem.is_imperfect:
        return (), f"{lead} Prepare the state better, add another eigenstate, or use `known`."
    return (), f"{lead} More shots may fix that; another eigenstate, or `known`, is surer."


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
