"""Choose the sparsest H that the data accept, fit it in full, and say how sure the choice is.

That a sparse model fits by chance is a coincidence, so fewer terms outweigh more.
That fails where a symmetry makes both fit. Then the two commute, and both are reported.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.linalg import orth
from scipy.special import softmax

from ..._checks import listing
from ..._operators.products import commutator_norm
from ..._operators.sums import PauliSums
from ..._problem.error_model import Imperfection
from ..._problem.problem import Problem
from ..._solvers.fit import Fit, StateFit, complement, unit
from ..._solvers.sparse_basis import sparse_basis
from ..imperfection.from_commutators import typical_device
from ..linear.route import commutator_model
from ..outcome import Outcome
from ..run import Method, Run
from ..subspace import embedded, solve_within, with_axes
from .by_level import terms_of_a_level
from .models import Model, thresholds
from .search import sparse_models

_ROUNDS = 3  # The terms and the imperfection are estimated in turn.
_ROUNDING_SHARE = 1e-7  # On exact data, a smaller share of H is no term.
_LEAST_ODDS = 0.02  # A rival that is at least this likely makes the choice unsure.
_COMMUTING = 0.1  # A guess: of the size that the commutator has when nothing cancels.
_SATURATED = (
    0.8  # A guess: a product or stabiliser state keeps this share of its energy on a device.
)
_NOTICED_SIGMAS = 3  # A dropped term as large as `tolerance` must have stood out this far.
_JOINT_P = 0.002  # Statistics.
_HIDDEN_TERMS = 0.5  # A guess: the expected number of terms that are too small to be noticed.
_ONLY_A_CHARGE = "What fits is a conserved charge, or acts on only a part of the system."


def solve_sparsely(method: Method, problem: Problem, run: Run) -> Outcome:
    """Select with the errors of a typical device, and again with those that the fit then finds."""
    equations = commutator_model(problem, "`select_terms`")
    perfect = flaws = (Imperfection(),) * len(problem.measured)
    if problem.exact:
        whole = method(problem, run)
        if not any(own.adds_errors for own in whole.imperfections):
            return _among_exact_solutions(method, problem, whole, run)
        flaws = whole.imperfections
    elif problem.allows_imperfection:
        flaws = tuple(typical_device(equations) or perfect)

    @cache
    def fitted(support: tuple[int, ...]) -> Outcome:
        return solve_within(method, problem, np.array(support), run)

    before = None
    for _ in range(_ROUNDS):
        pool = equations.on(problem.allowing(flaws)).system
        models = sparse_models(pool, partial(_rank, problem), run.deadline)
        chosen = _best(problem.allowing(flaws), models, run)
        outcome = fitted(tuple(chosen.support if isinstance(chosen, Model) else chosen))
        best = chosen if isinstance(chosen, Model) else Model.of(pool, chosen, outcome.best)
        # A device's errors may have hidden a small term, which the misfit then calls for.
        found = (_fits(outcome) and outcome.imperfections) or (flaws if problem.exact else perfect)
        if (
            outcome is before
            or run.deadline.passed
            or not any(f.adds_errors for f in found + flaws)
        ):
            break
        before, flaws = outcome, found
    outcome = replace(outcome, finished=outcome.finished and not run.deadline.passed)
    if not models and not _fits(outcome):
        return outcome
    return _with_doubts(problem, outcome, best, models, run.tolerance)


def _among_exact_solutions(method: Method, problem: Problem, whole: Outcome, run: Run) -> Outcome:
    """No solution is a coincidence here, so any second one makes the choice ambiguous."""
    if not whole.best.acceptable or not whole.finished:
        return whole
    span = orth(whole.best.open_span.T).T
    rows = sorted(
        unit(sparse_basis(span, _ROUNDING_SHARE)),
        key=lambda x: (*_drawbacks(problem, x), np.count_nonzero(x)),
    )
    outcome = solve_within(method, problem, np.flatnonzero(rows[0]), run)
    if not outcome.best.acceptable:
        return whole
    x = outcome.best.x
    free = complement(span @ x).T @ span
    stiff = whole.best.sigmas <= np.sort(whole.best.sigmas)[: problem.size - len(span)].max(
        initial=0
    )
    best = replace(outcome.best, axes=whole.best.axes[stiff], sigmas=whole.best.sigmas[stiff])
    others = [replace(best, x=row, states=_unfitted(problem)) for row in rows[1:]]
    doubts = [_ONLY_A_CHARGE] * _is_charge(problem, x)
    if others:
        doubts = doubts or [f"Any combination of the {len(rows)} solutions fits."]
    best, *others = map(_selected, (with_axes(best, free), *others))
    return replace(outcome, best=best, rivals=(*others, *whole.rivals), doubts=tuple(doubts))


def _unfitted(problem: Problem) -> tuple[StateFit, ...]:
    return tuple(StateFit(means) for means in problem.means)


def _selected(fit: Fit) -> Fit:
    return replace(fit, steps=("select", *fit.steps))


def _fits(outcome: Outcome) -> bool:
    return outcome.best.acceptable and not outcome.missing_terms


def _best(problem: Problem, models: list[Model], run: Run) -> Model | np.ndarray:
    """Return the model that the commutators choose, or else the terms for a full fit."""
    if not models:
        return np.arange(problem.size)
    clear = len(models) == 1 and not _is_charge(problem, models[0].x)
    terms = (
        None
        if clear or not problem.can_fit_levels
        else terms_of_a_level(problem, models, run.deadline)
    )
    terms = models[0].support if terms is None else terms
    terms = terms if problem.anchor is None else np.union1d(terms, [problem.anchor])
    return models[0] if np.array_equal(terms, models[0].support) else terms


def _rank(problem: Problem, model: Model) -> tuple[bool, bool, float]:
    return *_drawbacks(problem, model.x), -model.log_evidence


def _drawbacks(problem: Problem, x: np.ndarray) -> tuple[bool, bool]:
    """A model comes last if it lacks the `known` terms, or is a mere charge."""
    return problem.anchor is not None and not x[problem.anchor], _is_charge(problem, x)


def _qubits(sums: PauliSums) -> np.ndarray:
    return np.flatnonzero(sums.terms.links().diagonal())


def _all_commute(sums: PauliSums) -> bool:
    return not len(sums.terms.anticommuting(sums.terms)[0])


def _is_charge(problem: Problem, x: np.ndarray) -> bool:
    """Tell whether H's level is hugely degenerate, so that it explains nothing.

    It is if H leaves a qubit out, or is a sum of commuting parts that the state does not saturate,
    as Σ Z_i is.
    """
    total = problem.sums.mixed(x[None])
    if len(
        np.setdiff1d(
            np.intersect1d(_qubits(problem.sums), problem.priors.interior or _qubits(problem.sums)),
            _qubits(total),
        )
    ):
        return True
    weights = total.matrix.toarray()[0]
    if total.terms.weights.max() == 1:
        most = np.sqrt(np.bincount(total.terms.codes[:, 0] >> 2, weights**2)).sum()
    elif _all_commute(total):
        most = abs(weights).sum()
    else:
        return False
    return bool(abs(np.nan_to_num(problem.means[0]) @ x) < _SATURATED * most)


def _is_rival(problem: Problem, best: Model, other: Model) -> bool:
    if np.isin(other.support, best.support).all():  # The errors of the best cover it, or refute it.
        return False
    if commutator_norm(problem.sums, best.x, other.x) < _COMMUTING:
        return True
    if _is_charge(problem, other.x):  # Noise lets many local ones pass, which no symmetry backs.
        return False
    likely = other.log_evidence - best.log_evidence > np.log(_LEAST_ODDS)
    return likely and _drawbacks(problem, other.x)[0] <= _drawbacks(problem, best.x)[0]


def _with_doubts(
    problem: Problem, outcome: Outcome, best: Model, models: list[Model], tolerance: float
) -> Outcome:
    """Give the dropped terms their errors, and list all that makes the choice unsure."""
    fit, doubts, (doubted, kept) = outcome.best, [], thresholds(problem.size)
    rivals = [other for other in models if _is_rival(problem, best, other)]
    if _is_charge(problem, best.x):
        doubts.append(_ONLY_A_CHARGE)
    elif rivals:
        count = "Another model fits" if len(rivals) == 1 else f"{len(rivals)} other models fit"
        doubts.append(f"{count} as well, and so does any mixture with it.")
    if len(spare := best.support[best.significances < kept]):
        doubts.append(f"The fit may not need {_named(problem, spare)}.")
    if len(best.support) < problem.size:
        added = best.additions
        fit = with_axes(fit, np.eye(problem.size)[added.columns], added.errors)
        fit = fit.widened(
            np.sqrt(_HIDDEN_TERMS * softmax(added.scores / 2))[:, None] * added.shifts
        )
        if len(likely := added.columns[added.scores > doubted]):
            doubts.append(f"The data hint at {_named(problem, likely)}, but too weakly to keep it.")
            rivals += [Model.solved(best.pool, np.union1d(best.support, k)) for k in likely[:3]]
        elif added.joint_p < _JOINT_P:
            doubts.append("The dropped terms together improve the fit, though none does alone.")
        if len(vague := added.columns[_NOTICED_SIGMAS * added.errors > tolerance]):
            doubts.append(f"A sizeable term {_named(problem, vague)} would go unnoticed.")
    if doubts and not _fits(outcome):
        doubts.insert(0, "These terms solve the commutators, but give no state with these values.")
    fits = (_selected(embedded(problem, model.fit, model.support)) for model in rivals)
    return replace(
        outcome, best=_selected(fit), rivals=(*fits, *outcome.rivals), doubts=tuple(doubts)
    )


def _named(problem: Problem, columns: np.ndarray) -> str:
    return listing([problem.operators.names[k] for k in problem.embedding[:, columns].nonzero()[0]])
