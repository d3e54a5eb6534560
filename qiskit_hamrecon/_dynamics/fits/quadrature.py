"""Integrals of an oscillating signal between its sampled times.

The weights are those with the least mean error for a signal with a Gaussian spectrum: Bayesian
quadrature. At a radian a step they err several times less than splines do, which know no frequency.
"""

import numpy as np
from scipy import sparse

# Measured on Ising and Heisenberg chains. A local system's spectrum falls off faster than a
# Gaussian, so a narrower one suits it best. The rule for the full width errs about twice as much.
_BEST_WIDTH = 0.8
_NEIGHBOURS = 8  # The times that an interval uses. Further ones add nothing.
_SLOWEST = 0.3  # Radians in all. Where noise hides the motion, the rule is then a polynomial one.
_MOST_AMPLIFIED = 2  # The noise of a rule, over that of one value. Uneven times reach far more.
_NUGGETS = np.geomspace(
    1e-11, 1e-2, 10
)  # The least that tames the noise is added to each variance.


def interval_weights(times: np.ndarray, frequency: float) -> list[sparse.csr_array]:
    """Return a row of weights for each interval, by the best rule and by a cruder one.

    `frequency` is the rms of the spectrum. The rules' difference bounds the first one's error.
    """
    width, intervals = max(frequency, _SLOWEST / np.ptp(times)), np.arange(len(times) - 1)
    firsts = (intervals + 1 - _NEIGHBOURS // 2).clip(0, max(len(times) - _NEIGHBOURS, 0))
    near = firsts[:, None] + np.arange(min(_NEIGHBOURS, len(times)))
    weights, left = np.zeros((2, *near.shape)), intervals
    for nugget in _NUGGETS:
        weights[:, left] = [
            _weights(spectral_width * times[near[left]], left - firsts[left], nugget)
            / spectral_width
            for spectral_width in (_BEST_WIDTH * width, width)
        ]
        left = left[
            np.linalg.norm(weights[0, left], axis=1) >= _MOST_AMPLIFIED * np.diff(times)[left]
        ]
    places = intervals.repeat(near.shape[1]), near.ravel()
    return [sparse.csr_array((rule.ravel(), places), (len(near), len(times))) for rule in weights]


def _weights(phases: np.ndarray, intervals: np.ndarray, nugget: float) -> np.ndarray:
    """Predict a change of y from its slopes, where y has the covariance exp(-(t - t')² / 2)."""
    lags = phases[:, :, None] - phases[:, None]
    kernel = np.exp(-(lags**2) / 2)
    with_change = np.diff(lags * kernel, axis=1)[np.arange(len(phases)), intervals]
    matrices = (1 - lags**2) * kernel + nugget * np.eye(phases.shape[1])
    return np.linalg.solve(matrices, with_change[..., None])[..., 0]
