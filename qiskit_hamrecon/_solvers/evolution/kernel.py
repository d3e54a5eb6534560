"""What a simulation takes, and what every way to simulate offers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._operators.paulis import Paulis
from ..._operators.sums import PauliSums

# Relaxation takes ⟨Z⟩ to 1 at the rate 1 / T1, and dephasing adds 1 / Tφ to the decay of ⟨X⟩ and
# ⟨Y⟩. Heating lowers ⟨Z⟩ steadily; with it the three also describe a qubit that depolarises.
RATES = ("relaxation", "dephasing", "heating")


@dataclass(frozen=True, eq=False)
class Generator:
    """H = Σ x_k `sums[k]`. With `layers`, each row's operators act in turn, for a `period` each."""

    sums: PauliSums
    layers: np.ndarray | None = None
    period: float = 1.0

    def extended(self, more: PauliSums) -> Generator:
        """Add operators, which act in a last layer of their own."""
        sums = PauliSums.join([self.sums, more])
        if self.layers is None:
            return Generator(sums)
        layers = np.pad(self.layers, ((0, 1), (0, len(more))))
        layers[-1, len(self.sums) :] = 1
        return Generator(sums, layers, self.period)


@dataclass(frozen=True, eq=False)
class Point:
    """The numbers that a simulation depends on.

    Attributes:
        rates: [kind in `RATES`, qubit].
        bloch: [run, qubit, axis] of the initial product states. The axes are X, Z and Y.
        tangents: [run, qubit, change, axis]: two turns of each Bloch vector, and its shortening.
        vectors: For each run, None or an entangled state that takes the place of `bloch`.
    """

    x: np.ndarray
    rates: np.ndarray
    bloch: np.ndarray
    tangents: np.ndarray
    vectors: tuple[np.ndarray | None, ...]

    def of_runs(self, runs: np.ndarray) -> Point:
        vectors = tuple(self.vectors[run] for run in runs)
        return Point(self.x, self.rates, self.bloch[runs], self.tangents[runs], vectors)


class Kernel(Protocol):
    """Gives the values of some Pauli strings, as [string, time, run].

    Attributes:
        operators: The entries of x that move them.
        qubits: Those whose rates and initial states move them.
    """

    @property
    def operators(self) -> np.ndarray: ...

    @property
    def qubits(self) -> np.ndarray: ...

    def values(self, point: Point, times: np.ndarray) -> np.ndarray: ...

    def slopes(self, point: Point, times: np.ndarray, first: int | None = None) -> np.ndarray:
        """Return the derivatives, on a last axis.

        They are by the `operators`, the rates [kind, qubit] and the tangents [qubit, change].
        With `first` they are only by the `operators` from that entry of x on.
        """

    def anchored(self, point: Point, times: np.ndarray, goal: float) -> tuple[Kernel, np.ndarray]:
        """Return a kernel that is as accurate as can be near `point`, at these times alone.

        Also return an estimate of what its values still miss. Misses below `goal` do no harm.
        """

    def loose(self) -> Kernel:
        """Return the kernel without its anchor, for any times."""

    def extended(self, more: PauliSums) -> Kernel | None:
        """Return a kernel with further operators, whose slopes may be rough."""

    def gate_error_slopes(
        self, point: Point, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return some of `Lattice.pairs`, by number, and rough slopes by their depolarisation."""

    def work(self, point: Point, times: np.ndarray) -> float:
        """Return the cost of one column of `slopes`, in products of a sparse matrix's entries."""


def beat_factors(strings: Paulis, beats: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return [string, time]: the loss if each qubit's frequency is off by ± its beat in a shot.

    That holds if H has only Z terms.
    """
    across = beats[strings.codes >> 2] * (strings.codes & 1)
    return np.cos(across[..., None] * times).prod(axis=1)


def tangents_of(directions: np.ndarray) -> np.ndarray:
    """Return the `tangents` of pure states."""
    across = np.cross(directions, np.eye(3)[abs(directions).argmin(axis=-1)])
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    return np.stack([across, np.cross(directions, across), -directions], axis=-2)


def products_of_others(factors: np.ndarray) -> np.ndarray:
    """Return, for each entry along axis 1, the product of all the others. Some may be zero."""
    ones = np.ones_like(factors[:, :1])
    before = np.hstack([ones, factors[:, :-1]]).cumprod(axis=1)
    after = np.hstack([ones, factors[:, :0:-1]]).cumprod(axis=1)[:, ::-1]
    return before * after
