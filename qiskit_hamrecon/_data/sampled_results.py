"""Read the counts of the circuits that measure a plan's settings and calibrate the readout."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit

from .._operators.paulis import Paulis
from .count_inputs import read_counts
from .counts import BasisCounts
from .job_results import Entry, check_one_state, entries_of
from .outcomes import covered


def circuit_tag(
    circuit: QuantumCircuit, part: int, state: str, listed: Paulis | None
) -> dict[str, Any]:
    """Return the metadata that let a result be read without its circuits.

    The last register holds the outcomes. The bits before it are the user's own.
    """
    register = circuit.cregs[-1]
    tag = {
        **circuit.metadata,
        "version": 1,
        "part": part,
        "state": state,
        "register": register.name,
    }
    tag["own_bits"] = circuit.num_clbits - register.size
    return tag if listed is None else {**tag, "observables": ",".join(listed.names())}


def read_sampled(
    result: Any, tags: Sequence[Mapping[str, Any]] | None = None
) -> tuple[tuple[BasisCounts, ...], Paulis | None]:
    """Return one state's counts and its plan's strings. Without `tags`, metadata must hold them."""
    entries = entries_of(result)
    tags = tags or [entry.tag for entry in entries]
    check_one_state(tags, "build_circuits")
    pairs = list(zip(entries, tags, strict=True))
    if len({(entry.job, tag["part"]) for entry, tag in pairs}) < len(pairs):
        raise ValueError(
            "`result` holds a circuit twice. Pass a slice with exactly the "
            "results for one call of `build_circuits`."
        )
    records = [(tag, counts) for entry, tag in pairs if (counts := _counts(entry, tag))]
    if failed := len(pairs) - len(records):
        warnings.warn(f"{failed} of {len(pairs)} circuits gave no counts.", stacklevel=2)
    bases = read_records(records)
    names = next((tag["observables"].split(",") for tag in tags if "observables" in tag), None)
    listed = None if names is None else Paulis.from_labels(names, len(bases[0].label))
    return bases, None if listed is None else listed[covered(bases, listed)]


def read_records(records: Sequence[tuple[Mapping[str, Any], Any]]) -> tuple[BasisCounts, ...]:
    """Pool (metadata, counts) by the `basis` or by what was `prepared`."""
    measured, calibration = dict[str, Counter](), dict[str, Counter]()
    for tag, counts in records:
        pool, key = (calibration, "prepared") if "prepared" in tag else (measured, "basis")
        pool.setdefault(tag[key], Counter()).update(counts)
    if len(calibration) == 1:
        warnings.warn("Half the readout calibration is missing, so none is used.", stacklevel=2)
    return read_counts(measured, readout=calibration if len(calibration) > 1 else None)


def _counts(entry: Entry, tag: Mapping[str, Any]) -> Mapping[Any, int]:
    if not isinstance(entry.data, dict):
        bits = entry.data[tag["register"]]
        if not hasattr(bits, "get_counts"):
            raise ValueError("`result` holds unclassified signals. Ask the job for counts.")
        return bits.get_counts()
    kept = Counter[int]()
    for outcome, count in entry.data.int_outcomes().items() if entry.data else ():  # type: ignore[attr-defined]
        kept[outcome >> tag["own_bits"]] += count
    return kept
