"""Exact values from a noisy simulation may have shrunk, as a whole or with each qubit."""

from dataclasses import replace

import numpy as np

from ..._problem.error_model import Imperfection
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import ROUNDING
from ..._solvers.levels.eigenstate import ROUNDED_CHI2
from ..._solvers.null_vectors.null_space import solve_null
from ..linear.constraints import LinearModel
from ..outcome import Method, Outcome


def with_exact_shrink(method: Method, problem: Problem, failed: Outcome, run: Run) -> Outcome:
    """Divide a shrink out, if the data then fit exactly and with equations to spare."""
    if failed.level is not None and failed.level.acceptable:
        shrinks = [Imperfection(*state.shrink or ()) for state in failed.level.states]
    elif failed.best.pull_names and (theta := _attenuation(LinearModel.commutator(problem))):
        shrinks = [Imperfection(attenuation=theta) for _ in problem.measured]
    else:
        return failed
    outcome = method(problem.allowing(shrinks), run)
    tested = outcome.best.acceptable and (outcome.best.dof > 0 or outcome.best.vectors)
    return replace(outcome, imperfections=tuple(shrinks)) if tested else failed


def _attenuation(equations: LinearModel) -> float:
    """Return the θ at which exact commutators vanish, by Newton's method; 0 if there is none."""
    problem, theta, least = equations.problem, 0.0, np.inf
    while equations.num_rows > problem.size:
        trial = problem.allowing([Imperfection(attenuation=theta) for _ in problem.measured])
        system = equations.on(trial).system
        fit, matrix = solve_null(system, ""), system.matrix()
        if fit.chi2 > least / 2 or fit.chi2 < ROUNDED_CHI2:
            return theta if fit.acceptable else 0.0
        weighted = np.concatenate([m.excess_weights * m.data.values for m in trial.errors])
        slope = system.response(fit.x) @ weighted
        sharp = fit.axes * (fit.sigmas * (fit.sigmas < 1) / ROUNDING)[:, None]
        slope -= matrix @ (sharp.T @ (sharp @ (matrix.T @ slope)))
        step = -slope @ (matrix @ fit.x) / (slope @ slope + ROUNDING**2)
        theta, least = float(np.clip(theta + step, -1, 1)), fit.chi2
    return 0.0
