"""The one verdict, for eigenstates, time evolution and chips: facts → checks → status."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .reconstruction import Reconstruction
from .reports.advice import advice_on
from .reports.words import Remark, Remarks
from .status import Status, status_of

_LOOSEST_SCALE = 0.2  # Beyond this relative error a ratio is far from Gaussian.


@dataclass(frozen=True)
class Facts:
    """What a fit has established. Left at its default, a fact speaks for the result.

    Attributes:
        tolerance: The user's limit on the error of a direction.
        stopped: Why some step was cut short, if one was.
        rivals: The number of other Hamiltonians that fit, outside the errors.
        free: The number of directions whose error exceeds the `tolerance`.
        doubts: Any further reasons for which the fit may not be the only one.
        misfit: Why the best fit is rejected, and what would mend that.
        conflict: Which of the user's priors it contradicts.
        scale_error: The relative error of the scale that a prior has set.
        tested: Whether any of the data could have contradicted the fit.
        to_resolve: What would single out one fit.
        to_finish: What a run that was cut short can still say.
        to_sharpen: What would improve any result, even a determined one.
        suspects: Flaws of the experiment that could explain any failed check.
        notes: Whatever else qualifies the result.
        procedure: The steps that ran, with their assumptions.
    """

    tolerance: float
    stopped: Remark | None = None
    rivals: int = 0
    free: int = 0
    doubts: Remarks = ()
    misfit: Remarks = ()
    conflict: Remarks = ()
    scale_error: float = 0.0
    tested: bool = True
    to_resolve: Remarks = ()
    to_finish: Remarks = ()
    to_sharpen: Remarks = ()
    suspects: Remarks = ()
    notes: Remarks = ()
    procedure: Remarks = ()

    @property
    def rejected(self) -> bool:
        return bool(self.misfit or self.conflict)

    @property
    def checks(self) -> dict[str, bool]:
        return {
            "finished": self.stopped is None,
            "unique": not (self.rivals or self.free or self.doubts),
            "fits": not self.misfit,
            "priors": not self.conflict,
            "scale": bool(self.scale_error <= max(_LOOSEST_SCALE, self.tolerance)),
            "tested": self.tested,
        }

    @property
    def status(self) -> Status:
        return status_of(self.checks)


@dataclass(frozen=True, eq=False)
class Assessment:
    """A fit's numbers in the user's units, still without status or words, and the facts on it."""

    numbers: Reconstruction
    facts: Facts

    @property
    def status(self) -> Status:
        return self.facts.status

    def with_facts(self, **changes: Any) -> Assessment:
        return replace(self, facts=replace(self.facts, **changes))

    def with_numbers(self, **changes: Any) -> Assessment:
        return replace(self, numbers=replace(self.numbers, **changes))

    def concluded(self, stopped: Remark | None, **fields: Any) -> Reconstruction:
        """Return the result with its verdict and its words, and with any further `fields`."""
        facts = replace(self.facts, stopped=stopped)
        verdict: dict[str, Any] = {"status": facts.status, "_checks": facts.checks}
        verdict["_procedure"] = tuple(dict.fromkeys(map(str, facts.procedure)))
        # A suspect that has done no visible harm is only worth a note.
        suspects = facts.suspects if facts.status == Status.DETERMINED else ()
        return replace(
            self.numbers,
            **verdict,
            advice=advice_on(facts),
            notes=tuple(map(str, suspects + facts.notes)),
            candidates=tuple(replace(other, **verdict) for other in self.numbers.candidates),
            **fields,
        )
