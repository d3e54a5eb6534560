"""Measure imperfection by the misfit of the commutator equations, at any width.

They cannot see lost purity, and some errors leave them no misfit at all. So a typical device is
assumed until they say otherwise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._problem.error_model import ErrorModel, Imperfection
from ..._solvers.constraints import Constraints
from ..._solvers.excess_variance import excess_sizes
from ..._solvers.fit import ROUNDING, Tangent
from ..._solvers.null_space import null_direction, residuals_at
from ..linear.constraints import LinearModel
from .from_level import DEEP_SCATTER, TYPICAL_READOUT

# Measured on fake devices, as shares of the rms value: the usual scatter after a shallow circuit,
# and the most. Where a level could have been fitted and none fits, larger errors are no excuse.
_TYPICAL_SCATTER, _SHALLOW_SCATTER = 0.015, 0.045
_ROUNDS = 2  # The scatter and the readout are estimated in turn.
_MOST_LOST = 0.4  # A guess: no usable qubit loses more contrast.


def typical_device(
    equations: LinearModel, readout: float = TYPICAL_READOUT
) -> list[Imperfection] | None:
    """Return each state's imperfection, or None if it is beyond a device's.

    `readout` is the contrast that a qubit is expected to lose.
    """
    problem = equations.problem
    as_measured = problem.allowing([Imperfection()] * len(problem.errors))
    scales = [model.typical_value for model in as_measured.errors]
    # The token contrast gives exact data errors, by which to weight the equations.
    found = [Imperfection(contrast=ROUNDING, assumed=True) for _ in scales]
    for _ in range(_ROUNDS):
        trial = equations.on(problem.allowing(found))
        x = null_direction(trial.system)
        found = [
            _with_priors(*pair, x, readout)
            for pair in zip(trial.systems, trial.problem.errors, strict=True)
        ]
        found = seen_by_commutators(
            equations.on(problem.allowing(found)), [_TYPICAL_SCATTER * s for s in scales], x
        )
        trial = equations.on(problem.allowing(found))
        found = [
            _with_readout(*pair, x)
            for pair in zip(trial.systems, trial.problem.errors, strict=True)
        ]
    most = _SHALLOW_SCATTER if problem.can_fit_levels else DEEP_SCATTER
    return found if all(f.size < most * s for f, s in zip(found, scales, strict=True)) else None


def _with_priors(
    system: Constraints, model: ErrorModel, x: np.ndarray, readout: float
) -> Imperfection:
    """Allow for a typical readout, about the nearest values that solve the equations.

    Unlike the measured ones, their noise is independent of the residuals.
    """
    ideal, prior = model.data.values, model.with_readout(readout)
    if system.shape[0]:
        residuals = residuals_at(system, x, model.shots)
        pulls = residuals.covariance.inverse() @ residuals.values
        ideal = ideal - model.shots @ (system.response(x).T @ pulls)
    return replace(model.imperfection, contrast=prior.contrast, offset=prior.offset, ideal=ideal)


def _with_readout(system: Constraints, model: ErrorModel, x: np.ndarray) -> Imperfection:
    """Take a Newton step in the contrast that each qubit loses, and bound the readout's offset."""
    flaws = model.imperfection
    if not system.shape[0] or flaws.ideal is None:
        return flaws
    scatter = replace(model, imperfection=replace(flaws, contrast=ROUNDING, offset=0.0)).total
    residuals, response = residuals_at(system, x, scatter), system.response(x)
    changes = np.c_[model.excess_weights * flaws.ideal * flaws.contrast, model.known.common[:, 1]]
    columns = sparse.hstack([sparse.csr_array(response @ changes), residuals.slopes], format="csr")
    weights, tangent = residuals.covariance.inverse(), Tangent(x)

    def turned(rows: np.ndarray) -> np.ndarray:
        return np.concatenate([rows[:2], tangent.onto(rows[2:])])

    slope = turned((weights @ residuals.values) @ columns)
    slope[0] += flaws.attenuation / flaws.contrast
    information = turned(turned(weights.quadratic(columns)).T) + np.eye(len(slope))
    inverse = np.linalg.solve(information, np.eye(len(slope), 2)).T
    steps, errors = -inverse @ slope, np.sqrt(abs(inverse.diagonal()))

    theta = float(np.clip(flaws.attenuation + steps[0] * flaws.contrast, 0, _MOST_LOST))
    qubits, error = model.data.sums.mean_weights(), float(errors[0] * flaws.contrast)
    shrink = float(np.exp(-theta * qubits.mean()))
    return replace(
        flaws,
        attenuation=theta,
        contrast=error,
        offset=flaws.offset * float(np.hypot(steps[1], errors[1])),
        shrink=shrink,
        shrink_std=float(shrink * qubits.mean() * error),
        ideal=flaws.ideal * np.exp((theta - flaws.attenuation) * qubits),
    )


def seen_by_commutators(
    equations: LinearModel, expected: Sequence[float], x: np.ndarray
) -> list[Imperfection]:
    """Return the problem's imperfections with the sizes that the equations find near `expected`."""
    seen = []
    for system, model, size in zip(
        equations.systems, equations.problem.errors, expected, strict=True
    ):
        residuals, shapes = None, model.shapes
        if system.shape[0]:
            residuals, response = residuals_at(system, x, model.known), system.response(x)
            shapes = tuple(shape.through(response) for shape in shapes)
        seen.append(replace(model.imperfection, sizes=tuple(excess_sizes(residuals, shapes, size))))
    return seen
