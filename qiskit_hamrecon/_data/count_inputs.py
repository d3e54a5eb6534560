"""From the forms in which users hold counts to checked ones."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult
from qiskit.result import Counts, ProbDistribution, QuasiDistribution

from .._checks import brief, by_name, holds_quantum_object, integer, real_array
from .._operators.paulis import MAX_QUBITS, Paulis, is_label
from .counts import BasisCounts, bit_strings

_ROUNDED_COUNT = 1e-6  # As from a chance times the shots.
_JOIN_REGISTERS = (
    "If the outcomes are a Sampler's, give `result[k].join_data()` for circuit k: it joins all "
    "the classical registers, with the first one's bits lowest."
)


def read_counts(counts: Any, qubits: Sequence[int] | None = None) -> tuple[BasisCounts, ...]:
    """Check the user's mapping from basis labels to outcomes, and keep the chosen qubits."""
    pairs = list(counts.items()) if isinstance(counts, Mapping) else counts
    if not isinstance(pairs, list | tuple) or not pairs or not all(map(_is_pair, pairs)):
        raise TypeError(
            "`counts` must map each basis label to its counts, as in "
            f"{{'ZZ': {{'00': 510, '11': 490}}}}, but got {brief(counts)}."
            + (f" {_JOIN_REGISTERS}" if _holds_registers(counts) else "")
        )
    chosen = None if qubits is None else [integer(q, "qubits", least=0) for q in qubits]
    if chosen is not None and (not chosen or len(set(chosen)) < len(chosen)):
        raise ValueError(f"`qubits` is {brief(qubits)}; list each wanted bit once.")
    if chosen and max(chosen) > 100 * MAX_QUBITS:
        raise ValueError(f"`qubits` names bit {max(chosen)}, which no outcome has. Check it.")
    tallies = [tally(outcomes, f"`counts[{brief(label)}]`") for label, outcomes in pairs]
    labels = _dense_labels([str(label) for label, _ in pairs], tallies, chosen)
    bases = [_read_basis(*pair, chosen) for pair in zip(labels, tallies, strict=True)]
    if len({len(basis.label) for basis in bases}) > 1:
        raise ValueError("`counts` has basis labels of different lengths. Pad them with I.")
    if not any(basis.label.strip("I") for basis in bases):
        raise ValueError("`counts` measures no qubit. Give bases with the letters X, Y or Z.")
    return tuple(bases)


def read_bits(bits: Any, place: str) -> np.ndarray:
    """Check an array of outcomes."""
    try:
        array = np.asarray(None if holds_quantum_object(bits) else bits)
    except ValueError:
        raise ValueError(
            f"{place} has rows of different lengths. Give every qubit's bit."
        ) from None
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise ValueError(
            f"{place} must hold the bits 0 and 1. For eigenvalues s, pass (1 - s) / 2."
        )
    return array.astype(bool)


def tally(outcomes: Any, place: str) -> Mapping[Any, Any]:
    """Return how often each outcome was seen. In an array, a row is a shot."""
    if _holds_registers(outcomes):
        raise TypeError(
            f"{place} is {brief(outcomes)}, but needs one set of outcomes. {_JOIN_REGISTERS}"
        )
    if isinstance(outcomes, BitArray):
        if outcomes.size > 1:
            raise ValueError(f"{place} holds a sweep of shape {outcomes.shape}. Index one point.")
        return outcomes.get_counts()
    if isinstance(outcomes, QuasiDistribution | ProbDistribution) and outcomes.shots:
        return {key: chance * outcomes.shots for key, chance in outcomes.items()}
    if isinstance(outcomes, Counts) and outcomes.hex_raw and not outcomes.memory_slots:
        padded = len(set(map(len, outcomes))) == 1 and any(
            key[:-1].startswith("0") for key in outcomes
        )
        return outcomes if padded else outcomes.int_outcomes()
    if isinstance(outcomes := by_name(outcomes, place.strip("`")), Mapping):
        return outcomes
    if not isinstance(outcomes, list | tuple | np.ndarray):
        raise TypeError(
            f"{place} is {brief(outcomes)}, but each basis label needs its outcomes: counts, a "
            "BitArray or an array."
        )
    if all(isinstance(shot, str) for shot in outcomes):
        return Counter(outcomes)
    if (bits := read_bits(outcomes, place)).ndim != 2:
        raise ValueError(
            f"{place} has shape {bits.shape}. Give a row a shot, and a column a qubit."
        )
    return Counter(bit_strings(bits))


