"""Test a wide system for a coupling of second neighbours that its operators lack.

In the commutator equations, such a coupling looks much like a loss of contrast, and hardly raises
χ². So it gets a test of its own, in which both are fitted together.
"""

import numpy as np

from .._operators.planning import second_neighbour_sums
from .._problem.problem import Problem
from .._routes.imperfection.from_commutators import typical_device
from .._routes.imperfection.from_level import WORST_READOUT
from .._routes.linear.constraints import LinearModel
from .._routes.linear.null_vector import fit_linear
from .._solvers.fit import Fit
from .extended_rows import MOST_NAMED

_CLEAR_SIGMAS = 4  # Statistics: a false alarm in 10,000 fits.
_RESOLVED_ANGLE = 0.3  # A guess: larger errors are far from Gaussian.


def second_neighbour_terms(problem: Problem) -> tuple[str, ...]:
    """Name such a coupling, if it stands out even from the errors of a poor device."""
    clearest, names = float(_CLEAR_SIGMAS), tuple[str, ...]()
    for added in second_neighbour_sums(problem.sums):
        equations = LinearModel.commutator(wider := problem.extended(added))
        if equations.num_rows < 2 * wider.size or _sigmas(fit_linear(equations)) < _CLEAR_SIGMAS:
            continue
        if flaws := typical_device(equations, WORST_READOUT):
            fit = fit_linear(equations.on(wider.allowing(flaws)))
            if fit.acceptable and _sigmas(fit) > clearest:
                clearest, names = _sigmas(fit), tuple(added.terms[:MOST_NAMED].names())
    return names


def _sigmas(fit: Fit) -> float:
    """Return how far from zero the last coefficient is."""
    error = np.linalg.norm(fit.sigmas * fit.axes[:, -1])
    return float(abs(fit.x[-1]) / error) if fit.widest < _RESOLVED_ANGLE else 0.0
