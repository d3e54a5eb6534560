"""Measurements at several times, for each of several initial states."""

import copy
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._checks import brief
from .._files import documents, measurement_files
from .._files.job_files import SavedJobs
from .._files.reading import Reading, read_file
from .._files.run_tables import conversion, converted
from .._files.text import FilePath, naming_file
from .._types import ByColumn, JobResult
from . import storage
from .job_results import entries_of
from .measurements import Measurements

Runs = list[dict[float, Measurements]]
Run: TypeAlias = Mapping[float, Measurements]
RunsLike: TypeAlias = Run | Sequence[Run] | Mapping[str, Run] | JobResult | Sequence[JobResult]

_ROUNDING = 1e-13  # Of the times. Adding up a few hundred steps loses no more.


def checked_runs(runs: Any) -> Runs:
    """Check the user's `runs`, and sort each by time."""
    if isinstance(runs, str) or hasattr(runs, "__fspath__"):
        raise TypeError(f"`runs` is a path. Pass `load_runs({str(runs)!r})`.")
    items = list(runs) if isinstance(runs, list | tuple) else [runs]
    names: Sequence[str | None] = [None] * len(items)
    if items and all(isinstance(item, JobResult) for item in items):
        return _of_jobs(items)
    if isinstance(runs, Mapping) and runs and all(isinstance(r, Mapping) for r in runs.values()):
        items, names = list(runs.values()), list(map(str, runs))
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
    # Runs that were loaded apart may state different units.
    unit = next(filter(None, map(time_unit, items)), None)
    checked = []
    for run, name in zip(items, names, strict=True):
        in_order = {float(time): run[time] for time in sorted(run)}
        checked.append(_in_unit(_labelled(in_order, state=name), time_unit(run) and unit))
    return checked


def without_rounding(runs: Runs) -> Runs:
    """Return the runs with one number for all the times that differ only by rounding.

    Otherwise 0.3 and 3 * 0.1 would pass for a step of 1e-17, and hide that the times are even.
    """
    times = np.unique([time for run in runs for time in run])
    is_new = np.r_[True, np.diff(times) > _ROUNDING * np.maximum(abs(times[1:]), np.ptp(times))]
    if is_new.all():
        return runs
    groups = np.split(times, np.flatnonzero(is_new)[1:])
    same = {time: float(min(group, key=abs)) for group in groups for time in group.tolist()}
    joined: Runs = []
    for run in runs:
        joined.append({})
        for time, data in run.items():
            if (first := joined[-1].get(same[time])) is not None:
                data = first.merge(data)._with_origin(first._origin)
            joined[-1][same[time]] = data
    return joined


def read_states(result: Any, tags: Sequence[Mapping[str, Any]]) -> dict[Any, Measurements]:
    """Read a job of one circuit, or of many: then by the `run` of each."""
    pairs = list(zip(entries_of(result), tags, strict=True))
    by_run, calibrations = dict[Any, list[int]](), dict[str | None, list[int]]()
    for k, tag in enumerate(tags):
        by_run.setdefault(tuple(tag["run"]) if "run" in tag else None, []).append(k)
        if "prepared" in tag:
            calibrations.setdefault(tag.get("layout"), []).append(k)
    states = {}
    for key, members in by_run.items():
        last = tags[members[-1]]
        # A readout calibration serves all the states on its qubits.
        chosen = [pairs[k] for k in sorted({*members, *calibrations.get(last.get("layout"), ())})]
        states[key] = Measurements._of_entries(
            [entry for entry, _ in chosen], [{**tag, "state": last["state"]} for _, tag in chosen]
        )
    return states


def as_runs(states: Mapping[Any, Measurements]) -> Runs:
    """Sort data whose keys are (initial state, time)."""
    runs: dict[int, dict[float, Measurements]] = {}
    for (index, time), data in states.items():
        runs.setdefault(index, {})[time] = data
    return [runs[index] for index in sorted(runs)]


def runs_in_jobs(results: Any, tags: Sequence[Mapping[str, Any]]) -> Runs:
    """An interrupted submission may have left a state with a single time. That is left out."""
    return [run for run in as_runs(read_states(results, tags)) if len(run) > 1]


