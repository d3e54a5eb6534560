"""Group Pauli strings into product bases, in a number that does not grow along a lattice."""

import itertools

import numpy as np

from .._operators.paulis import LETTERS, Paulis


def group_into_settings(paulis: Paulis) -> tuple[Paulis, np.ndarray]:
    """Return the bases, and for each string the index of one that covers it.

    Qubits that never share a string get the same colour and are always measured alike. That
    folds a lattice of any size onto one cell, where the few distinct patterns are packed.
    """
    colours = _colour_qubits(paulis)
    patterns, pattern_of = paulis.moved(colours, int(colours.max()) + 1).unique()

    bases, count = np.zeros((16, patterns.num_qubits), np.uint8), 0
    basis_of = np.empty(len(patterns), int)
    for index in np.lexsort((patterns.keys, -patterns.weights)):
        codes = patterns.codes[index, : patterns.weights[index]]
        if count == len(bases):
            bases = np.vstack([bases, np.zeros_like(bases)])
        present = bases[: count + 1, codes >> 2]
        agree = present == codes & 3
        score = np.where((agree | (present == 0)).all(axis=1), agree.sum(axis=1), -1)
        best = basis_of[index] = score.argmax()
        bases[best, codes >> 2] = codes & 3
        count = max(count, int(best) + 1)
    letters = np.where(bases[:count], bases[:count], LETTERS.index("Z"))
    return Paulis.from_letters(letters[:, colours]), basis_of[pattern_of]


def pairwise_settings(paulis: Paulis) -> tuple[Paulis, np.ndarray]:
    """As `group_into_settings`, unless nine bases for all pairs of four colours are fewer.

    They are the orthogonal array (a, b, a + b, a + 2b) modulo 3.
    """
    packed, colours = group_into_settings(paulis), _colour_qubits(paulis)
    if len(packed[0]) <= 9 or colours.max() > 3 or paulis.weights.max() > 2:
        return packed
    a, b = np.indices((3, 3)).reshape(2, -1)
    letters = 1 + np.c_[a, b, a + b, a + 2 * b][:, colours] % 3
    covers = np.array([paulis.measured_by(basis) for basis in letters])
    return Paulis.from_letters(letters), covers.argmax(axis=0)


def _colour_qubits(paulis: Paulis) -> np.ndarray:
    links = paulis.links()
    colours = np.full(paulis.num_qubits, -1)
    for qubit, span in enumerate(itertools.pairwise(links.indptr)):
        taken = set(colours[links.indices[slice(*span)]].tolist())
        colours[qubit] = next(colour for colour in itertools.count() if colour not in taken)
    return colours
