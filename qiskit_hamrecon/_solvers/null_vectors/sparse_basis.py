"""The simplest basis of a subspace: vectors with few distinct sizes of entry, and few entries.

The rows of an echelon form cannot be made sparser without other pivots. So pivots are exchanged
while that simplifies a row (Berry et al., Numer. Math. 47, 483, 1985), from several starts.
"""

import numpy as np
from scipy.linalg import qr

_MOST_ENTRIES = 3e7  # That are examined: about a second, so that printing a result stays quick.
_STARTS = 8
_COST_OF_A_CALL = 3000  # An estimate, in entries.


def sparse_basis(rows: np.ndarray, negligible: float) -> np.ndarray:
    """Return rows with the same span, the simplest first, each with a largest entry of 1.

    Entries, and differences between their sizes, count as zero if they are `negligible`.
    """
    _, sizes, span = np.linalg.svd(
        rows / np.linalg.norm(rows, axis=1)[:, None], full_matrices=False
    )
    span = span[sizes > negligible]
    rng, budget, found = np.random.default_rng(0), _MOST_ENTRIES, []
    for start in range(_STARTS if len(span) > 1 else 1):
        weights = rng.uniform(0.1, 1, span.shape[1]) if start else 1
        pivots = qr(span * weights, mode="r", pivoting=True)[1][: len(span)]
        basis = _cleaned(np.linalg.solve(span[:, pivots], span), negligible)
        budget = _exchange(basis, negligible, budget - len(span) * span.size / 10)
        found.append(basis)
        if budget < 0:
            break
    basis = min(found, key=lambda rows: _costs(rows, negligible).sum())
    return basis[np.lexsort(((basis != 0).argmax(axis=1), _costs(basis, negligible)))]


def _exchange(basis: np.ndarray, negligible: float, budget: float) -> float:
    """Simplify each row by multiples of the others, in place. Return the budget that is left."""
    costs, improved = _costs(basis, negligible), True
    while improved and budget > 0:
        improved = False
        for row in np.argsort(-costs):
            others, columns = np.nonzero((basis != 0) & (basis[row] != 0))
            others, columns = others[others != row], columns[others != row]
            budget -= (len(others) + len(basis) / 10) * basis.shape[1] + _COST_OF_A_CALL
            if budget < 0:
                break
            if not len(others):
                continue
            shares = basis[row, columns] / basis[others, columns]
            trials = basis[row] - shares[:, None] * basis[others]
            # What is left of two nearly parallel rows is mostly their noise.
            sound = abs(trials).max(axis=1) > np.sqrt(negligible) * np.maximum(abs(shares), 1)
            trials = _cleaned(trials[sound], negligible)
            if (trial_costs := _costs(trials, negligible)).min(initial=np.inf) < costs[row]:
                basis[row], costs[row], improved = (
                    trials[trial_costs.argmin()],
                    trial_costs.min(),
                    True,
                )
    return budget


def _cleaned(rows: np.ndarray, negligible: float) -> np.ndarray:
    first = (abs(rows) > (1 - 1e-9) * abs(rows).max(axis=1, keepdims=True)).argmax(axis=1)
    rows = rows / rows[np.arange(len(rows)), first][:, None]
    return np.where(abs(rows) > negligible, rows, 0)


def _costs(rows: np.ndarray, negligible: float) -> np.ndarray:
    """Σ Z_i is one thing to read, however long. Among such, the fewest entries win."""
    steps = np.diff(np.sort(abs(rows), axis=1), axis=1, prepend=0)
    distinct = np.count_nonzero(steps > negligible, axis=1)
    count = np.count_nonzero(rows, axis=1)
    return np.where(
        distinct == 1, count / (rows.shape[1] + 1), count + distinct / (rows.shape[1] + 1)
    )
