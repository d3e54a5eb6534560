"""The types of the arguments that several entry points share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, BitArray, PrimitiveResult, PubResult
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
)
from qiskit.result import Result
from scipy.optimize import OptimizeResult

# An operator, a state or a table of a library that is not imported here, such as OpenFermion.
Foreign: TypeAlias = Any

OperatorLike: TypeAlias = (
    SparsePauliOp | Pauli | str | SparseObservable | Operator | np.ndarray | Foreign
)
Operators: TypeAlias = OperatorLike | Iterable[OperatorLike] | Mapping[str, OperatorLike]
StateLike: TypeAlias = QuantumCircuit | Statevector | DensityMatrix | np.ndarray | Foreign
InitialStates: TypeAlias = str | QuantumCircuit | Sequence[str | QuantumCircuit]
Evolution: TypeAlias = QuantumCircuit | Callable[[float], QuantumCircuit]
ParameterValues: TypeAlias = ArrayLike | Mapping[Parameter | str, float]
Primitive: TypeAlias = BaseEstimatorV2 | BaseSamplerV2
Qubits: TypeAlias = Sequence[int] | np.ndarray
Links: TypeAlias = Iterable[Qubits]

JobResult: TypeAlias = PrimitiveResult | PubResult | Result
ByObservable: TypeAlias = ArrayLike | Mapping[str, float] | Foreign
Shots: TypeAlias = Mapping[Any, float] | BitArray | ArrayLike | Foreign  # Counted, or a row each.
Calibration: TypeAlias = ArrayLike | Mapping[str, Shots] | Foreign
ByColumn: TypeAlias = Mapping[Any, str | float]  # By heading, or by number from 1 on.

ByOperator: TypeAlias = Mapping[str, float] | Mapping[int, float]  # By name, or by index.
Coefficients: TypeAlias = ArrayLike | ByOperator
Levels: TypeAlias = int | Sequence[int | None]
Energies: TypeAlias = float | Sequence[float | None]
StateError: TypeAlias = Literal["auto"] | float
Callback: TypeAlias = Callable[[OptimizeResult], object]
