"""Check the arrays of a randomised measurement."""

from typing import Any

import numpy as np

from .._checks import brief, comes_from, holds_quantum_object
from .._operators.paulis import LETTERS, MATRICES, MAX_QUBITS
from .count_inputs import read_bits
from .shadows import Shadows

RECIPES = "XYZ"  # As PennyLane numbers them.
_ROUNDED = 1e-3  # Unitaries that were printed to four digits miss by less.


def read_shadows(bits: Any, recipes: Any, unitaries: Any) -> Shadows:
    if recipes is None and unitaries is None:
        bits, recipes = _of_pennylane(bits)
    if (recipes is None) == (unitaries is None):
        raise TypeError("Give either `recipes` or `unitaries`: they say what each bit measured.")
    outcomes = read_bits(bits, "`bits`")
    outcomes = outcomes[:, None] if outcomes.ndim == 2 else outcomes
    if outcomes.ndim != 3 or not outcomes.size or outcomes.shape[2] > MAX_QUBITS:
        raise ValueError(
            f"`bits` has shape {np.shape(bits)}. Give it as [shot, qubit] or as [setting, shot, "
            f"qubit], on at most {MAX_QUBITS} qubits."
        )
    settings, _, width = outcomes.shape
    if unitaries is None:
        axes = _letters(_array(recipes, "recipes", (settings, width)))
    else:
        axes = _directions(_array(unitaries, "unitaries", (settings, width, 2, 2)))
    return Shadows(axes, outcomes)


def is_classical_shadow(thing: Any) -> bool:
    return comes_from(thing, "pennylane") and hasattr(thing, "recipes")


def _of_pennylane(shadow: Any) -> tuple[Any, Any]:
    """Take apart a `ClassicalShadow`, or the [bits, recipes] of `qml.classical_shadow`."""
    if is_classical_shadow(shadow):
        wires = list(shadow.wire_map)
        numbered = all(isinstance(wire, int | np.integer) for wire in wires)
        order = np.argsort(wires) if numbered else np.arange(len(wires))
        return np.asarray(shadow.bits)[:, order], np.asarray(shadow.recipes)[:, order]
    # Bits of two settings have that shape too, but hold no 2.
    if getattr(shadow, "ndim", 0) == 3 and len(shadow) == 2 and (shadow[1] == 2).any():
        return shadow[0], shadow[1]
    return shadow, None


def _array(value: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    if holds_quantum_object(value):
        raise TypeError(f"`{name}` must be an array, but got {brief(value)}.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"`{name}` has rows of different lengths, but needs {shape}.") from None
    if array.shape != shape:
        raise ValueError(f"`{name}` has shape {array.shape}, but these `bits` need {shape}.")
    return array


def _letters(recipes: np.ndarray) -> np.ndarray:
    names: Any = RECIPES if recipes.dtype.kind == "U" else range(3)
    letters = np.zeros(recipes.shape, np.uint8)
    for name, letter in zip(names, RECIPES, strict=True):
        letters[recipes == name] = LETTERS.index(letter)
    if not letters.all():
        raise ValueError(f"`recipes` holds {recipes[letters == 0][0]}. Use 0, 1, 2 for X, Y, Z.")
    return letters


def _directions(unitaries: np.ndarray) -> np.ndarray:
    """Return n for each U, where U† Z U = n · σ."""
    unitaries = unitaries.astype(complex)
    back = unitaries.conj().swapaxes(2, 3)
    misses = abs(back @ unitaries - np.eye(2)).max(axis=(2, 3))
    for setting, qubit in np.argwhere(~(misses < _ROUNDED))[:1]:
        raise ValueError(f"`unitaries[{setting}, {qubit}]` is not unitary. Check how it was made.")
    directions = np.einsum("sqij,aji->sqa", back @ MATRICES[2] @ unitaries, MATRICES[1:]).real
    return directions / np.linalg.norm(directions, axis=2, keepdims=True)
