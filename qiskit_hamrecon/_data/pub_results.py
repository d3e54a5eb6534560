"""Read an Estimator's result for the pubs of a plan.

Each kind of Estimator reports its errors in its own way, so the true ones are worked out here.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._operators.paulis import Paulis, largest_plausible
from .._operators.shot_noise import binomial_error, least_error
from .._operators.sums import PauliSums
from .job_results import Entry, check_one_state
from .observations import Observations
from .twirls import FEWEST_TWIRLED_SHOTS, twirls_for

_OUT_OF_RANGE = 1.5  # A guess: noise does not carry a sound extrapolation this far.
_SAME_RATIO = 0.01  # Only straight lines agree this well on the noise factors.
_CLEAR_SIGMAS = 5  # Statistics: an exponential through smaller values is far from Gaussian.


def pub_tag(paulis: Paulis, part: int, parts: int, state: str) -> dict[str, Any]:
    """Return the circuit metadata that lets a result be read without its pubs."""
    return {
        "version": 1,
        "num_qubits": paulis.num_qubits,
        "observables": ",".join(paulis.names()),
        "part": part,
        "parts": parts,
        "state": state,
    }


def read_estimates(entries: Sequence[Entry], tags: Sequence[Mapping[str, Any]]) -> Observations:
    """Collect the pub results of one state."""
    check_one_state(tags, "build_pubs")
    if sorted(tag["part"] for tag in tags) != list(range(tags[0]["parts"])):
        raise ValueError(
            f"`result` holds {len(entries)} pub results, but one state has {tags[0]['parts']}. "
            "Pass a list with exactly the results for one call of `build_pubs`."
        )
    names = [name for tag in tags for name in tag["observables"].split(",")]
    paulis = Paulis.from_labels(names, tags[0]["num_qubits"])
    values, stds, shots = _values_and_errors(entries, paulis)
    sound = np.isfinite(values + stds) & (abs(values) <= largest_plausible(stds))
    if not sound.all():
        fault = f"The Estimator gave no usable value for {paulis[~sound].listed()}"
        if not sound.any():
            raise ValueError(f"{fault}. Check its options.")
        warnings.warn(f"{fault}. The others are kept.", stacklevel=2)
    covariance = sparse.csr_array(sparse.diags_array(stds[sound] ** 2))
    return Observations(PauliSums.of_paulis(paulis[sound]), values[sound], covariance, shots)


def _values_and_errors(
    entries: Sequence[Entry], paulis: Paulis
) -> tuple[np.ndarray, np.ndarray, int | None]:
    """Return the values of the pubs' `paulis`, their errors, and the shots in each setting."""
    metadata = entries[0].metadata

    def field(name: str) -> np.ndarray | None:
        if not all(name in entry.data for entry in entries):
            return None
        return np.concatenate([np.atleast_1d(np.real(entry.data[name])) for entry in entries])

    values, stds = field("evs"), field("stds")
    if values is None or values.shape != (len(paulis),):
        raise ValueError("`result` lacks a value for each observable. Run the pubs as they are.")
    stds = np.zeros(len(values)) if stds is None else stds
    amplified, pooled = field("evs_noise_factors"), field("ensemble_stds_noise_factors")
    if amplified is not None and pooled is not None:
        shots = _shots(metadata, amplified[:, 0], pooled[:, 0], paulis)
        errors = _sampling_errors(amplified, field("stds_noise_factors"), pooled, shots)
        factors = _noise_factors(metadata, field("evs_extrapolated"), amplified.shape[1])
        models = [name for entry in entries for name in _extrapolators(entry)]
        values, errors = _extrapolated(values, amplified, errors, factors, models)
        # Runtime's own error is the residual of a few points: it shows a misfit, but can be zero.
        fitted = np.isfinite(stds) & (values == field("evs")) & (np.array(models) != "fallback")
        errors = np.fmax(errors, np.where(fitted, stds, 0))
        drift = _calibration_error(amplified[:, 0], pooled[:, 0], shots)
        return values, np.hypot(errors, values * drift), shots
    if (pooled := field("ensemble_standard_error")) is not None:
        shots = _shots(metadata, values, pooled, paulis)
        errors = _sampling_errors(values, stds, pooled, shots)
        return values, np.hypot(errors, values * _calibration_error(values, pooled, shots)), shots
    if stated := metadata.get("shots"):
        return values, _sampling_errors(values, stds, stds, int(stated)), int(stated)
    precision = metadata.get("target_precision") or 0.0
    if not stds.any():
        return values, stds + precision, None  # StatevectorEstimator adds noise, yet reports zero.
    return values, np.maximum(stds, min(precision, 2 * precision**2)), None


def _sampling_errors(
    values: np.ndarray, twirled: np.ndarray | None, pooled: np.ndarray, shots: int
) -> np.ndarray:
    """The scatter between a few twirls can fall below the error of the pooled shots."""
    errors = np.where(np.isfinite(pooled), pooled, binomial_error(values, shots))
    if twirled is not None:
        errors = np.maximum(errors, np.where(np.isfinite(twirled), twirled, 0))
    return np.maximum(errors, least_error(shots))


