"""Measure a plan with an Estimator."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import StatevectorEstimator
from scipy import sparse

from .._data.job_results import TAG
from .._data.measurements import Measurements
from .._data.observations import Observations
from .._data.pub_results import pub_tag
from .._data.runs import read_states
from .._data.value_inputs import binomial_errors
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from .._progress import Progress
from . import backends
from .circuits import Preparation
from .instructions import randomness
from .jobs import JobLimits, announce_cost, default_shots, read_when_done, shots_for
from .plan import MeasurementPlan
from .simulation import exact_values
from .timing import stated_seconds

# The cost of a pub grows quadratically with its observables, in every Estimator that is run.
_LARGEST_PUB = 1000

Pub = tuple[QuantumCircuit, list[str]]


def estimate(
    states: Sequence[Preparation],
    plan: MeasurementPlan,
    estimator: Any,
    precision: float | None,
    seed: int,
    progress: bool | None,
) -> dict[Any, Measurements]:
    """Run `estimator`, or without one simulate the circuits on Aer. The keys are their `run`."""
    paulis = plan._paulis
    if estimator is not None and not backends.takes_no_shots(estimator):
        jobs = _within_limits(states, plan, estimator, precision)
        return _run(estimator, states[0], jobs, precision, progress)
    if estimator is None:
        with Progress("Measuring", progress):
            found = {state.run: _simulated(state, paulis, seed) for state in states}
        return _with_noise(found, precision, seed)

    states = [_averaged(state, backends.backend_of(estimator)) for state in states]
    if not backends.is_stock_exact_estimator(estimator):
        pubs = [pub for state in states for pub in _pubs(state, [paulis])]
        return _run(estimator, states[0], [pubs], precision, progress)
    if isinstance(estimator, StatevectorEstimator):  # It would simulate once for each string.
        found = {state.run: _exact(paulis, exact_values(state, paulis, None)) for state in states}
    else:
        parts = [paulis[k : k + _LARGEST_PUB] for k in range(0, len(paulis), _LARGEST_PUB)]
        pubs = [pub for state in states for pub in _pubs(state, parts)]
        found = _run(estimator, states[0], [pubs], 0.0, progress)
    # With a seed, the Estimator would give every pub the same noise.
    default, noise_seed = backends.added_noise(estimator)
    return _with_noise(found, default if precision is None else precision, noise_seed)


def _simulated(state: Preparation, paulis: Paulis, seed: int) -> Measurements:
    simulator = backends.exact_simulator(len(state.active), bool(randomness(state.circuit)))
    state = _averaged(state, simulator).for_backend(simulator, seed)
    return _exact(paulis, exact_values(state, paulis, simulator))


def _exact(paulis: Paulis, values: np.ndarray) -> Measurements:
    no_errors = sparse.csr_array((len(values),) * 2)
    return Measurements._wrap(Observations(PauliSums.of_paulis(paulis), values, no_errors))


def _with_noise(
    found: dict[Any, Measurements], precision: float | None, seed: Any
) -> dict[Any, Measurements]:
    if not precision:
        return found
    rng = np.random.default_rng(seed)
    return {
        key: _widened(data, np.full(len(data), precision), rng.normal(data.values, precision))
        for key, data in found.items()
    }


def _widened(data: Measurements, errors: np.ndarray, values: np.ndarray) -> Measurements:
    covariance = data._data.covariance + sparse.diags_array(errors**2)
    widened = replace(data._data, values=values, covariance=covariance)
    return Measurements._wrap(widened)._with_origin(data._origin)


def _run(
    estimator: Any,
    state: Preparation,
    jobs: list[list[Pub]],
    precision: float | None,
    progress: bool | None,
) -> dict[Any, Measurements]:
    """`state` is any one of those in the jobs."""
    estimator, width = backends.ready_for(estimator, state.circuit), state.circuit.num_qubits
    tags = [pub[0].metadata[TAG] for pubs in jobs for pub in pubs]
    submissions: Iterable[Any] = (estimator.run(pubs, precision=precision) for pubs in jobs)
    if estimators := backends.reseeded(estimator) if len(tags) > 1 else None:
        every = [pub for pubs in jobs for pub in pubs]
        submissions = (next(estimators).run([pub], precision=precision) for pub in every)
    try:
        found = read_when_done(
            submissions, partial(read_states, tags=tags), progress, bool(estimators)
        )
    except QiskitError as error:
        if "Insufficient memory" not in str(error):
            raise
        raise ValueError(
            f"`estimator` ran out of memory simulating {width} qubits; Runtime's simulates the "
            "idle ones too. Pass the fake device as `backend=` with no `estimator`. Or keep "
            "`backend=`, and give the Estimator an AerSimulator(method='matrix_product_state')."
        ) from error
    if trajectories := backends.sampled_trajectories(estimator, len(state.active)):
        for key, data in found.items():
            scatter = binomial_errors(data._data.sums, data.values, trajectories)
            found[key] = _widened(data, scatter, data.values)
    return found


def estimator_pubs(
    state: Preparation, plan: MeasurementPlan, by_setting: bool = False
) -> list[Pub]:
    """Return one pub, or one for each setting if that is asked for or the plan is long."""
    if not by_setting and len(plan._paulis) <= _LARGEST_PUB:
        return _pubs(state, [plan._paulis])
    settings, setting_of = plan._grouping
    return _pubs(state, [plan._paulis[setting_of == index] for index in range(len(settings))])


def _averaged(state: Preparation, simulator: Any) -> Preparation:
    """An Estimator without shots follows one random branch, unless it holds a density matrix."""
    random = randomness(state.circuit)
    holds_mixtures = simulator is not None and simulator.options.method == "density_matrix"
    if "feedback" in random or (random and not holds_mixtures):
        raise ValueError(
            "`circuit` has noise, measures midway or resets an entangled qubit, and an exact "
            "Estimator would follow one random branch. Remove that, or take shots with "
            "`backend=AerSimulator()` and no `estimator`."
        )
    return state.with_measurements_averaged() if "measure" in random else state


def _within_limits(
    states: Sequence[Preparation], plan: MeasurementPlan, estimator: Any, precision: float | None
) -> list[list[Pub]]:
    """Return the pubs of each job. An Estimator itself keeps to the limit on circuits."""
    backend = backends.backend_of(estimator)
    seconds = stated_seconds([state.circuit for state in states], backend, estimator)
    limits = JobLimits.of(backend, estimator, seconds)
    shots = shots_for(precision) if precision else default_shots(estimator)
    if shots > limits.shots and not backends.is_ibm_device(backend):
        raise ValueError(
            f"`precision` needs {shots} shots a setting, but the backend allows {limits.shots}. "
            "Pass it as `backend=` with no `estimator`, which splits them into several jobs."
        )
    each = limits.expansion.executions(shots)[0] * len(plan.settings)
    announce_cost(len(states), each, backend, seconds)
    # Given all the strings at once, an Estimator may at worst take a setting for each.
    by_setting = len(states) > 1 or len(plan._paulis) > limits.room(shots)
    pubs = [pub for state in states for pub in estimator_pubs(state, plan, by_setting)]
    jobs = replace(limits, circuits=np.inf, shots=np.inf).split(len(pubs), shots)
    return [pubs[span] for span, _ in jobs]


def _pubs(state: Preparation, groups: list[Paulis]) -> list[Pub]:
    pubs, fingerprint = [], state.fingerprint
    for part, paulis in enumerate(groups):
        circuit = state.circuit.copy()
        circuit.metadata = {TAG: pub_tag(paulis, part, len(groups), fingerprint) | state.origin}
        pubs.append((circuit, paulis.moved(state.places, circuit.num_qubits).labels()))
    return pubs
