"""Check the values and errors that a user gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import by_name, check_magnitude, listing, per_operator, real_array
from .._operators.paulis import Paulis, is_label
from .._operators.shot_noise import binomial_error
from .._operators.sums import PauliSums
from .observations import Observations

_LARGEST_DENSE, _BLOCK = 3000, 300  # In values. Either check then takes under a second.


def in_order(value: Any, argument: str, names: Sequence[str]) -> Any:
    """Put numbers that come by name in the order of `names`. Leave all else as it is."""
    if not isinstance(by_name(value, argument), Mapping):
        return value
    numbers = per_operator(value, argument, names, np.nan)
    if lacking := [repr(names[i]) for i in np.flatnonzero(np.isnan(numbers)).tolist()]:
        raise ValueError(f"`{argument}` has no entry for {listing(lacking)}. Give one for each.")
    return numbers


def by_observable(numbers: Any, argument: str, sums: PauliSums, names: list[str] | None) -> Any:
    """Order what is indexed by Pauli labels, or by the observables' `names`, as they are."""
    if not isinstance(numbers, Mapping) and not hasattr(numbers, "iloc"):
        return numbers
    keys = list(map(str, numbers if isinstance(numbers, Mapping) else numbers.index))
    array = np.array(list(numbers.values()) if isinstance(numbers, Mapping) else numbers)
    labels = [key.upper() for key in keys]
    if names is not None and set(keys) & set(names):
        order = np.array([keys.index(name) if name in keys else -1 for name in names])
    elif all(map(is_label, labels)) and (sums.sizes == 1).all():
        given, wanted = Paulis.from_labels(labels, sums.num_qubits), sums.terms[sums.matrix.indices]
        in_place = np.array_equal(given.keys, wanted.keys)
        order = np.arange(len(keys)) if in_place else given.find(wanted)
    else:
        return array if hasattr(numbers, "iloc") else numbers
    if (order < 0).any():
        raise ValueError(
            f"`{argument}` has no entry for {(names or sums.names())[order.argmin()]}."
        )
    return array[order][:, order] if array.ndim == 2 else array[order]


def binomial_errors(sums: PauliSums, values: Any, shots: Any) -> np.ndarray:
    """Return the errors of `shots` for each Pauli string. A sum's count as independent."""
    centred = (real_array(values, "values", (len(sums),)) - sums.offsets) / (sums.norms + 1e-300)
    return sums.norms * binomial_error(np.where(sums.sizes == 1, centred, 0), shots)


def checked_observations(
    sums: PauliSums, values: Any, stds: Any, covariance: Any, argument: str
) -> Observations:
    """Check values and errors from a user against their observables."""
    size = len(sums)
    values = real_array(values, argument, (size,))
    if stds is not None and covariance is not None:
        raise ValueError("Both `stds` and `covariance` are given. Give only one of them.")
    if covariance is not None:
        matrix = _checked_covariance(covariance, size)
    else:
        errors = real_array(0 if stds is None else stds, "stds")
        errors = real_array(np.full(size, errors) if errors.ndim == 0 else errors, "stds", (size,))
        if (errors < 0).any():
            raise ValueError(f"`stds[{errors.argmin()}]` is negative. Give standard errors ≥ 0.")
        check_magnitude(errors, "stds")
        matrix = sparse.csr_array((errors**2, np.arange(size), np.arange(size + 1)), (size, size))
    data = Observations(sums, values, matrix)
    data.check_range(argument)
    if data.exact:
        _check_repeats(data, argument)
    return data


def _checked_covariance(covariance: Any, size: int) -> sparse.csr_array:
    if sparse.issparse(covariance):
        if covariance.shape != (size, size):
            raise ValueError(f"`covariance` has shape {covariance.shape}, but {size} values.")
        if size > _LARGEST_DENSE:
            return _checked_in_blocks(sparse.csr_array(covariance))
        covariance = covariance.toarray()
    matrix = real_array(covariance, "covariance", (size, size))
    scale = np.sqrt(abs(matrix.diagonal()))
    scale[scale == 0] = scale.max() or 1
    correlation = matrix / np.outer(scale, scale)
    try:
        np.linalg.cholesky(correlation + 1e-6 * np.eye(size))
        valid = np.allclose(correlation, correlation.T, atol=1e-6)
    except np.linalg.LinAlgError:
        valid = False
    if not valid:
        raise ValueError(
            "`covariance` must be symmetric and positive semidefinite. "
            "Check how it was made, or give `stds` instead."
        )
    return sparse.csr_array((matrix + matrix.T) / 2)


def _checked_in_blocks(covariance: sparse.csr_array) -> sparse.csr_array:
    """Check the blocks on the diagonal, since the whole would not fit in memory."""
    real_array(covariance.data, "covariance")
    for start in range(0, covariance.shape[0], _BLOCK):
        block = covariance[start : start + _BLOCK, start : start + _BLOCK]
        _checked_covariance(block, block.shape[0])
    return sparse.csr_array((covariance + covariance.T).real / 2)


def _check_repeats(data: Observations, argument: str) -> None:
    sums = data.sums
    single, terms, factors = sums.lone_terms()
    values = (data.values - sums.offsets)[single] / factors
    _, first, inverse = np.unique(terms, return_index=True, return_inverse=True)
    for k in np.flatnonzero(abs(values - values[first[inverse]]) > 1e-9):
        raise ValueError(
            f"`{argument}` gives {sums.terms[terms[k : k + 1]].names()[0]} twice, with different "
            "values and no errors. Keep one, or give `stds` so that they can be averaged."
        )
