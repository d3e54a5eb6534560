"""Turn a fit into a `Reconstruction`, in the user's units."""

import numpy as np

from .._problem.convention import scaled
from .._problem.problem import Problem
from .._results.reconstruction import Eigenstate, Reconstruction
from .._results.status import Status
from .._solvers.fit import ROUNDING, Fit

# Strings that share shots are correlated, but an Estimator does not say how. Without this factor,
# 95% intervals held the truth 90 to 91% of the time on the 4-qubit complete graph.
_HIDDEN_COVARIANCE = 1.15


def assembled(problem: Problem, fit: Fit, tolerance: float) -> tuple[Reconstruction, float]:
    """Return the result, as yet without its verdict, and the relative error of its scale."""
    widen = _error_factor(problem, fit)
    units = scaled(problem, fit, tolerance, widen)
    top, states = 2**problem.num_qubits - 1, []
    for k, state in enumerate(fit.states):
        level = None
        if state.levels is not None:
            first, last = state.levels if units.side > 0 else [top - i for i in state.levels[::-1]]
            given = problem.priors.levels[k]
            level = given if given is not None and first <= given <= last else first
        shrink, shrink_std = state.shrink or (None, None)
        energy, error = float(units.energies[k]), float(units.energy_stds[k])
        states.append(Eigenstate(energy, error, level, shrink, shrink_std, state.vector))

    pulls, names = _residuals(problem, fit)
    shots = problem.measured[0].shots
    noise = ROUNDING * widen if problem.exact else float(np.median(problem.data[0].stds))
    result = Reconstruction(
        names=problem.operators.names,
        coefficients=units.coefficients,
        covariance=units.covariance,
        states=tuple(states),
        status=Status.AMBIGUOUS,
        undetermined=units.undetermined,
        chi2=fit.chi2,
        dof=fit.dof,
        convention=units.convention,
        methods=fit.steps,
        exact_data=problem.exact,
        residuals=pulls,
        residual_names=names,
        _trace=fit.trace,
        _operators=problem.operators.sums,
        _shots=float(shots or noise**-2),
    )
    return result, units.scale_error


def _error_factor(problem: Problem, fit: Fit) -> float:
    """Return the factor between the fit's own errors and those to report."""
    widen = float(np.sqrt(fit.chi2 / max(fit.dof, 1)))
    if fit.acceptable and problem.exact:
        # Exact data are usually far better than the rounding error that the fit allows them.
        widen = float(np.clip(10 * widen, 1e-4, 1))
    elif fit.acceptable:
        # On a device, scatter beyond the errors is likelier to be real than to be chance.
        widen = max(widen, 1) if fit.clear_loss else 1.0
    if problem.exact and fit.dof == 0 and (fitted := fit.states[0].shrink):
        # Rounding or noise would pass for a shrink too, and would be about as large.
        loss = abs(1 - fitted[0]) * np.linalg.norm(problem.means[0])
        widen = max(widen, 2 * float(loss) / ROUNDING)
    if any(data.hides_covariances for data in problem.measured):
        widen *= _HIDDEN_COVARIANCE
    return widen


def _residuals(problem: Problem, fit: Fit) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the misfits of the first state's values, or else of the linear rows, with names."""
    pulls, names = fit.states[0].pulls, fit.pull_names
    if pulls is None:
        pulls = np.empty(0) if fit.pulls is None else fit.pulls
    else:
        data = problem.data[0]
        bare = problem.measured[0].sums is problem.operators.sums
        own = np.array(problem.operators.names)[problem.operators.sums.sizes > 0].tolist()
        names = tuple(own if bare else data.sums.names())
        names = names if len(names) == len(pulls) else tuple(problem.sums.names())
    return pulls, names
