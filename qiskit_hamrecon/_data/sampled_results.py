"""Read the counts of the circuits that measure a plan's settings and calibrate the readout."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BitArray

from .._operators.paulis import Paulis
from .count_inputs import read_outcomes, tally
from .counts import BasisCounts
from .job_results import Entry, check_one_state
from .outcomes import Outcomes
from .readout_inputs import flip_rates, with_calibration
from .twirls import share_random_numbers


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
    entries: Sequence[Entry], tags: Sequence[Mapping[str, Any]]
) -> tuple[tuple[BasisCounts, ...], Paulis | None]:
    """Return one state's counts and its plan's strings."""
    check_one_state(tags, "build_circuits")
    pairs = list(zip(entries, tags, strict=True))
    if len({(entry.job, tag["part"]) for entry, tag in pairs}) < len(pairs):
        raise ValueError(
            "`result` holds a circuit twice. Pass a slice with exactly the "
            "results for one call of `build_circuits`."
        )
    bases = read_records([(tag, _counts(entry, tag)) for entry, tag in pairs])
    names = next((tag["observables"].split(",") for tag in tags if "observables" in tag), None)
    listed = None if names is None else Paulis.from_labels(names, len(bases[0].label))
    return bases, None if listed is None else listed[Outcomes(bases).covers(listed)]


def read_records(records: Sequence[tuple[Mapping[str, Any], Any]]) -> tuple[BasisCounts, ...]:
    """Pool (metadata, counts) by the `basis` or by what was `prepared`.

    A circuit in our own Pauli frames has the number of its `twirl`. The counts of one that Runtime
    twirled are a list, with an entry for each twirl.
    """
    if failed := sum(not counts for _, counts in records):
        warnings.warn(f"{failed} of {len(records)} circuits gave no counts.", stacklevel=2)
    measured, calibration = dict[str, list[Any]](), dict[str, list[Any]]()
    for tag, counts in (record for record in records if record[1]):
        pool, key = (calibration, "prepared") if "prepared" in tag else (measured, "basis")
        pool.setdefault(tag[key], []).append((tag.get("twirl"), counts))
    if not measured:
        raise ValueError("`result` holds no counts of the state. Pass all the circuits' results.")
    bases = tuple(_pooled(*pair) for pair in measured.items())
    if share_random_numbers([basis.ones_by_twirl() for basis in bases if basis.twirls]):
        warnings.warn(
            "The twirls of each setting repeat the same shots, so only the first is used. With a "
            "seed, Runtime's local mode gives every circuit the same random numbers. Leave that "
            "seed out, or run an experiment with `backend_run=True`.",
            stacklevel=2,
        )
        bases = tuple(basis.by_twirl()[0] for basis in bases)
    if len(calibration) == 1:
        warnings.warn("Half the readout calibration is missing, so none is used.", stacklevel=2)
    if len(calibration) < 2:
        return bases
    runs = [_pooled(*pair) for pair in calibration.items()]
    return with_calibration(bases, *flip_rates(runs, bases[0].num_qubits))


def _pooled(label: str, parts: list[tuple[int | None, Any]]) -> BasisCounts:
    """Several jobs may have run the same twirl, and its shots then belong together."""
    twirls, by_number = list[Any](), defaultdict[int | None, Counter[Any]](Counter)
    for number, counts in parts:
        if isinstance(counts, list):
            twirls += counts
        else:
            by_number[number].update(counts)
    return BasisCounts.of_twirls(
        [read_outcomes(label, twirl, None, "`result`") for twirl in (*twirls, *by_number.values())]
    )


def _counts(entry: Entry, tag: Mapping[str, Any]) -> Any:
    if not isinstance(entry.data, dict):
        bits = entry.data[tag["register"]]
        if not hasattr(bits, "get_counts"):
            raise ValueError("`result` holds unclassified signals. Ask the job for counts.")
        twirls = entry.metadata.get("num_randomizations") or 1
        if twirls == 1 or bits.num_shots % twirls:
            return bits.get_counts()
        rows = bits.array.reshape(twirls, -1, bits.array.shape[-1])
        return [BitArray(twirl, bits.num_bits).get_counts() for twirl in rows]
    if not tag["own_bits"]:
        return dict(tally(entry.data, "`result`"))
    kept = Counter[int]()
    for outcome, count in entry.data.int_outcomes().items() if entry.data else ():  # type: ignore[attr-defined]
        kept[outcome >> tag["own_bits"]] += count
    return kept
