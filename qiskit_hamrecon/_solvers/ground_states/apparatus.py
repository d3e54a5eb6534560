"""How a device changes the ideal values, by up to three errors that are fitted along with H.

All values shrink by one factor. An uncalibrated readout also multiplies each qubit's outcome by a
contrast exp(-θ), and adds an offset o to it. A string P on w qubits is then read as

    factor · exp(-θ (w - w̄)) · Σ_S o^(w - |S|) ⟨P_S⟩,

where P_S is the string on a subset S of its qubits. Terms beyond o² are dropped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._operators.paulis import Paulis

MOST_GROWTH = 1.1  # Error mitigation can overshoot a little; more than this is a misfit.
_LEAST_FACTOR = 0.05  # Less than this leaves nothing to fit.
_ANY_FACTOR = 10.0  # The width of the prior on its logarithm: none to speak of.
# The widths of the priors on θ and o. Atom arrays lose up to a tenth of the excited atoms.
CONTRAST_PRIOR, OFFSET_PRIOR = 0.1, 0.05


@dataclass(frozen=True, eq=False)
class Apparatus:
    """The errors are the logarithm of the factor, θ and o, or the first few of those.

    Attributes:
        widths: Of their Gaussian priors.
        excess: The number of qubits in each string, less their mean.
        shorten: Sums, for each string, the values without one of its qubits. A last row and column
            stand for the identity.
    """

    widths: np.ndarray
    excess: np.ndarray | float = 0.0
    shorten: sparse.csr_array | None = None

    @classmethod
    def perfect(cls) -> Apparatus:
        return cls(np.empty(0))

    @classmethod
    def shrinking(cls) -> Apparatus:
        return cls(np.array([_ANY_FACTOR]))

    @classmethod
    def with_readout(cls, strings: Paulis) -> Apparatus:
        rows, columns = np.nonzero(strings.codes)[0], strings.shortened
        entries = np.ones(np.count_nonzero(columns >= 0)), np.c_[rows, columns][columns >= 0].T
        shorten = sparse.csr_array(entries, shape=(len(strings) + 1,) * 2)
        widths = np.array([_ANY_FACTOR, CONTRAST_PRIOR, OFFSET_PRIOR])
        return cls(widths, strings.weights - strings.weights.mean(), shorten)

    def read(self, ideal: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return self.passed(ideal[:, None], errors, identity=1)[:, 0]

    def passed(self, columns: np.ndarray, errors: np.ndarray, identity: float = 0) -> np.ndarray:
        """Return what becomes of changes of the ideal values."""
        if self.shorten is not None:
            once = self.shorten @ np.pad(columns, ((0, 1), (0, 0)), constant_values=identity)
            columns = columns + errors[2] * (once + errors[2] / 2 * self.shorten @ once)[:-1]
        return (self._factors(errors) * columns.T).T

    def slopes(self, ideal: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the derivatives of the values by the errors, as columns."""
        model = self.read(ideal, errors)
        if self.shorten is None:
            return model[:, None][:, : len(errors)]
        once = self.shorten @ np.r_[ideal, 1]
        by_offset = self._factors(errors) * (once + errors[2] * self.shorten @ once)[:-1]
        return np.c_[model, -self.excess * model, by_offset]

    def within_bounds(self, errors: np.ndarray) -> np.ndarray:
        return np.r_[errors[:1].clip(*np.log([_LEAST_FACTOR, MOST_GROWTH])), errors[1:].clip(-1, 1)]

    def _factors(self, errors: np.ndarray) -> np.ndarray:
        return np.exp(errors[:1].sum() - errors[1:2].sum() * self.excess)
