"""Keep data that may have been paid for, when the step after measuring fails."""

import logging
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._data.measurements import Measurements


@contextmanager
def rescuing(data: list[Measurements]) -> Iterator[None]:
    """Put what `data` then holds on any exception, and save its shots in temporary files."""
    try:
        yield
    except BaseException as error:
        if data:
            error.measurements = data[0] if len(data) == 1 else data  # type: ignore[attr-defined]
        paths = []
        for state in (state for state in data if state.shots):
            path = Path(tempfile.gettempdir(), f"hamrecon-measurements-{secrets.token_hex(6)}.json")
            with suppress(OSError):  # The exception still carries them.
                state.save(path)
                paths.append(str(path))
        if paths:
            # Logged, not warned: a filter that raises warnings would replace the exception.
            logging.getLogger("qiskit_hamrecon").warning(
                "The run did not finish. The measurements are saved in %s.", ", ".join(paths)
            )
        raise
