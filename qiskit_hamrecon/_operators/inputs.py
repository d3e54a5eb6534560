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

from .._checks import brief, by_name, holds_quantum_object, listing
from . import foreign
from .paulis import MAX_QUBITS, Paulis, fixes_width
from .sums import PauliSums

MAX_MATRIX_QUBITS = 10
MAX_OPERATORS = 10_000
MAX_EXPANDED_TERMS = 4**MAX_MATRIX_QUBITS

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
        _check_independent(names, sums)
        return cls(names, sums)


def _with_distinct_terms(operators: Any) -> Any:
    """Make the terms of one bare sum independent: add up repeated ones, and drop zeros.

    Projectors share Pauli terms, so several of them each stay whole.
    """
    if isinstance(operators, SparseObservable):
        paulis = _expanded(operators, "`operators`")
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


def _expanded_size(observable: SparseObservable) -> float:
    return sum(2.0 ** min(int(np.sum(np.array(t.bit_terms) > 3)), 99) for t in observable)


def _expanded(observable: SparseObservable, place: str) -> SparsePauliOp:
    if _expanded_size(observable) > MAX_EXPANDED_TERMS:
        raise ValueError(
            f"{place} has projectors that make over {MAX_EXPANDED_TERMS:,} Pauli terms: one on k "
            "qubits makes 2^k. Use local operators."
        )
    _check_width(observable.num_qubits, place)
    return SparsePauliOp.from_sparse_observable(observable)


def _check_width(num_qubits: int, place: str) -> None:
    if num_qubits > MAX_QUBITS:
        raise ValueError(f"{place} acts on {num_qubits} qubits; the limit is {MAX_QUBITS}.")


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
        operators = _expanded(operators, f"`{argument}`")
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
    ops = {i: _to_op(item, places[i]) for i, item in enumerate(items) if not isinstance(item, str)}

    parts, owners, coefficients = [], [], []
    if ops:
        first = next(iter(ops))
        num_qubits = ops[first].num_qubits
        _check_width(ops[first].num_qubits, places[first])
        for i, op in ops.items():
            if op.num_qubits != num_qubits:
                raise ValueError(
                    f"{places[i]} acts on {op.num_qubits} qubits, but {places[first]} on "
                    f"{num_qubits}. Give them all the same width."
                )
            owners.append(np.full(len(op), i))
            coefficients.append(_real_coefficients(op, places[i]))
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
    _check_width(width, places[strangers[0]])
    converted = {i: foreign.to_qiskit(items[i], width, places[i]) for i in strangers}
    return [converted.get(i, item) for i, item in enumerate(items)]


def _to_op(item: Any, place: str) -> SparsePauliOp:
    if isinstance(item, SparsePauliOp):
        return item
    if isinstance(item, Pauli):
        return SparsePauliOp(item)
    if isinstance(item, SparseObservable):
        return _expanded(item, place)
    if isinstance(item, SparseObservable.Term):
        return _expanded(item.to_observable(), place)
    if hasattr(item, "hamiltonian"):
        raise TypeError(f"{place} is {brief(item)}. Pass its `hamiltonian`.")
    if isinstance(item, Operator):
        item = item.data
    if (getattr(item, "num_qubits", None) or 0) > MAX_MATRIX_QUBITS or (
        isinstance(item, list | tuple) and holds_quantum_object(item)
    ):
        raise TypeError(f"{place} is {brief(item)}. Give each operator as one SparsePauliOp.")
    try:
        matrix: Any = item if sparse.issparse(item) else np.asarray(item, complex)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    size = matrix.shape[0] if matrix.ndim == 2 else 0
    if size < 2 or matrix.shape != (size, size) or size & (size - 1):
        raise TypeError(
            f"{place} is {brief(item)}. Give a SparsePauliOp, Pauli, label, SparseObservable, "
            "Operator, or a Hermitian 2^n by 2^n array."
        )
    if size > 2**MAX_MATRIX_QUBITS:
        raise ValueError(
            f"{place} is a matrix on {size.bit_length() - 1} qubits; the limit for matrices is "
            f"{MAX_MATRIX_QUBITS}. Give it as a SparsePauliOp."
        )
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    scale = abs(matrix).max()
    if not np.isfinite(scale):
        raise ValueError(f"{place} holds NaN or infinity. Replace it with a finite number.")
    return SparsePauliOp.from_operator(matrix, atol=1e-15 * scale, rtol=0)


def _real_coefficients(op: SparsePauliOp, place: str) -> np.ndarray:
    try:
        coefficients = op.coeffs.astype(complex)
    except (TypeError, RuntimeError):
        raise ValueError(
            f"{place} has unbound parameters. Bind them with `assign_parameters` first."
        ) from None
    if not np.isfinite(coefficients).all():
        raise ValueError(f"{place} holds NaN or infinity. Replace it with a finite number.")
    # Repeated terms may cancel each other's imaginary parts, as in A + A†.
    limit = 1e-9 * abs(coefficients).max(initial=0)
    if (abs(coefficients.imag) > limit).any():
        merged = op.simplify(atol=0, rtol=0).coeffs.astype(complex)
        if (abs(merged.imag) > limit).any():
            raise ValueError(
                f"{place} is not Hermitian: a Pauli term has a complex coefficient. "
                "Use (A + A.adjoint()) / 2, or split it into two Hermitian operators."
            )
    return coefficients.real


def _check_independent(names: Sequence[str], sums: PauliSums) -> None:
    if len(sums) > MAX_OPERATORS:
        raise ValueError(f"`operators` has {len(sums)} entries; the limit is {MAX_OPERATORS}.")
    constant = sums.sizes == 0
    for i in np.flatnonzero(constant & (sums.offsets == 0)).tolist():
        raise ValueError(f"`operators`: entry {i} ({names[i]!r}) is zero. Remove it.")
    if constant.all():
        raise ValueError("`operators` holds only the identity. Add the other terms of H.")
    culprits = np.flatnonzero(constant)
    if len(culprits) < 2:
        if sums.matrix.nnz == len(sums.terms):  # No two operators share a term.
            return
        # An operator with a term of its own depends on no others.
        unit = sums.normalised
        own = (np.bincount(unit.matrix.indices)[unit.matrix.indices] == 1) & (
            abs(unit.matrix.data) > 1e-3
        )
        active = np.flatnonzero(
            ~constant & (np.bincount(sums.owners[own], minlength=len(sums)) == 0)
        )
        if not len(active):
            return
        values, vectors = np.linalg.eigh((unit if len(active) == len(sums) else unit[active]).gram)
        if values[0] > 1e-13 * values[-1]:
            return
        culprits = active[abs(vectors[:, 0]) > 1e-5]
    raise ValueError(
        "`operators` are linearly dependent, up to a multiple of the identity: entries "
        f"{listing([f'{i} ({names[i]!r})' for i in culprits.tolist()])}. Remove one of them."
    )
