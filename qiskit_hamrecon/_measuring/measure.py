"""Measure a plan, or build the pubs or circuits for a job of the user's own."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager
from scipy import sparse

from .._checks import Seed, seed_integer
from .._data.acquisition import Acquisition
from .._data.counts import BasisCounts
from .._data.measurements import Measurements
from .._data.observations import Observations
from .._operators.inputs import OperatorSet
from .._operators.sums import PauliSums
from .._types import Operators, ParameterValues, Primitive, StateLike
from . import backends
from .circuits import Preparation
from .estimators import Pub, estimator_pubs
from .jobs import DEFAULT_SHOTS, checked_precision, shots_for
from .layouts import logical_width
from .plan import MeasurementPlan, as_plan
from .runner import Runner, check_transpiling, transpiled
from .sampling import tagged_circuits
from .sources import as_source, check_source
from .states.inputs import State
from .twirling import checked_twirls


def measure(
    circuit: StateLike,
    operators: Operators,
    estimator: Primitive | None = None,
    *,
    precision: float | None = None,
    backend: BackendV2 | None = None,
    pass_manager: PassManager | None = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: ParameterValues | None = None,
    seed: Seed = None,
    progress: bool | None = None,
    interior: Iterable[int] | None = None,
    twirls: int | None = None,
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
        twirls: The number of twirls of each setting: versions of the circuit with random Pauli
            gates, over which coherent gate errors average out. 32 is usual, and 0 turns twirling
            off. They share the setting's shots, rounded down. This needs a `backend`, a Sampler or
            Runtime's Estimator.
            By default only a real IBM device given as `backend` is twirled, which costs no further
            circuits there, and a given `estimator` keeps its own options.
    """
    circuit = as_source(circuit, estimator, backend, pass_manager)
    if isinstance(circuit, State):
        operators = OperatorSet.coerce(operators, circuit.num_qubits)
        check_source(circuit, operators, parameter_values)
        precision = checked_precision(precision, bool(precision) or backend is not None)
        shots = shots_for(precision) if precision else backend and DEFAULT_SHOTS
        checked_twirls(twirls, shots)  # A state that is at hand has no gates to twirl.
        return _of_state(circuit, as_plan(plan, operators, interior), shots, seed_integer(seed))
    runner = Runner.checked(estimator, precision, backend, pass_manager, seed, progress)
    twirls = runner.checked_twirls(twirls)
    state, chosen = _checked(circuit, operators, plan, parameter_values, interior)
    return runner.run_twirled(runner.prepared([state])[0], chosen, twirls)


def build_pubs(
    circuit: QuantumCircuit,
    operators: Operators,
    *,
    backend: BackendV2 | None = None,
    pass_manager: PassManager | None = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: ParameterValues | None = None,
    seed: Seed = None,
    interior: Iterable[int] | None = None,
) -> list[Pub]:
    """Return the pubs for an Estimator, to submit in your own job, Session or Batch.

    `Measurements.from_result` reads the job's result. The arguments are those of `measure`.
    """
    check_transpiling(backend, pass_manager)
    state, chosen = _checked(circuit, operators, plan, parameter_values, interior)
    return estimator_pubs(_for_own_job(state, backend, pass_manager, seed_integer(seed)), chosen)


def build_circuits(
    circuit: QuantumCircuit,
    operators: Operators,
    *,
    backend: BackendV2 | None = None,
    pass_manager: PassManager | None = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: ParameterValues | None = None,
    seed: Seed = None,
    calibrate: bool = True,
    interior: Iterable[int] | None = None,
    twirls: int | None = None,
) -> list[QuantumCircuit]:
    """Return the circuits for a Sampler or for `backend.run`, to submit in your own jobs.

    There is one for each setting of the plan. With `calibrate`, two more calibrate the readout.
    With a number as `twirls`, all of these come so many times, in new random Pauli frames: divide
    the shots that you want for a setting by that number.

    `Measurements.from_result` reads the result. The other arguments are those of `measure`.
    """
    twirls, number = checked_twirls(twirls) or 0, seed_integer(seed)
    check_transpiling(backend, pass_manager)
    state, chosen = _checked(circuit, operators, plan, parameter_values, interior)
    state = _for_own_job(state, backend, pass_manager, number)
    return tagged_circuits(state, chosen, backend, calibrate, twirls, number)


def _of_state(state: State, plan: MeasurementPlan, shots: int | None, seed: int) -> Measurements:
    """Return the values themselves, or with `shots` counts that follow the Born rule."""
    paulis = plan._paulis
    if shots is None:
        covariance = sparse.eye_array(len(paulis), format="csr") * state.error**2
        sums, values = PauliSums.of_paulis(paulis), state.values(paulis)
        return Measurements._wrap(
            Observations(sums, values, covariance, truncation=state.truncation)
        )
    rng = np.random.default_rng(seed)
    bases = [BasisCounts(basis, *state.sample(basis, shots, rng)) for basis in plan.settings]
    data = Measurements._of_bases(bases, paulis)
    data._acquisition = Acquisition.NOISELESS
    return data


def _checked(
    circuit: Any, operators: Any, plan: Any, parameter_values: Any, interior: Any
) -> tuple[Preparation, MeasurementPlan]:
    checked = OperatorSet.coerce(operators, logical_width(circuit))
    state = Preparation.of(circuit, checked.sums.num_qubits, parameter_values)
    return state, as_plan(plan, checked, interior)


def _for_own_job(state: Preparation, backend: Any, pass_manager: Any, seed: int) -> Preparation:
    state = transpiled([state], backend, pass_manager, seed)[0]
    if backend is None:
        keep = state.in_device_gates
    else:  # A plain simulator has no gates of its own.
        plain = backends.is_unconstrained_aer(backend)
        keep = not (plain and {"rz", "sx"} <= set(backend.operation_names))
    return state if keep else state.in_native_rotations()
