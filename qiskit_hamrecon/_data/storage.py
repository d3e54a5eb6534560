"""`Measurements` in files. Readers are handed its class, which imports this module."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._checks import brief, integer, physical_qubits, positive, real_array
from .._files import documents, measurement_files
from .._files.job_files import SavedJobs
from .._files.reading import Reading, read_file
from .._files.text import FilePath
from .._operators.paulis import Paulis
from .count_inputs import read_counts
from .counts import BasisCounts
from .outcomes import Batch, Outcomes
from .readout import Readout, check_flips
from .readout_inputs import calibrated
from .shadows import Shadows
from .value_inputs import binomial_errors, checked_observations

if TYPE_CHECKING:
    from .measurements import Measurements

_SHARED = {
    "format",
    "version",
    "num_qubits",
    "shots",
    "initial",
    "physical_qubits",
    "state",
    "time_unit",
    "acquisition",
}
_OF_OUTCOMES = {"counts", "shadows", "readout", "calibrations", "listed", "mitigated", "twirls"}
_OF_VALUES = {"observables", "values", "stds", "covariances", "truncation"}


def load(kind: type[Measurements], path: FilePath, reading: Reading) -> Measurements:
    def read(content: bytes, reading: Reading) -> Measurements:
        fields = measurement_files.read_fields(content, reading)
        if isinstance(fields, SavedJobs):
            return kind.from_result(fields)
        return from_dict(kind, fields)

    return read_file(path, reading, read)


def to_dict(data: Measurements) -> dict[str, Any]:
    prepared = {} if data._prepared is None else {"initial": data._prepared.tolist()}
    placed = {} if data._physical is None else {"physical_qubits": list(data._physical)}
    named = {key: data._origin[key] for key in ("state", "time_unit", "acquisition")}
    return _data_to_dict(data) | prepared | placed | {k: v for k, v in named.items() if v}


def _data_to_dict(data: Measurements) -> dict[str, Any]:
    if data._bases:
        counts = [basis for basis in data._bases if isinstance(basis, BasisCounts)]
        shadows = [batch for batch in data._bases if isinstance(batch, Shadows)]
        twirls = [len(basis.twirls) or 1 for basis in counts]
        return {
            "counts": [
                [twirl.label, twirl.as_dict()] for basis in counts for twirl in basis.by_twirl()
            ],
            **({"twirls": twirls} if max(twirls, default=1) > 1 else {}),
            "shadows": list(map(_encode_shadows, shadows)),
            "calibrations": _encode_calibrations([*counts, *shadows]),
            "listed": None if data._listed is None else data._listed.names(),
            "mitigated": data._mitigated,
        }
    above = sparse.triu(data._data.covariance, k=1, format="coo")
    return {
        "num_qubits": None if data._open_width else data.num_qubits,
        "observables": documents.encode_sums(data._data.sums),
        "values": data._data.values.tolist(),
        "stds": data.stds.tolist(),
        "covariances": [above.row.tolist(), above.col.tolist(), above.data.tolist()],
        "shots": data.shots,
        "truncation": data._data.truncation,
    }


def from_dict(kind: type[Measurements], fields: Mapping[str, Any]) -> Measurements:
    return _data_from_dict(kind, fields)._with_origin(fields)


def _data_from_dict(kind: type[Measurements], fields: Mapping[str, Any]) -> Measurements:
    known = _SHARED | _OF_OUTCOMES | _OF_VALUES
    for key in set(fields) - known:
        # A misspelt "stds" must not turn noisy data into exact data.
        raise ValueError(f"the field {brief(key)} is unknown. Use {', '.join(sorted(known))}.")
    if "counts" not in fields and "shadows" not in fields:
        return _of_values(kind, fields)
    for key in (key for key in sorted(_OF_VALUES) if fields.get(key)):
        raise ValueError(f"it has both 'counts' and {key!r}. Keep one kind of data in each file.")
    bases: list[Batch] = list(map(_decode_shadows, fields.get("shadows") or ()))
    if fields.get("counts") or not bases:
        bases[:0] = _decode_counts(fields)
    if len({basis.num_qubits for basis in bases}) > 1:
        raise ValueError("its outcomes have different numbers of qubits.")
    bases, listed = _with_calibrations(bases, fields.get("calibrations") or ()), None
    if fields.get("listed"):
        listed = Paulis.from_labels(fields["listed"], bases[0].num_qubits)
        if not (listed.weights.all() and Outcomes(bases).covers(listed).all()):
            raise ValueError("'listed' has a string that no basis of 'counts' covers.")
    return kind._of_bases(bases, listed, bool(fields.get("mitigated")))


def _of_values(kind: type[Measurements], fields: Mapping[str, Any]) -> Measurements:
    if fields.get("readout") or fields.get("calibrations"):
        raise ValueError("a readout calibration needs 'counts'. Give those, or leave it out.")
    sums, open_width = documents.decode_sums(fields["observables"], fields.get("num_qubits"))
    stds, covariance, shots = fields.get("stds"), None, fields.get("shots")
    if shots is not None:
        each = np.array(
            [integer(n, "shots", 1) for n in (shots if isinstance(shots, list) else [shots])]
        )
        shots = int(np.median(each))
        if stds is None:
            stds = binomial_errors(sums, fields["values"], each)
    rows, columns, entries = fields.get("covariances") or ([], [], [])
    if entries:
        above = sparse.csr_array((entries, (rows, columns)), shape=(len(sums), len(sums)))
        variances = real_array(stds, "stds", (len(sums),)) ** 2
        stds, covariance = None, above + above.T + sparse.diags_array(variances)
    values = checked_observations(sums, fields["values"], stds, covariance, "values")
    truncation = positive(fields.get("truncation") or 0, "truncation", zero=True)
    data = kind._wrap(replace(values, shots=shots, truncation=truncation))
    data._open_width = open_width
    return data


def _decode_counts(fields: Mapping[str, Any]) -> tuple[Batch, ...]:
    """Each number in "twirls" says how many entries of "counts" are twirls of one basis."""
    bases = read_counts(fields.get("counts"))
    sizes = [integer(size, "twirls", least=1) for size in fields.get("twirls") or [1] * len(bases)]
    groups = [bases[end - size : end] for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    if sum(sizes) != len(bases) or any(len({twirl.label for twirl in g}) > 1 for g in groups):
        raise ValueError("'twirls' does not match 'counts'. Leave it out.")
    physical = physical_qubits(fields.get("physical_qubits"), bases[0].num_qubits)
    bases = tuple(map(BasisCounts.of_twirls, groups))
    return calibrated(bases, fields.get("readout"), physical=physical)


def _encode_shadows(batch: Shadows) -> dict[str, Any]:
    key, kind = ("directions", "<f8") if batch.axes.ndim == 3 else ("letters", "u1")
    arrays = {key: batch.axes.astype(kind), "bits": np.packbits(batch.bits)}
    packed = {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}
    return {"shape": list(batch.bits.shape), **packed}


def _decode_shadows(fields: Mapping[str, Any]) -> Shadows:
    def array(key: str, kind: str) -> np.ndarray:
        return np.frombuffer(base64.b64decode(fields[key]), kind)

    settings, shots, width = (integer(size, "shape", least=1) for size in fields["shape"])
    bits = np.unpackbits(array("bits", "u1"))[: settings * shots * width]
    if "letters" in fields:
        axes = array("letters", "u1").reshape(settings, width) & 3
    else:
        axes = real_array(array("directions", "<f8").reshape(settings, width, 3), "directions")
    return Shadows(axes, bits.reshape(settings, shots, width).astype(bool))


def _encode_calibrations(bases: Sequence[Batch]) -> list[dict[str, Any]]:
    users: dict[Readout, list[int]] = {}
    for index, basis in enumerate(bases):
        if basis.readout is not None:
            users.setdefault(basis.readout, []).append(index)
    return [
        {"flips": readout.flips.tolist(), "stds": readout.stds.tolist(), "bases": indices}
        for readout, indices in users.items()
    ]


def _with_calibrations(
    bases: Sequence[Batch], calibrations: Sequence[Mapping[str, Any]]
) -> list[Batch]:
    bases, shape = list(bases), (bases[0].num_qubits, 2)
    for entry in calibrations:
        readout = Readout(*(real_array(entry[key], key, shape) for key in ("flips", "stds")))
        check_flips(readout.flips)
        for index in entry["bases"]:
            if integer(index, "bases", least=0) >= len(bases):
                raise ValueError(f"a calibration names basis {index}, but there are {len(bases)}.")
            bases[index] = replace(bases[index], readout=readout)
    return bases
