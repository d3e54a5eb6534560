"""Simulate few qubits at any time. Decay and mixed initial states enter to first order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._clock import check_time
from ..._operators.matrices import string_masks
from ..._operators.paulis import MATRICES, Paulis
from ..._operators.sums import PauliSums
from .amplitudes import Expectations, along, initial_kets, on_each_qubit
from .flow import Chunks, Flow
from .kernel import Generator, Point
from .pauli_equations import PauliEquations
from .windows import Lattice

_JUMPS = np.array([MATRICES[2], [[0, 1], [0, 0]], [[0, 0], [1, 0]]])  # Z, down and up.
# One for each radian of a qubit's motion, within these.
_FEWEST_JUMP_TIMES, _MOST_JUMP_TIMES = 5, 24
_DENSE_SPEED = 6  # Measured: dense products of complex entries are this much faster than sparse.
_SAME_RESPONSE = 0.15  # Radians. A smaller move changes it less than its own error.
_MOST_BORROWED_WORK = 5e8  # For slopes that only Pauli equations give: a few seconds in all.
_DEGENERATE = 1e-6  # Radians by which two levels part in the whole run.
_AT_ONCE = 2**21  # Amplitudes in one chunk of times or of operators.


@dataclass(frozen=True, eq=False)
class StateVectors:
    """A `Kernel`. It ignores decay and mixing until it is `anchored`.

    Attributes:
        response: [string, time, run, ·]: the change by each rate, then by each shortening.
        anchor: The x, the Bloch vectors and the times for which that was found.
    """

    generator: Generator
    strings: Paulis
    flow: Flow
    expectations: Expectations
    response: np.ndarray | None = None
    anchor: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, generator: Generator, strings: Paulis) -> StateVectors:
        return cls(generator, strings, _flow(generator), Expectations(strings))

    @property
    def operators(self) -> np.ndarray:
        return np.arange(len(self.generator.sums))

    @property
    def qubits(self) -> np.ndarray:
        return np.arange(self.generator.sums.num_qubits)

    def values(self, point: Point, times: np.ndarray) -> np.ndarray:
        pure = self._overlaps(point.x, initial_kets(point)[:, None], times)[..., 0]
        change, loss = self._losses(point, pure)
        return pure + change * -np.expm1(-loss) / loss

    def slopes(self, point: Point, times: np.ndarray, first: int | None = None) -> np.ndarray:
        kets, varied = initial_kets(point), range(first or 0, len(point.x))
        columns = [kets[:, None], np.zeros((len(kets), len(varied), kets.shape[1]))]
        if first is None:
            lengths = np.linalg.norm(point.bloch, axis=2)[..., None, None].clip(min=1e-9)
            columns.append(on_each_qubit(along(point.tangents[:, :, :2] / lengths) / 2, kets))
        found = self._overlaps(point.x, np.hstack(columns), times, varied)
        slopes, kept = found[..., 1:], np.exp(-self._losses(point, found[..., 0])[1])
        slopes *= 2
        if first is None:
            shape, width = slopes.shape[:3], len(self.qubits)
            response = np.zeros((*shape, 4 * width)) if self.response is None else self.response
            turns = slopes[..., len(varied) :].reshape(*shape, width, 2)
            starts = np.concatenate([turns, response[..., 3 * width :, None]], axis=4)
            parts = (
                slopes[..., : len(varied)],
                response[..., : 3 * width],
                starts.reshape(*shape, -1),
            )
            slopes = np.concatenate(parts, axis=3)
        slopes *= kept[..., None]
        return slopes

    def anchored(
        self, point: Point, times: np.ndarray, goal: float
    ) -> tuple[StateVectors, np.ndarray]:
        kets = initial_kets(point)
        pure = self._overlaps(point.x, kets[:, None], times)[..., 0]
        span, kernel = abs(times).max(), self
        here = point.x * span, point.bloch, times / (span or 1)
        if self.anchor is None or any(
            a.shape != b.shape or abs(a - b).max() > _SAME_RESPONSE
            for a, b in zip(self.anchor, here, strict=True)
        ):
            kernel = replace(self, response=self._response(point, times, kets, pure), anchor=here)
        change, loss = kernel._losses(point, pure)
        # The second order is summed as if all values decayed alike. Half of it counts as missed.
        return kernel, change * abs(loss) / 4

    def _response(
        self, point: Point, times: np.ndarray, kets: np.ndarray, pure: np.ndarray
    ) -> np.ndarray:
        across = point.tangents[:, :, :1]
        norms = np.linalg.norm(across, axis=3, keepdims=True)
        flipped = on_each_qubit(along(across / norms.clip(min=1e-300)), kets)
        mixing = self._diagonals(point.x, flipped, times) - pure[..., None]
        mixing *= norms[..., 0, 0] > 0
        return np.concatenate([self._decay(point.x, kets, times, pure), mixing / 2], axis=3)

    def loose(self) -> StateVectors:
        return replace(self, response=None, anchor=None)

    def extended(self, more: PauliSums) -> StateVectors:
        generator = self.generator.extended(more)
        return replace(self, generator=generator, flow=_flow(generator))

    def gate_error_slopes(
        self, point: Point, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        equations = PauliEquations.rough(
            self.generator, self.strings, Lattice(self.generator.sums.terms)
        )
        if equations is None or equations.work(point, times) > _MOST_BORROWED_WORK:
            return None
        return equations.gate_error_slopes(point, times)

    def work(self, point: Point, times: np.ndarray) -> float:
        runs = len(point.bloch)
        solving = min(self.flow.work(point.x, times, runs), self._spectral_work(times, runs, 1))
        return 2 * solving + self.flow.size * len(self.qubits) ** 2 * len(times) * runs

    def _losses(self, point: Point, pure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first-order change of the values, and the share of each state that is lost."""
        if self.response is None:
            return 0 * pure, np.full(pure.shape[1:], 1e-300)
        rates = np.broadcast_to(point.rates.ravel(), (len(point.bloch), point.rates.size))
        sizes = np.c_[rates, 1 - np.linalg.norm(point.bloch, axis=2)]
        change = np.einsum("strk,rk->str", self.response, sizes)
        loss = -np.sum(change * pure, axis=0) / np.sum(pure**2, axis=0).clip(min=1)
        return change, loss.clip(min=-1) + 1e-300

    def _decay(
        self, x: np.ndarray, kets: np.ndarray, times: np.ndarray, pure: np.ndarray
    ) -> np.ndarray:
        """Return the change by each rate, from one quantum jump at each of some times."""
        sums, width = self.generator.sums, len(self.qubits)
        speed = 2 * np.sqrt((x @ sums.matrix) ** 2 @ sums.terms.weights / width)
        gates = np.broadcast_to(_JUMPS, (kets.shape[1], width, *_JUMPS.shape))
        response = np.zeros((*pure.shape, 3, width))
        for side in (side for side in (1, -1) if (side * times > 0).any()):
            span = (side * times).max()
            count = int(np.clip(speed * span, _FEWEST_JUMP_TIMES, _MOST_JUMP_TIMES))
            edges = np.linspace(0, span, count + 1)
            nodes = edges[:-1] + span / count / 2
            if self.generator.layers is not None:
                whole = np.unique((edges / self.generator.period).round())
                middles = np.ceil(whole[:-1] + np.diff(whole) / 2)
                edges, nodes = whole * self.generator.period, middles * self.generator.period
            for numbers, states in self._solve(x, kets[:, None], side * nodes):
                for k, state in zip(numbers, states[:, :, 0], strict=True):
                    weights = np.minimum(side * times, edges[k + 1]) - edges[k]
                    later = np.flatnonzero(weights > 1e-12 * span)
                    jumped, rest = on_each_qubit(gates, state), times[later] - side * nodes[k]
                    change = self._after_jumps(x, np.hstack([state[:, None], jumped]), rest)
                    response[:, later] += weights[later, None, None, None] * change
        return response.reshape(*pure.shape, -1)

    def _after_jumps(self, x: np.ndarray, kets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return what decay adds in a unit of time, as [string, time, run, kind, qubit]."""
        found = np.empty((len(self.expectations), len(times), kets.shape[2], 3, len(self.qubits)))
        for numbers, states in self._solve(x, kets, times):
            by_state = _by_state(states)
            shape = (-1, len(numbers), kets.shape[2], len(self.qubits))
            values = self.expectations(by_state, by_state)
            pure = values[..., 0].reshape(*shape[:3], 1)
            z, down, up = (values[..., 1 + kind :: 3].reshape(shape) for kind in range(3))
            cross = self.expectations(by_state[..., :1], by_state[..., 1::3]).reshape(shape)
            kinds = [down - (pure - cross) / 2, (z - pure) / 2, (up - down - cross) / 2]
            found[:, numbers] = np.stack(kinds, axis=3)
        return found

    def _overlaps(
        self, x: np.ndarray, start: np.ndarray, times: np.ndarray, varied: range = range(0)
    ) -> np.ndarray:
        """Return Re ⟨column 0|P|each column⟩, as [string, time, run, column]."""
        found = np.empty((len(self.expectations), len(times), start.shape[2], start.shape[1]))
        for numbers, states in self._solve(x, start, times, varied):
            by_state = _by_state(states)
            values = self.expectations(by_state[..., :1], by_state)
            found[:, numbers] = values.reshape(len(found), len(numbers), *found.shape[2:])
        return found

    def _diagonals(self, x: np.ndarray, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Likewise, the values in each column."""
        size, columns, runs = start.shape
        found = self._overlaps(x, start.transpose(0, 2, 1).reshape(size, 1, -1), times)
        return found.reshape(len(found), len(times), runs, columns)

    def _solve(
        self, x: np.ndarray, start: np.ndarray, times: np.ndarray, varied: range = range(0)
    ) -> Chunks:
        columns = start[0].size
        spectral = self._spectral_work(times, columns, len(varied) + 4)
        if spectral < 1e6 or spectral < self.flow.work(x, times, columns):
            return _by_spectrum(self.flow, x, start, times, varied)
        # Only the values need double precision, which takes twice as long.
        kind = complex if start.shape[1] == 1 else np.complex64
        return self.flow.solve(x, start.astype(kind), times, varied=varied)

    def _spectral_work(self, times: np.ndarray, columns: int, products: int) -> float:
        if self.generator.layers is not None:
            return np.inf
        size = self.flow.size
        return size**2 * (products * size + len(times) * columns) / _DENSE_SPEED


def _by_spectrum(
    flow: Flow, x: np.ndarray, start: np.ndarray, times: np.ndarray, varied: range
) -> Chunks:
    """Do what `Flow.solve` does by one diagonalisation, at a cost that is the same for any time."""
    size, (columns, runs) = flow.size, start.shape[1:]
    hamiltonian = np.zeros((size, size), complex)
    np.add.at(hamiltonian, (flow.rows, flow.columns), 1j * flow.entries * x[flow.owners])
    energies, levels = np.linalg.eigh(hamiltonian if hamiltonian.imag.any() else hamiltonian.real)
    back = levels.conj().T
    start = (back @ start.reshape(size, -1)).reshape(start.shape)
    gaps = energies[:, None] - energies
    close = abs(gaps) * abs(times).max() < _DEGENERATE
    step, group = max(_AT_ONCE // start.size, 1), max(_AT_ONCE // size**2, 1)
    for numbers in np.split(np.arange(len(times)), range(step, len(times), step)):
        phases = np.exp(-1j * energies[:, None] * times[numbers])[:, :, None, None]
        states = phases * start[:, None]
        for k in range(0, len(varied), group):
            check_time()
            chunk = varied[k : k + group]
            moved = flow.sources(np.ones(len(x)), chunk, len(chunk), 0) @ levels
            terms = (back @ moved.reshape(size, -1)).reshape(size, len(chunk), size)
            # First-order perturbation theory: close levels gain a phase, and the others mix.
            mixing = (terms * (1j * ~close / np.where(close, 1, gaps))[:, None]).reshape(-1, size)
            growth = (terms * close[:, None]).reshape(-1, size) @ start[:, 0]
            growth = growth.reshape(size, 1, -1, runs)
            offset = (mixing @ start[:, 0]).reshape(growth.shape)
            mixed = (mixing @ states[:, :, 0].reshape(size, -1)).reshape(size, len(chunk), -1, runs)
            states[:, :, 1 + k : 1 + k + len(chunk)] += phases * (
                offset + times[numbers, None, None] * growth
            ) - mixed.swapaxes(1, 2)
        states = (levels @ states.reshape(size, -1)).reshape(size, -1, columns, runs)
        yield numbers, states.swapaxes(0, 1)


def _flow(generator: Generator) -> Flow:
    sums = generator.sums
    flips, phases, factors = string_masks(sums.terms[sums.matrix.indices], sums.matrix.data)
    indices = np.arange(2**sums.num_qubits, dtype=np.int32)
    odd = np.bitwise_count(indices & phases[:, None]) & 1
    return Flow(
        len(indices),
        (indices ^ flips[:, None]).ravel(),
        np.tile(indices, len(flips)),
        (-1j * factors[:, None] * (1.0 - 2 * odd)).ravel(),
        sums.owners.repeat(len(indices)),
        len(sums),
        generator.layers,
        generator.period,
    )


def _by_state(states: np.ndarray) -> np.ndarray:
    """Turn [time, amplitude, column, run] into [amplitude, time and run, column]."""
    return states.transpose(1, 0, 3, 2).reshape(states.shape[1], -1, states.shape[2])
