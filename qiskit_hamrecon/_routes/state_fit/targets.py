"""Which values the state is fitted to, and with which errors of the apparatus.

A non-degenerate state has the symmetries of the operators. So a string that one of them flips has
the value zero, and strings that one carries into each other have equal values. Any asymmetry of the
data says nothing of x, and only tests the model and the readout. In a multiplet it depends on which
member was prepared, and must be left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._operators.sums import PauliSums
from ..._operators.symmetries import has_only_multiplets, odd_under_a_symmetry, permutations
from ..._problem.problem import MOST_FITTED_VALUES, Problem
from ..._solvers.fit import ROUNDING
from ..._solvers.ground_states.apparatus import Apparatus
from ..._solvers.ground_states.engine import Engine
from ..._solvers.ground_states.gauss_newton import Solved, Target
from ..._solvers.least_squares.covariance import Covariance

# Guesses: a symmetric state that has converged shows far less asymmetry than this.
_BROKEN_IN_A_VECTOR, _BROKEN_IN_DMRG = 1e-3, 0.02


@dataclass(frozen=True, eq=False)
class Targets:
    problem: Problem
    engine: Engine

    def of(self, apparatus: Apparatus, asymmetry: bool, solver_error: float = 0.0) -> Target:
        """Take the shortest strings, with or without their `asymmetry`."""
        model, error = self.problem.errors[0], max(solver_error, self.engine.least_error)
        rows = np.flatnonzero(~self._odd | asymmetry | self._odd.all())
        shortest = np.argsort(model.data.sums.mean_weights()[rows], kind="stable")
        rows = np.sort(rows[shortest[:MOST_FITTED_VALUES]])
        values, averaging = model.data.values, None if asymmetry else self._averaging
        if self.problem.exact:
            root = np.full(len(rows), np.hypot(ROUNDING, error))
        else:
            by_solver = Covariance.of(len(rows), sparse.eye_array(len(rows)) * error**2)
            covariance = model.total
            if averaging is not None:  # What it removes has no residual, so any variance will do.
                removed = (sparse.eye_array(len(values)) - averaging) * model.noise**2
                covariance = covariance.through(averaging) + Covariance.of(len(values), removed)
            root = (covariance[rows] + by_solver).root()
        return Target(
            self.engine, self._even_parts, values, rows, root, apparatus, error, averaging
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

    @property
    def has_symmetry(self) -> bool:
        return bool(self._odd.any()) or self._averaging is not None

    def is_multiplet(self, solved: Solved) -> bool:
        """Tell whether the level is degenerate, as it also is where a long chain has ordered."""
        ground, ideal, averaging = solved.ground, solved.ideal, self._averaging
        least = _BROKEN_IN_DMRG if self.engine.least_error else _BROKEN_IN_A_VECTOR
        if not self.has_symmetry:
            return False
        if ground.levels[0] < ground.levels[1] or has_only_multiplets(self.engine.sums.terms):
            return True
        if averaging is not None and abs(ideal - averaging @ ideal).max() > least:
            return True
        if not self._odd.any():
            return False
        strings = self.problem.data[0].sums.terms[self._odd_terms]
        shortest = PauliSums.of_paulis(strings[strings.weights == strings.weights.min()])
        return bool(abs(self.engine.values(ground, shortest)).max() > least)

    @cached_property
    def _averaging(self) -> sparse.csr_array | None:
        """Averages over the strings that a permutation of the qubits carries into each other."""
        data, sums = self.problem.data[0].sums, self.engine.sums
        maps = permutations(sums, sums.terms[:0]) if data.is_plain else []
        if not maps:
            return None
        images = np.hstack([data.terms.find(data.terms.moved(m, sums.num_qubits)) for m in maps])
        pairs = np.c_[np.tile(np.arange(len(data)), len(maps)), images][images >= 0]
        links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(data),) * 2)
        orbits = connected_components(links, directed=False)[1]
        members = sparse.csr_array((np.ones(len(data)), (orbits, np.arange(len(data)))))
        return sparse.csr_array(members.T @ sparse.diags_array(1 / np.bincount(orbits)) @ members)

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
