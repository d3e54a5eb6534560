"""Print and write a command's result. No good file is replaced by a worse or a partial one."""

import argparse
import io
import warnings
from pathlib import Path
from typing import Any

from .. import Reconstruction, Status, plots
from .._checks import optional_module
from .._files import documents
from .._files.text import writable, write_atomically
from .._results import storage
from .inputs import named_states

EXIT_CODES = {
    Status.DETERMINED: 0,
    Status.AMBIGUOUS: 3,
    Status.INCONSISTENT: 4,
    Status.UNFINISHED: 5,
}


def deliver(
    result: Reconstruction, args: argparse.Namespace, report: str = "", reference: Any = None
) -> int:
    try:
        if args.output:
            result.save(_destination(args.output, result))
    finally:
        if args.json:
            print(documents.dumps("reconstruction", storage.to_dict(result)), end="")
        else:
            print(report or (result.summary(None) if args.all_rows else result.summary()))
    if args.plot:
        _save_figure(result.plot(reference), _destination(args.plot, result))
    if vars(args).get("plot_changes") and result._changes is not None:
        _save_figure(plots.plot_dynamics(result), _destination(args.plot_changes, result))
    return EXIT_CODES[result.status]


def check_destinations(args: argparse.Namespace) -> None:
    """Refuse before the work what would fail after it, or would overwrite an input."""
    given = vars(args)
    taken = [given.get("circuit"), given.get("operators"), given.get("readout")]
    taken += given.get("measurements", ())
    taken += [state for _, state in named_states(given.get("initial_states") or ())]
    for flag in filter(given.get, ("output", "plot", "plot_changes")):
        option = f"--{flag.replace('_', '-')} {given[flag]}"
        path = writable(given[flag])
        if any(other and Path(other).resolve() == path for other in taken):
            raise ValueError(f"{option} would overwrite another file of this command.")
        taken.append(path)
        if flag == "output":
            _check_json_destination(path, option)
            continue
        optional_module("matplotlib", "plot").use("Agg")
        canvas = optional_module("matplotlib.backend_bases", "plot").FigureCanvasBase
        if path.suffix[1:].lower() not in canvas.get_supported_filetypes():
            raise ValueError(f"{option} must end in .png, .pdf, .svg or the like.")


def _check_json_destination(path: Path, option: str) -> None:
    if path.suffix.lower() in ("", ".json"):
        return
    if _head(path).lstrip()[:1] not in (b"", b"{"):
        raise ValueError(f"{option} would put JSON in place of that file. Give a name in .json.")
    warnings.warn(f"{option} is written as JSON, whatever its name.", stacklevel=1)


def _destination(name: str, result: Reconstruction) -> Path:
    """An unfinished result goes beside an earlier file, and not over it."""
    path = Path(name)
    if result.status != Status.UNFINISHED or not _head(path):
        return path
    beside = path.with_name(f"{path.stem}.unfinished{path.suffix}")
    warnings.warn(f"{path} is kept. This unfinished result is in {beside}.", stacklevel=1)
    return beside


def _head(path: Path) -> bytes:
    if not path.exists():
        return b""
    with open(path, "rb") as file:
        return file.read(100)


def _save_figure(figure: Any, path: Path) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, drawn.getvalue())
