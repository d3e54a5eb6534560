"""What a fit of eigenstates reports if it is stopped early."""

import numpy as np

from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reconstruction import Reconstruction
from .._results.unfinished import unfinished
from .._solvers.fit import unit


def without_errors(problem: Problem, run: Run) -> Reconstruction:
    """Report the best coefficients so far, or else a first guess, at no cost in dense algebra."""
    coefficients, known = run.best, problem.priors.known
    found = "the best so far" if coefficients is not None else "only a first guess"
    if coefficients is None:
        # At high temperature, a Gibbs state has a ∝ -x.
        guess = -np.nan_to_num(problem.means[0]) if problem.initial is None else problem.initial
        coefficients = unit(problem.embedding @ (guess + 1e-12))
    given, convention = ~np.isnan(known), "coefficients of unit length, sign not fixed"
    if overlap := coefficients[given] @ known[given]:
        coefficients = coefficients * (known[given] @ known[given]) / overlap
        convention = "scale and sign from `known`"
    count = len(known)
    return unfinished(
        problem.operators,
        len(problem.measured),
        coefficients=np.where(given & (bool(overlap) | (coefficients == 0)), known, coefficients),
        covariance=np.diag(np.full(count, np.inf)),
        convention=convention,
        exact_data=problem.exact,
        advice=f"{run.why_stopped()}. The coefficients are {found}, and have no errors.",
        sensitivity=np.full(count, np.inf),
    )
