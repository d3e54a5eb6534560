"""What to measure, and in which bases."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import brief, choice, integer
from .._operators.inputs import OperatorSet, as_items, to_sums
from .._operators.locality import checked_interior
from .._operators.paulis import Paulis
from .._operators.planning import PLANS, planned_paulis, short_paulis
from .._types import Operators
from .settings import group_into_settings

_REACH_IN_GIVEN_BASES = 4  # In links. An Estimator measures no others, while counts hold them all.


class MeasurementPlan:
    """The Pauli strings to measure for a set of operators. Inspect it, then pass it as `plan`.

    Args:
        operators: The A_i, as for `reconstruct`.
        plan: "terms" takes the Pauli terms inside the A_i. "commutator" adds those of i[P, A_j]
            for enough local P to fix H and test it. "correlation" adds those of {A_i, A_j}.
            "extended" is "commutator" with P on three qubits too, for a pool of operators on a
            state with symmetries. "auto" is the best plan for the job, at present "commutator".
        extra: Further observables, such as a result's `next_observables`.
        bases: For a device that reads only these: "Z", or dense labels such as ["ZZZ", "XXX"].
            The plan then has the short strings that they measure, whatever `plan` says. The fit
            needs `level=0` or `-1` on more than ten qubits, and is surer with it on fewer.
        interior: For a window, as in `reconstruct`: only commutators with P on these qubits.
    """

    _has_given_bases = False

    def __init__(
        self,
        operators: Operators,
        plan: str = "auto",
        *,
        extra: Operators = (),
        bases: str | Iterable[str] | None = None,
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
        if bases is not None:
            letters = _checked_bases(bases, sums.num_qubits)
            wanted = Paulis.join([short_paulis(sums.terms, _REACH_IN_GIVEN_BASES), *parts])
            parts = [wanted[np.flatnonzero(np.sum([*map(wanted.measured_by, letters)], axis=0))]]
        if items := as_items(extra, "extra", sums.num_qubits):
            parts.append(to_sums(items, "extra", sums.num_qubits).terms)
            if parts[1].num_qubits != sums.num_qubits:
                raise ValueError(f"`extra` must act on the operators' {sums.num_qubits} qubits.")
        self._paulis = Paulis.join(parts).unique()[0]
        if bases is not None:
            covers = np.array([self._paulis.measured_by(basis) for basis in letters])
            if len(lacking := self._paulis[~covers.sum(axis=0).astype(bool)]):
                raise ValueError(f"No basis in `bases` measures {lacking.listed()}. Add one.")
            self._grouping = Paulis.from_letters(letters), covers.argmax(axis=0)
            self._has_given_bases = True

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


def _checked_bases(bases: Any, num_qubits: int) -> np.ndarray:
    """Return the letter of each qubit in each basis. One letter stands for all the qubits."""
    labels = list(bases) if isinstance(bases, Iterable) and not isinstance(bases, str) else [bases]
    for label in labels or [None]:
        if not isinstance(label, str) or set(label) - {*"XYZ"} or len(label) not in (1, num_qubits):
            raise ValueError(
                f"`bases` is {brief(bases)}. Give 'X', 'Y' or 'Z', or a list of labels with one "
                f"of those letters for each of the {num_qubits} qubits."
            )
    dense = [label * (num_qubits // len(label)) for label in labels]
    return Paulis.from_labels(list(dict.fromkeys(dense))).letters()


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
    if len(lacking) and not plan._has_given_bases:
        raise ValueError(
            f"`plan` lacks the terms {lacking.listed()}. Build the plan from these operators."
        )
    return plan
