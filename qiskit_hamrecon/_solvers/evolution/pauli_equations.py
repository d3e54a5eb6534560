"""Simulate open or wide systems by the linear equations that link the values of Pauli strings.

d⟨P⟩/dt = ⟨i[H, P]⟩ + decay. The wanted strings lead to others, and those to more. Where that ends
by itself, as for few qubits or an idle chip, the equations are exact. Else strings beyond a width
are taken as zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._clock import check_time
from ..._operators.paulis import Paulis
from ..._operators.sums import PauliSums
from .amplitudes import Expectations, initial_kets
from .flow import Flow
from .kernel import Generator, Point, products_of_others
from .windows import Lattice, Window

MOST_WITH_SLOPES = 6000  # Strings. Each derivative is a further copy of them all.
_ROUGH_WIDTHS = (4, 3)


@dataclass(frozen=True, eq=False)
class PauliEquations:
    """A `Kernel`.

    Attributes:
        width: The most qubits that a string may span; None if the equations are exact.
        letters: [string of the equations, one of `qubits`].
        wanted: The places of the `strings` among those.
    """

    generator: Generator
    strings: Paulis
    lattice: Lattice
    width: int | None
    operators: np.ndarray
    qubits: np.ndarray
    letters: np.ndarray
    wanted: np.ndarray
    flow: Flow

    @classmethod
    def of(
        cls,
        generator: Generator,
        strings: Paulis,
        lattice: Lattice,
        width: int | None = None,
        most: int = MOST_WITH_SLOPES,
    ) -> PauliEquations | None:
        """Return None if that takes over `most` strings or, without a `width`, does not end."""
        if (window := lattice.window(strings, width)) is None:
            return None
        sums = generator.sums
        near = np.flatnonzero(sums.terms.touching(window.qubits.tolist()))
        seeds, terms = window.encoded(strings), window.encoded(sums.terms[near])
        inside = sums.terms[near].within(window.qubits.tolist())
        if (codes := _closure(seeds, terms, inside, window, most)) is None:
            return None

        rows, term = np.nonzero(_anticommute(codes, terms) & inside)
        columns, found = _places(codes, codes[rows] ^ terms[term])
        rows, columns, term = rows[found], columns[found], term[found]
        uses = sums.matrix.T.tocsr()[near[term]].tocoo()
        operators, owners = np.unique(uses.col, return_inverse=True)
        entries = uses.data * _commutator_factors(terms[term], codes[rows])[uses.row]
        letters = window.letters(codes)
        used = np.flatnonzero(letters.any(axis=0))
        parts: list[tuple[np.ndarray, ...]] = [(rows[uses.row], columns[uses.row], entries, owners)]
        parts += _decay_entries(codes, letters[:, used], used, len(operators))
        kinds = zip(zip(*parts, strict=True), (np.int32, np.int32, float, np.int32), strict=True)
        i, j, sizes, k = (np.concatenate(group, dtype=kind) for group, kind in kinds)
        layers = None if generator.layers is None else generator.layers[:, operators]
        flow = Flow(len(codes), i, j, sizes, k, len(operators), layers, generator.period)
        qubits, wanted = window.qubits[used], np.searchsorted(codes, seeds)
        return cls(
            generator, strings, lattice, width, operators, qubits, letters[:, used], wanted, flow
        )

    @classmethod
    def rough(
        cls, generator: Generator, strings: Paulis, lattice: Lattice, may_close: bool = True
    ) -> PauliEquations | None:
        """Return the widest equations that are small enough for slopes."""
        widths = (None, *_ROUGH_WIDTHS) if may_close else _ROUGH_WIDTHS
        return next(
            filter(None, (cls.of(generator, strings, lattice, size) for size in widths)), None
        )

    def values(self, point: Point, times: np.ndarray, single: bool = False) -> np.ndarray:
        start = self._initial(point)[:, None].astype(np.float32 if single else float)
        return self._solved(point, start, times, range(0))[..., 0]

    def slopes(self, point: Point, times: np.ndarray, first: int | None = None) -> np.ndarray:
        count, initial = len(self.operators), self._initial(point)
        varied = range(count + 3 * len(self.qubits))
        if first is not None:
            varied = range(int(np.searchsorted(self.operators, first)), count)
        columns = [initial[:, None], np.zeros((len(initial), len(varied), initial.shape[1]))]
        if first is None:
            columns.append(self._initial_slopes(point))
        # Truncated equations are too rough for double precision, which takes twice as long.
        start = np.hstack(columns, dtype=np.float32 if self.width else float)
        return self._solved(point, start, times, varied)[..., 1:]

    def anchored(
        self, point: Point, times: np.ndarray, goal: float
    ) -> tuple[PauliEquations, np.ndarray]:
        return self, np.zeros((len(self.strings), len(times), len(point.bloch)))

    def loose(self) -> PauliEquations:
        return self

    def extended(self, more: PauliSums) -> PauliEquations | None:
        return self.rough(self.generator.extended(more), self.strings, self.lattice, not self.width)

    def gate_error_slopes(self, point: Point, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A pair that depolarises damps all the strings that touch it alike."""
        acts = np.zeros((len(self.letters), self.strings.num_qubits), bool)
        acts[:, self.qubits] = self.letters > 0
        pairs = np.flatnonzero(np.isin(self.lattice.pairs, self.qubits).any(axis=1))
        rows, owners = np.nonzero(acts[:, self.lattice.pairs[pairs]].any(axis=2))
        flow, theta = self.flow, self._theta(point)
        flow = replace(
            flow,
            rows=np.r_[flow.rows, rows],
            columns=np.r_[flow.columns, rows],
            entries=np.r_[flow.entries, -np.ones(len(rows))],
            owners=np.r_[flow.owners, len(theta) + owners],
        )
        start = np.pad(self._initial(point)[:, None], ((0, 0), (0, len(pairs)), (0, 0)))
        varied = range(len(theta), len(theta) + len(pairs))
        found = replace(self, flow=flow)._solved(point, start.astype(np.float32), times, varied)
        return pairs, found[..., 1:]

    def work(self, point: Point, times: np.ndarray) -> float:
        return self.flow.work(self._theta(point), times, len(point.bloch))

    def _theta(self, point: Point) -> np.ndarray:
        return np.r_[point.x[self.operators], point.rates[:, self.qubits].ravel()]

    def _solved(
        self, point: Point, start: np.ndarray, times: np.ndarray, varied: range
    ) -> np.ndarray:
        found = np.empty((len(self.wanted), len(times), start.shape[2], start.shape[1]))
        theta = self._theta(point)
        theta = np.pad(theta, (0, max(varied.stop - len(theta), 0)))
        for numbers, solution in self.flow.solve(theta, start, times, self.wanted, varied):
            found[:, numbers] = solution.transpose(1, 0, 3, 2)
        return found

    def _initial(self, point: Point) -> np.ndarray:
        values = np.ones((len(self.letters), len(point.bloch)))
        for letters, table in zip(self.letters.T, self._tables(point), strict=True):
            values *= table[letters]
        if entangled := [run for run, vector in enumerate(point.vectors) if vector is not None]:
            strings = Paulis.from_letters(self.letters).moved(self.qubits, self.strings.num_qubits)
            kets = initial_kets(point)[:, entangled, None]
            values[:, entangled] = Expectations(strings)(kets, kets)[..., 0]
        return values

    def _initial_slopes(self, point: Point) -> np.ndarray:
        places = np.arange(len(self.qubits))
        others = products_of_others(self._tables(point)[places, self.letters])
        tangents = np.pad(point.tangents[:, self.qubits], ((0, 0), (0, 0), (0, 0), (1, 0)))
        slopes = tangents.transpose(1, 3, 2, 0)[places, self.letters] * others[:, :, None]
        return slopes.reshape(len(self.letters), -1, len(point.bloch))

    def _tables(self, point: Point) -> np.ndarray:
        """Return the initial values by [qubit, letter, run]."""
        bloch = point.bloch[:, self.qubits].transpose(1, 2, 0)
        return np.hstack([np.ones_like(bloch[:, :1]), bloch])


