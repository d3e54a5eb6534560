"""Raw outcomes in Pauli bases, from which any covered Pauli string can be estimated."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.primitives import BitArray
from scipy import sparse

from .._checks import brief, integer, real_array
from .._operators.locality import paulis_on, subsets
from .._operators.paulis import LETTERS, Paulis
from .._operators.sums import PauliSums
from .observations import Observations


@dataclass(frozen=True, eq=False)
class BasisCounts:
    """The outcomes in one basis: `bits[k, q]` of qubit q was seen `counts[k]` times."""

    label: str
    bits: np.ndarray
    counts: np.ndarray

    def covers(self, paulis: Paulis) -> np.ndarray:
        letters = np.array([LETTERS.index(letter) for letter in reversed(self.label)])
        codes = paulis.codes
        return ((codes == 0) | (letters[codes >> 2] == codes & 3)).all(axis=1)

    def sums(self, paulis: Paulis) -> tuple[np.ndarray, np.ndarray]:
        """Return, over all shots, the sum of each covered string's sign and of each product."""
        first, second = np.zeros(len(paulis)), np.zeros((len(paulis), len(paulis)))
        for start in range(0, len(self.counts), 4096):
            bits, counts = self.bits[start : start + 4096], self.counts[start : start + 4096]
            odd = np.zeros((len(bits), len(paulis)), bool)
            for codes in paulis.codes.T:
                odd ^= bits[:, codes >> 2] & (codes > 0)
            root = np.sqrt(counts)
            signs = np.where(odd, -root[:, None], root[:, None])
            first += np.rint(root @ signs)
            second += signs.T @ signs
        return first, second

    def as_dict(self) -> dict[str, int]:
        rows = (self.bits[:, ::-1] + ord("0")).astype(np.uint8)
        return {row.tobytes().decode(): int(n) for row, n in zip(rows, self.counts, strict=True)}


def covered(bases: Sequence[BasisCounts], paulis: Paulis) -> np.ndarray:
    """Mark the strings that at least one basis measures."""
    return np.any([basis.covers(paulis) for basis in bases], axis=0)


def estimate(bases: Sequence[BasisCounts], paulis: Paulis) -> Observations:
    """Pool all the bases that cover each string. Shots within a basis correlate its strings."""
    size = len(paulis)
    totals, shots = np.zeros(size), np.zeros(size)
    scatter = sparse.csr_array((size, size))
    for basis in bases:
        inside = np.flatnonzero(basis.covers(paulis))
        first, second = basis.sums(paulis[inside])
        totals[inside] += first
        shots[inside] += basis.counts.sum()
        block = second - np.outer(first, first) / basis.counts.sum()
        places = (np.repeat(inside, len(inside)), np.tile(inside, len(inside)))
        scatter += sparse.csr_array((block.ravel(), places), shape=(size, size))
    # Shots that all agree do not prove a variance of zero: allow for one that differs.
    scatter += sparse.diags_array(np.maximum(0, 4 - scatter.diagonal()))
    scale = sparse.diags_array(1 / shots)
    typical = int(np.median([basis.counts.sum() for basis in bases]))
    covariance = sparse.csr_array(scale @ scatter @ scale)
    return Observations(PauliSums.of_paulis(paulis), totals / shots, covariance, typical)


def listed_paulis(bases: Sequence[BasisCounts]) -> Paulis:
    """Return the covered strings that `Measurements` lists: all on few qubits, else short ones."""
    width = len(bases[0].label)
    if width <= 5:
        supports = [tuple(range(width))]
    else:
        reach = width if width <= 12 else 2
        supports = [(a, b) for a in range(width) for b in range(a + 1, min(a + reach, width))]
    paulis = paulis_on(subsets(supports), width)
    return paulis[covered(bases, paulis)]


