"""Try every frequency on a qubit's fringes, so that its fit starts in the right valley."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..fits.misfit import as_good_as, is_misfit
from ..fits.simulation.minima import is_near
from ..fits.simulation.search import SCAN_STEP

_MOST_STEPS = 50_000  # To either side. They reach 20,000 radians.
_RATES_PER_DECADE = 5
# The phases alone leave a few frequencies open, and the sizes then choose among so many of them.
_MOST_FREQUENCIES = 12
_MOST_STARTS = 4
_ROUGH_SHAPE = 0.1  # The scan for ZZ omits a neighbour's warmth and jumps, which reach this size.
_WIDEST_SPLITTING = 400e3  # Hertz: over twice the widest among 72 transmons of ibm_cusco.


class Line(NamedTuple):
    """A fringe exp(−(i `frequency` + `rate`) t) cos(`beat` t), and its χ²."""

    chi2: float
    frequency: float
    beat: float
    rate: float


def trial_rates(times: np.ndarray) -> np.ndarray:
    slowest, fastest = 0.1 / times[-1], 1 / times[1]
    return np.geomspace(slowest, fastest, int(_RATES_PER_DECADE * np.log10(fastest / slowest)) + 2)


class Scan:
    """The frequencies that the shortest step between the `times` resolves.

    The times are in a `unit` of so many seconds. Two lines are tried up to half that range apart,
    since a wider beat is an alias of a narrower one.
    """

    def __init__(self, times: np.ndarray, unit: float) -> None:
        step = SCAN_STEP / times[-1]
        reach = min(round(np.pi / np.diff(times).min() / step), _MOST_STEPS)
        self.times, self.frequencies = times, step * np.arange(-reach, reach + 1)
        self._turns = np.exp(1j * np.outer(times, self.frequencies)).astype(np.complex64)
        self._rates = trial_rates(times)
        self._envelopes = np.exp(-np.outer(self._rates, times)).astype(np.float32)
        beats = slice(
            reach, reach + 1 + min(reach // 2, int(np.pi * _WIDEST_SPLITTING * unit / step))
        )
        self._beats, self._cosines = self.frequencies[beats], self._turns.real[:, beats].copy()

    def lines(self, signal: np.ndarray, weights: np.ndarray) -> list[Line]:
        """Return the best valleys for X + iY at the times, the best with a single line included.

        Whatever the beat and the decay, the signal is real once its frequency is taken out. That
        leaves few frequencies on which to try every beat.
        """
        power, pulls = weights @ abs(signal) ** 2, weights * signal
        norms = np.sqrt(self._envelopes**2 * weights.astype(np.float32) @ self._cosines**2 + 1e-30)

        def line(place: int, beats: int | None) -> Line:
            turned = (pulls * self._turns[:, place]).real.astype(np.float32)
            matches = self._envelopes * turned @ self._cosines[:, :beats] / norms[:, :beats]
            rate, beat = np.unravel_index(matches.argmax(), matches.shape)
            chi2 = power - max(float(matches.max()), 0) ** 2
            return Line(chi2, self.frequencies[place], self._beats[beat], self._rates[rate])

        # To square the signal removes its sign, and doubles its frequency.
        real = ((pulls * signal).astype(np.complex64) @ self._turns**2).real
        found = sorted(line(place, None) for place in _peaks(real)[:_MOST_FREQUENCIES])
        plain = ((self._envelopes * pulls).astype(np.complex64) @ self._turns).real / norms[:, :1]
        single = line(int(plain.max(axis=0).argmax()), 1)
        return [*(own for own in found[:_MOST_STARTS] if is_near(own.chi2, found[0].chi2)), single]

    def shift(
        self, times: np.ndarray, values: np.ndarray, weights: np.ndarray, shapes: np.ndarray
    ) -> tuple[float, bool]:
        """Return the w for which Re(`shapes` exp(−iwt)) fits best, and whether it alone fits."""
        places, count = np.searchsorted(self.times, times), len(self.times)
        once, twice = (np.zeros(count, np.complex64) for _ in range(2))
        np.add.at(once, places, weights * values * shapes.conj())
        np.add.at(twice, places, weights * shapes.conj() ** 2)
        chi2 = weights @ (values**2 + abs(shapes) ** 2 / 2)
        chi2 = chi2 + (twice / 2 @ self._turns**2 - 2 * once @ self._turns).real
        best, dof = int(chi2.argmin()), len(values) - 1
        good = np.flatnonzero(chi2 <= as_good_as(chi2[best], dof))
        # Drift ripples the floor of a valley, so it is enough that these lie close together.
        one_valley = np.ptp(good) < 2 * len(good) and 0 < good[0] <= good[-1] < len(chi2) - 1
        missed = values - (shapes * self._turns[places, best].conj()).real
        fits = not is_misfit(np.sum(missed**2 / (1 / weights + _ROUGH_SHAPE**2)), dof)
        return float(self.frequencies[best]), bool(one_valley and fits)


def _peaks(heights: np.ndarray) -> np.ndarray:
    """Return the local maxima, the highest first."""
    padded = np.pad(heights, 1, constant_values=-np.inf)
    places = np.flatnonzero((heights >= padded[2:]) & (heights > padded[:-2]))
    return places[np.argsort(-heights[places], kind="stable")]
