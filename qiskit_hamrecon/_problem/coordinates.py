"""Carry a fit in some of the coordinates over to all of them."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from .._solvers.fit import FREE, Fit
from .problem import Problem


def complementary_coordinates(rows: np.ndarray) -> np.ndarray:
    """Return the coordinates that are left once each of these directions has taken one."""
    taken = qr(rows, mode="r", pivoting=True)[1][: len(rows)] if len(rows) else []
    return np.setdiff1d(np.arange(rows.shape[1]), taken)


def embedded(problem: Problem, fit: Fit, keep: np.ndarray) -> Fit:
    states, gain, embed = [], fit.gain, np.eye(problem.size)[keep]
    for state, measured in zip(fit.states, problem.means, strict=True):
        means = measured.copy()
        means[keep] = state.means
        means = means if state.vector is None else problem.stack.means(state.vector)
        states.append(replace(state, means=means))
    return replace(
        fit,
        x=fit.x @ embed,
        axes=fit.axes @ embed,
        states=tuple(states),
        enlargements=tuple((source, rows @ embed) for source, rows in fit.enlargements),
        gain=gain and (lambda: gain().then(embed.T)),
        thermal=None
        if fit.thermal is None
        else fit.thermal._replace(slopes=fit.thermal.slopes @ embed),
    )


def with_axes(fit: Fit, axes: np.ndarray, sigmas: np.ndarray | float = FREE) -> Fit:
    """Add directions, orthogonal to the fit's own, along which x may vary."""
    errors = np.r_[fit.sigmas, np.broadcast_to(sigmas, len(axes))]
    return replace(fit, axes=np.vstack([fit.axes, axes]), sigmas=errors, energy_slopes=None)
