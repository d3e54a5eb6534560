"""How a device changes the ideal values, by errors that are fitted along with H.

All values shrink by one factor. An uncalibrated readout also multiplies each qubit's outcome by a
contrast exp(-θ), and adds an offset o to it. A string P on w qubits is then read as

    factor · exp(-θ (w - w̄)) · Σ_S o^(w - |S|) ⟨P_S⟩,

where P_S is the string on a subset S of its qubits. Terms beyond o² are dropped. Each qubit's two
chances of a wrong bit may also differ from the common ones, which enters to first order. In a
single basis, that looks much like a field on the qubit.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._operators.paulis import Paulis

MOST_GROWTH = 1.1  # Error mitigation can overshoot a little; more than this is a misfit.
_LEAST_FACTOR = 0.05  # Less than this leaves nothing to fit.
_ANY_FACTOR = 10.0  # The width of the prior on its logarithm: none to speak of.
# The widths of the priors on θ, on o, and on one qubit's chance of a wrong bit. Guesses: atom
# arrays lose up to a tenth of the excited atoms, and a poor qubit errs by as much.
CONTRAST_PRIOR, OFFSET_PRIOR, FLIP_PRIOR = 0.1, 0.05, 0.03


@dataclass(frozen=True, eq=False)
class Apparatus:
    """The errors are the logarithm of the factor, θ, o and the qubits' flips, or the first alone.

    Attributes:
        widths: Of their Gaussian priors.
        strings: The measured ones, if their readout is fitted.
    """

    widths: np.ndarray
    strings: Paulis | None = None

    @classmethod
    def perfect(cls) -> Apparatus:
        return cls(np.empty(0))

    @classmethod
    def shrinking(cls) -> Apparatus:
        return cls(np.array([_ANY_FACTOR]))

    @classmethod
    def with_readout(cls, strings: Paulis) -> Apparatus:
        flips = np.full(2 * strings.num_qubits, FLIP_PRIOR)
        return cls(np.r_[_ANY_FACTOR, CONTRAST_PRIOR, OFFSET_PRIOR, flips], strings)

    def read(self, ideal: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return self.passed(ideal[:, None], errors, identity=1)[:, 0]

    def passed(self, columns: np.ndarray, errors: np.ndarray, identity: float = 0) -> np.ndarray:
        """Return what becomes of changes of the ideal values."""
        if self.strings is None:
            return np.exp(errors.sum()) * columns
        (rows, qubits, rests), (up, down) = self._letters, errors[3:].reshape(2, -1)
        whole, common = _extended(columns, identity), errors[2] * self._shorten
        own = sparse.csr_array(((down - up)[qubits], (rows, rests)), common.shape)
        kept = 1 - np.bincount(rows, (down + up)[qubits], len(whole))
        whole = kept[:, None] * whole + own @ whole + common @ (whole + common @ whole / 2)
        return self._factors(errors)[:, None] * whole[: len(columns)]

    def slopes(self, ideal: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the derivatives of the values by the errors, as columns."""
        model = self.read(ideal, errors)
        if self.strings is None:
            return model[:, None][:, : len(errors)]
        (rows, qubits, rests), whole = self._letters, _extended(ideal[:, None], 1)[:, 0]
        by_offset = self._shorten @ (whole + errors[2] * self._shorten @ whole)
        by_flips = np.zeros((len(ideal), 2, self.strings.num_qubits))
        by_flips[rows, :, qubits] = np.outer(whole[rests], (-1, 1)) - ideal[rows, None]
        further = np.c_[by_offset[: len(ideal)], by_flips.reshape(len(ideal), -1)]
        return np.c_[model, -self._excess * model, self._factors(errors)[:, None] * further]

    def within_bounds(self, errors: np.ndarray) -> np.ndarray:
        return np.r_[errors[:1].clip(*np.log([_LEAST_FACTOR, MOST_GROWTH])), errors[1:].clip(-1, 1)]

    def _factors(self, errors: np.ndarray) -> np.ndarray:
        return np.exp(errors[0] - errors[1] * self._excess)

    @cached_property
    def _excess(self) -> np.ndarray:
        assert self.strings is not None
        return self.strings.weights - self.strings.weights.mean()

    @cached_property
    def _letters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each letter: its string, its qubit, and the `_extended` row of the string's rest."""
        assert self.strings is not None
        codes = self.strings.codes
        rests = self.strings.shortened % (len(codes) + 2)
        return np.nonzero(codes)[0], codes[codes > 0] >> 2, rests

    @cached_property
    def _shorten(self) -> sparse.csr_array:
        """Sums, for each string, its values without one of its qubits."""
        rows, _, rests = self._letters
        return sparse.csr_array((np.ones(len(rows)), (rows, rests)), (len(self._excess) + 2,) * 2)


def _extended(columns: np.ndarray, identity: float) -> np.ndarray:
    """Add a row for the identity, and one of zeros for any string that was not measured."""
    return np.vstack([columns, np.outer((identity, 0), np.ones(columns.shape[1]))])
