"""H, drawn on its interaction graph or as a matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import real_array
from ..reports.scale import unit_of
from .graph import GraphDrawing, disc_key
from .graph_layout import graph_layout
from .style import GREY, PINK, figure_and_axes, key, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..reconstruction import Reconstruction

_MOST_NUMBERED = 12  # Qubits. A larger matrix has no room for its numbers.
_Support = tuple[int, ...]
_FREE_LINK: Any = {"c": PINK, "ls": "--", "lw": 2}
_DROPPED_LINK: Any = {"c": "black", "ls": ":", "lw": 2}
_FREE_CELL: Any = {"marker": "D", "c": PINK, "mfc": "none"}
_DROPPED_CELL: Any = {"marker": "x", "c": GREY}


@dataclass(frozen=True)
class _Terms:
    """H by the sets of qubits on which its Pauli terms act.

    Attributes:
        sizes: The root sum of squares of the terms there, with the sign of the largest.
        merged: The sets with several terms.
        free: Those with a term that the data do not determine.
        dropped: Those whose terms were all dropped.
    """

    sizes: dict[_Support, float]
    merged: set[_Support]
    free: set[_Support]
    dropped: set[_Support]

    @classmethod
    def of(cls, result: Reconstruction) -> _Terms:
        sums, groups = result._operators, dict[_Support, list[float]]()
        supports = [_support(codes) for codes in sums.terms.codes]
        for support, value in zip(supports, result.coefficients @ sums.matrix, strict=True):
            groups.setdefault(support, []).append(value)

        def touched(operators: np.ndarray) -> set[_Support]:
            return {supports[k] for k in np.flatnonzero(operators @ abs(sums.matrix))}

        sizes = {at: np.copysign(np.linalg.norm(v), max(v, key=abs)) for at, v in groups.items()}
        merged = {support for support, values in groups.items() if np.count_nonzero(values) > 1}
        free = touched(result._free)
        return cls(sizes, merged, free, set(groups) - touched(~result._dropped) - free)

    def fitted(self, qubits: int) -> list[_Support]:
        """Return the sets of so many qubits that have a value to show."""
        blank = self.free | self.dropped
        return [
            support for support in self.sizes if len(support) == qubits and support not in blank
        ]


def plot_couplings(
    result: Reconstruction, positions: ArrayLike | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw H on the qubits: one-qubit terms colour the nodes, two-qubit terms the edges.

    A colour is the signed size of the terms there: their root sum of squares, with the sign of
    the largest. Free and dropped terms get no colour, but a mark. Terms on more qubits are not
    drawn.

    Args:
        result: The reconstruction.
        positions: An (x, y) for each qubit. By default a chain is folded into rows.
        ax: The axes to draw on.
    """
    width, terms = result._operators.num_qubits, _Terms.of(result)
    edges = [support for support in terms.sizes if len(support) == 2]
    if positions is None:
        positions = graph_layout(width, edges)
    drawing, keys = GraphDrawing(real_array(positions, "positions", (width, 2)), ax), []
    from matplotlib import colormaps
    from matplotlib.colors import CenteredNorm

    def explain(artist: Any, shown: list[_Support], label: str) -> None:
        if terms.merged.intersection(shown):
            label += ", root sum of squares"
        drawing.colour_bar(artist, f"{label}\n({plain(unit_of(result))})")

    if links := terms.fitted(2):
        sizes = [terms.sizes[link] for link in links]
        colours = {"cmap": "PuOr_r", "norm": CenteredNorm(halfrange=_reach(result, sizes))}
        explain(drawing.links(links, sizes, **colours), links, "links: two-qubit terms")
    for marked, label, style in (
        (terms.free, "coupling not determined", _FREE_LINK),
        (terms.dropped, "coupling dropped", _DROPPED_LINK),
    ):
        if thin := [edge for edge in edges if edge in marked]:
            drawing.thin_links(thin, **style)
            keys.append(key(label, **style))

    nodes, fields = terms.fitted(1), np.ma.masked_all(width)
    fields[[qubit for (qubit,) in nodes]] = [terms.sizes[node] for node in nodes]
    free = np.array([(qubit,) in terms.free for qubit in range(width)])
    discs = drawing.discs(
        range(width),
        fields,
        cmap=colormaps["coolwarm"].with_extremes(bad="white"),
        norm=CenteredNorm(halfrange=1.25 * _reach(result, fields.compressed())),
        edgecolors=np.where(free, PINK, "black"),
        linewidths=np.where(free, 2, 0.6),
    )
    if nodes:
        explain(discs, nodes, "qubits: one-qubit terms")
    if free.any():
        keys.append(disc_key("field not determined", mec=PINK, mew=2))
    if (fields.mask & ~free).any():
        dropped = any(len(support) == 1 for support in terms.dropped)
        keys.append(disc_key("field dropped, or none" if dropped else "no field", mec="black"))
    title = f"Couplings: {result.status}"
    if any(len(support) > 2 and support not in terms.dropped for support in terms.sizes):
        title += "\nTerms on three or more qubits are not drawn"
    drawing.heading(title, keys)
    return drawing.figure


