"""The settings and the live state of one reconstruction: its clock, callback and progress bar."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import positive
from .._clock import Deadline, OutOfTimeError, time_limit
from .._operators.matrices import MAX_DENSE_QUBITS
from .._progress import Progress
from .._results.reports.words import Cause, Remark

# A run may overrun `max_time` by the greater of these seconds and this share of it.
_OVERRUN_SECONDS, _OVERRUN_SHARE = 3, 0.2
# Of that, these shares may pass by the end of the solving and of the judging. The rest is for steps
# that take longer than was estimated.
_FOR_SOLVING, _FOR_JUDGING = 0.4, 0.7
_DEFAULT_SECONDS, _DEFAULT_WIDE_SECONDS = 60.0, 900.0


def checked_limits(
    num_qubits: int, max_time: float | None, tolerance: float, progress: bool | None
) -> dict[str, Any]:
    """Check the arguments that every `Run` takes from the user."""
    if max_time is None:
        max_time = _DEFAULT_WIDE_SECONDS if num_qubits > MAX_DENSE_QUBITS else _DEFAULT_SECONDS
    return {
        "seconds": positive(max_time, "max_time", zero=True),
        "tolerance": positive(tolerance, "tolerance"),
        "progress": None if progress is None else bool(progress),
    }


@dataclass
class Run:
    """One reconstruction's settings and clock.

    Attributes:
        began: When the user's call began, by `time.monotonic`.
        coefficients: Turns a solver's x into the user's units.
    """

    seconds: float
    tolerance: float
    progress: bool | None
    began: float
    epsilon: float = 1.0
    seed: int = 0
    n_jobs: int | None = None
    callback: Callable[[OptimizeResult], Any] | None = None
    coefficients: Callable[[np.ndarray], np.ndarray] = field(default=lambda x: x)

    def __post_init__(self) -> None:
        self.deadline = Deadline(self.began + self.seconds)
        self.bar = Progress("Searching", self.progress, self.seconds)
        self.best: np.ndarray | None = None  # The coefficients to report if nothing else is ready.
        self.rough = self.interrupted = False
        self._cause = Cause.OUT_OF_TIME
        self._reports, self._stopped, self._limit = 0, np.inf, Deadline(np.inf)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @contextmanager
    def roughly(self) -> Iterator[None]:
        """Ask the routes for their best fit alone, without checks of its errors."""
        self.rough = True
        try:
            yield
        finally:
            self.rough = False

    @contextmanager
    def solving(self) -> Iterator[None]:
        with self.stoppable(), self._limited(_FOR_SOLVING):
            yield

    @contextmanager
    def judging(self) -> Iterator[None]:
        with self.stoppable(), self._limited(_FOR_JUDGING):
            yield

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Leave the block on Ctrl-C or for lack of time, so that the caller keeps what it has."""
        try:
            yield
        except OutOfTimeError:
            self.deadline.end, self.deadline.has_cut = 0, True
        except KeyboardInterrupt:
            self.interrupted = self.deadline.has_cut = True
            self._stop(Cause.INTERRUPTED)

    @property
    def finished(self) -> bool:
        """Whether every step so far has run to its end."""
        return not self.deadline.has_cut

    def why_stopped(self) -> Remark | None:
        if self.finished:
            return None
        return self._cause.about(seconds=self.elapsed)

    def keep(self, x: np.ndarray) -> None:
        self.best = self.coefficients(x)

    def report(self, x: np.ndarray, misfit: float, starts: int = 0) -> None:
        """Show the best fit so far. The callback may end the run by raising StopIteration."""
        self._reports += 1
        self.keep(x)
        self.bar.detail = f"best χ² {misfit:.3g}"
        if self.callback is not None:
            state = OptimizeResult(
                x=self.coefficients(x), fun=misfit, nit=self._reports, starts=starts
            )
            try:
                self.callback(state)
            except StopIteration:
                self.callback = None
                self._stop(Cause.STOPPED_BY_CALLBACK)

    def _stop(self, cause: Cause) -> None:
        self._cause = cause
        self.deadline.end, self._stopped = 0, min(self._stopped, time.monotonic())
        self._limit.end = min(self._limit.end, self._stopped + _OVERRUN_SECONDS)

    def _limited(self, share: float) -> AbstractContextManager[None]:
        overrun = share * max(_OVERRUN_SECONDS, _OVERRUN_SHARE * self.seconds)
        end = self.began + self.seconds + overrun
        self._limit = Deadline(min(end, self._stopped + 2 * _OVERRUN_SECONDS))
        return time_limit(self._limit)
