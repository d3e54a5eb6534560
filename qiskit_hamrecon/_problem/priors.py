"""What the user knows beforehand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .._checks import (
    brief,
    by_name,
    check_magnitude,
    dimensions,
    level_index,
    per_operator,
    real_array,
)
from .._operators.inputs import OperatorSet
from .._operators.locality import Interior, checked_interior


@dataclass(frozen=True, eq=False)
class Priors:
    """The checked priors, in the order and units of the user's operators.

    Attributes:
        known: The given coefficients, NaN for the others. An identity is 0 unless given.
        constant: The multiple of the identity that a known identity operator adds to H.
        state_error: "auto", an infidelity, or None to let the data's errors choose.
        interior: If the data are a window, the qubits all of whose terms are among the operators.
        given_levels: The `levels` as the user counts them, with any unused qubits.
    """

    known: np.ndarray
    constant: float
    signs: np.ndarray
    initial: np.ndarray | None
    levels: tuple[int | None, ...]
    energies: tuple[float | None, ...]
    state_error: str | float | None
    interior: Interior
    given_levels: tuple[int | None, ...]

    @property
    def infidelity(self) -> float:
        """The infidelity that the user allows."""
        return self.state_error if isinstance(self.state_error, float) else 0.0

    def is_extremal(self, num_qubits: int) -> bool:
        """Tell whether there is one state, known to be the ground or the top state."""
        return self.levels in ((0,), (2**num_qubits - 1,))

    def of_states(self, chosen: list[int]) -> Priors:
        by_state: dict[str, Any] = {
            name: tuple(getattr(self, name)[k] for k in chosen)
            for name in ("levels", "given_levels", "energies")
        }
        return replace(self, **by_state)

    @classmethod
    def checked(
        cls,
        operators: OperatorSet,
        num_states: int,
        *,
        known: Any,
        state_error: Any,
        level: Any = None,
        signs: Any = None,
        initial: Any = None,
        energy: Any = None,
        interior: Any = None,
    ) -> Priors:
        names, sums = operators.names, operators.sums
        identity = sums.sizes == 0
        known = by_name(known, "known")
        if known is not None and not isinstance(known, Mapping):
            raise TypeError(f"`known` must map names or indices to values, but got {brief(known)}.")
        fixed = per_operator(known or {}, "known", names, np.nan)
        largest = abs(np.nan_to_num(fixed[~identity])).max(initial=0)  # It sets the scale.
        check_magnitude(largest, "known", small_too=True)
        if (fixed[~identity] == 0).all():
            raise ValueError("`known` sets every operator to zero. Leave at least one of them out.")

        if signs is None or (not isinstance(signs, Mapping) and dimensions(signs) == 0):
            signs = [0 if signs is None else signs] * len(names)
        wanted = per_operator(signs, "signs", names, 0)
        if not np.isin(wanted, (-1, 0, 1)).all():
            raise ValueError("`signs` must be +1 or -1 for all, or -1, 0 or +1 for each operator.")
        for i in np.flatnonzero(wanted * fixed < 0):
            raise ValueError(
                f"`known` gives {names[i]!r} the value {fixed[i]:g}, which contradicts `signs`. "
                "Correct one of them."
            )
        fixed[identity] = np.nan_to_num(fixed[identity])

        if initial is not None:
            initial = per_operator(initial, "initial", names, 0)
            if not initial[~identity].any():
                raise ValueError("`initial` is all zero. Give nominal coefficients, or omit it.")
        levels = [
            entry if entry is None else level_index(entry, sums.num_qubits)
            for entry in _per_state(level, "level", num_states)
        ]
        energies = [
            entry if entry is None else float(real_array(entry, "energy", ()))
            for entry in _per_state(energy, "energy", num_states)
        ]
        constant = float(fixed[identity] @ sums.offsets[identity])
        given = [entry for entry in energies if entry is not None]
        check_magnitude(given, "energy")
        if given and set(given) == {constant} and not np.nan_to_num(fixed[~identity]).any():
            raise ValueError(
                f"`energy` is {constant:g}, which every multiple of H shares, so it cannot fix "
                "the scale. Leave it out, or give a coefficient in `known`."
            )
        allowed = _checked_state_error(state_error)
        inside, setting = checked_interior(interior, sums), (np.nan_to_num(fixed) != 0) & ~identity
        if (
            inside
            and setting.any()
            and not sums[np.flatnonzero(setting)].terms.touching(inside).any()
        ):
            raise ValueError(
                "No operator in `known` touches `interior`, so none can fix the scale of the "
                "window's terms. Give one that does."
            )
        return cls(
            fixed,
            constant,
            wanted,
            initial,
            tuple(levels),
            tuple(energies),
            allowed,
            inside,
            tuple(levels),
        )


def _checked_state_error(value: Any) -> str | float | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise ValueError(
            f"`state_error` is {brief(value)}. Give 'auto', or the state's infidelity: a number "
            "from 0 to below 1, such as 0.01 for a fidelity of 99%."
        )
    return float(value)


def _per_state(value: Any, argument: str, count: int) -> list[Any]:
    if value is None:
        return [None] * count
    entries = (
        list(value) if isinstance(value, list | tuple | range) or dimensions(value) else [value]
    )
    if len(entries) != count:
        raise ValueError(
            f"`{argument}` has {len(entries)} entries for {count} eigenstates. "
            "Give one for each, with None where it is unknown."
        )
    return entries
