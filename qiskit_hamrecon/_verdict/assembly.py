"""Turn a fit into a `Reconstruction`, in the user's units."""

import numpy as np

from .._problem.convention import Scaled, scaled
from .._problem.error_model import Imperfection
from .._problem.problem import Problem
from .._results.reconstruction import Eigenstate, Reconstruction
from .._results.status import Status
from .._solvers.fit import ROUNDING, Fit, StateFit
from .uncertainty import Budget

# Strings that share shots are correlated, but an Estimator does not say how. Without this factor,
# 95% intervals held the truth 90 to 91% of the time on the 4-qubit complete graph.
_HIDDEN_COVARIANCE = 1.15
_RESOLVED_ANGLE = 0.1  # Measured: noise alone makes a free direction's error seem not much larger.


def assembled(
    problem: Problem, fit: Fit, budget: Budget, tolerance: float
) -> tuple[Reconstruction, float]:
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
        shrink, shrink_std = _shrink(state, problem.imperfections[k])
        energy, error = float(units.energies[k]), float(units.energy_stds[k])
        states.append(Eigenstate(energy, error, level, shrink, shrink_std, state.vector))

    pulls, names = _residuals(problem, fit)
    shots = problem.measured[0].shots
    noise = ROUNDING * widen if problem.exact else float(np.median(problem.data[0].stds))
    statistical, sensitivity = _parts(units, budget, 1.0 if fit.acceptable else widen)
    # The error of a direction that noise has not resolved says nothing of what more shots would do.
    unresolved = fit.widest > _RESOLVED_ANGLE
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
        _shots=np.inf if unresolved else float(shots or noise**-2),
        _statistical_stds=statistical,
        sensitivity=sensitivity,
        beta=None if units.beta is None else units.beta[0],
        beta_std=None if units.beta is None else units.beta[1],
    )
    return result, units.scale_error


def _shrink(state: StateFit, imperfection: Imperfection) -> tuple[float | None, float | None]:
    """Join the factor that was divided out with one fitted after it, unless that was measured."""
    if state.shrink is not None and (imperfection.shrink_std is None or imperfection.assumed):
        return imperfection.shrink * state.shrink[0], imperfection.shrink * state.shrink[1]
    return (
        (None, None)
        if imperfection.shrink_std is None
        else (imperfection.shrink, imperfection.shrink_std)
    )


def _parts(units: Scaled, budget: Budget, misfit: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each coefficient's error from the shots alone, and its sensitivity."""

    def sizes(covariance: np.ndarray) -> np.ndarray:
        return np.sqrt(np.sum((units.slopes @ covariance) * units.slopes, axis=1).clip(min=0))

    stds = np.sqrt(units.covariance.diagonal())
    shares = np.full(len(stds), 1 / max(misfit, 1))
    if budget.shots is not None and budget.total is not None:
        shares *= np.minimum((sizes(budget.shots) + 1e-300) / (sizes(budget.total) + 1e-300), 1)
    return stds * shares, np.where(np.isinf(stds), np.inf, 2 * sizes(budget.spread))


def _error_factor(problem: Problem, fit: Fit) -> float:
    """Return the factor between the fit's own errors and those to report."""
    widen = float(np.sqrt(fit.chi2 / max(fit.dof, 1)))
    if fit.acceptable and problem.exact and not (problem.priors.infidelity or fit.solver_error):
        # Exact data are usually far better than the rounding error that the fit allows them.
        widen = float(np.clip(10 * widen, 1e-4, 1))
    elif fit.acceptable:
        widen = 1.0
    if problem.exact and fit.dof == 0 and (fitted := fit.states[0].shrink):
        # Rounding or noise would pass for a shrink too, and would be about as large.
        shift = abs(1 - fitted[0]) * np.linalg.norm(problem.means[0])
        widen = max(widen, 2 * float(shift) / (ROUNDING + fit.solver_error))
    if any(data.hides_covariances for data in problem.measured):
        widen *= _HIDDEN_COVARIANCE
    return widen


def _residuals(problem: Problem, fit: Fit) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the misfits of the first state's values, or else of the linear rows, with names."""
    pulls, names = fit.states[0].pulls, fit.pull_names
    if pulls is None:
        pulls = np.empty(0) if fit.pulls is None else fit.pulls[: len(names)]
    else:
        data = problem.data[0]
        bare = problem.measured[0].sums is problem.operators.sums
        operator_names = np.array(problem.operators.names)[
            problem.operators.sums.sizes > 0
        ].tolist()
        names = tuple(operator_names if bare else data.sums.names())
        names = names if len(names) == len(pulls) else tuple(problem.sums.names())
    return pulls, names
