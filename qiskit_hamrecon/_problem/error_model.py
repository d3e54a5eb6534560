"""All that can be wrong with the data: shots, calibration, and an imperfect device or state.

Imperfection is one more covariance, Σ = Σ_shots + Σ_calibration + Σ_imperfection, so every route
handles it unchanged and at any width. Σ_imperfection has two parts.

- Two errors of an uncalibrated readout, alike on all qubits: lost contrast, and an offset.
- Σ_k τ_k² K_k, for a few `SHAPES` K_k. The sizes τ_k are estimated from the data.

The building blocks are one-qubit channels of small strength p. Dephasing along an axis lowers each
value y_P by p y_P if P has another letter on that qubit. Damping along it adds p times the value of
P without that qubit, if P has that letter there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._data.observations import Observations
from .._solvers.covariance import Covariance
from .._solvers.fit import ROUNDING

SHAPES = ("device", "proportional", "even")

# Guesses: the least and the most of each variance that is added to it as independent noise.
_COVARIANCE_RIDGE, _LARGEST_RIDGE = 0.01, 0.25
_UNSEEN_VARIANCE = (
    8  # Statistics: two outcomes may be too rare to have been seen; each adds 4 / N².
)
# The squared value that counts as added to each, so that no fit leans on the values near zero.
# Tuned on fake devices.
_DEVICE_FLOOR, _PROPORTIONAL_FLOOR = 0.1, 0.01
_LONGEST_PATTERN = 3  # Longer strings have too many patterns, and too little weight in a fit.
_FINEST_ERROR = 3e-7  # Beside an imperfection, smaller errors would make Σ singular.
_OFFSET_PER_CONTRAST = 0.5  # Readout mostly errs one way. If it always did, this would be 1.


@dataclass(frozen=True, eq=False)
class Imperfection:
    """What is allowed for in one state's data, beyond their stated errors.

    Attributes:
        shrink: The factor by which a typical value shrank. It is divided out.
        shrink_std: Its error; None if it was not fitted.
        attenuation: θ of a further factor exp(-θ) for each qubit of a string, also divided out.
        contrast: The likely size of any further such θ, as from a symmetric readout error.
        offset: Likewise, of what an uneven readout adds to each qubit's outcome.
        sizes: τ for each of the `SHAPES`: the rms error that it adds to a Pauli string.
        ideal: The values without errors, where a fit gave them. Errors in proportion to the
            measured values would pull a fit towards zero (Peelle's puzzle).
        coherent: The infidelity of a coherent error that the data show.
        hidden: An infidelity that is allowed for, since it may look just like a change of H.
        assumed: Whether the sizes start from those of a typical device, for want of a purity test.
    """

    shrink: float = 1.0
    shrink_std: float | None = None
    attenuation: float = 0.0
    contrast: float = 0.0
    offset: float = 0.0
    sizes: tuple[float, ...] = (0.0,) * len(SHAPES)
    ideal: np.ndarray | None = None
    coherent: float = 0.0
    hidden: float = 0.0
    assumed: bool = False

    @property
    def size(self) -> float:
        """The rms error that the `SHAPES` add to a value."""
        return float(np.linalg.norm(self.sizes))

    @property
    def adds_errors(self) -> bool:
        return bool(self.contrast or any(self.sizes))


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """One state's data as the routes use them: standardised, with the shrink divided out.

    Attributes:
        largest: The largest standard error in the data of any state.
    """

    measured: Observations
    imperfection: Imperfection
    largest: float

    @cached_property
    def data(self) -> Observations:
        """The values, with the errors from shots alone, made safe to divide by."""
        data, flaws = self.measured, self.imperfection
        if self.largest or flaws.adds_errors:
            least = _FINEST_ERROR if flaws.adds_errors else ROUNDING
            data = replace(data, covariance=data.covariance + _floor(data, self.largest, least))
        if flaws.shrink == 1 and not flaws.attenuation:
            return data
        undo = sparse.diags_array(np.exp(flaws.attenuation * self.excess_weights) / flaws.shrink)
        return replace(
            data,
            values=undo @ data.values,
            covariance=sparse.csr_array(undo @ data.covariance @ undo),
            calibration=None if data.calibration is None else undo @ data.calibration,
        )

    def with_readout(self, contrast: float, **others: Any) -> Imperfection:
        """Return an imperfection with an offset to match `contrast`, unless that was calibrated."""
        offset = 0.0 if self.measured.calibrated else _OFFSET_PER_CONTRAST * contrast
        return Imperfection(contrast=contrast, offset=offset, **others)

    @property
    def typical_value(self) -> float:
        """The rms value of a Pauli string."""
        return float(np.sqrt(np.mean(self._term_values**2))) + ROUNDING

    @cached_property
    def excess_weights(self) -> np.ndarray:
        """The number of qubits in each observable, less their mean."""
        weights = self.measured.sums.mean_weights()
        return weights - weights.mean()

    @cached_property
    def shots(self) -> Covariance:
        """Σ_shots + Σ_calibration: all that more shots would lower."""
        return Covariance.of(len(self.data.values), self.data.covariance, self.data.calibration)

    @cached_property
    def known(self) -> Covariance:
        """All but the `SHAPES`. Its common errors are the contrast, the offset and the shrink."""
        flaws, matrix = self.imperfection, self.data.sums.matrix
        if not flaws.adds_errors:
            return self.shots
        _, _, dephasing, damping = self.channels
        columns = [
            flaws.contrast * (matrix @ dephasing.sum(axis=1)) / 2,
            flaws.offset * (matrix @ damping.sum(axis=1)),
            self._ideal * (flaws.shrink_std or 0) / flaws.shrink * (not flaws.assumed),
        ]
        return self.shots + Covariance.of(len(self._ideal), common=np.transpose(columns))

    @cached_property
    def total(self) -> Covariance:
        sizes = self.imperfection.sizes
        pairs = zip(sizes, self.shapes, strict=True) if any(sizes) else ()
        return Covariance.sum([self.known, *(shape * size**2 for size, shape in pairs if size)])

    @cached_property
    def shapes(self) -> tuple[Covariance, ...]:
        """K for each of the `SHAPES`.

        - "device": dephasing and damping, on each qubit and on all at once, and a little of the
          other two.
        - "proportional": each value is off by a share of itself, alone or with all the strings of
          its pattern, so symmetries nearly survive.
        - "even": all values scatter alike, as after errors deep inside a circuit.
        """
        dephasing, damping, all_dephasing, all_damping = self.channels
        matrix, squares = self.data.sums.matrix, self._term_values**2

        def shape(variances: np.ndarray, local: list, common: list) -> Covariance:
            whole = Covariance.of(
                len(variances),
                sparse.diags_array(variances),
                sparse.hstack(local) if local else None,
                np.hstack(common) if common else None,
            )
            scale = 1 / whole.variances().mean()
            return (whole if self.data.sums.is_plain else whole.through(matrix)) * scale

        return (
            shape(squares + _DEVICE_FLOOR, [dephasing, damping], [all_dephasing, all_damping]),
            shape(squares + _PROPORTIONAL_FLOOR, [dephasing], [all_dephasing, self._patterns]),
            shape(np.ones(len(squares)), [], []),
        )

    @cached_property
    def _term_values(self) -> np.ndarray:
        """The value of each Pauli string. Within a measured sum, the terms share its value."""
        matrix = self.data.sums.matrix
        return (self._ideal @ matrix / np.bincount(matrix.indices)).clip(-1, 1)

    @property
    def _ideal(self) -> np.ndarray:
        return self.data.values if self.imperfection.ideal is None else self.imperfection.ideal

    @cached_property
    def _patterns(self) -> np.ndarray:
        """A column for each sequence of letters, such as ZZ: the values of its strings."""
        terms = self.data.sums.terms
        short = np.flatnonzero(terms.weights <= _LONGEST_PATTERN)
        letters = terms.codes[short, :_LONGEST_PATTERN] & 3
        keys, columns = np.unique(letters @ 4 ** np.arange(letters.shape[1]), return_inverse=True)
        entries = (self._term_values[short], (short, columns))
        return sparse.csr_array(entries, (len(terms), len(keys))).toarray()

    @cached_property
    def channels(self) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray, np.ndarray]:
        """Each string's change by dephasing and damping: for each qubit and axis, and summed."""
        sums, values = self.data.sums, self._term_values
        codes = sums.terms.codes
        strings, slots = np.nonzero(codes)
        qubits, axes = codes[strings, slots] >> 2, (codes[strings, slots] & 3) - 1
        # A string that was not measured counts as zero, and the identity as one.
        rests = np.r_[values, 1, 0][sums.terms.shortened]

        def columns(entries: np.ndarray, turn: int) -> sparse.csr_array:
            places = (strings, 3 * qubits + (axes + turn) % 3)
            return sparse.csr_array((entries, places), (len(codes), 3 * sums.num_qubits))

        dephasing = columns(-values[strings], 1) + columns(-values[strings], 2)
        damping, summed = columns(rests, 0), np.tile(np.eye(3), (sums.num_qubits, 1))
        everywhere = dephasing @ summed
        if self.imperfection.shrink_std is not None and not self.imperfection.assumed:
            # The part that shrinks all values alike has been fitted.
            along = values / (np.linalg.norm(values) + 1e-30)
            everywhere -= np.outer(along, along @ everywhere)
        return dephasing, damping, everywhere, damping @ summed


def _floor(data: Observations, largest: float, least: float) -> sparse.dia_array:
    """Return the variances that a finite number of shots cannot rule out."""
    variances = data.covariance.diagonal()
    # An error of zero among others means that all shots agreed, at about 1 / largest² shots.
    floor = np.where(variances == 0, max(min(2 * largest**2, largest), 1e-3 * largest) ** 2, 0)
    floor = np.maximum(floor, least**2)
    shots = (data.shots or np.inf) if data.pooled_shots is None else data.pooled_shots
    if data.covariance.nnz > len(variances):
        # A sampled covariance has spurious small eigenvalues, which a fit would lean on.
        share = np.minimum((np.diff(data.covariance.indptr) - 1) / shots, _LARGEST_RIDGE)
        floor = floor + variances * (_COVARIANCE_RIDGE + share)
    floor = floor + _UNSEEN_VARIANCE / shots**2
    return sparse.diags_array(floor)
