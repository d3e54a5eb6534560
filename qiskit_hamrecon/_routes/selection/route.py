"""Choose the sparsest H that the data accept, and fit it in full."""

from functools import cache, partial

import numpy as np

from ..._problem.error_model import Imperfection
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..imperfection.from_commutators import from_commutators
from ..linear.route import commutator_model
from ..outcome import Method, Outcome
from ..subspace import solve_within
from .ambiguities import with_ambiguities
from .by_level import terms_of_a_level
from .exact import among_exact_solutions
from .models import Model
from .ranking import is_charge, rank
from .search import sparse_models

_ROUNDS = 3  # The terms and the imperfection are estimated in turn.


def solve_sparsely(method: Method, problem: Problem, run: Run) -> Outcome:
    """Select with the errors of a typical device, and again with those that the fit then finds."""
    equations = commutator_model(problem, "`select_terms`")
    perfect = assumed = (Imperfection(),) * len(problem.measured)
    if problem.exact:
        whole = method(problem, run)
        if not any(imperfection.adds_errors for imperfection in whole.imperfections):
            return among_exact_solutions(method, problem, whole, run)
        assumed = whole.imperfections
    elif problem.allows_imperfection:
        assumed = from_commutators(equations).imperfections or perfect

    @cache
    def fitted(support: tuple[int, ...]) -> Outcome:
        return solve_within(method, problem, np.array(support), run)

    before = None
    for _ in range(_ROUNDS):
        pool = equations.on(problem.allowing(assumed)).system
        models = sparse_models(pool, partial(rank, problem), run.deadline)
        chosen = _best(problem.allowing(assumed), models, run)
        outcome = fitted(tuple(chosen.support if isinstance(chosen, Model) else chosen))
        best = chosen if isinstance(chosen, Model) else Model.of(pool, chosen, outcome.best)
        # A device's errors may have hidden a small term, which the misfit then calls for.
        found = (outcome.fits and outcome.imperfections) or (assumed if problem.exact else perfect)
        changes = (
            any(imperfection.adds_errors for imperfection in found + assumed)
            and outcome is not before
        )
        if run.deadline.passed or not changes:
            break
        before, assumed = outcome, found
    if not models and not outcome.fits:
        return outcome
    return with_ambiguities(problem, outcome, best, models, run.tolerance)


def _best(problem: Problem, models: list[Model], run: Run) -> Model | np.ndarray:
    """Return the model that the commutators choose, or else the terms for a full fit."""
    if not models:
        return np.arange(problem.size)
    clear = len(models) == 1 and not is_charge(problem, models[0].x)
    by_level = problem.can_fit_levels and not clear
    terms = terms_of_a_level(problem, models, run.deadline) if by_level else None
    terms = models[0].support if terms is None else terms
    terms = terms if problem.anchor is None else np.union1d(terms, [problem.anchor])
    return models[0] if np.array_equal(terms, models[0].support) else terms
