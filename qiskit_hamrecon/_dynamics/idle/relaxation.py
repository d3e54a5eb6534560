"""One qubit's T1, from the runs in which it waits in 0 or in 1."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from ..._solvers.error_budget import Source
from .likelihood import SCATTER, CurveFit, Unknown
from .scan import trial_rates
from .signals import Signals, Z, shot_variances

RELAXATION, HEATING, FROM_ZERO, FROM_ONE = range(2, 6)

_HEATING_PRIOR = 0.3  # Of ⟨Z⟩ in a lifetime, or in the whole run. It matters only without decay.


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A `Curve` of ⟨Z⟩ as it is read. `excited` marks the values of runs that start in 1."""

    runs: np.ndarray
    times: np.ndarray
    excited: np.ndarray
    values: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, signals: Signals, qubit: int) -> Relaxation:
        runs, places = cells = np.nonzero(np.isfinite(signals.alone[:, :, qubit, Z]))
        values, excited = (
            signals.alone[runs, places, qubit, Z],
            signals.bloch[runs, qubit, Z - 1] < 0,
        )
        variances = shot_variances(values, signals.shots[cells])
        return cls(runs, signals.times[places], excited, values, variances)

    def moments(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate may differ from one circuit to the next, with the variance `drift`."""
        drift, _, rate, heating, from_zero, from_one = theta.T[..., None]
        left = self.excited * (from_zero - from_one) * np.exp(-rate * self.times)
        heated = heating * self.times * exprel(-rate * self.times)
        return from_zero - left - heated, drift * (left * self.times) ** 2

    def repeats(self) -> tuple[np.ndarray, np.ndarray]:
        settings = np.c_[self.times, self.excited]
        return np.unique(settings, axis=0, return_inverse=True)[1], np.ones(len(settings))

    def following(self, row: int, times: np.ndarray) -> Relaxation:
        return replace(self, times=times, excited=self.excited[[row]])

    def names(self, qubit: int) -> list[str]:
        return [f"Z{qubit}"] * len(self.values)


def fit_relaxation(signals: Signals, qubit: int) -> CurveFit:
    curve, rates = Relaxation.of(signals, qubit), trial_rates(signals.times)
    contrast, offset = (array[qubit] for array in signals.readout)
    left = (offset + contrast - curve.values[curve.excited]) / (2 * contrast)
    misfits = np.sum((left - np.exp(-np.outer(rates, curve.times[curve.excited]))) ** 2, axis=1)
    rate = rates[misfits.argmin()]
    unknowns = [
        SCATTER,
        SCATTER,
        Unknown(rate),
        Unknown(0, _HEATING_PRIOR * max(rate, 1), Source.DECAY),
        Unknown(offset + contrast),
        Unknown(offset - contrast),
    ]
    return CurveFit.of(curve, unknowns)
