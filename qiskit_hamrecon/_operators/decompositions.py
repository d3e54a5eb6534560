"""Dense decompositions, which are not begun unless there is time for them."""

import numpy as np

from .._clock import spend

# Measured, in operations of a matrix product: for each d³, and for each m n² with m ≥ n.
_EIGH_COST, _SVD_COST, _SQUARE_SVD_COST = 10, 12, 14
_COMPLEX_COST = 3.5


def diagonalisation_cost(dimension: int, is_complex: bool) -> float:
    return _EIGH_COST * float(dimension) ** 3 * (_COMPLEX_COST if is_complex else 1)


def svd_cost(rows: int, columns: int) -> float:
    short, long = sorted((rows, columns))
    return (_SVD_COST * long + _SQUARE_SVD_COST * short) * float(short) ** 2


def product_cost(square: np.ndarray) -> float:
    return (8 if square.dtype.kind == "c" else 2) * float(len(square)) ** 3


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spend(diagonalisation_cost(len(matrix), matrix.dtype.kind == "c"))
    return np.linalg.eigh(matrix)


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Return R with R Rᵀ = `covariance`, which may be singular."""
    values, vectors = eigh(covariance)
    return vectors * np.sqrt(values.clip(min=0))


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the thin decomposition."""
    spend(svd_cost(*matrix.shape))
    return np.linalg.svd(matrix, full_matrices=False)
