"""Where the runs start: as stated, as time 0 shows, or as the first time suggests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._data.initial_states import InitialState
from .._solvers.evolution.kernel import RATES, Generator, Point, tangents_of
from .._solvers.evolution.simulate import kernels_for
from .series import Series, bloch_axes

SHORTEST_BLOCH = 0.7  # A guess: shorter Bloch vectors at time 0 were not meant to be pure.
_LEAST_COSINE = 0.9  # Likewise, no error of a pulse turns one further.
_MOST_CORRELATION, _SIGMAS = 0.1, 5  # Likewise for a product state, beyond so many errors.


@dataclass(frozen=True, eq=False)
class States:
    """`directions` are unit Bloch vectors, as [run, qubit, axis]. See `Point` for `vectors`.

    Attributes:
        stated: Whether the user or the job gave them.
        assumed: Whether nothing shows that they are product states at all.
        whole: Whether all three axes of each were given or measured.
    """

    directions: np.ndarray
    vectors: tuple[np.ndarray | None, ...]
    stated: bool = False
    assumed: bool = False
    whole: bool = True

    @classmethod
    def as_stated(cls, states: Sequence[InitialState]) -> States:
        directions = _unit(np.array([state.bloch for state in states]))
        return cls(directions, tuple(state.vector for state in states), stated=True)

    @classmethod
    def as_shown(cls, series: Series, active: np.ndarray) -> States | None:
        """Return the pure product states that time 0 shows on the `active` qubits, if it does."""
        firsts, bloch, seen = series.first_bloch_vectors
        lengths = np.linalg.norm(bloch[:, active], axis=2)
        if series.times[firsts].any() or not seen[:, active].any(axis=2).all():
            return None
        if min(lengths.mean(axis=0).min(), lengths.mean(axis=1).min()) < SHORTEST_BLOCH:
            return None
        return cls(_unit(bloch), (None,) * len(bloch), whole=bool(seen[:, active].all()))

    @classmethod
    def as_suggested(cls, series: Series, generator: Generator, x: np.ndarray) -> States:
        """Take each run's first data for a product state, and evolve that back to time 0."""
        firsts, bloch, _ = series.first_bloch_vectors
        directions, width = _unit(bloch), series.num_qubits
        for time in set(series.times[firsts]) - {0}:
            starting = series.times[firsts] == time
            start, values = directions[starting], np.zeros((3 * width, starting.sum()))
            point = Point(
                x * time,
                np.zeros((len(RATES), width)),
                start,
                tangents_of(start),
                (None,) * len(start),
            )
            for group, kernel, _ in kernels_for(generator, bloch_axes(width), point, -np.ones(1)):
                values[group] = 0 if kernel is None else kernel.values(point, -np.ones(1))[:, 0]
            directions[starting] = _unit(values.T.reshape(start.shape))
        return cls(directions, (None,) * len(bloch), assumed=width > 1)


def contradicts(series: Series, states: Sequence[InitialState]) -> bool:
    """Tell whether, in most runs, time 0 shows some qubit clearly pointing elsewhere."""
    firsts, bloch, seen = series.first_bloch_vectors
    cosines = np.sum(_unit(bloch) * np.array([state.bloch for state in states]), axis=2)
    shown = seen.all(axis=2) & (np.linalg.norm(bloch, axis=2) > SHORTEST_BLOCH)
    wrong = shown & (cosines < _LEAST_COSINE) & (series.times[firsts] == 0)[:, None]
    return bool(wrong.mean(axis=0).max() >= 0.5)


def starts_correlated(series: Series) -> bool:
    """Tell whether time 0 shows that some run starts in no product state."""
    firsts = series.first_bloch_vectors[0]
    return any(
        (
            abs(data.connected_correlations()[1]) > _MOST_CORRELATION + _SIGMAS * data.stds.max()
        ).any()
        for data in (series.models[first].data for first in firsts if not series.times[first])
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    """A qubit of which nothing is known is taken to be in 0."""
    vectors = vectors + np.array([0, 1e-12, 0])
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
