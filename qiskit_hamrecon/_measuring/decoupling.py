"""Refuse the options that would cancel the Hamiltonian of a delay, which is to be measured."""

from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit

from .backends import option
from .instructions import flattened, opened_if_custom, rewritten
from .jobs import Expansion


def check_no_decoupling(primitive: Any, pass_manager: Any = None) -> None:
    """Both Runtime's dynamical decoupling and Qiskit's pass fill explicit delays too."""
    if option(primitive, "dynamical_decoupling.enable") is True:
        mend = "Set the primitive's `options.dynamical_decoupling.enable` to False."
    elif any("DynamicalDecoupling" in name for name in _pass_kinds(pass_manager)):
        mend = "Leave that pass out of `pass_manager`."
    else:
        return
    raise ValueError(f"Dynamical decoupling would cancel what is to be measured. {mend}")


def check_delays_act(circuit: QuantumCircuit, primitive: Any, pass_manager: Any) -> None:
    """Check an evolution. Without a delay, decoupling and twirling only remove errors."""
    items = [item for item, _ in flattened(rewritten(circuit, opened_if_custom))]
    if not any(item.name == "delay" for item in items):
        return
    check_no_decoupling(primitive, pass_manager)
    entangles = any(len(item.qubits) > 1 and item.name != "barrier" for item in items)
    if entangles and Expansion.of(primitive).twirls_gates:
        raise ValueError(
            "Runtime keeps the qubits in random Pauli frames during a delay, which would cancel "
            "what is to be measured. Set the primitive's `options.twirling.enable_gates` to False."
        )


def _pass_kinds(task: Any) -> Iterator[str]:
    """Yield the names of the classes of all the passes in a pass manager."""
    task = task.to_flow_controller() if hasattr(task, "to_flow_controller") else task
    yield from (kind.__name__ for kind in type(task).__mro__)
    for inner in getattr(task, "tasks", ()):
        yield from _pass_kinds(inner)
