"""What the results of all the methods share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._operators.inputs import OperatorSet
from ..._results.changes import Changes
from ..._results.convention import Convention
from ..._results.reconstruction import Reconstruction
from ..._results.reports.words import Note, Remark, Step, steps_on_data
from ..._results.status import Status
from ..._results.unfinished import UNKNOWN_STATE, without_errors
from ..._results.verdict import Assessment, Facts
from ..._solvers.error_budget import Variances, standard_errors
from ..fits.decoherence import Decoherence
from ..options import Options
from ..series import Series


def decoherence_notes(allowed: Decoherence | None) -> Iterator[Remark]:
    if allowed is None:
        return
    if (first := allowed.first_loss).mean and first.measured:
        yield Note.SHORT_BLOCH_VECTORS.about(percent=100 * first.mean)
    elif first.mean:
        yield Note.READOUT_UNTESTED
    if allowed.decay:
        yield Note.DECAY.about(percent=-100 * np.expm1(-allowed.decay))


def decoherence_step(allowed: Decoherence | None) -> Remark:
    if allowed is None:
        return Step.PERFECT
    return Step.DECOHERENCE.about(decay=allowed.prior, readout=allowed.first_loss.mean)


def assessment_of(
    operators: OperatorSet,
    series: Series,
    changes: Changes,
    variances: Variances,
    facts: Facts,
    **fields: Any,
) -> Assessment:
    first = series.models[0]
    shots = np.inf if series.exact else first.measured.shots or np.median(first.data.stds) ** -2
    numbers = Reconstruction(
        names=operators.names,
        states=(UNKNOWN_STATE,),
        status=Status.AMBIGUOUS,
        exact_data=False,  # Even exact values leave the errors of a quadrature or a simulation.
        residuals=changes.residuals,
        residual_names=changes.residual_names,
        _budget=standard_errors(variances, np.sqrt(fields["covariance"].diagonal())),
        _trace=np.empty((0, 3)),
        _operators=operators.sums,
        _shots=float(shots),
        _changes=changes,
        **fields,
    )
    data = steps_on_data([model.measured for model in series.models])
    return Assessment(numbers, replace(facts, procedure=(*data, *facts.procedure)))


def best_so_far(options: Options, best: np.ndarray | None) -> Assessment:
    """Report the best coefficients so far, if there are any, of a run that was cut short."""
    known, given = options.priors.known, ~np.isnan(options.priors.known)
    guess = np.where(given, known, 0 if options.priors.initial is None else options.priors.initial)
    coefficients = guess if best is None else best
    return without_errors(
        options.operators, coefficients, Convention.TIMES, given, fitted=best is not None
    )
