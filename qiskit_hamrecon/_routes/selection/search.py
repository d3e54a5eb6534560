"""Collect the sparse models that the commutator equations accept."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..._clock import Deadline
from ..._solvers.null_vectors.constraints import Constraints
from ..._solvers.null_vectors.elimination import eliminated, misfit_form, thinned
from .models import Model, thresholds

_MOST_MODELS = 8  # More starts only find more rivals, of which one is enough.
_PINS_FOR_A_TRADE = 2


def sparse_models(
    pool: Constraints, rank: Callable[[Model], Any], deadline: Deadline
) -> list[Model]:
    """Return models that fit, none of whose terms can be spared, in the order of `rank`."""
    return sorted(_Search(pool, rank, deadline).run(), key=rank)


class _Search:
    """Elimination proposes models. Each is then refined with the weights that suit it."""

    def __init__(self, pool: Constraints, rank: Callable[[Model], Any], deadline: Deadline) -> None:
        self.rank = rank
        self.pool, self.deadline, self.form = pool, deadline, misfit_form(pool)
        self.columns, self.threshold = np.unique(pool.columns), thresholds(pool.shape[1])[1]
        self.visited: set[tuple[int, ...]] = set()
        self.found: list[Model] = []

    def run(self) -> list[Model]:
        lowest = thinned(
            self.form, self.columns, -np.nan_to_num(self.pool.means[0]), self.threshold
        )
        self._examine([lowest] if len(lowest) else [])
        self._examine(self._proposals(self.columns, _MOST_MODELS))
        if self.found:
            # Could any term of the likeliest model be traded for others?
            best = min(self.found, key=self.rank)
            others = (self.columns[self.columns != term] for term in best.support)
            self._examine(
                support
                for columns in others
                for support in self._proposals(columns, _PINS_FOR_A_TRADE)
            )
        return self.found

    def _proposals(self, columns: np.ndarray, count: int) -> Iterator[np.ndarray]:
        """Pin each time the term that is freest to be large, and in the fewest proposals so far."""
        if not len(columns):
            return
        block = self.form[np.ix_(columns, columns)]
        room = np.linalg.inv(block + np.eye(len(block))).diagonal().copy()
        for _ in range(min(count, len(columns))):
            if self.deadline.passed:
                return
            pinned, room[room.argmax()] = int(columns[room.argmax()]), -1
            if (support := eliminated(self.form, columns, pinned, self.threshold)) is not None:
                room[np.isin(columns, support)] /= 10
                yield support

    def _examine(self, proposals: Iterable[np.ndarray]) -> None:
        goal = len(self.found) + _MOST_MODELS
        for support in sorted(proposals, key=len):
            if len(self.found) < goal and (model := self._refined(support)):
                self.found.append(model)

    def _refined(self, support: np.ndarray) -> Model | None:
        """Drop what can be spared and add what is wanted, until that ends or joins a known path."""
        last = fitting = None
        while tuple(support) not in self.visited and not self.deadline.passed:
            self.visited.add(tuple(support))
            model = Model.solved(self.pool, support)
            fitting = model if model.fit.acceptable else fitting
            if model.significances.min() < self.threshold and len(support) > 1:
                support = np.delete(support, model.spare(self.threshold))
            elif (added := model.additions).scores.max(initial=0) >= self.threshold:
                support = np.union1d(support, added.columns[added.scores.argmax()])
            else:
                return fitting
            # A weakly fixed term may be wanted by the smaller model, and spared by the larger.
            if last is not None and np.array_equal(support, last.support):
                larger = max(last, model, key=lambda candidate: len(candidate.support))
                return larger if larger.fit.acceptable else None
            last = model
        return None
