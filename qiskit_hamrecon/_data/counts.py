"""Raw outcomes in Pauli bases, from which any covered Pauli string can be estimated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse

from .._operators.paulis import LETTERS, Paulis
from .._operators.shot_noise import least_error
from .._operators.sums import PauliSums
from .observations import Observations
from .readout import Readout
from .twirls import scatter_between

# Covariances within a basis are quadratic in its strings. Beyond this many in all, they are kept
# only within blocks of neighbouring strings, of at least the second size.
_MOST_COVARIANCES, _SMALLEST_BLOCK = 2e7, 256
_OUTCOMES_AT_ONCE = 4096
_FEW_SHOTS = 50  # Statistics: the scatter about the mean of fewer shots is over 2% too small.


@dataclass(frozen=True, eq=False)
class BasisCounts:
    """The outcomes in one basis: `bits[k, q]` of qubit q was seen `counts[k]` times.

    If the shots were twirled, `twirls` holds the number of rows of each twirl, in order.
    """

    label: str
    bits: np.ndarray
    counts: np.ndarray
    readout: Readout | None = None
    twirls: tuple[int, ...] = ()

    @classmethod
    def of_twirls(cls, parts: Sequence[BasisCounts]) -> BasisCounts:
        bits, counts = np.vstack([p.bits for p in parts]), np.hstack([p.counts for p in parts])
        sizes = tuple(len(part.counts) for part in parts) if len(parts) > 1 else ()
        return replace(parts[0], bits=bits, counts=counts, twirls=sizes)

    def by_twirl(self) -> list[BasisCounts]:
        ends = np.cumsum(self.twirls[:-1], dtype=int)
        rows = zip(np.split(self.bits, ends), np.split(self.counts, ends), strict=True)
        return [BasisCounts(self.label, bits, counts, self.readout) for bits, counts in rows]

    def ones_by_twirl(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of 1s by [twirl, qubit], and the shots of each twirl."""
        starts = np.cumsum([0, *self.twirls[:-1]])
        ones = np.add.reduceat(self.counts[:, None] * self.bits, starts)
        return ones, np.add.reduceat(self.counts, starts)

    @property
    def num_qubits(self) -> int:
        return len(self.label)

    def on(self, qubits: np.ndarray, readout: Readout | None) -> BasisCounts:
        label = "".join(self.label[-1 - qubit] for qubit in qubits[::-1])
        return replace(self, label=label, bits=self.bits[:, qubits], readout=readout)

    def covers(self, paulis: Paulis) -> np.ndarray:
        letters = np.array([LETTERS.index(letter) for letter in reversed(self.label)])
        return paulis.measured_by(letters)

    def sums(
        self, paulis: Paulis, readout: Readout | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Add up, over all shots, what each shot says of some covered strings.

        Returns:
            The sum for each string, for each product of two, and, given a `readout`, for each
            string with the letter of one slot of its `codes` left out.
        """
        first, second = np.zeros(len(paulis)), np.zeros((len(paulis), len(paulis)))
        partial = np.zeros(paulis.codes.shape)
        for start in range(0, len(self.counts), _OUTCOMES_AT_ONCE):
            span = slice(start, start + _OUTCOMES_AT_ONCE)
            signs, counts = 1.0 - 2 * self.bits[span], self.counts[span]
            if readout is not None:
                signs = (signs - readout.offsets) / readout.contrasts
            factors = [np.where(codes > 0, signs[:, codes >> 2], 1) for codes in paulis.codes.T]
            products = reduce(np.multiply, factors)
            first += counts @ products
            weighted = np.sqrt(counts)[:, None] * products
            second += weighted.T @ weighted
            if readout is not None:
                partial += np.transpose([counts @ (products / factor) for factor in factors])
        return first, second, partial

    def as_dict(self) -> dict[str, int]:
        pooled = Counter[str]()
        for outcome, count in zip(bit_strings(self.bits), self.counts, strict=True):
            pooled[outcome] += int(count)
        return dict(pooled)


def bit_strings(bits: np.ndarray) -> Iterator[str]:
    """Write each row of [shot, qubit] as Qiskit does, with qubit 0 rightmost."""
    return (row.tobytes().decode() for row in (bits[:, ::-1] + ord("0")).astype(np.uint8))


def estimate(bases: Sequence[BasisCounts], paulis: Paulis, mitigate: bool) -> Observations:
    """Pool all the bases that cover each string. Shots within a basis correlate its strings.

    To `mitigate` is to undo each basis's readout, shot by shot. The error of that calibration then
    correlates all the strings that share a qubit.
    """
    size, order = len(paulis), np.argsort(paulis.codes[:, 0], kind="stable")
    members = [order[basis.covers(paulis)[order]] for basis in bases]
    block = max(_SMALLEST_BLOCK, int(_MOST_COVARIANCES / max(sum(map(len, members)), 1)))
    blocks = [
        (basis, strings[k : k + block])
        for basis, strings in zip(bases, members, strict=True)
        for k in range(0, len(strings), block)
    ]
    squares = _Squares([inside for _, inside in blocks], size)
    totals, shots, beyond_shots = (np.zeros(size) for _ in range(3))
    firsts = []
    drifts: dict[Readout, sparse.csr_array] = {}
    for k, (basis, inside) in enumerate(blocks):
        readout = basis.readout if mitigate else None
        first, squares[k][:], partial, between = _added_up(basis, paulis[inside], readout)
        beyond_shots[inside] += between
        totals[inside] += first
        shots[inside] += basis.counts.sum()
        firsts.append(first)
        if readout is not None and readout.stds.any():
            drift = readout.drift(paulis, inside, first, partial)
            drifts[readout] = drifts[readout] + drift if readout in drifts else drift
    for k, ((basis, inside), first) in enumerate(zip(blocks, firsts, strict=True)):
        count = basis.counts.sum()
        means = first / count if count >= _FEW_SHOTS else totals[inside] / shots[inside]
        squares[k][:] -= np.outer(means, first) + np.outer(first - count * means, means)
    # Each step copies hundreds of megabytes for a wide state, so none keeps its input alive.
    scatter, scale = squares.total(), sparse.diags_array(1 / shots)
    del squares
    scatter = with_least_scatter(scatter)
    scatter = scatter + sparse.diags_array(beyond_shots)
    scatter = scale @ scatter
    return Observations(
        PauliSums.of_paulis(paulis),
        totals / shots,
        sparse.csr_array(scatter @ scale),
        int(np.median([basis.counts.sum() for basis in bases])),
        sparse.csr_array(scale @ sparse.hstack(list(drifts.values()))) if drifts else None,
        mitigate and all(basis.readout for basis in bases),
        float(sum(basis.counts.sum() for basis in bases)),
        shots,
    )


class _Squares:
    """Dense square blocks, each on some of `size` strings, kept as the rows of a sparse matrix."""

    def __init__(self, members: Sequence[np.ndarray], size: int) -> None:
        self._members, self._size = members, size
        self._starts = np.cumsum([0, *(len(inside) ** 2 for inside in members)])
        self._entries = np.empty(self._starts[-1])

    def __getitem__(self, k: int) -> np.ndarray:
        """Return a view of block k."""
        entries = self._entries[self._starts[k] : self._starts[k + 1]]
        return entries.reshape(len(self._members[k]), -1)

    def total(self) -> sparse.csr_array:
        """Add up the blocks, each in the rows and columns of its strings."""
        kind = sparse.get_index_dtype(maxval=max(len(self._entries), self._size))
        members = [inside.astype(kind) for inside in self._members]
        strings, lengths = np.concatenate(members), list(map(len, members))
        columns = np.concatenate([np.tile(inside, len(inside)) for inside in members])
        starts = np.r_[0, np.repeat(lengths, lengths)].cumsum(dtype=kind)
        shape, each = (len(strings), self._size), np.arange(len(strings) + 1, dtype=kind)
        owners = sparse.csr_array((np.ones(len(strings)), strings, each), shape).T.tocsr()
        return owners @ sparse.csr_array((self._entries, columns, starts), shape)


def _added_up(
    basis: BasisCounts, paulis: Paulis, readout: Readout | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | float]:
    """Return the `sums`, and the variance that twirls add to the first of them."""
    first, second, partial = basis.sums(paulis, readout)
    if not basis.twirls:
        return first, second, partial, 0.0
    twirls = basis.by_twirl()
    totals = np.array([twirl.sums(paulis, readout)[0] for twirl in twirls])
    between = scatter_between(totals, np.array([twirl.counts.sum() for twirl in twirls]))
    within = second.diagonal() - first**2 / basis.counts.sum()
    return first, second, partial, (between - within).clip(min=0)


def with_least_scatter(scatter: sparse.csr_array, shots: np.ndarray | int = 1) -> sparse.csr_array:
    """Raise variances to the `least_error`: those of means over `shots`, or by default of sums."""
    return scatter + sparse.diags_array(np.maximum(0, least_error(shots) ** 2 - scatter.diagonal()))
