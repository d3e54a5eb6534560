"""The Pauli strings that each named plan measures."""

import numpy as np

from .locality import Interior, default_probes
from .paulis import Paulis
from .products import anticommutators, commutators
from .sums import PauliSums

PLANS = ("auto", "terms", "commutator", "correlation", "extended")
# On fewer qubits, level fits test such terms. On more, the further strings would cost seconds.
_SECOND_NEIGHBOUR_WIDTHS = range(8, 201)


def planned_paulis(sums: PauliSums, plan: str, interior: Interior = None) -> Paulis:
    """Return the distinct strings of a named plan, the operators' own terms first."""
    if plan == "terms":
        return sums.terms
    unit = sums[np.flatnonzero(sums.sizes)].normalised
    more = (
        anticommutators(unit)
        if plan == "correlation"
        else commutators(default_probes(unit, interior, plan == "extended"), unit)
    )
    return Paulis.join([sums.terms, more[2].terms]).unique()[0]


def farthest_product(sums: PauliSums) -> Paulis:
    """Return the product of the first and last term, if the correlation matrix needs it.

    Data that lack it rule that method out, at no cost.
    """
    product, phase = sums.terms[:1].times(sums.terms[-1:])
    return product[(phase % 2 == 0) & (product.weights > 0)]


def second_neighbour_sums(sums: PauliSums) -> list[PauliSums]:
    """For each of XX, YY and ZZ among the terms, return its sum over the qubits two links apart.

    Those are the terms that a model of a wide system most often lacks.
    """
    pairs = sums.terms.codes[sums.terms.weights == 2] & 3
    if sums.num_qubits not in _SECOND_NEIGHBOUR_WIDTHS or (pairs[:, :1] != pairs[:, 1:2]).any():
        return []
    links = sums.terms.links().toarray()
    ends = np.argwhere(np.triu((links @ links > 0) & (links == 0), 1))
    strings = (Paulis.from_codes(4 * ends + k, sums.num_qubits) for k in np.unique(pairs[:, :1]))
    return [PauliSums.of_paulis(own).mixed(np.ones((1, len(own)))) for own in strings if len(own)]


def second_neighbour_paulis(sums: PauliSums) -> list[Paulis]:
    """Return the strings that would test the `second_neighbour_sums`. No plan asks for them."""
    if not (added := second_neighbour_sums(sums)):
        return []
    return [commutators(default_probes(sums), PauliSums.join(added))[2].terms]
