"""Starts for a state of any level, on a few qubits, if the data lack some of the a_i.

Nothing then points to the level. So at each of many H, the level that most resembles the data is
taken. No such search is exhaustive, and its answer is trusted only if the data test it well.
"""

from dataclasses import replace

import numpy as np

from ..._operators.decompositions import eigh
from ..._operators.matrices import matrix_stack
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import unit, whiten
from ..._solvers.ground_states.dense import Dense
from ..._solvers.ground_states.gauss_newton import Point, Target
from .neutral import nominal
from .starts import draws, uniform_span

# Guesses that keep the search to seconds. The draws are the first over the dimension.
_DRAW_BUDGET, _LEAST_DRAWS, _MOST_DRAWS = 2**14, 16, 400
_FOLLOWED_SHARE = 0.15
_SCATTER = 0.3  # Every other draw strays from the uniform one, or from `initial`, by this share.


def level_starts(problem: Problem, target: Target, run: Run) -> list[Point]:
    """Return the starts that most resemble the data, the best first."""
    engine, stack, guess = target.engine, problem.stack, nominal(problem)
    assert isinstance(engine, Dense)
    observables, rng = matrix_stack(target.observables), np.random.default_rng(run.seed)
    measured, level = whiten(target.root, target.values[target.rows]), problem.priors.levels[0]
    count = int(np.clip(_DRAW_BUDGET // stack.dimension, _LEAST_DRAWS, _MOST_DRAWS))
    found = []
    for k, x in enumerate(draws(problem, uniform_span(problem), count, rng)):
        x, strays = (x, k % 2) if guess is None else (guess, k / count)
        x = unit(x * (1 + _SCATTER * strays * rng.normal(size=len(x))))
        energies, vectors = eigh(stack.combine(x))
        indices = np.arange(len(energies)) if level is None else np.array([level])
        states = vectors[:, indices]
        values = np.sum(states.conj() * observables.apply(states), axis=1).real
        misfits = np.sum((whiten(target.root, values[target.rows]).T - measured) ** 2, axis=1)
        ground = engine.level(x, energies, vectors, int(indices[misfits.argmin()]))
        # The spectrum of every draw would fill the memory.
        found.append((misfits.min(), k, replace(ground, state=ground.state._replace(vectors=None))))
        if run.deadline.passed:
            break
    best = sorted(found)[: max(int(_FOLLOWED_SHARE * count), 3)]
    return [target.point(target.solved(engine.solve(g.x, g, 0))) for _, _, g in best]
