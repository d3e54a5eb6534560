"""Keep data that may have been paid for, when the step after measuring fails."""

import logging
import secrets
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from .._data.measurements import Measurements
from .._data.runs import Runs, save_runs


@contextmanager
def rescuing(data: list[Measurements]) -> Iterator[None]:
    """Put what `data` then holds on any exception, and save its shots in temporary files."""
    try:
        yield
    except BaseException as error:
        if data:
            error.measurements = data[0] if len(data) == 1 else data  # type: ignore[attr-defined]
        _save([state.save for state in data if state.shots])
        raise


@contextmanager
def rescuing_runs(runs: Runs) -> Iterator[None]:
    """Likewise for time evolution. The exception carries the data as `runs`."""
    try:
        yield
    except BaseException as error:
        error.runs = runs  # type: ignore[attr-defined]
        if any(data.shots for data in runs[0].values()):
            _save([partial(save_runs, runs)])
        raise


def _save(savers: Sequence[Callable[[Path], None]]) -> None:
    paths = []
    for save in savers:
        path = Path(tempfile.gettempdir(), f"hamrecon-measurements-{secrets.token_hex(6)}.json")
        with suppress(OSError):  # The exception still carries them.
            save(path)
            paths.append(str(path))
    if paths:
        # Logged, not warned: a filter that raises warnings would replace the exception.
        logging.getLogger("qiskit_hamrecon").warning(
            "The run did not finish. The measurements are saved in %s.", ", ".join(paths)
        )
