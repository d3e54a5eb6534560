"""Read a row for each expectation value or population."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import brief
from .._operators.paulis import largest_plausible
from .._operators.shot_noise import binomial_error
from . import cells
from .counts import whole_numbers
from .headings import Observable, observables_in, role_of
from .label_columns import read_labels
from .reading import Mend, Refusal
from .records import Records
from .tables.layout import numbered_populations
from .tables.table import Column, Table
from .tables.unused import refuse_unknown_numbers

_LARGEST_STD = 2  # The whole range of a Pauli string.
_REPEAT_SIGMAS = 6  # Statistics: repeats that differ by more are not of one state.
_SUM_TO_ONE = 0.05  # Populations that were rounded, or corrected for the readout, miss 1 by less.
_ALIKE = 1.4  # A stated spread lies within this factor of the binomial one, even if mitigated.
_NO_SHOTS = 0.25  # So far under the binomial error, a std shows that repeats were counted.
_LEAST_SPREAD = 0.1  # Of one shot. A smaller one is too much changed by the rounding of its mean.


class Value(NamedTuple):
    line: int
    name: str
    observable: Observable
    value: float
    std: float


def read_values(table: Table) -> Records:
    names = table.require("pauli", "operator", "name").cells
    observables = _observables(table, names)
    values, stds, shots = _numbers(table, names, np.array([bool(own.bits) for own in observables]))
    entries = list(map(Value, table.lines, names, observables, values, stds))
    known = {own: (cells.canonical(own.label), own.bits) for own in set(observables)}
    keys = [known[own] for own in observables]

    def fields(rows: Sequence[int]) -> dict[str, Any]:
        _check([entries[row] for row in rows], [keys[row] for row in rows])
        spare = set(_last_populations(entries, rows))
        rows = [row for row in rows if row not in spare]
        found: dict[str, Any] = {
            "observables": [_terms(observables[row]) for row in rows],
            "values": [values[row] for row in rows],
        }
        if shots is not None:
            return found | {"shots": [shots[row] for row in rows]}
        return found | {"stds": [stds[row] for row in rows]}

    def samples(rows: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        numbers = np.array([(values[row], stds[row]) for row in rows])
        return numbers[:, :1], 1 / (numbers[:, 1] ** 2 + 1e-20)

    return Records(table, keys, keys, fields, samples)


def _observables(table: Table, names: list[str]) -> list[Observable]:
    """A row may name its qubits, and the basis in which its populations were read."""
    found, placed = observables_in(names), bool(table.having("qubits", "qubit"))
    labels = {
        name: cells.as_indexed(label) if bits and not (placed and label == "Z") else label
        for name, ((label, bits), _) in found.items()
    }
    bits = [found[name][0].bits for name in names]
    observables = list(map(Observable, read_labels(table, [labels[name] for name in names]), bits))
    if not (table.was_wide or any(bits)) or (column := table.take("basis")) is None:
        return observables
    for row, basis in enumerate(map(cells.tidy_label, column.cells)):
        (label, own), line = observables[row], table.lines[row]
        if own and basis:
            qubits = list(map(int, re.findall("[0-9]+", cells.as_indexed(label))))
            if not re.fullmatch(f"[XYZ]{{{max(qubits) + 1},}}", basis):
                raise ValueError(
                    f"line {line}: the basis {brief(basis)} needs X, Y or Z for each qubit."
                )
            observables[row] = Observable(
                cells.indexed_label((basis[~q] for q in qubits), qubits), own
            )
        elif basis and not set(cells.canonical(label)) <= set(cells.canonical(basis)):
            raise Refusal(
                f"line {line}: {brief(names[row])} cannot be read in the basis {brief(basis)}.",
                Mend("its heading is right", {column.key: "ignore"}),
                Mend("the basis names the observable", {names[row]: "value", column.key: "pauli"}),
            )
    return observables


def _numbers(
    table: Table, names: list[str], is_share: np.ndarray
) -> tuple[list[float], list[float], list[float] | None]:
    """Return the values and their standard errors, and the shots if those alone give them."""
    column, errors = table.require("value"), table.take("std")
    values, attached = map(list, zip(*map(cells.value_and_error, column.cells), strict=True))
    given = attached if errors is None else [cells.tidy(own).lstrip("± ") for own in errors.cells]
    if errors and any(map(all, zip(attached, given, strict=True))):
        fault = f"line {table.start}: the values have errors, and so has {errors}."
        raise Refusal(fault, Mend("the first are right", {errors.key: "ignore"}))
    given = [first or second for first, second in zip(attached, given, strict=True)]
    if any(given) and not all(given):
        row = given.index("")
        raise ValueError(
            f"line {table.lines[row]}: the std is empty. {brief(names[row])} has no error, but "
            "others have. Add it, in a wide table under a heading such as X0_err."
        )
    numbers = table.numbers({"value": values} | ({"std": given} if any(given) else {}))
    # As outcomes ±1, a population p has the mean 2p - 1.
    means, scales = (
        np.where(is_share, 2 * np.array(numbers["value"]) - 1, numbers["value"]),
        1 / (1 + is_share),
    )
    if any(given):
        stds = np.array(numbers["std"]) / scales
        stds = stds if errors is None else _of_means(table, column, errors, means, stds)
        return numbers["value"], (scales * stds).tolist(), None
    counted = table.take("shots")
    refuse_unknown_numbers(table, "std", whole=counted is None)
    if counted is None:
        return numbers["value"], [0.0] * len(values), None
    shots = whole_numbers(table, counted)
    if min(shots) < 1:
        line = table.lines[shots.index(min(shots))]
        raise ValueError(f"line {line}: the shots are {min(shots):g}. Give at least 1.")
    stds = scales * binomial_error(means, np.array(shots))
    whole = [int(own) if own.is_integer() else own for own in shots]
    return numbers["value"], stds.tolist(), None if is_share.any() else whole


def _of_means(
    table: Table, values: Column, errors: Column, means: np.ndarray, stds: np.ndarray
) -> np.ndarray:
    """Return standard errors. A column "std" may hold the spread of single shots, or of repeats."""
    spreads, stated = np.sqrt((1 - means**2).clip(min=0)), errors.word == "spreadofrepeats"
    if not stated and (errors.stated or role_of(errors.meaning)[1] == 0):
        return stds
    telling = spreads > _LEAST_SPREAD
    ratios = stds[telling] / spreads[telling]
    of_shots = len(ratios) and ratios.min() > 1 / _ALIKE and ratios.max() < _ALIKE
    sizes = [own for own in table.unread if own.role in ("count", "shots") or own.word == "size"]
    is_error = Mend("it is the standard error of the mean", {errors.key: "stderr"})
    if not (sizes := [own for own in sizes if all(map(cells.is_real, own.cells))]):
        if stated or (of_shots and stds.max() > 0.5):
            raise Refusal(
                f"line {table.start}: {errors} holds the spread of single shots, which gives no "
                "error without their number. Add a column 'shots'.",
                is_error,
            )
        return stds
    counts = np.clip([cells.to_float(cell) for cell in sizes[0].cells], 1, None)
    if of_shots:
        return np.maximum(stds / np.sqrt(counts), binomial_error(means, counts))
    by_pandas = (values.word, errors.word) == ("mean", "std") and sizes[0].word in ("count", "size")
    ratios *= np.sqrt(counts[telling])  # Now to the error that so many shots would have.
    if stated or (by_pandas and len(ratios) and np.median(ratios) < _NO_SHOTS):
        return stds / np.sqrt(counts)
    if by_pandas and len(ratios) and not 1 / _ALIKE < np.median(ratios) < _ALIKE:
        raise Refusal(
            f"line {table.start}: it is unclear what {errors} holds.",
            Mend("it is the spread of what was counted", {errors.key: "spread of repeats"}),
            is_error,
        )
    return stds


def _terms(observable: Observable) -> Any:
    """Return a label, or the terms of a population's projector."""
    if not observable.bits:
        return observable.label
    pairs = zip(cells.as_indexed(observable.label).split(), observable.bits, strict=True)
    factors = [(("", 0.5), (name, 0.5 - int(bit))) for name, bit in pairs]
    return [
        [" ".join(filter(None, names)) or "I", float(np.prod(sizes))]
        for names, sizes in (zip(*chosen, strict=True) for chosen in itertools.product(*factors))
    ]


