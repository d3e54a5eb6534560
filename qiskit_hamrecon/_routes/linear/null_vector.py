"""The linear answer: the null vector of the measured matrix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from ..._solvers.fit import Fit
from ..._solvers.null_vectors.null_space import solve_null, with_robust_errors
from .constraints import LinearModel


def fit_linear(model: LinearModel, keep: Callable[[np.ndarray], None] = lambda x: None) -> Fit:
    """Solve the equations, and name their residuals."""
    fit = with_robust_errors(model.system, solve_null(model.system, model.method, keep))
    names = tuple(model.row_names())
    return replace(
        fit, pulls=None if fit.pulls is None else fit.pulls[: len(names)], pull_names=names
    )


def correlation_spectrum(model: LinearModel) -> np.ndarray:
    """Return the eigenvalues of the correlation matrix, relative to the Gram matrix."""
    size = model.problem.size
    matrix = model.system.matrix().toarray().reshape(-1, size, size).sum(axis=0)
    return eigh(matrix, model.problem.sums.gram, eigvals_only=True)
