"""Measure imperfection by the misfit of the commutator equations, at any width.

They cannot see lost purity, and some errors leave them no misfit at all. So a typical device is
assumed until they say otherwise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._problem.error_model import Imperfection
from ..._solvers.excess_variance import excess_sizes
from ..._solvers.null_space import residuals_at, solve_null
from ..linear.constraints import LinearModel
from .from_level import DEEP_SCATTER, TYPICAL_READOUT

# Measured on fake devices, as shares of the rms value: the usual scatter after a shallow circuit,
# and the most. Where a level could have been fitted and none fits, larger errors are no excuse.
_TYPICAL_SCATTER, _SHALLOW_SCATTER = 0.015, 0.045
_MOST_LOST = 0.4  # A guess: no usable qubit loses more contrast.


def typical_device(equations: LinearModel) -> list[Imperfection] | None:
    """Return each state's imperfection, or None if it is beyond a device's."""
    problem = equations.problem
    flaws = [model.with_readout(TYPICAL_READOUT, assumed=True) for model in problem.errors]
    for _ in range(2):
        flaws = _with_attenuation(equations.on(problem.allowing(flaws)))
    problem = problem.allowing(flaws)
    scales = [model.typical_value for model in problem.errors]
    seen = seen_by_commutators(equations.on(problem), [_TYPICAL_SCATTER * s for s in scales])
    most = _SHALLOW_SCATTER if problem.can_fit_levels else DEEP_SCATTER
    return seen if all(f.size < most * s for f, s in zip(seen, scales, strict=True)) else None


def _with_attenuation(equations: LinearModel) -> list[Imperfection]:
    """Take a Newton step in the contrast that each qubit loses, and divide that out."""
    x, found = solve_null(equations.system, "commutator").x, []
    for system, model in zip(equations.systems, equations.problem.errors, strict=True):
        flaws = model.imperfection
        if system.shape[0]:
            qubits = model.data.sums.mean_weights()
            slope = system.response(x) @ (model.excess_weights * model.data.values)
            offset = system.response(x) @ model.known.common[:, 1]
            residuals = residuals_at(system, x, model.shots)
            columns = np.c_[slope, offset, residuals.slopes]
            weighted = residuals.covariance.solver(np.zeros(len(slope)))(columns)
            # The prior is as wide as the loss is large, so that clear data overrule it.
            prior = np.ones(columns.shape[1])
            prior[0] = max(TYPICAL_READOUT, flaws.attenuation) ** -2
            inverse = np.linalg.inv(columns.T @ weighted + np.diag(prior))[0]
            theta = flaws.attenuation * (1 - inverse[0] * prior[0])
            theta = float(np.clip(theta - inverse @ (residuals.values @ weighted), 0, _MOST_LOST))
            error, shrink = float(np.sqrt(abs(inverse[0]))), float(np.exp(-theta * qubits.mean()))
            flaws = replace(
                flaws,
                attenuation=theta,
                contrast=error,
                shrink=shrink,
                shrink_std=shrink * qubits.mean() * error,
            )
        found.append(flaws)
    return found


def seen_by_commutators(equations: LinearModel, expected: Sequence[float]) -> list[Imperfection]:
    """Return the problem's imperfections with the sizes that the equations find near `expected`."""
    x, seen = solve_null(equations.system, "commutator").x, []
    for system, model, size in zip(
        equations.systems, equations.problem.errors, expected, strict=True
    ):
        residuals, shapes = None, model.shapes
        if system.shape[0]:
            residuals, response = residuals_at(system, x, model.known), system.response(x)
            shapes = tuple(shape.through(response) for shape in shapes)
        seen.append(replace(model.imperfection, sizes=tuple(excess_sizes(residuals, shapes, size))))
    return seen
