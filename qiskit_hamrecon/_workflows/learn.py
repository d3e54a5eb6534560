"""`learn_hamiltonian`: measure, and then reconstruct."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager

from .._checks import Seed, dimensions, seed_integer
from .._data.measurements import Measurements
from .._measuring.measure import measure
from .._measuring.plan import MeasurementPlan, as_plan
from .._measuring.runner import takes_counts
from .._measuring.sources import as_source, check_source, width_of
from .._measuring.states.inputs import is_state
from .._operators.inputs import OperatorSet
from .._results.reconstruction import Reconstruction
from .._types import (
    ByOperator,
    Callback,
    Coefficients,
    Energies,
    Levels,
    Operators,
    ParameterValues,
    Primitive,
    StateError,
    StateLike,
)
from .request import Request, warned
from .rescue import rescuing


def learn_hamiltonian(
    circuit: StateLike | Sequence[StateLike],
    operators: Operators,
    estimator: Primitive | None = None,
    *,
    precision: float | None = None,
    backend: BackendV2 | None = None,
    pass_manager: PassManager | None = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: ParameterValues | Sequence[ParameterValues | None] | None = None,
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
    twirls: int | None = None,
) -> Reconstruction:
    """Measure the eigenstate that `circuit` prepares, and reconstruct H = Σ c_i A_i from it.

    A state may stand in for the circuit, as in `measure`.

    The keywords are those of `measure` and `reconstruct`, and are checked before anything is
    measured. For a list of circuits, one for each eigenstate, `parameter_values` may be a list
    too. The data are kept in `result.measurements`.

    If the fit fails after shots were taken, the exception carries them as `measurements`, and a
    logged warning names the temporary files in which they were saved.
    """
    several = isinstance(circuit, list | tuple) and not is_state(circuit)
    circuits = [
        as_source(c, estimator, backend, pass_manager) for c in (circuit if several else [circuit])
    ]
    if not circuits:
        raise ValueError("`circuit` is an empty list. Give a circuit for each eigenstate.")
    checked = OperatorSet.coerce(operators, width_of(circuits[0]))
    rng = np.random.default_rng(seed_integer(seed))
    request = Request.checked(
        checked,
        len(circuits),
        method=method,
        level=level,
        signs=signs,
        initial=initial,
        known=known,
        energy=energy,
        state_error=state_error,
        epsilon=epsilon,
        tolerance=tolerance,
        seed=rng,
        max_time=max_time,
        n_jobs=n_jobs,
        progress=progress,
        callback=callback,
        interior=interior,
    )
    if plan == "auto":
        plan = {"correlation": "correlation", "bfgs": "terms"}.get(method, "auto")
    chosen = as_plan(plan, checked, request.priors.interior)
    simulated_shots = is_state(circuits[0]) and bool(precision)
    request.check_plan(chosen, simulated_shots or takes_counts(estimator, backend))
    bindings = _for_each_circuit(parameter_values, circuit, len(circuits))
    for later, values in zip(circuits[1:], bindings[1:], strict=True):
        check_source(later, checked, values)

    data: list[Measurements] = []
    options: dict[str, Any] = {"precision": precision, "backend": backend, "plan": chosen}
    options |= {"pass_manager": pass_manager, "seed": rng, "progress": progress, "twirls": twirls}
    with rescuing(data):
        for one, values in zip(circuits, bindings, strict=True):
            data.append(measure(one, checked, estimator, parameter_values=values, **options))
        return warned(request.fit([(state, None) for state in data], time.monotonic()))


def _for_each_circuit(values: Any, circuit: Any, count: int) -> list[Any]:
    nested = (
        isinstance(circuit, list | tuple)
        and isinstance(values, list | tuple | np.ndarray)
        and any(v is None or isinstance(v, Mapping) or dimensions(v) for v in values)
    )
    if nested and len(values) != count:
        raise ValueError(
            f"`parameter_values` has {len(values)} entries for {count} circuits. Give one for each."
        )
    return list(values) if nested else [values] * count
