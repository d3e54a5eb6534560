"""From whatever a user calls an operator to checked Pauli sums."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp
from scipy import sparse

from .._checks import brief, by_name
from . import foreign
from .conversion import check_width, expanded, real_coefficients, to_pauli_op
from .independence import check_independent
from .paulis import Paulis, fixes_width
from .sums import PauliSums

_FILE = re.compile(r"[/\\]|\.[A-Za-z]\w{1,4}$")


@dataclass(frozen=True, eq=False)
class OperatorSet:
    """Named operators A_i whose traceless parts are independent; one may be a pure identity."""

    names: tuple[str, ...]
    sums: PauliSums

    @classmethod
    def coerce(cls, operators: Any, num_qubits: int | None = None) -> OperatorSet:
        """Check the user's `operators`. `num_qubits` is only the width of indexed labels."""
        if isinstance(operators, OperatorSet):
            return operators
        names, sums = named_sums(
            _with_distinct_terms(_native(operators, "operators", num_qubits)), num_qubits
        )
        check_independent(names, sums)
        return cls(names, sums)


def _with_distinct_terms(operators: Any) -> Any:
    """Make the terms of one bare sum independent: add up repeated ones, and drop zeros.

    Projectors share Pauli terms, so several of them each stay whole.
    """
    if isinstance(operators, SparseObservable):
        paulis = expanded(operators, "`operators`")
        if len(paulis) > len(operators) > 1 and _repeats(paulis):
            return [term for term in operators if term.coeff]
        operators = paulis
    if isinstance(operators, SparsePauliOp) and operators.coeffs.dtype != object:
        if _repeats(operators):
            operators = operators.simplify(atol=1e-15 * abs(operators.coeffs).max(), rtol=0)
        return operators[np.flatnonzero(operators.coeffs)] if operators.coeffs.any() else operators
    return operators


def _repeats(operator: SparsePauliOp) -> bool:
    return len(operator.paulis.unique()) < len(operator)


def named_sums(operators: Any, num_qubits: int | None) -> tuple[tuple[str, ...], PauliSums]:
    """Convert a mapping, a sequence or one bare sum of operators, and name each."""
    operators = by_name(_native(operators, "operators", num_qubits), "operators")
    if isinstance(operators, Mapping):
        names = [str(name) for name in operators]
        if len(set(names)) < len(names):
            raise ValueError("`operators` has two keys that read the same. Rename one of them.")
        labels = [repr(name) for name in names]
        return tuple(names), to_sums(list(operators.values()), "operators", num_qubits, labels)
    sums = to_sums(as_items(operators, "operators"), "operators", num_qubits)
    names = [name if sums.sizes[i] <= 1 else f"A{i}" for i, name in enumerate(sums.names())]
    return tuple(names), sums


def as_items(operators: Any, argument: str, num_qubits: int | None = None) -> list[Any]:
    """List the operators in an argument. One bare sum means one operator for each term."""
    operators = _native(operators, argument, num_qubits)
    if isinstance(operators, PathLike) or (isinstance(operators, str) and _FILE.search(operators)):
        raise TypeError(f"`{argument}` is a path. Pass `load_operators({str(operators)!r})`.")
    if isinstance(operators, SparseObservable):
        operators = expanded(operators, f"`{argument}`")
    if isinstance(operators, str | Pauli | Operator) or sparse.issparse(operators):
        return [operators]
    if isinstance(operators, np.ndarray) and operators.ndim == 2:
        return [operators]
    if not isinstance(operators, SparsePauliOp | PauliList | Iterable):
        raise TypeError(
            f"`{argument}` must be a sequence of SparsePauliOp, but got {brief(operators)}."
        )
    return list(operators)


def to_sums(
    items: Sequence[Any],
    argument: str,
    num_qubits: int | None = None,
    labels: Sequence[str] | None = None,
) -> PauliSums:
    """Convert Hermitian operators of one width. `labels` name them in error messages."""
    if not items:
        raise ValueError(f"`{argument}` is empty. Give at least one operator.")
    places = [f"`{argument}[{label}]`" for label in labels or range(len(items))]
    items = _all_native(items, places, num_qubits)
    texts = [i for i, item in enumerate(items) if isinstance(item, str)]
    ops = {
        i: to_pauli_op(item, places[i]) for i, item in enumerate(items) if not isinstance(item, str)
    }

    parts, owners, coefficients = [], [], []
    if ops:
        first = next(iter(ops))
        num_qubits = ops[first].num_qubits
        check_width(ops[first].num_qubits, places[first])
        for i, op in ops.items():
            if op.num_qubits != num_qubits:
                raise ValueError(
                    f"{places[i]} acts on {op.num_qubits} qubits, but {places[first]} on "
                    f"{num_qubits}. Give them all the same width."
                )
            owners.append(np.full(len(op), i))
            coefficients.append(real_coefficients(op, places[i]))
        letters = [op.paulis.x + 2 * op.paulis.z.astype(np.uint8) for op in ops.values()]
        parts.append(Paulis.from_letters(np.concatenate(letters)))
    if texts:
        words = [items[i].strip() for i in texts]
        bare = [word.removeprefix("-").removeprefix("+") for word in words]
        if not ops and any(map(fixes_width, bare)):
            num_qubits = None  # Dense labels carry their own width.
        try:
            parts.append(Paulis.from_labels(bare, num_qubits))
        except ValueError as error:
            raise ValueError(f"`{argument}`: {error}") from None
        owners.append(np.array(texts))
        coefficients.append(np.array([-1.0 if word[:1] == "-" else 1.0 for word in words]))
    paulis = parts[0] if len(parts) == 1 else Paulis.join(parts)
    return PauliSums.collect(
        np.concatenate(owners), paulis, np.concatenate(coefficients), len(items)
    )


def _native(operators: Any, argument: str, num_qubits: int | None) -> Any:
    """Convert one bare operator of another library."""
    if not foreign.is_foreign(operators):
        return operators
    return _all_native([operators], [f"`{argument}`"], num_qubits)[0]


def _all_native(
    items: Sequence[Any], places: Sequence[str], num_qubits: int | None
) -> Sequence[Any]:
    """Convert the operators of other libraries, at the width that the rest have or need."""
    strangers = [i for i, item in enumerate(items) if foreign.is_foreign(item)]
    if not strangers:
        return items
    others = [item for item in items if not foreign.is_foreign(item)]
    widths = [to_sums(others, "operators", num_qubits).num_qubits] if others else []
    if widths and not all(isinstance(item, str) and not fixes_width(item) for item in others):
        num_qubits = widths[0]
    width = num_qubits or max(
        widths + [foreign.least_width(items[i], places[i]) for i in strangers]
    )
    check_width(width, places[strangers[0]])
    converted = {i: foreign.to_qiskit(items[i], width, places[i]) for i in strangers}
    return [converted.get(i, item) for i, item in enumerate(items)]
