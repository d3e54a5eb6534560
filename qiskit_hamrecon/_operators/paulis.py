"""Lists of Pauli strings whose cost grows with their weight, not with the number of qubits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList
from scipy import sparse

from .._checks import brief, listing

LETTERS = "IXZY"  # A letter's index is x + 2z, so letters multiply by XOR.
MAX_QUBITS = 10_000
MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
# With -iY in place of Y, all four letters are real, and so is a real H.
REAL_LETTERS = (MATRICES * np.array([1, 1, 1, -1j])[:, None, None]).real
# The gate after which Z reads each letter.
TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}

_ASCII = np.frombuffer(LETTERS.encode(), np.uint8)
_LETTER_OF_ASCII = np.zeros(256, np.uint8)
_LETTER_OF_ASCII[_ASCII] = range(4)
# The power of i in the product of two letters: X Z = -i Y.
_PRODUCT_PHASE = np.array([[0, 0, 0, 0], [0, 0, 3, 1], [0, 1, 0, 3], [0, 3, 1, 0]], np.int8)
_DENSE = re.compile("[IXYZ]+")
# One factor, as in Z0, Z_0, Z_{0}, Z(0), Z[0] or PauliZ(0), and any sign of a product after it.
_FACTOR = re.compile(r"(?i:Pauli)?([IXYZ])_?[({\[]?([0-9]{1,9})[)}\]]?[\s*@·⊗]*")


@dataclass(frozen=True, eq=False)
class Paulis:
    """Pauli strings without phases.

    Each row of `codes` holds 4 * qubit + letter for the qubits on which one string acts, in
    descending order and padded with zeros.
    """

    codes: np.ndarray
    num_qubits: int

    @classmethod
    def from_codes(cls, codes: np.ndarray, num_qubits: int) -> Paulis:
        """Build from rows of codes in any order, identity letters included."""
        codes = -np.sort(-np.where(codes & 3, codes, 0).astype(np.int32), axis=1)
        return cls(codes[:, : max(1, np.count_nonzero(codes.any(axis=0)))], num_qubits)

    @classmethod
    def from_letters(cls, letters: np.ndarray) -> Paulis:
        """Build from a (strings, qubits) array of letter indices."""
        rows, qubits = np.nonzero(letters)
        ends = np.cumsum(np.bincount(rows, minlength=len(letters)))
        slots = ends[rows] - 1 - np.arange(len(rows))
        codes = np.zeros((len(letters), slots.max(initial=0) + 1), np.int32)
        codes[rows, slots] = 4 * qubits + letters[rows, qubits]
        return cls(codes, letters.shape[1])

    @classmethod
    def from_labels(cls, labels: Sequence[str], num_qubits: int | None = None) -> Paulis:
        """Parse dense ("IZX", qubit 0 rightmost) or indexed ("X0 Z1") labels.

        Without `num_qubits`, dense labels set the width, or else the highest index does.
        """
        dense = {i: label for i, label in enumerate(labels) if _DENSE.fullmatch(label)}
        indexed = {i: parse_indexed(label) for i, label in enumerate(labels) if i not in dense}
        reach = max((code // 4 + 1 for row in indexed.values() for code in row), default=1)
        if num_qubits is None:
            num_qubits = max(
                (len(label) for label in dense.values() if label != "I"), default=reach
            )
        if num_qubits > MAX_QUBITS:
            raise ValueError(f"The labels span {num_qubits} qubits; the limit is {MAX_QUBITS}.")
        if reach > num_qubits:
            raise ValueError(
                f"A label acts on qubit {reach - 1}, but there are {num_qubits} qubits, "
                "counted from 0. Check the indices or `num_qubits`."
            )
        dense = {i: "I" * num_qubits if label == "I" else label for i, label in dense.items()}
        for label in dense.values():
            if len(label) != num_qubits:
                raise ValueError(
                    f"The label {brief(label)} has {len(label)} qubits where {num_qubits} are "
                    "needed. Pad it with I, or use indexed labels such as 'X0 Z1'."
                )
        text = np.frombuffer("".join(dense.values()).encode(), np.uint8)
        block = cls.from_letters(_LETTER_OF_ASCII[text].reshape(-1, num_qubits)[:, ::-1]).codes
        codes = np.zeros((len(labels), max([block.shape[1], *map(len, indexed.values())])), int)
        codes[list(dense), : block.shape[1]] = block
        for i, row in indexed.items():
            codes[i, : len(row)] = row
        return cls.from_codes(codes, num_qubits)

    @classmethod
    def join(cls, parts: Sequence[Paulis]) -> Paulis:
        """Concatenate lists on the same qubits."""
        width = max(part.codes.shape[1] for part in parts)
        padded = [np.pad(part.codes, ((0, 0), (0, width - part.codes.shape[1]))) for part in parts]
        return cls(np.concatenate(padded), parts[0].num_qubits)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: np.ndarray | slice) -> Paulis:
        return Paulis(self.codes[index], self.num_qubits)

    @cached_property
    def keys(self) -> np.ndarray:
        """A 64-bit key for each string; the key of a product is the XOR of the keys."""
        return np.bitwise_xor.reduce(_key_table(self.num_qubits)[self.codes], axis=1)

    @cached_property
    def weights(self) -> np.ndarray:
        """The number of qubits on which each string acts."""
        return np.count_nonzero(self.codes, axis=1)

    @cached_property
    def imaginary(self) -> np.ndarray:
        """Marks the strings whose matrices are imaginary: those with an odd number of Y."""
        return (self.codes & 3 == 3).sum(axis=1) % 2 == 1

    @cached_property
    def shortened(self) -> np.ndarray:
        """For each letter, row by row: the place of its string without it, or -1.

        The identity has the place `len(self)`.
        """
        strings, slots = np.nonzero(self.codes)
        without = self.codes[strings]
        without[np.arange(len(slots)), slots] = 0
        shorter = Paulis.from_codes(without, self.num_qubits)
        return np.where(shorter.weights == 0, len(self), self.find(shorter))

    def letters(self) -> np.ndarray:
        """Return the (strings, qubits) array of letter indices."""
        letters = np.zeros((len(self), self.num_qubits), np.uint8)
        rows, slots = np.nonzero(self.codes)
        codes = self.codes[rows, slots]
        letters[rows, codes >> 2] = codes & 3
        return letters

    def moved(self, places: np.ndarray, num_qubits: int) -> Paulis:
        """Return the strings with qubit q taken to `places[q]`."""
        return Paulis.from_codes(4 * places[self.codes >> 2] + (self.codes & 3), num_qubits)

    def on(self, qubits: np.ndarray) -> Paulis:
        """Renumber strings that lie `within` these `qubits`, so that `qubits[k]` becomes k."""
        places = np.zeros(self.num_qubits, int)
        places[qubits] = np.arange(len(qubits))
        return self.moved(places, len(qubits))

    def within(self, qubits: Sequence[int] | np.ndarray) -> np.ndarray:
        """Mark the strings that act on no other qubit."""
        return np.asarray((np.isin(self.codes >> 2, qubits) | (self.codes == 0)).all(axis=1))

    def touching(self, qubits: Sequence[int]) -> np.ndarray:
        """Mark the strings that act on any of the qubits."""
        return np.asarray((np.isin(self.codes >> 2, qubits) & (self.codes > 0)).any(axis=1))

    def measured_by(self, basis: np.ndarray) -> np.ndarray:
        """Mark the strings that a basis, given as the letter of each qubit, measures."""
        return ((self.codes == 0) | (basis[self.codes >> 2] == self.codes & 3)).all(axis=1)

    def pairs(self) -> np.ndarray:
        """Return the distinct qubits of the strings on two qubits, as sorted rows."""
        return np.unique(np.sort(self.codes[self.weights == 2, :2].reshape(-1, 2) >> 2), axis=0)

    def support_groups(self) -> np.ndarray:
        """Number the sets of qubits on which strings act, in order. Return each string's number."""
        supports = np.where(self.codes, self.codes | 3, 0)
        return np.unique(supports, axis=0, return_inverse=True)[1].ravel()

    def words(self) -> list[tuple[int, tuple[int, ...]]]:
        """Return each string's first qubit, and its letters from there to its last."""
        rows = ({code >> 2: code & 3 for code in codes if code} for codes in self.codes.tolist())
        return [
            (min(row), tuple(row.get(q, 0) for q in range(min(row), max(row) + 1))) for row in rows
        ]

    def labels(self) -> list[str]:
        """Return Qiskit's dense labels."""
        return [row.tobytes().decode() for row in _ASCII[self.letters()[:, ::-1]]]

    def patterns(self) -> np.ndarray:
        """Return labels such as "ZIZ", which strings share if they differ only by a shift."""
        return np.array([label.strip("I") for label in self.labels()], str)

    def names(self) -> list[str]:
        """Return indexed labels such as "X0 Z1"."""
        return [
            " ".join(f"{LETTERS[code & 3]}{code >> 2}" for code in reversed(row) if code) or "I"
            for row in self.codes.tolist()
        ]

    def listed(self) -> str:
        """Name the first few strings, for a message."""
        return listing(self[:8].names(), len(self))

    def to_qiskit(self) -> PauliList:
        letters = self.letters()
        return PauliList.from_symplectic(letters >= 2, (letters & 1).astype(bool))

    def unique(self) -> tuple[Paulis, np.ndarray]:
        """Return the distinct strings in order of appearance, and each string's place there."""
        _, first, inverse = np.unique(self.keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return self[first[order]], np.argsort(order)[inverse]

    def find(self, other: Paulis) -> np.ndarray:
        """Return the position of each string of `other` in this list, or -1."""
        if not len(self):
            return np.full(len(other), -1)
        order = np.argsort(self.keys)
        places = order[np.searchsorted(self.keys[order], other.keys).clip(max=len(self) - 1)]
        return np.where(self.keys[places] == other.keys, places, -1)

    def times(self, other: Paulis) -> tuple[Paulis, np.ndarray]:
        """Multiply row by row. Return the products and the power of i before each."""
        codes = np.hstack([self.codes, other.codes])
        qubits = np.where(codes, codes >> 2, -1)
        # A stable sort keeps the left factor first on a shared qubit.
        order = np.argsort(-qubits, axis=1, kind="stable")
        qubits, letters = (np.take_along_axis(a, order, axis=1) for a in (qubits, codes & 3))
        shared = (qubits[:, :-1] == qubits[:, 1:]) & (qubits[:, 1:] >= 0)
        left, right = letters[:, :-1] * shared, letters[:, 1:] * shared
        phase = _PRODUCT_PHASE[left, right].sum(axis=1) % 4
        letters[:, :-1] ^= right
        letters[:, 1:] ^= right
        return Paulis.from_codes(4 * qubits + letters, self.num_qubits), phase

    def anticommuting(self, other: Paulis) -> tuple[np.ndarray, np.ndarray]:
        """Return the index pairs (i, j) for which self[i] anticommutes with other[j]."""
        overlaps = (self._bits() @ other._bits(swapped=True).T).tocoo()
        odd = overlaps.data % 2 == 1
        return overlaps.row[odd], overlaps.col[odd]

    def overlap_count(self, other: Paulis) -> int:
        """Return a cheap bound on the work and the output of `anticommuting`."""
        left, right = (
            np.bincount(p.codes[p.codes > 0] >> 2, minlength=self.num_qubits) for p in (self, other)
        )
        return min(int(left @ right), len(self) * len(other))

    def links(self) -> sparse.csr_array:
        """Return the matrix that counts the strings which act on both of two qubits."""
        touches = self.incidence()
        return sparse.csr_array(touches.T @ touches)

    def incidence(self) -> sparse.csr_array:
        """Return [string, qubit], with 1 where the string acts."""
        rows, slots = np.nonzero(self.codes)
        entries = (np.ones(len(rows)), (rows, self.codes[rows, slots] >> 2))
        return sparse.csr_array(entries, shape=(len(self), self.num_qubits))

    def _bits(self, swapped: bool = False) -> sparse.csr_array:
        rows, slots, bits = np.nonzero(self.codes[..., None] & np.array([1, 2]))
        columns = 2 * (self.codes[rows, slots] >> 2) + (bits ^ swapped)
        shape = (len(self), 2 * self.num_qubits)
        return sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape=shape)


