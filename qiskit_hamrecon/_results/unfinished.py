"""The result of a run that ended before it had a fit with errors."""

import numpy as np

from .._operators.inputs import OperatorSet
from .convention import Convention
from .eigenstate import Eigenstate
from .reconstruction import Reconstruction
from .reports.words import Cause
from .status import Status
from .verdict import Assessment, Facts

UNKNOWN_STATE = Eigenstate(np.nan, np.inf, None, None, None)


def without_errors(
    operators: OperatorSet,
    coefficients: np.ndarray,
    convention: Convention,
    given: np.ndarray,
    *,
    fitted: bool,
    num_states: int = 1,
    exact_data: bool = False,
) -> Assessment:
    """Report coefficients that are the best so far if `fitted`, and otherwise a first guess.

    All but the `given` ones have infinite errors.
    """
    variances = np.where(given, 0, np.inf)
    numbers = Reconstruction(
        names=operators.names,
        coefficients=coefficients,
        covariance=np.diag(variances),
        sensitivity=variances,
        states=(UNKNOWN_STATE,) * num_states,
        status=Status.UNFINISHED,
        undetermined=np.empty((0, len(variances))),
        chi2=np.nan,
        dof=0,
        convention=convention.value,
        methods=(),
        exact_data=exact_data,
        residuals=np.empty(0),
        residual_names=(),
        _trace=np.empty((0, 3)),
        _operators=operators.sums,
        _shots=np.inf,
    )
    progress = Cause.BEST_SO_FAR if fitted else Cause.FIRST_GUESS
    return Assessment(numbers, Facts(np.inf, misfit=(Cause.NOT_FITTED,), to_finish=(progress,)))
