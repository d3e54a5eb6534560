"""Fit an eigenstate of H(x) to any measured values, by Gauss-Newton steps in a trust region.

The residuals are those of the values, whitened by their covariance, and those of the Gaussian
priors: on the apparatus, and where the data leave x loose, on x itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import orth
from scipy.optimize import brentq

from ..._clock import Deadline
from ..._operators.decompositions import svd
from ..._operators.sums import PauliSums
from ..error_budget import Source
from ..fit import (
    FREE,
    Fit,
    Report,
    StateFit,
    complement,
    constrained,
    least_squares_gain,
    marginal_errors,
    rms,
    typical_error,
    unit,
    whiten,
)
from ..least_squares.covariance import Gain
from .apparatus import Apparatus
from .engine import Engine, Ground
from .prior import Prior

_MOST_STEPS, _APPARATUS_STEPS = 40, 8
_FIRST_RADIUS = 0.3  # In radians. A guess: the values are far from linear beyond this.
# Statistics: a step that gains less χ² moves x by under σ / 50, or where steps are dear, σ / 4.
_NEGLIGIBLE_IF_QUICK, _NEGLIGIBLE_IF_SLOW = 4e-4, 0.05
_NEGLIGIBLE_SHARE = 2e-3  # Of χ². Likewise, where a misfit will widen the errors.
_MOST_FAILURES = 4  # Steps in a row, each a quarter as long as the last.
_FINEST_STATE = 1e-12  # Rounding allows no smaller residual.
# The check of the errors against χ² itself goes out to this many σ, in at most so many steps.
_REACH, _PROFILE_STEPS = 3.0, 5
_QUICK_AXES, _SLOW_AXES = 8, 1
_LINEAR_ANGLE = 1e-3  # A guess: within a smaller error no value bends.


@dataclass(eq=False)
class Solved:
    """An eigenstate with its ideal values and, once they are needed, their slopes by x."""

    ground: Ground
    ideal: np.ndarray
    slopes: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Point:
    """An eigenstate with the errors of the apparatus that suit it best."""

    solved: Solved
    errors: np.ndarray
    model: np.ndarray
    residual: np.ndarray

    @property
    def x(self) -> np.ndarray:
        return self.solved.ground.x

    @property
    def chi2(self) -> float:
        return float(self.residual @ self.residual)


@dataclass(frozen=True, eq=False)
class Target:
    """The measured values that an engine's state is to have.

    Attributes:
        observables: Without the terms that vanish by symmetry.
        rows: The values that are fitted, with the `root` of their covariance.
        averaging: Projects the values on the combinations that are fitted, if not all are.
        solver_error: That of the engine's values. It is part of the `root`.
    """

    engine: Engine
    observables: PauliSums
    values: np.ndarray
    rows: np.ndarray
    root: np.ndarray
    apparatus: Apparatus
    solver_error: float = 0.0
    averaging: sparse.csr_array | None = None

    @cached_property
    def projection(self) -> sparse.csr_array:
        """Keeps of any values the part that is fitted."""
        marks = sparse.diags_array(1.0 * np.isin(range(len(self.values)), self.rows), format="csr")
        return marks if self.averaging is None else marks @ self.averaging

    @property
    def noise(self) -> float:
        return typical_error(self.root)

    def at(self, x: np.ndarray, near: Point | None, misfit: float = 0.0) -> Point:
        """Solve for the state, no more accurately than the noise or a larger `misfit` needs."""
        error = max(self.engine.precision * max(self.noise, misfit), _FINEST_STATE)
        start = None if near is None else near.solved.ground
        return self.point(self.solved(self.engine.solve(unit(x), start, error)))

    def solved(self, ground: Ground) -> Solved:
        ground = replace(ground, x=unit(ground.x))
        if self.observables is self.engine.sums:
            return Solved(ground, ground.means)
        return Solved(ground, self.engine.values(ground, self.observables))

    def point(self, solved: Solved) -> Point:
        apparatus, errors = self.apparatus, np.zeros(len(self.apparatus.widths))
        ideal, best = self._fitted_part(solved.ideal), None
        for _ in range(_APPARATUS_STEPS if len(errors) else 1):
            model = self._fitted_part(apparatus.read(ideal, errors))
            misfit = whiten(self.root, (model - self.values)[self.rows])
            point = Point(solved, errors, model, np.r_[misfit, errors / apparatus.widths])
            if best is not None and point.chi2 > best.chi2 * (1 - 1e-6) - 1e-6:
                return min(best, point, key=lambda found: found.chi2)
            step = np.linalg.lstsq(self._by_apparatus(point), point.residual)[0]
            best, errors = point, apparatus.within_bounds(errors - step)
        return point

    def misfit(self, point: Point) -> float:
        return rms((point.model - self.values)[self.rows])

    def linearised(self, point: Point, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slopes of the residuals: along the rows of `directions`, and by the errors."""
        solved = point.solved
        if solved.slopes is not None:
            slopes = solved.slopes @ directions.T
        elif len(directions):
            slopes = self.engine.slopes(solved.ground, self.observables, directions)
            solved.slopes = slopes @ directions if len(directions) + 1 == len(point.x) else None
        else:
            slopes = np.empty((len(self.values), 0))
        by_x = self._whitened(self.apparatus.passed(self.projection @ slopes, point.errors))
        padding = np.zeros((len(point.errors), len(directions)))
        return np.vstack([by_x, padding]), self._by_apparatus(point)

    def _by_apparatus(self, point: Point) -> np.ndarray:
        slopes = self.apparatus.slopes(self._fitted_part(point.solved.ideal), point.errors)
        return np.vstack([self._whitened(slopes), np.diag(1 / self.apparatus.widths)])

    def _whitened(self, columns: np.ndarray) -> np.ndarray:
        return whiten(self.root, (self.projection @ columns)[self.rows])

    def _fitted_part(self, values: np.ndarray) -> np.ndarray:
        """Let the data stand in for the part that is not fitted."""
        return self.values + self.projection @ (values - self.values)


