"""The Pauli strings that each named plan measures."""

import numpy as np

from .locality import default_probes
from .paulis import Paulis
from .products import anticommutators, commutators
from .sums import PauliSums

PLANS = ("auto", "terms", "commutator", "correlation")


def planned_paulis(sums: PauliSums, plan: str) -> Paulis:
    """Return the distinct strings of a named plan, the operators' own terms first."""
    if plan == "terms":
        return sums.terms
    unit = sums[np.flatnonzero(sums.sizes)].normalised
    more = (
        anticommutators(unit) if plan == "correlation" else commutators(default_probes(unit), unit)
    )
    return Paulis.join([sums.terms, more[2].terms]).unique()[0]


def farthest_product(sums: PauliSums) -> Paulis:
    """Return the product of the first and last term, if the correlation matrix needs it.

    Data that lack it rule that method out, at no cost.
    """
    product, phase = sums.terms[:1].times(sums.terms[-1:])
    return product[(phase % 2 == 0) & (product.weights > 0)]
