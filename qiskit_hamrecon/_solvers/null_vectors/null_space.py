"""Solve K x = 0, where the entries of the sparse matrix K are measured.

On noisy data, noise adds a known matrix N to Kᵀ W K, where W weights the rows. The answer is the
lowest eigenvector of Kᵀ W K relative to N, and the gaps above it say how well it is fixed.

W is held fixed in that problem on purpose. The true χ², whose weights follow x, has false and
narrow minima wherever part of x vanishes and takes its rows' noise with it. χ² serves only to
test the fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..._clock import spend
from ..._operators.decompositions import (
    diagonalisation_cost,
    eigh,
    principal_errors,
    svd,
)
from ..error_budget import Source
from ..fit import (
    FREE,
    REJECT_BELOW,
    ROUNDING,
    Fit,
    StateFit,
    Tangent,
    complement,
    constrained,
    p_value,
    unit,
)
from ..least_squares.banded import DENSE_SIZE
from ..least_squares.covariance import Covariance, Gain, product
from .constraints import MOST_NEAR, NEAR_SOLUTION, Constraints, Pencil
from .score_test import RIDGE_IN_TEST, ScoreTest

_MARGINAL_P = 0.01  # Statistics: a fit with a smaller p-value barely holds.
_STACKING_COST = 8000  # Measured: operations for each entry of the gain that is added and stacked.

# The score test along weak axes. Measured: smaller errors are Gaussian, and larger ones ambiguous.
_WEAK_ANGLES = (0.01, 0.5)
_NEAREST_TESTED = 4.5  # In σ. Closer points are inside the error bars already.
_SCORE_CHI2 = 9  # Statistics: 3σ.
_ACCEPTED_SIGMAS = 2.5  # A point that passes ends up this many σ away.


def solve_null(
    system: Constraints, name: str, keep: Callable[[np.ndarray], None] = lambda x: None
) -> Fit:
    """Return the direction that satisfies the constraints best.

    `keep` gets it before its errors are computed, which can take far longer.
    """
    if system.covariance is None:
        return _solve_exact(system, name)
    matrix, covariance = system.matrix(), system.covariance
    pencil = _reweighted(system)
    weights, (values, vectors, unseen) = pencil.weights, pencil.spectrum
    weighted, x, lost = weights @ matrix, vectors[:, 0], pencil.lost
    keep(x)

    # Propagate the data's errors through (Kᵀ W K - λ N) x = 0. Evaluated on noisy data, this
    # counts the noise of second order twice, which suits the heavy tails of weak directions.
    response, residual = system.response(x), matrix @ x
    places = (system.columns, np.arange(len(system.rows)))
    multipliers = weights @ residual - lost @ (lost.T @ residual)
    spread = sparse.csr_array((multipliers[system.rows], places), (len(x), len(places[1])))
    moved = _times(weighted.T, response)
    spend(_STACKING_COST * float(moved.size))
    parts = [moved + spread @ system.sensitivity, lost.T @ response]
    change = sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
    gaps = np.maximum(values[1:] - values[0], 1e-12) * (x @ (pencil.noise @ x))
    others = vectors[:, 1:] - np.outer(x, x @ vectors[:, 1:])
    tangent = Tangent(x)
    gain = -(tangent.onto(others) / gaps) @ vectors[:, 1:].T
    gain = np.hstack([gain, -gain @ (matrix.T @ lost)])
    scatter = covariance.spread(change)
    # A direction that no row sees has no scatter either, yet is free.
    rotation, sigmas = principal_errors(gain, scatter, FREE * tangent.onto(unseen))
    sigmas, axes = sigmas.clip(1e-15, FREE), tangent.back(rotation).T

    states, slopes = [], []
    for index, means in enumerate(system.means):
        energy = x @ system.mean_maps[index * len(x) : (index + 1) * len(x)]
        shared = (gain @ (change @ (covariance @ energy))) @ rotation
        alone = max(0, energy @ (covariance @ energy) - np.sum((shared / sigmas) ** 2))
        slopes.append(axes @ means + shared / sigmas**2)
        states.append(StateFit(means, energy_noise=float(np.sqrt(alone))))
    test = ScoreTest(system, x)
    chi2, dof = test.after_step(axes)
    return Fit(
        x,
        axes,
        sigmas,
        chi2,
        dof,
        tuple(states),
        (name,),
        np.array(slopes),
        pulls=test.pulls,
        gain=lambda: Gain(tangent.back(gain), change),
    )


def null_direction(system: Constraints) -> np.ndarray:
    """Return the x of `solve_null` on noisy data, without the cost of its errors and its test."""
    return _reweighted(system).lowest[1][:, 0]


def _reweighted(system: Constraints) -> Pencil:
    pencil = system.plain_pencil
    # Weights that suit one x hide the others, so they are used only if no other comes close.
    for _ in range(0 if pencil.near_solutions(2).shape[0] > 1 else 2):
        pencil = Pencil(system, pencil.lowest[1][:, 0])
    return pencil


def row_covariance(system: Constraints, x: np.ndarray, errors: Covariance) -> Covariance:
    """Return the covariance that these `errors` of the data give to K x."""
    typical = replace(system, covariance=errors).typical_variances
    ridge = Covariance.of(len(typical), sparse.diags_array(RIDGE_IN_TEST * typical))
    return errors.through(system.response(x)) + ridge


def soft_directions(system: Constraints) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions as unit rows, and their squared residuals in units of the noise."""
    values, vectors, unseen = system.plain_pencil.spectrum
    return unit(np.hstack([unseen, vectors]).T), np.r_[np.zeros(unseen.shape[1]), values]


