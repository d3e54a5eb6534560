"""The linear routes: H is the null vector of a measured matrix.

- Commutators: ⟨i[P, H]⟩ = 0 for any P, in any stationary state. Bairey, Arad and Lindner,
  Phys. Rev. Lett. 122, 020504 (2019).
- Correlations: ⟨H²⟩ - ⟨H⟩² = 0, in one level. Qi and Ranard, Quantum 3, 159 (2019).

Neither needs anything of size 2ⁿ. On few qubits, the eigenstate is then fitted as well.
"""

import numpy as np

from ..._operators.planning import planned_paulis
from ..._operators.sums import PauliSums
from ..._problem.problem import Problem
from ..._solvers.fit import Fit
from ..outcome import Outcome, Provisional
from ..run import Run
from .constraints import LinearModel
from .eigenstate import with_eigenstate
from .null_vector import fit_linear


def commutator(problem: Problem, run: Run) -> Outcome:
    """Solve the commutator equations alone."""
    model = LinearModel.commutator(problem)
    if not model.num_rows:
        planned = PauliSums.of_paulis(planned_paulis(problem.sums, "commutator"))
        lacking = problem.data[0].missing(planned)
        raise ValueError(
            "method='commutator' needs all the terms of i[P, A_j] for some P, and the data have "
            f"them for none. They lack {lacking.listed()}. Measure with plan='commutator'."
        )
    return _completed(model, fit_linear(model), run, improve=False)


def correlation(problem: Problem, run: Run) -> Outcome:
    """Solve the correlation matrix alone."""
    model = LinearModel.correlation(problem)
    return _completed(model, fit_linear(model), run, improve=False)


def attempt(problem: Problem, run: Run, _: Provisional | None) -> Outcome | Provisional | None:
    """Solve whichever equations the data cover. Leave a vague answer open to the other routes."""
    if (best := _best_equations(problem, run)) is None:
        return None
    model, linear = best
    if not linear.acceptable or not problem.has_means:
        return _completed(model, linear, run, improve=True)

    informative = 2 * np.count_nonzero(linear.sigmas <= run.tolerance) >= problem.size - 1
    outcome = Outcome(linear)
    if informative:
        outcome = _completed(model, linear, run, improve=True)
        vague = outcome.best.acceptable and outcome.best.widest > run.tolerance
        if not vague or outcome.best.vectors:
            return outcome
    span = linear.open_span if problem.exact else None
    return Provisional(outcome, span, bool(informative), model.num_rows >= problem.size)


def _best_equations(problem: Problem, run: Run) -> tuple[LinearModel, Fit] | None:
    """Return the commutator answer, or the correlation one if it is there and says more."""
    count = len(problem.operators.names)
    if all((data.sums.sizes > 1).all() and len(data.values) <= count for data in problem.measured):
        return None
    model = LinearModel.commutator(problem)
    fit = fit_linear(model) if model.num_rows else None
    answer = None if fit is None else (model, fit)
    settled = fit is not None and (fit.widest <= run.tolerance or not fit.acceptable)
    if settled or not _may_hold_products(problem):
        return answer
    try:
        other = LinearModel.correlation(problem)
    except ValueError:
        return answer
    better = fit_linear(other)
    # The correlation matrix holds only for a pure state, so its misfit cannot overrule the rows.
    sharper = fit is None or (better.acceptable and better.widest < fit.widest / 2)
    return (other, better) if sharper else answer


def _may_hold_products(problem: Problem) -> bool:
    """Rule out cheaply the products of the two operators that lie farthest apart."""
    terms = problem.sums.terms
    product, phase = terms[:1].times(terms[-1:])
    needed = product[(phase % 2 == 0) & (product.weights > 0)]
    return all((data.sums.terms.find(needed) >= 0).all() for data in problem.data)


def _completed(model: LinearModel, fit: Fit, run: Run, improve: bool) -> Outcome:
    run.report(fit.x, fit.chi2)
    if not fit.acceptable or not model.problem.can_fit_levels:
        return Outcome(fit)
    try:
        return with_eigenstate(model, fit, run, improve)
    except KeyboardInterrupt:
        run.stop()
        return Outcome(fit, notes=("Interrupted before a level was fitted.",))
