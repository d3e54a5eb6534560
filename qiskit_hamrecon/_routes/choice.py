"""Which route solves which data.

`method="auto"` tries the routes of `AUTOMATIC` in order. Each returns

- an `Outcome`, which ends the choice;
- a `Provisional` answer, which later routes see and which stands if they all pass; or
- None, to pass: it does not apply, or it failed.

To add a route, write a module with such an `attempt`, and list it here.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np

from .._problem.problem import Problem
from .._problem.run import Run
from . import gibbs, search
from .conserved import solve_modulo_conserved
from .imperfection.route import solve_allowing_imperfection
from .linear import route as linear
from .linear.constraints import LinearModel
from .outcome import Method, Outcome, Provisional
from .selection.route import solve_sparsely
from .state_fit import route as state_fit
from .subspace import solve_in_window

Attempt = Callable[[Problem, Run, Provisional | None], Outcome | Provisional | None]

AUTOMATIC: tuple[Attempt, ...] = (
    linear.attempt,  # Data that cover commutators or products. Provisional if it is vague.
    state_fit.attempt,  # Any values of a ground state; on few qubits, those that lack some a_i.
    search.attempt,  # The a_i of any level. Passes only if a provisional answer is better.
)


def automatic(problem: Problem, run: Run) -> Outcome:
    """Return the answer of the first route that has one."""
    provisional = None
    for attempt in AUTOMATIC:
        answer: Outcome | Provisional | None = provisional and provisional.outcome
        with run.stoppable() if provisional else nullcontext():
            answer = attempt(problem, run, provisional)
        if isinstance(answer, Outcome):
            return answer
        provisional = answer or provisional
    assert provisional is not None
    return provisional.outcome


METHODS: dict[str, Method] = {
    "auto": automatic,
    "bfgs": search.matrix_exponential_bfgs,
    "commutator": linear.commutator,
    "correlation": linear.correlation,
    "ground": state_fit.ground_state,
    "maxent": gibbs.maximum_entropy,
}


def check_can_solve(method: str, problem: Problem) -> None:
    """Raise the error that `method` would raise for want of observables, or of memory."""
    if method == "correlation":
        LinearModel.correlation(problem)
    elif method == "commutator":
        linear.commutator_model(problem)
    elif method == "maxent":
        gibbs.check_can_fit(problem)
    elif method == "bfgs":
        search.require_matrices(problem, "method='bfgs'")
        problem.require_means("bfgs")
    elif method == "auto" and linear.has_equations(problem):
        return
    elif method == "ground" or problem.is_extremal:
        state_fit.check_can_fit(problem)
    elif problem.has_means or not state_fit.searches_levels(problem):
        problem.require_means("auto")
        search.require_matrices(problem, "A search from the a_i alone")


def informative_states(problem: Problem) -> list[int]:
    """Return the states whose data could say something of H.

    Any other would only bar the routes that need the a_i of every state, or one state alone. Such
    a state has neither the a_i nor any commutator, or only errors as large as its values can be.
    """
    if len(problem.measured) == 1:
        return [0]
    equations = LinearModel.commutator(problem).parts
    stated = [data.standardised() for data in problem.measured]
    states = zip(stated, problem.means, equations, problem.priors.energies, strict=True)
    useful = [
        energy is not None or (data.stds.min() < 1 and (len(own.rows) or np.isfinite(means).all()))
        for data, means, own, energy in states
    ]
    if not any(useful):  # The state itself can then be fitted, to enough values.
        useful = [np.count_nonzero(data.stds < 1) >= problem.size for data in stated]
    return [k for k, is_useful in enumerate(useful) if is_useful or not any(useful)]


def solve(name: str, problem: Problem, run: Run, select: bool = False) -> Outcome:
    """Run a method, with what all of them need: conserved quantities out, and imperfection in.

    To `select` is to run it on the fewest operators that fit.
    """
    method: Method = partial(solve_allowing_imperfection, METHODS[name])
    # A Gibbs state does tell how much of a conserved quantity H holds, and a level bounds it.
    if name not in ("maxent", "ground"):
        method = partial(solve_modulo_conserved, method)
    return solve_in_window(partial(solve_sparsely, method) if select else method, problem, run)
