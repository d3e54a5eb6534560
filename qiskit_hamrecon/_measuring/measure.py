"""Measure a plan, or build the pubs or circuits for a job of the user's own."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .._checks import Seed, brief, comes_from, seed_integer
from .._data.measurements import Measurements
from .._operators.inputs import OperatorSet
from . import backends
from .circuits import Preparation
from .estimators import Pub, estimate, estimator_pubs
from .jobs import DEFAULT_SHOTS, checked_precision, shots_for
from .layouts import logical_width
from .plan import MeasurementPlan, as_plan
from .sampling import sample, tagged_circuits
from .sources import as_source, check_source
from .states.inputs import State
from .states.measuring import measure_state


def measure(
    circuit: Any,
    operators: Any,
    estimator: Any = None,
    *,
    precision: float | None = None,
    backend: Any = None,
    pass_manager: Any = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: Any = None,
    seed: Seed = None,
    progress: bool | None = None,
    interior: Any = None,
) -> Measurements:
    """Measure each distinct Pauli string of a plan once, on the state that `circuit` prepares.

    A plan beyond a backend's limits is split into several jobs. If the wait for them fails or is
    interrupted, their ids are logged, and the exception carries them as `jobs`.

    Args:
        circuit: Prepares the eigenstate. Final measurements are removed. It may be transpiled
            already; the operators then refer to its qubits before transpiling. Or the state itself:
            a `Statevector`, a `DensityMatrix`, an array, or an MPS of TeNPy or quimb. Its values
            are exact, unless `precision` asks for simulated shots.
        operators: The A_i, as for `reconstruct`.
        estimator: Any V2 Estimator or Sampler. The default is Aer's Estimator, which is exact.
        precision: The wanted standard error of each string; 1 / precision² shots a setting.
        backend: The backend to transpile for. With no `estimator`, it also runs the shots.
            Then, as with a Sampler, the readout is calibrated and the counts are kept.
        pass_manager: Transpile with this instead.
        plan: What to measure: a `MeasurementPlan`, or the name of one.
        parameter_values: Values for the circuit's parameters.
        seed: Seeds the transpiler and the default simulators, but not a given `estimator`.
        progress: Whether to show the wait. The default shows a long one, as for `reconstruct`.
        interior: Plan for a window, as in `reconstruct`.
    """
    circuit = as_source(circuit, estimator, backend, pass_manager)
    if isinstance(circuit, State):
        operators = OperatorSet.coerce(operators, circuit.num_qubits)
        check_source(circuit, operators, parameter_values)
        precision = checked_precision(precision, bool(precision) or backend is not None)
        shots = shots_for(precision) if precision else backend and DEFAULT_SHOTS
        return measure_state(circuit, as_plan(plan, operators, interior), shots, seed_integer(seed))
    if estimator is not None:
        _check_kind(estimator)
        backends.check_runs_for_real(estimator)
    counts = takes_counts(estimator, backend)
    sampled = counts or (estimator is not None and not backends.takes_no_shots(estimator))
    precision, number = checked_precision(precision, sampled), seed_integer(seed)
    state, chosen = _checked(
        circuit, operators, backend, pass_manager, plan, parameter_values, interior
    )
    runs_on = backend if estimator is None else backends.backend_of(estimator)
    state = _transpiled(state, runs_on if backend is None else backend, pass_manager, number)
    if not backends.is_ibm_device(runs_on):
        state = state.as_simulated(runs_on)
        if comes_from(estimator, "qiskit_ibm_runtime"):
            state = state.in_native_rotations()
    if counts:
        return sample(state, chosen, estimator, backend, precision, number, progress)
    return estimate(state, chosen, estimator, precision, number, progress)


def build_pubs(
    circuit: QuantumCircuit,
    operators: Any,
    *,
    backend: Any = None,
    pass_manager: Any = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: Any = None,
    seed: Seed = None,
    interior: Any = None,
) -> list[Pub]:
    """Return the pubs for an Estimator, to submit in your own job, Session or Batch.

    `Measurements.from_result` reads the job's result. The arguments are those of `measure`.
    """
    state, chosen = _checked(
        circuit, operators, backend, pass_manager, plan, parameter_values, interior
    )
    return estimator_pubs(_for_own_job(state, backend, pass_manager, seed), chosen)


def build_circuits(
    circuit: QuantumCircuit,
    operators: Any,
    *,
    backend: Any = None,
    pass_manager: Any = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: Any = None,
    seed: Seed = None,
    calibrate: bool = True,
    interior: Any = None,
) -> list[QuantumCircuit]:
    """Return the circuits for a Sampler or for `backend.run`, to submit in your own jobs.

    There is one for each setting of the plan. With `calibrate`, two more calibrate the readout.
    `Measurements.from_result` reads the result. The other arguments are those of `measure`.
    """
    state, chosen = _checked(
        circuit, operators, backend, pass_manager, plan, parameter_values, interior
    )
    state = _for_own_job(state, backend, pass_manager, seed)
    return tagged_circuits(state, chosen, backend, calibrate)


def takes_counts(estimator: Any, backend: Any) -> bool:
    return backend is not None if estimator is None else isinstance(estimator, BaseSamplerV2)


def _check_kind(estimator: Any) -> None:
    if isinstance(estimator, type):
        mend = f"Pass an instance, as in {estimator.__name__}(...)."
    elif isinstance(estimator, BackendV2) or not hasattr(estimator, "run"):
        mend = "Pass a backend as `backend=`."
    else:
        return
    raise TypeError(
        f"`estimator` must be a V2 Estimator or Sampler, but got {brief(estimator)}. {mend}"
    )


def _checked(
    circuit: Any,
    operators: Any,
    backend: Any,
    pass_manager: Any,
    plan: Any,
    parameter_values: Any,
    interior: Any,
) -> tuple[Preparation, MeasurementPlan]:
    if backend is not None and not isinstance(backend, BackendV2):
        raise TypeError(f"`backend` must be a Qiskit backend, but got {brief(backend)}.")
    if pass_manager is not None and not hasattr(pass_manager, "run"):
        raise TypeError(f"`pass_manager` must be a PassManager, but got {brief(pass_manager)}.")
    checked = OperatorSet.coerce(operators, logical_width(circuit))
    state = Preparation.of(circuit, checked.sums.num_qubits, parameter_values)
    return state, as_plan(plan, checked, interior)


def _transpiled(state: Preparation, backend: Any, pass_manager: Any, seed: int) -> Preparation:
    if pass_manager is not None:
        return state.through(pass_manager)
    return state if backend is None else state.for_backend(backend, seed)


def _for_own_job(state: Preparation, backend: Any, pass_manager: Any, seed: Seed) -> Preparation:
    state = _transpiled(state, backend, pass_manager, seed_integer(seed))
    if backend is None:
        keep = state.in_device_gates
    else:  # A plain simulator has no gates of its own.
        plain = backends.is_unconstrained_aer(backend)
        keep = not (plain and {"rz", "sx"} <= set(backend.operation_names))
    return state if keep else state.in_native_rotations()
