"""A problem in the simulation's units, and the way back to the user's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...._solvers.evolution.kernel import Generator
from ...options import Options
from ...series import Series, even_step
from ...states import States
from .preferences import Preferences
from .table import Table
from .unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class Setting:
    options: Options
    series: Series
    states: States
    beats: np.ndarray | float = 0.0

    @cached_property
    def unit(self) -> float:
        """The time that counts as 1: the longest."""
        return float(abs(self.series.times).max())

    @cached_property
    def kept(self) -> np.ndarray:
        """The user's operators that x stands for: all but identities and known zeros."""
        return np.flatnonzero(
            (self.options.operators.sums.sizes > 0) & (self.options.priors.known != 0)
        )

    @cached_property
    def scales(self) -> np.ndarray:
        """x = scales × the coefficients of those."""
        return self.unit * self.options.operators.sums.largest[self.kept]

    @cached_property
    def table(self) -> Table:
        return Table(self.series, self.unit)

    @cached_property
    def unknowns(self) -> Unknowns:
        layers = self.options.layers
        sums = self.options.operators.sums[self.kept].mixed(
            sparse.diags_array(self.unit / self.scales)
        )
        generator = Generator(sums, None if layers is None else layers[:, self.kept], 1 / self.unit)
        return Unknowns(generator, self.inward(self.options.priors.known), self.states, self.beats)

    @property
    def perfect(self) -> bool:
        return self.options.priors.state_error == 0

    @cached_property
    def widths(self) -> np.ndarray:
        return self.unknowns.widths(self.perfect, bool(self.series.calibration.shape[1]))

    @cached_property
    def preferences(self) -> Preferences:
        priors, unknowns = self.options.priors, self.unknowns
        initial = (
            None
            if priors.initial is None
            else unknowns.start(self.inward(priors.initial))[unknowns["x"]]
        )
        layers = unknowns.generator.layers
        uses = 1 if layers is None else layers.sum(axis=0)
        return Preferences(
            priors.signs[self.kept],
            initial,
            uses,
            even_step(self.table.times),
        )

    def inward(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[self.kept] * self.scales

    def outward(self, x: np.ndarray) -> np.ndarray:
        coefficients = self.options.priors.known.copy()
        free = self.unknowns.free
        coefficients[self.kept[free]] = (x / self.scales)[free]
        return coefficients
