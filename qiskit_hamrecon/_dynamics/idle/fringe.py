"""The Ramsey fringes of one qubit, in closed form.

With its neighbours in 0, a qubit that starts in + has

    ⟨X⟩ + i⟨Y⟩ = contrast · exp(−i detuning t) · cos(splitting t / 2) · exp(−t / T2).

A neighbour that is in 1 adds its ZZ to the detuning until it decays. In each circuit the detuning
has its own Gaussian offset, the drift, which lowers the mean of a value and adds to its variance.
If the parity flips seldom, a circuit's shots also favour one line, by a random imbalance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .likelihood import DRIFT
from .signals import Signals, X, Y, Z, shot_variances

# The unknowns, after those of every curve. Each neighbour then has its ZZ and its warmth.
IMBALANCE, DETUNING, DECOHERENCE, BEAT_SQUARED, GAUSSIAN_SHARE = range(2, 7)
CONTRAST, PHASE, DELAY, OFFSET, TILT, FIRST_ZZ = range(7, 13)

_FEWEST_SHOTS = 10  # Statistics: a mean of fewer is far from Gaussian.


class Neighbour(NamedTuple):
    """Its rate of relaxation, and its chances to read 1 just after it was put in 0 and in 1."""

    qubit: int
    relaxation: float
    from_zero: float
    from_one: float

    def factors(
        self, zz: np.ndarray, warmth: np.ndarray, times: np.ndarray, excited: np.ndarray
    ) -> np.ndarray:
        """Return what it does to the fringe: in all shots, or if `excited` in those that read 1.

        With the chance `warmth`, it starts in the other state than was meant.
        """
        exponent = (self.relaxation + 1j * zz + 1e-9) * times
        stayed = np.exp(-exponent)
        decayed = self.relaxation * (1 - stayed) / (self.relaxation + 1j * zz + 1e-9)
        in_one = np.where(excited, 1 - warmth, warmth)
        every = 1 + in_one * (stayed + decayed - 1)
        clarity = (self.from_one - self.from_zero) / (1 - 2 * warmth)
        misread = self.from_zero - warmth * clarity
        reads_one = misread + clarity * in_one * np.exp(-self.relaxation * times)
        return np.where(excited, (misread * every + clarity * in_one * stayed) / reads_one, every)


@dataclass(frozen=True, eq=False)
class Fringes:
    """A `Curve` of ⟨X⟩ and ⟨Y⟩. Beside an excited neighbour, only shots count in which it reads 1.

    Attributes:
        axes: Each value is the real part of the fringe times this.
        excited: The neighbour that was put in 1, or -1.
        relaxation: The qubit's own rate.
    """

    runs: np.ndarray
    times: np.ndarray
    axes: np.ndarray
    excited: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    relaxation: float
    neighbours: tuple[Neighbour, ...] = ()

    @classmethod
    def of(cls, signals: Signals, qubit: int, relaxation: float) -> Fringes:
        runs, places, in_y = np.nonzero(np.isfinite(signals.alone[:, :, qubit, [X, Y]]))
        cells, excited = (runs, places, qubit, np.where(in_y, Y, X)), signals.excited[runs, qubit]
        share = np.where(excited < 0, 1, (1 - signals.alone[runs, places, excited, Z]) / 2)
        alone, joint = signals.alone[cells], signals.joint[cells]
        values = np.where(excited < 0, alone, (alone - joint) / 2 / share.clip(min=1e-9))
        shots = share * signals.shots[runs, places]
        axes = signals.bloch[runs, qubit, X - 1] * np.where(in_y, -1j, 1)
        # The neighbour's Z is the mean of two circuits, so the share is slightly off for each.
        variances = shot_variances(values.clip(-1, 1), shots.clip(min=1))
        variances += values**2 * (1 - share) / (2 * shots.clip(min=1))
        every = cls(runs, signals.times[places], axes, excited, values, variances, relaxation)
        return every._part((excited < 0) | (shots >= _FEWEST_SHOTS))

    def beside(self, neighbours: tuple[Neighbour, ...]) -> Fringes:
        """Keep the runs in which no other neighbour than these is excited."""
        kept = np.isin(self.excited, [-1, *(neighbour.qubit for neighbour in neighbours)])
        return replace(self._part(kept), neighbours=neighbours)

    def moments(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        single, beat, shift = self.parts(theta)
        kept, imbalance = np.exp(-theta[:, [DRIFT]] * self.times**2), theta[:, [IMBALANCE]]
        power, square = abs(single) ** 2, (single**2).real
        by_drift = beat**2 * (1 - kept) * (power - kept * square) / 2
        by_parity = imbalance * (1 - beat**2) * (power - kept**2 * square) / 2
        return single.real * beat * np.sqrt(kept) + shift, by_drift + by_parity

    def parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the complex values of one steady line, the beat, and the apparatus's offset."""
        columns, times = theta.T[..., None], self.times
        detuning, rate, beat_squared, gaussian = columns[DETUNING:CONTRAST]
        contrast, phase, delay, offset, tilt = columns[CONTRAST:FIRST_ZZ]
        # Whatever its Gaussian share, the envelope is 1 / e at T2.
        lost = (1 - gaussian) * rate * times + gaussian * (rate * times) ** 2
        turned = phase - detuning * (times + delay)
        fringe = contrast * np.exp(1j * turned - lost)
        pairs = columns[FIRST_ZZ:].reshape(-1, 2, len(theta), 1)
        for neighbour, (zz, warmth) in zip(self.neighbours, pairs, strict=True):
            excited = self.excited == neighbour.qubit
            fringe *= neighbour.factors(zz, warmth, times, excited)
            fringe *= np.exp(-1j * zz * delay * excited)
        # A pulse that turns too far mixes in ⟨Z⟩, which grows as the qubit relaxes.
        shift = offset - tilt * np.expm1(-self.relaxation * times)
        return fringe * self.axes, np.cos(np.sqrt(beat_squared) * times), shift

    def repeats(self) -> tuple[np.ndarray, np.ndarray]:
        settings = np.c_[self.times, self.axes.imag != 0, self.excited]
        return np.unique(settings, axis=0, return_inverse=True)[1], self.axes.real - self.axes.imag

    def following(self, row: int, times: np.ndarray) -> Fringes:
        return replace(self._part(np.array([row])), times=times)

    def names(self, qubit: int) -> list[str]:
        return [
            f"{'Y' if axis.imag else 'X'}{qubit}" + (f" where Z{other} = -1" if other >= 0 else "")
            for axis, other in zip(self.axes.tolist(), self.excited.tolist(), strict=True)
        ]

    def _part(self, rows: np.ndarray) -> Fringes:
        names = "runs", "times", "axes", "excited", "values", "variances"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})