def parse_indexed(label: str) -> list[int]:
    """Return the codes of a label such as "X0 Z1"."""
    factors = _FACTOR.findall(label)
    if not _is_indexed(label):
        raise ValueError(
            f"{brief(label)} is not a Pauli label. Write it dense ('IZX', qubit 0 rightmost) "
            "or indexed ('X0 Z1')."
        )
    if len({int(qubit) for _, qubit in factors}) < len(factors):
        raise ValueError(f"The label {brief(label)} names a qubit twice. Give each one letter.")
    return [4 * int(qubit) + LETTERS.index(letter) for letter, qubit in factors]


def is_label(text: str) -> bool:
    """Tell whether `text` has the form of a dense or an indexed label."""
    return bool(_DENSE.fullmatch(text)) or _is_indexed(text)


def largest_plausible(std: Any) -> Any:
    """Bound a string's measured |value|: mitigation may carry it past 1, and noise further."""
    return 1.2 + 6 * std


def fixes_width(label: str) -> bool:
    """Tell whether a label is dense. A lone I stands for the identity of any width."""
    return label != "I" and label.isalpha()


def _is_indexed(text: str) -> bool:
    """OpenFermion puts the factors in brackets, and leaves those empty for the identity."""
    text = text.strip()
    inside = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    return bool(text) and not _FACTOR.sub("", inside).strip()


@lru_cache(maxsize=8)
def _key_table(num_qubits: int) -> np.ndarray:
    # Exact up to 32 qubits. Beyond, two strings collide with probability 2^-64.
    bits = np.random.default_rng(0).integers(2**64, size=2 * max(num_qubits, 32), dtype=np.uint64)
    bits[:64] = np.uint64(1) << np.arange(64, dtype=np.uint64)
    x, z = bits[0::2], bits[1::2]
    return np.stack([np.zeros_like(x), x, z, x ^ z], axis=1).ravel()
