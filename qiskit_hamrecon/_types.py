"""The types of the arguments that several entry points share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
)
from scipy.optimize import OptimizeResult

# An operator, a state or a table of a library that is not imported here, such as OpenFermion.
Foreign: TypeAlias = Any

OperatorLike: TypeAlias = (
    SparsePauliOp | Pauli | str | SparseObservable | Operator | np.ndarray | Foreign
)
Operators: TypeAlias = OperatorLike | Iterable[OperatorLike] | Mapping[str, OperatorLike]
StateLike: TypeAlias = QuantumCircuit | Statevector | DensityMatrix | np.ndarray | Foreign
InitialStates: TypeAlias = str | QuantumCircuit | Sequence[str | QuantumCircuit]
Primitive: TypeAlias = BaseEstimatorV2 | BaseSamplerV2

ByOperator: TypeAlias = Mapping[str, float] | Mapping[int, float]  # By name, or by index.
Coefficients: TypeAlias = ArrayLike | ByOperator
Levels: TypeAlias = int | Sequence[int | None]
Energies: TypeAlias = float | Sequence[float | None]
StateError: TypeAlias = Literal["auto"] | float
Callback: TypeAlias = Callable[[OptimizeResult], object]
