"""Fit levels all over the set of H that linear equations allow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from ..._problem.convention import allowed, log_evidence
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import UNBOUNDED, Fit, unit
from ..._solvers.levels.eigenstate import (
    DEGENERATE,
    MOST_STEPS,
    Guess,
    LevelPoint,
    polish,
    summarise,
)
from ..._solvers.null_vectors.constraints import NEAR_SOLUTION
from ..._solvers.null_vectors.null_space import soft_directions
from ..levels import can_shrink, fit_with_shrink, starting_points, within_priors_from
from .constraints import LinearModel

# Tuned on the calibration benchmark.
_CELL = 0.1  # One start covers about this many radians of each direction.
_MOST_CELLS = 40  # A larger set cannot be examined in seconds.
_DRAWS_IF_VAGUE, _DRAWS_IF_NONE_FITS = 16, 6
_ROUGH_STEPS = 10  # A level that resembles the data is reached in fewer.
_SOFT = 30  # Directions with a squared residual under this many noises can be part of a solution.


@dataclass(frozen=True)
class Survey:
    """The level fits that were found, the best first, and that one's point.

    Attributes:
        exhaustive: Whether the starts covered the set, and more than one reached the best fit.
    """

    point: LevelPoint
    fits: tuple[Fit, ...]
    exhaustive: bool


def survey(model: LinearModel, linear: Fit, run: Run) -> Survey:
    """Fits that contradict the priors are dropped, unless no other is acceptable."""
    problem = model.problem
    if problem.exact:
        found, cells = list(_exact_fits(problem, linear, run)), 1.0
    else:
        soft, cells = _open_set(model, linear, run)
        starts = int(cells) if cells < _MOST_CELLS else 0
        found = list(_noisy_fits(problem, linear, soft, starts, run))

    def cost(pair: tuple[LevelPoint, Fit]) -> float:
        return pair[1].chi2 if problem.exact else -log_evidence(problem, pair[1])

    obeying = [pair for pair in found if pair[1].acceptable and allowed(problem, pair[1])]
    points, fits = zip(*sorted(obeying or found, key=cost), strict=True)
    repeated = len(fits) > 1 and abs(fits[1].chi2 - fits[0].chi2) < 1
    return Survey(points[0], fits, problem.exact or (cells < _MOST_CELLS and repeated))


def _open_set(model: LinearModel, linear: Fit, run: Run) -> tuple[np.ndarray, float]:
    """Return the directions that nearly solve vague equations, and the starts that cover them.

    Errors at one point understate the set: each further near solution opens a whole dimension.
    """
    if linear.widest <= run.tolerance:
        return linear.x[None], 1.0
    directions, residuals = soft_directions(model.system)
    dimensions = max(
        np.sum(np.log(np.clip(linear.sigmas, _CELL, 1) / _CELL)) / -np.log(_CELL),
        np.count_nonzero(residuals < NEAR_SOLUTION) - 1,
    )
    soft = orth(np.vstack([linear.x, directions[residuals < _SOFT]]).T).T
    return soft, float(_CELL ** -min(dimensions, 9))


def _exact_fits(problem: Problem, linear: Fit, run: Run) -> Iterator[tuple[LevelPoint, Fit]]:
    """Stop at the first level that fits."""
    for starts in _draws(problem, linear, 2 if linear.widest > run.tolerance else 1, run):
        for start in starts:
            point = polish(start, run.deadline)
            if point.chi2 >= 1 and can_shrink(problem.samples, problem.size):
                point = fit_with_shrink(start, run.deadline)
            yield point, (fit := summarise(point, ()))
            if fit.acceptable:
                return


def _noisy_fits(
    problem: Problem, linear: Fit, soft: np.ndarray, cells: int, run: Run
) -> Iterator[tuple[LevelPoint, Fit]]:
    """Go on past the first level that fits, if the linear answer is vague."""
    fit_level = fit_with_shrink if can_shrink(problem.samples, problem.size) else polish
    vague, steps = linear.widest > run.tolerance, _ROUGH_STEPS if run.rough else MOST_STEPS

    def fitted(start: LevelPoint) -> tuple[LevelPoint, Fit]:
        # Along an open direction a fit would wander off, through crossings and changes of sign.
        region = within_priors_from(problem, start) if vague else None
        point = fit_level(start, run.deadline, steps=steps, region=region)
        return point, summarise(point, ())

    if vague:
        yield from map(fitted, _expected_levels(problem, soft))
    least_draws, any_fits = max(_DRAWS_IF_VAGUE, cells) if vague else 1, False
    draws = _draws(problem, linear, max(least_draws, _DRAWS_IF_NONE_FITS), run)
    for draw, starts in enumerate(draws):
        for start in starts:
            if any_fits and start.chi2 > 2 * starts[0].chi2:
                break
            point, fit = fitted(start)
            yield point, fit
            any_fits = any_fits or (fit.acceptable and allowed(problem, fit))
        if any_fits and draw + 1 >= least_draws:
            return


def _draws(problem: Problem, linear: Fit, count: int, run: Run) -> Iterator[list[LevelPoint]]:
    """Yield the likely levels at the linear answer, then at points drawn from its errors."""
    rng = np.random.default_rng(0)
    for draw in range(count):
        # Exact free directions always get a share: a special point among them may be degenerate.
        spread = np.minimum(linear.sigmas, 1) * ((draw > 0) | (linear.sigmas > UNBOUNDED))
        x = unit(linear.x + (spread * rng.normal(size=len(spread))) @ linear.axes)
        if draw and problem.signs.any():
            x = x * np.copysign(1, problem.signs @ x)
            x = np.where(problem.signs, problem.signs * abs(x), x)
        yield starting_points(problem.stack, problem.samples, x, 4 if draw == 0 else 2)
        if run.deadline.passed:
            return


def _expected_levels(problem: Problem, span: np.ndarray) -> Iterator[LevelPoint]:
    """Start from the H in `span` that gives the state its lowest energy, and from `initial`.

    Random draws seldom make the state a ground state, which is what most users prepare.
    """
    for wish in (-problem.means[0], problem.initial):
        if wish is not None and np.linalg.norm(span @ wish) > DEGENERATE:
            x = unit(span.T @ (span @ wish))
            start = starting_points(problem.stack, problem.samples, x, 1)[0]
            yield start
            if wish is not problem.initial and start.states[0].anchor:
                lowest = Guess(start.states[0].vectors[:, 0])
                yield start.with_guesses([lowest, *start.guesses[1:]])
