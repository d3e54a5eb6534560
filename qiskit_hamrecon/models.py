"""Named operator sets for common models, to pass as `operators`.

A `graph` is a number of qubits (a chain), a list of edges such as `ring(6)` or `complete(4)`,
or a `CouplingMap`. The direction of an edge is ignored.
"""

import itertools
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from ._checks import Seed, brief, choice, integer
from ._operators.inputs import MAX_MATRIX_QUBITS
from ._operators.locality import connected_sets, paulis_on, subsets
from ._operators.paulis import MAX_QUBITS

__all__ = [
    "chain",
    "complete",
    "detuning",
    "heisenberg",
    "ising",
    "local_paulis",
    "random_general",
    "random_local",
    "ring",
]

# Qiskit also keeps bytes for each qubit of each term.
_MOST_BYTES, _BYTES_PER_TERM, _BYTES_PER_OPERATOR = 2e9, 200, 1000

Graph: TypeAlias = int | CouplingMap | Iterable[Sequence[int]]


def chain(num_qubits: int) -> list[tuple[int, int]]:
    """Return the edges of an open chain."""
    return list(itertools.pairwise(range(_width(num_qubits))))


def ring(num_qubits: int) -> list[tuple[int, int]]:
    """Return the edges of a closed chain."""
    return [*chain(integer(num_qubits, "num_qubits", least=3)), (0, num_qubits - 1)]


def complete(num_qubits: int) -> list[tuple[int, int]]:
    """Return the edges between all pairs of qubits."""
    width = _width(num_qubits)
    _check_size(width * (width - 1) // 2, 1)
    return list(itertools.combinations(range(width), 2))


def ising(graph: Graph, *, coupling: str = "Z", field: str = "X") -> dict[str, SparsePauliOp]:
    """Return the transverse-field Ising terms: "Z0 Z1", ... on edges, then "X0", ... on qubits.

    `field` may hold several axes, such as "XZ", or none.
    """
    width, edges = _edges(graph)
    choice(coupling, "coupling", ("X", "Y", "Z"))
    bonds = {
        f"{coupling}{a} {coupling}{b}": _sum([2 * coupling], [(a, b)], width) for a, b in edges
    }
    return bonds | _fields(field, range(width), width)


def heisenberg(
    graph: Graph, *, isotropic: bool = True, field: str = ""
) -> dict[str, SparsePauliOp]:
    """Return the exchange terms "J0,1" = XX + YY + ZZ on each edge, then any `field` axes.

    With `isotropic=False`, XX, YY and ZZ are three operators with a coefficient each.
    """
    width, edges = _edges(graph)
    if isotropic:
        bonds = {f"J{a},{b}": _sum(["XX", "YY", "ZZ"], [(a, b)], width) for a, b in edges}
    else:
        bonds = {f"{p}{a} {p}{b}": _sum([2 * p], [(a, b)], width) for a, b in edges for p in "XYZ"}
    return bonds | _fields(field, range(width), width)


def detuning(graph: Graph) -> dict[str, SparsePauliOp]:
    """Return one hopping term "J" = Σ (XX + YY) over all edges, then "Z1", "Z2", ...

    Z0 is left out: Σ Z_i is conserved, so only the detunings from qubit 0 can be learned.
    """
    width, edges = _edges(graph)
    return {"J": _sum(["XX", "YY"], edges, width)} | _fields("Z", range(1, width), width)


def local_paulis(graph: Graph, k: int = 2) -> dict[str, SparsePauliOp]:
    """Return every Pauli string that fits on `k` connected qubits."""
    width, edges = _edges(graph)
    neighbours: dict[int, set[int]] = {qubit: set() for qubit in range(width)}
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    layers = itertools.islice(connected_sets(neighbours), integer(k, "k", least=1))
    supports = set[tuple[int, ...]]()
    for layer in layers:
        _check_size(sum(3 ** len(members) for members in layer), width + _BYTES_PER_OPERATOR)
        supports |= subsets(layer)
    paulis = paulis_on(supports, width)
    return dict(zip(paulis.names(), map(SparsePauliOp, paulis.labels()), strict=True))


def random_general(
    num_qubits: int, count: int = 3, *, ensemble: str = "gaussian", seed: Seed = None
) -> dict[str, SparsePauliOp]:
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
    _check_size(count * 4**num_qubits, num_qubits)
    return {f"A{i}": _random_hermitian(num_qubits, ensemble, rng) for i in range(count)}


def random_local(
    graph: Graph, *, ensemble: str = "gaussian", seed: Seed = None
) -> dict[str, SparsePauliOp]:
    """Return the local family of Hou et al.: a random two-qubit E + E†, "A0,1", on each edge."""
    width, edges = _edges(graph)
    rng = np.random.default_rng(seed)
    return {
        f"A{a},{b}": _random_hermitian(2, ensemble, rng).apply_layout([a, b], width)
        for a, b in edges
    }


def _random_hermitian(num_qubits: int, ensemble: str, rng: np.random.Generator) -> SparsePauliOp:
    gaussian = choice(ensemble, "ensemble", ("gaussian", "uniform")) == "gaussian"
    dimension = 2**num_qubits
    real, imaginary = (rng.standard_normal if gaussian else rng.random)((2, dimension, dimension))
    entries = (real + 1j * imaginary) / (2 * np.sqrt(dimension))
    operator = SparsePauliOp.from_operator(entries + entries.conj().T, atol=0, rtol=0)
    return SparsePauliOp(operator.paulis, operator.coeffs.real)


def _sum(labels: Sequence[str], places: Sequence[Sequence[int]], width: int) -> SparsePauliOp:
    terms = [(label, qubits, 1.0) for qubits in places for label in labels]
    return SparsePauliOp.from_sparse_list(terms, width)


def _fields(axes: str, qubits: Sequence[int], width: int) -> dict[str, SparsePauliOp]:
    if not isinstance(axes, str) or not set(axes) <= set("XYZ"):
        raise ValueError(f"`field` is {brief(axes)}; give letters of 'XYZ', or '' for no field.")
    return {f"{axis}{q}": _sum([axis], [(q,)], width) for axis in axes for q in qubits}


def _edges(graph: Graph) -> tuple[int, list[tuple[int, int]]]:
    if isinstance(graph, int | Integral):
        return int(graph), chain(int(graph))
    pairs = graph.get_edges() if isinstance(graph, CouplingMap) else graph
    try:
        ends = [(integer(a, "graph", 0), integer(b, "graph", 0)) for a, b in pairs]
    except (TypeError, ValueError):
        ends = []
    edges = list(dict.fromkeys((min(pair), max(pair)) for pair in ends))
    if not edges or any(a == b for a, b in edges):
        raise ValueError(
            f"`graph` is {brief(graph)}. Give a number of qubits, a CouplingMap, or a list of "
            "pairs of different qubits such as `models.ring(6)`."
        )
    width = graph.size() if isinstance(graph, CouplingMap) else max(b for _, b in edges) + 1
    _check_size(len(edges), _width(width))
    return width, edges


def _width(num_qubits: int) -> int:
    if (width := integer(num_qubits, "num_qubits", least=2)) > MAX_QUBITS:
        raise ValueError(f"The model has {width} qubits; the limit is {MAX_QUBITS}.")
    return width


def _check_size(terms: int, width: int) -> None:
    if terms * (width + _BYTES_PER_TERM) > _MOST_BYTES:
        raise ValueError(
            f"The model would have {terms:,} terms or more, which is too many to hold. "
            "Take fewer qubits, fewer edges or shorter terms."
        )
