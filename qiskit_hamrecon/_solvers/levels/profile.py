"""Check curvature errors against χ² itself. They are too small where levels crowd."""

import numpy as np

from ..._clock import Deadline
from ..error_budget import Source
from ..fit import FREE, Fit, complement, p_value
from .eigenstate import LevelPoint, Linearisation, polish

_MOST_AXES = 8  # A guess: narrower axes seldom bend.
_REACH = 3.0  # The walk goes out to this many σ.
# Its steps, in radians. Guesses: short beside the distance between level crossings.
_LONGEST_STEP, _MOST_STEPS = 0.25, 12
_CLOSE_ENOUGH = 0.8  # From this share of the reach on, the edge is extrapolated.
# On exact data, an axis with a larger error than the first is tested at the second distance.
_DOUBTFUL_ANGLE, _EXACT_STEP = 1e-5, 0.03


def profiled(point: LevelPoint, fit: Fit, deadline: Deadline) -> Fit:
    """Widen the errors until they hold every point found with Δχ² ≤ 9.

    The walk follows each of the widest axes both ways, and refits everything else as it goes.
    """
    sigmas, exact = fit.sigmas.copy(), all(sample.exact for sample in point.samples)
    # A valley that bends can hide behind a tiny but non-zero curvature, even on exact data.
    doubtful = np.flatnonzero((fit.sigmas < 0.5) & (fit.sigmas > (_DOUBTFUL_ANGLE if exact else 0)))
    for k in doubtful[np.argsort(-fit.sigmas[doubtful])][:_MOST_AXES]:
        for axis in (fit.axes[k], -fit.axes[k]):
            if exact:
                far = _walk(point, axis, _EXACT_STEP, deadline, steps=30)
                sigmas[k] = FREE if p_value(far.chi2, fit.dof) > 0.5 else sigmas[k]
                continue
            offset = _edge(point, axis, _REACH * fit.sigmas[k], deadline)
            sigmas = np.maximum(sigmas, abs(fit.axes @ offset) / _REACH)
    return fit.with_sigmas(sigmas, Source.NONLINEARITY)


def _edge(point: LevelPoint, axis: np.ndarray, step: float, deadline: Deadline) -> np.ndarray:
    """Return the offset at which the profile of χ² along `axis` has risen by 9."""
    here, rise, offset = point, 0.0, np.zeros(len(axis))
    step = min(step, _LONGEST_STEP)
    for _ in range(_MOST_STEPS):
        here = _walk(here, axis, step, deadline, enough=point.chi2 + 1.2 * _REACH**2)
        before, last = rise, offset
        rise = np.sqrt(max(here.chi2 - point.chi2, 0))
        offset = here.x / max(here.x @ point.x, 0.1) - point.x
        if rise > _CLOSE_ENOUGH * _REACH:
            return last + (offset - last) * (_REACH - before) / (rise - before)
        if deadline.passed or offset @ offset > 2:
            break
        step = min(step * (0.5 if rise > 0.5 * _REACH else 1.5), _LONGEST_STEP)
    return offset


def _walk(
    point: LevelPoint,
    axis: np.ndarray,
    distance: float,
    deadline: Deadline,
    enough: float = 0.0,
    steps: int = 6,
) -> LevelPoint:
    tangent = complement(point.x)
    local = Linearisation(point, tangent)
    along = distance * (axis @ tangent) / np.linalg.norm(axis @ tangent)
    normal = local.by_state_parameters.T @ local.by_state_parameters + np.eye(
        local.by_state_parameters.shape[1]
    )
    amplitudes = np.linalg.solve(normal, -local.by_state_parameters.T @ (local.by_x @ along))
    moved = local.step(np.concatenate([along, amplitudes]))
    return moved if moved.chi2 < enough else polish(moved, deadline, hold=axis, steps=steps)
