"""The sources from which the error of a coefficient is built up.

No step enlarges an error without naming one of them, so their variances add up to the reported
variance. A rule of the kind "take the larger error" enters with its increment.
`_results/reports/error_budget.py` says what each source means, and what lowers it.
"""

from collections.abc import Mapping
from enum import Enum

import numpy as np


class Source(Enum):
    """The values are the keys of `Reconstruction.error_budget`."""

    SHOTS = "shots"
    SHARED_SHOTS = "shared shots"
    ROUNDING = "rounding"
    TRUNCATION = "truncation"
    READOUT = "readout"
    INCOHERENT = "incoherent errors"
    COHERENT = "coherent errors"
    STATE_ERROR = "state error"
    POSSIBLE_TERMS = "possible terms"
    NONLINEARITY = "nonlinearity"
    OTHER_FITS = "other fits"
    MISFIT = "misfit"
    FREE = "free direction"
    # These arise only in time evolution.
    PREPARATION = "preparation"
    TIMING = "timing"
    DECAY = "decay"
    NOISE_MODEL = "noise model"
    DRIFT = "drift"
    TROTTER = "Trotter steps"
    INTEGRATION = "integration"
    DEAD_NEIGHBOUR = "dead neighbour"
    # This stands for all that an earlier release did not record.
    UNRECORDED = "unrecorded"


# These sources are in proportion to the errors that they enlarge, whatever causes those.
IN_PROPORTION = {Source.NONLINEARITY, Source.OTHER_FITS, Source.SHARED_SHOTS}
_NEGLIGIBLE = 1e-13  # A smaller share of a variance is the rounding of the others.

Variances = dict[Source, np.ndarray]  # From each source, the variance of every coefficient.


def summed(*budgets: Mapping[Source, np.ndarray]) -> Variances:
    """Add up variances source by source."""
    total: Variances = {}
    for budget in budgets:
        for source, variances in budget.items():
            total[source] = total.get(source, 0) + variances
    return total


def standard_errors(variances: Mapping[Source, np.ndarray], stds: np.ndarray) -> Variances:
    """Return the errors, from the sources that have any, whose quadrature sum is `stds`.

    An infinite error is put down to a free direction alone. Beside such a direction the finite
    errors are capped, and the sources then keep their shares of what is left.
    """
    free = np.isinf(stds)
    parts = {source: np.where(free, 0, part.clip(min=0)) for source, part in variances.items()}
    total = sum(parts.values()) + np.finfo(float).tiny
    errors = {
        source: np.where(free, 0, stds) * np.sqrt(part / total)
        for source, part in parts.items()
        if (part > _NEGLIGIBLE * total).any()
    }
    if free.any():
        errors[Source.FREE] = np.where(free, np.inf, 0)
    return {source: part for source, part in errors.items() if part.any()}
