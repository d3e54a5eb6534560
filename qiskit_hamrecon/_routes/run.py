"""The settings and the live state of one reconstruction: its clock, callback and progress bar."""

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._problem.problem import Problem
from .._solvers.fit import Deadline
from .outcome import Outcome

_QUIET_SECONDS = 1.0  # A shorter run shows no progress bar.


@dataclass
class Run:
    """`coefficients` turns a solver's x into the user's units, for the callback."""

    seconds: float
    epsilon: float
    tolerance: float
    seed: int
    n_jobs: int | None
    progress: bool | None
    callback: Callable[[OptimizeResult], Any] | None
    coefficients: Callable[[np.ndarray], np.ndarray] = field(default=lambda x: x)

    def __post_init__(self) -> None:
        self.deadline = Deadline.after(self.seconds)
        self._began, self._reports = time.monotonic(), 0
        self._bar: Any = None
        self.rough = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @contextmanager
    def roughly(self) -> Iterator[None]:
        """Ask the routes for their best fit alone, without checks of its errors."""
        self.rough = True
        try:
            yield
        finally:
            self.rough = False

    def stop(self) -> None:
        self.deadline.end = 0

    def report(self, x: np.ndarray, misfit: float, starts: int = 0) -> None:
        """Show the best fit so far. The callback may end the run by raising StopIteration."""
        self._reports += 1
        self._show(misfit)
        if self.callback is not None:
            state = OptimizeResult(
                x=self.coefficients(x), fun=misfit, nit=self._reports, starts=starts
            )
            try:
                self.callback(state)
            except StopIteration:
                self.callback = None
                self.stop()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _show(self, misfit: float) -> None:
        if self.progress is False or (not self.progress and self.elapsed < _QUIET_SECONDS):
            return
        if self._bar is None:
            notebook = "ipykernel" in sys.modules
            widgets = notebook and importlib.util.find_spec("ipywidgets") is not None
            self._bar = importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm(
                total=self.seconds,
                desc="Searching",
                bar_format="{desc}: {bar} {n:.0f} of at most {total:.0f} s{postfix}",
                leave=False,
                disable=False if self.progress or notebook else None,
            )
        self._bar.set_postfix_str(f"best χ² {misfit:.3g}", refresh=False)
        self._bar.update(min(self.elapsed, self.seconds) - self._bar.n)


Method = Callable[[Problem, Run], Outcome]
