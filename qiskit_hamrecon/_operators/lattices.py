"""Graphs of qubits: their edges, and their pairs by distance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import TypeAlias

import numpy as np
from qiskit.transpiler import CouplingMap
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._checks import brief, integer
from .paulis import MAX_QUBITS

Graph: TypeAlias = int | CouplingMap | Iterable[Sequence[int]]
Pair = tuple[int, int]

# Qiskit also keeps bytes for each qubit of each term.
_MOST_BYTES, _BYTES_PER_TERM = 2e9, 200


class SquareLattice(list[Pair]):
    """The edges of a grid, which also knows how far apart its sites are. They go row by row."""

    def __init__(self, shape: tuple[int, int], periodic: bool) -> None:
        self.shape, self.periodic = shape, periodic
        grid = np.arange(shape[0] * shape[1]).reshape(shape)
        pairs = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
        pairs += [(grid[:, 0], grid[:, -1]), (grid[0], grid[-1])] if periodic else []
        ends = (zip(a.ravel().tolist(), b.ravel().tolist(), strict=True) for a, b in pairs)
        super().__init__(sorted({pair for group in ends for pair in group if pair[0] != pair[1]}))

    def distances(self, site: int) -> np.ndarray:
        places = np.indices(self.shape).reshape(2, -1).T
        steps = abs(places - places[site])
        return np.hypot(*(np.minimum(steps, self.shape - steps) if self.periodic else steps).T)


@dataclass(frozen=True)
class Lattice:
    """A checked graph."""

    width: int
    edges: list[Pair]
    square: SquareLattice | None = None

    @classmethod
    def of(cls, graph: Graph) -> "Lattice":
        if isinstance(graph, int | Integral):
            width = checked_width(int(graph))
            return cls(width, [(qubit, qubit + 1) for qubit in range(width - 1)])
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
        check_size(len(edges), checked_width(width))
        if isinstance(graph, SquareLattice) and graph == SquareLattice(graph.shape, graph.periodic):
            return cls(width, edges, graph)
        return cls(width, edges)

    def neighbours(self) -> dict[int, set[int]]:
        found: dict[int, set[int]] = {qubit: set() for qubit in range(self.width)}
        for a, b in self.edges:
            found[a].add(b)
            found[b].add(a)
        return found

    def paths(self, length: int) -> list[tuple[int, ...]]:
        """Return each path through `length` different qubits once, pointing forwards."""
        neighbours = self.neighbours()
        paths: list[tuple[int, ...]] = [(qubit,) for qubit in range(self.width)]
        for size in range(2, length + 1):
            check_size(sum(len(neighbours[path[-1]]) for path in paths) * 3**size, self.width)
            paths = [(*path, q) for path in paths for q in neighbours[path[-1]] if q not in path]
        arrows = self._arrows(neighbours)

        def lean(path: tuple[int, ...]) -> tuple[int, int]:
            return sum(1 if step in arrows else -1 for step in pairwise(path)), path[-1] - path[0]

        return sorted(path for path in paths if lean(path) >= (0, 0))

    def _arrows(self, neighbours: dict[int, set[int]]) -> set[Pair]:
        """Point each edge to its higher qubit, unless it closes a ring or wraps round a grid."""
        if self.square is not None:
            return {(a, b) if b - a in (1, self.square.shape[1]) else (b, a) for a, b in self.edges}
        if all(len(near) == 2 for near in neighbours.values()):
            loop = [0, min(neighbours[0])]
            while loop[-1] != 0:
                loop.append(sum(neighbours[loop[-1]]) - loop[-2])
            if len(loop) > self.width:
                return set(pairwise(loop))
        return set(self.edges)

    def shells(self, count: int | None) -> dict[float, list[Pair]]:
        """Return the pairs at each of the `count` least distances, or at all.

        On a square lattice that is the straight distance, and otherwise the number of edges.
        """
        count = self.width**2 if count is None else integer(count, "neighbours", least=1)
        check_size(self.width * min(self.width // 2, 4 * count), self.width)
        links = sparse.csr_matrix(
            (np.ones(len(self.edges)), tuple(zip(*self.edges, strict=True))), (self.width,) * 2
        )
        found: dict[float, list[Pair]] = {}
        for site in range(self.width):
            if self.square is None:
                distances = dijkstra(links, directed=False, indices=site, limit=count)
            else:
                distances = self.square.distances(site)
            for other in np.flatnonzero(distances <= count).tolist():
                if other > site:
                    found.setdefault(round(float(distances[other]), 12), []).append((site, other))
        return dict(sorted(found.items())[:count])


def checked_width(num_qubits: int) -> int:
    if (width := integer(num_qubits, "num_qubits", least=2)) > MAX_QUBITS:
        raise ValueError(f"The model has {width} qubits; the limit is {MAX_QUBITS}.")
    return width


def check_size(terms: int, width: int) -> None:
    if terms * (width + _BYTES_PER_TERM) > _MOST_BYTES:
        raise ValueError(
            f"The model would have {terms:,} terms or more, which is too many to hold. "
            "Take fewer qubits, fewer edges or shorter terms."
        )
