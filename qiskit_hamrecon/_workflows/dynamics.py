"""`reconstruct_dynamics` and `learn_dynamics`: the Hamiltonian from time evolution."""

import time
from dataclasses import replace
from typing import Any

from .._checks import Seed
from .._data.runs import Runs, as_runs, checked_runs
from .._dynamics.options import Options
from .._dynamics.series import Series
from .._dynamics.verdict.choice import judge_dynamics
from .._measuring.dynamics_plan import DynamicsPlan
from .._measuring.runner import Runner
from .._operators.inputs import OperatorSet
from .._operators.paulis import Paulis
from .._operators.planning import ehrenfest_paulis, planned_paulis
from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reconstruction import Reconstruction
from .._verdict.unfinished import without_errors
from .request import warned
from .rescue import rescuing_runs


def reconstruct_dynamics(
    operators: Any,
    runs: Any,
    *,
    known: Any = None,
    method: str = "auto",
    state_error: str | float | None = None,
    tolerance: float = 0.1,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Reconstruction:
    """Find H = Σ c_i A_i from states that evolved by exp(-iHt).

    Ehrenfest's equations give H in radians for each unit of time. Where the data hold only the
    ⟨A_i⟩, or the times are too far apart, the conservation of energy gives it up to a factor.
    The result has no level. Any status but "determined" raises a `ReconstructionWarning`.

    Args:
        operators: The A_i, as for `reconstruct`.
        runs: For each initial state, a mapping from the time to `Measurements`. Or the results of
            the jobs that `learn_dynamics` submitted.
        known: Exact coefficients, as {index or name: value}.
        method: "auto", "ehrenfest" or "energy".
        state_error: By default, or with "auto", the errors cover decoherence, and a small misfit
            such as Trotter steps leave. 0 insists on perfect evolution.
        tolerance: A direction that moves a term by this share of the largest is undetermined.
        max_time: As for `reconstruct`.
        progress: Likewise.
    """
    began, checked = time.monotonic(), checked_runs(runs)
    width = max(data.num_qubits for run in checked for data in run.values())
    options = Options.checked(
        OperatorSet.coerce(operators, width),
        known=known,
        method=method,
        state_error=state_error,
        tolerance=tolerance,
        max_time=max_time,
        progress=progress,
    )
    return warned(_fit(options, checked, began))


def learn_dynamics(
    evolution: Any,
    operators: Any,
    times: Any,
    estimator: Any = None,
    *,
    initial_states: Any = None,
    precision: float | None = None,
    backend: Any = None,
    pass_manager: Any = None,
    known: Any = None,
    method: str = "auto",
    state_error: str | float | None = None,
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
    """
    checked = OperatorSet.coerce(operators, getattr(evolution, "num_qubits", None))
    options = Options.checked(
        checked,
        known=known,
        method=method,
        state_error=state_error,
        tolerance=tolerance,
        max_time=max_time,
        progress=progress,
    )
    runner = Runner.checked(estimator, precision, backend, pass_manager, seed, progress)
    if not isinstance(plan := times, DynamicsPlan):
        kind = "terms" if method == "energy" else "auto"
        plan = DynamicsPlan(
            checked, times, initial_states=initial_states, plan=kind, seed=runner.seed
        )
    elif initial_states is not None:
        raise ValueError(
            "`times` is a plan, which has its initial states. Leave `initial_states` out."
        )
    elif (
        plan._each.num_qubits != checked.sums.num_qubits
        or (plan._each._paulis.find(checked.sums.terms) < 0).any()
    ):
        raise ValueError("`times` is a plan for other operators. Build it from these.")
    runs = as_runs(runner.measure(plan._preparations(evolution), plan._each))
    with rescuing_runs(runs):
        return warned(_fit(options, runs, time.monotonic()))


def _fit(options: Options, runs: Runs, began: float) -> Reconstruction:
    sums, run = options.operators.sums, Run(**options.limits, began=began)
    strings, result = ehrenfest_paulis(sums), None

    def series_of(paulis: Paulis) -> Series:
        return Series.of(
            [{t: data._with_strings(paulis) for t, data in own.items()} for own in runs]
        )

    def fuller() -> Series:
        return series_of(Paulis.join([strings, planned_paulis(sums, "commutator")]).unique()[0])

    with run.bar:
        series = series_of(strings)
        problem = Problem.of(options.operators, options.priors, (series.models[-1].measured,))
        with run.judging():
            result = judge_dynamics(problem, series, fuller, options.method, run.tolerance)
    return replace(result or without_errors(problem, run), runs=runs, _interrupted=run.interrupted)
