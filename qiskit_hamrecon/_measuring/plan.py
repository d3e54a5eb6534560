"""What to measure, and in which bases."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import choice, integer
from .._operators.inputs import OperatorSet, as_items, to_sums
from .._operators.locality import checked_interior
from .._operators.paulis import Paulis
from .._operators.planning import PLANS, planned_paulis
from .._types import Operators
from .settings import group_into_settings


class MeasurementPlan:
    """The Pauli strings to measure for a set of operators. Inspect it, then pass it as `plan`.

    Args:
        operators: The A_i, as for `reconstruct`.
        plan: "terms" takes the Pauli terms inside the A_i. "commutator" adds those of i[P, A_j]
            for enough local P to fix H and test it. "correlation" adds those of {A_i, A_j}.
            "extended" is "commutator" with P on three qubits too, for a pool of operators on a
            state with symmetries. "auto" is the best plan for the job, at present "commutator".
        extra: Further observables, such as a result's `next_observables`.
        interior: For a window, as in `reconstruct`: only commutators with P on these qubits.
    """

    def __init__(
        self,
        operators: Operators,
        plan: str = "auto",
        *,
        extra: Operators = (),
        interior: Iterable[int] | None = None,
    ) -> None:
        sums = OperatorSet.coerce(operators).sums
        inside = checked_interior(interior, sums)
        if choice(plan, "plan", PLANS) == "correlation" and inside is not None:
            raise ValueError(
                "A window is not in an eigenstate of its own, so plan='correlation' says nothing "
                "of it. Use plan='auto' with `interior`."
            )
        parts = [planned_paulis(sums, plan, inside)]
        if items := as_items(extra, "extra", sums.num_qubits):
            parts.append(to_sums(items, "extra", sums.num_qubits).terms)
            if parts[1].num_qubits != sums.num_qubits:
                raise ValueError(f"`extra` must act on the operators' {sums.num_qubits} qubits.")
        self._paulis = Paulis.join(parts).unique()[0]

    @classmethod
    def _of(cls, paulis: Paulis, grouping: tuple[Paulis, np.ndarray]) -> MeasurementPlan:
        self = cls.__new__(cls)
        self._paulis, self._grouping = paulis, grouping
        return self

    @property
    def num_qubits(self) -> int:
        """The width of the operators."""
        return self._paulis.num_qubits

    @property
    def observables(self) -> list[str]:
        """The distinct Pauli strings, as dense labels."""
        return self._paulis.labels()

    @property
    def settings(self) -> list[str]:
        """Measurement bases that together cover every observable, as dense labels."""
        return self._grouping[0].labels()

    def total_shots(self, shots: int = 4096) -> int:
        """Return the cost at `shots` in each setting. A precision p means 1 / p² shots."""
        return integer(shots, "shots", least=1) * len(self._grouping[0])

    def __repr__(self) -> str:
        return (
            f"<MeasurementPlan: {len(self._paulis)} observables on {self.num_qubits} qubits, "
            f"{len(self._grouping[0])} settings>"
        )

    @cached_property
    def _grouping(self) -> tuple[Paulis, np.ndarray]:
        return group_into_settings(self._paulis)


def as_plan(plan: Any, operators: OperatorSet, interior: Any = None) -> MeasurementPlan:
    """Return the plan that the `plan` argument names or holds."""
    if not isinstance(plan, MeasurementPlan):
        return MeasurementPlan(operators, plan, interior=interior)
    if plan.num_qubits != operators.sums.num_qubits:
        raise ValueError(
            f"`plan` is for {plan.num_qubits} qubits, but `operators` act on "
            f"{operators.sums.num_qubits}. Build the plan from these operators."
        )
    lacking = operators.sums.terms[plan._paulis.find(operators.sums.terms) < 0]
    if len(lacking):
        raise ValueError(
            f"`plan` lacks the terms {lacking.listed()}. Build the plan from these operators."
        )
    return plan
