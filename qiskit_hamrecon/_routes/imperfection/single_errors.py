"""One large error may stand beside the many small ones: a rotation, or a term that H lacks.

Either acts on one site or on all. Beforehand each kind is as likely to be there as not, and its
members share that chance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, softmax

from ..._problem.candidates import GAP, Candidates
from ..._solvers.fit import REJECT_BELOW
from ..._solvers.least_squares.variance_components import Posterior
from .kicks import Kicks, TermResponses

# Priors on the rms size: a term's as a share of H's typical string, and the ε of exp(i ε G).
TERM_SHARE, ROTATION_ANGLE = 0.2, 0.05
# A term stands out only if it accounts for this share of the misfit. Tuned on fake devices, whose
# errors have longer tails than a Gaussian.
MOSTLY = 0.75
_MOST_KEPT = 24  # The least likely of more would change no error bar.


@dataclass(frozen=True, eq=False)
class SingleErrors:
    """The terms come first, then the rotations, and then the plausible terms again without noise.

    Attributes:
        typical: The size of a Pauli coefficient in H.
        infidelity: What the state is known to have lost. A term that leaves no trace is allowed for
            only as far as it would do no more harm, unless it fills a gap in the operators.
        response: The change of the misfits with the data, unless they are those of the data.
    """

    candidates: Candidates
    terms: TermResponses
    kicks: Kicks
    typical: float
    infidelity: float
    response: sparse.csr_array | None

    @cached_property
    def columns(self) -> sparse.csr_array:
        """The misfits that each would cause at its usual size."""
        scale, rotations = sparse.diags_array(self._usual), self.kicks.rotations * ROTATION_ANGLE
        quiet = sparse.csc_array(sparse.csr_array(self.terms.without_noise) @ scale)
        parts = [
            sparse.csr_array(self.terms.misfits) @ scale,
            rotations if self.response is None else self.response @ rotations,
            quiet[:, self._plausible],
        ]
        return sparse.hstack(parts, "csr")

    @cached_property
    def count(self) -> int:
        """The number of terms and rotations."""
        return len(self._odds)

    def chances(self, found: Posterior, present: np.ndarray) -> np.ndarray:
        """Return the probability of each term and rotation, given that of the `present` columns."""
        return softmax(np.r_[0, self._log_odds(found, present)])[1:]

    def log_evidence(self, found: Posterior, present: np.ndarray) -> float:
        """Return that of the misfits, with any one rotation but with no further term."""
        rotations = self._log_odds(found, present)[len(self._usual) :]
        return found.log_evidence + float(logsumexp(np.r_[0, rotations]))

    def standing_out(self, found: Posterior, present: np.ndarray) -> np.ndarray:
        """Return the chance of each term if one of them must be there, and else zeros."""
        chances = self.chances(found, present) * (np.arange(self.count) < len(self._usual))
        gain = self._spread(found.gains, present)[chances.argmax()]
        sure = chances.sum() > 1 - REJECT_BELOW and gain > MOSTLY * found.misfit
        return chances if sure else 0 * chances

    def pooled(self, by_part: list[np.ndarray]) -> np.ndarray:
        """An error on one site shows in one part of a wide system, and a sum in most of them."""
        medians = np.quantile(by_part, 0.5, axis=0, method="lower")
        # The sizes of the common shapes stand for a common rotation there. One that the equations
        # can hardly see would leave their noise to decide the fit.
        if len(by_part) > 1:
            medians[len(self._usual) :] = 0
        return np.where(self._summed, medians, np.max(by_part, axis=0))

    def squares(self, found: Posterior, present: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the posterior mean square of each term and rotation, in units of its usual size.

        It is the chance that the error is there, times the square of the size that the residuals
        then give it (`seen`). A plausible term also gets its prior odds times the variance that the
        residuals leave open (`unseen`). That is scaled down (`room`) if such a term would cost the
        state more fidelity than it has lost.
        """
        seen, unseen = (self._spread(sizes, present) for sizes in (found.seen, found.unseen))
        squares, plausible = self.chances(found, present) * seen[: self.count], self._plausible
        harm = (self._usual**2 * self.terms.infidelities)[plausible]
        room = self.infidelity / np.maximum(harm, self.infidelity + 1e-300)
        room[self.candidates.plausibility[plausible] == GAP] = 1
        squares[plausible] += room * self._odds[plausible] * unseen[self.count :]
        # The rows beyond these may exclude an error on one site.
        beyond = self.columns[np.setdiff1d(np.arange(self.columns.shape[0]), rows)].indices
        squares[np.intersect1d(np.flatnonzero(~self._summed), beyond)] = 0
        return squares

    def rotations(self, squares: np.ndarray) -> np.ndarray:
        """Return the changes of the data by the likeliest rotations, as columns."""
        variances = squares[len(self._usual) :]
        kept = np.argsort(-variances)[:_MOST_KEPT]
        return self.kicks.rotations[:, kept].toarray() * ROTATION_ANGLE * np.sqrt(variances[kept])

    def shifts(self, squares: np.ndarray) -> tuple[tuple[str, np.ndarray], ...]:
        """Name the likeliest terms, each with the error of x that it may cause."""
        sizes = self._usual * np.sqrt(squares[: len(self._usual)])
        kept = np.argsort(-sizes)[:_MOST_KEPT]
        rows = self.terms.shifts(kept) * sizes[kept, None]
        return tuple((self.candidates.names(k)[0], row) for k, row in zip(kept, rows, strict=True))

    @cached_property
    def _usual(self) -> np.ndarray:
        return np.where(self.candidates.plausibility == GAP, 1, TERM_SHARE) * self.typical

    @cached_property
    def _plausible(self) -> np.ndarray:
        return np.flatnonzero(self.candidates.plausibility)

    @cached_property
    def _summed(self) -> np.ndarray:
        rotations = np.arange(self.kicks.rotations.shape[1]) >= len(self.candidates.local)
        return np.r_[self.candidates.summed, rotations]

    @cached_property
    def _odds(self) -> np.ndarray:
        grades = np.r_[
            self.candidates.plausibility + 1, np.zeros(self.kicks.rotations.shape[1], int)
        ]
        kinds = 2 * grades + self._summed
        return 1 / np.bincount(kinds)[kinds]

    def _log_odds(self, found: Posterior, present: np.ndarray) -> np.ndarray:
        factors = self._spread(found.log_factors, present, -np.inf)
        return factors[: self.count] + np.log(self._odds)

    def _spread(self, values: np.ndarray, present: np.ndarray, rest: float = 0.0) -> np.ndarray:
        whole = np.full(self.columns.shape[1], rest)
        whole[present] = values
        return whole
