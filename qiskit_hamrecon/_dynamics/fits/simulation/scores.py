"""What a fit would gain from effects that its model lacks, to first order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import starmap

import numpy as np
from scipy import sparse

from ...._operators.locality import linked_triples, paulis_on
from ...._operators.paulis import Paulis
from ...._operators.sums import PauliSums
from ...._solvers.evolution.kernel import Kernel
from ..omissions import FittedHamiltonian, Scores
from .fit import SimulationFit
from .patch import Patch

# For one patch: the numbers of some further effects, and the independent values' slopes by them.
Columns = tuple[np.ndarray, np.ndarray]

_MOST_SLOPES = 1e7  # For all values and strings on three qubits. They take about a second.
_FEW_QUBITS = 6


def absent_terms(fit: SimulationFit, terms: FittedHamiltonian) -> tuple[Paulis, Scores]:
    """Score the strings that the operators lack.

    On three qubits, those are all the linked ones where that is cheap, and else the Trotter steps'.
    """
    width, values = terms.sums.num_qubits, sum(residuals.size for residuals in fit.residuals)
    triples = paulis_on(linked_triples(terms.sums.terms) if width <= _FEW_QUBITS else (), width)
    cheap = 0 < len(triples) * values < _MOST_SLOPES
    strings = terms.absent(triples if cheap else terms.trotter_strings)

    def columns(patch: Patch, kernel: Kernel | None, numbers: np.ndarray) -> Columns | None:
        if kernel is None:
            return None
        return numbers, patch.further_slopes(fit.theta, fit.point, kernel, len(strings))

    return strings, scores_of(fit, len(strings), starmap(columns, with_strings(fit, strings)))


def with_strings(
    fit: SimulationFit, strings: Paulis
) -> Iterator[tuple[Patch, Kernel | None, np.ndarray]]:
    """Yield each patch, with a kernel that has the strings too, and those of them that it feels."""
    detection, kernel, first = None, None, len(fit.x)
    for patch in fit.model.patches:
        if patch.detection is not detection and len(strings):
            detection, kernel = patch.detection, patch.kernel.extended(PauliSums.of_paulis(strings))
        felt = (
            np.empty(0, int)
            if kernel is None
            else kernel.operators[kernel.operators >= first] - first
        )
        yield patch, kernel if len(felt) else None, felt


def scores_of(fit: SimulationFit, count: int, further: Iterable[Columns | None]) -> Scores:
    model, slope, squares, couplings = fit.model, np.zeros(count), [], []
    parts = model.patches, fit.slopes.slopes, fit.slopes.places, fit.residuals, further
    for patch, slopes, places, rest, found in zip(*parts, strict=True):
        if found is None:
            continue
        columns, new = found
        weighted = (new * patch.weights[..., None]).reshape(len(rest), -1, len(columns))
        flat = weighted.reshape(-1, len(columns))
        slope[columns] += rest.ravel() @ flat
        squares.append((new.reshape(flat.shape).T @ flat, columns, columns))
        coupled = slopes.reshape(len(rest), rest[0].size, -1).swapaxes(1, 2) @ weighted
        couplings.append((coupled.reshape(-1, len(columns)), places.ravel(), columns))

    # The fit stops a little short of its minimum, and the rest must not count as a gain.
    step = fit.normal.solve(model.gradient(fit.theta, fit.slopes))
    coupled = _added(couplings, (len(step), count))
    return Scores(
        slope - step @ coupled, _added(squares, (count, count)), coupled, fit.normal.solve
    )


def _added(
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]
) -> sparse.csr_array:
    """Add up dense blocks, each given with its rows and its columns."""
    if not parts:
        return sparse.csr_array(shape)
    flat = [
        (block.ravel(), rows.repeat(len(columns)), np.tile(columns, len(rows)))
        for block, rows, columns in parts
    ]
    entries, rows, columns = map(np.concatenate, zip(*flat, strict=True))
    return sparse.csr_array((entries, (rows, columns)), shape)
