"""How far an error of the state can move H without leaving any sign in the data.

To first order, a coefficient changes with the data as ⟨G⟩ does, for some G = Σ g_P P. A state of
infidelity ε moves ⟨G⟩ by at most 2 √ε σ(G), where σ(G) is the spread of G in the state. That error
need not leave any misfit: it may look exactly like a change of H.
"""

import numpy as np
from scipy import sparse

from .._measuring.settings import group_into_settings
from .._operators.decompositions import covariance_root
from .._operators.paulis import Paulis
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._solvers.error_budget import Source
from .._solvers.fit import Fit
from .._solvers.least_squares.covariance import Covariance, Gain

# Tuned on DMRG states: the amplitude, at each bond and in units of its last Schmidt value, of the
# error that looks like a change of H.
_HIDDEN_TRUNCATION = 0.005
_MOST_GROUPED = 3000  # Strings for each neighbourhood of qubits. Grouping more takes seconds.
_SECOND_ORDER = 2  # Measured on poor VQE and adiabatic states: the bound grows by this times √ε.


def with_state_error(problem: Problem, fit: Fit, gain: Gain) -> tuple[Fit, np.ndarray]:
    """Add the error of a state within the allowed infidelity, as uniform within its bound.

    Also return the covariance of x that holds σ(G)² for each direction.
    """
    spread, stated = gain.spread(_one_shot(problem, fit)), problem.priors.infidelity
    # An MPS that fits exactly was not truncated: it has a low rank.
    hidden = 0 if problem.exact else _HIDDEN_TRUNCATION * problem.truncation
    if not (infidelity := max(stated, problem.num_qubits * hidden**2)):
        return fit, spread
    source = Source.STATE_ERROR if infidelity == stated else Source.TRUNCATION
    variance = 4 / 3 * infidelity * (1 + _SECOND_ORDER * infidelity**0.5) ** 2
    return fit.widened(covariance_root(variance * spread).T, source), spread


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