def _calibration_error(values: np.ndarray, pooled: np.ndarray, shots: int) -> np.ndarray:
    """Return the relative error of the factor s by which readout mitigation scaled each value.

    Runtime leaves it out. The pooled variance is (s² - value²) / shots, which gives s away. With
    flip rates p, ln s = Σ 2p, and as many shots fix it to a variance of Σ 4p / shots.
    """
    squares = np.nan_to_num(shots * pooled**2 + values**2, posinf=1)
    return np.sqrt(np.log(np.maximum(squares, 1)) / shots)


def _shots(
    metadata: Mapping[str, Any], values: np.ndarray, pooled: np.ndarray, paulis: Paulis
) -> int:
    """Return the shots that Runtime took. It states only those that were asked for."""
    if not (asked := metadata.get("shots")):
        return _shots_from_errors(values, pooled, paulis)
    return math.prod(twirls_for(_option(metadata, "options", "twirling"), int(asked)))


def _shots_from_errors(values: np.ndarray, pooled: np.ndarray, paulis: Paulis) -> int:
    """A slice of a result has lost its shots, N. But value² + N error² = s² on each support."""
    sound = np.isfinite(values + pooled)
    squares, variances = values[sound] ** 2, pooled[sound] ** 2
    groups = paulis[sound].support_groups()
    spread = squares - (np.bincount(groups, squares) / np.bincount(groups))[groups]
    if spread @ spread > 1e-12 and spread @ variances < 0:
        return max(1, round(-(spread @ spread) / (spread @ variances)))
    scattered = (variances > 0) & (squares < 1)
    if not scattered.any():
        return FEWEST_TWIRLED_SHOTS
    return max(1, round(np.max((1 - squares[scattered]) / variances[scattered])))


def _extrapolated(
    values: np.ndarray,
    amplified: np.ndarray,
    errors: np.ndarray,
    factors: np.ndarray,
    models: Sequence[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Carry the errors at each noise factor to zero noise, through the model that was fitted.

    An exponential means nothing for values within their noise, or where it ends far outside the
    range of a Pauli string. A straight line then replaces it.
    """
    values, stds = values.copy(), np.full(len(values), np.inf)
    for k in np.flatnonzero(np.isfinite(amplified + errors).all(axis=1)).tolist():
        points, sigmas, model = amplified[k], errors[k], models[k]
        clear = (points * np.sign(points[0]) > _CLEAR_SIGMAS * sigmas).all()
        if model == "fallback":
            stds[k] = sigmas[factors.argmin()]
        elif np.isfinite(values[k]) and (model == "linear" or model.startswith("polynomial")):
            degree = 1 if model == "linear" else int(model[-1])
            stds[k] = np.linalg.norm(_weights(factors, sigmas, degree) * sigmas)
        elif abs(values[k]) < _OUT_OF_RANGE and clear:
            relative, degree = sigmas / abs(points), 3 if model.startswith("double") else 1
            stds[k] = np.linalg.norm(values[k] * _weights(factors, relative, degree) * relative)
        else:
            weights = _weights(factors, sigmas, 1)
            values[k], stds[k] = weights @ points, np.linalg.norm(weights * sigmas)
    return values, stds


def _weights(factors: np.ndarray, errors: np.ndarray, degree: int) -> np.ndarray:
    """Return how a fitted polynomial's value at zero depends on each point."""
    design = np.vander(factors, degree + 1, increasing=True) / errors[:, None]
    return np.linalg.pinv(design)[0] / errors


def _noise_factors(
    metadata: Mapping[str, Any], curves: np.ndarray | None, count: int
) -> np.ndarray:
    """Only their ratios matter. The fitted curves show those, where the metadata do not."""
    path = "resilience", "zne"
    zne = _option(metadata, "options", *path) or _option(metadata, *path) or {}
    if np.shape(stated := zne.get("noise_factors", ())) == (count,):
        return np.array(stated, float)
    if curves is not None and curves.shape[-1] == count + 1:
        for model in np.nan_to_num(curves, posinf=0, neginf=0).swapaxes(0, 1)[::-1]:
            rises = model[:, 1:] - model[:, :1]
            rises = rises[abs(rises[:, 0]) > 1e-9]
            ratios = rises / rises[:, :1]
            if len(ratios) > 1 and np.ptp(ratios, axis=0).max() < _SAME_RATIO:
                return ratios.mean(axis=0)
    return 1.0 + 2 * np.arange(count)


def _extrapolators(entry: Entry) -> list[str]:
    zne = _option(entry.metadata, "resilience", "zne") or {}
    names = np.ravel(zne.get("extrapolators", zne.get("extrapolator", ())))
    size = np.size(entry.data["evs"])
    return list(map(str, names)) if len(names) == size else ["exponential"] * size


def _option(metadata: Any, *path: str) -> Any:
    for key in path:
        metadata = metadata.get(key) if isinstance(metadata, Mapping) else None
    return metadata
