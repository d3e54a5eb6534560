"""`learn_idle` and `reconstruct_idle`: T1, T2, detuning, splitting and ZZ of a whole chip."""

import time
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .._checks import Seed, brief
from .._data.idle_runs import IdleRuns
from .._data.job_results import TAG
from .._data.runs import RunsLike
from .._dynamics.assessment.result import best_so_far
from .._dynamics.idle.route import fit_chip, operators_of
from .._dynamics.options import Options
from .._files.text import FilePath
from .._measuring import backends
from .._measuring.decoupling import check_no_decoupling
from .._measuring.idle.plan import IDLE_SHOTS, IdlePlan
from .._measuring.idle.simulated import has_independent_qubits, run_in_parts
from .._measuring.jobs import shots_for
from .._measuring.runner import Runner
from .._measuring.sampling import run_circuits
from .._problem.run import Run, checked_limits
from .._results.chip import FAULTY, IdleChip
from .._routes.parallel import one_blas_thread
from .._types import (
    Links,
    Qubits,
)
from .request import warned
from .rescue import rescuing_runs

_ANY_ERROR = (
    100.0  # Each value is reported with its own error, so none is too large for the verdict.
)


def learn_idle(
    backend: BackendV2,
    qubits: Qubits | None = None,
    times: ArrayLike | IdlePlan | None = None,
    *,
    links: Links | None = None,
    sampler: BaseSamplerV2 | None = None,
    precision: float | None = None,
    seed: Seed = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> IdleChip:
    """Measure T1, T2, detuning and splitting of each qubit, and the ZZ of each link, in one job.

    Qubits that are not linked do Ramsey experiments at once, while their neighbours wait in 0 or
    in 1. Their fringes are fitted in closed form. `IdlePlan` shows the cost beforehand, and builds
    the circuits for a job that you submit yourself.

    If the wait fails, the exception carries the `jobs`. If the fit fails, it carries the `runs`,
    and a logged warning names a temporary file that holds them. `reconstruct_idle` reads either.

    Args:
        backend: The device.
        qubits: As for `IdlePlan`.
        times: Likewise; or an `IdlePlan`, which is then followed.
        links: As for `IdlePlan`.
        sampler: Runs the circuits, in place of `backend`. It must not use dynamical decoupling.
        precision: Each circuit takes 1 / precision² shots; by default 1024.
        seed: Fixes the order of the circuits, and seeds a simulated `backend`.
        max_time: Seconds for the fit, as for `reconstruct`.
        progress: Likewise.
    """
    if backend is None:
        raise TypeError("`backend` is None. Give the device whose qubits are to be measured.")
    if sampler is not None and not isinstance(sampler, BaseSamplerV2):
        raise TypeError(f"`sampler` must be a V2 Sampler, but got {brief(sampler)}.")
    check_no_decoupling(sampler)
    precision = IDLE_SHOTS**-0.5 if precision is None else precision
    runner = Runner.checked(sampler, precision, backend, None, seed, progress)
    checked_limits(1, max_time, _ANY_ERROR, progress)
    if not isinstance(times, IdlePlan):
        plan = IdlePlan(backend, qubits, times, links=links, seed=runner.seed)
    elif qubits is not None or links is not None or times._backend.name != backend.name:
        raise ValueError(
            f"`times` is a plan for {times._backend.name}, with its qubits and links. Give that "
            "backend, and leave `qubits` and `links` out."
        )
    else:
        plan = times
    circuits = plan.circuits()
    if sampler is None and has_independent_qubits(backend):
        entries = run_in_parts(circuits, backend, shots_for(precision), runner.seed, progress)
        idle = IdleRuns.of_jobs(entries, [circuit.metadata[TAG] for circuit in circuits])
    else:
        sampler = backends.runtime_sampler(backend) if sampler is None else sampler
        options = shots_for(precision), runner.seed, progress
        idle = run_circuits(circuits, sampler, backend, *options, IdleRuns.of_jobs)
    with rescuing_runs(idle.runs):
        chip = fit_idle(idle, max_time, progress)
        warned(chip.reconstruction)
    return chip


def reconstruct_idle(
    data: RunsLike | FilePath,
    *,
    circuits: Sequence[QuantumCircuit] | None = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> IdleChip:
    """Fit the data of an `IdlePlan`, at any later time and in any process.

    Args:
        data: The result of the job that ran `plan.circuits()`, or a list of results; or
            `chip.reconstruction.runs`; or the path of a file that holds a chip, runs or a job.
        circuits: The circuits that ran, for a result that has lost their metadata.
        max_time: As for `reconstruct`.
        progress: Likewise.
    """
    chip = fit_idle(IdleRuns.read(data, circuits), max_time, progress)
    warned(chip.reconstruction)
    return chip


def fit_idle(idle: IdleRuns, max_time: float | None, progress: bool | None) -> IdleChip:
    unused = dict.fromkeys(("known", "signs", "initial", "layers", "state_error"))
    limits: dict[str, Any] = {"max_time": max_time, "tolerance": _ANY_ERROR, "progress": progress}
    options = Options.checked(operators_of(idle), method="simulation", **unused, **limits)
    run, found = Run(**options.limits, began=time.monotonic()), None
    with run.bar, one_blas_thread(), run.judging():
        found = fit_chip(idle, options.operators, run)
    assessment, flags = found or (best_so_far(options, run.best), {})
    flags = {idle.qubits[k]: flag for k, flag in flags.items()} | dict.fromkeys(idle.faulty, FAULTY)
    result = assessment.concluded(run.why_stopped(), runs=idle.runs, _interrupted=run.interrupted)
    return IdleChip(result, dict(sorted(flags.items())))
