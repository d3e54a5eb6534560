"""Measurements at several times, for each of several initial states."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Result

from .._checks import brief
from .._files import documents, measurement_files
from .._files.job_files import SavedJobs
from .._files.text import FilePath, naming_file
from . import storage
from .job_results import entries_of
from .measurements import Measurements

Runs = list[dict[float, Measurements]]


def checked_runs(runs: Any) -> Runs:
    """Check the user's `runs`, and sort each by time."""
    if isinstance(runs, str) or hasattr(runs, "__fspath__"):
        raise TypeError(f"`runs` is a path. Pass `load_runs({str(runs)!r})`.")
    items = list(runs) if isinstance(runs, list | tuple) else [runs]
    if items and all(isinstance(item, PrimitiveResult | PubResult | Result) for item in items):
        return _of_jobs(items)
    if isinstance(runs, Mapping) and runs and all(isinstance(r, Mapping) for r in runs.values()):
        items = list(runs.values())
    if not items or not all(isinstance(run, Mapping) for run in items):
        raise TypeError(
            f"`runs` must hold {{time: Measurements}} for each initial state, not {brief(runs)}."
        )
    for index, run in enumerate(items):
        for time, data in run.items():
            if isinstance(time, bool) or not isinstance(time, Real) or not np.isfinite(float(time)):
                raise ValueError(f"`runs[{index}]` has the time {brief(time)}. Give real numbers.")
            if not isinstance(data, Measurements):
                raise TypeError(
                    f"`runs[{index}][{time}]` is {brief(data)}. Give Measurements, as in "
                    "Measurements(observables, values, stds)."
                )
        if len(run) < 2:
            raise ValueError(
                f"`runs[{index}]` has {len(run)} time, which shows no change. Measure each initial "
                "state at two times or more, such as 0 and a later one."
            )
    return [{float(time): run[time] for time in sorted(run)} for run in items]


def read_states(result: Any, tags: Sequence[Mapping[str, Any]]) -> dict[Any, Measurements]:
    """Read a job of one circuit, or of many: then by the `run` of each."""
    pairs, states = list(zip(entries_of(result), tags, strict=True)), {}
    keys = [None if "run" not in tag else tuple(tag["run"]) for tag in tags]
    for key, tag in dict(zip(keys, tags, strict=True)).items():
        own = [
            (entry, {**other, "state": tag["state"]})
            for (entry, other), its in zip(pairs, keys, strict=True)
            if its == key or ("prepared" in other and other["layout"] == tag["layout"])
        ]
        entries, own_tags = map(list, zip(*own, strict=True))
        states[key] = Measurements._of_entries(entries, own_tags)
    return states


def as_runs(states: Mapping[Any, Measurements]) -> Runs:
    """Sort data whose keys are (initial state, time)."""
    runs: dict[int, dict[float, Measurements]] = {}
    for (index, time), data in states.items():
        runs.setdefault(index, {})[time] = data
    return [runs[index] for index in sorted(runs)]


def _of_jobs(results: list[Any]) -> Runs:
    tags = [entry.tag for entry in entries_of(results)]
    if not all("run" in tag for tag in tags):
        raise ValueError("`runs` is the result of a job that `learn_dynamics` did not submit.")
    # An interrupted submission may have left the last state with a single time.
    return checked_runs([run for run in as_runs(read_states(results, tags)) if len(run) > 1])


def to_list(runs: Runs) -> list[Any]:
    return [[[time, data._to_dict()] for time, data in run.items()] for run in runs]


def from_list(runs: Any) -> Runs:
    read = [{time: storage.from_dict(Measurements, fields) for time, fields in run} for run in runs]
    if any(len(own) < len(run) for own, run in zip(read, runs, strict=True)):
        raise ValueError("a run lists one time twice. Keep one.")
    return checked_runs(read)


def save_runs(runs: Any, path: FilePath) -> None:
    """Write the `runs` of `reconstruct_dynamics` as versioned JSON, whole or not at all."""
    documents.write(path, "runs", {"runs": to_list(checked_runs(runs))})


def load_runs(path: FilePath) -> list[dict[float, Measurements]]:
    """Read the `runs` of `reconstruct_dynamics`.

    The file is from `save_runs`, or a saved result of that function, or a job of
    `learn_dynamics` that `RuntimeEncoder` saved. Or it is a table of values or of counts, as for
    `Measurements.load`, with a column `time` and, for several runs, `state`.
    """
    runs = measurement_files.read_run_fields(path)
    with naming_file(path):
        return _of_jobs(runs) if isinstance(runs, SavedJobs) else from_list(runs)
