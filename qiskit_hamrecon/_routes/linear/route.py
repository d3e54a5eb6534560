"""The linear routes: H is the null vector of a measured matrix.

- Commutators: ⟨i[P, H]⟩ = 0 for any P, in any stationary state. Bairey, Arad and Lindner,
  Phys. Rev. Lett. 122, 020504 (2019).
- Correlations: ⟨H²⟩ - ⟨H⟩² = 0, in one level. Qi and Ranard, Quantum 3, 159 (2019).

Neither needs anything of size 2ⁿ. On few qubits, the eigenstate is then fitted as well.
"""

from contextlib import suppress

import numpy as np

from ..._operators.planning import farthest_product, planned_paulis
from ..._operators.sums import PauliSums
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import Fit
from ..outcome import Outcome, Provisional
from .constraints import LinearModel
from .eigenstate import level_fit_cost, with_eigenstate
from .null_vector import fit_linear


def commutator(problem: Problem, run: Run) -> Outcome:
    """Solve the commutator equations alone."""
    model = commutator_model(problem)
    return _completed(model, fit_linear(model, run.keep), run, improve=False)


def commutator_model(problem: Problem, user: str = "method='commutator'") -> LinearModel:
    """Return the equations, or raise a ValueError that names the missing strings."""
    model = LinearModel.commutator(problem)
    if not model.num_rows:
        planned = PauliSums.of_paulis(
            planned_paulis(problem.sums, "commutator", problem.priors.interior)
        )
        lacking = problem.register.strings(problem.data[0].missing(planned))
        raise ValueError(
            f"{user if problem.is_whole else 'A window'} needs all the terms of i[P, A_j] for some "
            f"P, and the data have them for none. They lack {lacking.listed()}. "
            "Measure with plan='commutator'."
        )
    return model


def has_equations(problem: Problem) -> bool:
    return bool(LinearModel.commutator(problem).num_rows or _correlation_model(problem))


def correlation(problem: Problem, run: Run) -> Outcome:
    """Solve the correlation matrix alone."""
    model = LinearModel.correlation(problem)
    return _completed(model, fit_linear(model, run.keep), run, improve=False)


def attempt(problem: Problem, run: Run, _: Provisional | None) -> Outcome | Provisional | None:
    """Solve whichever equations the data cover. Leave a vague answer open to the other routes."""
    if (best := _best_equations(problem, run)) is None:
        return None
    model, linear = best
    run.keep(linear.x)
    overdetermined = model.num_rows >= problem.size
    # A search sees only the a_i, which an imperfect state gives far from their true values.
    informative = _informative(linear, run) or (overdetermined and problem.has_added_errors)
    outcome = Outcome(linear)
    if informative or not linear.acceptable or not problem.has_means:
        outcome = _completed(model, linear, run, improve=True)
        if model.method == "correlation" and not outcome.best.acceptable and not run.rough:
            return _without_a_level(problem, outcome, run)
        vague = outcome.best.acceptable and outcome.best.widest > run.tolerance
        settled = not (vague or problem.prefers_ground_state)
        if settled or (outcome.best.vectors and not problem.is_extremal):
            return outcome
    span = linear.open_span if problem.exact else None
    return Provisional(outcome, span, informative, overdetermined)


def _informative(fit: Fit, run: Run) -> bool:
    """Tell whether the equations fix at least half of the directions."""
    return bool(2 * np.count_nonzero(fit.sigmas <= run.tolerance) >= len(fit.sigmas))


def _without_a_level(problem: Problem, failed: Outcome, run: Run) -> Outcome | Provisional:
    """No level fits the correlation matrix's answer, which need not be the model's fault.

    The state may be a mixture, for which the commutators hold too. Or the level was missed, which
    the convex route cannot do for a ground state.
    """
    if (model := LinearModel.commutator(problem)).num_rows:
        return _completed(model, fit_linear(model, run.keep), run, improve=True)
    return (
        Provisional(failed, None, informative=True, overdetermined=True)
        if problem.is_extremal
        else failed
    )


def _best_equations(problem: Problem, run: Run) -> tuple[LinearModel, Fit] | None:
    """Return the commutator answer, or the correlation one if it is there and says more."""
    count = len(problem.operators.names)
    if all((data.sums.sizes > 1).all() and len(data.values) <= count for data in problem.measured):
        return None
    model = LinearModel.commutator(problem)
    fit = fit_linear(model, run.keep) if model.num_rows else None
    answer = None if fit is None else (model, fit)
    settled = fit is not None and (fit.widest <= run.tolerance or not fit.acceptable)
    if settled or _untested(problem, run) or (other := _correlation_model(problem)) is None:
        return answer
    better = fit_linear(other)
    # The correlation matrix holds only for a pure state, so its misfit cannot overrule good rows.
    sharper = fit is None or (
        better.widest < fit.widest / 2 and (better.acceptable or not _informative(fit, run))
    )
    return (other, better) if sharper else answer


def _correlation_model(problem: Problem) -> LinearModel | None:
    needed = farthest_product(problem.sums)
    if all((data.sums.terms.find(needed) >= 0).all() for data in problem.data):
        with suppress(ValueError):
            return LinearModel.correlation(problem)
    return None


def _untested(problem: Problem, run: Run) -> bool:
    """The correlation matrix has one equation to spare, and imperfection would use it up.

    Only a level fit could then tell an imperfect eigenstate from any other state.
    """
    return problem.has_added_errors and (not problem.can_fit_levels or run.deadline.passed)


def _completed(model: LinearModel, fit: Fit, run: Run, improve: bool) -> Outcome:
    run.report(fit.x, fit.chi2)
    if model.method == "correlation" and _untested(model.problem, run):
        return Outcome(fit_linear(model.on(model.problem.as_measured())))
    # A shrink spoils the correlation matrix, and only a level fit can tell it from a misfit.
    tested = model.method == "commutator" and not run.rough and not model.problem.is_imperfect
    hopeless = tested and not fit.acceptable
    if hopeless or not model.problem.can_fit_levels:
        return Outcome(fit)
    if run.deadline.affords(level_fit_cost(model.problem)):
        with run.stoppable():
            return with_eigenstate(model, fit, run, improve)
    return Outcome(fit)