def read_counts(counts: Any, qubits: Sequence[int] | None) -> tuple[BasisCounts, ...]:
    """Check the user's mapping from basis labels to outcomes, and keep the chosen qubits."""
    pairs = list(counts.items()) if isinstance(counts, Mapping) else counts
    if not isinstance(pairs, list | tuple) or not pairs or not all(map(_is_pair, pairs)):
        raise TypeError(
            "`counts` must map each basis label to its counts, as in "
            f"{{'ZZ': {{'00': 510, '11': 490}}}}, but got {brief(counts)}."
        )
    chosen = None if qubits is None else [integer(q, "qubits", least=0) for q in qubits]
    if chosen is not None and (not chosen or len(set(chosen)) < len(chosen)):
        raise ValueError(f"`qubits` is {brief(qubits)}; list each wanted bit once.")
    bases = [_read_basis(str(label), outcomes, chosen) for label, outcomes in pairs]
    if len({len(basis.label) for basis in bases}) > 1:
        raise ValueError("`counts` has basis labels of different lengths. Pad them with I.")
    if not any(basis.label.strip("I") for basis in bases):
        raise ValueError("`counts` measures no qubit. Give bases with the letters X, Y or Z.")
    return tuple(bases)


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2


def _read_basis(name: str, outcomes: Any, qubits: list[int] | None) -> BasisCounts:
    place, label = f"`counts[{brief(name)}]`", name.replace(" ", "").upper()
    if not re.fullmatch("[IXYZ]+", label):
        raise ValueError(
            f"{place}: a basis label has one of I, X, Y, Z for each qubit, qubit 0 rightmost."
        )
    if isinstance(outcomes, BitArray):
        if outcomes.size > 1:
            raise ValueError(f"{place} holds a sweep of shape {outcomes.shape}. Index one point.")
        outcomes = outcomes.get_counts()
    if not isinstance(outcomes, Mapping):
        raise TypeError(f"{place} must be Qiskit counts or a BitArray, but is {brief(outcomes)}.")
    numbers = real_array(list(outcomes.values()), place.strip("`"), (len(outcomes),))
    if (numbers < 0).any() or (numbers % 1).any() or not 0 < numbers.sum() < 2**53:
        raise ValueError(
            f"{place} must hold whole numbers of shots, and at least one shot. For probabilities "
            "or mitigated data, pass values and `stds` to `Measurements`."
        )
    least = len(label) if qubits is None else max(len(label), max(qubits) + 1)
    strings = [_bit_string(key, least, qubits is not None, place) for key in outcomes]
    width = len(strings[0])
    if any(len(string) != width for string in strings):
        raise ValueError(f"{place} has outcomes of different lengths. Pad them with zeros.")
    text = np.frombuffer("".join(strings).encode(), np.uint8)
    bits = text.reshape(-1, width)[:, ::-1] == ord("1")
    if qubits is not None:
        if max(qubits) >= width:
            raise ValueError(f"`qubits` names bit {max(qubits)}, but {place} has {width} bits.")
        if len(label) == width != len(qubits):
            label = "".join(label[-1 - qubit] for qubit in reversed(qubits))
        bits = bits[:, qubits]
    if bits.shape[1] != len(label):
        raise ValueError(
            f"{place} has {bits.shape[1]} bits for a label of {len(label)} qubits. "
            "Give one letter for each bit, or pick bits with `qubits`."
        )
    distinct, inverse = np.unique(bits, axis=0, return_inverse=True)
    return BasisCounts(label, distinct, np.bincount(inverse.ravel(), numbers))


def _bit_string(key: Any, width: int, truncate: bool, place: str) -> str:
    if isinstance(key, str) and re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", key):
        key = int(key, 0)
    if isinstance(key, Integral) and int(key) >= 0:
        return format(int(key) % 2**width if truncate else key, f"0{width}b")
    if isinstance(key, str) and re.fullmatch("[01][01 _]*", key):
        return key.replace(" ", "").replace("_", "")
    raise ValueError(f"{place} has the outcome {brief(key)}. Give bit strings such as '01 10'.")
