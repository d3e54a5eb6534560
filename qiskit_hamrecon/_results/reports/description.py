"""The paragraph for a paper's methods section, made from the steps that really ran."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._checks import listing, printable
from .error_budget import all_sources
from .scale import unit_of
from .wording import counted

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

# The first of these that is among the `methods` says what was fitted.
_FITTED = {
    "maxent": "A thermal state of H was fitted to the values.",
    "ground": "The ground state of H was fitted to the values.",
    "polish": "An eigenstate of H was fitted to the values.",
    "commutator": "H was fitted to the equations ⟨[P, H]⟩ = 0, for local Pauli strings P.",
    "correlation": "H was fitted as the sum of the operators with the least variance in the state.",
    "simulation": "A simulation of the evolution was fitted to the values.",
    "ehrenfest": "H was fitted to the changes of the values, by d⟨P⟩/dt = ⟨i[H, P]⟩.",
    "energy": "H was fitted as the sum of the operators that stays constant in time.",
}
_STARTS = {
    "select": "The terms were chosen as the sparsest set that the commutator equations accept.",
    "search": "Its start came from a global search over the levels.",
    "commutator": "Its start came from the equations ⟨[P, H]⟩ = 0, for local Pauli strings P.",
    "correlation": "Its start came from the null vector of the operators' correlation matrix.",
}


def what_was_fitted(result: Reconstruction) -> str:
    return next((text for method, text in _FITTED.items() if method in result.methods), "")


def description(result: Reconstruction) -> str:
    qubits, fitted = counted(result._operators.num_qubits, "qubit"), what_was_fitted(result)
    operators = counted(len(result.names), "operator")
    data = counted(len(result.states), "stationary state")
    if result.runs is not None:
        data = f"the time evolution of {counted(len(result.runs), 'initial state')}"
    sentences = [
        f"We used qiskit-hamrecon to fit H = Σ c_i A_i, with {operators} on {qubits}, to {data} "
        f"({unit_of(result)}).",
        fitted,
        *(_STARTS[m] for m in result.methods if m in _STARTS and _FITTED.get(m) != fitted),
        *result._procedure,
        all_sources(result),
    ]
    if not result._procedure and result.methods:
        sentences.append("The assumptions of the fit were not saved with this result.")
    failed = [f'"{name}"' for name, passed in result.checks.items() if not passed]
    verdict = f"fails these checks: {listing(failed)}" if failed else "passes all checks"
    reason = f", since it {verdict}" if result._checks else ""
    sentences.append(f"The result is {result.status}{reason}.")
    return printable(" ".join(filter(None, sentences)))
