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


def covered(bases: Sequence[Batch], paulis: Paulis) -> np.ndarray:
    """Mark the strings that the outcomes measure."""
    if (few := _few_bases(bases)) is None:
        return Pool(bases).covers(paulis)
    return np.any([basis.covers(paulis) for basis in few], axis=0)


def estimate(bases: Sequence[Batch], paulis: Paulis, mitigate: bool) -> Observations:
    """Return covered strings with their covariance. To `mitigate` is to undo the readout."""
    if (few := _few_bases(bases)) is None:
        return Pool(bases).estimate(paulis, mitigate)
    return counts.estimate(few, paulis, mitigate)


def _few_bases(bases: Sequence[Batch]) -> list[BasisCounts] | None:
    plain = [basis for basis in bases if isinstance(basis, BasisCounts)]
    return plain if len(plain) == len(bases) <= _MANY_BASES else None


def listed_paulis(bases: Sequence[Batch]) -> Paulis:
    """Return the covered strings that `Measurements` lists: all on few qubits, else short ones."""
    width = bases[0].num_qubits
    if width <= 5:
        supports = [tuple(range(width))]
    else:
        reach = width if width <= 12 else 2
        supports = [(a, b) for a in range(width) for b in range(a + 1, min(a + reach, width))]
    paulis = paulis_on(subsets(supports), width)
    return paulis[covered(bases, paulis)]


def useful_paulis(
    bases: Sequence[Batch],
    operators: PauliSums,
    products: bool,
    interior: Interior = None,
    extended: bool = False,
) -> Paulis:
    """Return the covered strings that a fit can use: the short ones, and those of commutators.

    With `products`, add those of the correlation matrix, if the counts cover them all.
    """
    wanted = [
        listed_paulis(bases),
        planned_paulis(operators, "extended" if extended else "commutator", interior),
    ]
    wanted += missing_term_paulis(operators)
    if products and covered(bases, farthest_product(operators)).all():
        with suppress(ValueError):  # Too many products. The method itself reports that.
            strings = planned_paulis(operators, "correlation")
            if covered(bases, strings).all():
                wanted.append(strings)
    paulis = Paulis.join(wanted)
    return paulis[covered(bases, paulis)]