def refined(
    target: Target,
    point: Point,
    deadline: Deadline,
    report: Report,
    prior: Prior | None = None,
    span: np.ndarray | None = None,
    steps: int = _MOST_STEPS,
) -> Point:
    """Minimise χ² with that of the `prior`, keeping x in the span of the orthonormal `span`."""
    rows = np.empty((0, len(point.x)))

    def cost(point: Point) -> float:
        return point.chi2 + float(np.sum((rows @ point.x) ** 2))

    radius = _FIRST_RADIUS
    negligible = _NEGLIGIBLE_IF_QUICK if target.engine.is_quick else _NEGLIGIBLE_IF_SLOW
    for _ in range(steps):
        report(point.x, point.chi2)
        if deadline.passed:
            break
        directions = complement(point.x).T if span is None else complement(span @ point.x).T @ span
        by_x, by_apparatus = target.linearised(point, directions)
        by_x = _beside(by_x, by_apparatus)
        rows = rows if prior is None else prior.rows(point.x, directions, by_x, point.residual)
        left, sizes, right = svd(np.vstack([by_x, rows @ directions.T]))
        reachable = left.T @ np.r_[point.residual, rows @ point.x]
        spare = max(cost(point) - 2 * len(point.residual), 0)
        for _ in range(_MOST_FAILURES):
            step = _within(radius, sizes, reachable)
            promised = reachable @ reachable - np.sum((reachable + sizes * step) ** 2)
            if promised < negligible + _NEGLIGIBLE_SHARE * spare or deadline.passed:
                return point
            left_over = target.misfit(point) * np.sqrt(max(1 - promised / cost(point), 1e-3))
            trial = target.at(point.x + step @ right @ directions, point, left_over)
            gain, length = cost(point) - cost(trial), float(np.linalg.norm(step))
            if gain < promised / 4:
                radius = length / (2 if gain > 0 else 4)
            elif gain > 3 * promised / 4:
                radius = min(max(radius, 2 * length), 1)
            if gain > 0:
                break
        else:
            return point
        point = trial
    return point


def _within(radius: float, sizes: np.ndarray, reachable: np.ndarray) -> np.ndarray:
    """Return the Gauss-Newton step, damped until it is no longer than `radius`."""

    def step(log_damping: float) -> np.ndarray:
        return -sizes * reachable / (sizes**2 + np.exp(log_damping))

    def excess(log_damping: float) -> float:
        return float(np.linalg.norm(step(log_damping))) - radius

    return step(0 if excess(0) < 0 else brentq(excess, 0, 100, xtol=0.05))


