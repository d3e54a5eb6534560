"""Markdown tables, and the summaries of fits that fill their cells."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Fits = Sequence[dict[str, Any]]
COVERAGE = ("Determined", "Inconsistent", "In 95%", "Over 5σ")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        texts = (rounded(cell) if isinstance(cell, float) else str(cell) for cell in cells)
        padded = [*texts, *[""] * (len(header) - len(cells))]
        return "| " + " | ".join(padded) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def rounded(value: float) -> str:
    """Keep two digits, or all those before the point."""
    if abs(value) >= 10:
        return f"{value:,.0f}"
    if 0 < abs(value) < 1e-3:
        return f"{value:.1e}".replace("e-0", "e-")
    return f"{value:#.2g}".rstrip(".") if value else "0"


def plus_minus(value: float, std: float) -> str:
    places = max(0, 1 - int(np.floor(np.log10(std)))) if 0 < std < np.inf else 3
    return f"{value:.{places}f} ± {std:.{places}f}".replace("-", "−")


def determined(fits: Fits) -> Fits:
    return [fit for fit in fits if fit["status"] == "determined"]


def count(fits: Fits, status: str) -> int:
    return sum(fit["status"] == status for fit in fits)


def share_determined(fits: Fits) -> str:
    return f"{count(fits, 'determined')}/{len(fits)}"


def pooled(fits: Fits, key: str) -> np.ndarray:
    return np.concatenate([[], *(fit[key] for fit in fits)])


def pulls(fit: dict[str, Any]) -> np.ndarray:
    """Return the size of each error, in units of its error bar."""
    return np.abs(fit["pulls"] if "pulls" in fit else np.divide(fit["errors"], fit["bars"]))


def inside(fits: Fits) -> str:
    """Give the share of the determined results' coefficients inside their 95% intervals."""
    sure = [pulls(fit) for fit in determined(fits)]
    return f"{np.mean(np.concatenate(sure) < 1.96):.0%}" if sure else ""


def worst(fits: Fits) -> str:
    sure = [pulls(fit).max() for fit in determined(fits)]
    return f"{max(sure):.1f}σ" if sure else ""


def coverage(fits: Fits) -> tuple[Any, ...]:
    """Fill the columns of `COVERAGE`."""
    far = sum(pulls(fit).max() > 5 for fit in determined(fits))
    return share_determined(fits), count(fits, "inconsistent"), inside(fits), far


def error_and_bar(fits: Fits) -> tuple[float, ...]:
    """Give the rms error and the median error bar, or nothing if there are no fits."""
    if not fits:
        return ()
    return np.sqrt(np.mean(pooled(fits, "errors") ** 2)), np.median(pooled(fits, "bars"))
