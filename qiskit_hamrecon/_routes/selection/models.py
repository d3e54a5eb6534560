"""Sparse models, judged by the commutator equations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, gammaln

from ..._solvers.fit import Fit, complement, p_value
from ..._solvers.null_vectors.constraints import Constraints, Pencil
from ..._solvers.null_vectors.null_space import solve_null
from ..._solvers.null_vectors.score_test import ScoreTest

# Statistics: the chance that any absent term stands out enough to be kept, or to raise a doubt.
_KEPT_BY_CHANCE, _DOUBTED_BY_CHANCE = 0.002, 0.03
_RESOLVED_ANGLE = 0.1  # With a larger error, dropping one term can make the others large.
_OCCAM_FACTOR = 1.5  # √(2π) over the range of a coefficient, in radians: about 1.7.


@dataclass(frozen=True, eq=False)
class Additions:
    """What each operator outside a model would do, if it alone were added.

    Attributes:
        scores: The fall of χ².
        errors: Of its coefficient.
        shifts: Rows: the change of the model's own coefficients, for one such error.
        joint_p: The chance that all of them together would lower χ² as far as they do.
    """

    columns: np.ndarray
    scores: np.ndarray
    errors: np.ndarray
    shifts: np.ndarray
    joint_p: float


@dataclass(frozen=True, eq=False)
class Model:
    """A fit in the `support`, a few of the columns of the pool's equations."""

    pool: Constraints
    support: np.ndarray
    fit: Fit

    @classmethod
    def solved(cls, pool: Constraints, support: np.ndarray) -> Model:
        return cls(pool, support, solve_null(pool.restricted(support), "commutator"))

    @classmethod
    def of(cls, pool: Constraints, support: np.ndarray, whole: Fit) -> Model:
        """Take over a fit that is given in all the pool's coordinates."""
        return cls(pool, support, replace(whole, x=whole.x[support], axes=whole.axes[:, support]))

    @property
    def x(self) -> np.ndarray:
        return np.bincount(self.support, self.fit.x, self.pool.shape[1])

    @property
    def significances(self) -> np.ndarray:
        """The rise of χ² if each term were dropped."""
        variances = np.minimum(self.fit.sigmas, 1) ** 2 @ self.fit.axes**2
        return self.fit.x**2 / (variances + 1e-300)

    def spare(self, threshold: float) -> np.ndarray:
        """Return the places of the weakest terms: as many as together stay under `threshold`."""
        order = np.argsort(self.significances)
        spread = np.minimum(self.fit.sigmas, 1)[:, None] * self.fit.axes
        count = 1
        while count + 1 < len(order) and self.significances[order[count]] < threshold:
            weakest = order[: count + 1]
            covariance = spread[:, weakest].T @ spread[:, weakest]
            if (
                self.fit.x[weakest] @ np.linalg.lstsq(covariance, self.fit.x[weakest])[0]
                > threshold + count
            ):
                break
            count += 1
        return order[: count if self.fit.widest < _RESOLVED_ANGLE else 1]

    @property
    def log_evidence(self) -> float:
        """Among models that fit: the share of its coefficients' range that does, by Occam's razor.

        Beforehand every number of terms is as likely as another.
        """
        size, count = len(self.support), self.pool.shape[1]
        volume = np.sum(np.log(np.minimum(_OCCAM_FACTOR * self.fit.sigmas, 1)))
        return float(volume + gammaln(size + 1) + gammaln(count - size + 1))

    @cached_property
    def additions(self) -> Additions:
        pool, x, count = self.pool, self.x, self.pool.shape[1]
        others = np.setdiff1d(np.arange(count), self.support)
        test, axes = ScoreTest(pool, x), self.fit.axes @ np.eye(count)[self.support]
        coupled = axes @ test.information
        refits = -np.linalg.solve(coupled @ axes.T + np.eye(len(axes)), coupled[:, others]).T @ axes
        moves = np.eye(count)[others] + refits
        information = np.sum(moves @ test.information * moves, axis=1).clip(min=1e-300)
        # Noise in the new column passes for information. The pencil knows its share.
        pencil = Pencil(pool, x)
        seen, noise = (
            np.sum(moves @ matrix * moves, axis=1) for matrix in (pencil.normal, pencil.noise)
        )
        real = (1 - noise / (seen + 1e-300)).clip(min=0)
        errors = 1 / np.maximum(np.sqrt(information) * real, 1)
        gain = test.after_step(axes)[0] - test.after_step(complement(x).T)[0]
        scores = (moves @ test.slope) ** 2 / information
        return Additions(
            others, scores, errors, refits * errors[:, None], p_value(gain, len(others))
        )


def as_selected(fit: Fit) -> Fit:
    return replace(fit, steps=("select", *fit.steps))


def thresholds(count: int) -> tuple[float, float]:
    """Return the change of χ² from which a term of so many raises a doubt, and is kept."""
    return float(chdtri(1, _DOUBTED_BY_CHANCE / count)), float(chdtri(1, _KEPT_BY_CHANCE / count))
