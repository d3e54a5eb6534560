"""When data miss a fit by more than their errors explain, and when another fit is as good."""

import numpy as np

_EXCESS_SIGMAS = 3  # Statistics.
RIVAL_CHI2 = 14  # Statistics: a fit that is worse by more is a thousand times less likely.


def is_misfit(chi2: float, dof: float) -> bool:
    return bool(chi2 > dof + _EXCESS_SIGMAS * np.sqrt(2 * max(dof, 0) + 2))


def as_good_as(chi2: float, dof: float) -> float:
    """Return the χ² that is not clearly worse. A misfit may favour either fit by its own size."""
    beyond = chi2 - dof if is_misfit(chi2, dof) else 0
    return chi2 + RIVAL_CHI2 * max(chi2 / max(dof, 1), 1) + beyond


def variances_to_reach(moves: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """Return the variances by which no other fit seems less likely than it is.

    Along the first axis, each lies `moves` away from the best, and its χ² is higher by `rises`.
    """
    return np.max(moves**2 / (1 + rises.clip(min=0)), axis=0)


def root_with_error(square: float, variance: float) -> tuple[float, float]:
    """Return a number of which the data see only the square. Its error holds near zero too."""
    pulls, root = np.sqrt(RIVAL_CHI2) * np.linspace(-1, 1, 101), np.sqrt(max(square, 0))
    moves = np.sqrt((root**2 + pulls * np.sqrt(variance)).clip(min=0)) - root
    return float(root), float(np.sqrt(variances_to_reach(moves, pulls**2 - 1)))
