"""What raw outcomes cover and yield, whether they come in a few bases or in many random ones."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._operators.locality import Interior, paulis_on, subsets
from .._operators.paulis import Paulis
from .._operators.planning import farthest_product, missing_term_paulis, planned_paulis
from .._operators.sums import PauliSums
from . import counts
from .counts import BasisCounts
from .observations import Observations
from .shadows import Pool, Shadows

Batch = BasisCounts | Shadows

_MANY_BASES = 300  # Measured: beyond this, a pass for each support beats one for each basis.


class Outcomes:
    """The batches of one state. Many bases, or any shadows, are pooled once for all later calls."""

    def __init__(self, bases: Sequence[Batch]) -> None:
        self.num_qubits = bases[0].num_qubits
        self._counts = [basis for basis in bases if isinstance(basis, BasisCounts)]
        self._pool = None if len(self._counts) == len(bases) <= _MANY_BASES else Pool(bases)

    def covers(self, paulis: Paulis) -> np.ndarray:
        """Mark the strings that the outcomes measure."""
        if self._pool is not None:
            return self._pool.covers(paulis)
        return np.any([basis.covers(paulis) for basis in self._counts], axis=0)

    def estimate(self, paulis: Paulis, mitigate: bool) -> Observations:
        """Return covered strings with their covariance. To `mitigate` is to undo the readout."""
        if self._pool is not None:
            return self._pool.estimate(paulis, mitigate)
        return counts.estimate(self._counts, paulis, mitigate)


def listed_paulis(outcomes: Outcomes) -> Paulis:
    """Return the covered strings that `Measurements` lists: all on few qubits, else short ones."""
    width = outcomes.num_qubits
    if width <= 5:
        supports = [tuple(range(width))]
    else:
        reach = width if width <= 12 else 2
        supports = [(a, b) for a in range(width) for b in range(a + 1, min(a + reach, width))]
    paulis = paulis_on(subsets(supports), width)
    return paulis[outcomes.covers(paulis)]


def useful_paulis(
    outcomes: Outcomes,
    operators: PauliSums,
    products: bool,
    interior: Interior = None,
    extended: bool = False,
) -> Paulis:
    """Return the covered strings that a fit can use: the short ones, and those of commutators.

    With `products`, add those of the correlation matrix, if the counts cover them all.
    """
    wanted = [
        listed_paulis(outcomes),
        planned_paulis(operators, "extended" if extended else "commutator", interior),
    ]
    wanted += missing_term_paulis(operators)
    if products and outcomes.covers(farthest_product(operators)).all():
        with suppress(ValueError):  # Too many products. The method itself reports that.
            strings = planned_paulis(operators, "correlation")
            if outcomes.covers(strings).all():
                wanted.append(strings)
    paulis = Paulis.join(wanted)
    return paulis[outcomes.covers(paulis)]
