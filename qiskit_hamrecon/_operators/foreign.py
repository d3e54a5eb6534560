"""Operators of other libraries, as Pauli sums. Their qubit, wire or fermion mode q is qubit q.

Fermions go through each library's own Jordan-Wigner mapper. A library is imported only once one of
its objects has been seen.
"""

import importlib
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .._checks import brief, comes_from

_LIBRARIES = ("openfermion", "pennylane", "qiskit_nature", "ffsim")
_NATIVE = (str, SparsePauliOp, np.ndarray)  # PennyLane has arrays of its own.

Term = tuple[str, list[int], complex]


def is_foreign(item: Any) -> bool:
    return not isinstance(item, _NATIVE) and any(comes_from(item, name) for name in _LIBRARIES)


def least_width(item: Any, place: str) -> int:
    """Return the qubits that `item` needs. Most of these operators do not know their width."""
    if comes_from(item, "ffsim"):
        orbitals = (orbital + 1 for term in _ffsim_operator(item) for *_, orbital in term)
        return 2 * (getattr(item, "norb", None) or max(orbitals, default=1))
    if comes_from(item, "qiskit_nature"):
        return _nature_operator(item, place).register_length
    return max((qubit + 1 for _, qubits, _ in _terms(item, place) for qubit in qubits), default=1)


def to_qiskit(item: Any, num_qubits: int, place: str) -> SparsePauliOp:
    if (needed := least_width(item, place)) > num_qubits:
        raise ValueError(f"{place} needs {needed} qubits, but there are {num_qubits}.")
    if comes_from(item, "ffsim"):
        if num_qubits % 2:
            raise ValueError(f"{place} needs two qubits an orbital, but there are {num_qubits}.")
        mapper = importlib.import_module("ffsim.qiskit").jordan_wigner
        return mapper(_ffsim_operator(item), num_qubits // 2)
    if comes_from(item, "qiskit_nature"):
        mapper = importlib.import_module("qiskit_nature.second_q.mappers").JordanWignerMapper()
        return mapper.map(_nature_operator(item, place), register_length=num_qubits)
    return SparsePauliOp.from_sparse_list(_terms(item, place), num_qubits)


def _ffsim_operator(item: Any) -> Any:
    library = importlib.import_module("ffsim")
    return item if isinstance(item, library.FermionOperator) else library.fermion_operator(item)


def _nature_operator(item: Any, place: str) -> Any:
    operator = item.second_q_op() if hasattr(item, "second_q_op") else item
    if type(operator).__name__ != "FermionicOp":
        raise TypeError(f"{place} is {brief(item)}. Map it to qubits first, with a mapper.")
    return operator


def _terms(item: Any, place: str) -> list[Term]:
    try:
        words = (
            _openfermion_words(item) if comes_from(item, "openfermion") else _pennylane_words(item)
        )
    except (TypeError, ValueError, AttributeError) as error:
        raise TypeError(f"{place} is {brief(item)}, which is no sum of Paulis: {error}") from None
    terms = []
    for factors, coefficient in words:
        for wire in (q for q, _ in factors if not isinstance(q, Integral) or int(q) < 0):
            raise ValueError(
                f"{place} acts on the wire {wire!r}. Number the wires from 0, with `map_wires`."
            )
        letters, qubits = "".join(p for _, p in factors), [int(q) for q, _ in factors]
        terms.append((letters, qubits, complex(coefficient)))
    return terms


def _openfermion_words(item: Any) -> Iterable[tuple[Any, Any]]:
    library = importlib.import_module("openfermion")
    if not isinstance(item, library.QubitOperator | library.IsingOperator):
        item = library.jordan_wigner(item)
    return item.terms.items()


def _pennylane_words(item: Any) -> Iterable[tuple[Any, Any]]:
    library = importlib.import_module("pennylane")
    if isinstance(item, library.fermi.FermiWord | library.fermi.FermiSentence):
        sentence = library.jordan_wigner(item, ps=True)
    elif (sentence := item.pauli_rep) is None:
        sentence = library.pauli_decompose(library.matrix(item), wire_order=item.wires, pauli=True)
    return [(list(word.items()), coefficient) for word, coefficient in sentence.items()]
