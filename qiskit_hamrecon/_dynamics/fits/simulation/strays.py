"""What the simulated values would gain from effects that the model lacks, to first order."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy import sparse

from ...._operators.locality import connected_sets, interaction_graph, paulis_on
from ...._operators.paulis import LETTERS, Paulis
from ...._operators.sums import PauliSums
from ...._solvers.evolution.kernel import Kernel
from ..omissions import Scores, Terms
from .fit import SimulationFit
from .patch import Patch

_MOST_SLOPES = 1e7  # For all values and strings on three qubits. They take about a second.
_FEW_QUBITS = 6
_NUDGE = 0.05  # Radians in the whole run, for a second derivative.


def absent_terms(fit: SimulationFit, terms: Terms) -> tuple[Paulis, Scores]:
    """Score the Pauli strings that the operators lack."""
    strings, point = (
        terms.absent(_three_qubit_strings(fit, terms)),
        fit.model.unknowns.point(fit.theta),
    )

    def further(patch: Patch, kernel: Kernel, columns: np.ndarray) -> np.ndarray:
        return patch.further_slopes(fit.theta, point, kernel, len(strings))

    return strings, _scores(fit, strings, further)


def fluctuation_shift(fit: SimulationFit) -> np.ndarray:
    """Return how the free entries of x move if each qubit's frequency may vary from shot to shot.

    Such quasi-static noise is the commonest fault that no Lindblad equation describes. It biases H
    alike in all runs and at most times, so the jackknife sees little of that. Its variance changes
    the values by half their second derivative.
    """
    count, width = len(fit.model.unknowns.free), fit.model.unknowns.generator.sums.num_qubits
    if not fit.misfits:
        return np.zeros(count)
    point, fields = fit.model.unknowns.point(fit.theta), 4 * np.arange(width) + LETTERS.index("Z")

    def further(patch: Patch, kernel: Kernel, columns: np.ndarray) -> np.ndarray:
        def values(field: np.ndarray) -> np.ndarray:
            return patch.further_values(fit.theta, point, kernel, field)

        nudges, plain = (_NUDGE * (np.arange(width) == q) for q in columns), values(np.zeros(width))
        return np.stack([values(own) + values(-own) - 2 * plain for own in nudges], axis=3)

    scores = _scores(fit, Paulis(fields[:, None], width), further)
    slope, information, least, moves = scores.beside_the_fit(sparse.eye_array(width, format="csc"))
    inverse = np.linalg.pinv(information + np.diag(least), hermitian=True)
    shift, noise = (
        -moves[:count] @ inverse @ slope,
        np.sum(moves[:count] @ inverse * moves[:count], axis=1),
    )
    return shift * np.sqrt((1 - noise / (shift**2 + 1e-300)).clip(min=0))


def _scores(
    fit: SimulationFit, strings: Paulis, further: Callable[[Patch, Kernel, np.ndarray], np.ndarray]
) -> Scores:
    """`further` gives a patch's columns, from a kernel that has those of the `strings` it needs."""
    model, count, first = fit.model, len(strings), len(fit.x)
    slope, owns, couplings, detection, kernel = np.zeros(count), [], [], None, None
    parts = zip(model.patches, fit.slopes.slopes, fit.slopes.places, fit.residuals, strict=True)
    for patch, slopes, places, rest in parts if count else ():
        if patch.detection is not detection:
            detection, kernel = patch.detection, patch.kernel.extended(PauliSums.of_paulis(strings))
        if kernel is None or not len(
            columns := kernel.operators[kernel.operators >= first] - first
        ):
            continue
        new = further(patch, kernel, columns)
        weighted = (new * patch.weights[..., None]).reshape(len(rest), -1, len(columns))
        flat = weighted.reshape(-1, len(columns))
        slope[columns] += rest.ravel() @ flat
        owns.append((new.reshape(flat.shape).T @ flat, columns, columns))
        coupled = slopes.reshape(len(rest), rest[0].size, -1).swapaxes(1, 2) @ weighted
        couplings.append((coupled.reshape(-1, len(columns)), places.ravel(), columns))

    # The fit stops a little short of its minimum, and the rest must not count as a gain.
    step = fit.normal.solve(model.gradient(fit.theta, fit.slopes))
    coupled = _added(couplings, (len(step), count))
    return Scores(slope - step @ coupled, _added(owns, (count, count)), coupled, fit.normal.solve)


def _three_qubit_strings(fit: SimulationFit, terms: Terms) -> Paulis:
    """Return those of Trotter steps or, where that is cheap, all on linked qubits."""
    width, values = terms.sums.num_qubits, sum(own.size for own in fit.residuals)
    triples = next(islice(connected_sets(interaction_graph(terms.sums.terms)), 2, None), set())
    every = paulis_on(triples if width <= _FEW_QUBITS else (), width)
    if len(every) and len(every) * values < _MOST_SLOPES:
        return every
    return terms.trotter_strings


def _added(
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]
) -> sparse.csr_array:
    """Add up dense blocks, each given with its rows and its columns."""
    if not parts:
        return sparse.csr_array(shape)
    flat = [
        (own.ravel(), rows.repeat(len(columns)), np.tile(columns, len(rows)))
        for own, rows, columns in parts
    ]
    entries, rows, columns = map(np.concatenate, zip(*flat, strict=True))
    return sparse.csr_array((entries, (rows, columns)), shape)
