"""The data of all runs as one vector, and the stretches of time that are sampled densely enough."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._clock import check_time
from .._data.observations import Observations
from .._data.runs import Runs
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from .._problem.error_model import ErrorModel, Imperfection
from .._solvers.error_budget import Source

# Checked on Ising chains and on ions: beyond this many radians from one time to the next, the
# values between them cannot be interpolated.
WIDEST_STEP = 1.6
_EVEN = 0.02  # A guess: steps that differ by less than this share do not show an alias.
_FINEST_GRID = 2  # Parts of the shortest step. A finer grid has its aliases beyond any search.
_CLEAR_CORRELATION = 3  # Statistics: in units of its own error. The rest would only cost time.


@dataclass(frozen=True, eq=False)
class Series:
    """`models[k]` holds the data of run `runs[k]` at `times[k]`, in the order of time."""

    models: tuple[ErrorModel, ...]
    runs: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, runs: Runs, strings: Paulis, thinned: bool = True) -> Series:
        """From counts, take those of the `strings` that they cover."""
        data, shared = [], dict[bytes, PauliSums]()
        for measurements in (measurements for run in runs for measurements in run.values()):
            check_time()
            observed = measurements._with_strings(strings)
            observed = (_thinned(observed) if thinned else observed).standardised()
            parts = (
                observed.sums.terms.keys,
                observed.sums.matrix.indices,
                observed.sums.matrix.indptr,
                observed.sums.matrix.data,
            )
            key = b"".join(part.tobytes() for part in parts)
            data.append(replace(observed, sums=shared.setdefault(key, observed.sums)))
        if not all(len(observed.values) for observed in data):
            raise ValueError("`runs` holds only the identity at some time. Leave that time out.")
        largest = max(observed.stds.max() for observed in data)
        models = tuple(ErrorModel(observed, Imperfection(), largest) for observed in data)
        for model in models:
            check_time()
            _ = model.data
        return cls(
            models,
            np.repeat(np.arange(len(runs)), list(map(len, runs))),
            np.array([time for run in runs for time in run]),
        )

    def early(self, count: int) -> Series:
        """Keep so many times of each run, those nearest to 0."""
        nearest = [sets[np.argsort(abs(self.times[sets]))[:count]] for sets in self.members]
        if len(kept := np.sort(np.concatenate(nearest))) == len(self.times):
            return self
        return Series(tuple(self.models[k] for k in kept), self.runs[kept], self.times[kept])

    @property
    def num_qubits(self) -> int:
        return self.models[0].data.sums.num_qubits

    @property
    def exact(self) -> bool:
        return not self.models[0].largest

    @property
    def source(self) -> Source:
        """The entry of the error budget for the values' own errors."""
        return Source.ROUNDING if self.exact else Source.SHOTS

    @property
    def calibrated(self) -> bool:
        return all(model.measured.calibrated for model in self.models)

    @property
    def sizes(self) -> list[int]:
        return [len(model.data.values) for model in self.models]

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate([model.data.values for model in self.models])

    @cached_property
    def covariance(self) -> sparse.csr_array:
        return sparse.block_diag([model.data.covariance for model in self.models], format="csr")

    @cached_property
    def variances(self) -> np.ndarray:
        return self.covariance.diagonal()

    @cached_property
    def calibration(self) -> sparse.csr_array:
        """The values' change by the errors of a readout calibration, which all times share."""
        parts = [model.data.calibration for model in self.models]
        width = max(0 if part is None else part.shape[1] for part in parts)
        if not width:
            return sparse.csr_array((len(self.values), 0))
        padded = [
            sparse.csr_array((size, width)) if part is None else part.copy()
            for size, part in zip(self.sizes, parts, strict=True)
        ]
        for block in padded:
            block.resize(block.shape[0], width)
        return sparse.vstack(padded, format="csr")

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each run, the numbers of its sets of data."""
        return [np.flatnonzero(self.runs == run) for run in range(self.runs[-1] + 1)]

    @cached_property
    def first_bloch_vectors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each run's set of data nearest to time 0, its Bloch vectors, and the axes measured."""
        firsts = np.array([sets[abs(self.times[sets]).argmin()] for sets in self.members])
        axes, shape = PauliSums.of_paulis(bloch_axes(self.num_qubits)), (len(firsts), -1, 3)
        values, measured = [], []
        for data in (self.models[k].data for k in firsts):
            mapping, covered = data.express(axes)
            values.append(covered * (mapping @ data.values))
            measured.append(covered)
        return firsts, np.reshape(values, shape), np.reshape(measured, shape)

    @cached_property
    def channels(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """By qubit and axis: the share of a value that dephasing takes, and what damping adds."""
        dephasing, damping = [], []
        for model in self.models:
            check_time()
            matrix = model.data.sums.matrix
            dephasing.append(-(matrix * matrix) @ (model.channels[0] != 0).astype(float))
            damping.append(matrix @ model.channels[1])
        return sparse.vstack(dephasing, format="csr"), sparse.vstack(damping, format="csr")

    def express(self, targets: PauliSums) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the map from `values` to each target in each set, and which of those it gives."""
        parts, plain = [], {}
        for data in (model.data for model in self.models):
            check_time()
            if data.sums.is_plain and id(data.sums) not in plain:
                plain[id(data.sums)] = data.express(targets)
            parts.append(plain.get(id(data.sums)) or data.express(targets))
        return sparse.block_diag([part[0] for part in parts], format="csr"), np.array(
            [part[1] for part in parts]
        )

    def differences(self, starts: np.ndarray, ends: np.ndarray) -> sparse.csr_array:
        """Return the rule, for `over_time`, that takes each set in `starts` from one in `ends`."""
        sets = sparse.eye_array(len(self.times), format="csr")
        return sets[ends] - sets[starts]

    def frequency(self, probes: Paulis) -> float:
        """Return how fast the probes change, from how far they decorrelate in one step.

        It is the rms of a Gaussian spectrum, and too low once the steps are too long.
        """
        mapping, covered = self.express(PauliSums.of_paulis(probes))
        values = (mapping @ self.values).reshape(covered.shape)
        noise = ((mapping * mapping) @ self.variances).reshape(covered.shape)
        fastest = 0.0
        for sets in self.members:
            a, b = sets[:-1], sets[1:]
            both = covered[a] & covered[b]
            scatter = (noise[a] + noise[b]) * both
            changes = np.sum((values[a] - values[b]) ** 2 * both - scatter, axis=1)
            changes -= 3 * np.linalg.norm(scatter, axis=1)
            # All the probes may pass through zero together, so the largest values set the scale.
            power = np.sum((values[a] ** 2 + values[b] ** 2) * both, axis=1).max()
            lost = np.clip(changes / (power + 1e-30), 0, 0.95)
            fastest = max(fastest, *np.sqrt(-2 * np.log(1 - lost)) / np.diff(self.times[sets]))
        return float(fastest)

    def stretches(self, frequency: float) -> list[np.ndarray]:
        """Return the sets of data in which each time is close enough to the next."""
        return [
            part
            for sets in self.members
            for part in np.split(
                sets, 1 + np.flatnonzero(np.diff(self.times[sets]) * frequency > WIDEST_STEP)
            )
            if len(part) > 1
        ]


def bloch_axes(width: int) -> Paulis:
    """Return the three one-qubit strings of each qubit in turn."""
    return Paulis((4 * np.arange(width)[:, None] + (1, 2, 3)).reshape(-1, 1), width)


def over_time(rule: sparse.csr_array, mapping: sparse.csr_array) -> sparse.csr_array:
    """Combine the sets of data by each row of `rule`, for every target of `Series.express`."""
    targets = sparse.eye_array(mapping.shape[0] // rule.shape[1])
    return sparse.kron(rule, targets, format="csr") @ mapping


def even_step(times: np.ndarray) -> float | None:
    """Return the longest step on whose multiples the times lie; None if they are uneven.

    Time 0 may be off that grid, since a delay is allowed for.
    """
    times = np.unique(times)
    for grid in (times, times[times != 0]):
        for parts in range(1, _FINEST_GRID + 1) if len(grid) > 2 or grid is times else ():
            steps = np.diff(grid)
            counts = (steps / (steps.min() / parts)).round()
            if abs(steps / (step := np.ptp(grid) / counts.sum()) - counts).max() < _EVEN:
                return float(step)
    return None


def _thinned(data: Observations) -> Observations:
    """Drop the covariances that are only the noise of counting."""
    if data.total_shots is None or not data.shots:
        return data
    cells, stds = data.covariance.tocoo(), data.stds
    least = min(_CLEAR_CORRELATION / np.sqrt(data.shots), 0.5)
    keep = abs(cells.data) >= least * stds[cells.row] * stds[cells.col]
    return replace(
        data,
        covariance=sparse.csr_array(
            (cells.data[keep], (cells.row[keep], cells.col[keep])), cells.shape
        ),
    )
