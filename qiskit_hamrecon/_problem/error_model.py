"""All that can be wrong with the data: shots, calibration, and an imperfect device or state.

Imperfection is one more covariance, Σ = Σ_shots + Σ_calibration + Σ_imperfection, so every route
handles it unchanged and at any width. Σ_imperfection has two parts.

- Two errors of an uncalibrated readout, alike on all qubits: lost contrast, and an offset.
- The `further` errors: incoherent and coherent ones, whose sizes `_routes/imperfection` measures.

Incoherent errors are built from one-qubit channels of small strength p. Dephasing along an axis
lowers each value y_P by p y_P if P has another letter on that qubit. Damping along it adds p times
the value of P without that qubit, if P has that letter there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from .._data.observations import Observations
from .._solvers.error_budget import Source
from .._solvers.fit import ROUNDING, rms
from .._solvers.least_squares.covariance import Covariance

_COVARIANCE_RIDGE = 0.01  # A guess: the share of each variance that is added as independent noise.
# Statistics: two outcomes may be too rare to have been seen, and each adds 4 / N².
_UNSEEN_VARIANCE = 8
# The squared value that counts as added to each, so that no fit leans on the values near zero.
# Tuned on fake devices.
_DEVICE_FLOOR = 0.1
_FINEST_ERROR = 3e-7  # Beside an imperfection, smaller errors would make Σ singular.
TYPICAL_READOUT = 0.02  # Measured on fake devices: the contrast that a qubit loses.
_OFFSET_PER_CONTRAST = 0.5  # Readout mostly errs one way. If it always did, this would be 1.

# A fit holds dozens of models of the same data at once. They share one copy of the covariance.
_DATA_IN_USE = WeakValueDictionary[tuple[Any, ...], Observations]()


@dataclass(frozen=True, eq=False)
class Imperfection:
    """What is allowed for in one state's data, beyond their stated errors.

    Attributes:
        shrink: The factor by which a typical value shrank. It is divided out.
        shrink_std: Its error; None if it was not fitted.
        attenuation: θ of a further factor exp(-θ) for each qubit of a string, also divided out.
        contrast: The likely size of any further such θ, as from a symmetric readout error.
        offset: Likewise, of what an uneven readout adds to each qubit's outcome.
        further: The covariance of the further errors by source, with the shrink divided out.
        ideal: The values without errors, where a fit gave them. Errors in proportion to the
            measured values would pull a fit towards zero (Peelle's puzzle).
        scatter: The rms error that their incoherent part adds to a Pauli string.
        coherent: The infidelity of their coherent part.
        evident: Whether the data show any of this, and do not merely fail to exclude it.
        only_coherent: Whether they show a coherent error, and no other.
        assumed: Whether a typical readout is assumed, for want of a purity test.
    """

    shrink: float = 1.0
    shrink_std: float | None = None
    attenuation: float = 0.0
    contrast: float = 0.0
    offset: float = 0.0
    further: Mapping[Source, Covariance] = field(default_factory=dict)
    ideal: np.ndarray | None = None
    scatter: float = 0.0
    coherent: float = 0.0
    evident: bool = False
    only_coherent: bool = False
    assumed: bool = False

    @property
    def adds_errors(self) -> bool:
        return bool(self.contrast or self.further)

    @cached_property
    def excess(self) -> Covariance:
        """The sum of the `further` errors, of which there must be some."""
        return Covariance.sum(list(self.further.values()))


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
        imperfection = self.imperfection
        if not (self.largest or imperfection.adds_errors):
            return self._unshrunk(self.measured)
        least = _FINEST_ERROR if imperfection.adds_errors else ROUNDING
        floor = _floor(self.measured, self.largest, least)
        key = (self.measured, floor.tobytes(), imperfection.shrink, imperfection.attenuation)
        if (data := _DATA_IN_USE.get(key)) is None:
            covariance = self.measured.covariance + sparse.diags_array(floor)
            data = _DATA_IN_USE[key] = self._unshrunk(replace(self.measured, covariance=covariance))
        return data

    def _unshrunk(self, data: Observations) -> Observations:
        imperfection = self.imperfection
        if imperfection.shrink == 1 and not imperfection.attenuation:
            return data
        undo = sparse.diags_array(
            np.exp(imperfection.attenuation * self.excess_weights) / imperfection.shrink
        )
        return replace(
            data,
            values=undo @ data.values,
            covariance=sparse.csr_array(undo @ data.covariance @ undo),
            calibration=None if data.calibration is None else undo @ data.calibration,
        )

    def changed(self, **changes: Any) -> ErrorModel:
        """Return the same data with some fields of the imperfection changed."""
        return replace(self, imperfection=replace(self.imperfection, **changes))

    def with_readout(self, contrast: float, **others: Any) -> Imperfection:
        """Return an imperfection with an offset to match `contrast`, unless that was calibrated."""
        offset = 0.0 if self.measured.calibrated else _OFFSET_PER_CONTRAST * contrast
        return Imperfection(contrast=contrast, offset=offset, **others)

    def with_scatter(self, size: float) -> Imperfection:
        """Return an imperfection by which every value errs alike."""
        count = len(self.measured.values)
        scatter = Covariance.of(count, sparse.eye_array(count) * size**2)
        return Imperfection(further={Source.STATE_ERROR: scatter})

    @cached_property
    def noise(self) -> float:
        """The median error of a value from the shots."""
        return float(np.median(self.data.stds))

    @property
    def typical_loss(self) -> float:
        """The share by which a typical readout shrinks the values."""
        return TYPICAL_READOUT * float(self.measured.sums.mean_weights().mean())

    @property
    def typical_value(self) -> float:
        """The rms value of a Pauli string."""
        return rms(self.term_values)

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
        """All but the `excess`. Its common errors are the contrast, the offset and the shrink."""
        return self.shots + self._readout if self.imperfection.adds_errors else self.shots

    @cached_property
    def _readout(self) -> Covariance:
        imperfection, matrix = self.imperfection, self.data.sums.matrix
        _, _, dephasing, damping = self.channels
        shrink_std = 0 if imperfection.assumed else imperfection.shrink_std or 0
        columns = [
            imperfection.contrast * (matrix @ dephasing.sum(axis=1)) / 2,
            imperfection.offset * (matrix @ damping.sum(axis=1)),
            self._ideal * shrink_std / imperfection.shrink,
        ]
        return Covariance.of(len(self._ideal), common=np.transpose(columns))

    @cached_property
    def total(self) -> Covariance:
        return Covariance.sum([self.shots, *self.beyond_shots.values()])

    @property
    def beyond_shots(self) -> dict[Source, Covariance]:
        if not self.imperfection.adds_errors:
            return {}
        return {Source.READOUT: self._readout, **self.imperfection.further}

    @property
    def largest_source(self) -> Source:
        """Which of the shots and the `further` errors moves the values most."""
        parts = {Source.SHOTS: self.shots, **self.imperfection.further}
        return max(parts, key=lambda source: parts[source].variances().mean())

    @cached_property
    def incoherent(self) -> Covariance:
        """The shape of incoherent errors, with a mean variance of 1.

        Each qubit dephases and relaxes along each axis, alone and together with all the others.
        Errors deep inside a circuit add a scatter of every value.
        """
        dephasing, damping, all_dephasing, all_damping = self.channels
        whole = Covariance.of(
            len(self.term_values),
            sparse.diags_array(self.term_values**2 + _DEVICE_FLOOR),
            sparse.hstack([dephasing, damping]),
            np.hstack([all_dephasing, all_damping]),
        )
        scale = 1 / whole.variances().mean()
        return (whole if self.data.sums.is_plain else whole.through(self.data.sums.matrix)) * scale

    @cached_property
    def term_values(self) -> np.ndarray:
        """The value of each Pauli string. Within a measured sum, the terms share its value."""
        matrix = self.data.sums.matrix
        return (self._ideal @ matrix / np.bincount(matrix.indices)).clip(-1, 1)

    @property
    def _ideal(self) -> np.ndarray:
        return self.data.values if self.imperfection.ideal is None else self.imperfection.ideal

    @cached_property
    def channels(self) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray, np.ndarray]:
        """Each string's change by dephasing and damping: for each qubit and axis, and summed."""
        sums, values = self.data.sums, self.term_values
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


def _floor(data: Observations, largest: float, least: float) -> np.ndarray:
    """Return the variances that a finite number of shots cannot rule out."""
    variances = data.covariance.diagonal()
    # An error of zero among others means that all shots agreed, at about 1 / largest² shots.
    floor = np.where(variances == 0, max(min(2 * largest**2, largest), 1e-3 * largest) ** 2, 0)
    shots = (data.shots or np.inf) if data.pooled_shots is None else data.pooled_shots
    if data.covariance.nnz > len(variances):
        # A sampled covariance has spurious small eigenvalues, which a fit would lean on.
        share = (np.diff(data.covariance.indptr) - 1) / shots
        floor = floor + variances * (_COVARIANCE_RIDGE + share)
    return np.maximum(floor + _UNSEEN_VARIANCE / shots**2, least**2)
