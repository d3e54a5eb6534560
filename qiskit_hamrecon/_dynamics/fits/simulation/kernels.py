"""Choose how to simulate: the whole system at once, or region by region."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...._operators.matrices import MAX_DENSE_QUBITS
from ...._operators.paulis import Paulis
from ...._solvers.evolution.kernel import Kernel
from ...._solvers.evolution.pauli_equations import PauliEquations
from ...._solvers.evolution.state_vectors import StateVectors
from ...._solvers.evolution.widening import local_kernel
from ...._solvers.evolution.windows import Lattice
from .detection import Detection
from .patch import Patch
from .table import Table
from .unknowns import Unknowns

Patches = tuple[Patch, ...]

FEW_QUBITS = 8  # Measured: up to here, state vectors are faster than truncated equations.
_SLIGHT_LOSS = 0.1  # Of the information in the data, to what a simulation misses.
_QUICK, _MOST_WORK = 1.5e9, 1e11  # For the slopes, in the units of `Kernel.work`: 1 s and 1 min.


class Kernels:
    """The ways to simulate one table, each built when it is first wanted."""

    def __init__(self, unknowns: Unknowns, table: Table) -> None:
        self._unknowns, self._table, self._generator = unknowns, table, unknowns.generator
        self._width = table.observables.num_qubits
        self._lattice = Lattice(self._generator.sums.terms)

    def rough(self) -> Patches | None:
        """Return the fastest, for a search."""
        if self._width <= FEW_QUBITS + 2 or self._regions is None:
            return self._state_vectors(tilted=False)
        return self._regions

    def accurate(self, theta: np.ndarray, present: Patches | None = None) -> Patches | None:
        """Return the first that misses little at θ, or else the best."""
        point, tried = self._unknowns.point(theta), []
        excess = min(patch.excess for patch in present) if present else 0.0
        for patches in self._in_order(theta):
            if present and patches[0].block is present[0].block:
                patches = present
            elif self._work(patches, theta) < _MOST_WORK:
                patches = tuple(patch.anchored(theta, point) for patch in patches)
            else:
                continue
            tried.append((float(np.mean([patch.lost_share(excess) for patch in patches])), patches))
            if tried[-1][0] < _SLIGHT_LOSS:
                break
        return min(tried, key=lambda pair: pair[0])[1] if tried else None

    def _in_order(self, theta: np.ndarray) -> Iterator[Patches]:
        if self._exact is not None and self._work(self._exact, theta) < _QUICK:
            yield self._exact
        if self._width > FEW_QUBITS and self._regions:
            yield self._regions
        yield from filter(None, (self._vectors, self._exact))
        if self._width <= FEW_QUBITS and self._regions:
            yield self._regions

    def _work(self, patches: Patches, theta: np.ndarray) -> float:
        point = self._unknowns.point(theta)
        works = [
            patch.work(theta, point) * (len(patch.kernel.operators) + 6 * len(patch.kernel.qubits))
            for patch in patches
        ]
        return sum(works) / max(self._width / MAX_DENSE_QUBITS, 1)

    @cached_property
    def _exact(self) -> Patches | None:
        if self._width > MAX_DENSE_QUBITS:
            return None
        return self._whole(
            lambda strings: PauliEquations.of(self._generator, strings, self._lattice)
        )

    @cached_property
    def _vectors(self) -> Patches | None:
        return self._state_vectors(tilted=True)

    @cached_property
    def _regions(self) -> Patches | None:
        """Use the observables that lie on one qubit, or on qubits that are all linked."""
        observables, regions = self._table.observables, self._lattice.regions()
        supports = observables.supports
        sizes, linked = supports.sum(axis=1), (self._lattice.links > 0).astype(int)
        local = ((supports @ linked) * supports).sum(axis=1) == sizes**2
        home = np.where(local, regions[supports.argmax(axis=1)], -1)
        patches: Patches = ()
        for region in np.unique(home[local]):
            regional = self._patches(
                np.flatnonzero(home == region),
                lambda strings: local_kernel(self._generator, strings, self._lattice),
            )
            if regional is None:
                return None
            patches += regional
        return patches or None

    def _state_vectors(self, tilted: bool) -> Patches | None:
        if self._width > MAX_DENSE_QUBITS:
            return None
        return self._whole(lambda strings: StateVectors.of(self._generator, strings), tilted)

    def _whole(
        self, build: Callable[[Paulis], Kernel | None], tilted: bool = True
    ) -> Patches | None:
        return self._patches(np.arange(len(self._table.observables)), build, tilted)

    def _patches(
        self, chosen: np.ndarray, build: Callable[[Paulis], Kernel | None], tilted: bool = True
    ) -> Patches | None:
        detection = Detection(self._table.observables[chosen], tilted)
        if (kernel := build(detection.strings)) is None:
            return None
        return tuple(
            Patch(self._unknowns, block, detection, kernel) for block in self._table.blocks(chosen)
        )
