"""Rerun the manual's measured figures, and write them into its pages and pictures.

An interrupted run resumes where it was. A part whose cases came from other source starts afresh.
"""

import argparse
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from ..harness import RUNS
from . import pages
from .parts import PARTS, Part
from .run import Run, SourceChanged
from .store import Store, fingerprint


def parser() -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = arguments.add_argument
    add("parts", nargs="*", help="names, or their first words, as in `chip`; by default all")
    add("--list", action="store_true", help="list the parts, and run nothing")
    add("--data", type=Path, help="the folder of the real devices' data")
    add("--keep-finished", action="store_true", help="skip parts that other source has finished")
    add("--seed-offset", type=int, default=0, help="add this to the seeds, and only print")
    add("--quick", action="store_true", help="try a few small cases, and only print")
    add("--jobs", type=int, default=2, help="workers for the cases that are not timed")
    add("--runs", type=Path, default=RUNS, help="where finished cases are kept")
    add("--figures", type=Path, help="draw the pictures here instead")
    return arguments


def main(
    arguments: Sequence[str] | None = None, parts: Sequence[Part] = PARTS, docs: Path = pages.DOCS
) -> int:
    """Print the tables, and the progress to stderr. Return 1 if a part failed."""
    options = parser().parse_args(arguments)
    for word in options.parts:
        if not any(part.is_called(word) for part in parts):
            parser().error(f"no part is called {word!r}: see --list")
    if options.data and not options.data.is_dir():
        parser().error(f"{options.data} is not a folder")
    if options.parts:
        parts = [part for part in parts if any(map(part.is_called, options.parts))]
    if options.list:
        _list(parts, docs)
        return 0
    source, failed = fingerprint(), []
    for part in parts:
        try:
            _rerun(part, options, source, docs)
        except KeyboardInterrupt:
            _say("Interrupted. The same command resumes.")
            return 130
        except SourceChanged:
            _say("The source changed during the run, so it stops here.")
            return 1
        except Exception:
            _say(f"{traceback.format_exc()}{part.name}: FAILED, and its table is left as it was.")
            failed.append(part.name)
    if failed:
        _say(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


def _rerun(part: Part, options: argparse.Namespace, source: str, docs: Path) -> None:
    if part.needs_data and not options.data:
        return _say(f"{part.name}: left as it is, since it needs --data.")
    publish = not (options.quick or options.seed_offset)
    runs = options.runs.resolve() if publish else options.runs.resolve() / "trials"
    store = Store(runs / part.name)
    if store.source not in (None, source):
        if options.keep_finished and store.finished:
            return _say(f"{part.name}: kept from the source {store.source}; this is {source}.")
        _say(f"{part.name}: starting afresh, since its cases came from other source.")
    if store.source != source:
        store.start_afresh(source)
    figures = options.figures or (docs if publish else runs) / "figures"
    figures.mkdir(parents=True, exist_ok=True)
    data = str(options.data.resolve()) if options.data else ""
    start = time.perf_counter()
    text = part.table(Run(store, figures, data, options.seed_offset, options.jobs, options.quick))
    print(f"## {part.name}\n\n{text}\n", flush=True)
    place = "not written"
    if publish:
        place = f"written to {pages.write(docs, part.name, text).name}"
        store.finish()
    return _say(f"{part.name}: {(time.perf_counter() - start) / 60:.1f} min, {place}.")


def _list(parts: Sequence[Part], docs: Path) -> None:
    places = dict(pages.marked(docs))
    for part in parts:
        note = "  needs --data" if part.needs_data else ""
        print(f"{part.name:24}{places[part.name].name:15}{part.minutes:5.1f} min{note}")
    print(f"About {sum(part.minutes for part in parts):.0f} minutes on two cores.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
