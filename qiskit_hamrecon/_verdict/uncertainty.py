"""Split a fit's error into what shots can lower and what they cannot.

To first order, a coefficient changes with the data as ⟨G⟩ does, for some G = Σ g_P P. A state of
infidelity ε moves ⟨G⟩ by at most 2 √ε σ(G), where σ(G) is the spread of G in the state. That error
need not leave any misfit: it may look exactly like a change of H.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._measuring.settings import group_into_settings
from .._operators.decompositions import covariance_root
from .._operators.paulis import Paulis
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._solvers.fit import Fit
from .._solvers.least_squares.covariance import Covariance

# Tuned on DMRG states: the amplitude, at each bond and in units of its last Schmidt value, of the
# error that looks like a change of H.
_HIDDEN_TRUNCATION = 0.005
_MOST_GROUPED = 3000  # Strings for each neighbourhood of qubits. Grouping more takes seconds.
_SECOND_ORDER = 2  # Measured on poor VQE and adiabatic states: the bound grows by this times √ε.


@dataclass(frozen=True, eq=False)
class Budget:
    """Covariances of x, to first order.

    Attributes:
        shots: From the shots alone; None if there is no other error.
        total: From all that is allowed for; None likewise.
        spread: Holds σ(G)² for each direction.
    """

    shots: np.ndarray | None
    total: np.ndarray | None
    spread: np.ndarray


def with_state_error(problem: Problem, fit: Fit) -> tuple[Fit, Budget]:
    """Add the error of a state within the allowed infidelity, as uniform within its bound."""
    assert fit.gain is not None
    gain = fit.gain()
    spread = gain.spread(_one_shot(problem, fit))
    infidelity = problem.priors.infidelity
    if not problem.exact:  # An MPS that fits exactly was not truncated: it has a low rank.
        truncation = max(data.truncation for data in problem.measured)
        infidelity = max(infidelity, problem.num_qubits * (_HIDDEN_TRUNCATION * truncation) ** 2)
    infidelity *= 4 / 3 * (1 + _SECOND_ORDER * infidelity**0.5) ** 2
    # Errors that the data merely fail to exclude fall with more shots, so they count as theirs.
    shown = any(
        imperfection.evident or imperfection.assumed for imperfection in problem.imperfections
    )
    if not infidelity and not shown:
        return fit, Budget(None, None, spread)
    shots, total = (
        gain.spread(Covariance.join([getattr(model, part) for model in problem.errors]))
        for part in ("shots", "total")
    )
    if fit.unseen is not None:
        total = total + fit.unseen.T @ fit.unseen
    if infidelity:
        fit = fit.widened(covariance_root(infidelity * spread).T)
    return fit, Budget(shots, total + infidelity * spread, spread)


def _one_shot(problem: Problem, fit: Fit) -> Covariance:
    """Return the quantum covariance of the observables, or what bounds it where no state is known.

    σ(G) is at most the sum of the spreads in each of the S settings, and so at most √S times the
    error from one shot in each.
    """
    parts = []
    for k, (model, state) in enumerate(zip(problem.errors, fit.states, strict=True)):
        data, size = model.data, len(model.data.values)
        if state.vector is not None and problem.num_qubits <= MAX_REFINED_QUBITS:
            deviations = problem.samples[k].observables.deviations([state.vector])
            parts.append(Covariance.of(size, common=deviations))
        elif data.total_shots:
            parts.append(Covariance.of(size, data.covariance * data.total_shots))
        else:
            variances = sparse.diags_array(
                (1 - data.values**2 * (data.sums.sizes == 1)).clip(min=0)
            )
            parts.append(Covariance.of(size, variances * _settings_for(data.sums.terms)))
    # Each of several states may be off, and their effects add up.
    return Covariance.join(parts) * len(parts)


def _settings_for(strings: Paulis) -> int:
    """Return a number of settings that can measure the strings: at worst, one for each."""
    neighbourhood = np.diff(strings.links().indptr).max()
    if len(strings) * neighbourhood > _MOST_GROUPED * strings.num_qubits:
        return len(strings)
    return len(group_into_settings(strings)[0])