def plot_coupling_matrix(result: Reconstruction, *, ax: Axes | None = None) -> Figure:
    """Draw the two-qubit terms as a matrix, for systems in which most pairs are coupled.

    Each cell is the coefficient of the operator on that pair. Where several share a pair, it is the
    signed size of the Pauli terms there, as in `plot_couplings`. Pairs without a term are blank,
    and free and dropped ones are marked.
    """
    sums, width = result._operators, result._operators.num_qubits
    terms, owners = _Terms.of(result), dict[_Support, set[int]]()
    for owner, codes in zip(sums.owners, sums.terms.codes[sums.matrix.indices], strict=True):
        if np.count_nonzero(codes) == 2:
            owners.setdefault(_support(codes), set()).add(owner)
    if not owners:
        raise ValueError("H has no terms on two qubits. Use `result.plot()`.")
    alone = all(len(support) == 1 for support in owners.values())
    fitted, matrix = terms.fitted(2), np.full((width, width), np.nan)
    for a, b in fitted:
        value = result.coefficients[min(owners[a, b])] if alone else terms.sizes[a, b]
        matrix[a, b] = matrix[b, a] = value

    own_axes = ax is None
    figure, ax = figure_and_axes(ax)
    from matplotlib.colors import CenteredNorm

    if own_axes:
        figure.set_size_inches((6.4, 5.2) if width <= _MOST_NUMBERED else (8, 6.8))
    reach = _reach(result, matrix[~np.isnan(matrix)])
    image = ax.imshow(matrix, cmap="PuOr_r", norm=CenteredNorm(halfrange=reach))
    label = "coefficient" if alone else "two-qubit terms, root sum of squares"
    if fitted:
        figure.colorbar(image, ax=ax, label=f"{label}\n({plain(unit_of(result))})")
    for marked, label, style in (
        (terms.free, "not determined", _FREE_CELL),
        (terms.dropped, "dropped", _DROPPED_CELL),
    ):
        if pairs := [support for support in owners if support in marked]:
            cells = np.vstack([pairs, np.fliplr(pairs)]).T
            ax.plot(*cells, ls="none", ms=np.clip(200 / width, 2, 9), label=label, **style)
    if ax.get_legend_handles_labels()[0]:
        below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12), "ncols": 2}
        ax.legend(fontsize="small", frameon=False, **below)
    title = f"Couplings: {result.status}"
    if fitted and width <= _MOST_NUMBERED and (exponent := _write_numbers(ax, matrix, reach)):
        title += f"\nNumbers in the cells are in units of $10^{{{exponent}}}$"
    ax.locator_params(integer=True, nbins=min(width, _MOST_NUMBERED))
    ax.set(xlabel="qubit", ylabel="qubit")
    ax.set_title(title, size="medium")
    return figure


def _write_numbers(ax: Axes, matrix: np.ndarray, reach: float) -> int:
    """Write at most five characters in a cell. Return the power of ten that was taken out."""
    exponent = 0 if 0.1 <= reach < 1000 else math.floor(math.log10(reach))
    places = int(np.clip(2 - math.floor(math.log10(reach / 10.0**exponent)), 0, 2))
    for a, b in np.argwhere(~np.isnan(matrix)):
        text = f"{round(matrix[a, b] / 10.0**exponent, places) + 0:.{places}f}"
        colour = "white" if abs(matrix[a, b]) > 0.6 * reach else "black"
        ax.text(b, a, text, ha="center", va="center", size=min(80 / len(matrix), 10), c=colour)
    return exponent


def _reach(result: Reconstruction, values: Any) -> float:
    """Return the end of a colour scale, so that mere rounding looks pale."""
    rounding = 1e-9 * abs(result.coefficients).max()
    return float(max(np.max(np.abs(values), initial=0), rounding)) or 1.0


def _support(codes: np.ndarray) -> _Support:
    return tuple(sorted(codes[codes > 0] >> 2))
