"""Propose sparse solutions of K x = 0, by taking out one column after another.

All of it works on one quadratic form, so a whole path costs as much as inverting a matrix.
"""

import numpy as np

from ..._clock import spend
from .constraints import Constraints

_NOISE_SIGMAS = 2  # Statistics: an eigenvalue within this many errors of 1 may be noise alone.
_STEP_COST = 40  # An estimate: an update of rank one, for each entry.


def misfit_form(system: Constraints) -> np.ndarray:
    """Return A, for which xᵀ A x is roughly the χ² that a unit x adds to the least.

    Noise alone makes every direction look constrained. That part is taken out.
    """
    pencil, rows = system.plain_pencil, system.shape[0]
    values, vectors, _ = pencil.spectrum
    signal = (values - max(values[0], 1) * (1 + _NOISE_SIGMAS * np.sqrt(2 / rows))).clip(min=0)
    duals = pencil.noise @ vectors
    weights = signal**2 / np.maximum(values, 1) / np.sum(vectors * duals, axis=0)
    return (duals * weights) @ duals.T


def eliminated(
    form: np.ndarray, columns: np.ndarray, pinned: int, threshold: float
) -> np.ndarray | None:
    """Hold one coefficient at 1, and drop others while that raises the misfit by under `threshold`.

    Return the columns that are left, or None if they do not fit. Each step drops the cheapest, as
    Hassibi and Stork's optimal brain surgeon does. Along a free direction that is the smallest.
    """
    others = columns[columns != pinned]
    spend(_STEP_COST * float(len(others)) ** 3)
    inverse = np.linalg.inv(form[np.ix_(others, others)] + np.eye(len(others)))
    x, alive = _pruned(-inverse @ form[others, pinned], inverse, threshold, 1)
    support, x = np.r_[pinned, others[alive]], np.r_[1, x[alive]]
    largest = int(support[abs(x).argmax()])
    if abs(x).max() > 2:  # The pinned term may be no part of this solution.
        return eliminated(form, support, largest, threshold)
    fits = x @ form[np.ix_(support, support)] @ x < (x @ x) * (threshold + 3 * len(form))
    return np.sort(support) if fits else None


def thinned(
    form: np.ndarray, columns: np.ndarray, wish: np.ndarray, threshold: float
) -> np.ndarray:
    """Start from the solution nearest to `wish`, and drop columns without moving far.

    A gapped ground state nearly solves the equations with a few terms on a few qubits, anywhere.
    `eliminated` slides down to one of those, and never sees the H of the whole system.
    """
    block, count = form[np.ix_(columns, columns)], len(columns)
    spend(_STEP_COST * float(count) ** 3)
    x = np.linalg.solve(block + np.eye(count), wish[columns])
    inverse = np.linalg.inv(block + threshold * count * np.eye(count))
    return columns[_pruned(x / (np.linalg.norm(x) + 1e-300), inverse, threshold, 0)[1]]


def _pruned(
    x: np.ndarray, inverse: np.ndarray, threshold: float, held: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and what is left of it. `held` is the square of a further, fixed entry."""
    alive = np.ones(len(x), bool)
    while alive.any():
        costs = np.where(alive, x**2 / np.where(alive, inverse.diagonal(), 1), np.inf)
        cheapest = int(costs.argmin())
        column = inverse[cheapest] / inverse[cheapest, cheapest]
        moved = x - x[cheapest] * column
        if costs[cheapest] > threshold * (held + moved @ moved):
            break
        inverse = inverse - np.outer(column, inverse[cheapest])
        x, alive[cheapest] = moved, False
    return x, alive
