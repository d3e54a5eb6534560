"""Named operator sets for common models, to pass as `operators`.

A `graph` is a number of qubits (a chain), a list of edges such as `ring(6)`, `square(3, 4)` or
`complete(4)`, or a `CouplingMap`. The direction of an edge is ignored. Distances are straight on
`square`, and otherwise count edges.

Each bond and site gets an operator of its own. With `summed=True`, all those of one kind are added
up into one operator, for a uniform system.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ._checks import Seed, brief, choice, integer, positive
from ._operators.conversion import MAX_MATRIX_QUBITS
from ._operators.lattices import Graph, Lattice, SquareLattice, check_size, checked_width
from ._operators.locality import connected_sets, paulis_on, subsets

__all__ = [
    "chain",
    "complete",
    "detuning",
    "fermi_hubbard",
    "heisenberg",
    "ising",
    "j1_j2",
    "local_paulis",
    "long_range_ising",
    "long_range_xy",
    "random_general",
    "random_local",
    "ring",
    "rydberg",
    "square",
    "uniform",
    "xxz",
]

_BYTES_PER_OPERATOR = 1000
_MOST_OPERATORS = 200_000  # They take a minute to build, and are twenty times what a fit takes.
_HOPPING, _EXCHANGE = {"XX": 1.0, "YY": 1.0}, {"XX": 1.0, "YY": 1.0, "ZZ": 1.0}
_OCCUPIED = {"I": 0.5, "Z": -0.5}
_BOTH_OCCUPIED = {"II": 0.25, "ZI": -0.25, "IZ": -0.25, "ZZ": 0.25}

Operators = dict[str, SparsePauliOp]


def chain(num_qubits: int) -> list[tuple[int, int]]:
    """Return the edges of an open chain."""
    return list(itertools.pairwise(range(checked_width(num_qubits))))


def ring(num_qubits: int) -> list[tuple[int, int]]:
    """Return the edges of a closed chain."""
    return [*chain(integer(num_qubits, "num_qubits", least=3)), (0, num_qubits - 1)]


def square(rows: int, columns: int, *, periodic: bool = False) -> list[tuple[int, int]]:
    """Return the edges of a square lattice, whose qubits are numbered row by row."""
    shape = integer(rows, "rows", least=1), integer(columns, "columns", least=1)
    checked_width(shape[0] * shape[1])
    return SquareLattice(shape, periodic)


def complete(num_qubits: int) -> list[tuple[int, int]]:
    """Return the edges between all pairs of qubits."""
    width = checked_width(num_qubits)
    check_size(width * (width - 1) // 2, 1)
    return list(itertools.combinations(range(width), 2))


def ising(
    graph: Graph, *, coupling: str = "Z", field: str = "X", summed: bool = False
) -> Operators:
    """Return the transverse-field Ising terms: "Z0 Z1", ... on edges, then "X0", ... on qubits.

    `field` may hold several axes, such as "XZ", or none. Summed, the names are "ZZ" and "X".
    """
    lattice, axis = Lattice.of(graph), choice(coupling, "coupling", ("X", "Y", "Z"))
    return _bonds(axis, lattice.edges, lattice.width, summed) | _fields(field, lattice, summed)


def heisenberg(
    graph: Graph, *, isotropic: bool = True, field: str = "", summed: bool = False
) -> Operators:
    """Return the exchange terms "J0,1" = XX + YY + ZZ on each edge, then any `field` axes.

    With `isotropic=False`, XX, YY and ZZ are three operators with a coefficient each. Summed, the
    names are "J", or "XX", "YY" and "ZZ".
    """
    lattice = Lattice.of(graph)
    width, bonds = lattice.width, Operators()
    if isotropic:
        bonds = _kind(_EXCHANGE, lattice.edges, width, "J" if summed else "J{},{}")
    else:
        for edges, p in itertools.product([lattice.edges] if summed else zip(lattice.edges), "XYZ"):
            bonds |= _bonds(p, edges, width, summed)
    return bonds | _fields(field, lattice, summed)


def xxz(graph: Graph, *, field: str = "", summed: bool = False) -> Operators:
    """Return "XY0,1" = XX + YY on each edge, then "Z0 Z1", ..., then any `field` axes.

    Summed, the names are "XY" and "ZZ". Σ Z_i is conserved, so a uniform Z field stays free.
    """
    lattice = Lattice.of(graph)
    hops = _kind(_HOPPING, lattice.edges, lattice.width, "XY" if summed else "XY{},{}")
    couplings = _bonds("Z", lattice.edges, lattice.width, summed)
    return hops | couplings | _fields(field, lattice, summed)


def j1_j2(graph: Graph, *, field: str = "", summed: bool = False) -> Operators:
    """Return "J0,1" = XX + YY + ZZ for first and then second neighbours; summed, "J1" and "J2".

    On `square`, the second neighbours are the diagonal ones. On any other graph, they are all the
    pairs two edges apart.
    """
    lattice = Lattice.of(graph)
    bonds = _by_distance(_EXCHANGE, lattice, 2, None, "J" if summed else "J{},{}")
    return bonds | _fields(field, lattice, summed)


def rydberg(graph: Graph, *, neighbours: int | None = 2, summed: bool = False) -> Operators:
    """Return the drives "X0", ..., the occupations "n0", ..., and "V0,1" = n_0 n_1.

    Here n = `|1⟩⟨1|`, and 1 is the Rydberg state. So the coefficient of "X0" is Ω / 2, and that of
    "n0" is −Δ. Pairs interact up to so many `neighbours` apart; None for all. Summed, the names
    are "X", "n", and "V1", "V2", ... by distance.
    """
    lattice = Lattice.of(graph)
    sites = zip(range(lattice.width))
    occupations = _kind(_OCCUPIED, sites, lattice.width, "n" if summed else "n{}")
    pairs = _by_distance(_BOTH_OCCUPIED, lattice, neighbours, None, "V" if summed else "V{},{}")
    return _fields("X", lattice, summed) | occupations | pairs


def long_range_ising(
    graph: Graph,
    *,
    alpha: float | None = None,
    neighbours: int | None = None,
    coupling: str = "Z",
    field: str = "X",
    summed: bool = False,
) -> Operators:
    """Return "Z0 Z1", ... for all pairs, or up to so many `neighbours` apart, then `field` axes.

    Summed, the couplings are "J1", "J2", ... by distance. With `alpha`, they are in any case one
    operator "J" = Σ Z_i Z_j / distance^alpha.
    """
    lattice, p = Lattice.of(graph), choice(coupling, "coupling", ("X", "Y", "Z"))
    name = "J" if summed else f"{p}{{}} {p}{{}}"
    bonds = _by_distance({2 * p: 1.0}, lattice, neighbours, alpha, name)
    return bonds | _fields(field, lattice, summed)


def long_range_xy(
    graph: Graph,
    *,
    alpha: float | None = None,
    neighbours: int | None = None,
    field: str = "",
    summed: bool = False,
) -> Operators:
    """Return "XY0,1" = XX + YY for all pairs. The rest is as in `long_range_ising`."""
    lattice = Lattice.of(graph)
    bonds = _by_distance(_HOPPING, lattice, neighbours, alpha, "J" if summed else "XY{},{}")
    return bonds | _fields(field, lattice, summed)


def fermi_hubbard(graph: Graph, *, potential: bool = False, summed: bool = False) -> Operators:
    """Return "t0,1" = -Σ_σ (c†_0σ c_1σ + h.c.) on each edge, then "U0" = n_0↑ n_0↓ on each site.

    n sites take 2n qubits, by the Jordan-Wigner mapping: spin up on the first n, as in ffsim.
    Summed, the names are "t" and "U". `potential` adds "n1", "n2", ..., the
    occupation of each site but the first: their sum is conserved.
    """
    lattice = Lattice.of(graph)
    count, width = lattice.width, checked_width(2 * lattice.width)
    hops = {}
    for a, b in lattice.edges:
        pattern = {p + "Z" * (b - a - 1) + p: -0.5 for p in "XY"}
        hops[f"t{a},{b}"] = _sum(pattern, [range(a + s, b + s + 1) for s in (0, count)], width)
    pairs = [(site, site + count) for site in range(count)]
    operators = {"t": SparsePauliOp.sum(list(hops.values()))} if summed else hops
    operators |= _kind(_BOTH_OCCUPIED, pairs, width, "U" if summed else "U{}")
    return operators | {
        f"n{pair[0]}": _sum(_OCCUPIED, zip(pair), width) for pair in pairs[1:] if potential
    }


def detuning(graph: Graph) -> Operators:
    """Return one hopping term "J" = Σ (XX + YY) over all edges, then "Z1", "Z2", ...

    Z0 is left out: Σ Z_i is conserved, so only the detunings from qubit 0 can be learned.
    """
    lattice = Lattice.of(graph)
    hopping = _kind(_HOPPING, lattice.edges, lattice.width, "J")
    return hopping | _kind({"Z": 1.0}, zip(range(1, lattice.width)), lattice.width, "Z{}")


def local_paulis(graph: Graph, k: int = 2) -> Operators:
    """Return every Pauli string that fits on `k` connected qubits."""
    lattice = Lattice.of(graph)
    supports = set[tuple[int, ...]]()
    for layer in itertools.islice(connected_sets(lattice.neighbours()), integer(k, "k", least=1)):
        _check_count(sum(3 ** len(members) for members in layer), lattice.width)
        supports |= subsets(layer)
    _check_count(sum(3 ** len(members) for members in supports), lattice.width)
    paulis = paulis_on(supports, lattice.width)
    return dict(zip(paulis.names(), map(SparsePauliOp, paulis.labels()), strict=True))


def uniform(graph: Graph, k: int = 2) -> Operators:
    """Return each pattern of letters on up to `k` qubits in a row, summed over the graph.

    For k = 2 these are "X", "Y", "Z", "XX", "XY", ..., "ZZ"; k = 3 adds "XIX", "XXX" and so on.
    A name's first letter is on the lower qubit, except where a ring or a periodic lattice wraps
    round. A pattern that gives nothing new, as on a small ring, is left out.
    """
    lattice, operators, seen = Lattice.of(graph), Operators(), set[frozenset[Any]]()
    by_size = {}
    for size in range(1, min(integer(k, "k", least=1), lattice.width) + 1):
        by_size[size] = lattice.paths(size)
        if by_size[size]:
            _check_count(3 * 4 ** (size - 1), lattice.width)
        check_size(9 * 4 ** max(size - 2, 0) * len(by_size[size]), lattice.width)
    for size, paths in by_size.items():
        for letters in itertools.product(*["XYZ", *["IXYZ"] * (size - 2), "XYZ"][-size:]):
            strings = (
                frozenset((q, p) for q, p in zip(path, letters, strict=True) if p != "I")
                for path in paths
            )
            if new := [sorted(string) for string in dict.fromkeys(strings) if string not in seen]:
                seen.update(map(frozenset, new))
                terms = [
                    ("".join(p for _, p in string), [q for q, _ in string], 1) for string in new
                ]
                operators["".join(letters)] = SparsePauliOp.from_sparse_list(terms, lattice.width)
    return operators


def random_general(
    num_qubits: int, count: int = 3, *, ensemble: str = "gaussian", seed: Seed = None
) -> Operators:
    """Return the general family of Hou et al.: `count` random Hermitian matrices E + E†.

    The real and imaginary parts of E's entries are standard "gaussian", or "uniform" on (0, 1).
    Uniform entries make the operators nearly parallel, and any fidelity flattering.
    """
    if integer(num_qubits, "num_qubits", least=1) > MAX_MATRIX_QUBITS:
        raise ValueError(
            f"`num_qubits` is {num_qubits}, but dense operators are limited to "
            f"{MAX_MATRIX_QUBITS} qubits. Use `random_local`."
        )
    rng = np.random.default_rng(seed)
    count = integer(count, "count", least=1)
    check_size(count * 4**num_qubits, num_qubits)
    return {f"A{i}": _random_hermitian(num_qubits, ensemble, rng) for i in range(count)}


def random_local(graph: Graph, *, ensemble: str = "gaussian", seed: Seed = None) -> Operators:
    """Return the local family of Hou et al.: a random two-qubit E + E†, "A0,1", on each edge."""
    lattice, rng = Lattice.of(graph), np.random.default_rng(seed)
    return {
        f"A{a},{b}": _random_hermitian(2, ensemble, rng).apply_layout([a, b], lattice.width)
        for a, b in lattice.edges
    }


def _check_count(operators: int, width: int) -> None:
    check_size(operators, width + _BYTES_PER_OPERATOR)
    if operators > _MOST_OPERATORS:
        raise ValueError(
            f"The model would have {operators:,} operators or more, which is too many: the limit "
            f"is {_MOST_OPERATORS:,}. Take a smaller `k`, or fewer qubits."
        )


def _random_hermitian(num_qubits: int, ensemble: str, rng: np.random.Generator) -> SparsePauliOp:
    gaussian = choice(ensemble, "ensemble", ("gaussian", "uniform")) == "gaussian"
    dimension = 2**num_qubits
    real, imaginary = (rng.standard_normal if gaussian else rng.random)((2, dimension, dimension))
    entries = (real + 1j * imaginary) / (2 * np.sqrt(dimension))
    operator = SparsePauliOp.from_operator(entries + entries.conj().T, atol=0, rtol=0)
    return SparsePauliOp(operator.paulis, operator.coeffs.real)


def _sum(
    pattern: Mapping[str, float], places: Iterable[Sequence[int]], width: int
) -> SparsePauliOp:
    terms = [(label, at, weight) for at in places for label, weight in pattern.items()]
    operator = SparsePauliOp.from_sparse_list(terms, width)
    return operator.simplify() if any("I" in label for label in pattern) else operator


def _kind(
    pattern: Mapping[str, float], places: Iterable[Sequence[int]], width: int, name: str
) -> Operators:
    """Put a pattern in each place. If `name` has no fields for the qubits, add them all up."""
    if "{" not in name:
        return {name: _sum(pattern, places, width)}
    return {name.format(*at): _sum(pattern, [at], width) for at in places}


def _by_distance(
    pattern: Mapping[str, float],
    lattice: Lattice,
    neighbours: int | None,
    alpha: float | None,
    name: str,
) -> Operators:
    shells, operators = lattice.shells(neighbours), Operators()
    if alpha is not None:
        power = -positive(alpha, "alpha", zero=True)
        parts = [_sum(pattern, pairs, lattice.width) * r**power for r, pairs in shells.items()]
        return {"J": SparsePauliOp.sum(parts)}
    for order, pairs in enumerate(shells.values(), 1):
        operators |= _kind(pattern, pairs, lattice.width, name if "{" in name else f"{name}{order}")
    return operators


def _bonds(axis: str, edges: Iterable[Sequence[int]], width: int, summed: bool) -> Operators:
    return _kind({2 * axis: 1.0}, edges, width, 2 * axis if summed else f"{axis}{{}} {axis}{{}}")


def _fields(axes: str, lattice: Lattice, summed: bool) -> Operators:
    if not isinstance(axes, str) or not set(axes) <= set("XYZ"):
        raise ValueError(f"`field` is {brief(axes)}; give letters of 'XYZ', or '' for no field.")
    fields, width = Operators(), lattice.width
    for axis in axes:
        fields |= _kind({axis: 1.0}, zip(range(width)), width, axis if summed else axis + "{}")
    return fields
