"""Integrals of an oscillating signal between its sampled times.

The weights are those with the least mean error for a signal with a Gaussian spectrum: Bayesian
quadrature. At a radian a step they err several times less than splines do, which know no frequency.
"""

import numpy as np

# Measured on Ising and Heisenberg chains. A local system's spectrum falls off faster than a
# Gaussian, so a narrower one suits it best. The rule for the full width errs about twice as much.
_BEST_WIDTH = 0.8
_NEIGHBOURS = 8  # The times that an interval uses. Further ones add nothing.
_SLOWEST = 0.3  # Radians in all. Where noise hides the motion, the rule is then a polynomial one.
_MOST_AMPLIFIED = 2  # The noise of a rule, over that of one value. Uneven times reach far more.
_NUGGETS = np.geomspace(
    1e-11, 1e-2, 10
)  # The least that tames the noise is added to each variance.


def interval_weights(times: np.ndarray, frequency: float) -> np.ndarray:
    """Return a row of weights for each interval, by the best rule and by a cruder one.

    `frequency` is the rms of the spectrum. The rules' difference bounds the first one's error.
    """
    weights, width = (
        np.zeros((2, len(times) - 1, len(times))),
        max(frequency, _SLOWEST / np.ptp(times)),
    )
    for k in range(len(times) - 1):
        first = int(np.clip(k + 1 - _NEIGHBOURS // 2, 0, max(len(times) - _NEIGHBOURS, 0)))
        near = slice(first, first + _NEIGHBOURS)
        for nugget in _NUGGETS:
            weights[:, k, near] = [
                _weights(own * times[near], k - first, nugget) / own
                for own in (_BEST_WIDTH * width, width)
            ]
            if np.linalg.norm(weights[0, k]) < _MOST_AMPLIFIED * (times[k + 1] - times[k]):
                break
    return weights


def _weights(phases: np.ndarray, interval: int, nugget: float) -> np.ndarray:
    """Predict a change of y from its slopes, where y has the covariance exp(-(t - t')² / 2)."""
    lags = phases[:, None] - phases
    kernel = np.exp(-(lags**2) / 2)
    with_change = np.diff(lags * kernel, axis=0)[interval]
    return np.linalg.solve((1 - lags**2) * kernel + nugget * np.eye(len(phases)), with_change)
