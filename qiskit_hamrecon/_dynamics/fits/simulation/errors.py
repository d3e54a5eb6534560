"""The covariance of H and of the rates: from the curvature, or a wider jackknife."""

from __future__ import annotations

import numpy as np

from ...._solvers.error_budget import Source, Variances, summed
from ...series import Series
from ..errors import Errors
from ..jackknife import TIME_BLOCKS, blockings, jackknife_factors
from .fit import SimulationFit
from .unknowns import GROUPS_BY_SOURCE

_SIGMAS = 2  # Statistics: 95%.


def errors_of(fit: SimulationFit, series: Series) -> Errors:
    """Start from the curvature of χ², and enlarge it where the model cannot be trusted.

    The curvature holds the errors of the values and the priors on the apparatus. A coefficient gets
    the jackknife error only to the extent that it depends on values that the model fits badly.
    What a truncated simulation misses is added as a bias.
    """
    model, gains, free = fit.model, fit.covariances, slice(len(fit.model.unknowns.free))
    count, curvature = gains.shape[1], gains.diagonal()
    # Patches share shots, which the weights leave out.
    shots, weighted = _propagated(fit, series, gains)
    assumed = weighted[series.source]
    weighted[series.source] = np.maximum(shots, assumed)
    variances = unwidened = curvature + (shots - assumed).clip(min=0)

    blocks = _Blocks(fit, count)
    doubted = _share_of_misfits(fit)[:count]
    calm = np.flatnonzero(doubted[free] == 0)
    if blocks.disagree(gains[:, calm], variances[calm]):
        doubted[:] = 1
    if doubted.any():
        growth = jackknife_factors(blocks.left_out(), curvature) - 1
        variances = np.maximum(variances, curvature * (1 + doubted * growth))
    factors = np.sqrt(variances / curvature)

    # What the simulation misses is no noise, and does not average out.
    missed = [
        patch.weights * patch.block.independent(patch.missed[..., None])[..., 0]
        for patch in model.patches
        if patch.missed is not None
    ]
    truncation = (fit.slopes.gradient(missed) @ gains) ** 2
    locking = np.zeros(count)
    if fit.is_poor:
        locking[free] = blocks.reach_of_first_times()[free]
    added = {Source.TRUNCATION: truncation, Source.DRIFT: variances - unwidened + locking}
    return Errors(
        gains[:count] * np.outer(factors, factors) + np.diag(truncation + locking),
        {s: part[free] for s, part in summed(weighted, _from_priors(fit), added).items()},
        shots[free],
        float((shots / assumed.clip(min=1e-300))[free].max(initial=1)),
    )


def _from_priors(fit: SimulationFit) -> Variances:
    """Return the variances that the priors on the decay and on the apparatus leave."""
    model, variances = fit.model, {}
    for source, names in GROUPS_BY_SOURCE.items():
        rows = np.isin(model.fitted, np.concatenate([model.unknowns[n].ravel() for n in names]))
        variances[source] = model.precisions[rows] @ fit.covariances[rows] ** 2
    return variances


def _share_of_misfits(fit: SimulationFit) -> np.ndarray:
    """Return the share of what is known of each unknown that comes from patches with a misfit."""
    information = np.zeros((2, fit.slopes.size))
    parts = zip(fit.model.patches, fit.slopes.slopes, fit.slopes.places, strict=True)
    for patch, slopes, places in parts if fit.misfits else ():
        precisions = np.einsum("rto,rtok->rk", 1 / patch.known_variances, slopes**2)
        information[int(patch.excess > 0)] += np.bincount(
            places.ravel(), precisions.ravel(), fit.slopes.size
        )
    return information[1] / (information.sum(axis=0) + 1e-300)


