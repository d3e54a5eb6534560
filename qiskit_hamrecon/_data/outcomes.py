"""What raw outcomes cover and yield, whether they come in a few bases or in many random ones."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from .._operators.locality import Interior, pairs_by_distance, paulis_on, subsets
from .._operators.paulis import Paulis
from .._operators.planning import (
    farthest_product,
    missing_term_paulis,
    planned_paulis,
    short_paulis,
)
from .._operators.sums import PauliSums
from . import counts
from .counts import BasisCounts
from .observations import Observations
from .shadows import Pool, Shadows

Batch = BasisCounts | Shadows

_MANY_BASES = 300  # Measured: beyond this, a pass for each support beats one for each basis.
# For the fit of a wide state. Statistics: the shots measure the covariance of this many strings for
# each of them. Beyond that, more strings blur the weights by more than they add.
_STRINGS_PER_SHOT = 0.1
_MOST_SHORT_STRINGS = 2000  # Each costs a pass over the state at every step.
# A guess: with fewer shots of three-qubit strings for each operator, the commutators say little.
_FEW_SHOTS_OF_TRIPLES = 3000


class Outcomes:
    """The batches of one state. Many bases, or any shadows, are pooled once for all later calls."""

    def __init__(self, bases: Sequence[Batch]) -> None:
        self.num_qubits = bases[0].num_qubits
        self._counts = [basis for basis in bases if isinstance(basis, BasisCounts)]
        self._pool = None if len(self._counts) == len(bases) <= _MANY_BASES else Pool(bases)
        self.shots = sum(
            batch.counts.sum() if isinstance(batch, BasisCounts) else batch.bits[..., 0].size
            for batch in bases
        )

    def is_thin_for(self, operators: PauliSums) -> bool:
        """Tell whether the shots are spread over random bases, and too thinly for long strings."""
        triples = self.shots / 3**3 * len(operators.terms) / len(operators)
        return self._pool is not None and bool(triples < _FEW_SHOTS_OF_TRIPLES)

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


def state_paulis(outcomes: Outcomes, operators: PauliSums) -> Paulis:
    """Return the covered strings for the fit of a wide state: pairs as far apart as is useful."""
    most = _MOST_SHORT_STRINGS
    if not outcomes.is_thin_for(operators):
        most = min(most, int(_STRINGS_PER_SHOT * outcomes.shots))
    found = (near := short_paulis(operators.terms))[outcomes.covers(near)]
    for pairs in islice(pairs_by_distance(operators.terms), 2, None):
        farther = paulis_on(pairs, operators.num_qubits)
        if len(more := Paulis.join([found, farther[outcomes.covers(farther)]])) > most:
            break
        found = more
    return found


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
