"""The measured values, sorted by run, time and observable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...._clock import spend
from ...._data.observations import Observations
from ...._operators.sums import PauliSums
from ...series import Series

_LEAST_ERROR = 1e-4  # For exact values. Smaller ones would drown the priors in rounding.
_MOST_COVARIANCES = (
    1e7  # In all. Beyond this many, the weights leave out which values shared shots.
)
_LEAST_VARIANCE = (
    0.05  # Of a combination of values, as a share of theirs. Less is noise of counting.
)
# Measured: with fewer shots than these, in all and for each value that shares them, weights from
# the counts bias H by over a thousandth.
_FEW_SHOTS, _FEW_SHOTS_EACH = 200, 12
_CELLS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Block:
    """Some observables in runs that share their times. Arrays are [run, time, observable].

    Attributes:
        errors: The standard error of each value; infinite where it was not measured.
        axes: For each run and time, columns that combine the values into independent ones.
        variances: Of those combinations, or of the values if `axes` is None.
        pooling: Maps the values of the series to these.
    """

    runs: np.ndarray
    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    variances: np.ndarray
    axes: np.ndarray | None = None
    pooling: sparse.csr_array | None = None

    @property
    def count(self) -> int:
        return int(np.isfinite(self.errors).sum())

    @property
    def motion(self) -> np.ndarray:
        """[run, observable]: the sum of squares about the mean over time."""
        seen = np.isfinite(self.errors)
        means = self.values.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
        return np.sum(seen * (self.values - means) ** 2, axis=1)

    def independent(self, cells: np.ndarray) -> np.ndarray:
        """Turn [run, time, observable, column] into the independent combinations."""
        cells = cells * np.isfinite(self.errors)[..., None]
        return cells if self.axes is None else self.axes.swapaxes(2, 3) @ cells

    def roughly(self, times: np.ndarray, least_error: float) -> Block:
        """Keep the marked times, and take the values as independent."""
        errors = np.hypot(self.errors[:, times], least_error)
        return Block(self.runs, self.times[times], self.values[:, times], errors, errors**2)


class Table:
    """`observables` are the distinct ones of the series. Times are in units of `unit`."""

    def __init__(self, series: Series, unit: float) -> None:
        self.series, self.times = series, series.times / unit
        distinct = {id(model.data.sums): model.data.sums for model in series.models}
        starts = dict(zip(distinct, np.cumsum([0, *map(len, distinct.values())]), strict=False))
        sums = PauliSums.join(list(distinct.values()))
        places = np.concatenate(
            [
                starts[id(model.data.sums)] + np.arange(len(model.data.sums))
                for model in series.models
            ]
        )
        # Observables of norm 1 are equal, up to a sign, if a random projection of them is.
        marks = sums.matrix @ np.random.default_rng(0).uniform(1, 2, len(sums.terms))
        _, first, numbers = np.unique(abs(marks).round(12), return_index=True, return_inverse=True)
        order = np.argsort(first)
        self.observables = sums[first[order]]
        self._numbers = np.argsort(order)[numbers][places]
        self._signs = np.sign(marks * marks[first][numbers])[places]
        self._sets = np.repeat(np.arange(len(series.times)), series.sizes)
        self._covariance = series.covariance
        if any(_has_few_shots(model.data) for model in series.models):
            self._covariance = sparse.block_diag(
                [_for_weights(model.data) for model in series.models], format="csr"
            )
        self._variances = self._covariance.diagonal()

    def blocks(self, chosen: np.ndarray) -> list[Block]:
        """Return the data on the `chosen` observables, in the runs that have any."""
        alike: dict[bytes, list[int]] = {}
        for run in np.unique(self.series.runs[self._sets[np.isin(self._numbers, chosen)]]):
            alike.setdefault(self.times[self.series.members[run]].tobytes(), []).append(run)
        blocks = []
        for runs in alike.values():
            step = max(_CELLS_AT_ONCE // (len(self.series.members[runs[0]]) * len(chosen)), 1)
            blocks += [
                self._block(np.array(runs[k : k + step]), chosen) for k in range(0, len(runs), step)
            ]
        return blocks

    def _block(self, runs: np.ndarray, chosen: np.ndarray) -> Block:
        series, sets = self.series, np.array([self.series.members[run] for run in runs])
        count, shape = len(chosen), (*sets.shape, len(chosen))
        set_of, column_of = np.full(len(self.times), -1), np.full(len(self.observables), -1)
        set_of[sets.ravel()], column_of[chosen] = range(sets.size), range(count)
        entries = np.flatnonzero((set_of[self._sets] >= 0) & (column_of[self._numbers] >= 0))
        cells = set_of[self._sets[entries]] * count + column_of[self._numbers[entries]]
        precisions = 1 / (self._variances[entries] + _LEAST_ERROR**2)
        totals = np.bincount(cells, precisions, sets.size * count)
        shares = self._signs[entries] * precisions / totals[cells]
        pooling = sparse.csr_array((shares, (cells, entries)), (len(totals), len(series.values)))
        covariance = (pooling @ self._covariance @ pooling.T).tocoo()
        variances = np.where(
            totals, covariance.diagonal().clip(min=_LEAST_ERROR**2), np.inf
        ).reshape(shape)
        fields = (
            runs,
            self.times[sets[0]],
            (pooling @ series.values).reshape(shape),
            np.sqrt(variances),
        )
        if covariance.nnz <= len(cells) or len(series.values) * count > _MOST_COVARIANCES:
            return Block(*fields, variances, None, pooling)

        spend(10.0 * sets.size * count**3)
        matrices = np.zeros((sets.size * count, count))
        matrices[covariance.row, covariance.col % count] = covariance.data
        matrices, diagonals = matrices.reshape(*shape, count), np.minimum(variances, 1)
        matrices[..., range(count), range(count)] = diagonals
        sizes, axes = np.linalg.eigh(matrices)
        least = _LEAST_VARIANCE * np.einsum("rtoj,rto->rtj", axes**2, diagonals)
        return Block(*fields, np.maximum(sizes, least), axes, pooling)


def _has_few_shots(data: Observations) -> bool:
    if data.pooled_shots is None:
        return False
    sharing = np.median(np.diff(data.covariance.indptr))
    return bool(np.median(data.pooled_shots) < max(_FEW_SHOTS, _FEW_SHOTS_EACH * sharing))


def _for_weights(data: Observations) -> sparse.csr_array:
    """Few shots that happen to agree would get too much weight. So take the variance about zero."""
    if data.pooled_shots is None or not _has_few_shots(data):
        return data.covariance
    return sparse.diags_array(data.stds**2 + data.values**2 / data.pooled_shots, format="csr")
