"""Refuse a set of operators whose coefficients no data could tell apart."""

from collections.abc import Sequence

import numpy as np

from .._checks import listing
from .sums import PauliSums

MAX_OPERATORS = 10_000


def check_independent(names: Sequence[str], sums: PauliSums) -> None:
    if len(sums) > MAX_OPERATORS:
        raise ValueError(f"`operators` has {len(sums)} entries; the limit is {MAX_OPERATORS}.")
    constant = sums.sizes == 0
    for i in np.flatnonzero(constant & (sums.offsets == 0)).tolist():
        raise ValueError(f"`operators`: entry {i} ({names[i]!r}) is zero. Remove it.")
    if constant.all():
        raise ValueError("`operators` holds only the identity. Add the other terms of H.")
    culprits = np.flatnonzero(constant)
    if len(culprits) < 2:
        if sums.matrix.nnz == len(sums.terms):  # No two operators share a term.
            return
        culprits = _dependent(sums)
    if len(culprits):
        raise ValueError(
            "`operators` are linearly dependent, up to a multiple of the identity: entries "
            f"{listing([f'{i} ({names[i]!r})' for i in culprits.tolist()])}. Remove one of them."
        )


def _dependent(sums: PauliSums) -> np.ndarray:
    """Return the operators of one linear dependence, if there is any."""
    unit = sums.normalised
    terms, weights = unit.matrix.indices, abs(unit.matrix.data)
    # An operator with a term of its own depends on no others.
    unshared = (np.bincount(terms)[terms] == 1) & (weights > 1e-3)
    all_shared = np.bincount(sums.owners[unshared], minlength=len(sums)) == 0
    suspects = np.flatnonzero((sums.sizes > 0) & all_shared)
    if not len(suspects):
        return suspects
    values, vectors = np.linalg.eigh((unit if len(suspects) == len(sums) else unit[suspects]).gram)
    if values[0] > 1e-13 * values[-1]:
        return suspects[:0]
    return suspects[abs(vectors[:, 0]) > 1e-5]
