"""Measure imperfection by the distance of the data from a fitted eigenstate or Gibbs state."""

from dataclasses import replace

import numpy as np

from ..._operators.stack import MatrixStack
from ..._problem.error_model import TYPICAL_READOUT, ErrorModel
from ..._problem.problem import Problem
from ..._results.reports.words import Step
from ..._solvers.error_budget import Source
from ..._solvers.fit import ROUNDING, Fit, StateFit, colour, complement, rms, typical_error
from ..._solvers.ground_states.dense import exact_excitations
from ..._solvers.least_squares.covariance import Covariance
from ..._solvers.least_squares.variance_components import prior_variance
from .inference import Diagnosis, FitResiduals, inferred
from .kicks import Level, TermResponses, rotations_of_values
from .single_errors import SingleErrors

CLEAR_SIGMAS = 2.5  # Statistics: a false alarm in 80 fits, which only widens the errors.
_MOST_VALUES = 700  # The shortest strings set the sizes. More would take seconds.


def from_level(problem: Problem, level: Fit, operators: MatrixStack | None = None) -> Diagnosis:
    """Return each state's imperfection, or none if a level leaves most of its values unexplained.

    `operators` are those of the fit, if it has more than the problem.
    """
    states = range(len(level.states))
    found = Diagnosis.join([_of_one_state(problem, operators, level, k) for k in states])
    if level.thermal is not None:
        return found.measured_by(Step.FROM_GIBBS.about(readout=TYPICAL_READOUT))
    return replace(found, level=level).measured_by(Step.FROM_LEVEL)


def from_shrink(model: ErrorModel, state: StateFit) -> Diagnosis:
    """Expect the scatter that the shrink implies, where there is no misfit to measure it by."""
    model = _shrunk(model, state, is_thermal=False)
    variance = prior_variance(depolarisation(state) * model.typical_value, model.noise)
    further = {Source.INCOHERENT: model.incoherent * variance}
    imperfection = replace(model.imperfection, further=further, scatter=variance**0.5, evident=True)
    return Diagnosis((imperfection,)).measured_by(Step.FROM_SHRINK)


def depolarisation(state: StateFit) -> float:
    """Return by how much the values shrank, if they clearly did. Mitigation may overshoot."""
    factor, error = state.shrink or (1, 0)
    return abs(1 - factor) if abs(1 - factor) > CLEAR_SIGMAS * error else 0.0


def _of_one_state(
    problem: Problem, operators: MatrixStack | None, level: Fit, index: int
) -> Diagnosis:
    """Explain one state's residuals, the measured values less the fitted ones.

    The fitted shrink is divided out first. It sets how large the other errors are expected to be,
    and the size of the prior on the readout. Perturbation theory on the fitted eigenstate gives the
    shapes of the coherent errors. `inferred` then finds the sizes, and the readout's prior is
    narrowed to what the residuals leave of it.
    """
    fitted, state = problem.errors[index], level.states[index]
    fitted_values, whitened_slopes = state.model, state.slopes
    assert fitted_values is not None and whitened_slopes is not None
    root = problem.samples[index].root if state.root is None else state.root
    used = np.arange(len(fitted_values)) if state.rows is None else state.rows
    if state.shrink and level.dof and fitted.imperfection.adds_errors:
        # Generous weights overstate the error of the shrink.
        actual = min(rms((fitted.data.values - fitted_values)[used]) / typical_error(root), 1)
        state = replace(state, shrink=(state.shrink[0], state.shrink[1] * actual))
    model, candidates = _shrunk(fitted, state, level.thermal is not None), problem.candidates
    shrink, weights = model.imperfection.shrink, model.data.sums.mean_weights()
    rows = used[shortest := np.argsort(weights[used], kind="stable")[:_MOST_VALUES]]
    slopes = _within_the_others(level, colour(root, whitened_slopes)[shortest] / shrink)
    misfits = FitResiduals(
        model.data.values - fitted_values / shrink, model.known, [(rows, slopes)]
    )
    unexplained = _unexplained(model, misfits)

    lost, incoherent = depolarisation(state), model.incoherent
    if level.thermal is not None:
        lost, kicks = model.typical_loss, rotations_of_values(model, candidates)
        count = candidates.terms.shape[1]
        none = np.zeros((len(weights), count))
        terms = TermResponses(none, none, np.zeros((count, problem.size)).__getitem__)
    elif state.excitations is not None:
        assert level.gain is not None
        around, gain = state.excitations(), level.gain()
        eigenstate = Level(
            candidates, model, around, around.kicks(problem.sums), around.kicks(model.data.sums)
        )
        kicks, terms = eigenstate.kicks(), eigenstate.terms_through(shrink * gain.left @ gain.right)
    else:
        assert state.vector is not None
        stacks = operators or problem.stack, problem.samples[index].observables
        around = exact_excitations(stacks[0], level.x, state.vector)
        eigenstate = Level(candidates, model, around, *(s.deviation(state.vector) for s in stacks))
        kicks, terms = eigenstate.kicks(), eigenstate.terms()
        incoherent = incoherent + eigenstate.leaks(stacks[1], state.vector) if lost else incoherent
    # A kick of infidelity ε moves the values by about 2 ε of their square.
    infidelity = max(lost, unexplained / 2)
    typical = problem.typical_string(level.x[: problem.size])
    singles = SingleErrors(candidates, terms, kicks, typical, infidelity, None)
    found = inferred(model, misfits, incoherent, singles, lost * model.typical_value, infidelity)
    # Different shrinks must be compared on the values as measured.
    found = replace(found, log_evidence=found.log_evidence - len(rows) * np.log(shrink))
    if unexplained > 1 / 2:
        return replace(found, imperfections=(), missing_terms=())

    (imperfection,) = found.imperfections
    contrast, offset = _readout_shares(misfits, imperfection.excess)
    second_order = max(model.noise, imperfection.coherent * model.typical_value)
    imperfection = replace(
        imperfection,
        contrast=imperfection.contrast * contrast,
        offset=imperfection.offset * offset,
        evident=imperfection.evident or bool(depolarisation(state)),
        only_coherent=imperfection.evident
        and imperfection.coherent > lost / 2
        and imperfection.scatter < second_order,
    )
    return replace(found, imperfections=(imperfection,))


