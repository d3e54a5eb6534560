"""Terms that H may have although the data fit without them."""

import numpy as np
from scipy.linalg import eigh

from .._operators.matrices import matrix_stack
from .._operators.sums import PauliSums
from .._problem.problem import Problem
from .._solvers.fit import Fit
from .extended_rows import FOREIGN, MOST_NAMED, candidate_terms, unusualness

_HIDDEN_SPREAD = 5.0  # Statistics: an energy spread, in errors of one value, that noise can hide.


def unnoticed_terms(problem: Problem, fit: Fit) -> tuple[str, ...]:
    """Name the familiar terms with which a quite different H would have the same eigenstates.

    Had one of them been left out, noisy data could not show it. Such an H is a second direction
    in which the fitted states' energy spread is no more than the noise can hide.
    """
    if problem.exact or problem.means_alone or not (fit.vectors and problem.can_fit_levels):
        return ()
    candidates = candidate_terms(problem)
    candidates = candidates[unusualness(candidates, problem.sums.terms) < FOREIGN]
    if not len(candidates):
        return ()
    added = PauliSums.of_paulis(candidates)
    moved = np.vstack([s.deviations(fit.vectors) for s in (problem.stack, matrix_stack(added))])
    correlations, gram = moved @ moved.T, PauliSums.join([problem.sums, added]).gram

    def second_spread(columns: np.ndarray) -> float:
        block = np.ix_(columns, columns)
        if len(columns) < 2 or np.linalg.eigvalsh(gram[block])[0] < 1e-9:
            return np.inf
        return float(abs(eigh(correlations[block], gram[block], eigvals_only=True)[1]) ** 0.5)

    own = np.arange(problem.size)
    spreads = np.array([second_spread(np.r_[own, k]) for k in range(problem.size, len(gram))])
    hidden = min(_HIDDEN_SPREAD * problem.samples[0].noise, second_spread(own) / 2)
    order = np.argsort(spreads)[: min(np.count_nonzero(spreads < hidden), MOST_NAMED)]
    return tuple(candidates[order].names())