def _last_populations(entries: list[Value], rows: Sequence[int]) -> Iterator[int]:
    """Populations add up to 1, so the last of a whole set says nothing new."""
    sets, seen = dict[Hashable, list[int]](), Counter[Observable]()
    for row in (row for row in rows if entries[row].observable.bits):
        seen[own := entries[row].observable] += 1
        sets.setdefault((own.label, seen[own]), []).append(row)
    for members in sets.values():
        lines, names, observables, values, stds = zip(*(entries[k] for k in members), strict=True)
        whole, slack = (
            len(members) == 2 ** len(observables[0].bits),
            _SUM_TO_ONE + 5 * np.linalg.norm(stds),
        )
        if sum(values) > 1 + slack or (whole and sum(values) < 1 - slack):
            raise Refusal(
                f"line {lines[0]}: {brief(names[0])} and the other populations add up to "
                f"{sum(values):.3g}, and not to 1.",
                numbered_populations(names),
            )
        yield from members[-1:] if whole else ()


def _check(entries: list[Value], keys: list[Hashable]) -> None:
    seen: dict[Hashable, tuple[float, float]] = {}
    for (line, name, observable, value, std), key in zip(entries, keys, strict=True):
        if not 0 <= std <= _LARGEST_STD:
            raise ValueError(
                f"line {line}: the std is {std:g}, which no Pauli string can have. If the numbers "
                "have decimal commas, separate the columns with semicolons."
            )
        if observable.bits and abs(2 * value - 1) > largest_plausible(2 * std):
            raise ValueError(
                f"line {line}: {brief(name)} is {value:g}, far outside the range 0 to 1 of a "
                "population. Give it as a share, and not in percent or as a count."
            )
        if abs(value) > largest_plausible(std):
            raise ValueError(
                f"line {line}: the value {value:g} is far outside the range -1 to 1 of a Pauli "
                "string. Give its expectation value, without any coefficient."
            )
        first, error = seen.setdefault(key, (value, std))
        if abs(value - first) > _REPEAT_SIGMAS * (std**2 + error**2) ** 0.5:
            raise ValueError(
                f"line {line}: {brief(name)} appears again, with a value that differs beyond its "
                "std. Read each eigenstate from a file of its own, and give runs a column 'state'."
            )
