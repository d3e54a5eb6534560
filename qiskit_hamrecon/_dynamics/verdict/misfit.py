"""Put a misfit down to Trotter steps, to missing terms, or to a device that no model fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._checks import listing
from ..._results.status import Status
from ..fits.omissions import Omission, Omissions

CONTRADICTS_KNOWN = "The data contradict `known`"

_LARGEST_TROTTER_TERM = 0.15  # A guess, as a share of the largest term.
_MOSTLY = 0.5  # Terms that explain less of a misfit may only mimic some other fault.
_MOST_EXPLAINING = 3  # Given enough terms, any smooth misfit is mostly explained.
_MOST_NAMED = 8


@dataclass(frozen=True)
class Misfit:
    """The terms that the data show beside the operators. Times are in this `unit`.

    Attributes:
        trotter: Those that are put down to Trotter steps.
        missing: Those that are not, if they account for most of the misfit.
        doubtful: The same, if they do not.
        variances: What the terms that are not `missing` add to the errors of the free entries of x.
    """

    trotter: list[Omission]
    missing: list[Omission]
    doubtful: list[Omission]
    variances: np.ndarray
    unit: float

    @classmethod
    def of(
        cls, omitted: Omissions, beyond_noise: float, largest: float, perfect: bool, unit: float = 1
    ) -> Misfit:
        """`beyond_noise` is the part of χ² that the data's errors do not explain."""
        if perfect:
            return cls([], omitted.found, [], 0 * omitted.trotter_error, unit)
        trotter = [
            term
            for term in omitted.found
            if abs(term.coefficient) < min(term.trotter_bound, _LARGEST_TROTTER_TERM * largest)
        ]
        others = [term for term in omitted.found if term not in trotter]
        explained = sum(term.gain for term in others[:_MOST_EXPLAINING])
        # A term is believed as far as it explains the misfit.
        shares = np.array([term.gain / max(beyond_noise, term.gain) for term in omitted.found])
        variances = (omitted.shifts @ shares) ** 2 + omitted.trotter_error**2
        if explained > _MOSTLY * beyond_noise:
            return cls(trotter, others, [], variances, unit)
        return cls(trotter, [], others, variances, unit)

    def ruling(self) -> tuple[Status, str] | None:
        if wrong := [term for term in self.missing if term.is_known]:
            advice = f"{CONTRADICTS_KNOWN}: they show a further {self.listed(wrong)}."
        elif self.missing:
            advice = (
                f"The operators lack a term. The data show {self.listed(self.missing)}. Add it, "
                "and fit again."
            )
            if self.missing[0].trotter_order:
                advice += (
                    " Or give `layers`, or take more Trotter steps: long ones cause such a term."
                )
        else:
            return None
        return Status.INCONSISTENT, advice

    def notes(self) -> list[str]:
        notes = []
        if self.trotter:
            notes.append(
                f"The data also show {self.listed(self.trotter)}, as Trotter steps may cause."
            )
        if self.doubtful:
            notes.append(
                f"Part of the misfit looks like {self.listed(self.doubtful)}. The errors allow for "
                "such terms."
            )
        return notes

    def missing_terms(self, status: Status) -> tuple[str, ...]:
        terms = self.missing or (self.doubtful if status == Status.INCONSISTENT else [])
        names = dict.fromkeys(name for term in terms if not term.is_known for name in term.names)
        return tuple(names)[:_MOST_NAMED]

    def listed(self, terms: list[Omission]) -> str:
        return listing([term.described(self.unit) for term in terms[:3]])
