"""The values or the counts of a table, before they are sorted into runs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.special import chdtrc

from .tables.table import Column, Table
from .tables.unused import REPEATS, Keys

_UNLIKELY = 1e-3  # Statistics: repeats that differ with a smaller chance are not of one state.

T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Records:
    """One entry for each row of a table.

    Attributes:
        joined: Rows of one state and time with equal keys are averaged or added up.
        same: Likewise, for rows that say the very same thing again.
        fields: Returns some rows as the fields of saved measurements.
        samples: Returns numbers that repeats share on average, as [row, number], and the weights
            of those rows.
    """

    table: Table
    joined: Keys
    same: Keys
    fields: Callable[[Sequence[int]], dict[str, Any]]
    samples: Callable[[Sequence[int]], tuple[np.ndarray, np.ndarray]]

    def agree(self, column: Column, joined: Keys) -> bool:
        """Tell whether the `joined` rows that a column tells apart agree within their errors."""
        if column.role in (*REPEATS, "place"):  # The sites of a uniform chain agree too.
            return column.role != "place"
        squares, dofs = list[Any](), []
        for rows in grouped(joined).values():
            if len(parts := grouped([column.cells[row] for row in rows]).values()) > 1:
                numbers, weights = self.samples(rows)
                numbers = numbers - np.average(numbers, 0, weights)
                squares.append(
                    sum((weights[k] @ numbers[k]) ** 2 / weights[k].sum() for k in parts)
                )
                dofs.append(len(parts) - 1)
        worst = min(
            chdtrc(dof, own.max()) * own.size for own, dof in zip(squares, dofs, strict=True)
        )
        overall = chdtrc(sum(dofs), sum(own.mean() for own in squares))
        return bool(min(worst * len(dofs), overall) > _UNLIKELY)


def grouped(keys: Sequence[T]) -> dict[T, list[int]]:
    rows: dict[T, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return rows
