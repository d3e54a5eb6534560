"""The errors of a fit of time evolution, before further terms are allowed for."""

from dataclasses import dataclass

import numpy as np

from ..._solvers.error_budget import Variances


@dataclass(frozen=True, eq=False)
class Errors:
    """`covariance` is of the free entries of x, and then of any rates.

    Attributes:
        variances: Those of x, by their source.
        from_shots: The part of them that more shots would lower.
        understated: The factor by which the weights take that for less, at most.
    """

    covariance: np.ndarray
    variances: Variances
    from_shots: np.ndarray
    understated: float = 1.0
