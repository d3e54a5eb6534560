"""Simulate any strings once, by whichever kernel misses least."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..._operators.matrices import MAX_DENSE_QUBITS
from ..._operators.paulis import Paulis
from .kernel import Generator, Kernel, Point
from .pauli_equations import PauliEquations
from .state_vectors import StateVectors
from .widening import local_kernel
from .windows import Lattice

_QUICK, _MOST_WORK = 1e9, 2e10  # For the values alone, in the units of `Kernel.work`.
_GOAL = 1e-3


def kernels_for(
    generator: Generator, strings: Paulis, point: Point, times: np.ndarray
) -> Iterator[tuple[np.ndarray, Kernel | None, np.ndarray]]:
    """Yield groups of strings, each with an anchored kernel or None, and what that misses."""
    lattice, small = Lattice(generator.sums.terms), strings.num_qubits <= MAX_DENSE_QUBITS
    homes = np.zeros(len(strings)) if small else lattice.regions()[strings.codes[:, 0] >> 2]
    for group in (np.flatnonzero(homes == home) for home in np.unique(homes)):
        members = strings[group]
        best: tuple[Kernel | None, np.ndarray] = None, np.full(1, np.inf)
        slow: list[Kernel] = []
        for kernel in chain(filter(None, _in_order(generator, members, lattice, small)), slow):
            work = kernel.work(point, times)
            if work > _QUICK and kernel not in slow:
                slow.append(kernel)  # It is tried last.
            elif work < _MOST_WORK:
                best = min(
                    best, kernel.anchored(point, times, _GOAL), key=lambda pair: abs(pair[1]).mean()
                )
                if abs(best[1]).max() < _GOAL:
                    break
        yield group, *best


def _in_order(
    generator: Generator, strings: Paulis, lattice: Lattice, small: bool
) -> Iterator[Kernel | None]:
    if small:
        yield PauliEquations.of(generator, strings, lattice)
        yield StateVectors.of(generator, strings)
    yield local_kernel(generator, strings, lattice)
