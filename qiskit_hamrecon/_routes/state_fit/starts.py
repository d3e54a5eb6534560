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
_DRAWS_PER_FAMILY, _MOST_DRAWS, _FOLLOWED = (12, 3), (100, 12), (4, 2)
_MOST_BY_DISTANCE = 6  # More families than this cannot be scanned.
_DECADES = 1.5  # The sizes of the families' strings are drawn from a range of this width.
_UNIFORM_STEPS = 12
SAME_START = 0.02  # In radians.


def ground_starts(problem: Problem, target: Target, run: Run) -> list[Point]:
    """Return the distinct minima among uniform H, or `initial` alone."""
    if (guess := nominal(problem)) is not None:
        return [target.at(guess, None, misfit=0.1)]
    span, slow = uniform_span(problem), not target.engine.is_quick
    count = min(_DRAWS_PER_FAMILY[slow] * len(span), _MOST_DRAWS[slow]) if len(span) > 1 else 1
    drawn = []
    for x in draws(problem, span, count, np.random.default_rng(run.seed)):
        drawn.append(target.at(x, None, misfit=0.1))
        if run.deadline.passed:
            break
    ends: list[Point] = []
    for start in sorted(drawn, key=lambda point: point.chi2)[: _FOLLOWED[slow]]:
        end = refined(target, start, run.deadline, run.report, span=span, steps=_UNIFORM_STEPS)
        if all(np.linalg.norm(end.x - other.x) > SAME_START for other in ends):
            ends.append(end)
    return sorted(ends, key=lambda point: point.chi2)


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
