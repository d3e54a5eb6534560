"""A setting's shots may be split among random twirls. The shots of one share its errors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

FEWEST_TWIRLED_SHOTS, USUAL_TWIRLS = 64, 32  # Runtime's defaults.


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
