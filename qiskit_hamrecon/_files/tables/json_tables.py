"""The tables that JSON may hold: a list of rows, or an object in any of pandas' forms."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .. import cells
from ..headings import word
from .grid import Grid

_SAVED_FIELDS = {"format", "observables", "runs", "operators", "readout"}


def grids_in(found: Any) -> Iterator[Grid]:
    """Yield each way to read it as a table. An object of objects may hold columns or rows."""
    if isinstance(found, dict) and {"schema", "data"} <= found.keys():
        found = found["data"]
    if isinstance(found, list) and all(isinstance(row, Mapping) for row in found):
        keys = list(dict.fromkeys(key for row in found for key in row))
        yield _grid(keys, ([row.get(key) for key in keys] for row in found))
    elif not isinstance(found, dict) or not found:
        return
    elif "data" in found and {"columns", "index"} & found.keys():
        rows = (row if isinstance(row, list) else [row] for row in found["data"])
        pairs = zip(found.get("index") or range(len(found["data"])), rows, strict=True)
        headings = found.get("columns") or [found.get("name") or 0]
        yield _grid(["", *headings], ([first, *row] for first, row in pairs))
    elif all(isinstance(entry, dict) for entry in found.values()):
        keys = list(dict.fromkeys(key for entry in found.values() for key in entry))
        entries = found.values()
        nested = any(isinstance(own, list | dict) for entry in entries for own in entry.values())
        if not nested or all(map(str.isdecimal, keys)):
            yield _grid(["", *found], ([key, *(own.get(key) for own in entries)] for key in keys))
        if not nested or not {"t", "time"} & set(map(word, keys)):
            first = "" if all(map(str.isdecimal, found)) else "name"
            yield _grid([first, *keys], ([name, *map(found[name].get, keys)] for name in found))
    elif _SAVED_FIELDS.isdisjoint(map(word, found)):
        # An entry that is no list holds for every row.
        sizes = {len(entry) for entry in found.values() if isinstance(entry, list)}
        if len(sizes) == 1:
            columns = [
                own if isinstance(own, list) else [own] * max(sizes) for own in found.values()
            ]
            yield _grid(list(found), zip(*columns, strict=True))


def _grid(keys: list[Any], rows: Iterable[Iterable[Any]]) -> Grid:
    return Grid.of_rows(list(enumerate((list(map(_as_cell, row)) for row in [keys, *rows]), 1)), 0)


def _as_cell(value: Any) -> str:
    if isinstance(value, Mapping) and "real" in map(str.lower, value):
        value = cells.json_number(value)
    return "" if value is None else str(value).strip()
