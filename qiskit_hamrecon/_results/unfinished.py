"""The result of a run that was stopped before it had a fit with errors."""

from typing import Any

import numpy as np

from .._operators.inputs import OperatorSet
from .eigenstate import Eigenstate
from .reconstruction import Reconstruction
from .status import Status

UNKNOWN_STATE = Eigenstate(np.nan, np.inf, None, None, None)


def unfinished(operators: OperatorSet, num_states: int, **fields: Any) -> Reconstruction:
    """Fill in all that a fit would have given. `fields` hold the coefficients so far."""
    return Reconstruction(
        names=operators.names,
        states=(UNKNOWN_STATE,) * num_states,
        status=Status.UNFINISHED,
        undetermined=np.empty((0, len(operators.names))),
        chi2=np.nan,
        dof=0,
        methods=(),
        residuals=np.empty(0),
        residual_names=(),
        _trace=np.empty((0, 3)),
        _operators=operators.sums,
        _shots=np.inf,
        **fields,
    )
