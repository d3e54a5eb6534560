"""The result of a run that was stopped before it had a fit with errors."""

import numpy as np

from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reconstruction import Eigenstate, Reconstruction
from .._results.status import Status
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
    return Reconstruction(
        names=problem.operators.names,
        coefficients=np.where(given & (bool(overlap) | (coefficients == 0)), known, coefficients),
        covariance=np.diag(np.full(count, np.inf)),
        states=(Eigenstate(np.nan, np.inf, None, None, None),) * len(problem.measured),
        status=Status.UNFINISHED,
        undetermined=np.empty((0, count)),
        chi2=np.nan,
        dof=0,
        convention=convention,
        methods=(),
        exact_data=problem.exact,
        residuals=np.empty(0),
        residual_names=(),
        advice=f"{run.why_stopped()}. The coefficients are {found}, and have no errors.",
        sensitivity=np.full(count, np.inf),
        _trace=np.empty((0, 3)),
        _operators=problem.operators.sums,
        _shots=np.inf,
    )
