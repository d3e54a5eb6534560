"""Measure imperfection by the distance of the data from a fitted eigenstate.

A device's errors cost purity: the values shrink, and scatter by about half as much as they shrink.
A larger scatter is coherent: the state is pure but not quite an eigenstate, as after VQE.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from ..._data.observations import Observations
from ..._measuring.settings import group_into_settings
from ..._operators.decompositions import svd
from ..._operators.stack import MatrixStack
from ..._problem.error_model import ErrorModel, Imperfection
from ..._problem.problem import Problem
from ..._solvers.excess_variance import Residuals, excess_sizes
from ..._solvers.fit import ROUNDING, Fit, Sample, StateFit, p_value

# Statistics: what counts as a sign of imperfection. A false alarm only widens the errors.
SUSPICIOUS_P, _SUSPICIOUS_DYNAMICS_P, _LOSS_SIGMAS = 0.01, 0.04, 2.5
_LEAST_VISIBLE = 10  # In variances of one value: a smaller infidelity would not have shown.

# Measured on fake devices. Scatters are shares of the rms value.
_SCATTER_PER_LOSS = 0.45  # The usual scatter, for each unit by which the values shrink, ...
_MOST_SCATTER_PER_LOSS = 1.1  # ... and the most.
_UNLIKE_A_DEVICE = 4  # No device's errors need a shape this many times larger than is usual.
DEEP_SCATTER = 0.2  # After a hundred two-qubit gates.
_LARGEST_SCATTER = 0.35  # Beyond this, the data do not resemble one eigenstate.
TYPICAL_READOUT, WORST_READOUT = 0.02, 0.05  # The contrast that each qubit loses.

# The part of an error that looks like a change of H, in terms of the part that shows.
_HIDDEN_AMPLITUDE_PER_LOSS = 0.05  # Tuned on fake devices.
_HIDDEN_PER_COHERENT = 2  # Tuned on VQE and adiabatic states.


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) + ROUNDING


def generous(model: ErrorModel) -> Imperfection:
    """Return errors under which the data of any usable device fit their eigenstate."""
    return model.with_readout(TYPICAL_READOUT, sizes=(0, 0, DEEP_SCATTER * model.typical_value))


def looks_perfect(problem: Problem, level: Fit) -> bool:
    """Tell whether a level fit shows no misfit, no lost purity, and no trace of dynamics."""
    if level.p_value < SUSPICIOUS_P or any(map(_loss, level.states)):
        return False
    if level.states[0].model is None:
        return True
    parts = zip(
        (model.measured for model in problem.errors), problem.samples, level.states, strict=True
    )
    return not any(_dynamical_misfit(problem.stack, *part).any() for part in parts)


def from_loss(model: ErrorModel, state: StateFit) -> Imperfection:
    """Infer the imperfection from the shrink alone, where no value is spare."""
    model = _shrunk(model, state)
    sizes = excess_sizes(None, model.shapes, _expected_scatter(model, state))
    return replace(model.imperfection, sizes=tuple(sizes))


def from_level(problem: Problem, level: Fit) -> list[Imperfection]:
    """Return each state's imperfection, or nothing if one is too far from its level."""
    parts = zip(problem.errors, problem.samples, level.states, strict=True)
    found = [flaws for part in parts if (flaws := _of_one_state(problem.stack, *part))]
    return found if len(found) == len(level.states) else []


def _of_one_state(
    operators: MatrixStack, fitted: ErrorModel, sample: Sample, state: StateFit
) -> Imperfection | None:
    assert state.model is not None and state.slopes is not None
    ideal, slopes = state.model, sample.colour(state.slopes)
    if state.shrink and fitted.imperfection.adds_errors:
        # The generous errors overstate the error of the shrink.
        actual = min(rms(sample.values - state.model) / sample.noise, 1)
        state = replace(state, shrink=(state.shrink[0], state.shrink[1] * actual))
    model = _shrunk(fitted, state)
    flaws, values = model.imperfection, model.data.values
    misfits, total = values - ideal / flaws.shrink, values @ values + ROUNDING

    rest, shares = _beyond(misfits, np.hstack([model.known.common, slopes]))
    excess = max(rest @ rest - model.shots.variances().sum(), 0)
    if excess > _LARGEST_SCATTER**2 * total:
        return None
    if state.vector is not None and not fitted.imperfection.adds_errors:
        along = _dynamical_misfit(operators, fitted.measured, sample, state)
        rest, excess = (along, along @ along) if along.any() else (rest, excess)
    beyond_device = excess - (_MOST_SCATTER_PER_LOSS * _loss(state)) ** 2 * total
    sizes = np.array([0, 0, np.sqrt(excess / len(values))])
    if beyond_device < excess / 2:
        expected = _expected_scatter(model, state)
        shaped = excess_sizes(Residuals(misfits, model.known, slopes), model.shapes, expected)
        if np.linalg.norm(shaped) < _UNLIKE_A_DEVICE * expected:
            sizes = shaped
        else:
            beyond_device = excess

    coherent = 0.0
    if beyond_device > 0 and state.vector is not None:
        # An infidelity ε moves W = Σ misfit_P P by at most 2 √ε σ(W).
        spread = np.linalg.norm(rest @ sample.observables.deviations([state.vector]))
        coherent = float(min(beyond_device * excess / (2 * spread + ROUNDING) ** 2, 1))
    if not _loss(state):
        coherent = max(coherent, _LEAST_VISIBLE * float(np.median(model.shots.variances())))
    hidden = _HIDDEN_PER_COHERENT * coherent + flaws.hidden
    if _loss(state) and beyond_device < excess / 2:
        coherent = 0.0  # Mostly the device's doing.
    return replace(
        flaws,
        sizes=tuple(sizes),
        coherent=coherent,
        hidden=hidden,
        contrast=flaws.contrast * shares[0],
        offset=flaws.offset * shares[1],
    )


