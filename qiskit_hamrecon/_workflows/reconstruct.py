"""`reconstruct`: the Hamiltonian from data that are already at hand."""

import time
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

from qiskit.primitives import PrimitiveResult

from .._checks import Seed, brief, by_name, dimensions, holds_quantum_object, real_array
from .._data.measurements import Measurements
from .._data.shadow_inputs import is_classical_shadow
from .._operators.inputs import OperatorSet
from .._results.reconstruction import Reconstruction
from .._types import (
    ByObservable,
    ByOperator,
    Callback,
    Coefficients,
    Energies,
    Levels,
    Operators,
    StateError,
)
from .request import Request, warned

StateData: TypeAlias = Measurements | ByObservable


def reconstruct(
    operators: Operators,
    data: StateData | Sequence[StateData],
    *,
    stds: ByObservable | Sequence[ByObservable] | None = None,
    method: str = "auto",
    level: Levels | None = None,
    signs: Coefficients | None = None,
    initial: Coefficients | None = None,
    known: ByOperator | None = None,
    energy: Energies | None = None,
    state_error: StateError | None = None,
    epsilon: float = 1e-6,
    tolerance: float = 0.1,
    seed: Seed = None,
    max_time: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    interior: Iterable[int] | None = None,
) -> Reconstruction:
    """Find H = Σ c_i A_i from measurements on one of its eigenstates, or on several.

    An eigenstate fixes H only up to a factor and a multiple of the identity. `known` or
    `energy` fixes the factor. Otherwise c has unit length, and its sign comes from `signs`,
    `level` or `initial`, or else puts the state's energy below the mean.

    Any status but "determined" raises a `ReconstructionWarning` that says what to do next.

    Args:
        operators: The A_i: a sequence, or a mapping from names, of `SparsePauliOp`, `Pauli`,
            labels, `SparseObservable`, `Operator`, Hermitian arrays, or operators of OpenFermion,
            PennyLane, qiskit-nature or ffsim. One bare sum means one operator for each Pauli term,
            with its coefficient. Unnamed Paulis are called "X0 Z1", and unnamed sums "A0", "A1".
        data: The a_i = ⟨A_i⟩, in order or by name, or `Measurements`; or a list of either, one for
            each eigenstate.
        stds: The standard errors of the a_i. Without errors, values are taken as exact.
        method: "auto", "bfgs", "commutator", "correlation", "ground" or "maxent".
        level: The state's level, 0 for the ground state and -1 for the top; one for each state.
        signs: +1 or -1 for all coefficients, or -1, 0 (unknown) or +1 for each.
        initial: Nominal coefficients, where a search starts.
        known: Exact coefficients, as {index or name: value}.
        energy: The state's energy; one for each state.
        state_error: "auto" lets the error bars cover the imperfection that the data show. A
            number also covers any state within that infidelity of the eigenstate. 0 insists on a
            perfect state. The default is "auto" for data with errors, and 0 for exact data.
        epsilon: The value of the objective f at which BFGS hands over to the polish.
        tolerance: A direction whose 1σ angle exceeds this many radians is undetermined.
        seed: Makes the search repeatable.
        max_time: Seconds after which the best fit so far is returned, at most 3 s or 20% late.
            The default is 60, and 900 beyond 12 qubits.
        n_jobs: The number of joblib workers for a long search; -1 for all.
        progress: Whether to show a bar. By default a long fit does, on a terminal or in a
            notebook.
        callback: Gets an `OptimizeResult` with the best coefficients `x` so far and their χ²
            as `fun`. It may raise `StopIteration` to end the search.
        interior: Says that the data are a window of a larger system, and lists the qubits that no
            term outside `operators` touches. The terms that touch these qubits are found.
    """
    began = time.monotonic()
    request, states = checked_request(
        operators,
        data,
        stds=stds,
        method=method,
        level=level,
        signs=signs,
        initial=initial,
        known=known,
        energy=energy,
        state_error=state_error,
        epsilon=epsilon,
        tolerance=tolerance,
        seed=seed,
        max_time=max_time,
        n_jobs=n_jobs,
        progress=progress,
        callback=callback,
        interior=interior,
    )
    return warned(request.fit(states, began))


def checked_request(
    operators: Any, data: Any, stds: Any, **options: Any
) -> tuple[Request, list[tuple[Any, Any]]]:
    """Check the arguments of `reconstruct`. Also return the data and errors of each state."""
    states = _states(data, stds)
    width = next((state.num_qubits for state, _ in states if isinstance(state, Measurements)), None)
    return Request.checked(OperatorSet.coerce(operators, width), len(states), **options), states


def _states(data: Any, stds: Any) -> list[tuple[Any, Any]]:
    """Split the `data` and `stds` arguments by eigenstate."""
    if isinstance(data, str | PathLike):
        raise TypeError(f"`data` is a path. Pass `Measurements.load({str(data)!r})`.")
    if isinstance(data, PrimitiveResult):
        raise TypeError("`data` is a job's result. Pass `Measurements.from_result(data)`.")
    if hasattr(data, "columns") and all(isinstance(name, str) for name in data.columns):
        data, stds = (
            [row for _, row in t.iterrows()] if hasattr(t, "columns") else t for t in (data, stds)
        )
    items = list(data) if isinstance(data, list | tuple) else [data]
    items = [
        Measurements.from_shadows(item) if is_classical_shadow(item) else item for item in items
    ]
    if any(isinstance(item, Measurements) for item in items):
        if not all(isinstance(item, Measurements) for item in items):
            raise TypeError("`data` mixes Measurements with other things. Give only Measurements.")
        if stds is not None:
            raise ValueError("`stds` goes with bare values; Measurements carry their own errors.")
        return [(item, None) for item in items]
    if holds_quantum_object(list(data.values()) if isinstance(data, Mapping) else data):
        raise TypeError(
            f"`data` must be the measured values, but got {brief(data)}. The operators come first. "
            "To measure a circuit, use `learn_hamiltonian`."
        )
    if items and all(isinstance(by_name(item, "data"), Mapping) for item in items):
        return list(
            zip(items, stds if _one_for_each(stds, items) else [stds] * len(items), strict=True)
        )
    values = real_array(data, "data")
    if values.ndim != 2 or not len(values):
        return [(values, stds)]
    if stds is None or dimensions(stds) < 2:
        return [(row, stds) for row in values]
    return list(zip(values, real_array(stds, "stds", values.shape), strict=True))


def _one_for_each(stds: Any, states: list[Any]) -> bool:
    nested = isinstance(stds, list | tuple) and len(stds) == len(states)
    return nested and all(isinstance(entry, Mapping) or dimensions(entry) for entry in stds)