class _Blocks:
    """Refit the first `count` unknowns, to first order, without some runs or times."""

    def __init__(self, fit: SimulationFit, count: int) -> None:
        self._fit, self._count, blocks = fit, count, [patch.block for patch in fit.model.patches]
        self._runs = np.unique(np.concatenate([block.runs for block in blocks]))
        self._times = np.unique(np.concatenate([block.times for block in blocks]))
        self._schemes = blockings(self._runs, self._times)

    def disagree(self, gains: np.ndarray, variances: np.ndarray) -> bool:
        """Tell whether the blocks pull x apart. That shows misfits which drown in a large χ²."""
        for scheme in self._schemes if len(variances) else ():
            moves = np.array([self._gradient(self._marks(*block)) @ gains for block in scheme])
            if np.mean(np.sum(moves**2, axis=0) / variances) > 1 + _SIGMAS * np.sqrt(
                2 / moves.size
            ):
                return True
        return False

    def left_out(self) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        return [[self._without(*block) for block in scheme] for scheme in self._schemes]

    def reach_of_first_times(self) -> np.ndarray:
        """Return the variances at which the intervals reach what the first times alone give.

        A qubit that jumps between two frequencies shows their mean at first. Later times can lock
        a fit onto either, and leaving out one block does not free it.
        """
        by_age = self._times[np.argsort(abs(self._times))]
        move, left = self._without(self._runs, by_age[-(-len(by_age) // TIME_BLOCKS) :])
        return ((move / _SIGMAS) ** 2 - left).clip(min=0)

    def _marks(self, runs: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
        blocks = (patch.block for patch in self._fit.model.patches)
        return [
            np.outer(np.isin(block.runs, runs), np.isin(block.times, times))[..., None]
            for block in blocks
        ]

    def _gradient(self, marks: list[np.ndarray]) -> np.ndarray:
        parts = zip(self._fit.model.patches, self._fit.residuals, marks, strict=True)
        return self._fit.slopes.gradient(
            [patch.weights * rest * mark for patch, rest, mark in parts]
        )

    def _without(self, runs: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the move of the fit, and the variances that are left."""
        model, slopes, marks = self._fit.model, self._fit.slopes, self._marks(runs, times)
        kept = [patch.weights * ~mark for patch, mark in zip(model.patches, marks, strict=True)]
        left = model.normal(slopes.information(kept), slopes).columns(np.arange(self._count))
        return -self._gradient(marks) @ left, left.diagonal()


def _propagated(
    fit: SimulationFit, series: Series, gains: np.ndarray
) -> tuple[np.ndarray, Variances]:
    """Return the variances that the shots really cause, and those that the weights stand for."""
    shots, assumed, by_truncation, by_misfit = np.zeros((4, gains.shape[1]))
    ends = np.r_[0, np.cumsum(series.sizes)]
    for run, sets in enumerate(series.members):
        span = slice(ends[sets[0]], ends[sets[-1] + 1])
        moves = np.zeros((span.stop - span.start, gains.shape[1]))
        for patch, slopes, places in zip(
            fit.model.patches, fit.slopes.slopes, fit.slopes.places, strict=True
        ):
            block = patch.block
            for k in np.flatnonzero(block.runs == run):
                pulls = patch.weights[k, ..., None] * (slopes[k] @ gains[places[k]])
                squares = pulls**2
                assumed += np.tensordot(np.nan_to_num(block.variances[k], posinf=0), squares)
                by_truncation += patch.missed_variances[k, :, 0] @ (by_time := squares.sum(axis=1))
                by_misfit += patch.excess * by_time.sum(axis=0)
                pulls = pulls if block.axes is None else block.axes[k] @ pulls
                cells = pulls.shape[0] * pulls.shape[1]
                assert block.pooling is not None
                pooling = block.pooling[k * cells : (k + 1) * cells, span]
                used = np.unique(pooling.indices)
                moves[used] += pooling[:, used].T @ pulls.reshape(cells, -1)
        shots += np.sum(moves * (series.covariance[span, span] @ moves), axis=0)
    weighted = {series.source: assumed, Source.TRUNCATION: by_truncation, Source.MISFIT: by_misfit}
    return shots, weighted