def _beside(columns: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the part of `columns` that the `others` cannot make up for."""
    basis = np.linalg.qr(others)[0]
    return columns - basis @ (basis.T @ columns)


def summarised(target: Target, point: Point, held: bool = False) -> Fit:
    """Turn a minimum into a fit, with errors from the curvature of χ².

    If a prior has `held` x, the errors and χ² are still those of the data alone.
    """
    tangent, ground, count = complement(point.x), point.solved.ground, len(target.rows)
    by_x, by_apparatus = target.linearised(point, tangent.T)
    axes, sigmas, _ = marginal_errors(by_x, by_apparatus)
    jacobian, chi2, shrink = np.c_[by_x, by_apparatus], point.chi2, None
    if held:
        moves = np.c_[by_x @ axes[sigmas < 1].T, by_apparatus]
        chi2 = float(np.sum(_beside(point.residual, moves) ** 2))
    if len(point.errors):
        rest, factor = np.c_[by_x, by_apparatus[:, 1:]], float(np.exp(point.errors[0]))
        shrink = factor, factor * float(marginal_errors(by_apparatus[:, :1], rest)[1][0])

    # The priors on the apparatus count as further data, whose share of the errors is the readout's.
    roots = [target.root, np.ones(len(point.errors))]
    gain = least_squares_gain(jacobian, tangent, roots, np.ones(len(jacobian), bool))
    by_values = np.zeros((len(point.x), len(target.values)))
    by_values[:, target.rows] = gain[:, :count]

    model, pulls = point.model, np.zeros(len(target.values))
    errors = target.root if target.root.ndim == 1 else np.linalg.norm(target.root, axis=1)
    pulls[target.rows] = (target.values - model)[target.rows] / errors
    state = StateFit(
        ground.means,
        target.engine.vector(ground),
        ground.levels,
        shrink=shrink,
        pulls=pulls,
        model=model,
        slopes=np.c_[by_x, by_apparatus * target.apparatus.widths.clip(max=1)][:count],
        root=target.root,
        rows=target.rows,
        excitations=cache(partial(target.engine.excitations, ground)),
    )
    return Fit(
        point.x,
        axes @ tangent.T,
        sigmas,
        chi2,
        max(round(target.projection.trace()) - constrained(sigmas) - (shrink is not None), 0),
        (state,),
        ("ground" if ground.levels[0] == 0 else "polish",),
        gain=lambda: Gain.of(by_values @ target.projection),
        solver_error=target.solver_error,
        enlargements=((Source.READOUT, gain[:, count + 1 :].T),) * (len(point.errors) > 1),
    )


def profiled(
    target: Target, point: Point, fit: Fit, deadline: Deadline, allows: Callable[[np.ndarray], bool]
) -> Fit:
    """Widen the errors until each point found lies no more σ away than its χ² says, or than two.

    The walk follows the widest axes both ways, as far as the priors `allows`. The other axes are
    refitted to first order.
    """
    sigmas, (by_x, by_apparatus) = fit.sigmas.copy(), target.linearised(point, fit.axes)
    most = _QUICK_AXES if target.engine.is_quick else _SLOW_AXES
    for k in np.argsort(-fit.sigmas)[: min(most, np.count_nonzero(fit.sigmas > _LINEAR_ANGLE))]:
        others = orth(np.c_[np.delete(by_x, k, axis=1), by_apparatus])
        least = np.sum(_beside(point.residual, others) ** 2)
        for axis in (fit.axes[k], -fit.axes[k]):
            distance, here = _REACH * fit.sigmas[k], point
            for _ in range(_PROFILE_STEPS):
                if deadline.passed or not allows(x := point.x + distance * axis):
                    break
                here = target.at(x, here)
                rise = np.sqrt(max(np.sum(_beside(here.residual, others) ** 2) - least, 0))
                sigmas[k] = max(sigmas[k], min(distance / max(rise, _REACH * 2 / 3), FREE))
                if rise > _REACH * 2 / 3:
                    break
                distance *= 2
    return fit.with_sigmas(sigmas, Source.NONLINEARITY)
