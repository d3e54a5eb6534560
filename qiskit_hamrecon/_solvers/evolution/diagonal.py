"""Product states under Z and ZZ terms, with decay, in closed form at any time and width.

Write each X and Y through σ± = X ± iY. A string of those turns at the rate 2 Σ ±h of its own
fields, and gives each other qubit the frequency w = 2 Σ ±J. Such a qubit multiplies the value by u,
or by z if the string has a Z there, where

    u′ = i w z,    z′ = i w u − z / T1 + (1 / T1 − heating) u,    u(0) = 1,    z(0) = ⟨Z⟩.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._clock import check_time
from ..._operators.paulis import LETTERS, Paulis
from ..._operators.sums import PauliSums
from .kernel import Generator, Point, products_of_others

_Z = LETTERS.index("Z")
_NUDGE = 1e-5  # For central differences, which then keep about seven digits.
_LEAST_ROOT = 1e-4  # Below this, sinh(λt) / λ would cancel to noise; it is t to eight digits.


@dataclass(frozen=True, eq=False)
class Diagonal:
    """A `Kernel`. Each string is a sum of products, and the arrays are [product, factor].

    Attributes:
        shares: [string, product].
        places: Each factor's qubit, among the `qubits`.
        signs: ±1 for σ±, and 0 for the others.
        reads_z: Marks the factors at which the string has a Z.
        frequencies: How each factor's frequency depends on the `operators`, on a last axis.
    """

    operators: np.ndarray
    qubits: np.ndarray
    shares: np.ndarray
    places: np.ndarray
    signs: np.ndarray
    reads_z: np.ndarray
    frequencies: np.ndarray

    @classmethod
    def of(cls, generator: Generator, strings: Paulis) -> Diagonal:
        """Every term of the `generator` must be a Z or a ZZ."""
        sums, letters = generator.sums, strings.letters()
        near = np.flatnonzero(
            sums.terms.touching(np.flatnonzero((letters & 1).any(axis=0)).tolist())
        )
        acts = sums.terms[near].letters() > 0
        qubits = np.flatnonzero(letters.any(axis=0) | acts.any(axis=0))
        letters, acts, alone = letters[:, qubits], acts[:, qubits], acts.sum(axis=1) == 1
        owners, shares, signs = [], [], []
        for number, string in enumerate(letters):
            across = np.flatnonzero(string & 1)
            # The products come in conjugate pairs, so the first sign is always +.
            for chosen in product((1, -1), repeat=max(len(across) - 1, 0)):
                signs.append(np.bincount(across, (1, *chosen)[: len(across)], len(qubits)))
                factors = np.where(string[across] == 1, 1, -1j * signs[-1][across])
                shares.append(factors.prod() / 2 ** len(chosen))
                owners.append(number)
        turning = np.array(signs)
        felt = acts.T & ((turning != 0)[..., None] == alone)
        rates = 2 * (turning @ acts.T)[:, None] * felt @ sums.matrix[:, near].T.toarray()
        operators = np.flatnonzero(rates.any(axis=(0, 1)))
        matters = rates.any(axis=2) | (letters[owners] > 0)
        places = np.argsort(~matters, axis=1, kind="stable")[:, : matters.sum(axis=1).max()]
        cells = np.arange(len(owners))[:, None], places
        return cls(
            operators,
            qubits,
            (np.arange(len(letters))[:, None] == owners) * np.array(shares),
            places,
            turning[cells],
            letters[owners][cells] == _Z,
            rates[cells][..., operators],
        )

    def values(self, point: Point, times: np.ndarray) -> np.ndarray:
        check_time()
        factors = self._responses(self._arguments(point), times) @ self._initial(point)
        return np.tensordot(self.shares, factors.prod(axis=1), 1).real

    def slopes(self, point: Point, times: np.ndarray, first: int | None = None) -> np.ndarray:
        arguments, initial = self._arguments(point), self._initial(point)
        nudges = _NUDGE * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)]).T[..., None, None]
        responses = self._responses(arguments[:, None] + nudges, times)
        others = products_of_others(responses[0] @ initial)
        changes = others * ((responses[1:5] - responses[5:]) / (2 * _NUDGE) @ initial)

        def collected(entries: np.ndarray, columns: np.ndarray) -> np.ndarray:
            """Turn [..., product, factor, time, run] into [string, column, ..., time, run]."""
            weights = self.shares[:, :, None, None] * columns
            return np.tensordot(weights, entries, ((1, 2), (-4, -3))).real

        by_terms = collected(changes[0], self.frequencies).transpose(0, 2, 3, 1)
        if first is not None:
            return by_terms[..., self.operators >= first]
        tangents = point.tangents[:, self.qubits[self.places]].transpose(3, 1, 2, 4, 0)
        moves = np.concatenate([changes[1:], others * (responses[0, ..., 1:] @ tangents)])
        by_qubit = collected(moves, self.places[..., None] == np.arange(len(self.qubits)))
        parts = (
            by_qubit[:, :, :3].transpose(0, 3, 4, 2, 1),
            by_qubit[:, :, 3:].transpose(0, 3, 4, 1, 2),
        )
        return np.concatenate([by_terms, *(p.reshape(*p.shape[:3], -1) for p in parts)], axis=3)

    def anchored(self, point: Point, times: np.ndarray, goal: float) -> tuple[Diagonal, np.ndarray]:
        return self, np.zeros((len(self.shares), len(times), len(point.bloch)))

    def loose(self) -> Diagonal:
        return self

    def extended(self, more: PauliSums) -> None:
        return None

    def gate_error_slopes(self, point: Point, times: np.ndarray) -> None:
        return None

    def work(self, point: Point, times: np.ndarray) -> float:
        return float(self.places.size * len(times) * len(point.bloch))

    def _arguments(self, point: Point) -> np.ndarray:
        """Return each factor's frequency, and then its three rates."""
        frequencies = self.frequencies @ point.x[self.operators]
        return np.concatenate([frequencies[None], point.rates[:, self.qubits[self.places]]])

    def _initial(self, point: Point) -> np.ndarray:
        """Return [product, factor, letter, run]."""
        bloch = point.bloch[:, self.qubits[self.places]].transpose(1, 2, 3, 0)
        return np.concatenate([np.ones_like(bloch[:, :, :1]), bloch], axis=2)

    def _responses(self, arguments: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return [..., time, letter]: each factor as a sum of its qubit's initial values."""
        frequency, relaxation, dephasing, heating = arguments[..., None]
        turn, age = 1j * frequency * np.sign(times), abs(times)
        feed, half = turn + relaxation - heating, relaxation / 2
        root = np.sqrt(half**2 + turn * feed)
        root = np.where(abs(root) < _LEAST_ROOT, _LEAST_ROOT, root)
        slow, fast = np.exp((root - half) * age), np.exp((-root - half) * age)
        even, odd = (slow + fast) / 2, (slow - fast) / (2 * root)
        signs, reads_z = self.signs[..., None], self.reads_z[..., None]
        fringe = np.exp((turn - half - dephasing) * age) * abs(signs)
        constant = np.where(reads_z, odd * feed, even + odd * half) * (signs == 0)
        along = np.where(reads_z, even - odd * half, odd * turn) * (signs == 0)
        return np.stack([constant, fringe, along, 1j * signs * fringe], axis=-1)
