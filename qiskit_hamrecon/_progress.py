"""Show that long work is under way."""

import importlib.util
import sys
import threading
import time
from typing import Any

_QUIET_SECONDS = 1.0  # Shorter work shows nothing.
_REFRESH_SECONDS = 0.3


class Progress:
    """While it is entered, a line shows the seconds that have passed, and the `detail`.

    Args:
        wanted: None shows it only for long work, on a terminal or in a notebook.
        most: The seconds that the work may take, if they are known.
    """

    def __init__(self, title: str, wanted: bool | None, most: float | None = None) -> None:
        self.detail = ""
        self._title, self._wanted, self._most = title, wanted, most
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> "Progress":
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if self._wanted or (self._wanted is None and watched):
            self._thread.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._done.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _show(self) -> None:
        began = time.monotonic()
        if not self._wanted and self._done.wait(_QUIET_SECONDS):
            return
        widgets = "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets")
        count = "{bar} {n:.0f} of at most {total:.0f} s" if self._most else "{n:.0f} s"
        with importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm(
            total=self._most,
            desc=self._title,
            bar_format="{desc}: " + count + "{postfix}",
            leave=False,
        ) as bar:
            while not self._done.wait(_REFRESH_SECONDS):
                bar.n = min(time.monotonic() - began, self._most or float("inf"))
                bar.set_postfix_str(self.detail)
