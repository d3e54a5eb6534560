"""Find the qubits that jump between two frequencies, as a transmon does with its charge parity.

Under Z and ZZ terms alone, that multiplies each X and Y of the qubit by cos(beat · t). A fit
without the beat has settled on one of the two lines, or between them with too fast a decay.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ...._clock import check_time
from ...._operators.paulis import LETTERS, Paulis
from .fit import SimulationFit
from .search import SCAN_STEP

_CLEAR_SIGMAS = 5  # Statistics, for the best of a scan.
_MOST_STEPS = 5000
_OFF_THE_POLE = 0.3  # Of a Bloch vector. With less, a qubit is in one state in 98% of the shots.
_RATES = (0, 0.5, 1, 2, 4, 8)  # In the whole run.
_SIDES = tuple(k / 4 for k in range(-4, 5))  # The fit lies anywhere between the two lines.


def may_beat(fit: SimulationFit) -> bool:
    generator, states = fit.model.unknowns.generator, fit.model.unknowns.states
    diagonal = not (generator.sums.terms.codes & 1).any()
    return diagonal and generator.layers is None and all(own is None for own in states.vectors)


def with_beats(fit: SimulationFit) -> np.ndarray:
    """Return θ with a beat for each qubit that clearly has one, and its frequency to match."""
    theta, unknowns = fit.theta, fit.model.unknowns
    for qubit in np.argsort(-fit.missed_shares)[: np.count_nonzero(fit.missed_shares)]:
        check_time()
        if not _waits_alone(fit, qubit):
            continue
        field, undamped = _field_of(fit, qubit), theta.copy()
        undamped[unknowns["dephasing"][qubit]] = -theta[unknowns["relaxation"][qubit]] / 2
        if (found := _scanned(fit, undamped, qubit, _SIDES if field.any() else (0.0,))) is None:
            continue
        theta, (beat, side, rate) = undamped, found
        theta[unknowns["x"]] += side * beat / 2 * field
        theta[unknowns["beat"][qubit]] = beat
        theta[unknowns["dephasing"][qubit]] += rate
    return theta


def exchanged(fit: SimulationFit, qubit: int) -> np.ndarray:
    """Return θ with the qubit's frequency and its beat exchanged, which X alone cannot show."""
    theta, unknowns, field = fit.theta.copy(), fit.model.unknowns, _field_of(fit, qubit)
    matrix, place = unknowns.generator.sums.matrix, unknowns["beat"][qubit]
    size = float((field @ matrix) @ (fit.x @ matrix))
    theta[unknowns["x"]] += (np.copysign(theta[place] / 2, size) - size) * field
    theta[place] = 2 * abs(size) or theta[place]
    return theta


def _waits_alone(fit: SimulationFit, qubit: int) -> bool:
    """Beside a qubit in a superposition, a ZZ gives the same cosine as a beat does."""
    across = np.hypot(*fit.point.bloch[..., ::2].T) > _OFF_THE_POLE
    return bool((across[qubit] & (across.sum(axis=0) == 1)).any())


def _field_of(fit: SimulationFit, qubit: int) -> np.ndarray:
    """Return the change of x that adds this qubit's Z to H; zero if the operators allow none."""
    unknowns = fit.model.unknowns
    sums, change = unknowns.generator.sums, np.zeros(len(fit.x))
    place = sums.terms.find(Paulis(np.array([[4 * qubit + LETTERS.index("Z")]]), sums.num_qubits))
    wanted, matrix = np.arange(len(sums.terms)) == place, sums.matrix[unknowns.free].T.toarray()
    change[unknowns.free] = np.linalg.lstsq(matrix, wanted)[0]
    return change * np.allclose(matrix @ change[unknowns.free], wanted)


def _scanned(
    fit: SimulationFit, theta: np.ndarray, qubit: int, sides: tuple[float, ...]
) -> tuple[float, float, float] | None:
    """Return the best beat, the distance to its centre in beats, and the rate of its decay.

    Only a beat counts whose signal clearly comes back after its first node. Until then, a Gaussian
    decay looks the same.
    """
    times, pulls, squares = _by_time(fit, theta, qubit)
    reach = min(
        np.pi / np.median(np.diff(times)) / 2 if len(times) > 1 else 0, SCAN_STEP * _MOST_STEPS
    )
    beats = np.arange(SCAN_STEP, reach, SCAN_STEP / 2)
    angles, best = np.outer(beats, times), (0.0, 0.0, (0.0, 0.0, 0.0))
    for side, rate in product(sides if len(beats) else (), _RATES):
        sizes = np.cos(angles) * np.exp(-rate * abs(times))
        shapes = sizes[..., None] * np.dstack([np.cos(side * angles), np.sin(side * angles)])
        matches = np.einsum("bti,ti->bt", shapes, pulls)
        norms = np.einsum("bti,tij,btj->bt", shapes, squares, shapes)
        gains = matches.sum(axis=1).clip(min=0) ** 2 / (norms.sum(axis=1) + 1e-300)
        if gains[k := int(gains.argmax())] > best[0]:
            late = abs(angles[k]) > np.pi / 2
            revival = matches[k, late].sum() / np.sqrt(norms[k, late].sum() + 1e-300)
            best = gains[k], revival, (float(beats[k]), side, rate)
    return best[2] if best[1] > _CLEAR_SIGMAS else None


def _by_time(fit: SimulationFit, theta: np.ndarray, qubit: int) -> tuple[np.ndarray, ...]:
    """Return the times, and at each the normal equations for a complex factor on the fringe."""
    model, point = fit.model, fit.model.unknowns.point(theta)
    times = np.unique(np.concatenate([patch.block.times for patch in model.patches]))
    pulls, squares = np.zeros((len(times), 2)), np.zeros((len(times), 2, 2))
    turned = []
    for cosine, sine in ((1, 0), (0, 1), (-1, 0)):
        bloch, (x, _, y) = point.bloch.copy(), point.bloch[:, qubit].T
        bloch[:, qubit, 0], bloch[:, qubit, 2] = cosine * x - sine * y, sine * x + cosine * y
        turned.append(replace(point, bloch=bloch))
    for patch in (patch for patch in model.patches if qubit in patch.detection.qubits):
        ahead, across, behind = (patch.simulated(theta, own) for own in turned)
        middle = (ahead + behind) / 2
        parts = np.stack([ahead - middle, across - middle, patch.block.values - middle], axis=3)
        parts = patch.block.independent(parts)
        weights = 1 / patch.known_variances  # The excess is what a beat would explain.
        products = np.einsum("rto,rtoi,rtoj->tij", weights, parts[..., :2], parts)
        places = np.searchsorted(times, patch.block.times)
        pulls[places] += products[..., 2]
        squares[places] += products[..., :2]
    return times, pulls, squares
