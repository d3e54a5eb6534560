"""From the forms in which users hold readout calibrations to checked ones."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._checks import brief, listing, real_array
from .._operators.paulis import largest_plausible
from .count_inputs import read_outcomes, tally
from .counts import BasisCounts
from .outcomes import Batch
from .readout import Readout, check_flips
from .twirls import scatter_between

_ROUNDED_SUM = 2e-3  # Chances that were printed to three digits may miss 1 by this much.
# Undoing a lower contrast would multiply a qubit's values, and their errors, by more than ten.
_LEAST_CONTRAST = 0.1

Qubits = Sequence[int] | None
Batches = TypeVar("Batches", bound=Batch)


def calibrated(
    batches: Sequence[Batch], readout: Any, bits: Qubits = None, physical: Qubits = None
) -> tuple[Batch, ...]:
    """Attach the user's calibration, if there is one.

    From that of a whole device take the `physical` qubits, or without those the chosen `bits`.
    """
    if readout is None:
        return tuple(batches)
    width = batches[0].num_qubits
    if isinstance(readout, Mapping):
        runs = [_prepared(key, seen, width, bits, physical) for key, seen in readout.items()]
        flips, stds = flip_rates(runs, width)
    else:
        flips = _flips(_by_qubit(readout, width, bits, physical), width)
        stds = np.zeros_like(flips)
    check_flips(flips)
    return with_calibration(batches, flips, stds)


def with_calibration(
    batches: Sequence[Batches], flips: np.ndarray, stds: np.ndarray
) -> tuple[Batches, ...]:
    """Attach a calibration, but for the qubits on which it cannot be right or of use."""
    contrasts = 1 - flips.sum(axis=1)
    least = np.maximum(_LEAST_CONTRAST, 2 * np.hypot(*stds.T))  # Or the sign itself is in doubt.
    faulty = (contrasts < least) | _contradicted(flips, stds, batches)
    if faulty.any():
        qubits = listing([f"{q} (contrast {contrasts[q]:.2g})" for q in np.flatnonzero(faulty)])
        warnings.warn(
            "The readout calibration has almost no contrast, or less than the counts show, on the "
            f"qubits {qubits}, so it is not used for those. Check them, and calibrate again. In "
            "Runtime's local mode, `twirling.enable_gates` spoils the calibration unless "
            "`twirling.enable_measure` is set too.",
            stacklevel=2,
        )
    sound = ~faulty[:, None]
    readout = Readout(flips * sound, stds * sound) if sound.any() else None
    return tuple(replace(batch, readout=readout) for batch in batches)


def _contradicted(flips: np.ndarray, stds: np.ndarray, batches: Sequence[Batch]) -> np.ndarray:
    """Mark the qubits whose corrected mean, in some basis, is one that no state could have."""
    contrasts = np.maximum(1 - flips.sum(axis=1), _LEAST_CONTRAST)
    marked = np.zeros(len(flips), bool)
    for basis in (batch for batch in batches if isinstance(batch, BasisCounts)):
        shots, measured = basis.counts.sum(), np.array([*reversed(basis.label)]) != "I"
        means = 1 - 2 * (basis.counts @ basis.bits) / shots - (flips[:, 1] - flips[:, 0])
        errors = shots**-0.5 + 2 * stds.max(axis=1)
        marked |= measured & (abs(means) / contrasts > largest_plausible(errors / contrasts))
    return marked


def flip_rates(runs: Sequence[BasisCounts], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a `Readout`'s fields from counts. The label of each run holds the prepared bits."""
    wrong, shots, between = np.zeros((3, width, 2))
    for run in runs:
        prepared = np.array([int(bit) for bit in reversed(run.label)])
        ones, totals = run.ones_by_twirl()
        flips = np.where(prepared, totals[:, None] - ones, ones)
        cells = np.arange(width), prepared
        wrong[cells] += flips.sum(axis=0)
        shots[cells] += totals.sum()
        between[cells] += scatter_between(flips, totals)
    for qubit, bit in np.argwhere(shots == 0):
        raise ValueError(
            f"`readout` never prepares qubit {qubit} in {bit}. Add counts for {str(bit) * width!r}."
        )
    # No flip among the shots does not prove a rate of zero: allow for one.
    variances = np.maximum(wrong * (1 - wrong / shots), between).clip(min=1)
    return wrong / shots, np.sqrt(variances) / shots


