"""`reconstruct_dynamics` and `learn_dynamics`: the Hamiltonian from time evolution."""

import time
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager

from .._checks import Seed, listing
from .._data.initial_states import InitialState
from .._data.runs import Runs, RunsLike, as_runs, checked_runs, state_name, without_rounding
from .._dynamics.assessment.result import best_so_far
from .._dynamics.choice import solve
from .._dynamics.options import Options
from .._measuring.decoupling import check_delays_act
from .._measuring.dynamics_plan import DynamicsPlan
from .._measuring.evolutions import takes_one_step
from .._measuring.runner import Runner
from .._operators.inputs import OperatorSet
from .._problem.run import Run
from .._results.reconstruction import Reconstruction
from .._results.reports.words import Cause, Remarks
from .._routes.parallel import one_blas_thread
from .._types import (
    ByOperator,
    Coefficients,
    Evolution,
    InitialStates,
    Operators,
    Primitive,
    Qubits,
    StateError,
)
from .request import warned
from .rescue import rescuing_runs


def reconstruct_dynamics(
    operators: Operators,
    runs: RunsLike,
    *,
    initial_states: InitialStates | Mapping[str, str | QuantumCircuit] | None = None,
    known: ByOperator | None = None,
    signs: Coefficients | None = None,
    initial: Coefficients | None = None,
    layers: Sequence[Sequence[str | int]] | None = None,
    method: str = "auto",
    state_error: StateError | None = None,
    tolerance: float = 0.1,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Reconstruction:
    """Find H = Σ c_i A_i from states that evolved by exp(-iHt).

    H comes in radians for each unit of time. Wherever the initial states are known, simulated
    values are fitted to the measured ones, along with decay and the errors of the apparatus. Else
    Ehrenfest's equations serve. The ⟨A_i⟩ alone give H up to a factor, by conservation of energy.
    The result has no level. Any status but "determined" raises a `ReconstructionWarning`.

    Args:
        operators: The A_i, as for `reconstruct`.
        runs: For each initial state, a mapping from the time to `Measurements`. Or the results of
            the jobs that `learn_dynamics` submitted.
        initial_states: A label such as "0+r1", with qubit 0 rightmost, or a circuit, for each run:
            in their order, or by their names.
            By default those that `learn_dynamics` prepared, or product states that the data show.
        known: Exact coefficients, as {index or name: value}.
        signs: +1 or -1 for all coefficients, or -1, 0 or +1 for each, to settle mirror images.
        initial: Nominal coefficients. The search starts there, and of mirror images and of the
            aliases of even steps the nearest is taken.
        layers: For a repeated circuit, the names of the operators in each layer. One unit of time
            applies exp(-i Σ c_j A_j) for each layer in turn, and times are whole repetitions.
        method: "auto", "simulation", "ehrenfest" or "energy".
        state_error: By default, or with "auto", decay and errors of the apparatus are fitted, and
            the errors cover a misfit. 0 insists on perfect evolution.
        tolerance: A direction that moves a term by this share of the largest is undetermined.
        max_time: As for `reconstruct`.
        progress: Likewise.
    """
    began, checked = time.monotonic(), checked_runs(runs)
    width = max(data.num_qubits for run in checked for data in run.values())
    options = Options.checked(
        OperatorSet.coerce(operators, width),
        initial_states=_in_order(initial_states, checked),
        known=known,
        signs=signs,
        initial=initial,
        layers=layers,
        method=method,
        state_error=state_error,
        tolerance=tolerance,
        max_time=max_time,
        progress=progress,
    )
    options.check_runs(len(checked), {time for run in checked for time in run})
    return warned(_fit(options, checked, began))


def learn_dynamics(
    evolution: Evolution,
    operators: Operators,
    times: ArrayLike | DynamicsPlan,
    estimator: Primitive | None = None,
    *,
    initial_states: int | InitialStates | None = None,
    precision: float | None = None,
    backend: BackendV2 | None = None,
    pass_manager: PassManager | None = None,
    physical_qubits: Qubits | None = None,
    known: ByOperator | None = None,
    signs: Coefficients | None = None,
    initial: Coefficients | None = None,
    layers: Sequence[Sequence[str | int]] | None = None,
    method: str = "auto",
    state_error: StateError | None = None,
    tolerance: float = 0.1,
    seed: Seed = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Reconstruction:
    """Let product states evolve, measure them, and reconstruct H = Σ c_i A_i.

    `DynamicsPlan` shows the cost beforehand. All the circuits go into one job, unless the backend's
    limits ask for more. The data are kept in `result.runs`. If the fit fails, the exception carries
    them as `runs`, and a logged warning names a temporary file that holds them.

    The other keywords are those of `measure` and `reconstruct_dynamics`.

    Args:
        evolution: A circuit with one `Parameter`, the time, or a function from the time to a
            circuit. It stands for exp(-iHt).
        operators: The A_i.
        times: When to measure; time 0 is added. Steps of a sixth of the inverse of a typical
            coefficient suit a chain. Or a `DynamicsPlan`, which is then followed.
        estimator: Any V2 Estimator or Sampler. With neither it nor `backend`, Aer is exact.
        initial_states: As for `DynamicsPlan`.
        physical_qubits: The device's qubit for each of the operators'. By default the transpiler
            chooses good ones that are linked as the operators are.
    """
    checked = OperatorSet.coerce(operators, getattr(evolution, "num_qubits", None))
    options = Options.checked(
        checked,
        known=known,
        signs=signs,
        initial=initial,
        layers=layers,
        method=method,
        state_error=state_error,
        tolerance=tolerance,
        max_time=max_time,
        progress=progress,
    )
    runner = Runner.checked(estimator, precision, backend, pass_manager, seed, progress)
    if not isinstance(times, DynamicsPlan):
        kind = "terms" if method == "energy" else "auto"
        plan = DynamicsPlan(
            checked, times, initial_states=initial_states, plan=kind, seed=runner.seed
        )
    elif initial_states is not None:
        raise ValueError(
            "`times` is a plan, which has its initial states. Leave `initial_states` out."
        )
    elif (
        times._each.num_qubits != checked.sums.num_qubits
        or (times._each._paulis.find(checked.sums.terms) < 0).any()
    ):
        raise ValueError("`times` is a plan for other operators. Build it from these.")
    else:
        plan = times
    options.check_runs(len(plan._initial), plan.times)
    states = [state for state in map(InitialState.of, plan._initial) if state is not None]
    # The data record product states themselves.
    if len(states) == len(plan._initial) and any(state.vector is not None for state in states):
        options = replace(options, states=states)
    runs, suspects = _measured(evolution, plan, runner, physical_qubits, layers is not None)
    with rescuing_runs(runs):
        return warned(_fit(options, runs, time.monotonic(), suspects))


def _in_order(states: Any, runs: Runs) -> Any:
    names = [state_name(run) for run in runs]
    if not isinstance(states, Mapping):
        _warn_if_reordered(states, names)
        return states
    if set(map(str, states)) != set(names):
        known = listing([repr(name) for name in names if name]) or "none"
        raise ValueError(
            f"`initial_states` names {listing(list(map(repr, states)))}, but the runs' names are "
            f"{known}. Give a state for each, or a list in their order."
        )
    by_name = {str(name): state for name, state in states.items()}
    return [by_name[str(name)] for name in names]


def _warn_if_reordered(states: Any, names: Sequence[str | None]) -> None:
    """Point out a list of labels that are the runs' own names in another order."""
    if not isinstance(states, list | tuple):
        return
    labels = [state for state in states if isinstance(state, str)]
    if labels != names and Counter(labels) == Counter(names):
        warnings.warn(
            f"`initial_states` lists {listing(labels)}, but the runs with these names come in "
            f"the order {listing(list(map(str, names)))}. The list is used as it is. Give a "
            "dictionary from the runs' names to their states, which leaves no doubt.",
            stacklevel=4,
        )


def _measured(
    evolution: Any, plan: DynamicsPlan, runner: Runner, qubits: Any, layered: bool
) -> tuple[Runs, Remarks]:
    """Also return the flaws of the circuits: a gate meant as exact may run as one Trotter step."""
    layout = runner.checked_layout(qubits, plan._each.num_qubits)
    exact = not layered and runner.is_exact
    states = plan._preparations(evolution, runner.device, exact, counted=layered)
    check_delays_act(states[-1].circuit, runner.estimator, runner.pass_manager)
    stepped = not layered and takes_one_step(states[-1].circuit)
    if stepped:
        warnings.warn(str(Cause.ONE_TROTTER_STEP), stacklevel=3)
    runs = as_runs(runner.run(runner.prepared(states, plan._links, layout), plan._each))
    return runs, (Cause.ONE_TROTTER_STEP,) if stepped else ()


def _fit(options: Options, runs: Runs, began: float, suspects: Remarks = ()) -> Reconstruction:
    run, found = Run(**options.limits, began=began), None
    with run.bar, one_blas_thread(), run.judging():
        found = solve(options, without_rounding(runs), run)
    found = found or best_so_far(options, run.best)
    found = found.with_facts(suspects=(*suspects, *found.facts.suspects))
    result = found.concluded(run.why_stopped(), runs=runs, _interrupted=run.interrupted)
    return replace(result, convention=result._convention.text(result.time_unit))
