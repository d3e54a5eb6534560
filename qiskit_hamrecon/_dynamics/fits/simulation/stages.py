"""Rough models of ever more of the times, for a search."""

from __future__ import annotations

import numpy as np

from .kernels import Patches
from .least_squares import Model

_LEAST_ERROR = 0.02  # Of a value: about what the rough simulation leaves out on a good device.
_MOST_TIMES = 64  # Half of these are the first times, and the others are drawn from the rest.
_SCANNED_TIMES = 8


class Stages:
    """Each of the `models` reaches about twice as far as the one before.

    Attributes:
        gaps: From time 0 to the first time, and from each to the next.
        early: A model of the first few times.
    """

    def __init__(self, patches: Patches, rng: np.random.Generator) -> None:
        times = np.unique(np.concatenate([patch.block.times for patch in patches]))
        times = times[np.argsort(abs(times), kind="stable")][int(0 in times) :]
        ages, half, unknowns = abs(times), _MOST_TIMES // 2, patches[0].unknowns
        later = half + rng.permutation(max(len(times) - half, 0))[:half]
        drawn = np.r_[: min(half, len(times)), later]

        def until(end: int) -> Model:
            chosen = times[drawn[drawn < end]] if end > _MOST_TIMES else times[:end]
            present = (patch for patch in patches if np.isin(patch.block.times, chosen).any())
            rough = tuple(patch.roughly(chosen, _LEAST_ERROR) for patch in present)
            return Model(unknowns, rough, unknowns.rough_widths())

        ends = [1]
        while ends[-1] < len(times):
            doubled = np.searchsorted(ages, 2.001 * ages[ends[-1] - 1])
            ends.append(max(int(doubled), ends[-1] + 1))
        self.models, self.early = list(map(until, ends)), until(min(_SCANNED_TIMES, len(times)))
        self.gaps = np.diff(np.union1d(ages, [0]))

    @property
    def early_gap(self) -> float:
        return float(np.median(self.gaps[:_SCANNED_TIMES]))
