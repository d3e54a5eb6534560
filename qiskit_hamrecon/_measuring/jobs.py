"""Split work into jobs that a backend accepts, and wait for them without losing any."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .._checks import comes_from, positive
from .._data.twirls import twirls_for
from .._progress import Progress
from . import backends, providers

DEFAULT_SHOTS = 4096  # As in Qiskit's Estimators.
_MOST_SHOTS = 10**8  # For one setting: hours on a device, and gigabytes on a simulator.
_IBM_EXECUTIONS = 10**7  # Circuits times shots, from IBM's guide "Job limits".
_IBM_SECONDS = 2 * 3600  # IBM cancels a job after three hours. One is left for what we cannot time.
_NOISE_FACTORS = 3  # Runtime's default.
_LONG_JOB = 60  # Seconds of device time: a guess at what is worth a warning.
_MANY_SHOTS = 240_000  # As many as that time holds on IBM's devices.

Data = TypeVar("Data")


@dataclass(frozen=True)
class Expansion:
    """Runtime rounds shots up to whole twirls, amplifies the noise, and calibrates the readout.

    Attributes:
        copies: Of each circuit, one for each noise factor.
        calibration_twirls: "auto" for as many as a circuit has; 0 without a calibration.
    """

    twirling: Mapping[str, Any] | None = None
    copies: int = 1
    calibration_twirls: int | str = 0

    @classmethod
    def of(cls, primitive: Any) -> "Expansion":
        if not comes_from(primitive, "qiskit_ibm_runtime"):
            return cls()
        mitigates = hasattr(primitive.options, "resilience")
        level = _stated(primitive, "resilience_level", 1 if mitigates else 0)
        calibrated = _stated(primitive, "resilience.measure_mitigation", level > 0)
        amplified = _stated(primitive, "resilience.zne_mitigation", level > 1)
        defaults = {"enable_measure": calibrated, "enable_gates": level > 1}
        defaults |= {"num_randomizations": "auto", "shots_per_randomization": "auto"}
        factors = _stated(primitive, "resilience.zne.noise_factors", "auto")
        twirls = _stated(primitive, "resilience.measure_noise_learning.num_randomizations", "auto")
        return cls(
            {key: _stated(primitive, f"twirling.{key}", value) for key, value in defaults.items()},
            (_NOISE_FACTORS if factors == "auto" else len(factors)) if amplified else 1,
            twirls if calibrated else 0,
        )

    @property
    def twirls_gates(self) -> bool:
        return bool(self.twirling and self.twirling["enable_gates"])

    def executions(self, shots: int) -> tuple[int, int]:
        """Return those of one circuit, and those that each job adds."""
        twirls, each = twirls_for(self.twirling, shots)
        added = twirls if self.calibration_twirls == "auto" else int(self.calibration_twirls)
        return self.copies * twirls * each, added * each


def _stated(primitive: Any, path: str, default: Any) -> Any:
    value = backends.option(primitive, path)
    return value if isinstance(value, int | float | str | list | tuple) else default


@dataclass(frozen=True)
class JobLimits:
    """The most that one job may hold. `executions` are circuits times shots.

    Attributes:
        expansion: What a primitive makes of each circuit and its shots.
    """

    circuits: float = math.inf
    shots: float = math.inf
    executions: float = math.inf
    expansion: Expansion = Expansion()

    @classmethod
    def of(cls, backend: Any, primitive: Any = None, seconds: Sequence[float] = ()) -> "JobLimits":
        """IBM's limit on a job's time needs the `stated_seconds` of its circuits."""
        if backend is None:
            return cls()
        stated = providers.stated_limits(backend)
        if comes_from(backend, "qiskit_ibm_runtime"):
            stated["executions"].append(_IBM_EXECUTIONS)
            if longest := max(seconds, default=0):
                stated["executions"].append(math.ceil(_IBM_SECONDS / longest))
        most = {key: min(filter(None, values), default=math.inf) for key, values in stated.items()}
        # A simulator enforces no limit on shots, and with a seed would repeat split ones.
        shots = min(most["shots"], most["executions"]) if backends.is_real(backend) else math.inf
        return cls(most["circuits"], shots, most["executions"], Expansion.of(primitive))

    def room(self, shots: int) -> float:
        """Return how many circuits one job's executions suffice for."""
        each, calibration = self.expansion.executions(shots)
        return (self.executions - calibration) / each

    def split(self, count: int, shots: int) -> list[tuple[slice, int]]:
        """Return, for each job, which of `count` circuits it runs, and with how many shots."""
        # Runtime rounds each job's shots up to whole twirls, so it must find nothing to round.
        twirls, each = twirls_for(self.expansion.twirling, shots)
        if twirls * each != shots or twirls > self.shots:
            twirls, each = 1, shots
        rounds = math.ceil(each / (min(self.shots, shots) // twirls))
        shares = [twirls * (each // rounds + (k < each % rounds)) for k in range(rounds)]
        size = max(1, int(min(count, self.circuits, self.room(shares[0]))))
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


def default_shots(primitive: Any) -> int:
    for holder in (primitive, getattr(primitive, "options", None)):
        if isinstance(shots := getattr(holder, "default_shots", None), int):
            return shots
    precision = _stated(primitive, "default_precision", None)
    return shots_for(precision) if precision else DEFAULT_SHOTS


def announce_cost(circuits: int, shots: int, backend: Any, seconds: Sequence[float]) -> None:
    """Warn of a large job on a real device: by its time, if there are any `stated_seconds`."""
    if not backends.is_real(backend):
        return
    if (total := shots * sum(seconds)) > _LONG_JOB:
        cost = f"These shots take about {total:.0f} s of {backend.name}'s time"
    elif not total and shots * circuits > _MANY_SHOTS:
        cost = f"This takes {shots * circuits:,} shots on {backend.name}"
    else:
        return
    logging.getLogger("qiskit_hamrecon").warning("%s. A larger `precision` takes fewer.", cost)


def shots_for(precision: float) -> int:
    return max(1, math.ceil(round(precision**-2, 6)))


def read_when_done(
    submissions: Iterable[Any],
    read: Callable[[list[Any]], Data],
    progress: bool | None,
    in_turn: bool = False,
) -> Data:
    """Submit all the jobs, so that they queue together, wait for each, and `read` their results.

    Simulations run `in_turn`, since each would hold its own copy of the device at once.
    If that fails or is interrupted, their ids are logged, and the exception carries them as `jobs`.
    """
    jobs: list[Any] = []
    try:
        with Progress("Measuring", progress) as bar:
            results = []
            for job in submissions:
                jobs.append(job)  # One by one, to keep those before a failure.
                if in_turn:
                    results.append(job.result())
            for number, job in enumerate(jobs[len(results) :], 1):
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
                "`reconstruct_dynamics` does, and for an idle chip `reconstruct_idle`.",
                ", ".join(map(_id_of, jobs)),
            )
        raise


def _id_of(job: Any) -> str:
    return str(job.job_id()) if hasattr(job, "job_id") else "unknown"
