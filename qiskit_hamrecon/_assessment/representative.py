"""Choose which H to report, where the data leave directions free."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space, orth
from scipy.optimize import linprog

from .._operators.decompositions import eigh
from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.products import conserved_directions
from .._problem.convention import allowed, scale_equations
from .._problem.problem import Problem
from .._solvers.fit import ROUNDING, UNBOUNDED, Fit, complement, unit
from .._solvers.levels.eigenstate import nearest_level

_LOOSE_ANGLE = 0.3  # A guess: with a larger error, in radians, any point of an axis will do.


def representative(problem: Problem, fit: Fit, tolerance: float) -> Fit:
    """Of the Hamiltonians that fit equally well, choose one that suits the priors.

    A further `energy` is an equation, and may use up a free direction.
    """
    free = np.flatnonzero(fit.sigmas > (UNBOUNDED if problem.exact else _LOOSE_ANGLE))
    # An engine's fit of noisy data has made that choice already, by its prior.
    if not len(free) or (fit.states[0].rows is not None and not problem.exact):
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
        if len(span) > 1 and noise < tolerance * np.linalg.norm(normal):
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
        if allowed(
            problem, replace(moved, sigmas=np.where(moved.sigmas > _LOOSE_ANGLE, 0, moved.sigmas))
        ):
            return moved
    return first or fit


def _keeping_the_states(problem: Problem, fit: Fit, span: np.ndarray) -> np.ndarray:
    """Return the part of a span in which each fitted vector stays an eigenstate."""
    for state in fit.states:
        # Moving would need the spectrum, to see that it stays the ground state.
        if state.levels is not None and problem.num_qubits > MAX_DENSE_QUBITS:
            return span[:0]
        if state.vector is None:
            continue
        variances, turn = eigh(span @ problem.stack.correlations([state.vector]) @ span.T)
        span = turn[:, variances < problem.resolved_variance].T @ span
    return span


def _preferences(problem: Problem, fit: Fit, span: np.ndarray) -> Iterator[np.ndarray]:
    """Yield directions in the span, the most natural first."""
    conserved = np.vstack(
        [conserved_directions(problem.sums), np.eye(problem.size)[problem.outside]]
    )
    lowest = -np.nan_to_num(fit.states[0].means)
    wishes = [problem.initial, *(row for _, row, _ in scale_equations(problem, fit)[:1])]
    wishes += [lowest, fit.x]
    inside = span.T @ span
    # A conserved quantity adds nothing to H, so by default none of it is added.
    shared = conserved[np.linalg.norm(conserved @ inside, axis=1) > 0.99]
    shared = orth(shared.T).T if len(shared) else shared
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


def _with_levels(problem: Problem, fit: Fit) -> Fit:
    if not fit.vectors:
        return fit
    spectrum, states = eigh(problem.stack.combine(fit.x)), []
    for state in fit.states:
        if state.vector is not None:
            vector, levels = nearest_level(*spectrum, state.vector)
            state = replace(state, vector=vector, levels=levels)
        states.append(state)
    return replace(fit, states=tuple(states))
