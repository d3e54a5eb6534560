"""What every fit in absolute units is judged by: its free directions, its signs and its aliases."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._operators.decompositions import eigh
from ..._problem.priors import Priors
from ..._results.reports.words import Cause, Note, Remark, Remarks, Step
from ..._results.verdict import Facts
from ..._solvers.error_budget import Variances
from ..._solvers.fit import UNBOUNDED, unit
from .further_terms import FurtherTerms

_CLEAR_SIGMAS, _ZERO_SIGMAS = 4, 2  # Statistics: clearly not zero, and zero at 95%.


@dataclass(frozen=True, eq=False)
class Estimate:
    """The user's coefficients, their covariance and its sources, and the free directions."""

    coefficients: np.ndarray
    covariance: np.ndarray
    undetermined: np.ndarray
    variances: Variances

    @classmethod
    def of(
        cls,
        priors: Priors,
        embedding: sparse.csr_array,
        x: np.ndarray,
        covariance: np.ndarray,
        free: np.ndarray,
        by_source: Variances,
        duration: float,
        tolerance: float,
    ) -> Estimate:
        """The coefficients are `embedding` x, and `by_source` is of the `free` entries of x.

        A direction is flat if its error moves a term by over `tolerance` of the largest. If all of
        them may be zero, the inverse of the `duration` takes the place of the largest.
        """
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
            {source: embedding[:, free] ** 2 @ part for source, part in by_source.items()},
        )

    @property
    def stds(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    def differs_from(self, other: np.ndarray) -> bool:
        return bool((abs(other - self.coefficients) > _CLEAR_SIGMAS * self.stds).any())

    def completed(
        self,
        facts: Facts,
        terms: FurtherTerms,
        names: tuple[str, ...],
        priors: Priors,
        step: float | None,
    ) -> Facts:
        """Add to one method's own `facts` those that follow from this estimate and its `terms`.

        `step` is that of evenly spaced times. The errors of a rejected fit mean nothing, so it has
        no free directions, rivals or notes.
        """
        wrong = np.flatnonzero(priors.signs * self.coefficients < -_CLEAR_SIGMAS * self.stds)
        signs: Remarks = (Cause.WRONG_SIGNS.about(names=[names[k] for k in wrong]),)
        facts = replace(
            facts,
            misfit=terms.misfit or facts.misfit,
            conflict=terms.against_known or (signs if len(wrong) else ()),
            procedure=(*facts.procedure, Step.SCORE_TEST.about(count=terms.tested)),
        )
        if facts.rejected:
            return replace(facts, rivals=0, notes=())
        return replace(
            facts,
            free=len(self.undetermined),
            notes=(*facts.notes, *terms.notes, *self._notes(names, step)),
        )

    def _notes(self, names: tuple[str, ...], step: float | None) -> Iterator[Remark]:
        zero = (abs(self.coefficients) < _ZERO_SIGMAS * self.stds) & (self.stds < np.inf)
        if zero.any():
            yield Note.MAYBE_ZERO.about(names=[names[k] for k in np.flatnonzero(zero)])
        if step is not None:
            yield Note.EVEN_TIMES.about(period=np.pi / step)
