"""All that is fitted, as one vector θ: H, the decay, and the errors of the apparatus.

Times are in units of the longest, and each operator's largest Pauli term is 1. So an entry of x is
half the angle through which its operator alone would turn a qubit in the whole run.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._solvers.error_budget import Source
from ...._solvers.evolution.kernel import RATES, Generator, Point, tangents_of
from ...states import States

# The widths of weak Gaussian priors: what an ordinary device does. The data then adjust them.
DEVICE_PRIORS = {
    "heating": 0.3,  # In the whole run.
    "contrast": 0.1,  # Lost by each qubit's readout.
    "offset": 0.06,  # Added to each qubit's outcomes.
    "tilt": 0.02,  # Radians by which each measured axis leans towards the two others.
    "mixing": 0.02,  # Lost from the length of each qubit's initial Bloch vectors,
    "shortening": 0.02,  # and further from that of one run.
    "turn": 0.02,  # Radians by which a stated Bloch vector is missed.
    "delay": 0.02,  # Of the whole run: the pulses may start early or late.
    "depth": 0.03,  # Contrast lost at every time but 0, as by a circuit of fixed depth.
}
# The priors of angles widen at most by this factor. A free frame could hide a field that the
# operators lack, or a phase that no H gives.
_WIDEST_ANGLES = 2
_WIDE = 1.0  # For decay in the whole run, and for the direction of a state that was not stated.
_ROUGH = {"contrast": 0.3, "offset": 0.1, "fading": 10.0}  # These stand for all, in a search.
# The groups of unknowns whose priors make up each entry of the error budget.
GROUPS_BY_SOURCE = {
    Source.READOUT: ("contrast", "offset", "tilt"),
    Source.PREPARATION: ("mixing", "shortening", "turn"),
    Source.TIMING: ("delay",),
    Source.DECAY: (*RATES, "depth"),
}


@dataclass(frozen=True, eq=False)
class Unknowns:
    """`theta[unknowns[name]]` picks one group.

    Attributes:
        known: The fixed entries of x, and NaN for the others.
        beats: For each qubit with two frequencies, about half their distance; else 0.
    """

    generator: Generator
    known: np.ndarray
    states: States
    beats: np.ndarray | float = 0.0

    @cached_property
    def _groups(self) -> dict[str, np.ndarray]:
        runs, width = self.states.directions.shape[:2]
        shapes: dict[str, tuple[int, ...]] = {"x": (len(self.known),)}
        shapes |= dict.fromkeys((*RATES, "beat", "contrast", "offset", "mixing"), (width,))
        shapes |= {"tilt": (width, 6), "turn": (runs, width, 2), "shortening": (runs, width)}
        shapes |= {"delay": (2,), "depth": (1,), "fading": (1,)}
        ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
        return {
            name: np.arange(end - np.prod(shape), end).reshape(shape)
            for (name, shape), end in zip(shapes.items(), ends, strict=True)
        }

    def __getitem__(self, name: str) -> np.ndarray:
        return self._groups[name]

    def __len__(self) -> int:
        return int(self["fading"][0]) + 1

    @cached_property
    def rates(self) -> np.ndarray:
        return np.stack([self[name] for name in RATES])

    @cached_property
    def free(self) -> np.ndarray:
        """The entries of x that are fitted. They come first in θ."""
        return np.flatnonzero(np.isnan(self.known))

    def start(self, x: np.ndarray) -> np.ndarray:
        theta = np.zeros(len(self))
        theta[self["x"]] = np.where(np.isnan(self.known), x, self.known)
        theta[self["beat"]] = self.beats
        return theta

    def rough_widths(self) -> np.ndarray:
        return self._widths(_ROUGH)

    def widths(self, perfect: bool, calibrated: bool) -> np.ndarray:
        """Return the width of each prior: infinite for H, and 0 for what is held."""
        sizes = DEVICE_PRIORS | {"relaxation": _WIDE, "dephasing": _WIDE}
        if self.generator.layers is not None:  # Repetitions are counted, not timed.
            del sizes["delay"]
        if perfect:  # A calibration has errors even then, and a state that is not stated is free.
            kept = ["contrast", "offset"] if calibrated else []
            kept += [] if self.states.stated else ["mixing", "shortening"]
            sizes = {name: sizes[name] for name in kept}
        widths = self._widths(sizes | ({} if self.states.stated else {"turn": _WIDE}))
        widths[self["beat"]] = np.where(self.beats, np.inf, 0)
        return widths

    def adjusted(
        self, first: np.ndarray, theta: np.ndarray, measured_shares: np.ndarray
    ) -> np.ndarray:
        """Return the widths that the fitted values suggest (MacKay, Neural Comput. 4, 415).

        Each group's `first` width counts as one more value. So a good apparatus costs little
        precision, and a bad one is not taken for another H. Decay is a result, and its prior
        never narrows.
        """
        widths = first.copy()
        for group in self._groups.values():
            if 0 < first[group].max() < np.inf:
                squares = np.sum((theta[group] / first[group]) ** 2)
                factor = np.sqrt((squares + 1) / (measured_shares[group].sum() + 1))
                widths[group] *= max(factor, 1) if first[group].min() >= _WIDE else factor
        for group in (self["tilt"], self["turn"]):
            widths[group] = np.minimum(widths[group], _WIDEST_ANGLES * first[group])
        return widths

    def point(self, theta: np.ndarray) -> Point:
        frames = self._frames
        leaning = self.states.directions + np.einsum("rqc,rqca->rqa", theta[self["turn"]], frames)
        norms = np.linalg.norm(leaning, axis=2, keepdims=True)
        lengths = 1 - (theta[self["shortening"]] + theta[self["mixing"]])[..., None]
        axes = (leaning / norms)[:, :, None]
        turns = (frames - axes * np.sum(frames * axes, axis=3, keepdims=True)) * (lengths / norms)[
            ..., None
        ]
        tangents = np.concatenate([turns, -axes], axis=2)
        tangents[[vector is not None for vector in self.states.vectors]] = 0
        bloch = axes[:, :, 0] * lengths
        return Point(theta[self["x"]], theta[self.rates], bloch, tangents, self.states.vectors)

    def times(self, theta: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return how long H really acted. Time 0 may have no pulse, so it has its own delay."""
        times = nominal + theta[self["delay"]][(nominal != 0).astype(int)]
        return np.where(times * nominal < 0, 0, times)

    @cached_property
    def _frames(self) -> np.ndarray:
        return tangents_of(self.states.directions)[:, :, :2]

    def _widths(self, sizes: dict[str, float]) -> np.ndarray:
        widths = np.zeros(len(self))
        widths[self.free] = np.inf
        for name, size in sizes.items():
            widths[self[name]] = size
        return widths
