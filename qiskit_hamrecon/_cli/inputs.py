"""Read a command's files and lists, and say what they held."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .. import models
from .._checks import listing, printable
from .._data import storage
from .._data.counts import BasisCounts
from .._data.measurements import Measurements
from .._data.runs import Runs, read_runs, state_name, time_unit
from .._files import documents
from .._files.circuit_files import load_circuit_or_state
from .._files.operator_files import read_operators
from .._files.reading import Reading
from .._files.text import naming_file, read_text
from .._measuring.sources import as_source
from .._results.reports.wording import counted

_GRAPHS = {"chain": models.chain, "ring": models.ring, "complete": models.complete}


class Inputs:
    """The flags for tables hold for every file of the command that has such a column."""

    def __init__(self, args: argparse.Namespace) -> None:
        given = vars(args)
        columns, where = (_pairs(given.get(flag) or (), flag) for flag in ("column", "where"))
        self._reading = Reading.checked(columns, where, given.get("sheet"))
        self._readout, self._found = given.get("readout"), list[str]()

    def measurements(self, path: str) -> Measurements:
        data = self._calibrated(storage.load(Measurements, path, self._reading))
        self._found.append(f"{_contents([data])} on {counted(data.num_qubits, 'qubit')}")
        return data

    def runs(self, paths: Sequence[str]) -> Runs:
        runs = [
            {time: self._calibrated(data) for time, data in run.items()}
            for run in read_runs(paths, self._reading)
        ]
        states, names = counted(len(runs), "state"), list(filter(None, map(state_name, runs)))
        times = counted(len({time for run in runs for time in run}), "time")
        unit = time_unit(runs[0])
        self._found.append(f"{states} ({listing(names)})" if names else states)
        self._found.append(f"{times} in {unit}" if unit else times)
        self._found.append(_contents([data for run in runs for data in run.values()]))
        return runs

    def operators(self, path: str, width: int, whole: int = 0) -> dict[str, SparsePauliOp]:
        """Operators beyond a circuit's own `width` refer to its `whole` device. They come last."""
        operators = read_operators(path, width, self._reading)
        if whole and next(iter(operators.values())).num_qubits > width:
            operators = read_operators(path, whole, self._reading)
        self._found.append(counted(len(operators), "operator"))
        self.check_all_met()
        return operators

    def check_all_met(self) -> None:
        self._reading.check_all_met()

    def report(self) -> None:
        if self._found:
            ignored = listing(list(map(repr, self._reading.ignored))) or "no column"
            line = f"hamrecon: read {', '.join(self._found)}; ignored {ignored}."
            print(printable(line), file=sys.stderr)

    def _calibrated(self, data: Measurements) -> Measurements:
        if not self._readout:
            return data
        if data.readout is not None:
            warnings.warn("--readout replaces the calibration that the data hold.", stacklevel=1)
        with naming_file(self._readout):
            return data._with_readout(documents.parse_json(read_text(self._readout)))


def state_source(path: str) -> Any:
    loaded = load_circuit_or_state(path)
    with naming_file(path):
        return as_source(loaded)


def entries(text: str) -> list[str]:
    return [entry.strip() for entry in text.split(",") if entry.strip()]


def named_states(given: Sequence[str]) -> list[tuple[str, str]]:
    """Split --initial-states into names, which may be empty, and labels or paths."""
    found = []
    for entry in (part for text in given for part in entries(text)):
        name, _, state = entry.rpartition("=")
        found.append(("", entry) if Path(entry).is_file() else (name, state))
    return found


def parse_graph(text: str, num_qubits: int) -> list[tuple[int, int]]:
    """Read "chain", "ring", "complete", a grid such as "3x4", or edges such as "0-1,1-2"."""
    words = text.lower().replace(" ", "")
    if words in _GRAPHS:
        return _GRAPHS[words](num_qubits)
    if grid := re.fullmatch(r"(\d{1,5})x(\d{1,5})(-periodic)?", words):
        edges = models.square(int(grid[1]), int(grid[2]), periodic=bool(grid[3]))
    elif re.fullmatch(r"\d{1,5}-\d{1,5}(,\d{1,5}-\d{1,5})*", words):
        edges = [(int(a), int(b)) for a, b in re.findall(r"(\d+)-(\d+)", words)]
    else:
        raise ValueError(
            f"--graph {text!r} is not understood. Give chain, ring, complete, a grid such as 3x4 "
            "or 3x4-periodic, or edges such as 0-1,1-2."
        )
    if (width := 1 + max(map(max, edges), default=0)) != num_qubits:
        raise ValueError(f"--graph {text} has {width} qubits, but the state has {num_qubits}.")
    return edges


def _pairs(given: Sequence[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for key, mark, text in (entry.partition("=") for entry in given):
        if not mark or pairs.setdefault(key, text) != text:
            raise ValueError(f"--{flag} must have the form HEADING=TEXT, once for each column.")
    return pairs


def _contents(data: Sequence[Measurements]) -> str:
    batches = (batch for measured in data for batch in measured._bases)
    if bases := {batch.label for batch in batches if isinstance(batch, BasisCounts)}:
        return f"counts in {len(bases)} {'basis' if len(bases) == 1 else 'bases'}"
    strings = {key for measured in data for key in measured._data.sums.terms.names()}
    exact = " without errors" if all(measured._data.exact for measured in data) else ""
    return counted(len(strings), "Pauli string") + exact
