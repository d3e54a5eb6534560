"""Symmetries of Pauli sums: changes of sign, permutations of the qubits, and the total Z.

Conjugation by a Pauli string, with or without complex conjugation, flips the signs of some strings.
Which strings flip is linear over the bits 0 and 1, so the symmetries that spare some strings are a
null space. A symmetry is held as an integer: bit 0 is complex conjugation, and two bits follow for
each qubit.
"""

from collections.abc import Iterable
from itertools import combinations, islice
from operator import eq

import numpy as np
import rustworkx

from .paulis import Paulis
from .products import commutators
from .sums import PauliSums

# Bounds on the search for permutations. A ring has twice as many as it has qubits.
_MOST_PERMUTATIONS, _MOST_MATCHES = 256, 200_000


def mirrors(
    operators: PauliSums, fixed: np.ndarray, spared: Paulis, in_time: bool = False
) -> list[np.ndarray]:
    """Return the changes of sign of the coefficients that no `spared` string would show.

    They are generators, each as a mask of the operators that it flips. None flips the `fixed`.
    `in_time`, complex conjugation also reverses the evolution, and so flips all of H.
    """
    terms = [bits ^ in_time for bits in _flip_bits(operators.terms)]
    firsts = [terms[t] for t in operators.matrix.indices[operators.matrix.indptr[:-1]]]
    pairs = zip(operators.matrix.indices, operators.owners, strict=True)
    conditions = {terms[t] ^ firsts[k] for t, k in pairs}
    conditions |= {*_flip_bits(spared), *(firsts[k] for k in np.flatnonzero(fixed))}
    flips = (_flipped(symmetry, firsts) for symmetry in _sparing(conditions, operators.num_qubits))
    return [flip for flip in flips if flip.any()]


def odd_under_a_symmetry(strings: Paulis, terms: Paulis) -> np.ndarray:
    """Mark the strings that vanish in every non-degenerate eigenstate of a sum of the `terms`."""
    bits, odd = _flip_bits(strings), np.zeros(len(strings), bool)
    for symmetry in _sparing(_flip_bits(terms), terms.num_qubits):
        odd |= _flipped(symmetry, bits)
    return odd


def has_only_multiplets(terms: Paulis) -> bool:
    """Tell whether two symmetries anticommute, so that every level of any sum is degenerate."""
    lower = sum(2 << 2 * qubit for qubit in range(terms.num_qubits))
    unitary = _sparing([1, *_flip_bits(terms)], terms.num_qubits)
    return any(
        (((a >> 1) & b ^ a & (b >> 1)) & lower).bit_count() & 1 for a, b in combinations(unitary, 2)
    )


def permutations(kept: PauliSums, shuffled: Paulis) -> list[np.ndarray]:
    """Return permutations of the qubits that keep each operator, and the set of `shuffled` strings.

    They are the automorphisms of the graph that joins each string to its qubits.
    """
    graph, columns = rustworkx.PyGraph(), kept.matrix.tocsc()
    graph.add_nodes_from([None] * kept.num_qubits)
    spans = map(slice, columns.indptr[:-1], columns.indptr[1:])
    uses = [(*columns.indices[span], *columns.data[span].round(10)) for span in spans]
    kinds = [*uses, *[()] * len(shuffled)]
    for kind, codes in zip(kinds, Paulis.join([kept.terms, shuffled]).codes.tolist(), strict=True):
        node = graph.add_node(kind)
        graph.add_edges_from([(node, code >> 2, code & 3) for code in codes if code])
    found = rustworkx.vf2_mapping(graph, graph, eq, eq, id_order=False, call_limit=_MOST_MATCHES)
    qubits = range(kept.num_qubits)
    maps = ([mapping[qubit] for qubit in qubits] for mapping in islice(found, _MOST_PERMUTATIONS))
    return [np.array(places) for places in maps if places != list(qubits)]


def conserves_total_z(sums: PauliSums) -> bool:
    """Tell whether every operator commutes with Σ Z."""
    width = sums.num_qubits
    _, owners, parts = commutators(Paulis(4 * np.arange(width)[:, None] + 2, width), sums)
    if not len(owners):
        return True
    totals = parts.mixed(1.0 * (owners == np.arange(len(sums))[:, None]))
    return bool((totals.norms < 1e-12 * sums.norms).all())


def total_z(num_qubits: int) -> PauliSums:
    each = PauliSums.of_paulis(Paulis(4 * np.arange(num_qubits)[:, None] + 2, num_qubits))
    return each.mixed(np.ones((1, num_qubits)))


def _sparing(conditions: Iterable[int], num_qubits: int) -> list[int]:
    """Return generators of the symmetries that flip none of the strings with these `_flip_bits`."""
    basis = [1 << bit for bit in range(2 * num_qubits + 1)]
    for condition in sorted(set(conditions)):
        if odd := [k for k, symmetry in enumerate(basis) if (symmetry & condition).bit_count() & 1]:
            for k in odd[1:]:
                basis[k] ^= basis[odd[0]]
            del basis[odd[0]]
    return basis


def _flipped(symmetry: int, strings: list[int]) -> np.ndarray:
    return np.array([(symmetry & bits).bit_count() & 1 for bits in strings], bool)


def _flip_bits(strings: Paulis) -> list[int]:
    """Mark the symmetries that flip each string. Complex conjugation flips a Y."""
    return [
        sum((code & 3) << (2 * (code >> 2) + 1) for code in row)
        + sum(code & 3 == 3 for code in row) % 2
        for row in strings.codes.tolist()
    ]
