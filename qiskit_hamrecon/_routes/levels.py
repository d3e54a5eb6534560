"""Fit one level to each state's data from a given x, with the shrink that the data ask for."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from .._clock import Deadline
from .._operators.decompositions import eigh
from .._operators.stack import MatrixStack
from .._problem.problem import Problem
from .._solvers.fit import REJECT_BELOW, Fit, Sample
from .._solvers.ground_states.apparatus import MOST_GROWTH
from .._solvers.levels.eigenstate import (
    DEGENERATE,
    MOST_STEPS,
    Guess,
    LevelPoint,
    Region,
    likely_states,
    polish,
    summarise,
)
from .._solvers.search.matrix_exponential import cold_length, descend

# Statistics: a fit is a rival if the data do not reject it in favour of the best, ...
RIVAL_SIGMAS = 3  # ... if it lies outside the best one's error bars, ...
_DISTINCT_SIGMAS = 2  # ... and outside those of the other rivals.


def starting_points(
    operators: MatrixStack,
    samples: Sequence[Sample],
    x: np.ndarray,
    count: int,
    lead: tuple[int, np.ndarray] | None = None,
) -> list[LevelPoint]:
    """Return up to `count` choices of a level for each state. `lead` gives one state's vector."""
    if lead is not None and len(samples) == 1:
        return [LevelPoint(operators, samples, x, [Guess(lead[1])])]
    spectrum = eigh(operators.combine(x))
    options = [
        [lead[1]] if lead and lead[0] == index else likely_states(*spectrum, x, sample, count)
        for index, sample in enumerate(samples)
    ]
    return [
        LevelPoint(
            operators,
            samples,
            x,
            [Guess(vectors[min(k, len(vectors) - 1)]) for vectors in options],
            spectrum,
        )
        for k in range(max(map(len, options)))
    ]


def within_priors_from(problem: Problem, start: LevelPoint) -> Region:
    """Return the region in which a fit keeps those of `level` and `signs` that its start obeys."""
    top, side = problem.stack.dimension - 1, np.copysign(1, problem.signs @ start.x)
    obeyed = (side * problem.signs * start.x > 0) & problem.given_signs.any()
    signs = np.where(obeyed, side * problem.signs, 0)
    kept = [
        (k, index)
        for k, level in enumerate(problem.priors.levels)
        if level is not None
        for index in (level, top - level)
        if start.states[k].anchor == index
    ]

    def inside(point: LevelPoint) -> bool:
        gaps = (point.states[k].energies[[i, point.states[k].anchor]] for k, i in kept)
        return (signs * point.x >= 0).all() and all(np.ptp(gap) < DEGENERATE for gap in gaps)

    return inside


def can_shrink(samples: Sequence[Sample], size: int) -> bool:
    """Tell whether a shrink factor for each state would leave something to test the fit."""
    return sum(len(sample.values) - 1 for sample in samples) >= size


def fit_with_shrink(
    start: LevelPoint, deadline: Deadline, steps: int = MOST_STEPS, region: Region | None = None
) -> LevelPoint:
    """Fit a factor on each state's values as well."""
    guesses = []
    for state in start.states:
        scale = state.model @ state.sample.values / (state.model @ state.model + 1e-30)
        guesses.append(Guess(state.guess.vector, np.log([np.clip(scale, 0.2, 1)])))
    point = polish(start.with_guesses(guesses), deadline, steps=steps, region=region)
    shrinks = [state.shrink or (1, 0) for state in summarise(point, ()).states]
    exact = all(sample.exact for sample in point.samples)
    if any(factor - 3 * error > (1 if exact else MOST_GROWTH) for factor, error in shrinks):
        return polish(start, deadline, steps=steps, region=region)
    return point


def through_matrix_exponential(
    point: LevelPoint, epsilon: float, deadline: Deadline
) -> tuple[LevelPoint, np.ndarray]:
    """Run the matrix-exponential reconstructor from a point, then polish. Keep the better fit.

    It works on the first state, at a temperature low enough to tell its level from the next.
    """
    state = point.states[0]
    # Undo any fitted shrink, and put the level at zero energy, where noisy a_i would not.
    means = point.operators.means(state.guess.vector)
    sample = replace(state.sample, values=state.sample.values / state.factor, means=means)
    goal = noise_goal(sample, epsilon)
    start = cold_length(state.energies - state.energy, epsilon) * point.x
    end, trace = descend(start, point.operators, sample, goal, deadline, MOST_STEPS)
    if len(trace) == 1:
        return point, trace
    guesses = [replace(point.guesses[0], vector=end.state), *point.guesses[1:]]
    other = polish(LevelPoint(point.operators, point.samples, end.x, guesses), deadline)
    return (other if other.chi2 < 0.99 * point.chi2 - 1 else point), trace


def noise_goal(sample: Sample, epsilon: float) -> float:
    """Return the f at which to stop: ε, plus what the noise leaves even at the true H."""
    spare = max(len(sample.values) - len(sample.means) + 1, 1)
    share = (spare + 3 * np.sqrt(2 * spare)) / len(sample.values)
    return epsilon + share * float(np.sum(sample.root**2))


def rivals_of(best: Fit, others: Iterable[Fit]) -> tuple[Fit, ...]:
    """Return the distinct fits that are nearly as good as `best`, yet outside its error bars."""
    rivals: list[Fit] = []
    for other in sorted(others, key=lambda fit: fit.chi2):
        # Each further state in a degenerate level has a complex amplitude, which lowers χ².
        freedom = 1 + 2 * max(0, degeneracy(best) - degeneracy(other))
        if (
            other.chi2 < best.chi2 + chdtri(freedom, REJECT_BELOW)
            and best.distance(other.x) > RIVAL_SIGMAS
            and all(rival.distance(other.x) > _DISTINCT_SIGMAS for rival in rivals)
        ):
            rivals.append(other)
    return tuple(rivals)


def degeneracy(fit: Fit) -> int:
    """Count the states beyond the first in each fitted level."""
    return sum(state.levels[1] - state.levels[0] for state in fit.states if state.levels)
