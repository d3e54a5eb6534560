"""What the cases share: timing, memory, and files of slowly sampled shots."""

import os
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from qiskit_hamrecon import ReconstructionWarning

RUNS = Path(__file__).parent / "runs"
SHOTS_VARIABLE = "HAMRECON_BENCHMARK_SHOTS"  # Tells a worker the folder of `kept_file`.
_COLLECTIONS: list[list[Any]] = []


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """Call with warnings about the status off. Return the result and the seconds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)
        start = time.perf_counter()
        result = function(*args, **options)
    for results in _COLLECTIONS:
        results.append(result)
    return result, time.perf_counter() - start


@contextmanager
def collecting() -> Iterator[list[Any]]:
    """Collect all that `timed` calls return, which is every fit that a case makes."""
    _COLLECTIONS.append([])
    try:
        yield _COLLECTIONS[-1]
    finally:
        _COLLECTIONS.pop()


def one_thread() -> None:
    threadpool_limits(1)


def peak_gigabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, `ru_maxrss` starts from the size of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def kept_file(name: str, write: Callable[[Path], Any]) -> Path:
    """Return a file that `write` makes the first time. A kill leaves it whole or absent."""
    path = Path(os.environ.get(SHOTS_VARIABLE, RUNS / "shots"), f"{name}.json")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.json")
        write(draft)
        draft.replace(path)
    return path
