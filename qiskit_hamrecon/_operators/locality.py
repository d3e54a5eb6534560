"""Local Pauli strings near the operators, and which of them make good commutator probes."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._checks import brief, integer
from .paulis import Paulis
from .products import MAX_PRODUCTS
from .sums import PauliSums

_ROWS_PER_OPERATOR = 3
_LARGEST_PROBE = 4
_WIDEST_FOR_ALL_PAIRS = 10  # As far as a level is fitted.

Interior: TypeAlias = tuple[int, ...] | None


def paulis_on(supports: Iterable[tuple[int, ...]], num_qubits: int) -> Paulis:
    """Return every string that acts on exactly the qubits of one of the supports."""
    parts = [Paulis(np.zeros((0, 1), np.int32), num_qubits)]
    for size, group in itertools.groupby(sorted(supports, key=lambda s: (len(s), s)), key=len):
        letters = np.array(list(itertools.product((1, 3, 2), repeat=size)))
        codes = 4 * np.array(list(group))[:, None, :] + letters
        parts.append(Paulis.from_codes(codes.reshape(-1, size), num_qubits))
    return Paulis.join(parts)


def connected_sets(neighbours: dict[int, set[int]]) -> Iterator[set[tuple[int, ...]]]:
    """Yield the connected sets of one qubit, then of two, and so on while there are any."""
    sets: set[tuple[int, ...]] = {(qubit,) for qubit in neighbours}
    while sets:
        yield sets
        sets = {
            tuple(sorted((*members, other)))
            for members in sets
            for qubit in members
            for other in neighbours[qubit].difference(members)
        }


def subsets(sets: Iterable[tuple[int, ...]]) -> set[tuple[int, ...]]:
    """Return every non-empty subset of each set."""
    return {
        subset
        for members in sets
        for size in range(1, len(members) + 1)
        for subset in itertools.combinations(members, size)
    }


def interaction_graph(terms: Paulis) -> dict[int, set[int]]:
    """Link the qubits that share a term. Separate parts are joined, to expose a missing bond."""
    links = terms.links().tocoo()
    active = np.unique(links.row).tolist()
    edges = list(zip(links.row.tolist(), links.col.tolist(), strict=True))
    parts = connected_components(links, directed=False)[1]
    edges += [(a, b) for a, b in itertools.pairwise(active) if parts[a] != parts[b]]
    neighbours: dict[int, set[int]] = {qubit: set() for qubit in active}
    for a, b in edges:
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)
    return neighbours


def pairs_by_distance(terms: Paulis) -> Iterator[set[tuple[int, ...]]]:
    """Yield the linked pairs of qubits, then those two links apart, and so on."""
    graph = interaction_graph(terms)
    seen = shell = {(qubit, qubit) for qubit in graph}
    while shell := {(a, c) for a, b in shell for c in graph[b]} - seen:
        seen = seen | shell
        yield {(a, b) for a, b in shell if a < b}


def linked_triples(terms: Paulis) -> set[tuple[int, ...]]:
    """Return the sets of three qubits that are connected in the terms' interaction graph."""
    return next(itertools.islice(connected_sets(interaction_graph(terms)), 2, None), set())


def candidate_paulis(terms: Paulis) -> Paulis:
    """Return the strings that H may lack, as far as an eigenstate is tested for them.

    They are all those on one qubit and on a pair. On many qubits, they are those on one qubit and
    on a linked pair, and XX, YY and ZZ on the qubits two links apart.
    """
    width, links = terms.num_qubits, terms.links()
    singles = {(qubit,) for qubit in range(width)}
    if width <= _WIDEST_FOR_ALL_PAIRS:
        return paulis_on([*singles, *itertools.combinations(range(width), 2)], width)
    pairs = {(a, b) for a, near in interaction_graph(terms).items() for b in near if a < b}
    ends = np.transpose(sparse.triu((links @ links > 0) > (links > 0), 1).nonzero())
    second = (Paulis.from_codes(4 * ends + letter, width) for letter in (1, 3, 2))
    return Paulis.join([paulis_on([*singles, *pairs], width), *second]).unique()[0]