def with_robust_errors(system: Constraints, fit: Fit) -> Fit:
    """Widen the errors to reach every x that the data cannot reject.

    Near an operator that is almost conserved, the rows have little noise, and errors propagated
    there are far too small for other x.
    """
    if system.covariance is None:
        return fit
    if not fit.acceptable and not (fit := _with_near_solutions(system, fit)).acceptable:
        return fit
    return _with_weak_axes_tested(system, _with_near_solutions(system, fit))


def _with_near_solutions(system: Constraints, fit: Fit) -> Fit:
    """Try the next lowest eigenvectors as solutions in their own right.

    A true solution's eigenvalue is a mean of squared residuals. With few equations for each
    unknown it scatters far above 1, as χ² / dof does.
    """
    equations = max(fit.dof / len(fit.x), 1)
    limit = max(NEAR_SOLUTION, chdtri(equations, REJECT_BELOW) / equations)
    for other in system.plain_pencil.near_solutions(MOST_NEAR, limit):
        aside = fit.aside(other)
        outside = fit.distance(other) > 4 + np.sqrt(len(other))
        if (outside or not fit.acceptable) and aside @ aside > 1e-4:
            chi2, dof = ScoreTest(system, other).after_step(complement(np.vstack([other, fit.x])).T)
            if p_value(chi2, dof) >= REJECT_BELOW:
                fit = fit if fit.acceptable else replace(fit, chi2=chi2, dof=dof)
                fit = fit.reaching(other)
    return fit


def _with_weak_axes_tested(system: Constraints, fit: Fit) -> Fit:
    """Try the score test of Kleibergen (Econometrica, 2005) along the weakest axes.

    It holds at the true x however weakly that is fixed.
    """
    sigmas = fit.sigmas.copy()
    weak = np.flatnonzero((sigmas > _WEAK_ANGLES[0]) & (sigmas < _WEAK_ANGLES[1]))
    for k in weak[: 3 if system.shape[0] <= DENSE_SIZE // 3 else 1]:
        others = np.delete(fit.axes, k, axis=0)
        angles = np.geomspace(_NEAREST_TESTED * fit.sigmas[k], np.pi / 2, 5)
        for angle in np.outer(angles[::-1], (1, -1)).ravel() if angles[0] < np.pi / 2 else ():
            cosine, sine = np.cos(angle), np.sin(angle)
            test = ScoreTest(system, cosine * fit.x + sine * fit.axes[k])
            misfit, dof = test.after_step(others)
            along = cosine * fit.axes[k] - sine * fit.x
            score = misfit - test.after_step(np.vstack([others, along]))[0]
            if score < _SCORE_CHI2 and p_value(misfit, dof) > _MARGINAL_P:
                sigmas[k] = abs(angle) / _ACCEPTED_SIGMAS
                break
    return fit.with_sigmas(sigmas, Source.NONLINEARITY)


def _solve_exact(system: Constraints, name: str) -> Fit:
    spend(diagonalisation_cost(system.shape[1], False))  # Before its matrix is allocated.
    matrix = system.matrix()
    squares, vectors = eigh((matrix.T @ matrix).toarray())
    # The normal equations square the condition number: redo the small singular values on K.
    few = max(1, int(np.count_nonzero(squares <= 1e-8 * max(squares[-1], 1e-8))))
    small, large = vectors[:, :few], vectors[:, few:]
    for _ in range(2):
        small = small - large @ (large.T @ (matrix.T @ (matrix @ small)) / squares[few:, None])
    padded = np.vstack([matrix @ small, np.zeros((few, few))])
    _, sizes, turn = svd(padded)
    directions = unit(np.vstack([(turn @ small.T)[::-1], large.T]))
    sizes = np.r_[sizes[::-1], np.sqrt(squares[few:])] / ROUNDING
    x, sigmas = directions[0], 1 / np.maximum(sizes[1:], 1 / FREE)
    dof = max(0, system.shape[0] - constrained(sigmas))
    states = tuple(StateFit(means, energy_noise=ROUNDING) for means in system.means)
    pulls = matrix @ x / ROUNDING

    def gain() -> Gain:
        inverse = directions[1:].T * (sigmas / ROUNDING) ** 2 * (sigmas < 1) @ directions[1:]
        if name == "correlation":  # Its matrix is dense, and would fill the product.
            return Gain(-inverse @ matrix.T, system.response(x))
        return Gain(-inverse, product(matrix.T.tocsr(), system.response(x)))

    chi2 = float(sizes[0] ** 2)
    return Fit(x, directions[1:], sigmas, chi2, dof, states, (name,), pulls=pulls, gain=gain)


def _times(left: Any, right: sparse.csr_array) -> Any:
    return product(sparse.csr_array(left), right) if sparse.issparse(left) else left @ right
