"""What a device adds to Ehrenfest's equations, as further unknowns with Gaussian priors.

Each qubit dephases and relaxes along each axis while it evolves. Its outcomes lose contrast, and
without a calibration have an offset. A circuit of fixed depth loses contrast at every time but 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._operators.sums import PauliSums
from ..._problem.error_model import TYPICAL_READOUT
from ..series import Series, bloch_axes
from ..states import SHORTEST_BLOCH
from .equations import Equations

_TYPICAL_DECAY = 0.1  # A guess: the contrast that a qubit loses in a whole run, until it is seen.
_UNEVENNESS = 0.7  # A guess: qubits differ by this share of their mean error.
_LEAST_UNEVENNESS = 0.2  # A guess, for a spread that the shots hide.
_LOSS_SIGMAS = 2.5  # Statistics.


class FirstLoss(NamedTuple):
    """The contrast that a qubit may have lost at time 0, and how much qubits differ in that."""

    mean: float
    spread: float
    measured: bool = True


@dataclass(frozen=True, eq=False)
class Decoherence:
    """`decay` is the contrast lost in a run, where the data have shown one."""

    series: Series
    decay: float = 0.0

    def columns(
        self, equations: Equations, response: sparse.csr_array, values: np.ndarray
    ) -> sparse.csr_array:
        """Return the rows' change by each unknown, for a change of one prior error.

        The `values` must not share the noise of the rows, or that would pass for a loss.
        """
        each, (dephasing, damping, contrast, offset) = sparse.diags_array(values), self._changes
        # To shrink a whole row would shrink its misfit, so the probe's own loss is divided out.
        whole = sparse.diags_array(response @ values) @ equations.change.maximum(0) @ contrast
        integral = equations.integral
        parts = [
            integral @ each @ dephasing,
            response @ each @ contrast - whole,
            integral @ damping,
            response @ offset,
        ]
        return -sparse.hstack(parts, format="csr")

    def drifts(self) -> sparse.csr_array:
        """Return the values' change by each unknown, as if a value had always been as it is now."""
        series, (dephasing, damping, contrast, offset) = self.series, self._changes
        each = sparse.diags_array(series.values)
        ages = sparse.diags_array(np.repeat(abs(series.times), series.sizes))
        return sparse.hstack(
            [ages @ each @ dephasing, each @ contrast, ages @ damping, offset], format="csr"
        )

    @property
    def of_decay(self) -> np.ndarray:
        """Mark the unknowns that are rates. The others are errors of the readout."""
        return np.repeat(
            [True, False, True, False], [self._changes[k].shape[1] for k in (0, 2, 1, 3)]
        )

    def decay_seen(self, unknowns: np.ndarray, covariance: np.ndarray) -> float:
        """Return the contrast that the fitted unknowns lose over a run, if that is clearly some."""
        slope = np.zeros(len(unknowns))
        slope[:3], slope[self._changes[0].shape[1]] = 2 / 3 * self.prior, self.prior
        loss, error = slope @ unknowns, np.sqrt(slope @ covariance @ slope)
        return float(loss) if loss > _LOSS_SIGMAS * error else 0.0

    @cached_property
    def first_loss(self) -> FirstLoss:
        """The contrast lost at time 0, by the Bloch vectors' lengths.

        It may be the preparation's, which is harmless, or the readout's, which looks like stronger
        couplings. So it is not undone, but counts as an error.
        """
        series, width = self.series, self.series.num_qubits
        axes = PauliSums.of_paulis(bloch_axes(width))
        squares, variances, counts = np.zeros((3, width))
        for model in (series.models[k] for k in np.flatnonzero(series.times == 0)):
            mapping, covered = model.data.express(axes)
            whole, values = covered.reshape(-1, 3).all(axis=1), mapping @ model.data.values
            noise = (mapping * mapping) @ model.data.stds**2
            squares += whole * (values**2 - noise).reshape(-1, 3).sum(axis=1)
            variances += whole * (values**2 * noise).reshape(-1, 3).sum(axis=1)
            counts += whole
        seen = counts > 0
        losses, noise = (
            1 - np.sqrt(abs(squares[seen]) / counts[seen]),
            variances[seen] / counts[seen] ** 2,
        )
        if not seen.any() or losses.mean() > 1 - SHORTEST_BLOCH:
            typical = 0.0 if series.exact else TYPICAL_READOUT
            return FirstLoss(typical, _UNEVENNESS * typical, measured=False)
        if losses.mean() < _LOSS_SIGMAS * np.sqrt(noise.sum()) / len(noise) + 1e-9:
            return FirstLoss(0.0, 0.0)
        spread = np.sqrt(max(losses.var() - noise.mean(), 0))
        # After a calibration, no more than a typical loss can be the readout's.
        share = min(TYPICAL_READOUT / losses.mean(), 1) if series.calibrated else 1
        return FirstLoss(
            *share * np.r_[losses.mean(), np.hypot(spread, _LEAST_UNEVENNESS * losses.mean())]
        )

    @property
    def prior(self) -> float:
        """The width of the prior on the contrast that a qubit loses in a run."""
        return max(_TYPICAL_DECAY, 2 * self.decay)

    @cached_property
    def _changes(self) -> tuple[sparse.csr_array, ...]:
        """What each unknown does to the values. Dephasing and contrast act in proportion."""
        series, width = self.series, self.series.num_qubits
        dephasing, damping = series.channels
        by_axis = sparse.csr_array(np.tile(np.eye(3), (width, 1)))
        by_qubit = sparse.csr_array(np.eye(width).repeat(3, axis=0))
        rates = [self.prior * by_axis]
        if self.decay:
            rates.append(_UNEVENNESS * self.decay / 2 * sparse.eye_array(3 * width))
        rate = sparse.hstack(rates, format="csr") / np.ptp(series.times)

        common, spread, _ = self.first_loss
        sizes = np.c_[np.full(width, common), spread * np.eye(width)]
        readout = by_qubit @ sparse.csr_array(sizes[:, : None if common else 0])
        later = np.repeat(series.times != 0, series.sizes)
        jump = sparse.csr_array((self.prior * later * dephasing.sum(axis=1))[:, None])
        contrast = sparse.hstack([jump, dephasing @ readout], format="csr") / 2
        offset = damping @ readout[:, : 0 if series.calibrated else None] / 2
        return dephasing @ rate, damping @ rate, contrast, offset
