"""The methods that `reconstruct` offers, each from a `Problem` to an `Outcome`."""

from collections.abc import Callable

import numpy as np

from .._measuring.plan import planned_paulis
from .._operators.matrices import MAX_DENSE_QUBITS, require_dense
from .._operators.matrix_free import MAX_LANCZOS_QUBITS
from .._operators.sums import PauliSums
from .._solvers.fit import Fit
from .._solvers.maxent import fit_gibbs
from .constraints import LinearModel
from .convention import allowed
from .extremal import fit_extremal, is_extremal
from .linear_fit import fit_linear
from .problem import MAX_REFINED_QUBITS, Problem
from .refinement import refine
from .run import Outcome, Run
from .search import search

_TOO_LARGE = (
    "Measure with plan='commutator' and use method='auto', which then needs no matrices; or, for "
    f"a ground state of up to {MAX_LANCZOS_QUBITS} qubits, pass level=0."
)


def _bfgs(problem: Problem, run: Run) -> Outcome:
    require_dense(problem.num_qubits, "method='bfgs'", _TOO_LARGE)
    _require_means(problem, "bfgs")
    return search(problem, run, screened=False)


def _commutator(problem: Problem, run: Run) -> Outcome:
    model = LinearModel.commutator(problem)
    if not model.num_rows:
        planned = PauliSums.of_paulis(planned_paulis(problem.sums, "commutator"))
        lacking = problem.data[0].missing(planned)
        raise ValueError(
            "method='commutator' needs all the terms of i[P, A_j] for some P, and the data have "
            f"them for none. They lack {lacking.listed()}. Measure with plan='commutator'."
        )
    return _linear(model, fit_linear(model), run, improve=False)


def _correlation(problem: Problem, run: Run) -> Outcome:
    model = LinearModel.correlation(problem)
    return _linear(model, fit_linear(model), run, improve=False)


def _maxent(problem: Problem, run: Run) -> Outcome:
    require_dense(problem.num_qubits, "method='maxent'", _TOO_LARGE)
    _require_means(problem, "maxent")
    if len(problem.measured) > 1:
        raise ValueError("method='maxent' fits one Gibbs state. For several use method='auto'.")
    fit, _ = fit_gibbs(problem.stack, problem.samples[0], problem.orthonormal(), run.deadline)
    run.report(fit.x, fit.chi2)
    notes = ("The maximum-entropy fit is right for a Gibbs state, not for an excited eigenstate.",)
    if not fit.acceptable or (fit.dof > 0 and len(problem.data[0].values) > 2 * problem.size):
        return Outcome(fit, finished=fit.acceptable or not run.deadline.passed, notes=notes)
    # Some Gibbs state has any a_i, so only a search can show that no eigenstate has them too.
    other = search(problem, run, screened=True)
    found = (other.best, *other.rivals) if other.best.acceptable else ()
    rivals = tuple(
        rival for rival in found if fit.distance(rival.x) > 3 and abs(rival.x @ fit.x) < 1 - 1e-8
    )
    return Outcome(fit, rivals, other.finished, notes)


def _auto(problem: Problem, run: Run) -> Outcome:
    """Use the linear answer where the rows say enough, and otherwise the a_i."""
    model, linear = _best_linear(problem, run)
    if model is None or linear is None:
        _require_means(problem, "auto")
        return _extremal(problem, run) or _screened(problem, run)

    fixed = np.count_nonzero(linear.sigmas <= run.tolerance)
    informative = 2 * fixed >= problem.size - 1 or not linear.acceptable or not problem.has_means
    rows = _linear(model, linear, run, improve=True) if informative else Outcome(linear)
    vague = rows.best.acceptable and rows.best.widest > run.tolerance
    if informative and not (vague and problem.has_means and rows.best.states[0].vector is None):
        return rows
    if outcome := _extremal(problem, run):
        return outcome

    if problem.num_qubits > (MAX_REFINED_QUBITS if informative else MAX_DENSE_QUBITS):
        return rows
    if informative and not problem.exact:
        return rows  # Its level fits have already been tried all over the errors.
    span = np.vstack([linear.x, linear.axes[linear.sigmas > 1e-3]]) if problem.exact else None
    outcome = _screened(problem, run, span)
    # Many rows that hold while no level fits mean that the state may be mixed.
    rows_stand = informative or (outcome.finished and model.num_rows >= problem.size)
    return rows if rows_stand and not outcome.best.acceptable else outcome


def _extremal(problem: Problem, run: Run) -> Outcome | None:
    """Return the convex route's answer if it applies, unless it fails where a search can run."""
    if not is_extremal(problem) or problem.num_qubits > MAX_LANCZOS_QUBITS:
        return None
    outcome = fit_extremal(problem, run)
    if outcome is None or problem.num_qubits > MAX_REFINED_QUBITS:
        return outcome
    solves = outcome.best.acceptable and allowed(problem, outcome.best, run.tolerance)
    return outcome if solves else None


def _screened(problem: Problem, run: Run, span: np.ndarray | None = None) -> Outcome:
    require_dense(problem.num_qubits, "A search from the a_i alone", _TOO_LARGE)
    return search(problem, run, screened=True, span=span)


METHODS: dict[str, Callable[[Problem, Run], Outcome]] = {
    "auto": _auto,
    "bfgs": _bfgs,
    "commutator": _commutator,
    "correlation": _correlation,
    "maxent": _maxent,
}


def _best_linear(problem: Problem, run: Run) -> tuple[LinearModel | None, Fit | None]:
    """Return the commutator answer, or the correlation one if it is there and says more."""
    count = len(problem.operators.names)
    if all((data.sums.sizes > 1).all() and len(data.values) <= count for data in problem.measured):
        return None, None
    model = LinearModel.commutator(problem)
    fit = fit_linear(model) if model.num_rows else None
    answer = (None, None) if fit is None else (model, fit)
    if (fit and (fit.widest <= run.tolerance or not fit.acceptable)) or not _may_hold_products(
        problem
    ):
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


def _linear(model: LinearModel, fit: Fit, run: Run, improve: bool) -> Outcome:
    problem = model.problem
    run.report(fit.x, fit.chi2)
    if not fit.acceptable or not problem.can_fit_levels:
        return Outcome(fit)
    try:
        return refine(model, fit, run, improve)
    except KeyboardInterrupt:
        run.stop()
        return Outcome(fit, notes=("Interrupted before a level was fitted.",))


def _require_means(problem: Problem, method: str) -> None:
    for data, means in zip(problem.data, problem.means, strict=True):
        if np.isnan(means).any():
            raise ValueError(
                f"method={method!r} needs ⟨A_i⟩ for every operator, but the data lack "
                f"{data.missing(problem.sums).listed()}. Measure with plan='terms' or 'auto'."
            )
