"""Everything about a fit of time evolution but its data, checked before any shot is paid for."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import brief, choice, listing, operator_index
from .._data.initial_states import InitialState, checked_states
from .._operators.inputs import OperatorSet
from .._problem.priors import Priors
from .._problem.run import checked_limits

METHODS = ("auto", "simulation", "ehrenfest", "energy")


@dataclass(frozen=True)
class Options:
    """`limits` are the settings of the `Run`. `layers` counts each operator in each layer."""

    operators: OperatorSet
    priors: Priors
    method: str
    states: list[InitialState] | None
    layers: np.ndarray | None
    limits: dict[str, Any]

    @classmethod
    def checked(
        cls,
        operators: OperatorSet,
        *,
        known: Any,
        signs: Any,
        initial: Any,
        method: str,
        layers: Any,
        state_error: Any,
        initial_states: Any = None,
        **limits: Any,
    ) -> Options:
        if state_error not in (None, "auto", 0):
            raise ValueError(
                f"`state_error` is {brief(state_error)}. In time evolution the errors of the "
                "initial states need not be known. Give 'auto', or 0 for perfect evolution."
            )
        method, width = choice(method, "method", METHODS), operators.sums.num_qubits
        if layers is not None and method in ("ehrenfest", "energy"):
            raise ValueError(f"Only a simulation can follow `layers`. Leave method={method!r} out.")
        priors = Priors.checked(
            operators, 1, known=known, signs=signs, initial=initial, state_error=state_error
        )
        return cls(
            operators,
            priors,
            method if layers is None else "simulation",
            None
            if initial_states is None
            else checked_states(initial_states, width, "initial_states"),
            None if layers is None else _checked_layers(layers, operators, priors),
            checked_limits(width, **limits),
        )

    def check_runs(self, count: int, times: Collection[float]) -> None:
        if self.states is not None and len(self.states) != count:
            raise ValueError(
                f"`initial_states` has {len(self.states)} states for {count} runs. Give one for "
                "each run, in their order."
            )
        for time in times if self.layers is not None else ():
            if time < 0 or time != round(time):
                raise ValueError(
                    f"With `layers` the times count repetitions, but one is {time:g}. Give whole "
                    "numbers from 0 on; H then comes in radians for each repetition."
                )


def _checked_layers(layers: Any, operators: OperatorSet, priors: Priors) -> np.ndarray:
    lists, names = list | tuple | range | np.ndarray, operators.names
    if not isinstance(layers, lists) or not all(isinstance(layer, lists) for layer in layers):
        raise TypeError(
            "`layers` must hold a list of the operators' names for each layer, as in "
            f"[['X0', 'X1'], ['Z0 Z1']], but got {brief(layers)}."
        )
    counts = np.zeros((len(layers), len(names)))
    for row, layer in zip(counts, layers, strict=True):
        np.add.at(
            row, [operator_index(key, names, "layers") for key in layer] or np.empty(0, int), 1
        )
    if len(idle := np.flatnonzero(~counts.any(axis=0) & np.isnan(priors.known))):
        raise ValueError(
            f"`layers` leaves out {listing([names[k] for k in idle])}. Put each operator in a "
            "layer, or drop it."
        )
    return counts
