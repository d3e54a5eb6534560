"""Which of several models that fit to report first."""

import numpy as np

from ..._problem.problem import Problem
from .models import Model

_SATURATED = 0.8  # A guess: a product or stabiliser state keeps this much energy on a device.


def rank(problem: Problem, model: Model) -> tuple[bool, bool, float]:
    return *drawbacks(problem, model.x), -model.log_evidence


def drawbacks(problem: Problem, x: np.ndarray) -> tuple[bool, bool]:
    """A model comes last if it lacks the `known` terms, or is a mere charge."""
    return problem.anchor is not None and not x[problem.anchor], is_charge(problem, x)


def is_charge(problem: Problem, x: np.ndarray) -> bool:
    """Tell whether H's level is hugely degenerate, so that it explains nothing.

    It is if H leaves a qubit out, or is a sum of commuting parts that the state does not saturate,
    as Σ Z_i is.
    """
    total = problem.sums.mixed(x[None])
    terms, weights = total.terms, total.matrix.toarray()[0]
    left_out = (problem.sums.terms.links().diagonal() > 0) & (terms.links().diagonal() == 0)
    if left_out[list(problem.priors.interior or range(problem.num_qubits))].any():
        return True
    if terms.weights.max() == 1:
        most = np.sqrt(np.bincount(terms.codes[:, 0] >> 2, weights**2)).sum()
    elif not len(terms.anticommuting(terms)[0]):
        most = abs(weights).sum()
    else:
        return False
    return bool(abs(np.nan_to_num(problem.means[0]) @ x) < _SATURATED * most)
