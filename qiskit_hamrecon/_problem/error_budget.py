"""Split the variance of each coefficient by its source, for a fit of H up to a factor."""

from collections.abc import Mapping

import numpy as np

from .._solvers.error_budget import Source, Variances, summed
from .._solvers.fit import Fit
from .._solvers.least_squares.covariance import Covariance, Gain
from .convention import Scaled


def variances_by_source(
    fit: Fit,
    units: Scaled,
    gain: Gain,
    data_errors: Mapping[Source, Covariance],
    factors: Mapping[Source, float],
) -> Variances:
    """Undo, from the last to the first, the steps that made up the errors of `units`.

    Args:
        gain: How the fit's x follows the data.
        data_errors: The parts of the data's covariance. The stated errors come first.
        factors: By which the fit's errors were multiplied, the last one first.
    """
    spread = units.spread
    # A unit vector's entries also change in second order.
    finite = np.nan_to_num(units.covariance.diagonal(), posinf=0)
    variances = {Source.NONLINEARITY: (finite - np.sum(spread**2, axis=1)).clip(min=0)}
    for source, factor in factors.items():
        narrower = spread / np.where(units.flat, 1, factor)
        variances[source], spread = np.sum(spread**2 - narrower**2, axis=1), narrower

    slopes = spread[:, : len(fit.axes)] / (fit.sigmas + 1e-300) @ fit.axes
    added = summed(*({s: np.sum((slopes @ rows.T) ** 2, axis=1)} for s, rows in fit.enlargements))
    from_data = (np.sum(spread**2, axis=1) - sum(added.values())).clip(min=0)
    return summed(_shared_out(from_data, gain.then(slopes), data_errors), added, variances)


def _shared_out(
    total: np.ndarray, gain: Gain, data_errors: Mapping[Source, Covariance]
) -> Variances:
    """Share a solver's own variance among the parts of the data's covariance, by propagating each.

    A fit that was weighted by the stated errors alone holds none of the others, so the stated ones
    are served first.
    """
    stated, *others = data_errors
    if not others:
        return {stated: total}
    parts = {source: gain.variances(part).clip(min=0) for source, part in data_errors.items()}
    beyond = sum(parts[source] for source in others)
    rest = np.minimum(
        (total - parts[stated]).clip(min=0), total * beyond / (parts[stated] + beyond + 1e-300)
    )
    return {stated: total - rest} | {s: rest * parts[s] / (beyond + 1e-300) for s in others}
