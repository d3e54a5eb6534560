"""Turn a fit into the numbers of a `Reconstruction`: the user's units, and the error budget."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._problem.convention import Scaled, scaled
from .._problem.error_budget import variances_by_source
from .._problem.error_model import Imperfection
from .._problem.problem import Problem
from .._results.reconstruction import Eigenstate, Reconstruction
from .._results.status import Status
from .._solvers.error_budget import IN_PROPORTION, Source, Variances, standard_errors
from .._solvers.fit import ROUNDING, Fit, StateFit
from .._solvers.least_squares.covariance import Covariance
from .sensitivity import with_state_error

# Strings that share shots are correlated, but an Estimator does not say how. Without this factor,
# 95% intervals held the truth 90 to 91% of the time on the 4-qubit complete graph.
HIDDEN_COVARIANCE = 1.15
_RESOLVED_ANGLE = 0.1  # Measured: noise alone makes a free direction's error seem not much larger.


class Assembled(NamedTuple):
    """The fit with its last enlargement, its numbers, and the relative error of its scale."""

    fit: Fit
    numbers: Reconstruction
    scale_error: float


def assembled(problem: Problem, fit: Fit, tolerance: float) -> Assembled:
    """Finish the errors, and apply the scale and the sign.

    The fit's errors already hold the covariance of the data and the route's enlargements. Here
    come the allowed error of the state, and then the factors on all the errors.
    """
    assert fit.gain is not None
    gain = fit.gain()
    fit, state_spread = with_state_error(problem, fit, gain)
    own = _factor_from_misfit(problem, fit)
    shared = HIDDEN_COVARIANCE if any(d.hides_covariances for d in problem.measured) else 1.0
    units = scaled(problem, fit, tolerance, widen := own * shared)
    stds = np.sqrt(units.covariance.diagonal())

    stated = _source_of_stated_errors(problem, fit)
    data_errors = {stated: Covariance.join([model.shots for model in problem.errors])}
    if not problem.truncation:  # A matrix product state has no device: all is its truncation.
        data_errors |= problem.errors_beyond_shots()
    factors = {Source.SHARED_SHOTS: shared, Source.MISFIT: 1.0 if fit.acceptable else own}
    variances = variances_by_source(fit, units, gain, data_errors, factors)
    by_shots = _statistical_share(problem, variances, stated) / max(factors[Source.MISFIT], 1)
    moves = np.sqrt(np.sum(units.slopes @ state_spread * units.slopes, axis=1).clip(min=0))

    pulls, names = _residuals(problem, fit)
    shots = problem.measured[0].shots
    noise = ROUNDING * widen if problem.exact else float(np.median(problem.data[0].stds))
    # The error of a direction that noise has not resolved says nothing of what more shots would do.
    unresolved = fit.widest > _RESOLVED_ANGLE
    result = Reconstruction(
        names=problem.operators.names,
        coefficients=units.coefficients,
        covariance=units.covariance,
        states=tuple(_eigenstate(problem, fit, units, k) for k in range(len(fit.states))),
        status=Status.AMBIGUOUS,
        undetermined=units.undetermined,
        chi2=fit.chi2,
        dof=fit.dof,
        convention=units.convention.value,
        methods=fit.steps,
        exact_data=problem.exact,
        residuals=pulls,
        residual_names=names,
        _trace=fit.trace,
        _operators=problem.register.sums(problem.operators.sums),
        _shots=np.inf if unresolved else float(shots or noise**-2),
        _budget=standard_errors(variances, stds),
        _statistical_stds=stds * np.where(np.isinf(stds), 1, by_shots),
        sensitivity=np.where(np.isinf(stds), np.inf, 2 * moves),
        beta=None if units.beta is None else units.beta[0],
        beta_std=None if units.beta is None else units.beta[1],
    )
    return Assembled(fit, result, units.scale_error)


def _eigenstate(problem: Problem, fit: Fit, units: Scaled, index: int) -> Eigenstate:
    state, level, top = fit.states[index], None, 2**problem.num_qubits - 1
    if state.levels is not None:
        first, last = state.levels if units.side > 0 else [top - i for i in state.levels[::-1]]
        level = problem.register.level(first, last, problem.priors.given_levels[index])
    return Eigenstate(
        float(units.energies[index]),
        float(units.energy_stds[index]),
        level,
        *_shrink(state, problem.imperfections[index]),
        problem.register.vector(state.vector, index),
    )


def _shrink(state: StateFit, imperfection: Imperfection) -> tuple[float | None, float | None]:
    """Join the factor that was divided out with one fitted after it, unless that was measured."""
    if state.shrink is not None and (imperfection.shrink_std is None or imperfection.assumed):
        return imperfection.shrink * state.shrink[0], imperfection.shrink * state.shrink[1]
    return (
        (None, None)
        if imperfection.shrink_std is None
        else (imperfection.shrink, imperfection.shrink_std)
    )


def _source_of_stated_errors(problem: Problem, fit: Fit) -> Source:
    if not problem.truncation and not all(data.exact for data in problem.measured):
        return Source.SHOTS
    return Source.TRUNCATION if problem.truncation or fit.solver_error else Source.ROUNDING


def _statistical_share(problem: Problem, variances: Variances, stated: Source) -> np.ndarray:
    """Return the share of each standard error that more shots would lower.

    Where the data show no imperfection, the allowance for one falls with more shots, so the share
    is 1. Otherwise it is that of the shots among the causes of the error. The sources that only
    enlarge those causes are shared out in proportion.
    """
    if problem.truncation and not problem.exact:
        return np.zeros(len(problem.operators.names))
    if not (problem.shows_or_assumes_imperfection or problem.priors.infidelity):
        return np.ones(len(problem.operators.names))
    factors = {Source.MISFIT, *IN_PROPORTION}
    causes = sum(part for source, part in variances.items() if source not in factors)
    return np.sqrt((variances[stated] + 1e-300) / (causes + 1e-300))


def _factor_from_misfit(problem: Problem, fit: Fit) -> float:
    """Return √(χ² / dof) for a rejected fit. For exact data, the misfit shows their precision."""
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
    return widen


def _residuals(problem: Problem, fit: Fit) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the misfits of the first state's values, or else of the linear rows, with names."""
    names: Sequence[str] = fit.pull_names
    if (pulls := fit.states[0].pulls) is None:
        # The rivals in a selection of terms have unnamed rows, which are left out.
        return (np.empty(0) if fit.pulls is None else fit.pulls)[: len(names)], tuple(names)
    if problem.measured[0].sums is problem.operators.sums:  # Bare a_i go by the operators' names.
        names = list(compress(problem.operators.names, problem.operators.sums.sizes))
    else:
        names = problem.register.sums(problem.data[0].sums).names()
    if len(names) != len(pulls):  # Only the a_i were fitted, in the solver's coordinates.
        names = problem.register.sums(problem.sums).names()
    return pulls, tuple(names)
