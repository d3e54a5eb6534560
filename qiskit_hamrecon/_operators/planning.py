"""The Pauli strings that each named plan measures."""

from itertools import combinations, islice

import numpy as np

from .locality import (
    Interior,
    candidate_paulis,
    default_probes,
    interaction_graph,
    pairs_by_distance,
    paulis_on,
)
from .paulis import Paulis
from .products import anticommutators, commutators
from .sums import PauliSums

PLANS = ("auto", "terms", "commutator", "correlation", "extended")
# On fewer qubits, level fits test for missing terms. On more, the strings would cost seconds.
_WIDTHS_TESTED_BY_COMMUTATORS = range(11, 201)
_WIDEST_FOR_SECOND_NEIGHBOURS = 40  # In time evolution, more would cost seconds.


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


def short_paulis(terms: Paulis, reach: int = 2) -> Paulis:
    """Return the terms, and the strings on one qubit or on two that are within `reach` links."""
    supports: set[tuple[int, ...]] = {(qubit,) for qubit in range(terms.num_qubits)}
    supports = supports.union(*islice(pairs_by_distance(terms), reach))
    return Paulis.join([terms, paulis_on(supports, terms.num_qubits)]).unique()[0]


def one_qubit_probes(sums: PauliSums) -> Paulis:
    return paulis_on([(qubit,) for qubit in interaction_graph(sums.terms)], sums.num_qubits)


def near_pairs(sums: PauliSums) -> Paulis:
    """Return the strings on linked pairs and, on few qubits, on those two links apart."""
    graph = interaction_graph(sums.terms)
    pairs = {(a, b) for a, near in graph.items() for b in near if a < b}
    if sums.num_qubits <= _WIDEST_FOR_SECOND_NEIGHBOURS and max(map(len, graph.values())) <= 3:
        pairs |= {pair for near in graph.values() for pair in combinations(sorted(near), 2)}
    return paulis_on(pairs, sums.num_qubits)


def ehrenfest_paulis(sums: PauliSums) -> Paulis:
    """Return the strings that follow each qubit's motion, and that would show a missing term."""
    probes = one_qubit_probes(sums)
    return Paulis.join(
        [probes, sums.terms, commutators(probes, sums)[2].terms, near_pairs(sums)]
    ).unique()[0]


def farthest_product(sums: PauliSums) -> Paulis:
    """Return the product of the first and last term, if the correlation matrix needs it.

    Data that lack it rule that method out, at no cost.
    """
    product, phase = sums.terms[:1].times(sums.terms[-1:])
    return product[(phase % 2 == 0) & (product.weights > 0)]


def missing_term_paulis(sums: PauliSums) -> list[Paulis]:
    """Return the strings that would test H for terms that it lacks. No plan asks for them."""
    if sums.num_qubits not in _WIDTHS_TESTED_BY_COMMUTATORS:
        return []
    added = PauliSums.of_paulis(candidate_paulis(sums.terms))
    return [commutators(default_probes(sums), added)[2].terms]
