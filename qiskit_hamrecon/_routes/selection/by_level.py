"""Choose among terms by fitting a level, where the commutators cannot.

In a state with symmetries, short commutators can vanish for each of H's terms alone. An eigenstate
says far more. It is looked for where most are prepared: at the lowest energy that the models allow.
"""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.linalg import orth

from ..._clock import Deadline
from ..._operators.matrices import matrix_stack
from ..._problem.problem import Problem
from ..._solvers.fit import unit
from ..._solvers.levels.eigenstate import LevelPoint, summarise
from ..levels import fit_with_shrink, starting_points
from .models import Model, thresholds

_MOST_TERMS = 40  # Each that is dropped costs a fit.
_STEPS = 20


def terms_of_a_level(
    problem: Problem, models: list[Model], deadline: Deadline
) -> np.ndarray | None:
    """Join the models, and drop what a level fit can spare. Return None if no level fits."""
    pool, threshold = models[0].pool, thresholds(problem.size)[1]
    support = reduce(np.union1d, (model.support for model in models))
    span = orth(np.transpose([model.x for model in models]))
    x, tried, found = -span @ (problem.means[0] @ span), set(), []
    if len(support) > _MOST_TERMS or not x.any():
        return None
    while tuple(support) not in tried and not deadline.passed:
        tried.add(tuple(support))
        fit = summarise(_level(problem, support, x, deadline), ())
        model = Model(pool, support, fit)
        x = model.x
        if fit.acceptable:
            found.append((fit.chi2 + threshold * len(support), support))
        spare = np.where(support == problem.anchor, np.inf, model.significances)
        if fit.acceptable and len(support) > 1 and spare.min() < threshold:
            support = np.delete(support, spare.argmin())
        elif (added := model.additions).scores.max(initial=0) > threshold:
            support = np.union1d(support, added.columns[added.scores.argmax()])
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _level(problem: Problem, support: np.ndarray, x: np.ndarray, deadline: Deadline) -> LevelPoint:
    samples = [replace(sample, means=sample.means[support]) for sample in problem.samples]
    start = starting_points(
        matrix_stack(problem.sums[support]), samples, unit(x[support] + 1e-9), 1
    )[0]
    return fit_with_shrink(start, deadline, _STEPS)
