"""Run numbered batches in order, here or through joblib, with the same results either way."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .._clock import Deadline, time_limit
from .._problem.run import Run
from .._solvers.search.screening import Ends
from .._solvers.search.starts import ScreenedStarts

# Workers take a second or two to start, so a search that ends sooner never sees them.
_SERIAL_SECONDS = 1.0
_OVERTIME_SECONDS = 1.0  # For a batch to finish the step that it is on.


def one_blas_thread() -> AbstractContextManager[Any]:
    """Threads slow small factorisations down, and would make the rounding depend on them."""
    return _controller().limit(limits=1, user_api="blas")


def batches(sources: Sequence[ScreenedStarts], run: Run) -> Generator[tuple[int, Ends], None, None]:
    """Yield (source, ends) for batch 0, 1, 2, ..., taking the sources in turn."""
    numbers = itertools.count()
    while run.n_jobs == 1 or run.elapsed < _SERIAL_SECONDS or not _has_workers(run.n_jobs):
        yield _batch(sources, next(numbers), run.deadline.remaining)

    from joblib import Parallel, delayed, effective_n_jobs

    if not streams_results():
        with Parallel(run.n_jobs) as workers:
            while True:
                round_ = itertools.islice(numbers, effective_n_jobs(run.n_jobs))
                seconds = run.deadline.remaining
                yield from workers(delayed(_batch)(sources, k, seconds) for k in round_)
    wanted = True

    def tasks() -> Iterator[Any]:
        while wanted:
            yield delayed(_batch)(sources, next(numbers), run.deadline.remaining)

    results = Parallel(run.n_jobs, return_as="generator", batch_size=1)(tasks())
    try:
        # Not `yield from`, which would close joblib's generator and kill its workers.
        for result in results:  # noqa: UP028
            yield result
    finally:
        wanted = False
        for _ in results:
            pass


def streams_results() -> bool:
    """Tell whether joblib's active backend yields results as they come. Not all can."""
    from joblib.parallel import get_active_backend

    return bool(get_active_backend()[0].supports_return_generator)


def _batch(sources: Sequence[ScreenedStarts], number: int, seconds: float) -> tuple[int, Ends]:
    index, source = divmod(number, len(sources))
    with one_blas_thread(), time_limit(Deadline.after(seconds + _OVERTIME_SECONDS)):
        return source, sources[source](index, seconds)


def _has_workers(n_jobs: int | None) -> bool:
    from joblib import effective_n_jobs

    return effective_n_jobs(n_jobs) > 1


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
