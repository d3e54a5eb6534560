"""Where to draw the qubits of an interaction graph."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import shortest_path


def graph_layout(width: int, edges: Sequence[tuple[int, ...]]) -> np.ndarray:
    """Fold a chain into rows. Place any other graph so that distances follow its paths."""
    if all(b - a == 1 for a, b in edges):
        columns = width if width <= 5 else int(np.ceil(1.15 * width**0.5))
        row, column = np.divmod(np.arange(width), columns)
        return np.c_[np.where(row % 2, columns - 1 - column, column), -row]
    if 3 * len(edges) > width * (width - 1):  # Nearly every pair is linked.
        angles = 2 * np.pi * np.arange(width) / width
        return np.c_[np.sin(angles), np.cos(angles)]
    links = np.zeros((width, width))
    links[tuple(np.transpose(edges))] = 1
    paths = shortest_path(links, directed=False)
    paths[np.isinf(paths)] = paths[np.isfinite(paths)].max() + 1
    centre = np.eye(width) - 1 / width
    values, vectors = np.linalg.eigh(-centre @ paths**2 @ centre / 2)
    jitter = np.random.default_rng(0).normal(0, 0.05, (width, 2))
    points = vectors[:, :-3:-1] * np.sqrt(abs(values[:-3:-1])) + jitter
    weights = 1 / np.where(paths > 0, paths, np.inf) ** 2
    for _ in range(100):  # Stress majorisation pulls apart qubits that the projection overlaid.
        offsets = points[:, None] - points
        aims = points + offsets * (paths / (np.linalg.norm(offsets, axis=2) + 1e-9))[..., None]
        points = (weights[..., None] * aims).sum(axis=1) / weights.sum(axis=1)[:, None]
    # Turn the first edge level, and the longer extent too.
    turned = points @ (1, 1j)
    first, second = edges[0]
    turned = turned * np.exp(-1j * np.angle(turned[second] - turned[first]))
    if np.ptp(turned.imag) > 1.1 * np.ptp(turned.real):
        turned = 1j * turned
    return np.c_[turned.real, turned.imag]
