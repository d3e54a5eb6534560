"""Put a misfit down to Trotter steps, to missing terms, or to a device that no model fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._results.reports.words import Cause, Mend, Note, Remark, Remarks
from ..._solvers.error_budget import Source, Variances
from ..fits.omissions import Omission, Omissions

_LARGEST_TROTTER_TERM = 0.15  # A guess, as a share of the largest term.
_MOSTLY = 0.5  # Terms that explain less of a misfit may only mimic some other fault.
_MOST_EXPLAINING = 3  # Given enough terms, any smooth misfit is mostly explained.
_MOST_NAMED = 8


@dataclass(frozen=True)
class FurtherTerms:
    """The terms that the data show beside the operators. Times are in this `unit`.

    Attributes:
        trotter: Those that are put down to Trotter steps.
        missing: Those that are not, if they account for most of the misfit.
        doubtful: The same, if they do not.
        variances: What the terms add to the errors of the free entries of x.
        tested: The number of Pauli strings that were tested.
    """

    trotter: list[Omission]
    missing: list[Omission]
    doubtful: list[Omission]
    variances: Variances
    tested: int
    unit: float

    @classmethod
    def of(
        cls, omitted: Omissions, beyond_noise: float, largest: float, perfect: bool, unit: float = 1
    ) -> FurtherTerms:
        """`beyond_noise` is the part of χ² that the data's errors do not explain."""
        if perfect:
            return cls([], omitted.found, [], {}, omitted.tested, unit)
        trotter = [
            term
            for term in omitted.found
            if abs(term.coefficient) < min(term.trotter_bound, _LARGEST_TROTTER_TERM * largest)
        ]
        others = [term for term in omitted.found if term not in trotter]
        # A term is believed as far as it explains the misfit.
        shares = np.array([term.gain / max(beyond_noise, term.gain) for term in omitted.found])
        stepped = np.array([term in trotter for term in omitted.found], bool)
        whole, by_steps = ((omitted.shifts @ part) ** 2 for part in (shares, shares * stepped))
        variances = {
            Source.TROTTER: np.minimum(by_steps, whole) + omitted.trotter_error**2,
            Source.POSSIBLE_TERMS: (whole - by_steps).clip(min=0),
        }
        if sum(term.gain for term in others[:_MOST_EXPLAINING]) > _MOSTLY * beyond_noise:
            return cls(trotter, others, [], variances, omitted.tested, unit)
        return cls(trotter, [], others, variances, omitted.tested, unit)

    @property
    def against_known(self) -> Remarks:
        wrong = [term for term in self.missing if term.is_known]
        return (Cause.WRONG_KNOWN.about(terms=self._with_sizes(wrong)),) if wrong else ()

    @property
    def misfit(self) -> Remarks:
        if self.against_known or not self.missing:
            return self.against_known
        mends = (Mend.GIVE_LAYERS,) if self.missing[0].trotter_order else ()
        return Cause.MISSING_TERM.about(terms=self._with_sizes(self.missing)), *mends

    @property
    def notes(self) -> Remarks:
        kinds = {Note.TROTTER_TERMS: self.trotter, Note.DOUBTFUL_TERMS: self.doubtful}
        return tuple(k.about(terms=self._with_sizes(terms)) for k, terms in kinds.items() if terms)

    def names(self, rejected: bool) -> tuple[str, ...]:
        terms = self.missing or (self.doubtful if rejected else [])
        names = dict.fromkeys(name for term in terms if not term.is_known for name in term.names)
        return tuple(names)[:_MOST_NAMED]

    def _with_sizes(self, terms: list[Omission]) -> list[Remark]:
        return [
            (Cause.SUM_OF_TERMS if len(term.names) > 1 else Cause.TERM).about(
                name=term.names[0], size=term.coefficient / self.unit, error=term.error / self.unit
            )
            for term in terms[:3]
        ]
