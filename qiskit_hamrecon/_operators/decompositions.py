"""Dense decompositions, which are not begun unless there is time for them."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from .._clock import spend

# Measured, in operations of a matrix product: for each d³, and for each m n² with m ≥ n.
_EIGH_COST, _SVD_COST, _SQUARE_SVD_COST = 10, 12, 14
_COMPLEX_COST = 3.5
_INVERSE_COST = 4  # Likewise, for each d³.
_LARGE = 200  # A guess: from this size on, anything less than a full diagonalisation is faster.
_SINGULAR = 1e-12  # An eigenvalue under this share of the largest is rounding.
_LEAST_PIVOT = 1e-13  # Likewise for a Cholesky pivot, as a share of its diagonal entry.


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


def invert(matrix: np.ndarray) -> np.ndarray:
    spend(_INVERSE_COST * float(len(matrix)) ** 3)
    return np.linalg.inv(matrix)


def lstsq(matrix: np.ndarray, right: np.ndarray, rcond: float | None = None) -> np.ndarray:
    """Return the shortest least-squares solution."""
    spend(_SVD_COST * float(matrix.size) * min(matrix.shape))  # It forms no singular vectors.
    return np.linalg.lstsq(matrix, right, rcond)[0]


def lowest_relative(
    matrix: np.ndarray, metric: sparse.csr_array, count: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the lowest eigenvectors of `matrix` relative to `metric`, both positive.

    Return None if the whole spectrum costs no more, or is needed since both share a null vector.
    """
    if len(matrix) >= _LARGE:
        spend(float(len(matrix)) ** 3)
        with suppress(np.linalg.LinAlgError, ArpackError):
            factor = linalg.cho_factor(matrix + metric, check_finite=False)
            if (
                factor[0].diagonal() ** 2 > _LEAST_PIVOT * (matrix.diagonal() + metric.diagonal())
            ).all():
                solve = partial(linalg.cho_solve, factor, check_finite=False)
                inverse = LinearOperator(matrix.shape, solve, dtype=float)
                start = np.random.default_rng(0).normal(size=len(matrix))
                options = {"sigma": -1, "OPinv": inverse, "v0": start, "tol": 1e-10, "maxiter": 10}
                values, vectors = eigsh(matrix, count, metric, **options)
                return np.sort(values), vectors[:, np.argsort(values)]
    return None


def whitening(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return columns B with Bᵀ `matrix` B = 1, and orthonormal ones that span its null space."""
    if len(matrix) >= _LARGE:
        spend(float(len(matrix)) ** 3)
        with suppress(np.linalg.LinAlgError):
            inverse = linalg.lapack.dtrtri(linalg.cholesky(matrix, check_finite=False))[0]
            # This product bounds the condition number.
            if np.sum(inverse**2) * np.linalg.norm(matrix, 1) < 1 / _SINGULAR:
                return inverse, matrix[:, :0]
    sizes, directions = eigh(matrix)
    blind = np.count_nonzero(sizes < _SINGULAR * sizes[-1])
    return directions[:, blind:] / np.sqrt(sizes[blind:]), directions[:, :blind]


def principal_errors(
    gain: np.ndarray, covariance: np.ndarray, further: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the axes, as columns, and the errors of `gain` times values with this covariance.

    The columns of `further` are independent errors. The largest error comes first.
    """
    if len(gain) >= _LARGE and not further.size:
        variances, axes = eigh(gain @ covariance @ gain.T)
        if variances[0] > _SINGULAR * variances[-1]:  # Or else the squares have lost the smallest.
            return axes[:, ::-1], np.sqrt(variances[::-1])
    return svd(np.hstack([gain @ covariance_root(covariance), further]))[:2]


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Return R with R Rᵀ = `covariance`, which may be singular."""
    values, vectors = eigh(covariance)
    return vectors * np.sqrt(values.clip(min=0))


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the thin decomposition."""
    spend(svd_cost(*matrix.shape))
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's fast driver can fail on many equal singular values.
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
