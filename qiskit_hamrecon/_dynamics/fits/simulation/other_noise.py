"""How far H is biased if the decay is not that of single qubits, which the fit assumes."""

from __future__ import annotations

from itertools import starmap

import numpy as np
from scipy import sparse

from ...._operators.paulis import LETTERS, Paulis
from ...._solvers.evolution.kernel import Kernel
from ...._solvers.evolution.windows import Lattice
from .fit import SimulationFit
from .patch import Patch
from .scores import Columns, scores_of, with_strings

_DISTINCT = 0.03  # Rough slopes cannot tell a noise from the fitted ones by a smaller share.
_NUDGE = 0.05  # Radians in the whole run, for a second derivative.


def other_noise(fit: SimulationFit) -> np.ndarray:
    """Return the variances that two further kinds of noise add to x.

    Decay may come from a frequency that varies from shot to shot, or from gates that depolarise
    two qubits at once. To take either for the decay of single qubits biases H alike in all runs and
    at most times, so the jackknife sees little of that.
    """
    unknowns, count = fit.model.unknowns, len(fit.model.unknowns.free)
    if not count or not (fit.misfits or fit.clear_mean(unknowns.rates[:2])):
        return np.zeros(count)
    point, sums = fit.point, unknowns.generator.sums
    width, total = sums.num_qubits, sums.num_qubits + len(Lattice(sums.terms).pairs)

    def columns(patch: Patch, kernel: Kernel | None, qubits: np.ndarray) -> Columns | None:
        if kernel is None:
            return None
        # A variance of the frequency changes the values by half their second derivative.
        nudges = _NUDGE * (np.arange(width) == qubits[:, None])
        plain, *values = (
            patch.further_values(fit.theta, point, kernel, nudge)
            for nudge in (0 * nudges[0], *nudges, *-nudges)
        )
        curvatures = np.stack(values[: len(qubits)], 3) + np.stack(values[len(qubits) :], 3)
        curvatures -= 2 * plain[..., None]
        if (gates := patch.gate_error_slopes(fit.theta, point)) is None:
            return qubits, curvatures
        return np.r_[qubits, width + gates[0]], np.concatenate([curvatures, gates[1]], axis=3)

    fields = Paulis(4 * np.arange(width)[:, None] + LETTERS.index("Z"), width)
    scores = scores_of(fit, total, starmap(columns, with_strings(fit, fields)))
    units = sparse.diags_array((scores.information.diagonal() + 1e-300) ** -0.5, format="csc")
    slope, information, _, moves = scores.profiled(units)
    inverse = np.linalg.inv(information + _DISTINCT**2 * np.eye(total))
    gains = moves[:count] @ inverse
    shift, noise = gains @ slope, np.sum(gains @ information * gains, axis=1)
    return (shift**2 - noise).clip(min=0)
