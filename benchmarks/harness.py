"""What the benchmark scripts share: timing, tables and resumable runs."""

import json
import resource
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from qiskit_hamrecon import ReconstructionWarning

RUNS = Path(__file__).parent / "runs"


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """Call with warnings about the status off. Return the result and the seconds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)
        start = time.perf_counter()
        return function(*args, **options), time.perf_counter() - start


def one_thread() -> None:
    threadpool_limits(1)


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def print_row(*cells: Any) -> None:
    """Print a row of a Markdown table."""
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def resumable(
    path: Path, case: Callable[..., Any], arguments: Sequence[tuple], jobs: int
) -> list[Any]:
    """Run `case` on each tuple of arguments, skipping those that `path` already holds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    done = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            key, value = json.loads(line)
        except ValueError:  # An interrupted run leaves half a line.
            continue
        done[key] = value
    todo = [args for args in arguments if repr(args) not in done]
    results = Parallel(jobs, return_as="generator")(delayed(case)(*args) for args in todo)
    with path.open("a") as file:
        for value, args in zip(results, todo, strict=True):
            done[repr(args)] = value
            print("\n" + json.dumps([repr(args), value]), end="", file=file, flush=True)
    return [done[repr(args)] for args in arguments]
