"""Fit the fringes of one qubit from each likely start, and keep the fits that are as good."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._solvers.error_budget import Source, Variances
from ..fits.misfit import RIVAL_CHI2, root_with_error, variances_to_reach
from ..fits.simulation.unknowns import DEVICE_PRIORS
from .fringe import (
    BEAT_SQUARED,
    DECOHERENCE,
    FIRST_ZZ,
    GAUSSIAN_SHARE,
    IMBALANCE,
    Fringes,
    Neighbour,
)
from .likelihood import CLEAR_SIGMAS, DRIFT, SCATTER, CurveFit, Unknown
from .scan import Line, Scan, trial_rates
from .signals import Signals

_PULSE = 50e-9  # Seconds. The qubit also turns during its two pulses, which take about so long.
_MOST_WARMTH = 0.4  # A warmer qubit has too little contrast to count as alive.
_MOST_GROWTH = -1.0  # Noise may make a rate negative, but a fit that runs further overflows.
_ANY_SHARE = Unknown(0, 1, Source.NOISE_MODEL, least=0)


@dataclass(frozen=True, eq=False)
class Ramsey:
    """The fits of one qubit's fringes, which all have these `neighbours`.

    Attributes:
        plain: With one line and an exponential decay.
        beating: With two lines.
        gaussian: With one line, and a decay that is partly Gaussian. Until the first node of a
            beat, these last two look alike.
        others: With both a beat and such a decay, and those in other valleys.
        gaussian_first: Whether the rest of the chip speaks for `gaussian` over `beating`.
    """

    neighbours: tuple[Neighbour, ...]
    plain: CurveFit
    beating: CurveFit
    gaussian: CurveFit
    others: tuple[CurveFit, ...]
    gaussian_first: bool = False

    @cached_property
    def good(self) -> list[CurveFit]:
        """The fits that the data do not rule out, the likeliest first."""
        fits = self.plain, self.beating, self.gaussian, *self.others
        ranked = sorted(fits, key=lambda fit: fit.deviance)
        return [fit for fit in ranked if fit.deviance < ranked[0].deviance + RIVAL_CHI2]

    @cached_property
    def best(self) -> CurveFit:
        """The simplest fit that the data do not clearly reject."""
        shaped = (self.beating, self.gaussian)[:: -1 if self.gaussian_first else 1]
        limit = self.good[0].deviance + CLEAR_SIGMAS**2
        return next(fit for fit in (self.plain, *shaped, *self.good) if fit.deviance < limit)

    @cached_property
    def budget(self) -> Variances:
        """The variance of each unknown by source. It reaches the other fits, as far as they fit."""
        budget = self.best.budget()
        lacking = self._reach(lambda theta: theta) - sum(budget.values())
        to_likeliest = (self.good[0].theta - self.best.theta) ** 2
        return budget | {Source.OTHER_FITS: np.maximum(lacking, to_likeliest)}

    @property
    def splitting(self) -> tuple[float, float]:
        """With its error. The two lines lie to either side of the detuning, by the beat."""
        with_beat = self.plain if self.best is self.gaussian else self.best
        variance = sum(part[BEAT_SQUARED] for part in with_beat.budget().values())
        beat, error = root_with_error(self.best.theta[BEAT_SQUARED], variance)
        to_others = self._reach(lambda theta: np.sqrt(theta[[BEAT_SQUARED]]))
        return 2 * beat, 2 * max(error, np.sqrt(to_others[0]), np.sqrt(self.jumps))

    @property
    def jumps(self) -> float:
        """The square of the beat if most circuits see mainly one line, and else 0.

        Such a beat cannot be told from a drift of its size.
        """
        one_sided = self.best.theta[IMBALANCE] - self.best.error(IMBALANCE) > 1 / 2
        return float(self.best.theta[BEAT_SQUARED]) if one_sided else 0.0

    def _reach(self, quantities: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        moves = np.array([quantities(fit.theta) for fit in self.good]) - quantities(self.best.theta)
        rises = np.array([[fit.deviance - self.best.deviance] for fit in self.good])
        return variances_to_reach(moves, rises)


def by_common_shape(fits: dict[int, Ramsey]) -> dict[int, Ramsey]:
    """Where a beat and a Gaussian decay fit alike, prefer what the chip as a whole shows."""
    votes = [own.beating.deviance - own.gaussian.deviance for own in fits.values()]
    gaussian_first = bool(np.clip(votes, -RIVAL_CHI2, RIVAL_CHI2).sum() > CLEAR_SIGMAS**2)
    return {qubit: replace(own, gaussian_first=gaussian_first) for qubit, own in fits.items()}


def fit_ramsey(
    signals: Signals, scan: Scan, qubit: int, relaxation: float, neighbours: list[Neighbour]
) -> Ramsey | None:
    """Return None if too few values are left. A neighbour whose ZZ stays open is left out."""
    fringes = Fringes.of(signals, qubit, relaxation)
    alone = fringes.beside(())
    if len(np.unique(alone.times)) < 3:
        return None
    signal, weights, drift = _averaged(alone, scan.times)
    starts: list[CurveFit] = []
    for line in scan.lines(signal, weights):
        fit = CurveFit.of(alone, _unknowns(signals, qubit, line, drift))
        if all(_are_apart(fit, other) for other in starts):
            starts.append(fit)

    shifts = [{own: _shift(fit, fringes, own, scan) for own in neighbours} for fit in starts]
    used = tuple(own for own in neighbours if any(found[own][1] for found in shifts))
    fringes, fits = fringes.beside(used), []
    for start, found in zip(starts, shifts, strict=True):
        further = [part for own in used for part in (Unknown(found[own][0]), _warmth(own))]
        fits.append(CurveFit.of(fringes, [*start.at_hand(), *further]))

    beating, *others = sorted(fits, key=lambda fit: fit.deviance)
    # The errors of the plain fit still allow for a second line.
    plain = replace(beating, theta=beating.restarted({BEAT_SQUARED: Unknown(width=0)}).theta)
    both = beating.restarted({GAUSSIAN_SHARE: _ANY_SHARE})
    return Ramsey(used, plain, beating, _gaussian_for_beat(beating), (both, *others))


def _averaged(alone: Fringes, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return X + iY at each time, its weights, and the drift that repeated values show."""
    places, in_y = np.searchsorted(times, alone.times), alone.axes.imag != 0
    cells, signed = 2 * places + in_y, alone.values * (alone.axes.real - alone.axes.imag)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, 2 * len(times)) / counts.clip(min=1)

    counts = np.bincount(cells, minlength=2 * len(times))
    means, shots = mean(signed), mean(alone.variances)
    # The axis of a value is unknown, so half of the drift's variance is put on each.
    power = (mean(signed**2) - shots).reshape(-1, 2).sum(axis=1).clip(min=0).repeat(2)
    drifts = np.r_[0, trial_rates(times)] ** 2
    variances = shots - power / 2 * np.expm1(-np.outer(drifts, times.repeat(2) ** 2)) + 1e-30
    squares = counts * (mean(signed**2) - means**2)
    costs = np.sum(squares / variances + (counts - 1).clip(min=0) * np.log(variances), axis=1)
    weights = (counts / variances[costs.argmin()]).reshape(-1, 2).min(axis=1)
    return means[::2] + 1j * means[1::2], weights, float(drifts[costs.argmin()])


