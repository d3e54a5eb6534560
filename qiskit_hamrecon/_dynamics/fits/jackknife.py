"""Errors from leaving out one block of the data at a time.

No model fits real data, and what it misses is smooth in time and differs between initial states.
The curvature of χ² knows nothing of that. So the fit is repeated without each block of times, and
without each group of runs, and the scatter of those fits is the error where it is the larger.
"""

from collections.abc import Sequence

import numpy as np

TIME_BLOCKS, _RUN_GROUPS = 5, 8  # Few blocks of times keep a slow misfit within one block.

# The runs and the times that a block holds.
Blocking = list[tuple[np.ndarray, np.ndarray]]


def blockings(runs: np.ndarray, times: np.ndarray) -> list[Blocking]:
    runs, times = np.unique(runs), np.unique(times)
    by_time = [(runs, block) for block in np.array_split(times, min(len(times), TIME_BLOCKS))]
    by_run = [(block, times) for block in np.array_split(runs, min(len(runs), _RUN_GROUPS))]
    return [blocks for blocks in (by_time, by_run) if len(blocks) > 1]


def jackknife_factors(
    schemes: Sequence[Sequence[tuple[np.ndarray, np.ndarray]]], variances: np.ndarray
) -> np.ndarray:
    """Return the factors, of 1 or more, by which the `variances` grow.

    Each block gives the move of the fit without it, and the variances that are then left. A block
    that alone fixes some coefficient would move it without bound, so no block counts for more than
    half of the information.
    """
    factors = np.ones(len(variances))
    for blocks in schemes:
        moves, left = map(np.array, zip(*blocks, strict=True))
        moves = moves / np.sqrt(np.maximum(left - variances, variances))
        factors = np.maximum(factors, (len(blocks) - 1) * moves.var(axis=0))
    return factors
