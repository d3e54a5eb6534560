"""How a part runs its cases: on all the workers, or one at a time where they are timed."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..harness import SHOTS_VARIABLE
from .store import Store, fingerprint

Case = Callable[..., Any]
Results = dict[tuple, Any]
T = TypeVar("T")


class SourceChanged(Exception):
    """New processes would run other code than the stored cases did."""


@dataclass
class Run:
    """Each way to run takes a case and tuples of its arguments, and skips those that are stored."""

    store: Store
    figures: Path
    data: str = ""
    seed_offset: int = 0
    jobs: int = 2
    quick: bool = False

    def seeds(self, first: int, count: int) -> range:
        start = first + self.seed_offset
        return range(start, start + self.size(count, quick=1))

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def cells(self, case: Case, seeds: dict[tuple, Iterable[int]]) -> dict[tuple, list[Any]]:
        """Run each cell's arguments with each of its seeds. A quick run takes the outer cells."""
        if self.quick:
            listed = list(seeds)
            seeds = {cell: seeds[cell] for cell in (listed[0], listed[-1])}
        found = self.parallel(case, [(*cell, seed) for cell in seeds for seed in seeds[cell]])
        return {cell: [found[(*cell, seed)] for seed in seeds[cell]] for cell in seeds}

    def seeded(self, case: Case, first: int, counts: dict[tuple, int]) -> dict[tuple, list[Any]]:
        """Run each cell on so many seeds, from the `first` on."""
        return self.cells(case, {cell: self.seeds(first, count) for cell, count in counts.items()})

    def parallel(self, case: Case, calls: Iterable[tuple]) -> Results:
        def results(todo: list[tuple]) -> Iterator[tuple[tuple, Any]]:
            workers = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
            return workers(delayed(_call)(case, call, self._shots) for call in todo)

        return self._resumed(case, calls, results)

    def serial(self, case: Case, calls: Iterable[tuple]) -> Results:
        """Run with nothing beside it, for the time."""
        return self._resumed(case, calls, lambda todo: (_call(case, c, self._shots) for c in todo))

    def isolated(self, case: Case, calls: Iterable[tuple]) -> Results:
        """Likewise, and each call in a new process, for the peak memory."""

        def result(call: tuple) -> tuple[tuple, Any]:
            self._check_source()
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                return pool.submit(_call, case, call, self._shots).result()

        return self._resumed(case, calls, lambda todo: map(result, todo))

    @property
    def _shots(self) -> str:
        return str(self.store.folder / "shots")

    def _resumed(self, case: Case, calls: Iterable[tuple], results: Callable) -> Results:
        calls, name = list(calls), case.__name__
        done = self.store.read(name)
        if todo := [call for call in calls if repr(call) not in done]:
            self._check_source()
            for call, value in tqdm(results(todo), name, len(todo), leave=False, disable=None):
                self.store.add(name, call, value)
        done = self.store.read(name)  # So a table is the same whether or not its run was resumed.
        return {call: done[repr(call)] for call in calls}

    def _check_source(self) -> None:
        if fingerprint() != self.store.source:
            raise SourceChanged


def _call(case: Case, arguments: tuple, shots: str) -> tuple[tuple, Any]:
    os.environ[SHOTS_VARIABLE] = shots
    try:
        with threadpool_limits(1):
            return arguments, case(*arguments)
    finally:
        del os.environ[SHOTS_VARIABLE]
