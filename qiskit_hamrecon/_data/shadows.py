"""Outcomes in many random settings, as in classical shadows and randomised measurements.

A setting measures each qubit q along a unit vector n_q. The product of the outcomes ±1 on a support
S then has the mean Σ_P ⟨P⟩ Π_q n_q[P_q], over the 3^|S| strings P on S. That is fitted by least
squares, support by support. In Pauli bases it gives the mean over the shots that match P.

On average this is the estimator of Huang, Kueng and Preskill (Nature Physics 16, 1050), less the
noise from which settings happened to be drawn. Its errors come from the shots, and grow if the
settings scatter by more than their shots explain.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from .._operators.paulis import LETTERS, Paulis
from .._operators.sums import PauliSums
from .counts import BasisCounts, with_least_scatter
from .observations import Observations
from .readout import Readout

_LONGEST_TILTED = 5  # In qubits. Along general axes, a support costs 9^length for each setting.
# Covariances are kept within blocks of neighbouring supports: as large as this work allows, in
# products of two shots' residuals, which take about a second; and of at least this many supports.
_SPARSE_WORK, _DENSE_WORK, _SMALLEST_BLOCK = 3e8, 5e10, 8
_FEWEST_SPARE_SETTINGS = 10  # Statistics: fewer do not measure a variance to within half.
_ROWS_AT_ONCE = 16_384


@dataclass(frozen=True, eq=False)
class Shadows:
    """`bits[s, k, q]` is shot k of qubit q in setting s.

    `axes[s, q]` is the index of a letter, or a unit vector with the components X, Z, Y.
    """

    axes: np.ndarray
    bits: np.ndarray
    readout: Readout | None = None

    @property
    def num_qubits(self) -> int:
        return self.bits.shape[2]

    def on(self, qubits: np.ndarray, readout: Readout | None) -> Shadows:
        return Shadows(self.axes[:, qubits], self.bits[:, :, qubits], readout)


@dataclass(frozen=True, eq=False)
class _Fit:
    """One support's strings. `gains`, a row for each setting, weigh its shots into their values."""

    inside: np.ndarray
    qubits: np.ndarray
    gains: Any
    shots: np.ndarray
    design: Any
    inverse: Any


