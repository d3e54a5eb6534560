"""What the results of both kinds of equation share."""

from typing import Any

import numpy as np

from ..._problem.problem import Problem
from ..._results.changes import Changes
from ..._results.reconstruction import Eigenstate, Reconstruction
from ..fits.decoherence import Decoherence
from ..series import Series

MORE_STATES = "Add initial states, above all random product states, or give a value in `known`."


def decoherence_notes(allowed: Decoherence | None) -> list[str]:
    if allowed is None:
        return []
    notes, first = [], allowed.first_loss
    if not first.measured and first.mean:
        notes.append(
            "No pure product state at time 0 tests the readout, so a typical one is assumed."
        )
    if allowed.decay or (first.measured and first.mean):
        notes.append(
            f"The errors allow for each qubit to lose {first.mean:.1%} of its contrast at once, "
            f"and {-np.expm1(-allowed.decay):.1%} in a run."
        )
    return notes


def result_of(problem: Problem, series: Series, changes: Changes, **fields: Any) -> Reconstruction:
    first = series.models[0]
    return Reconstruction(
        names=problem.operators.names,
        states=(Eigenstate(np.nan, np.inf, None, None, None),),
        exact_data=False,  # Even exact values leave the errors of the quadrature.
        residuals=changes.residuals,
        residual_names=changes.residual_names,
        _trace=np.empty((0, 3)),
        _operators=problem.operators.sums,
        _shots=np.inf
        if series.exact
        else float(first.measured.shots or np.median(first.data.stds) ** -2),
        _changes=changes,
        **fields,
    )
