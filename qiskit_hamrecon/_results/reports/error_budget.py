"""What each source of error means, which one is the largest, and what would lower it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._solvers.error_budget import IN_PROPORTION, Source
from .words import Mend

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction


_MEANINGS = {
    Source.SHOTS: "the statistical errors of the data",
    Source.SHARED_SHOTS: "correlations between values, which an Estimator does not report",
    Source.ROUNDING: "the finite precision of exact data",
    Source.TRUNCATION: "the approximations of a matrix product state or a simulation",
    Source.READOUT: "the contrast, offset and axes of the readout",
    Source.INCOHERENT: "dephasing, relaxation and other noise in the preparation of the state",
    Source.COHERENT: "small rotations of the state, as from faulty gates or an unconverged VQE",
    Source.STATE_ERROR: "any error of the state within the stated infidelity",
    Source.POSSIBLE_TERMS: "terms outside the model that the data cannot exclude",
    Source.NONLINEARITY: "effects beyond first order, such as a χ² that is no parabola",
    Source.OTHER_FITS: "the distance to other acceptable fits",
    Source.MISFIT: "a misfit beyond the known errors, counted as further noise",
    Source.FREE: "a combination of the coefficients that the data leave free",
    Source.PREPARATION: "errors of the initial states",
    Source.TIMING: "a delay of the pulses",
    Source.DECAY: "the uncertainty of the relaxation and dephasing",
    Source.NOISE_MODEL: "the shift of H if quasi-static or two-qubit noise were fitted too",
    Source.DRIFT: "values that scatter between times, runs or circuits beyond their shots",
    Source.TROTTER: "the change of H that Trotter steps may cause",
    Source.INTEGRATION: "the integration over the measured times",
    Source.DEAD_NEIGHBOUR: "the unknown state of a dead neighbouring qubit",
    Source.UNRECORDED: "sources that the release which saved this result did not record",
}
_MENDS = {
    Source.TRUNCATION: Mend.RAISE_BOND_DIMENSION,
    Source.INCOHERENT: Mend.LESS_NOISE,
    Source.COHERENT: Mend.ACCURATE_STATE,
    Source.STATE_ERROR: Mend.SMALLER_INFIDELITY,
    Source.POSSIBLE_TERMS: Mend.RULE_OUT_TERMS,
    Source.NOISE_MODEL: Mend.EARLIER_TIMES,
    Source.DRIFT: Mend.SHORTER_RUNS,
    Source.TROTTER: Mend.SHORTER_TROTTER_STEPS,
    Source.INTEGRATION: Mend.CLOSER_TIMES,
}
_WORTH_NAMING = 0.01  # Of the variance.


def _shares_of_largest_error(result: Reconstruction) -> tuple[str, dict[Source, float]]:
    """Name the operator with the largest finite error, and give its sources, the largest first."""
    stds = np.where(np.isfinite(result.stds), result.stds, 0)
    worst = int(stds.argmax())
    shares = {
        Source(name): float(errors[worst] / stds[worst]) ** 2
        for name, errors in result.error_budget.items()
        if stds[worst] and errors[worst]
    }
    return result.names[worst], dict(sorted(shares.items(), key=lambda item: -item[1]))


def largest_source(result: Reconstruction) -> str:
    name, shares = _shares_of_largest_error(result)
    if not shares:
        return ""
    source, share = next(iter(shares.items()))
    return (
        f'[{name}] has the largest error. Of its variance, {share:.0%} comes from "{source.value}":'
        f" {_MEANINGS[source]}. `error_budget` holds every source."
    )


def all_sources(result: Reconstruction) -> str:
    name, shares = _shares_of_largest_error(result)
    parts = [
        f"{share:.0%} from {_MEANINGS[source]}"
        for source, share in shares.items()
        if share >= _WORTH_NAMING
    ]
    if not parts:
        return ""
    return (
        "The standard errors are the quadrature sum of the contributions from all sources. The "
        f"variance of {name}, which has the largest error, is made up of {'; '.join(parts)}."
    )


def how_to_sharpen(result: Reconstruction) -> str:
    """Forecast the shots, or else name the mend for the largest source that they do not lower."""
    largest = result.stds.max()
    if result.exact_data or not 0 < largest < math.inf or math.isinf(result._shots):
        return ""
    if math.isfinite(shots := result.shots_for(largest / 2)):
        factor = float(f"{shots / result._shots:.2g}")
        return f"To halve the largest error, take about {factor:g} times the shots."
    if np.array_equal(result.statistical_stds, result.stds):
        return ""
    sources = _shares_of_largest_error(result)[1]
    lasting = next((s for s in sources if s not in (Source.SHOTS, *IN_PROPORTION)), None)
    if lasting is Source.TRUNCATION and Source.SHOTS not in sources:
        return str(Mend.RAISE_BOND_DIMENSION)
    sentences: list[object] = ["More shots alone cannot halve the largest error."]
    advised = lasting is Source.COHERENT and result.advice  # That is the advice to twirl.
    if lasting is not None and not advised:
        source = f'The largest source that they do not lower is "{lasting.value}"'
        mend = _MENDS.get(lasting)
        sentences.append(f"{source}. {mend}" if mend else f"{source}: {_MEANINGS[lasting]}.")
    data = result.measurements if isinstance(result.measurements, list) else [result.measurements]
    uncalibrated = any(state and state._bases and state.readout is None for state in data)
    if uncalibrated and (result._shows_imperfection or lasting is Source.READOUT):
        sentences.append(Mend.CALIBRATE_COUNTS)
    if not result._shows_imperfection and result.runs is None:
        sentences.append(Mend.INSIST_ON_PERFECTION)
    return " ".join(map(str, sentences))
