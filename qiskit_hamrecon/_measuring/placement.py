"""Choose the device's qubits for all the circuits of one experiment."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError

from .._checks import listing
from . import backends
from .circuits import Preparation
from .instructions import flattened

Link = tuple[int, int]


def common_layout(
    states: Sequence[Preparation], links: Sequence[Link], backend: Any, seed: int
) -> list[int] | None:
    """Return the qubits that suit the longest circuit, and that the device `links` as asked.

    A coupling that acts during a delay has no gate by which a transpiler could know of it.
    """
    longest = max(states, key=lambda state: (state.circuit.size(), state.run))
    if not (idle := _without_gates(longest.circuit, links)):
        return longest.best_layout(backend, seed)
    probe = longest.circuit.copy()
    for link in idle:
        probe.barrier(*link)
        probe.cz(*link)
    try:
        return replace(longest, circuit=probe).best_layout(backend, seed)
    except TranspilerError:  # No connected part of the device is large enough.
        return longest.best_layout(backend, seed)


def warn_of_unlinked(
    state: Preparation, places: np.ndarray, links: Sequence[Link], backend: Any
) -> None:
    """Warn of operators on qubits that neither a gate of `state` nor the device couples."""
    if backend is None or backends.is_unconstrained_aer(backend) or backend.coupling_map is None:
        return
    edges = set(map(frozenset, backend.coupling_map.get_edges()))
    pairs = [places[list(link)].tolist() for link in _without_gates(state.circuit, links)]
    if apart := [f"{a} and {b}" for a, b in pairs if frozenset((a, b)) not in edges]:
        warnings.warn(
            f"`operators` couple qubits that the device does not link: its qubits "
            f"{listing(apart)}. Expect those couplings to be near 0, or give operators that follow "
            "its coupling map.",
            stacklevel=2,
        )


def _without_gates(circuit: QuantumCircuit, links: Sequence[Link]) -> list[Link]:
    gated = {qubits for item, qubits in flattened(circuit) if item.name != "barrier"}
    wide = [set(qubits) for qubits in gated if len(qubits) > 1]
    return [link for link in links if not any(set(link) <= qubits for qubits in wide)]
