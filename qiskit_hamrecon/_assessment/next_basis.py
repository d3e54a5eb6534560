"""The one further basis that would best resolve an ambiguous fit of a state."""

import numpy as np

from .._measuring.jobs import DEFAULT_SHOTS
from .._measuring.settings import group_into_settings
from .._operators.paulis import Paulis
from .._operators.planning import planned_paulis, short_paulis
from .._operators.sums import PauliSums
from .._problem.problem import Problem
from .._routes.outcome import Outcome
from .._solvers.fit import ROUNDING
from .._solvers.levels.eigenstate import DEGENERATE

_WORTHWHILE = 0.2  # A guess: a basis must remove this share of what is left open.


def most_helpful_basis(
    problem: Problem, outcome: Outcome, tolerance: float
) -> tuple[Paulis, Paulis] | None:
    """Return a basis and the new strings that it measures, or None if none would help.

    The bases compared are X, Y and Z on all qubits, and those of the usual plan.
    """
    sums, width = problem.sums, problem.num_qubits
    planned = planned_paulis(sums, "commutator")
    strings = problem.data[0].missing(PauliSums.of_paulis(short_paulis(sums.terms)))
    if not len(strings):
        return None
    uniform = np.repeat([[1], [3], [2]], width, axis=1)
    bases = np.vstack([uniform, group_into_settings(planned)[0].letters()])
    covers = np.array([strings.measured_by(basis) for basis in bases])
    if outcome.best.widest > tolerance:
        gains = _variance_removed(problem, outcome, strings, covers, tolerance)
    else:
        # Rivals differ in their a_i, which a basis shows as far as it holds their terms.
        means = outcome.best.states[0].means
        gaps = sum((rival.states[0].means - means) ** 2 for rival in outcome.rivals)
        by_term = np.r_[gaps @ sums.matrix**2, 0][sums.terms.find(strings)]
        gains = covers @ by_term / (by_term.sum() + ROUNDING)
    best = int(gains.round(3).argmax())
    if gains[best] < _WORTHWHILE:
        return None
    return Paulis.from_letters(bases[best][None]), strings[covers[best]]


def _variance_removed(
    problem: Problem, outcome: Outcome, strings: Paulis, covers: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return each basis's share along the loose directions, for as many shots as the data had."""
    fit = outcome.best
    assert fit.states[0].excitations is not None
    around, loose = fit.states[0].excitations(), fit.sigmas > tolerance
    gaps = np.where(abs(around.energies) > DEGENERATE, -around.energies, np.inf)
    kicks = fit.axes[loose] @ around.kicks(problem.sums) @ around.vectors.conj()
    changes = kicks / gaps @ around.vectors.T
    slopes = 2 * (around.kicks(PauliSums.of_paulis(strings)) @ changes.conj().T).real
    variances, shots = np.minimum(fit.sigmas[loose], 1) ** 2, problem.data[0].shots or DEFAULT_SHOTS
    informations = (np.diag(1 / variances) + shots * slopes[c].T @ slopes[c] for c in covers)
    return 1 - np.array([np.linalg.inv(m).trace() for m in informations]) / variances.sum()
