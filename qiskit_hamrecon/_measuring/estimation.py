"""Measure a plan, with an Estimator or as counts on a backend."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from scipy import sparse

from .._checks import Seed, brief, positive, seed_integer
from .._data.measurements import Measurements
from .._data.pub_results import TAG, pub_tag, read_pub_results
from .._operators.inputs import OperatorSet
from .._operators.paulis import Paulis
from . import backends
from .circuits import Preparation, logical_width
from .plan import MeasurementPlan, as_plan
from .sampling import sample

# Estimators that take shots group each pub's observables at a cost that grows quadratically.
_LARGEST_SAMPLED_PUB = 1000
_DEFAULT_SHOTS = 4096  # As in Qiskit's Estimators.

Pub = tuple[QuantumCircuit, list[str]]


def measure(
    circuit: QuantumCircuit,
    operators: Any,
    estimator: Any = None,
    *,
    precision: float | None = None,
    backend: Any = None,
    pass_manager: Any = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: Any = None,
    seed: Seed = None,
) -> Measurements:
    """Measure each distinct Pauli string of a plan once, on the state that `circuit` prepares.

    Args:
        circuit: Prepares the eigenstate. Final measurements are ignored. It may be transpiled
            already; the operators then refer to its qubits before transpiling.
        operators: The A_i, as for `reconstruct`.
        estimator: Any V2 Estimator. The default is Aer's, which is exact.
        precision: The wanted standard error of each string; 1 / precision² shots a setting.
        backend: The backend to transpile for. With no `estimator`, it also runs the shots,
            and two circuits that calibrate its readout. The counts are then kept.
        pass_manager: Transpile with this instead.
        plan: What to measure: a `MeasurementPlan`, or the name of one.
        parameter_values: Values for the circuit's parameters.
        seed: Seeds the transpiler and the default Estimators, but not a given `estimator`.
    """
    if estimator is not None:
        _check_kind(estimator)
    if precision is not None:
        precision = positive(precision, "precision", zero=True)
    sampled = backend is not None if estimator is None else not backends.takes_no_shots(estimator)
    if precision == 0 and sampled:
        raise ValueError(
            "`precision` is 0, which would take infinitely many shots. Give 1 / √shots, or for "
            "exact values leave out `estimator` and `backend`."
        )
    number = seed_integer(seed)
    state, chosen = _checked(circuit, operators, backend, pass_manager, plan, parameter_values)
    target = backends.backend_of(estimator) if backend is None else backend
    state = _transpiled(state, target, pass_manager, number)
    if estimator is None and backend is not None:
        shots = _DEFAULT_SHOTS if precision is None else max(1, math.ceil(round(precision**-2, 6)))
        bases = sample(state, chosen.settings, backend, shots, number)
        return Measurements._of_bases(bases, chosen._paulis)
    width, random = state.circuit.num_qubits, state.random_operations()

    if estimator is None:
        estimator = backends.exact_estimator(_active_qubits(state), bool(random), number)
        state = state.for_backend(backends.backend_of(estimator), number)
    if backends.comes_from(estimator, "qiskit_ibm_runtime"):
        state = state.in_native_rotations()
    _check_estimator(estimator, width, random)

    pubs = _pubs(state, chosen, split=sampled)
    try:
        result = estimator.run(pubs, precision=precision).result()
    except QiskitError as error:
        if "Insufficient memory" not in str(error):
            raise
        raise ValueError(
            f"`estimator` ran out of memory simulating {width} qubits; Runtime's simulates the "
            "idle ones too. Pass the fake device as `backend=` with no `estimator`. Or keep "
            "`backend=`, and give the Estimator an AerSimulator(method='matrix_product_state') "
            f"after calling its `set_max_qubits({width})`."
        ) from error
    data = read_pub_results(result, [pub[0].metadata[TAG] for pub in pubs])
    if trajectories := backends.sampled_trajectories(estimator, _active_qubits(state)):
        scatter = np.maximum(1 - data.values**2, 4 / trajectories) / trajectories
        data = replace(data, covariance=data.covariance + sparse.diags_array(scatter))
    return Measurements._wrap(data)


def build_pubs(
    circuit: QuantumCircuit,
    operators: Any,
    *,
    backend: Any = None,
    pass_manager: Any = None,
    plan: str | MeasurementPlan = "auto",
    parameter_values: Any = None,
    seed: Seed = None,
) -> list[Pub]:
    """Return the pubs that `measure` would run, to submit in your own job, Session or Batch.

    `Measurements.from_result` reads the job's result. The arguments are those of `measure`.
    """
    state, chosen = _checked(circuit, operators, backend, pass_manager, plan, parameter_values)
    state = _transpiled(state, backend, pass_manager, seed_integer(seed))
    if backend is None or {"rz", "sx"} <= set(backend.operation_names):
        state = state.in_native_rotations()
    return _pubs(state, chosen, split=True)


def _check_kind(estimator: Any) -> None:
    if isinstance(estimator, type):
        mend = f"Pass an instance, as in {estimator.__name__}(...)."
    elif isinstance(estimator, BaseSamplerV2):
        mend = "For a Sampler's counts, use `Measurements.from_counts`."
    elif isinstance(estimator, BackendV2) or not hasattr(estimator, "run"):
        mend = "Pass a backend as `backend=`."
    else:
        return
    raise TypeError(f"`estimator` must be a V2 Estimator, but got {brief(estimator)}. {mend}")


def _checked(
    circuit: Any, operators: Any, backend: Any, pass_manager: Any, plan: Any, parameter_values: Any
) -> tuple[Preparation, MeasurementPlan]:
    if backend is not None and not isinstance(backend, BackendV2):
        raise TypeError(f"`backend` must be a Qiskit backend, but got {brief(backend)}.")
    if pass_manager is not None and not hasattr(pass_manager, "run"):
        raise TypeError(f"`pass_manager` must be a PassManager, but got {brief(pass_manager)}.")
    checked = OperatorSet.coerce(operators, logical_width(circuit))
    state = Preparation.of(circuit, checked.sums.num_qubits, parameter_values)
    return state, as_plan(plan, checked)


def _transpiled(state: Preparation, backend: Any, pass_manager: Any, seed: int) -> Preparation:
    if pass_manager is not None:
        return state.through(pass_manager)
    return state if backend is None else state.for_backend(backend, seed)


def _active_qubits(state: Preparation) -> int:
    circuit = state.circuit
    used = {qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits}
    return len(used.union(circuit.qubits[place] for place in state.places))


def _check_estimator(estimator: Any, width: int, random: set[str]) -> None:
    backend = backends.backend_of(estimator)
    if not backends.takes_no_shots(estimator):
        if backends.is_unconstrained_aer(backend) and width > backend.configuration().n_qubits:
            raise ValueError(
                f"`estimator` runs on a simulator that accepts {backend.configuration().n_qubits} "
                f"qubits, but the circuit has {width}. Use method='matrix_product_state' and "
                f"call `set_max_qubits({width})` on the simulator first."
            )
        return
    averages_resets = backend is not None and backend.options.method == "density_matrix"
    if "measure" in random or (random and not averages_resets):
        raise ValueError(
            "`circuit` measures or resets an entangled qubit midway, and an exact Estimator "
            "would follow random branches. Remove that, or take shots with "
            "`backend=AerSimulator()` and no `estimator`."
        )


def _pubs(state: Preparation, plan: MeasurementPlan, split: bool) -> list[Pub]:
    groups = [plan._paulis]
    if split and len(plan._paulis) > _LARGEST_SAMPLED_PUB:
        settings, setting_of = plan._grouping
        groups = [plan._paulis[setting_of == index] for index in range(len(settings))]
    pubs = []
    for part, paulis in enumerate(groups):
        circuit = state.circuit.copy()
        circuit.metadata = {TAG: pub_tag(paulis, part, len(groups))}
        codes = 4 * state.places[paulis.codes >> 2] + (paulis.codes & 3)
        pubs.append((circuit, Paulis.from_codes(codes, circuit.num_qubits).labels()))
    return pubs
