"""A reconstruction as versioned JSON. Readers are handed its class, which imports this module."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import integer, real_array
from .._data import runs
from .._data import storage as stored_data
from .._data.measurements import Measurements
from .._files import documents
from .._files.text import FilePath, naming_file, read_text
from .._operators.sums import PauliSums
from .._solvers.error_budget import Source
from .changes import Changes, Curves
from .decay import Decay
from .eigenstate import Eigenstate
from .status import CHECKS, Status

if TYPE_CHECKING:
    from .reconstruction import Reconstruction

_TEXTS = ("convention", "advice")
_TEXT_LISTS = ("methods", "notes", "next_observables", "missing_terms", "residual_names")
_THERMAL = ("beta", "beta_std")
_STATE_NUMBERS = ("energy", "energy_std", "shrink", "shrink_std")


def save(result: Reconstruction, path: FilePath) -> None:
    documents.write(path, "reconstruction", to_dict(result))


def load(kind: type[Reconstruction], path: FilePath) -> Reconstruction:
    text = read_text(path)
    with naming_file(path):
        return from_dict(kind, documents.parse(text, "reconstruction"))


def to_dict(result: Reconstruction) -> dict[str, Any]:
    data = result.measurements
    kept = [] if data is None else data if isinstance(data, list) else [data]
    parts: dict[str, Any] = {
        "changes": result._changes,
        "curves": result._curves,
        "decay": result._decay,
    }
    return {
        "names": list(result.names),
        **_fit_to_dict(result),
        "candidates": [_fit_to_dict(other) for other in result.candidates],
        "num_qubits": result._operators.num_qubits,
        "operators": documents.encode_sums(result._operators),
        "measurements": [state._to_dict() for state in kept],
        **({} if result.runs is None else {"runs": runs.to_list(result.runs)}),
        **{key: part.to_dict() for key, part in parts.items() if part is not None},
    }


def from_dict(kind: type[Reconstruction], fields: Mapping[str, Any]) -> Reconstruction:
    sums = documents.decode_sums(fields["operators"], fields["num_qubits"])[0]
    names = tuple(map(str, fields["names"]))
    if len(names) != len(sums):
        raise ValueError(f"it has {len(names)} names for {len(sums)} operators.")
    kept = [stored_data.from_dict(Measurements, state) for state in fields["measurements"]]
    return replace(
        _fit_from_dict(kind, fields, names, sums),
        candidates=tuple(
            _fit_from_dict(kind, other, names, sums) for other in fields["candidates"]
        ),
        measurements=kept[0] if len(kept) == 1 else kept or None,
        runs=runs.from_list(fields["runs"]) if fields.get("runs") else None,
        _changes=Changes.from_dict(fields["changes"]) if fields.get("changes") else None,
        _curves=Curves.from_dict(fields["curves"]) if fields.get("curves") else None,
        _decay=Decay.from_dict(fields["decay"], len(sums), sums.num_qubits)
        if fields.get("decay")
        else None,
    )


def _fit_to_dict(result: Reconstruction) -> dict[str, Any]:
    numbers, spectrum = documents.encode_numbers, result.correlation_spectrum
    return {
        "status": result.status.value,
        "coefficients": numbers(result.coefficients),
        "stds": numbers(result.stds),
        "statistical_stds": numbers(result.statistical_stds),
        "error_budget": {name: numbers(stds) for name, stds in result.error_budget.items()},
        "checks": result._checks,
        "procedure": result._procedure,
        "sensitivity": None if result.sensitivity is None else numbers(result.sensitivity),
        "chi2": numbers(result.chi2),
        "dof": int(result.dof),
        "exact_data": bool(result.exact_data),
        **{key: getattr(result, key) for key in _TEXTS + _TEXT_LISTS},
        "states": [_state_to_dict(state) for state in result.states],
        "undetermined": numbers(result.undetermined),
        "covariance": numbers(result.covariance),
        "residuals": numbers(result.residuals),
        "correlation_spectrum": None if spectrum is None else numbers(spectrum),
        "trace": numbers(result._trace),
        "equivalent_shots": numbers(result._shots),
        **({"shows_imperfection": True} if result._shows_imperfection else {}),
        **({"missed_share": numbers(result._missed_share)} if result._missed_share else {}),
        **({} if result._layers is None else {"layers": numbers(result._layers)}),
        **{key: numbers(value) for key in _THERMAL if (value := getattr(result, key)) is not None},
    }


def _fit_from_dict(
    kind: type[Reconstruction], fields: Mapping[str, Any], names: tuple[str, ...], sums: PauliSums
) -> Reconstruction:
    def array(key: str, *shape: int) -> np.ndarray:
        try:
            return documents.decode_numbers(fields[key]).reshape(shape)
        except ValueError:
            raise ValueError(
                f"the field {key!r} does not hold numbers of the right shape."
            ) from None

    def since_version_2(key: str) -> np.ndarray | None:
        return None if fields.get(key) is None else array(key, len(names))

    texts: dict[str, Any] = {key: str(fields[key]) for key in _TEXTS}
    texts |= {key: tuple(map(str, fields[key])) for key in _TEXT_LISTS}
    texts |= {key: float(fields[key]) for key in _THERMAL if fields.get(key) is not None}
    if not fields["states"]:
        raise ValueError("the field 'states' is empty.")
    has_spectrum = fields["correlation_spectrum"] is not None
    budget, checks = fields.get("error_budget"), fields.get("checks")
    return kind(
        names=names,
        status=Status(fields["status"]),
        coefficients=real_array(fields["coefficients"], "coefficients", (len(names),)),
        covariance=array("covariance", len(names), len(names)),
        undetermined=array("undetermined", -1, len(names)),
        chi2=float(fields["chi2"]),
        dof=integer(fields["dof"], "dof", least=0),
        exact_data=bool(fields["exact_data"]),
        states=tuple(map(_state_from_dict, fields["states"])),
        residuals=array("residuals", len(texts["residual_names"])),
        correlation_spectrum=array("correlation_spectrum", -1) if has_spectrum else None,
        sensitivity=since_version_2("sensitivity"),
        _statistical_stds=since_version_2("statistical_stds"),
        _budget=None if budget is None else _budget_from_dict(budget, len(names)),
        _checks=None if checks is None else {name: bool(checks[name]) for name in CHECKS},
        _procedure=tuple(map(str, fields.get("procedure", ()))),
        _trace=array("trace", -1, 3),
        _layers=array("layers", -1, len(names)) if fields.get("layers") else None,
        _operators=sums,
        _missed_share=float(array("missed_share")) if "missed_share" in fields else 0.0,
        _shows_imperfection=bool(fields.get("shows_imperfection")),
        _shots=float(fields["equivalent_shots"]),
        **texts,
    )


def _budget_from_dict(budget: Mapping[str, Any], count: int) -> dict[Source, np.ndarray]:
    return {
        Source(name): documents.decode_numbers(stds).reshape(count) for name, stds in budget.items()
    }


def _state_to_dict(state: Eigenstate) -> dict[str, Any]:
    numbers = {key: getattr(state, key) for key in _STATE_NUMBERS}
    vector = None if state._vector is None else state._vector.astype("<c16").tobytes()
    return {
        **{k: v if v is None else documents.encode_numbers(v) for k, v in numbers.items()},
        "level": state.level,
        "vector": vector and base64.b64encode(vector).decode(),
    }


def _state_from_dict(fields: Mapping[str, Any]) -> Eigenstate:
    numbers: dict[str, Any] = {
        key: None if fields[key] is None else float(fields[key]) for key in _STATE_NUMBERS
    }
    level, vector = fields["level"], fields["vector"]
    return Eigenstate(
        level=None if level is None else integer(level, "level", least=0),
        _vector=None if vector is None else np.frombuffer(base64.b64decode(vector), "<c16"),
        **numbers,
    )
