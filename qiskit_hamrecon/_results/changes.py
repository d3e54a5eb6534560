"""The part of a result that sets the measured time evolution beside the fitted one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files import documents

LARGEST_CURVES, WORST_CURVES = 4, 2  # A plot shows those that move most, then the worst fits.
_FEWEST_POINTS, _POINTS_PER_RADIAN, _MOST_POINTS = 60, 10, 3000
_ARRAYS = ("runs", "starts", "ends", "measured", "fitted", "errors")


def curves_to_show(motions: ArrayLike, misfits: ArrayLike) -> np.ndarray:
    """Choose the curves that move most, and then those that the fit misses most."""
    largest, worst = (np.argsort(np.negative(own), kind="stable") for own in (motions, misfits))
    largest = largest[:LARGEST_CURVES]
    return np.r_[largest, worst[~np.isin(worst, largest)][:WORST_CURVES]]


def times_to_draw(first: float, last: float, fastest_term: float) -> np.ndarray:
    count = _POINTS_PER_RADIAN * fastest_term * (last - first)
    return np.linspace(first, last, int(np.clip(count, _FEWEST_POINTS, _MOST_POINTS)))


@dataclass(frozen=True, eq=False)
class Changes:
    """For each equation: in which run, and from when to when, which observable changed how much.

    A simulation fits the values themselves, each at a time that is both its start and its end.
    """

    names: tuple[str, ...]
    runs: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    errors: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        return (self.measured - self.fitted) / self.errors

    @property
    def residual_names(self) -> tuple[str, ...]:
        rows = zip(self.names, self.runs, self.ends, strict=True)
        return tuple(f"{name}, run {run:.0f}, t = {end:.3g}" for name, run, end in rows)

    def to_dict(self) -> dict[str, Any]:
        return {"names": self.names} | {
            key: documents.encode_numbers(getattr(self, key)) for key in _ARRAYS
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Changes:
        names = tuple(map(str, fields["names"]))
        return cls(
            names, *(documents.decode_numbers(fields[key]).reshape(len(names)) for key in _ARRAYS)
        )


@dataclass(frozen=True, eq=False)
class Curves:
    """Simulated `lines`, as [curve, time]."""

    names: tuple[str, ...]
    runs: np.ndarray
    times: np.ndarray
    lines: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        arrays = {key: getattr(self, key) for key in ("runs", "times", "lines")}
        return {"names": self.names} | {
            key: documents.encode_numbers(array) for key, array in arrays.items()
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Curves:
        names = tuple(map(str, fields["names"]))
        runs, times, lines = (
            documents.decode_numbers(fields[key]) for key in ("runs", "times", "lines")
        )
        lines = lines.reshape(len(names), len(times))
        return cls(names, runs.reshape(len(names)), times, lines)
