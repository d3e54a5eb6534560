"""Graphs, as they are written on the command line."""

import re

from .. import models

Edges = list[tuple[int, int]]

_NAMED = {"chain": models.chain, "ring": models.ring, "complete": models.complete}


def parse_graph(text: str, num_qubits: int) -> Edges:
    """Read "chain", "ring", "complete", a grid such as "3x4", or edges such as "0-1,1-2"."""
    words = text.lower().replace(" ", "")
    if words in _NAMED:
        return _NAMED[words](num_qubits)
    if grid := re.fullmatch(r"(\d{1,5})x(\d{1,5})(-periodic)?", words):
        edges = models.square(int(grid[1]), int(grid[2]), periodic=bool(grid[3]))
    elif re.fullmatch(r"\d{1,5}-\d{1,5}(,\d{1,5}-\d{1,5})*", words):
        edges = [(int(a), int(b)) for a, b in re.findall(r"(\d+)-(\d+)", words)]
    else:
        raise ValueError(
            f"--graph {text!r} is not understood. Give chain, ring, complete, a grid such as 3x4 "
            "or 3x4-periodic, or edges such as 0-1,1-2."
        )
    if (width := 1 + max(map(max, edges), default=0)) != num_qubits:
        raise ValueError(f"--graph {text} has {width} qubits, but the state has {num_qubits}.")
    return edges