class Pool:
    """All the shots of several batches, one distinct outcome a row."""

    def __init__(self, batches: Sequence[BasisCounts | Shadows]) -> None:
        axes, bits, counts, sizes = [], [], [], []
        for batch in batches:
            if isinstance(batch, Shadows):
                axes.append(batch.axes)
                bits.append(batch.bits.reshape(-1, batch.num_qubits))
                counts.append(np.ones(len(bits[-1])))
                sizes += [batch.bits.shape[1]] * len(batch.bits)
            else:
                letters = list(map(LETTERS.index, reversed(batch.label)))
                axes.append(np.array([letters] * max(len(batch.twirls), 1), np.uint8))
                bits.append(batch.bits)
                counts.append(batch.counts)
                sizes += batch.twirls or [len(batch.counts)]
        self._tilted = any(part.ndim == 3 for part in axes)
        if self._tilted:
            axes = [part if part.ndim == 3 else np.eye(4)[part, 1:] for part in axes]
        # Qubits come first, so that a support's rows lie together in memory.
        self._axes = np.ascontiguousarray(np.concatenate(axes).swapaxes(0, 1))
        self._bits, self._counts = np.concatenate(bits).T.copy(), np.concatenate(counts)
        self._setting = np.repeat(np.arange(len(sizes)), sizes)
        self._shots = np.bincount(self._setting, self._counts)
        self._readouts = list(dict.fromkeys(batch.readout for batch in batches))
        kinds = [self._readouts.index(batch.readout) for batch in batches]
        self._readout_of = np.repeat(kinds, list(map(len, counts)))

    def covers(self, paulis: Paulis) -> np.ndarray:
        found = np.zeros(len(paulis), bool)
        for fit in self._fits(paulis):
            found[fit.inside] = fit.shots > 0
        return found

    def estimate(self, paulis: Paulis, mitigate: bool) -> Observations:
        values, shots = np.zeros((2, len(paulis)))
        blocks: list[tuple[np.ndarray, Any]] = []
        drifts = {r: 0 for r in self._readouts if mitigate and r is not None and r.stds.any()}
        size, pending = self._block_size(paulis), []
        for fit in self._fits(paulis):
            signs = self._signs(fit.qubits, mitigate)
            products = signs.prod(axis=0)
            totals = self._by_setting(products)
            values[fit.inside], shots[fit.inside] = totals @ fit.gains, fit.shots
            means = fit.design @ (fit.inverse @ (totals @ fit.design))
            residuals = products - means[self._setting]
            weights = np.sqrt(self._counts * self._overdispersion(fit, residuals))
            pending.append((fit, residuals * weights))
            if len(pending) == size:
                blocks, pending = [*blocks, self._scatter(pending)], []
            for readout in drifts:
                calibrated = products * (self._readout_of == self._readouts.index(readout))
                partial = np.zeros((len(fit.inside), paulis.codes.shape[1]))
                for slot, sign in enumerate(signs):
                    partial[:, slot] = self._by_setting(calibrated / sign) @ fit.gains
                whole = self._by_setting(calibrated) @ fit.gains
                drifts[readout] += readout.drift(paulis, fit.inside, whole, partial)
        blocks += [self._scatter(pending)] if pending else []
        order = np.argsort(np.concatenate([inside for inside, _ in blocks]))
        scatter = sparse.csr_array(sparse.block_diag([block for _, block in blocks], format="csr"))
        # Residuals are smaller than errors, by the share of the shots that went into the fit.
        unbiased = sparse.diags_array(np.sqrt(shots / np.maximum(shots - 1, 1)))
        covariance = with_least_scatter(unbiased @ scatter[order][:, order] @ unbiased, shots)
        return Observations(
            PauliSums.of_paulis(paulis),
            values,
            sparse.csr_array(covariance),
            int(np.median(self._shots)),
            sparse.csr_array(sparse.hstack(list(drifts.values()))) if drifts else None,
            mitigate and None not in self._readouts,
            float(self._shots.sum()),
            shots,
        )

    def _fits(self, paulis: Paulis) -> Iterator[_Fit]:
        """Yield the supports in the order of their qubits."""
        groups = paulis.support_groups()
        ends = np.cumsum(np.bincount(groups))
        for inside in np.split(np.argsort(groups, kind="stable"), ends)[:-1]:
            qubits = paulis.codes[inside[0], : paulis.weights[inside[0]]] >> 2
            letters = paulis.codes[inside, : len(qubits)] & 3
            if not self._tilted:
                yield self._matching(inside, qubits, letters)
            elif len(qubits) <= _LONGEST_TILTED:
                yield self._regression(inside, qubits, letters)

    def _matching(self, inside: np.ndarray, qubits: np.ndarray, letters: np.ndarray) -> _Fit:
        # Sums that wrap round are distinct up to 32 qubits, and beyond collide by a chance of 2⁻⁶⁴.
        codes = np.random.default_rng(0).integers(2**64, size=len(qubits), dtype=np.uint64)
        codes[:32] = np.uint64(4) ** np.arange(min(len(qubits), 32), dtype=np.uint64)
        wanted, seen = letters.astype(np.uint64) @ codes, np.zeros(len(self._shots), np.uint64)
        for qubit, code in zip(qubits, codes, strict=True):
            seen += self._axes[qubit] * code
        order = np.argsort(wanted)
        columns = order[np.searchsorted(wanted[order], seen).clip(max=len(order) - 1)]
        hit = wanted[columns] == seen
        shots = np.bincount(columns[hit], self._shots[hit], len(inside))
        entries = (np.ones(np.count_nonzero(hit)), columns[hit], np.r_[0, np.cumsum(hit)])
        design = sparse.csr_array(entries, shape=(len(hit), len(inside)))
        inverse = sparse.diags_array(1 / np.maximum(shots, 1))
        return _Fit(inside, qubits, design @ inverse, shots, design, inverse)

    def _regression(self, inside: np.ndarray, qubits: np.ndarray, letters: np.ndarray) -> _Fit:
        def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (left[:, :, None] * right[:, None]).reshape(len(left), -1)

        design = reduce(outer, self._axes[qubits])
        gram = design.T @ (design * self._shots[:, None])
        inverse = np.linalg.pinv(gram, rtol=1e-10, hermitian=True)
        columns = (letters - 1) @ 3 ** np.arange(len(qubits))[::-1]
        fixed = abs((inverse @ gram).diagonal()[columns] - 1) < 1e-6
        shots = fixed / np.maximum(inverse.diagonal()[columns], 1e-300)
        # With less than one shot's worth, a value is known no better than from its range.
        return _Fit(
            inside, qubits, design @ inverse[:, columns], shots * (shots > 0.999), design, inverse
        )

    def _signs(self, qubits: np.ndarray, mitigate: bool) -> np.ndarray:
        signs = 1.0 - 2 * self._bits[qubits]
        for kind, readout in enumerate(self._readouts if mitigate else ()):
            if readout is not None:
                offsets, contrasts = readout.offsets[qubits, None], readout.contrasts[qubits, None]
                corrected = (signs - offsets) / contrasts
                signs = np.where(self._readout_of == kind, corrected, signs)
        return signs

    def _by_setting(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(self._setting, self._counts * rows)

    def _overdispersion(self, fit: _Fit, residuals: np.ndarray) -> float:
        """Return by how much the settings scatter beyond their shots, as from drift."""
        used = abs(fit.design).sum(axis=1) > 0
        spare = np.count_nonzero(used) - fit.design.shape[1]
        if spare < _FEWEST_SPARE_SETTINGS or len(self._shots) == self._shots.sum():
            return 1.0
        between = np.sum((self._by_setting(residuals) ** 2 / self._shots)[used]) / spare
        within = self._by_setting(residuals**2)[used].sum() / (
            self._shots[used].sum() - fit.design.shape[1]
        )
        return max(1.0, float(between / (within + 1e-300)))

    def _block_size(self, paulis: Paulis) -> int:
        supports = int(paulis.support_groups().max()) + 1
        work = _DENSE_WORK * (supports / len(paulis)) ** 2 if self._tilted else _SPARSE_WORK
        return max(_SMALLEST_BLOCK, int(work / (supports * len(self._counts))))

    def _scatter(self, parts: Sequence[tuple[_Fit, np.ndarray]]) -> tuple[np.ndarray, Any]:
        """Return the strings of some supports, and their covariance from each shot's residuals."""
        total: Any = 0
        for start in range(0, len(self._counts), _ROWS_AT_ONCE):
            span = slice(start, start + _ROWS_AT_ONCE)
            moves = [
                fit.gains[self._setting[span]] * residuals[span, None] for fit, residuals in parts
            ]
            joined = np.hstack(moves) if self._tilted else sparse.hstack(moves, format="csr")
            total = total + joined.T @ joined
        return np.concatenate([fit.inside for fit, _ in parts]), sparse.coo_array(total)
