"""Take apart what a user passes as a job's result: one, a slice of one, or a list of several."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Result

from .._checks import brief
from .._files.documents import parse_json
from .._files.job_files import jobs_in
from .._files.text import FilePath, naming_file, read_text

TAG = "qiskit_hamrecon"


class Entry(NamedTuple):
    """What one pub or circuit gave: a `DataBin`, or from `backend.run` its counts."""

    data: Any
    metadata: Mapping[str, Any]
    job: int

    @property
    def tag(self) -> Mapping[str, Any]:
        tag = (self.metadata.get("circuit_metadata") or {}).get(TAG)
        if not tag:
            raise ValueError(
                "`result` does not come from `build_pubs` or `build_circuits`, or has lost the "
                "circuits' metadata. Use Measurements(observables, evs, stds) or "
                "`Measurements.from_counts` instead."
            )
        return tag


def entries_of(result: Any) -> list[Entry]:
    if isinstance(result, str | PathLike):
        return _saved_entries(result)
    whole = isinstance(result, PrimitiveResult | PubResult | Result)
    parts = [result] if whole or not isinstance(result, Iterable) else list(result)
    if len(set(map(id, parts))) < len(parts):
        raise ValueError("`result` lists one job's result twice. Give each once.")
    entries = [entry for job, part in enumerate(parts, 1) for entry in _entries(part, job)]
    if not entries:
        raise TypeError("`result` is empty. Pass a job's PrimitiveResult, as from `job.result()`.")
    if len({"evs" in entry.data for entry in entries}) > 1:
        raise ValueError("`result` mixes an Estimator's values with counts. Read them apart.")
    return entries


def check_one_state(tags: Sequence[Mapping[str, Any]], builder: str) -> None:
    if len({tag.get("state") for tag in tags}) > 1:
        raise ValueError(
            f"`result` holds different states, or one state on different qubits. Read the results "
            f"for one call of `{builder}` at a time."
        )


def _saved_entries(path: FilePath) -> list[Entry]:
    text = read_text(path)
    with naming_file(path):
        if (jobs := jobs_in(parse_json(text))) is None:
            raise ValueError(
                "it holds no job's result. Save one by "
                "json.dump(list(result), file, cls=RuntimeEncoder)."
            )
        return entries_of(jobs)


def _entries(part: Any, job: int) -> Iterator[Entry]:
    if isinstance(part, Entry):
        yield part
    elif isinstance(part, PubResult):
        yield Entry(part.data, part.metadata, 0)
    elif isinstance(part, PrimitiveResult):
        yield from (Entry(pub.data, {**part.metadata, **pub.metadata}, job) for pub in part)
    elif isinstance(part, list | tuple):
        yield from (entry for piece in part for entry in _entries(piece, job))
    elif isinstance(part, Result):
        for index, run in enumerate(part.results):
            metadata = {"circuit_metadata": (getattr(run, "header", None) or {}).get("metadata")}
            yield Entry(part.get_counts(index) if run.success else {}, metadata, job)
    else:
        raise TypeError(
            f"`result` must be a job's PrimitiveResult or Result, as from `job.result()`, or a "
            f"list of those, but got {brief(part)}."
        )
