"""A chip's qubits and links, and the few patterns of states that show every ZZ."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import rustworkx

from ..._checks import brief, physical_qubits
from .. import backends
from ..placement import Link

_MOVES_PER_QUBIT = 200  # A guess, on the high side. Too few cost more circuits, not accuracy.
_RANDOM_MOVES = 0.02  # Their share. They lead out of a colouring that no single move improves.


def usable_qubits(backend: Any, qubits: Any) -> tuple[list[int], list[int]]:
    """Return the chosen qubits that the device can turn, delay and read, and the others."""
    chosen = physical_qubits(qubits, None, "qubits")
    if chosen is None and (backends.is_unconstrained_aer(backend) or not backend.num_qubits):
        raise ValueError("This backend has no fixed qubits. Give `qubits`, and perhaps `links`.")
    chosen = chosen or range(backend.num_qubits)
    if backends.is_unconstrained_aer(backend):
        return list(chosen), []
    backends.check_has_qubits(backend, chosen, "qubits")
    target = backend.target
    if "delay" not in target:
        raise ValueError(f"{backend.name} has no `delay`, so its qubits cannot be left idle.")
    needed = [name for name in ("delay", "measure", "sx", "x", "r", "rx", "u") if name in target]
    usable = [q for q in chosen if all(target.instruction_supported(n, (q,)) for n in needed)]
    if not usable:
        raise ValueError(f"{backend.name} marks all of these qubits as faulty. Choose others.")
    return usable, [qubit for qubit in chosen if qubit not in usable]


def links_among(backend: Any, qubits: Sequence[int], further: Any) -> list[Link]:
    """A link whose gate is faulty has left the target, but its ZZ has not left the chip."""
    links = [] if backend.coupling_map is None else list(backend.coupling_map.get_edges())
    with suppress(AttributeError):
        links += list(backend.configuration().coupling_map or ())
    if further is not None and (isinstance(further, str) or not hasattr(further, "__iter__")):
        raise TypeError(f"`links` must list pairs of qubits, but got {brief(further)}.")
    for link in () if further is None else further:
        pair = physical_qubits(link, 2, "links")
        if not set(pair) <= set(qubits):
            raise ValueError(
                f"`links` has {pair}, but those qubits are not both measured. Check it."
            )
        links.append(pair)
    return sorted({(min(pair), max(pair)) for pair in links if set(pair) <= set(qubits)})


def ramsey_patterns(width: int, links: Sequence[Link]) -> list[str]:
    """Return the state of each qubit, from qubit 0 on, in each run.

    Qubits of one colour, no two of them linked, go on the equator. The others stay in 0 for two
    runs. Then they are excited in groups, so that none on the equator has two excited neighbours.
    A last run excites all the qubits, for T1.
    """
    linked = np.zeros((width, width), int)
    for a, b in links:
        linked[a, b] = linked[b, a] = 1
    colours, patterns = _coloured(linked > 0, 2), []
    for colour in range(max(colours.max(), 1) + 1):
        turning = colours == colour
        others = np.flatnonzero(~turning)
        seen = linked[turning][:, others]
        groups = _coloured(seen.T @ seen > 0, seen.sum(axis=1).max(initial=1))
        states = [np.where(turning, letter, "0") for letter in "+-"]
        for group in np.unique(groups):
            states.append(states[0].copy())
            states[-1][others[groups == group]] = "1"
        patterns += ["".join(letters) for letters in states]
    return [*patterns, "1" * width]


def _coloured(conflicts: np.ndarray, enough: int) -> np.ndarray:
    """Colour greedily. If that takes more than `enough` colours, try to spare the others."""
    conflicts = conflicts & ~np.eye(len(conflicts), dtype=bool)
    if not len(conflicts):
        return np.empty(0, int)
    graph = rustworkx.PyGraph.from_adjacency_matrix(conflicts.astype(float))
    greedy = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
    colours = np.array([greedy[node] for node in range(len(conflicts))])
    while (
        colours.max() >= max(enough, 3) and (fewer := _without_last(conflicts, colours)) is not None
    ):
        colours = fewer
    return colours


def _without_last(conflicts: np.ndarray, colours: np.ndarray) -> np.ndarray | None:
    """Give some clashing node the colour that clashes least, until none clashes."""
    rng, count = np.random.default_rng(0), colours.max()
    colours, (rows, columns) = colours % count, np.nonzero(conflicts)
    for _ in range(_MOVES_PER_QUBIT * len(colours)):
        if not len(clashing := rows[colours[rows] == colours[columns]]):
            return colours
        node = rng.choice(clashing)
        clashes = np.bincount(colours[conflicts[node]], minlength=count)
        colours[node] = np.argmin(clashes * (rng.random() > _RANDOM_MOVES) + rng.random(count))
    return None
