"""Which values the state is fitted to, and with which errors of the apparatus.

A string that a symmetry of the operators flips has the value zero in a non-degenerate state. It
says nothing of x, and only tests the model and the readout. In a multiplet it takes any value, by
which member was prepared, and must be left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._operators.sums import PauliSums
from ..._operators.symmetries import has_only_multiplets, odd_under_a_symmetry
from ..._problem.problem import MOST_FITTED_VALUES, Problem
from ..._solvers.fit import ROUNDING
from ..._solvers.ground_states.apparatus import Apparatus
from ..._solvers.ground_states.engine import Engine, Ground
from ..._solvers.ground_states.gauss_newton import Target
from ..._solvers.least_squares.covariance import Covariance

_BROKEN_SYMMETRY = 0.02  # A guess: a converged symmetric state has far smaller values that are odd.


@dataclass(frozen=True, eq=False)
class Targets:
    problem: Problem
    engine: Engine

    def of(self, apparatus: Apparatus, odd: bool, solver_error: float = 0.0) -> Target:
        """Take the shortest strings, with or without the `odd` ones."""
        model, error = self.problem.errors[0], max(solver_error, self.engine.least_error)
        rows = np.flatnonzero(~self._odd | odd | self._odd.all())
        shortest = np.argsort(model.data.sums.mean_weights()[rows], kind="stable")
        rows = np.sort(rows[shortest[:MOST_FITTED_VALUES]])
        if self.problem.exact:
            root = np.full(len(rows), np.hypot(ROUNDING, error))
        else:
            by_solver = Covariance.of(len(rows), sparse.eye_array(len(rows)) * error**2)
            root = (model.total[rows] + by_solver).root()
        return Target(
            self.engine, self._even_parts, model.data.values, rows, root, apparatus, error
        )

    @cached_property
    def apparatus(self) -> Apparatus:
        """Return what may be wrong with the device, unless the user vouches for it."""
        problem, data = self.problem, self.problem.data[0]
        if problem.has_means and problem.means_alone:
            return Apparatus.shrinking()
        if not problem.allows_imperfection or problem.exact:
            return Apparatus.perfect()
        is_raw = data.sums.is_plain and not data.calibrated and not problem.truncation
        return Apparatus.with_readout(data.sums.terms) if is_raw else Apparatus.shrinking()

    def is_multiplet(self, ground: Ground) -> bool:
        """Tell whether the level is degenerate, as it also is where a long chain has ordered."""
        if not self._odd.any():
            return False
        if ground.levels[0] < ground.levels[1] or has_only_multiplets(self.engine.sums.terms):
            return True
        strings = self.problem.data[0].sums.terms[self._odd_terms]
        shortest = PauliSums.of_paulis(strings[strings.weights == strings.weights.min()])
        return bool(abs(self.engine.values(ground, shortest)).max() > _BROKEN_SYMMETRY)

    @cached_property
    def _odd_terms(self) -> np.ndarray:
        return odd_under_a_symmetry(self.problem.data[0].sums.terms, self.engine.sums.terms)

    @cached_property
    def _odd(self) -> np.ndarray:
        return abs(self.problem.data[0].sums.matrix) @ self._odd_terms > 0

    @cached_property
    def _even_parts(self) -> PauliSums:
        sums, even = self.problem.data[0].sums, np.flatnonzero(~self._odd_terms)
        if len(even) == len(sums.terms):
            return sums
        return PauliSums(sums.terms[even], sums.matrix[:, even], sums.offsets)
