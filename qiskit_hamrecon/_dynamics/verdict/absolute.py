"""What every fit in absolute units is judged by: its free directions, its signs and its aliases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._checks import listing
from ..._operators.decompositions import eigh
from ..._problem.priors import Priors
from ..._results.status import Status
from ..._solvers.fit import UNBOUNDED, unit
from ..series import even_step

CONVENTION = "scale and sign from the times, in radians for each unit of time"
NO_TEST = "No equation is left to test the fit. Add times or initial states."

_CLEAR_SIGMAS, _ZERO_SIGMAS = 4, 2  # Statistics: clearly not zero, and zero at 95%.


@dataclass(frozen=True, eq=False)
class Estimate:
    """The user's coefficients, their covariance, and the directions that are left free."""

    coefficients: np.ndarray
    covariance: np.ndarray
    undetermined: np.ndarray

    @classmethod
    def of(
        cls,
        priors: Priors,
        embedding: sparse.csr_array,
        x: np.ndarray,
        covariance: np.ndarray,
        duration: float,
        tolerance: float,
    ) -> Estimate:
        """The coefficients are `embedding` x. If all may be zero, the `duration` is the scale."""
        clear = (abs(x) > _CLEAR_SIGMAS * np.sqrt(abs(covariance.diagonal()))).any()
        scale, (variances, axes) = abs(x).max() if clear else 1 / duration, eigh(covariance)
        # A common error of a hundred couplings is a long vector, yet moves each of them little.
        flat = variances * (axes**2).max(axis=0) > (tolerance * scale) ** 2
        unbounded = variances > (UNBOUNDED * scale) ** 2
        spread = embedding @ (axes * np.sqrt(variances.clip(min=0) * ~unbounded))
        spread[~np.isnan(priors.known)] = 0
        loose = abs(embedding) @ (axes[:, unbounded] ** 2 @ variances[unbounded] > scale**2) > 0
        return cls(
            np.where(np.isnan(priors.known), embedding @ x, priors.known),
            spread @ spread.T + np.diag(np.where(loose, np.inf, 0)),
            unit((embedding @ axes[:, flat]).T),
        )

    @property
    def stds(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    def differs_from(self, other: np.ndarray) -> bool:
        return bool((abs(other - self.coefficients) > _CLEAR_SIGMAS * self.stds).any())

    def against_signs(self, names: tuple[str, ...], priors: Priors) -> tuple[Status, str] | None:
        wrong = np.flatnonzero(priors.signs * self.coefficients < -_CLEAR_SIGMAS * self.stds)
        if not len(wrong):
            return None
        return Status.INCONSISTENT, (
            f"The data contradict `signs` for {listing([names[k] for k in wrong])}. Check those, "
            "and that the evolution is exp(-iHt)."
        )

    def notes(self, names: tuple[str, ...], times: np.ndarray) -> list[str]:
        notes, stds = [], self.stds
        zero = np.flatnonzero((abs(self.coefficients) < _ZERO_SIGMAS * stds) & (stds < np.inf))
        if len(zero):
            notes.append(f"These cannot be told from zero: {listing([names[k] for k in zero])}.")
        if (step := even_step(times)) is not None:
            notes.append(
                "The times are evenly spaced, so a coefficient c could look just like c + "
                f"{np.pi / step:.3g}. The smallest that fits is shown, unless you gave nominal "
                "coefficients as `initial`. If H may have so large a term, take uneven times."
            )
        return notes
