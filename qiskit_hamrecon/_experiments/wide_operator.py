"""An operator of any width as an entry of the table of results."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .._operators.matrices import MAX_DENSE_QUBITS


class WideOperator(SparsePauliOp):
    """An operator that a table can hold without building its matrix.

    It also reads as a mapping from labels to coefficients, which one release returned.
    """

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if dtype != object:  # noqa: E721
            return super().__array__(dtype, copy)
        cell = np.empty((), object)
        cell[()] = self
        return cell

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SparsePauliOp) and SparsePauliOp(self) == SparsePauliOp(other)

    def __getitem__(self, key: Any) -> Any:
        return dict(self.items())[key] if isinstance(key, str) else super().__getitem__(key)

    def __json_encode__(self) -> dict[str, Any]:
        return {"operator": SparsePauliOp(self)}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> WideOperator:
        return cls(value["operator"])

    def items(self) -> list[tuple[str, float]]:
        return [(label, coefficient.real) for label, coefficient in self.to_list()]

    def keys(self) -> list[str]:
        return self.paulis.to_labels()

    def values(self) -> list[float]:
        return self.coeffs.real.tolist()


def tabled(hamiltonian: SparsePauliOp) -> SparsePauliOp:
    wide = hamiltonian.num_qubits > MAX_DENSE_QUBITS
    return WideOperator(hamiltonian) if wide else hamiltonian