def _holds_registers(value: Any) -> bool:
    """Tell whether this is a Sampler's result, or a collection of its registers."""
    if isinstance(value, PubResult):
        value = value.data
    if isinstance(value, DataBin | Mapping):
        value = value.values()
    elif not isinstance(value, PrimitiveResult | list | tuple):
        return False
    first = next(iter(value), None)
    return isinstance(first, BitArray) or (isinstance(first, PubResult) and _holds_registers(first))


def _dense_labels(
    labels: list[str], tallies: list[Mapping[Any, Any]], qubits: list[int] | None
) -> list[str]:
    """Write out labels such as "X0 Z1", as wide as the outcomes or the chosen `qubits`."""
    labels = [" ".join(label.upper().split()) for label in labels]
    indexed = [k for k, label in enumerate(labels) if is_label(label) and not label.isalpha()]
    if indexed:
        paulis = Paulis.from_labels([labels[k] for k in indexed], len(qubits) if qubits else None)
        keys = (key for k in indexed for key in tallies[k] if qubits is None)
        width = max(
            paulis.num_qubits, *(len(_bit_string(key, 1, False, "`counts`")) for key in keys), 1
        )
        for k, label in zip(indexed, paulis.labels(), strict=True):
            labels[k] = label.rjust(width, "I")
    return labels


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2


def _read_basis(name: str, outcomes: Any, qubits: list[int] | None) -> BasisCounts:
    place, label = f"`counts[{brief(name)}]`", name.replace(" ", "")
    if not re.fullmatch("[IXYZ]+", label):
        raise ValueError(
            f"{place}: a basis label has one of I, X, Y, Z for each qubit, qubit 0 rightmost, "
            "or is indexed, as in 'X0 Z1'."
        )
    if len(qubits or label) > MAX_QUBITS:
        raise ValueError(f"{place} has {len(qubits or label)} qubits; the limit is {MAX_QUBITS}.")
    return read_outcomes(label, outcomes, qubits, place)


def read_outcomes(label: str, outcomes: Any, qubits: list[int] | None, place: str) -> BasisCounts:
    numbers = real_array(list(outcomes.values()), place.strip("`"), (len(outcomes),))
    numbers, fractions = numbers.round(), abs(numbers - numbers.round())
    if (numbers < 0).any() or (fractions > _ROUNDED_COUNT).any() or not 0 < numbers.sum() < 2**53:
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
            raise ValueError(
                f"`qubits` names bit {max(qubits)}, but {place} has {width} bits. {_JOIN_REGISTERS}"
            )
        if len(label) == width != len(qubits):
            label = "".join(label[-1 - qubit] for qubit in reversed(qubits))
        bits = bits[:, qubits]
    if bits.shape[1] != len(label):
        raise ValueError(
            f"{place} has {bits.shape[1]} bits for a label of {len(label)} qubits. "
            "Give one letter for each bit, or pick bits with `qubits`."
            + (f" {_JOIN_REGISTERS}" if bits.shape[1] < len(label) else "")
        )
    if len(bits) == 1:
        return BasisCounts(label, bits, numbers)
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    rows = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
    return BasisCounts(label, bits[first], np.bincount(inverse, numbers))


def _bit_string(key: Any, width: int, truncate: bool, place: str) -> str:
    if isinstance(key, tuple) and key and all(bit in (0, 1) for bit in key):
        return "".join(str(int(bit)) for bit in reversed(key))
    if isinstance(key, str) and re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", key):
        key = int(key, 0)
    if isinstance(key, Integral) and int(key) >= 0:
        return format(int(key) % 2**width if truncate else key, f"0{width}b")
    if isinstance(key, str) and re.fullmatch("[01][01 _]*", key):
        return key.replace(" ", "").replace("_", "")
    raise ValueError(f"{place} has the outcome {brief(key)}. Give bit strings such as '01 10'.")
