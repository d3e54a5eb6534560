"""Take apart what a user passes as a job's result: one, a slice of one, or a list of several."""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Counts, Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from .._checks import brief
from .._files.documents import parse_json
from .._files.job_files import jobs_in
from .._files.text import FilePath, naming_file, read_text
from .._types import JobResult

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
                "circuits' metadata, as Braket's results do. Pass the circuits that ran as "
                "`circuits=`; or use Measurements(observables, evs, stds) or "
                "`Measurements.from_counts` instead. For a Sampler's circuit k, that takes "
                "{basis: result[k].join_data()}, however many classical registers it has."
            )
        return tag

    @property
    def options(self) -> Mapping[str, Any]:
        """Runtime's options, as far as the result states them."""
        options = self.metadata.get("options")
        return options if isinstance(options, Mapping) else self.metadata


def entries_of(result: Any, circuits: Any = None) -> list[Entry]:
    """Return an entry for each pub or circuit. Any `circuits` supply the metadata, in order."""
    if circuits is not None:
        return _labelled(entries_of(result), circuits)
    if isinstance(result, str | PathLike):
        return _saved_entries(result)
    whole = isinstance(result, JobResult)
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


def with_metadata(result: Result, circuits: Sequence[QuantumCircuit]) -> Result:
    """Return a copy in Qiskit's own layout, in which a failed circuit has empty counts."""
    whole = copy.copy(result)
    whole.results = []
    for index, circuit in enumerate(circuits):
        run, counts = _run(result, index), _counts(result, index)
        fields = {} if run is None else run.data.to_dict()
        data = ExperimentResultData(**fields | {"counts": counts.hex_outcomes() if counts else {}})
        header = {"metadata": circuit.metadata, "memory_slots": circuit.num_clbits}
        whole.results.append(ExperimentResult(counts.shots(), True, data, header=header))
    return whole


def _labelled(entries: list[Entry], circuits: Any) -> list[Entry]:
    if not isinstance(circuits, list | tuple) or not all(
        isinstance(circuit, QuantumCircuit) for circuit in circuits
    ):
        raise TypeError(f"`circuits` must list the circuits that ran, but got {brief(circuits)}.")
    if len(circuits) != len(entries):
        raise ValueError(
            f"`circuits` has {len(circuits)} entries, but the result has {len(entries)}. List "
            "exactly the circuits that ran, in their order."
        )
    return [
        entry._replace(metadata={**entry.metadata, "circuit_metadata": circuit.metadata})
        for entry, circuit in zip(entries, circuits, strict=True)
    ]


def _run(result: Result, index: int) -> ExperimentResult | None:
    """Return None for a circuit that failed. So does Braket, and IQM has no entry for it at all."""
    run = result.results[index] if index < len(result.results) else None
    return run if run is not None and run.success else None


def _counts(result: Result, index: int) -> Counts:
    if (run := _run(result, index)) is None:
        return Counts({})
    # Braket's results have no header, and in some releases only their memory is in Qiskit's order.
    if not getattr(run, "header", None) and (memory := getattr(run.data, "memory", None)):
        return Counts(Counter(memory))
    return result.get_counts(index)


def _circuit_metadata(run: ExperimentResult | None) -> Any:
    """Qiskit puts them in the header, and IQM beside the counts."""
    header, data = getattr(run, "header", None) or {}, getattr(run, "data", None)
    return header.get("metadata") or getattr(data, "metadata", None)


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
            yield Entry(_counts(part, index), {"circuit_metadata": _circuit_metadata(run)}, job)
    else:
        raise TypeError(
            f"`result` must be a job's PrimitiveResult or Result, as from `job.result()`, or a "
            f"list of those, but got {brief(part)}."
        )
