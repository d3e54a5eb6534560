"""Where the fit of a ground state starts, if the data lack some of the a_i.

Most models are nearly uniform, and then have only a few numbers that matter. So uniform H are drawn
at random, and the most promising ones are fitted as uniform, before every coefficient is set free.
"""

from collections.abc import Iterator

import numpy as np

from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import unit
from ..._solvers.ground_states.gauss_newton import Point, Target, refined
from .neutral import families, nominal, orientation

# Guesses, checked on the benchmark of Z counts. The first of each pair is for a quick engine.
_DRAWS_PER_FAMILY, _MOST_DRAWS, _FOLLOWED = (12, 3), (100, 12), (6, 2)
_MOST_BY_DISTANCE = 6  # More families than this cannot be scanned.
_DECADES = 1.5  # The sizes of the families' strings are drawn from a range of this width.
_UNIFORM_STEPS = 12
_ROUGH_MISFIT = 0.1  # What the values of a start may be expected to miss by.
SAME_START = 0.02  # In radians.


def ground_starts(problem: Problem, target: Target, run: Run) -> Iterator[list[Point]]:
    """Yield rounds of starts, each for the case that the last led to no fit.

    They are `initial`, the distinct minima among uniform H, and H with any signs and sizes.
    """
    if (guess := nominal(problem)) is not None:
        yield [target.at(guess, None, misfit=_ROUGH_MISFIT)]
    span, slow = uniform_span(problem), not target.engine.is_quick
    count = min(_DRAWS_PER_FAMILY[slow] * len(span), _MOST_DRAWS[slow]) if len(span) > 1 else 1
    ends: list[Point] = []
    for start in _best_draws(problem, target, run, span, count):
        end = refined(target, start, run.deadline, run.report, span=span, steps=_UNIFORM_STEPS)
        if all(np.linalg.norm(end.x - other.x) > SAME_START for other in ends):
            ends.append(end)
    yield sorted(ends, key=lambda point: point.chi2)
    if not slow and len(span) < problem.size and not has_one_minimum(problem):
        each = np.diag(np.where(problem.signs, problem.signs, 1))
        yield _best_draws(problem, target, run, each, _MOST_DRAWS[slow])


def has_one_minimum(problem: Problem) -> bool:
    """The ground energy is concave, so the a_i of the unknown operators fix their coefficients."""
    unknown = np.arange(problem.size) != problem.anchor
    return bool(np.isfinite(problem.means[0, unknown]).all())


def _best_draws(
    problem: Problem, target: Target, run: Run, span: np.ndarray, count: int
) -> list[Point]:
    drawn = []
    for x in draws(problem, span, count, np.random.default_rng(run.seed)):
        drawn.append(target.at(x, None, misfit=_ROUGH_MISFIT))
        if run.deadline.passed:
            break
    return sorted(drawn, key=lambda point: point.chi2)[: _FOLLOWED[not target.engine.is_quick]]


def uniform_span(problem: Problem) -> np.ndarray:
    finer = families(problem, by_distance=True)
    return finer if len(finer) <= _MOST_BY_DISTANCE else families(problem)


def draws(
    problem: Problem, span: np.ndarray, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield sums of the rows of `span`, with the signs that the priors ask for."""
    members = span != 0
    given, lengths = members @ abs(problem.signs) > 0, np.sqrt(members @ problem.sums.sizes)
    # A Latin hypercube, so that even a few draws hold every size and both signs of each family.
    shares = (rng.permuted(np.tile(np.arange(count), (len(span), 1)), axis=1).T + 0.5) / count
    for share in shares:
        signs = np.where(given, orientation(problem), np.where(share < 0.5, -1, 1))
        sizes = 10 ** (_DECADES * np.where(given, share, abs(2 * share - 1)))
        yield unit(signs * sizes * lengths @ span)
