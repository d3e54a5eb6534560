"""Measure a plan with an Estimator."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from scipy import sparse

from .._data.job_results import TAG
from .._data.measurements import Measurements
from .._data.pub_results import pub_tag, read_estimates
from .._data.value_inputs import binomial_errors
from .._operators.paulis import Paulis
from . import backends
from .circuits import Preparation
from .instructions import randomness
from .jobs import DEFAULT_SHOTS, JobLimits, read_when_done, shots_for
from .plan import MeasurementPlan

# Estimators that take shots group each pub's observables at a cost that grows quadratically.
_LARGEST_SAMPLED_PUB = 1000

Pub = tuple[QuantumCircuit, list[str]]


def estimate(
    state: Preparation,
    plan: MeasurementPlan,
    estimator: Any,
    precision: float | None,
    seed: int,
    progress: bool | None,
) -> Measurements:
    """Run `estimator`, or without one Aer's exact Estimator."""
    if estimator is None or backends.takes_no_shots(estimator):
        state, estimator = _averaged(state, estimator, seed)
        jobs = [_pubs(state, [plan._paulis])]
    else:
        jobs = _within_limits(state, plan, estimator, precision)
    estimator, width = backends.ready_for(estimator, state.circuit), state.circuit.num_qubits
    tags = [pub[0].metadata[TAG] for pubs in jobs for pub in pubs]
    submissions = (estimator.run(pubs, precision=precision) for pubs in jobs)
    try:
        data = read_when_done(submissions, partial(read_estimates, tags=tags), progress)
    except QiskitError as error:
        if "Insufficient memory" not in str(error):
            raise
        raise ValueError(
            f"`estimator` ran out of memory simulating {width} qubits; Runtime's simulates the "
            "idle ones too. Pass the fake device as `backend=` with no `estimator`. Or keep "
            "`backend=`, and give the Estimator an AerSimulator(method='matrix_product_state')."
        ) from error
    if trajectories := backends.sampled_trajectories(estimator, state.active_qubits):
        scatter = binomial_errors(data.sums, data.values, trajectories) ** 2
        data = replace(data, covariance=data.covariance + sparse.diags_array(scatter))
    return Measurements._wrap(data)


def estimator_pubs(
    state: Preparation, plan: MeasurementPlan, by_setting: bool = False
) -> list[Pub]:
    """Return one pub, or one for each setting if that is asked for or the plan is long."""
    if not by_setting and len(plan._paulis) <= _LARGEST_SAMPLED_PUB:
        return _pubs(state, [plan._paulis])
    settings, setting_of = plan._grouping
    return _pubs(state, [plan._paulis[setting_of == index] for index in range(len(settings))])


def _averaged(state: Preparation, estimator: Any, seed: int) -> tuple[Preparation, Any]:
    """An Estimator without shots follows one random branch, unless it holds a density matrix."""
    random, default = randomness(state.circuit), estimator is None
    if default:
        estimator = backends.exact_estimator(state.active_qubits, bool(random), seed)
    simulator = backends.backend_of(estimator)
    holds_mixtures = simulator is not None and simulator.options.method == "density_matrix"
    if "feedback" in random or (random and not holds_mixtures):
        raise ValueError(
            "`circuit` has noise, measures midway or resets an entangled qubit, and an exact "
            "Estimator would follow one random branch. Remove that, or take shots with "
            "`backend=AerSimulator()` and no `estimator`."
        )
    state = state.with_measurements_averaged() if "measure" in random else state
    return state.for_backend(simulator, seed) if default else state, estimator


def _within_limits(
    state: Preparation, plan: MeasurementPlan, estimator: Any, precision: float | None
) -> list[list[Pub]]:
    """Return the pubs of each job. An Estimator itself keeps to the limit on circuits."""
    backend = backends.backend_of(estimator)
    limits = JobLimits.of(backend)
    default = getattr(getattr(estimator, "options", None), "default_precision", None)
    wanted = precision or (default if isinstance(default, float) else None)
    shots = shots_for(wanted) if wanted else DEFAULT_SHOTS
    if shots > limits.shots and not backends.is_ibm_device(backend):
        raise ValueError(
            f"`precision` needs {shots} shots a setting, but the backend allows {limits.shots}. "
            "Pass it as `backend=` with no `estimator`, which splits them into several jobs."
        )
    if np.isinf(limits.executions) or plan.total_shots(shots) <= limits.executions:
        return [estimator_pubs(state, plan)]
    pubs = estimator_pubs(state, plan, by_setting=True)
    jobs = JobLimits(executions=limits.executions).split(len(pubs), shots)
    return [pubs[span] for span, _ in jobs]


def _pubs(state: Preparation, groups: list[Paulis]) -> list[Pub]:
    pubs, fingerprint = [], state.fingerprint
    for part, paulis in enumerate(groups):
        circuit = state.circuit.copy()
        circuit.metadata = {TAG: pub_tag(paulis, part, len(groups), fingerprint)}
        codes = 4 * state.places[paulis.codes >> 2] + (paulis.codes & 3)
        pubs.append((circuit, Paulis.from_codes(codes, circuit.num_qubits).labels()))
    return pubs
