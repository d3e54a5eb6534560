"""What the results of all the methods share."""

from typing import Any

import numpy as np

from ..._operators.inputs import OperatorSet
from ..._problem.run import Run
from ..._results.changes import Changes
from ..._results.reconstruction import Reconstruction
from ..._results.unfinished import UNKNOWN_STATE, unfinished
from ..fits.decoherence import Decoherence
from ..options import Options
from ..series import Series
from .absolute import CONVENTION

MORE_STATES = "Add initial states, above all random product states, or give a value in `known`."


def decoherence_notes(allowed: Decoherence | None) -> list[str]:
    if allowed is None:
        return []
    notes, first = [], allowed.first_loss
    if not first.measured and first.mean:
        notes.append(
            "No pure product state at time 0 tests the readout, so a typical one is assumed."
        )
    if first.measured and first.mean:
        notes.append(
            "At time 0 the Bloch vectors are shorter than 1. The errors allow for a readout that "
            f"loses {100 * first.mean:.2g}% of each qubit's contrast."
        )
    if allowed.decay:
        notes.append(
            f"Each qubit loses about {-100 * np.expm1(-allowed.decay):.2g}% of its contrast during "
            "a run. The errors allow for that decay."
        )
    return notes


def result_of(
    operators: OperatorSet, series: Series, changes: Changes, **fields: Any
) -> Reconstruction:
    first = series.models[0]
    shots = np.inf if series.exact else first.measured.shots or np.median(first.data.stds) ** -2
    return Reconstruction(
        names=operators.names,
        states=(UNKNOWN_STATE,),
        exact_data=False,  # Even exact values leave the errors of a quadrature or a simulation.
        residuals=changes.residuals,
        residual_names=changes.residual_names,
        _trace=np.empty((0, 3)),
        _operators=operators.sums,
        _shots=float(shots),
        _changes=changes,
        **fields,
    )


def stopped(options: Options, run: Run) -> Reconstruction:
    """Report the best coefficients so far, if there are any, of a run that was cut short."""
    known, found = options.priors.known, "the best so far"
    if (coefficients := run.best) is None:
        guess = 0 if options.priors.initial is None else options.priors.initial
        coefficients, found = np.where(np.isnan(known), guess, known), "not fitted yet"
    return unfinished(
        options.operators,
        1,
        coefficients=coefficients,
        covariance=np.diag(np.where(np.isnan(known), np.inf, 0)),
        convention=CONVENTION,
        exact_data=False,
        advice=f"{run.why_stopped()}. The coefficients are {found}, and have no errors.",
    )
