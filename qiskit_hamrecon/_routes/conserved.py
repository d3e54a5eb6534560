"""Keep a conserved quantity from passing for the Hamiltonian."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._operators.decompositions import eigh
from .._operators.products import conserved_directions
from .._problem.coordinates import complementary_coordinates
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._problem.run import Run
from .._solvers.fit import ROUNDING
from .._solvers.null_vectors.constraints import Constraints
from .linear.constraints import LinearModel
from .outcome import Outcome
from .subspace import solve_within, with_free_axes

# Statistics: the worst of a few thousand rows seldom exceeds these many σ by chance.
_SHARP_SIGMAS = 4.5
_NEAR_SIGMAS = 5.0
_DEVICE_RESIDUAL = 0.2  # A guess at the most that a device adds to the row of a conserved charge.


def solve_modulo_conserved(
    method: Callable[[Problem, Run], Outcome], problem: Problem, run: Run
) -> Outcome:
    """Run a method without letting a conserved quantity pass for the Hamiltonian.

    An operator that commutes with all the A_i has every non-degenerate level of every H as an
    eigenstate. It always fits, and would win whenever noise or a missing term hurts the true H.
    """
    outcome = None
    if problem.exact:
        outcome = method(problem, run)
        levels = outcome.best.states[0].levels
        if outcome.best.widest > run.tolerance or (levels and levels[0] == levels[1]):
            return outcome
    conserved = conserved_directions(problem.sums)
    if outcome and np.linalg.norm(conserved @ outcome.best.x) < 1 - 1e-6:
        return outcome
    conserved, sharp = (
        with_definite_charge(LinearModel.commutator(problem).system, conserved)
        if len(conserved)
        else (conserved, True)
    )
    # The fit of a ground state needs `level`, and finds the free direction by itself.
    by_state = problem.num_qubits > MAX_REFINED_QUBITS or not (
        problem.has_means or LinearModel.commutator(problem).num_rows
    )
    if not len(conserved) or (by_state and problem.is_extremal and problem.is_whole):
        return outcome or method(problem, run)

    found = solve_within(method, problem, complementary_coordinates(conserved), run, priors=False)
    return replace(with_free_axes(found, conserved), conserved=sharp)


def with_definite_charge(system: Constraints, conserved: np.ndarray) -> tuple[np.ndarray, bool]:
    """Keep the conserved quantities of which the states are eigenstates, or nearly, on a device.

    `system` holds the commutator rows. Also tell whether they are so within the errors.
    """
    if not len(conserved) or not system.shape[0]:
        return conserved, True
    residuals = system.matrix() @ conserved.T
    turn = eigh(residuals.T @ residuals)[1]
    conserved, residuals = turn.T @ conserved, abs(residuals @ turn)
    variances = 0 * system.entries if system.covariance is None else system.variances()
    errors = np.sqrt(system.matrix(variances) @ conserved.T**2) + ROUNDING
    near = (residuals < _NEAR_SIGMAS * errors + _DEVICE_RESIDUAL).all(axis=0)
    return conserved[near], bool((residuals < _SHARP_SIGMAS * errors)[:, near].all())
