"""A setting's shots may be split among random twirls. The shots of one share its errors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtr

FEWEST_TWIRLED_SHOTS, USUAL_TWIRLS = 64, 32  # Runtime's defaults.
_FALSE_ALARM = 1e-6  # The chance that independent shots are taken for repeated ones.
_LEAST_VARIANCE = 5  # Statistics: a count of less variance is far from Gaussian.


def twirls_for(twirling: Mapping[str, Any] | None, asked: int) -> tuple[int, int]:
    """Return the twirls, and the shots of each, that these options make of the shots `asked`."""
    if not twirling or not (twirling.get("enable_gates") or twirling.get("enable_measure")):
        return 1, asked
    twirls, each = (twirling.get(key) for key in ("num_randomizations", "shots_per_randomization"))
    if not isinstance(each, int):
        least = max(FEWEST_TWIRLED_SHOTS, math.ceil(asked / USUAL_TWIRLS))
        each = math.ceil(asked / twirls) if isinstance(twirls, int) else least
    return twirls if isinstance(twirls, int) else math.ceil(asked / each), each


def scatter_between(totals: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Return the variance of the sum of `totals` [twirl, quantity], from how they scatter."""
    expected = np.outer(shots / shots.sum(), totals.sum(axis=0))
    return np.sum((totals - expected) ** 2, axis=0) * len(shots) / max(len(shots) - 1, 1)


def share_random_numbers(settings: Sequence[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Tell whether twirls scatter far less than independent shots must.

    Each setting gives the number of 1s by [twirl, qubit], and the shots of each twirl.
    """
    chi2 = dof = 0.0
    for ones, shots in settings:
        shares = ones.sum(axis=0) / shots.sum()
        qubit = abs(shares - 0.5).argmin()  # One for each setting, since qubits are correlated.
        variances = shots * shares[qubit] * (1 - shares[qubit])
        if variances.min() >= _LEAST_VARIANCE:
            # Whole numbers can agree exactly by chance, so each gets the variance of rounding.
            chi2 += np.sum(((ones[:, qubit] - shots * shares[qubit]) ** 2 + 1 / 12) / variances)
            dof += len(shots) - 1
    return dof > 0 and bool(chdtr(dof, chi2) < _FALSE_ALARM)