def _loss(state: StateFit) -> float:
    """Return by how much the values shrank, if they clearly did. Mitigation may overshoot."""
    factor, error = state.shrink or (1, 0)
    return abs(1 - factor) if abs(1 - factor) > _LOSS_SIGMAS * error else 0.0


def _shrunk(model: ErrorModel, state: StateFit) -> ErrorModel:
    """Return the errors with the fitted shrink divided out, and a readout that could explain it."""
    factor, error = state.shrink or (1.0, None)
    qubits = float(model.data.sums.mean_weights().mean())
    flaws = model.with_readout(
        min(max(_loss(state), error or 0, ROUNDING) / qubits, WORST_READOUT),
        shrink=factor,
        shrink_std=error,
        ideal=None if state.model is None else state.model / factor,
        hidden=(_HIDDEN_AMPLITUDE_PER_LOSS * _loss(state)) ** 2,
    )
    return replace(model, imperfection=flaws)


def _expected_scatter(model: ErrorModel, state: StateFit) -> float:
    """Return the scatter that the lost purity implies, or else the least that could be seen."""
    scatter = _SCATTER_PER_LOSS * _loss(state) * model.typical_value
    return scatter or float(np.median(model.data.stds)) + ROUNDING


def _beyond(misfits: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take out what errors of the size of `columns` explain. Also return how large each may be."""
    left, sizes, right = svd(columns / rms(misfits))
    shares = right.T @ (sizes / (1 + sizes**2) * (left.T @ misfits)) / rms(misfits)
    variances = 1 - (sizes**2 / (1 + sizes**2)) @ right**2
    return misfits - columns @ shares, np.sqrt(shares**2 + variances.clip(min=ROUNDING))


def _dynamical_misfit(
    operators: MatrixStack, data: Observations, sample: Sample, state: StateFit
) -> np.ndarray:
    """Return the misfit along the errors A_i ψ and i A_i ψ, or zeros if it is not significant.

    Ramps and variational circuits are made of the terms of H, so they err mostly in these few
    ways. A test of all the values would drown that in their noise.
    """
    if state.vector is None or state.model is None or state.slopes is None:
        return np.zeros(len(sample.values))
    kicks = operators.deviations([state.vector])
    real, imaginary = np.hsplit(kicks, 2)
    kicks = np.vstack([kicks, np.hstack([-imaginary, real])])
    deviations = sample.observables.deviations([state.vector])
    moves = sample.whiten(deviations @ kicks.T)
    fitted = orth(state.slopes) if state.slopes.size else state.slopes
    axes, sizes, _ = svd(moves - fitted @ (fitted.T @ moves))
    axes = axes[:, sizes > 1]
    pulls = axes.T @ sample.whiten(sample.values - state.model)
    chi2, dof = pulls @ pulls, len(pulls)
    if data.hides_covariances and p_value(chi2, dof) < _SUSPICIOUS_DYNAMICS_P:
        # Satterthwaite's χ² for a sum of squares with unequal variances.
        scatter = _scatter_by_setting(data, deviations, axes)
        scale = np.sum(scatter**2) / np.trace(scatter)
        chi2, dof = chi2 / scale, round(np.trace(scatter) / scale)
    if p_value(chi2, dof) > _SUSPICIOUS_DYNAMICS_P:
        return np.zeros(len(sample.values))
    return sample.colour(axes @ pulls)


def _scatter_by_setting(data: Observations, deviations: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the covariance of the pulls along `axes`, had the strings shared our settings.

    An Estimator does not say which strings shared shots. Those that did err together, and in just
    the way that an error of the state would move them.
    """
    matrix = data.sums.matrix
    settings = group_into_settings(data.sums.terms)[1][matrix.indices[matrix.indptr[:-1]]]
    units = deviations / np.linalg.norm(deviations, axis=1, keepdims=True).clip(min=ROUNDING)
    shares = [axes[settings == own].T @ units[settings == own] for own in np.unique(settings)]
    return sum((share @ share.T for share in shares), ROUNDING * np.eye(axes.shape[1]))
