"""Keep `max_time`.

Loops end by themselves at a `Deadline`. A little later comes the `time_limit`: each costly step
first calls `spend`, and is not begun if it would end beyond that limit.

The clock may change a result only by making it "unfinished". No route has to report that: a
deadline remembers whether it has ever told a step to stop.
"""

from __future__ import annotations

import time
import timeit
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache

import numpy as np

_NEGLIGIBLE = 1e8  # Operations: milliseconds. So small problems never depend on the machine's load.
_TIMED_SIZE = 400


class OutOfTimeError(Exception):
    """The next step would not end in time."""


@dataclass
class Deadline:
    """When to stop. It can be moved up, as on Ctrl-C.

    Attributes:
        has_cut: Whether it has ever told a step to stop, or not to begin.
    """

    end: float = float("inf")
    has_cut: bool = False

    @classmethod
    def after(cls, seconds: float) -> Deadline:
        return cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return self.end - time.monotonic()

    @property
    def passed(self) -> bool:
        return not self.allows(0)

    def affords(self, operations: float) -> bool:
        """Tell whether so many floating-point operations of dense algebra would end in time."""
        return operations < _NEGLIGIBLE or self.allows(operations / _operations_per_second())

    def allows(self, seconds: float) -> bool:
        in_time = seconds < self.remaining
        self.has_cut |= not in_time
        return in_time


_limit: ContextVar[Deadline | None] = ContextVar("limit", default=None)


@contextmanager
def time_limit(limit: Deadline) -> Iterator[None]:
    token = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(token)


def spend(operations: float) -> None:
    """Announce a step, by the operations of a matrix product that would take as long."""
    if (limit := _limit.get()) is not None and not limit.affords(operations):
        raise OutOfTimeError


def check_time() -> None:
    """End a long loop of small steps at the limit."""
    if (limit := _limit.get()) is not None and limit.passed:
        raise OutOfTimeError


@cache
def _operations_per_second() -> float:
    matrix = np.ones((_TIMED_SIZE, _TIMED_SIZE))
    other = matrix.copy()
    return 2 * _TIMED_SIZE**3 / min(timeit.repeat(lambda: matrix @ other, number=1, repeat=3))