def checked_interior(interior: Any, sums: PauliSums) -> Interior:
    """Check the user's `interior`: qubits that no term of H outside the operators touches."""
    if interior is None:
        return None
    if isinstance(interior, str) or not isinstance(interior, Iterable):
        raise TypeError(f"`interior` must list qubits, as in [1, 2, 3], but got {brief(interior)}.")
    qubits = tuple(sorted({integer(qubit, "interior", least=0) for qubit in interior}))
    if qubits and qubits[-1] >= sums.num_qubits:
        raise ValueError(
            f"`interior` names qubit {qubits[-1]}, but the operators act on {sums.num_qubits}, "
            "counted from 0. Number the qubits as the operators do."
        )
    if not sums.terms.touching(qubits).any():
        raise ValueError(
            f"No operator acts on `interior`, which is {brief(qubits)}. List the qubits all of "
            "whose terms are among the operators."
        )
    return qubits


def default_probes(sums: PauliSums, interior: Interior = None, extended: bool = False) -> Paulis:
    """Choose the P of the rows ⟨i[P, H]⟩ = 0: enough to fix H and then to test it.

    All strings on single qubits and on linked pairs are taken. Larger ones are added while
    too few rows are informative, and then only the informative ones. In a window, only
    strings within its `interior` are valid.

    A state can have symmetries that a pool of operators lacks, and that silence all short rows.
    So `extended` takes the strings on three qubits in any case.
    """
    terms = sums.terms
    chosen, covered, useful = [terms[:0]], set[tuple[int, ...]](), 0
    graph = interaction_graph(terms)
    if interior is not None:
        graph = {qubit: graph[qubit].intersection(interior) for qubit in interior if qubit in graph}
    layers = connected_sets(graph)
    for size, sets in zip(range(1, _LARGEST_PROBE + 1), layers, strict=False):
        supports = subsets(sets) - covered
        if size > 2 and len(supports) * 3**size > MAX_PRODUCTS // 4:
            break
        covered |= supports
        layer = paulis_on(supports, terms.num_qubits)
        informative = _informative(layer, terms)
        layer = layer[informative] if size > 2 else layer
        if layer.overlap_count(terms) > MAX_PRODUCTS:
            break
        chosen.append(layer)
        useful += int(informative.sum())
        if size >= 2 + extended and useful >= _ROWS_PER_OPERATOR * len(sums):
            break
    return Paulis.join(chosen)


def _informative(probes: Paulis, terms: Paulis) -> np.ndarray:
    """Mark the probes whose rows do not vanish by symmetry in a non-degenerate eigenstate.

    A probe that is no product of terms anticommutes with a Pauli symmetry of them. A real probe
    has imaginary commutators with a real H, whose eigenstates are real.
    """
    pivots: dict[int, int] = {}

    def remainder(row: list[int]) -> int:
        bits = sum((code & 3) << (2 * (code >> 2)) for code in row)
        while bits and bits.bit_length() in pivots:
            bits ^= pivots[bits.bit_length()]
        return bits

    for row in terms.codes[np.argsort(terms.weights, kind="stable")].tolist():
        if bits := remainder(row):
            pivots[bits.bit_length()] = bits
    # Back-substitute once, so that each probe needs only as many steps as it has bits.
    residue: dict[int, int] = {}
    for place in range(1, 2 * terms.num_qubits + 1):
        lower, residue[place] = pivots.get(place), 0
        if lower is None:
            residue[place] = 1 << (place - 1)
            continue
        lower ^= 1 << (place - 1)
        while lower:
            residue[place] ^= residue[lower.bit_length()]
            lower ^= 1 << (lower.bit_length() - 1)
    table = np.zeros(4 * terms.num_qubits, object)
    for qubit in range(terms.num_qubits):
        x, z = residue[2 * qubit + 1], residue[2 * qubit + 2]
        table[4 * qubit + 1 : 4 * qubit + 4] = x, z, x ^ z
    in_group = np.bitwise_xor.reduce(table[probes.codes], axis=1) == 0
    return in_group & (probes.imaginary | terms.imaginary.any())