def _shrunk(model: ErrorModel, state: StateFit, is_thermal: bool) -> ErrorModel:
    """Return the errors with the fitted shrink divided out, and a readout that could explain it.

    A Gibbs state has no shrink of its own, and gets a typical readout.
    """
    factor, error = state.shrink or (1.0, None)
    qubits = float(model.data.sums.mean_weights().mean())
    contrast = max(depolarisation(state), error or 0, ROUNDING) / qubits
    imperfection = model.with_readout(
        TYPICAL_READOUT if is_thermal else contrast,
        assumed=is_thermal,
        shrink=factor,
        shrink_std=error,
        ideal=None if state.model is None else state.model / factor,
    )
    return replace(model, imperfection=imperfection)


def _within_the_others(level: Fit, slopes: np.ndarray) -> np.ndarray:
    """Of several states, one can move x only as far as the others allow."""
    if len(level.states) == 1:
        return slopes
    scale = np.sqrt(len(level.states) * level.chi2 / max(level.dof, 1))
    moves = (level.axes @ complement(level.x)).T * np.minimum(scale * level.sigmas, 1)
    return np.c_[slopes[:, : len(moves)] @ moves, slopes[:, len(moves) :]]


def _unexplained(model: ErrorModel, misfits: FitResiduals) -> float:
    """Return the share of the values' square that is clearly neither the fit's nor the shots'."""
    ((rows, _),) = misfits.parts
    shots = model.shots[rows].dense()
    by_noise = shots.trace() + CLEAR_SIGMAS * np.sqrt(2 * np.sum(shots**2))
    beyond = max(float(np.sum(misfits.values[rows] ** 2) - by_noise), 0)
    return beyond / float(np.sum(model.data.values[rows] ** 2) + ROUNDING)


def _readout_shares(misfits: FitResiduals, excess: Covariance) -> np.ndarray:
    """Return the rms of the lost contrast and of the offset, as shares of what was expected."""
    ((rows, slopes),) = misfits.parts
    known = misfits.covariance[rows]
    columns = np.c_[known.common, slopes]
    weighted = np.linalg.solve(known.dense(common=False) + excess[rows].dense(), columns)
    spread = np.linalg.pinv(columns.T @ weighted + np.eye(columns.shape[1]), hermitian=True)[:2]
    best = spread @ (misfits.values[rows] @ weighted)
    return np.sqrt(best**2 + spread.diagonal().clip(min=ROUNDING))
