"""Score the Pauli strings that the operators lack."""

from __future__ import annotations

from itertools import starmap

import numpy as np

from ...._operators.locality import linked_triples, paulis_on
from ...._operators.paulis import Paulis
from ...._solvers.evolution.kernel import Kernel
from ..omissions import Scores, Terms
from .fit import SimulationFit
from .patch import Patch
from .scores import Columns, scores_of, with_strings

_MOST_SLOPES = 1e7  # For all values and strings on three qubits. They take about a second.
_FEW_QUBITS = 6


def absent_terms(fit: SimulationFit, terms: Terms) -> tuple[Paulis, Scores]:
    strings = terms.absent(_three_qubit_strings(fit, terms))

    def columns(patch: Patch, kernel: Kernel | None, numbers: np.ndarray) -> Columns | None:
        if kernel is None:
            return None
        return (numbers, patch.further_slopes(fit.theta, fit.point, kernel, len(strings)))

    return strings, scores_of(fit, len(strings), starmap(columns, with_strings(fit, strings)))


def _three_qubit_strings(fit: SimulationFit, terms: Terms) -> Paulis:
    """Return those of Trotter steps or, where that is cheap, all on linked qubits."""
    width, values = terms.sums.num_qubits, sum(residuals.size for residuals in fit.residuals)
    triples = linked_triples(terms.sums.terms)
    every = paulis_on(triples if width <= _FEW_QUBITS else (), width)
    if len(every) and len(every) * values < _MOST_SLOPES:
        return every
    return terms.trotter_strings