def _of_jobs(results: list[Any]) -> Runs:
    tags = [entry.tag for entry in entries_of(results)]
    if not all("run" in tag for tag in tags):
        raise ValueError("`runs` is the result of a job that `learn_dynamics` did not submit.")
    return checked_runs(runs_in_jobs(results, tags))


def to_list(runs: Runs) -> list[Any]:
    return [[[time, data._to_dict()] for time, data in run.items()] for run in runs]


def from_list(runs: Any) -> Runs:
    read = [{time: storage.from_dict(Measurements, fields) for time, fields in run} for run in runs]
    if any(len(by_time) < len(run) for by_time, run in zip(read, runs, strict=True)):
        raise ValueError("a run lists one time twice. Keep one.")
    return checked_runs(read)


def save_runs(runs: RunsLike, path: FilePath) -> None:
    """Write the `runs` of `reconstruct_dynamics` as versioned JSON, whole or not at all."""
    documents.write(path, "runs", {"runs": to_list(checked_runs(runs))})


def load_runs(
    path: FilePath | Sequence[FilePath],
    *,
    columns: ByColumn | None = None,
    where: ByColumn | None = None,
    sheet: str | None = None,
) -> list[dict[float, Measurements]]:
    """Read the `runs` of `reconstruct_dynamics`. They keep the states' names and the unit of time.

    A file is from `save_runs`, a saved result, or a job that `RuntimeEncoder` saved. Or it is a
    table with a column `time`: with a column for each observable, or with values or counts as for
    `Measurements.load`. Several states take a column `state`, or a sheet or a file each.

    Args:
        path: The file, or a list of files.
        columns: What columns mean, by heading or by number from 1 on: any heading that is
            understood, or "ignore". For example {"init": "state", "signal": "X0", 1: "time (us)"}.
            The key "#" stands for the comment lines between blocks of rows.
        where: Read only the rows with these entries, as in {"detuning": 0.5}.
        sheet: Read only this sheet of a workbook.
    """
    reading = Reading.checked(columns, where, sheet)
    runs = read_runs(path if isinstance(path, list | tuple) else [path], reading)
    reading.check_all_met()
    return runs


def read_runs(paths: Sequence[Any], reading: Reading) -> Runs:
    """A run without a name takes that of its file, if there are several."""
    runs: Runs = []
    for path in paths:
        in_file = read_file(path, reading, _of_content)
        with naming_file(path):
            if len(paths) > 1 and len(in_file) == 1 and state_name(in_file[0]) is None:
                in_file = [_labelled(in_file[0], state=Path(path).stem)]
            for run in in_file:
                runs.append(_in_unit(run, time_unit(runs[0] if runs else run)))
    if not runs:
        raise ValueError("`path` lists no file. Give at least one.")
    return runs


def state_name(run: Run) -> str | None:
    return next(iter(run.values()))._state_name


def time_unit(run: Run) -> str | None:
    return next(iter(run.values()))._time_unit


def _of_content(content: bytes, reading: Reading) -> Runs:
    if isinstance(found := measurement_files.read_run_fields(content, reading), SavedJobs):
        return _of_jobs(found)
    pairs = zip(from_list([fields.times for fields in found]), found, strict=True)
    return [_labelled(run, state=fields.name, time_unit=fields.unit) for run, fields in pairs]


def _labelled(run: Run, **labels: str | None) -> dict[float, Measurements]:
    """Return the run with copies of its data that carry the labels."""
    if not (labels := {key: text for key, text in labels.items() if text}):
        return dict(run)
    return {time: copy.copy(data)._with_origin(data._origin | labels) for time, data in run.items()}


def _in_unit(run: dict[float, Measurements], unit: str | None) -> dict[float, Measurements]:
    if time_unit(run) == unit:
        return run
    factor = conversion(time_unit(run), unit, f"the run {brief(state_name(run))}")
    return _labelled({converted(time, factor): data for time, data in run.items()}, time_unit=unit)
