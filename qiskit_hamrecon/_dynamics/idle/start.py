"""Which signals of an idle chip the fit may use, and the point at which it starts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..._data.idle_runs import IdleRuns
from .scan import Lines, decay_rates, fastest_frequency, lines
from .signals import Signals

_LIFETIMES = 2  # After so many, a seventh of a signal is left.


@dataclass(frozen=True, eq=False)
class Start:
    """H = Σ Δ_q n_q + Σ ζ_ij n_i n_j has the qubits' terms first, and then the links'.

    Attributes:
        fastest: The largest frequency that was tried.
        lines: Of each fringe, as [run, qubit].
        excited: [run, qubit]: the neighbour that is in 1, or -1.
        link_of: Likewise, the number of that link's term.
        lasting: Marks the qubits that show a fringe at all.
        turning: Marks those whose fringes are used.
        relaxing: Marks those whose Z is used, and that can serve as an excited neighbour.
        exposed: Marks those beside a dead qubit that may not be in 0.
    """

    size: int
    fastest: float
    contrast: np.ndarray
    offset: np.ndarray
    relaxation: np.ndarray
    lines: Lines
    excited: np.ndarray
    link_of: np.ndarray
    lasting: np.ndarray
    turning: np.ndarray
    relaxing: np.ndarray
    exposed: np.ndarray

    @classmethod
    def of(cls, idle: IdleRuns) -> Start:
        signals, width = Signals.of(idle), len(idle.qubits)
        (contrast, offset), (fringes, weights) = signals.readout, signals.fringes()
        flat = lines(
            signals.times, *(array.reshape(-1, array.shape[2]) for array in (fringes, weights))
        )
        found = Lines(*(array.reshape(-1, width) for array in vars(flat).values()))
        terms = np.full((width, width), -1)
        terms[tuple(idle.pairs.T)] = terms[tuple(idle.pairs.T[::-1])] = width + np.arange(
            len(idle.pairs)
        )
        link_of = np.where(signals.excited < 0, -1, terms[np.arange(width), signals.excited])
        relaxation = decay_rates(signals.times, *signals.relaxations())
        # What has gone by the third delay leaves too few values to fit and to test.
        quickest, alone = _LIFETIMES / signals.times[:4][-1], signals.excited < 0
        lasting = (alone & (found.rates < quickest)).any(axis=0)
        return cls(
            width + len(idle.pairs),
            fastest_frequency(signals.times),
            contrast,
            offset,
            relaxation,
            found,
            signals.excited,
            link_of,
            lasting,
            lasting & (alone & np.isfinite(found.widths)).any(axis=0),
            (contrast > 0) & (relaxation < quickest),
            signals.beside_unknown_states(),
        )

    def without(self, fringes: np.ndarray, relaxations: np.ndarray) -> Start:
        return replace(self, turning=self.turning & ~fringes, relaxing=self.relaxing & ~relaxations)

    @property
    def used(self) -> np.ndarray:
        """Mark the fringes [run, qubit] that the fit may use.

        A qubit's own all count, even one that leaves its valley open: they may show a misfit.
        """
        beside = self.relaxing[self.excited] & np.isfinite(self.lines.widths)
        return self.turning & ((self.excited < 0) | beside)

    @property
    def measured(self) -> np.ndarray:
        """Mark the terms that those fringes fix."""
        return np.r_[
            self.turning, np.isin(np.arange(len(self.turning), self.size), self.link_of[self.used])
        ]

    @property
    def decoherence(self) -> np.ndarray:
        """1 / T2 of each qubit: a fringe that an excited neighbour shortens does not count."""
        return np.where(self.used & (self.excited < 0), self.lines.rates, np.inf).min(axis=0)

    def coefficients(self) -> np.ndarray:
        """Solve frequency = −(Δ + ζ of the excited neighbour) by least squares."""
        runs, qubits = cells = np.nonzero(self.used & np.isfinite(self.lines.widths))
        rows, links = np.arange(len(runs)), self.link_of[cells]
        places = np.r_[rows, rows[links >= 0]], np.r_[qubits, links[links >= 0]]
        weights = self.lines.widths[cells].min(initial=np.inf) / self.lines.widths[cells]
        design = sparse.csr_array((weights[places[0]], places), (len(rows), self.size))
        normal = design.T @ design + sparse.diags_array(1.0 * ~self.measured)
        return np.atleast_1d(
            spsolve(normal.tocsc(), design.T @ (-weights * self.lines.frequencies[cells]))
        )
