"""Put the misfit of Ehrenfest's equations down to a device, Trotter steps or missing terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fits.ehrenfest import EhrenfestFit
from ..fits.omissions import Omission, omissions

# The part of an error that looks like a change of H, as a share of the largest term: for each unit
# of relative misfit, and of contrast lost in a run. Guesses, checked on simulated circuits.
_HIDDEN_PER_MISFIT, _HIDDEN_PER_DECAY = 0.3, 0.15
_HIDDEN_SIGMAS = 4  # A term within this many of those errors may be the device's doing.
_LARGEST_TROTTER_TERM = 0.15  # A guess, as a share of the largest term.
_MOST_MISFIT = 0.03  # A guess: of a typical change, beyond decay and the terms that were found.


@dataclass(frozen=True)
class Misfit:
    """What a fit leaves over.

    Attributes:
        share: The misfit beyond the known errors, as a share of a typical change.
        trotter: The terms that are put down to Trotter steps.
        missing: Those that are not, and that no device could have caused.
        hidden: The error that all this may have caused in any Pauli term's coefficient.
        excused: Whether what the terms leave is no more than a device and long steps could cause.
    """

    share: float
    trotter: list[Omission]
    missing: list[Omission]
    hidden: float
    excused: bool

    @classmethod
    def of(cls, fit: EhrenfestFit, frequency: float) -> Misfit:
        equations, found = fit.equations, omissions(fit)
        changes = equations.change @ equations.series.values
        share = float(np.sqrt(fit.excess / (np.mean(changes**2) + 1e-30)))
        largest = float(abs(fit.x @ equations.sums.matrix).max())
        if fit.decoherence is None:
            return cls(share, [], found, _HIDDEN_PER_MISFIT * share * largest, not fit.excess)

        decay = fit.decoherence.decay
        beyond_noise = fit.chi2 * fit.excess / (fit.excess + fit.variances.mean())
        left = share * np.sqrt(max(1 - sum(term.gain for term in found) / max(beyond_noise, 1), 0))

        def hidden(misfit: float) -> float:
            return largest * float(np.hypot(_HIDDEN_PER_MISFIT * misfit, _HIDDEN_PER_DECAY * decay))

        trotter = [
            term
            for term in found
            if abs(term.coefficient) < min(term.trotter_bound, _LARGEST_TROTTER_TERM * largest)
        ]
        missing = [
            term
            for term in found
            if term not in trotter and abs(term.coefficient) > _HIDDEN_SIGMAS * hidden(left)
        ]
        first_order, second_order = (
            sum(abs(term.coefficient) for term in trotter[:1] if term.trotter_order == order)
            for order in (1, 2)
        )
        step = frequency * np.diff(equations.series.times)[equations.intervals].max()
        excused = left <= _MOST_MISFIT * (1 + step**4) + decay / 2 + first_order / (
            largest + 1e-300
        )
        # Second-order steps change the terms that H has by about as much as they add others.
        return cls(share, trotter, missing, max(hidden(share), second_order), bool(excused))