# Within a window, a string is one number: its X bits, and its Z bits 32 places higher.
_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)


def _closure(
    seeds: np.ndarray, terms: np.ndarray, inside: np.ndarray, window: Window, most: int
) -> np.ndarray | None:
    codes = fresh = np.unique(seeds)
    singles = np.uint64(1) << np.arange(len(window.qubits), dtype=np.uint64)
    while len(fresh):
        check_time()
        strings, term = np.nonzero(_anticommute(fresh, terms))
        if window.width is None and not inside[term].all():
            return None
        relaxing, qubit = np.nonzero(((fresh >> _HALF) & ~fresh)[:, None] & singles)
        moved = (fresh[strings] ^ terms[term])[inside[term]]
        found = np.sort(np.r_[moved, fresh[relaxing] ^ (singles[qubit] << _HALF)])
        found = found[np.r_[True, found[1:] != found[:-1]][: len(found)]]
        fresh = found[window.admits((found | found >> _HALF) & _LOW) & ~_places(codes, found)[1]]
        codes = np.sort(np.r_[codes, fresh])
        if len(codes) > most:
            return None
    return codes


def _anticommute(codes: np.ndarray, terms: np.ndarray) -> np.ndarray:
    swapped = terms >> _HALF | terms << _HALF
    return (np.bitwise_count(codes[:, None] & swapped) & 1).astype(bool)


def _places(codes: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = np.searchsorted(codes, wanted).clip(max=len(codes) - 1)
    return places, codes[places] == wanted


def _commutator_factors(terms: np.ndarray, strings: np.ndarray) -> np.ndarray:
    """Return the ±2 in i[T, P] = ±2 Q, from P = i^(number of Y) X^x Z^z."""

    def overlap(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.bitwise_count(left >> _HALF & right).astype(int)

    products = terms ^ strings
    power = overlap(terms, terms) + overlap(strings, strings) - overlap(products, products)
    return np.where((power + 2 * overlap(terms, strings) + 1) % 4, -2.0, 2.0)


def _decay_entries(
    codes: np.ndarray, letters: np.ndarray, bits: np.ndarray, first: int
) -> list[tuple[np.ndarray, ...]]:
    """Return rows, columns, entries and owners for the `RATES`, whose θ begin at `first`."""
    across, along = np.nonzero(letters & 1), np.nonzero(letters == 2)
    without = codes[along[0]] ^ (np.uint64(1) << (bits[along[1]].astype(np.uint64) + _HALF))
    shorter = np.searchsorted(codes, without)
    return [
        (rows, columns, np.full(len(rows), entry), first + kind * len(bits) + qubits)
        for (rows, qubits), columns, entry, kind in (
            (across, across[0], -0.5, 0),
            (along, along[0], -1.0, 0),
            (along, shorter, 1.0, 0),
            (across, across[0], -1.0, 1),
            (along, shorter, -1.0, 2),
        )
    ]
