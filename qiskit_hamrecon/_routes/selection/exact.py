"""Select among the exact solutions of a whole pool."""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from ..._problem.coordinates import with_axes
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._results.reports.words import Cause, Remarks
from ..._solvers.fit import StateFit, complement, unit
from ..._solvers.null_vectors.sparse_basis import sparse_basis
from ..outcome import Method, Outcome
from ..subspace import solve_within
from .models import as_selected
from .ranking import drawbacks, is_charge

_ROUNDING_SHARE = 1e-7  # A smaller share of H is no term.


def among_exact_solutions(method: Method, problem: Problem, whole: Outcome, run: Run) -> Outcome:
    """No solution is a coincidence here, so any second one makes the choice ambiguous."""
    if not whole.best.acceptable or not run.finished:
        return whole
    span = orth(whole.best.open_span.T).T
    rows = sorted(
        unit(sparse_basis(span, _ROUNDING_SHARE)),
        key=lambda x: (*drawbacks(problem, x), np.count_nonzero(x)),
    )
    outcome = solve_within(method, problem, np.flatnonzero(rows[0]), run)
    if not outcome.best.acceptable:
        return whole
    x = outcome.best.x
    free = complement(span @ x).T @ span
    stiff = np.argsort(whole.best.sigmas)[: problem.size - len(span)]
    axes, sigmas = whole.best.axes[stiff], whole.best.sigmas[stiff]
    best = replace(outcome.best, axes=axes, sigmas=sigmas, enlargements=whole.best.enlargements)
    unfitted = tuple(StateFit(means) for means in problem.means)
    others = [replace(best, x=row, states=unfitted) for row in rows[1:]]
    doubts: Remarks = ()
    if is_charge(problem, x):
        doubts = (Cause.ONLY_A_CHARGE,)
    elif others:
        doubts = (Cause.ANY_COMBINATION.about(count=len(rows)),)
    best, *others = map(as_selected, (with_axes(best, free), *others))
    return replace(outcome, best=best, rivals=(*others, *whole.rivals), doubts=doubts)
