"""The covariance of H and of the rates: from the curvature, or a wider jackknife."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...series import Series
from ..jackknife import blockings, jackknife_factors
from .fit import SimulationFit

_DISAGREE_SIGMAS = 2  # Statistics: blocks that scatter by this much more than their shots explain.


@dataclass(frozen=True, eq=False)
class Errors:
    """`covariance` is of the entries of θ in `places`: the free ones of x, then any rates.

    Attributes:
        from_shots: The variance of those of x that the shots cause.
    """

    places: np.ndarray
    covariance: np.ndarray
    from_shots: np.ndarray


def errors_of(fit: SimulationFit, series: Series) -> Errors:
    model, count = fit.model, len(fit.model.unknowns.free)
    places = np.intersect1d(model.fitted, np.r_[model.unknowns.free, model.unknowns.rates.ravel()])
    wanted = np.arange(len(places))  # They come first in θ.
    gains = fit.normal.columns(wanted)
    covariance = gains[wanted]
    shots, assumed = _sandwich(fit, series, gains[:, :count])
    # Patches share shots, which the weights leave out.
    own = covariance.diagonal()[:count]
    factors = np.ones(len(places))
    factors[:count] = ((own + shots - assumed) / own).clip(min=1)

    weights = [patch.weights for patch in model.patches]
    pulls = [own * rest for own, rest in zip(weights, fit.residuals, strict=True)]
    schemes = [
        [
            [
                np.outer(np.isin(own.block.runs, runs), np.isin(own.block.times, times))[..., None]
                for own in model.patches
            ]
            for runs, times in scheme
        ]
        for scheme in blockings(
            np.concatenate([own.block.runs for own in model.patches]),
            np.concatenate([own.block.times for own in model.patches]),
        )
    ]

    def gradient(marks: list[np.ndarray]) -> np.ndarray:
        return fit.slopes.gradient([own * mark for own, mark in zip(pulls, marks, strict=True)])

    def without(marks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        kept = [own * ~mark for own, mark in zip(weights, marks, strict=True)]
        left = model.normal(fit.slopes.information(kept), fit.slopes).columns(wanted)
        return -gradient(marks) @ left, left[wanted].diagonal()

    def disagree(scheme: list[list[np.ndarray]]) -> bool:
        moves = np.array([gradient(marks) @ gains[:, :count] for marks in scheme])
        ratio = np.mean(np.sum(moves**2, axis=0) / (own * factors[:count]))
        return bool(ratio > 1 + _DISAGREE_SIGMAS * np.sqrt(2 / moves.size))

    if len(places) and (fit.misfits or (count and any(map(disagree, schemes)))):
        left_out = [list(map(without, scheme)) for scheme in schemes]
        factors = np.maximum(factors, jackknife_factors(left_out, covariance.diagonal()))
    covariance = covariance * np.sqrt(np.outer(factors, factors))

    # What the simulation misses is no noise, and does not average out.
    missed = [
        patch.weights * patch.block.independent(patch.missed[..., None])[..., 0]
        for patch in model.patches
        if patch.missed is not None
    ]
    bias = fit.slopes.gradient(missed) @ gains
    return Errors(places, covariance + np.diag(bias**2), shots)


def _sandwich(
    fit: SimulationFit, series: Series, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variances that the shots cause, and those that the weights took them to cause."""
    shots, assumed = np.zeros((2, gains.shape[1]))
    ends = np.r_[0, np.cumsum(series.sizes)]
    for run, sets in enumerate(series.members):
        span = slice(ends[sets[0]], ends[sets[-1] + 1])
        moves = np.zeros((span.stop - span.start, gains.shape[1]))
        for patch, slopes, places in zip(
            fit.model.patches, fit.slopes.slopes, fit.slopes.places, strict=True
        ):
            block = patch.block
            for k in np.flatnonzero(block.runs == run):
                own = patch.weights[k, ..., None] * (slopes[k] @ gains[places[k]])
                assumed += np.einsum(
                    "to,tok->k", np.nan_to_num(block.variances[k], posinf=0), own**2
                )
                own = own if block.axes is None else block.axes[k] @ own
                cells = own.shape[0] * own.shape[1]
                assert block.pooling is not None
                pooling = block.pooling[k * cells : (k + 1) * cells, span]
                used = np.unique(pooling.indices)
                moves[used] += pooling[:, used].T @ own.reshape(cells, -1)
        shots += np.sum(moves * (series.covariance[span, span] @ moves), axis=0)
    return shots, assumed
