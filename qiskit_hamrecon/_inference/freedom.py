"""Directions that the data leave free: conserved quantities, and which H along them to report."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space, orth, qr
from scipy.optimize import linprog

from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.products import conserved_directions
from .._solvers.fit import FREE, ROUNDING, Fit, complement, unit
from .._solvers.level import nearest_level
from .constraints import LinearModel
from .convention import allowed, scale_equations
from .extremal import is_extremal
from .problem import MAX_REFINED_QUBITS, Problem
from .run import Outcome, Run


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
    conserved, sharp = with_definite_charge(problem, conserved)
    if not len(conserved) or (problem.num_qubits > MAX_REFINED_QUBITS and is_extremal(problem)):
        return outcome or method(problem, run)

    dropped = qr(conserved, mode="r", pivoting=True)[1][: len(conserved)]
    keep = np.setdiff1d(np.arange(problem.size), dropped)
    outer, embed = run.coefficients, np.eye(problem.size)[keep]
    run.coefficients = lambda x: outer(x @ embed)
    found = method(problem.restricted(keep), run)

    def embedded(fit: Fit) -> Fit:
        states = []
        for state, measured in zip(fit.states, problem.means, strict=True):
            means = measured.copy()
            means[keep] = state.means
            means = means if state.vector is None else problem.stack.means(state.vector)
            states.append(replace(state, means=means))
        return replace(
            fit,
            x=fit.x @ embed,
            axes=np.vstack([fit.axes @ embed, conserved]),
            sigmas=np.r_[fit.sigmas, np.full(len(conserved), FREE)],
            states=tuple(states),
            energy_slopes=None,
        )

    best, *rivals = map(embedded, (found.best, *found.rivals))
    return replace(found, best=best, rivals=tuple(rivals), conserved=sharp)


def with_definite_charge(problem: Problem, conserved: np.ndarray) -> tuple[np.ndarray, bool]:
    """Keep the conserved quantities of which the states are eigenstates, or nearly, on a device.

    Also tell whether they are so within the errors.
    """
    if not len(conserved):
        return conserved, True
    system = LinearModel.commutator(problem).at()
    if not system.shape[0]:
        return conserved, True
    residuals = system.matrix() @ conserved.T
    turn = np.linalg.eigh(residuals.T @ residuals)[1]
    conserved, residuals = turn.T @ conserved, abs(residuals @ turn)
    variances = 0 * system.entries if problem.exact else system.variances()
    errors = np.sqrt(system.matrix(variances) @ conserved.T**2) + ROUNDING
    near = (residuals < 5 * errors + 0.2).all(axis=0)
    return conserved[near], bool((residuals < 4.5 * errors)[:, near].all())


def representative(problem: Problem, fit: Fit) -> Fit:
    """Of the Hamiltonians that fit equally well, choose one that suits the priors.

    A further `energy` is an equation, and may use up a free direction.
    """
    free = np.flatnonzero(fit.sigmas > (100 if problem.exact else 0.3))
    if not len(free):
        return fit
    whole = orth(np.vstack([fit.x, fit.axes[free]]).T).T
    span = _keeping_the_states(problem, fit, whole)
    if len(span) < 2:
        return fit
    pinned = np.empty((0, problem.size))
    equations = scale_equations(problem, fit)
    for _, row, target in equations[1:]:
        normal = span @ (row - target / equations[0][2] * equations[0][1])
        noise = max(ROUNDING if problem.exact else problem.data[0].stds.mean(), 1e-9)
        if len(span) > 1 and np.linalg.norm(normal) > 30 * noise:
            pinned = np.vstack([pinned, normal @ span / (normal @ normal) * noise])
            span = complement(normal).T @ span

    stiff = np.delete(np.arange(len(fit.sigmas)), free)
    errors = np.linalg.norm(pinned, axis=1)
    if len(pinned):
        errors = errors + np.linalg.norm(fit.sigmas[stiff]) * errors / noise
    first = None
    for x in _preferences(problem, fit, span):
        loose = null_space(np.vstack([x, unit(pinned)]) @ whole.T).T @ whole
        moved = replace(
            fit,
            x=x,
            axes=np.vstack([fit.axes[stiff], unit(pinned), loose]),
            sigmas=np.r_[fit.sigmas[stiff], errors, np.full(len(loose), fit.sigmas[free].max())],
            energy_slopes=None,
        )
        moved = _with_levels(problem, moved)
        first = first or moved
        if allowed(problem, replace(moved, sigmas=np.where(moved.sigmas > 0.3, 0, moved.sigmas))):
            return moved
    return first or fit


def _keeping_the_states(problem: Problem, fit: Fit, span: np.ndarray) -> np.ndarray:
    """Return the part of a span in which each fitted vector stays an eigenstate."""
    for state in fit.states:
        if state.vector is None:
            continue
        # Moving would need the spectrum, to see that it stays the ground state.
        if problem.num_qubits > MAX_DENSE_QUBITS:
            return span[:0]
        variances, turn = np.linalg.eigh(span @ problem.stack.correlations([state.vector]) @ span.T)
        span = turn[:, variances < (1e-14 if problem.exact else 1e-4)].T @ span
    return span


def _preferences(problem: Problem, fit: Fit, span: np.ndarray) -> Iterator[np.ndarray]:
    """Yield directions in the span, the most natural first."""
    conserved = conserved_directions(problem.sums)
    lowest = -np.nan_to_num(fit.states[0].means)
    wishes = [problem.initial, *(row for _, row, _ in scale_equations(problem, fit)[:1])]
    wishes += [lowest, fit.x]
    inside = span.T @ span
    # A conserved quantity adds nothing to H, so by default none of it is added.
    shared = conserved[np.linalg.norm(conserved @ inside, axis=1) > 0.99]
    plain = inside - shared.T @ shared
    tries = [wish @ inside for wish in wishes[:-2] if wish is not None]
    tries += [wish @ plain @ inside for wish in wishes[-2:]] + [fit.x @ inside]
    if problem.signs.any():
        # The point of the span that satisfies the signs by the widest margin.
        rows = (problem.signs * span).T[problem.signs != 0]
        goal, limits = np.r_[np.zeros(len(span)), -1], np.c_[-rows, np.ones(len(rows))]
        solution = linprog(goal, limits, np.zeros(len(rows)), bounds=(-1, 1))
        tries.append(solution.x[:-1] @ span)
    yield from (unit(x) for x in tries if np.linalg.norm(x) > 1e-6)
    rng = np.random.default_rng(0)
    for _ in range(200 if problem.num_qubits <= 7 else 5):
        yield unit(rng.normal(size=len(span)) @ span)


def _with_levels(problem: Problem, fit: Fit) -> Fit:
    if not fit.vectors:
        return fit
    spectrum, states = np.linalg.eigh(problem.stack.combine(fit.x)), []
    for state in fit.states:
        if state.vector is not None:
            vector, levels = nearest_level(*spectrum, state.vector)
            state = replace(state, vector=vector, levels=levels)
        states.append(state)
    return replace(fit, states=tuple(states))
