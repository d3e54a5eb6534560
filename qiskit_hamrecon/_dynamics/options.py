"""Everything about a fit of time evolution but its data, checked before any shot is paid for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._checks import brief, choice
from .._operators.inputs import OperatorSet
from .._problem.priors import Priors
from .._problem.run import checked_limits

METHODS = ("auto", "ehrenfest", "energy")


@dataclass(frozen=True)
class Options:
    """`limits` are the settings of the `Run`."""

    operators: OperatorSet
    priors: Priors
    method: str
    limits: dict[str, Any]

    @classmethod
    def checked(
        cls,
        operators: OperatorSet,
        *,
        known: Any,
        method: str,
        state_error: Any,
        **limits: Any,
    ) -> Options:
        if state_error not in (None, "auto", 0):
            raise ValueError(
                f"`state_error` is {brief(state_error)}. In time evolution the initial states need "
                "not be known. Give 'auto', or 0 to insist on perfect evolution."
            )
        return cls(
            operators,
            Priors.checked(operators, 1, known=known, state_error=state_error),
            choice(method, "method", METHODS),
            checked_limits(operators.sums.num_qubits, **limits),
        )
