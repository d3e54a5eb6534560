"""When data miss a fit by more than their errors explain."""

import numpy as np

_EXCESS_SIGMAS = 3  # Statistics.
_RIVAL_CHI2 = 14  # Statistics: a fit that is worse by more is a thousand times less likely.


def is_misfit(chi2: float, dof: float) -> bool:
    return bool(chi2 > dof + _EXCESS_SIGMAS * np.sqrt(2 * max(dof, 0) + 2))


def as_good_as(chi2: float, dof: float) -> float:
    """Return the χ² that is not clearly worse. A misfit may favour either fit by its own size."""
    beyond = chi2 - dof if is_misfit(chi2, dof) else 0
    return chi2 + _RIVAL_CHI2 * max(chi2 / max(dof, 1), 1) + beyond
