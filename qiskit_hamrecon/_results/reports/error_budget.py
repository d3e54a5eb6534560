"""What each source of error means, which one is the largest, and what would lower it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._solvers.error_budget import Source

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction


class _Words(NamedTuple):
    meaning: str
    mend: str = ""


_MORE_STATES = "More initial states help the fit to tell that from H."
_WORDS = {
    Source.SHOTS: _Words("the statistical errors of the data"),
    Source.SHARED_SHOTS: _Words("correlations between values, which an Estimator does not report"),
    Source.ROUNDING: _Words("the finite precision of exact data"),
    Source.TRUNCATION: _Words(
        "the approximations of a matrix product state or a simulation",
        "If you gave a matrix product state, raise its bond dimension.",
    ),
    Source.READOUT: _Words(
        "the contrast, offset and axes of the readout",
        "Give counts with a readout calibration, if you have not, or use qubits that read better.",
    ),
    Source.INCOHERENT: _Words(
        "dephasing, relaxation and other noise in the preparation of the state",
        "A shallower circuit or better qubits would lower it.",
    ),
    Source.COHERENT: _Words(
        "small rotations of the state, as from faulty gates or an unconverged preparation",
        "A more accurate preparation of the state would lower it.",
    ),
    Source.STATE_ERROR: _Words(
        "any error of the state within the stated infidelity",
        "Prepare the state better, and state its smaller infidelity.",
    ),
    Source.POSSIBLE_TERMS: _Words(
        "terms outside the model that the data cannot exclude",
        "Add the terms that you know to be absent to the operators, with zeros in `known`.",
    ),
    Source.NONLINEARITY: _Words("the departure of χ² from a parabola about its minimum"),
    Source.OTHER_FITS: _Words("the distance to other acceptable fits"),
    Source.MISFIT: _Words(
        "a misfit beyond the known errors, counted as further noise",
        "Look for terms that the operators lack, or for a change of H during the runs.",
    ),
    Source.FREE: _Words("a combination of the coefficients that the data leave free"),
    Source.PREPARATION: _Words("errors of the initial states", _MORE_STATES),
    Source.TIMING: _Words("a delay of the pulses", "Later times are less affected by it."),
    Source.DECAY: _Words("the uncertainty of the relaxation and dephasing", _MORE_STATES),
    Source.NOISE_MODEL: _Words(
        "the shift of H if quasi-static noise or two-qubit depolarisation were fitted too",
        "Earlier times, at which less has decayed, are less affected by it.",
    ),
    Source.DRIFT: _Words(
        "the jackknife scatter of fits that each leave out a block of times or of runs",
        "H may have changed between the times or the runs: take them closer together.",
    ),
    Source.TROTTER: _Words(
        "the change of H that Trotter steps may cause", "Give `layers`, or take more Trotter steps."
    ),
    Source.INTEGRATION: _Words(
        "the integration over the measured times", "Take the times closer together."
    ),
    Source.DEAD_NEIGHBOUR: _Words("the unknown state of a dead neighbouring qubit"),
    Source.UNRECORDED: _Words("sources that the release which saved this result did not record"),
}
_WORTH_NAMING = 0.01  # Of the variance.


def shares_of_largest_error(result: Reconstruction) -> tuple[str, dict[Source, float]]:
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
    name, shares = shares_of_largest_error(result)
    if not shares:
        return ""
    source, share = next(iter(shares.items()))
    return (
        f'[{name}] has the largest error. Of its variance, {share:.0%} comes from "{source.value}":'
        f" {_WORDS[source].meaning}. `error_budget` holds every source."
    )


def all_sources(result: Reconstruction) -> str:
    name, shares = shares_of_largest_error(result)
    parts = [
        f"{share:.0%} from {_WORDS[source].meaning}"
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
    lasting = [source for source in shares_of_largest_error(result)[1] if _WORDS[source].mend]
    sentences = ["More shots alone cannot halve the largest error."]
    if lasting[:1] == [Source.COHERENT] and result.advice:
        return ""  # The advice to twirl says it all.
    if lasting:
        sentences.append(f'Most of the rest is "{lasting[0].value}". {_WORDS[lasting[0]].mend}')
    if not result._shows_imperfection and result.runs is None:
        sentences.append("If your experiment is known to be perfect, pass state_error=0.")
    return " ".join(sentences)