def _prepared(key: Any, outcomes: Any, width: int, bits: Qubits, physical: Qubits) -> BasisCounts:
    place, label = f"`readout[{brief(key)}]`", str(key).replace(" ", "")
    if not re.fullmatch("[01]+", label) or len(label) < width:
        raise ValueError(
            f"{place}: a key is the state that was prepared, such as {'0' * width!r} or "
            f"{'1' * width!r}, and its value the counts that were then read."
        )
    chosen = physical if physical is not None and width < len(label) > max(physical) else bits
    run = read_outcomes(
        label, tally(outcomes, place), None if chosen is None else list(chosen), place
    )
    if len(run.label) != width:
        raise ValueError(
            f"{place} has {len(run.label)} qubits, but the counts have {width}. If it is of the "
            "whole device, give `physical_qubits`."
        )
    return run


def _by_qubit(readout: Any, width: int, bits: Qubits, physical: Qubits) -> Any:
    """Return the entries of the qubits that were measured."""
    if hasattr(readout, "assignment_matrix"):
        if type(readout).__name__ == "CorrelatedReadoutMitigator":
            raise TypeError("`readout` must treat each qubit alone. Use a LocalReadoutMitigator.")
        named = physical is not None and set(physical) <= set(readout.qubits)
        qubits = physical if named else readout.qubits
        readout = [readout.assignment_matrix([qubit]) for qubit in qubits or ()]
    elif hasattr(readout, "qubit_property") or hasattr(readout, "properties"):
        return _of_device(readout, physical)
    readout = getattr(readout, "single_qubit_cals", readout)  # As mthree holds them.
    if not isinstance(readout, list | tuple) and not getattr(readout, "ndim", 0):
        return readout
    for chosen in (physical, bits):
        if chosen is not None and width != len(readout) > max(chosen):
            rows = readout if isinstance(readout, list | tuple) else np.asarray(readout)
            return [rows[qubit] for qubit in chosen]
    return readout


def _of_device(device: Any, physical: Qubits) -> list[list[float]]:
    if physical is None:
        raise ValueError("`readout` is of a whole device. Give `physical_qubits` with it.")
    properties = device if hasattr(device, "qubit_property") else device.properties()
    try:
        names = ("prob_meas1_prep0", "prob_meas0_prep1")
        return [[properties.qubit_property(q)[name][0] for name in names] for q in physical]
    except Exception as error:  # Each provider has errors of its own.
        raise ValueError(
            f"`readout` states no P(1|0) and P(0|1) for the qubits {brief(list(physical))}. Give "
            "those as pairs."
        ) from error


def _flips(entries: Any, width: int) -> np.ndarray:
    table = real_array(entries, "readout")
    if table.shape[1:] == (2, 2):
        table = _flips_of_matrices(table)
    if table.shape != (width, 2):
        raise ValueError(
            f"`readout` has shape {table.shape}, but the counts have {width} qubits. For each "
            "qubit, from qubit 0 on, give (P(1|0), P(0|1)) or a 2 × 2 assignment matrix. If it is "
            "of the whole device, give `physical_qubits`."
        )
    return table


def _flips_of_matrices(matrices: np.ndarray) -> np.ndarray:
    """Mitigators put the prepared state in the column, and Aer's `ReadoutError` in the row."""
    by_column, by_row = (abs(matrices.sum(axis=axis) - 1).max() for axis in (1, 2))
    if min(by_column, by_row) > _ROUNDED_SUM:
        raise ValueError(
            "`readout` holds a matrix whose columns do not add up to 1. Entry [i][j] is the chance "
            "to read i when j was prepared."
        )
    flips = matrices[:, (1, 0), (0, 1)]
    return flips if by_column <= by_row else flips[:, ::-1]
