"""The values that a fitted H and its decay give for other states and times."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks import brief, real_array
from .._data.initial_states import checked_states
from .._operators.inputs import as_items, to_sums
from .._solvers.evolution.kernel import RATES, Generator, Point, beat_factors, tangents_of
from .._solvers.evolution.simulate import kernels_for

if TYPE_CHECKING:
    from .reconstruction import Reconstruction

_MOST_RIVALS = 4


class Prediction(NamedTuple):
    """Expectation values and their standard errors, each as [time, observable]."""

    values: np.ndarray
    stds: np.ndarray


def predict(result: Reconstruction, initial_state: Any, times: Any, observables: Any) -> Prediction:
    if not {"simulation", "ehrenfest"} & set(result.methods):
        raise ValueError(
            "Only a fit of time evolution in absolute units can predict, and this result is none. "
            "Use `reconstruct_dynamics`, with more than the ⟨A_i⟩ or with `initial_states`."
        )
    sums, layers, width = result._operators, result._layers, result._operators.num_qubits
    state, *others = checked_states(initial_state, width, "initial_state")
    asked = np.atleast_1d(real_array(times, "times"))
    wanted = to_sums(as_items(observables, "observables", width), "observables", width)
    if others:
        raise ValueError("`initial_state` holds several states. Predict for one at a time.")
    if asked.ndim != 1 or not len(asked):
        raise ValueError(f"`times` is {brief(times)}. List one time or more.")
    if layers is not None and ((asked < 0) | (asked != asked.round())).any():
        raise ValueError("This H is of `layers`, so `times` must be whole numbers from 0 on.")
    if wanted.num_qubits != width:
        raise ValueError(f"`observables` act on {wanted.num_qubits} qubits, but H on {width}.")

    unit = abs(asked).max() or 1.0
    sizes, count = np.where(sums.sizes, sums.largest, 1), len(sums)
    generator = Generator(sums.mixed(sparse.diags_array(1 / sizes)), layers, 1 / unit)
    scales = unit * np.r_[sizes, np.ones(len(RATES) * width)]
    rates, covariance = _rates_and_covariance(result)
    splitting = None if result._decay is None else result._decay.splitting
    beats, beat_stds = (
        np.zeros((2, width)) if splitting is None else np.nan_to_num(splitting / 2, posinf=0)
    )
    bloch = state.bloch[None] if state.vector is None else np.tile([0.0, 1, 0], (1, width, 1))

    def simulated(coefficients: np.ndarray, with_slopes: bool) -> tuple[np.ndarray, ...]:
        point = Point(
            coefficients * sizes * unit, rates * unit, bloch, tangents_of(bloch), (state.vector,)
        )
        values, misses = np.zeros((2, len(wanted.terms), len(asked)))
        slopes = np.zeros((*values.shape, len(scales) if with_slopes else 0))
        for group, kernel, missed in kernels_for(generator, wanted.terms, point, asked / unit):
            if kernel is None:
                raise ValueError(
                    f"{wanted.terms[group].listed()} cannot be simulated at these times. Ask for "
                    "strings on fewer qubits, or for earlier times."
                )
            values[group], misses[group] = (
                kernel.values(point, asked / unit)[..., 0],
                missed[..., 0],
            )
            if with_slopes:
                of_rates = count + np.arange(rates.size).reshape(rates.shape)[:, kernel.qubits]
                columns = np.r_[kernel.operators, of_rates.ravel()]
                found = kernel.slopes(point, asked / unit)[:, :, 0, : len(columns)]
                slopes[np.ix_(group, np.arange(len(asked)), columns)] = found * scales[columns]
        factors = beat_factors(wanted.terms, beats, asked)
        for shifted in beats + np.diag(beat_stds)[beat_stds > 0]:
            misses = np.hypot(
                misses, values * (beat_factors(wanted.terms, shifted, asked) - factors)
            )
        values, slopes = values * factors, slopes * factors[..., None]
        # A simulation that is far beyond its reach still cannot leave the range of a string.
        matrix, values, misses = wanted.matrix, values.clip(-1, 1), misses.clip(-1, 1)
        slopes = (matrix @ slopes.reshape(len(values), len(asked) * slopes.shape[2])).reshape(
            len(wanted), *slopes.shape[1:]
        )
        return matrix @ values + wanted.offsets[:, None], abs(matrix) @ abs(misses), slopes

    values, missed, slopes = simulated(result.coefficients, with_slopes=True)
    free = np.isinf(covariance.diagonal())
    variances = np.sum(slopes @ np.nan_to_num(covariance, posinf=0) * slopes, axis=2) + missed**2
    variances[(abs(slopes / scales)[..., free] > 1e-9).any(axis=2)] = np.inf
    for rival in result.candidates[:_MOST_RIVALS]:
        variances = np.maximum(variances, (simulated(rival.coefficients, False)[0] - values) ** 2)
    return Prediction(values.T, np.sqrt(variances.clip(min=0)).T)


def _rates_and_covariance(result: Reconstruction) -> tuple[np.ndarray, np.ndarray]:
    """Return the rates, and the covariance of the coefficients and then of those."""
    if (decay := result._decay) is None:
        rates = np.zeros((len(RATES), result._operators.num_qubits))
        return rates, np.pad(result.covariance, (0, rates.size))
    across = decay.covariance[:, : len(result.names)].T
    return decay.rates, np.vstack([np.hstack([result.covariance, across]), decay.covariance])
