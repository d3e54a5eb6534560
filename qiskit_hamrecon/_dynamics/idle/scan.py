"""Try every frequency on each decaying fringe, so that the fit starts in the right valley."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._clock import check_time
from ..fits.misfit import as_good_as, is_misfit
from ..fits.simulation.search import SCAN_STEP

_MOST_STEPS = 50_000  # To either side. They reach 20,000 radians.
_RATES_PER_DECADE = 5


@dataclass(frozen=True, eq=False)
class Lines:
    """For each signal, the best fit a exp((i `frequencies` − `rates`) t) with a > 0.

    Attributes:
        widths: Half the range of frequencies that fit as well; infinite if another valley does.
            Without data, the rate is infinite too.
        misfits: 1 where even the best fit is clearly wrong, and else 0.
    """

    frequencies: np.ndarray
    rates: np.ndarray
    widths: np.ndarray
    misfits: np.ndarray


def decay_rates(times: np.ndarray, signals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the rate at which each real signal falls, roughly."""
    rates = _rates(times)
    envelopes = np.exp(-np.outer(times, rates))
    fits = (weights * signals) @ envelopes / np.sqrt(weights @ envelopes**2 + 1e-300)
    return rates[fits.argmax(axis=1)]


def fastest_frequency(times: np.ndarray) -> float:
    """Return the reach of a scan: what the shortest step resolves."""
    return float(min(np.pi / np.diff(times).min(), _MOST_STEPS * SCAN_STEP / times[-1]))


def lines(times: np.ndarray, signals: np.ndarray, weights: np.ndarray) -> Lines:
    """Scan complex `signals`, which are [signal, time]."""
    step, rates = SCAN_STEP / times[-1], _rates(times)
    reach = round(fastest_frequency(times) / step)
    grid, envelopes = step * np.arange(-reach, reach + 1), np.exp(-np.outer(rates, times))
    phases = np.outer(times, grid)
    turns = np.vstack([np.cos(phases), np.sin(phases)]).astype(np.float32)
    found = np.tile([0, np.inf, np.inf, 0], (len(signals), 1))
    for row, signal, weight in zip(found, signals, weights, strict=True):
        check_time()
        if (dof := 2 * int(np.count_nonzero(weight)) - 3) < 1:
            continue
        pulls = weight * signal * envelopes / np.sqrt(envelopes**2 @ weight + 1e-300)[:, None]
        matches = np.hstack([pulls.real, pulls.imag], dtype=np.float32) @ turns
        chi2 = weight @ abs(signal) ** 2 - matches.max(axis=0).clip(min=0).astype(float) ** 2
        best = chi2.argmin()
        good = np.flatnonzero(chi2 <= as_good_as(chi2[best], dof))
        row[:2] = grid[best], rates[matches[:, best].argmax()]
        row[3] = is_misfit(chi2[best], dof)
        if np.ptp(good) < len(good) and good[0] > 0 and good[-1] < len(grid) - 1:
            row[2] = step * len(good) / 2
    return Lines(*found.T)


def _rates(times: np.ndarray) -> np.ndarray:
    slowest, fastest = 0.1 / times[-1], 1 / times[1]
    return np.geomspace(slowest, fastest, int(_RATES_PER_DECADE * np.log10(fastest / slowest)) + 2)
