"""Readout errors that act on each qubit alone.

A qubit with ⟨Z⟩ = z gives outcomes s = ±1 of mean α z + β, where α = 1 - P(1|0) - P(0|1) is the
contrast and β = P(0|1) - P(1|0) the offset. So (s - β) / α estimates z, and products of such
factors estimate any Pauli string, at any width (Bravyi et al., Phys. Rev. A 103, 042605, 2021).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._operators.paulis import Paulis


@dataclass(frozen=True, eq=False)
class Readout:
    """`flips[q]` holds P(1|0) and P(0|1) of qubit q, and `stds[q]` their standard errors."""

    flips: np.ndarray
    stds: np.ndarray

    @property
    def contrasts(self) -> np.ndarray:
        return 1 - self.flips.sum(axis=1)

    @property
    def offsets(self) -> np.ndarray:
        return self.flips[:, 1] - self.flips[:, 0]

    def on(self, qubits: np.ndarray) -> Readout:
        return Readout(self.flips[qubits], self.stds[qubits])

    def drift(
        self, paulis: Paulis, inside: np.ndarray, whole: np.ndarray, partial: np.ndarray
    ) -> sparse.csr_array:
        """Return how the corrected strings move if each flip rate is off by its error.

        `whole` holds the values of the strings `inside`, and `partial` those with one letter out.
        """
        strings, slots = np.nonzero(paulis.codes[inside])
        qubits = paulis.codes[inside][strings, slots] >> 2
        slopes = whole[strings, None] + partial[strings, slots, None] * (1, -1)
        moves = slopes * (self.stds / self.contrasts[:, None])[qubits]
        places = (inside[strings].repeat(2), (2 * qubits[:, None] + (0, 1)).ravel())
        return sparse.csr_array((moves.ravel(), places), shape=(len(paulis), self.flips.size))


def check_flips(flips: np.ndarray) -> None:
    for q in np.flatnonzero((flips < 0).any(axis=1) | (flips.sum(axis=1) >= 1)):
        raise ValueError(
            f"`readout` gives qubit {q} P(1|0) = {flips[q, 0]:.3g} and P(0|1) = "
            f"{flips[q, 1]:.3g}. These are the chances of a wrong outcome: they must be "
            "zero or more, and add up to less than 1."
        )
