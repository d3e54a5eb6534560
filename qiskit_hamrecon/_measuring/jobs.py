"""Split work into jobs that a backend accepts, and wait for them without losing any."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from .._checks import comes_from, positive
from .._progress import Progress
from . import backends

DEFAULT_SHOTS = 4096  # As in Qiskit's Estimators.
_MOST_SHOTS = 10**8  # For one setting: hours on a device, and gigabytes on a simulator.
_IBM_EXECUTIONS = 10**7  # Circuits times shots, from IBM's guide "Job limits".

Data = TypeVar("Data")


@dataclass(frozen=True)
class JobLimits:
    """The most that one job may hold. `executions` are circuits times shots."""

    circuits: float = math.inf
    shots: float = math.inf
    executions: float = math.inf

    @classmethod
    def of(cls, backend: Any) -> "JobLimits":
        """A simulator enforces no limit on shots, and with a seed would repeat split ones."""
        if backend is None:
            return cls()
        circuits = backend.max_circuits or math.inf
        executions = _IBM_EXECUTIONS if comes_from(backend, "qiskit_ibm_runtime") else math.inf
        if not backends.is_ibm_device(backend) and backends.is_simulated(backend):
            return cls(circuits, math.inf, executions)
        settings = backend.configuration() if hasattr(backend, "configuration") else None
        allowed = backend.options.validator.get("shots")
        stated = [getattr(holder, "max_shots", None) for holder in (backend, settings)]
        stated.append(allowed[1] if isinstance(allowed, tuple) else None)
        return cls(circuits, min([executions, *filter(None, stated)]), executions)

    def split(self, count: int, shots: int) -> list[tuple[slice, int]]:
        """Return, for each job, which of `count` circuits it runs, and with how many shots."""
        rounds = max(1, math.ceil(shots / self.shots))
        shares = [shots // rounds + (k < shots % rounds) for k in range(rounds)]
        size = max(1, int(min(count, self.circuits, self.executions / shares[0])))
        return [(slice(k, k + size), share) for share in shares for k in range(0, count, size)]


def checked_precision(precision: Any, sampled: bool) -> float | None:
    if precision is None:
        return None
    if (precision := positive(precision, "precision", zero=True)) > 1:
        raise ValueError(
            f"`precision` is {precision:g}, but it is the error of a value between -1 and 1. "
            f"For that many shots, give 1 / √shots = {precision**-0.5:.3g}."
        )
    if sampled and precision < _MOST_SHOTS**-0.5:
        many = f"over {_MOST_SHOTS:,}" if precision else "infinitely many"
        raise ValueError(
            f"`precision` is {precision:g}, which would take {many} shots a setting. Give "
            "1 / √shots, or for exact values leave out `estimator` and `backend`."
        )
    return precision


def shots_for(precision: float) -> int:
    return max(1, math.ceil(round(precision**-2, 6)))


def read_when_done(
    submissions: Iterable[Any], read: Callable[[list[Any]], Data], progress: bool | None
) -> Data:
    """Submit all the jobs, so that they queue together, wait for each, and `read` their results.

    If that fails or is interrupted, their ids are logged, and the exception carries them as `jobs`.
    """
    jobs: list[Any] = []
    try:
        with Progress("Measuring", progress) as bar:
            for job in submissions:
                jobs.append(job)  # One by one, to keep those before a failure.
            results = []
            for number, job in enumerate(jobs, 1):
                bar.detail = f"job {number} of {len(jobs)}: {_id_of(job)}"
                results.append(job.result())
        return read(results)
    except BaseException as error:
        if jobs:
            error.jobs = jobs  # type: ignore[attr-defined]
            # Logged, not warned: a filter that raises warnings would replace the exception.
            logging.getLogger("qiskit_hamrecon").warning(
                "Measuring stopped, but no job was cancelled. Job ids: %s. Once they are done, "
                "`Measurements.from_result` reads a list of their results; for time evolution, "
                "`reconstruct_dynamics` does.",
                ", ".join(map(_id_of, jobs)),
            )
        raise


def _id_of(job: Any) -> str:
    return str(job.job_id()) if hasattr(job, "job_id") else "unknown"