def _unknowns(signals: Signals, qubit: int, line: Line, drift: float) -> list[Unknown]:
    contrast, offset = (array[qubit] for array in signals.readout)
    return [
        SCATTER._replace(start=drift),
        SCATTER,
        SCATTER._replace(width=1, source=Source.DRIFT),
        Unknown(line.frequency),
        Unknown(line.rate, least=_MOST_GROWTH),
        Unknown(line.beat**2, least=0),
        Unknown(width=0),
        Unknown(contrast),
        Unknown(0, DEVICE_PRIORS["turn"], Source.PREPARATION),
        Unknown(0, _PULSE / signals.unit, Source.TIMING),
        Unknown(offset),
        Unknown(0, DEVICE_PRIORS["offset"], Source.READOUT),
    ]


def _warmth(neighbour: Neighbour) -> Unknown:
    """Any share of the ones that a neighbour in 0 gives may be real, and not misread."""
    half = min(max(neighbour.from_zero, 1e-4), _MOST_WARMTH) / 2
    return Unknown(half, half, Source.PREPARATION, centre=half, least=0)


def _shift(
    alone: CurveFit, fringes: Fringes, neighbour: Neighbour, scan: Scan
) -> tuple[float, bool]:
    """Scan the runs with this neighbour in 1 for the same fringe at another frequency."""
    rows, every = fringes.excited == neighbour.qubit, fringes.parts(alone.theta[None])
    if np.count_nonzero(rows) < 3:
        return 0.0, False
    single, beat, shift = (part[0, rows] for part in every)
    times, kept = fringes.times[rows], np.exp(-alone.theta[DRIFT] * fringes.times[rows] ** 2)
    # Late shots that read 1 may have been misread, and so have another frequency.
    misread = neighbour.from_zero * -np.expm1(-neighbour.relaxation * times)
    true = 1 - misread / (misread + neighbour.from_one * np.exp(-neighbour.relaxation * times))
    shapes = single * beat * np.sqrt(kept) * true
    power = abs(single) ** 2 * (beat**2 + alone.theta[IMBALANCE] * (1 - beat**2))
    variances = fringes.variances[rows] + alone.excess + (power - abs(shapes) ** 2) / 2
    return scan.shift(times, fringes.values[rows] - shift, 1 / variances, shapes)


def _gaussian_for_beat(fit: CurveFit) -> CurveFit:
    """A detuning that varies from shot to shot gives a Gaussian decay: start where cos is that."""
    rate, beat_squared = fit.theta[DECOHERENCE], fit.theta[BEAT_SQUARED]
    joined = (rate + np.sqrt(rate**2 + 2 * beat_squared)) / 2
    share = _ANY_SHARE._replace(start=min(beat_squared / (2 * joined**2 + 1e-30), 1))
    return fit.restarted(
        {
            DECOHERENCE: Unknown(joined, least=_MOST_GROWTH),
            BEAT_SQUARED: Unknown(width=0),
            GAUSSIAN_SHARE: share,
        }
    )


def _are_apart(one: CurveFit, other: CurveFit) -> bool:
    """Tell whether two fits lie in different valleys, by the errors of the second."""
    moves = (one.theta - other.theta)[:FIRST_ZZ] ** 2
    return bool((moves > other.covariance.diagonal()[:FIRST_ZZ]).any())
