"""The data of all runs as one vector, and the stretches of time that are sampled densely enough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._data.observations import Observations
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from .._problem.error_model import ErrorModel, Imperfection

# Checked on Ising chains and on ions: beyond this many radians from one time to the next, the
# values between them cannot be interpolated.
WIDEST_STEP = 1.6
_CLEAR_CORRELATION = 3  # Statistics: in units of its own error. The rest would only cost time.


@dataclass(frozen=True, eq=False)
class Series:
    """`models[k]` holds the data of run `runs[k]` at `times[k]`, in the order of time."""

    models: tuple[ErrorModel, ...]
    runs: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, runs: Sequence[dict[float, Observations]]) -> Series:
        data = [_thinned(own).standardised() for run in runs for own in run.values()]
        largest = max(own.stds.max() for own in data)
        return cls(
            tuple(ErrorModel(own, Imperfection(), largest) for own in data),
            np.repeat(np.arange(len(runs)), list(map(len, runs))),
            np.array([time for run in runs for time in run]),
        )

    @property
    def num_qubits(self) -> int:
        return self.models[0].data.sums.num_qubits

    @property
    def exact(self) -> bool:
        return not self.models[0].largest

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
        width = max(0 if own is None else own.shape[1] for own in parts)
        padded = [
            sparse.csr_array((size, width)) if own is None else own.copy()
            for size, own in zip(self.sizes, parts, strict=True)
        ]
        for own in padded:
            own.resize(own.shape[0], width)
        return sparse.vstack(padded, format="csr")

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each run, the numbers of its sets of data."""
        return [np.flatnonzero(self.runs == run) for run in range(self.runs[-1] + 1)]

    @cached_property
    def channels(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """By qubit and axis: the share of a value that dephasing takes, and what damping adds."""
        dephasing, damping = [], []
        for model in self.models:
            matrix = model.data.sums.matrix
            dephasing.append(-(matrix * matrix) @ (model.channels[0] != 0).astype(float))
            damping.append(matrix @ model.channels[1])
        return sparse.vstack(dephasing, format="csr"), sparse.vstack(damping, format="csr")

    def express(self, targets: PauliSums) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the map from `values` to each target in each set, and which of those it gives."""
        parts = [model.data.express(targets) for model in self.models]
        return sparse.block_diag([part[0] for part in parts], format="csr"), np.array(
            [part[1] for part in parts]
        )

    def differences(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the rule, for `over_time`, that takes each set in `starts` from one in `ends`."""
        sets = np.eye(len(self.times))
        return sets[ends] - sets[starts]

    def frequency(self, probes: Paulis) -> float:
        """Return how fast the probes change, from how far they decorrelate in one step.

        It is the rms of a Gaussian spectrum, and too low once the steps are too long.
        """
        mapping, covered = self.express(PauliSums.of_paulis(probes))
        values = (mapping @ self.values).reshape(covered.shape)
        noise = ((mapping * mapping) @ self.variances).reshape(covered.shape)
        fastest = 0.0
        for own in self.members:
            a, b = own[:-1], own[1:]
            both = covered[a] & covered[b]
            scatter = (noise[a] + noise[b]) * both
            changes = np.sum((values[a] - values[b]) ** 2 * both - scatter, axis=1)
            changes -= 3 * np.linalg.norm(scatter, axis=1)
            # All the probes may pass through zero together, so the largest values set the scale.
            power = np.sum((values[a] ** 2 + values[b] ** 2) * both, axis=1).max()
            lost = np.clip(changes / (power + 1e-30), 0, 0.95)
            fastest = max(fastest, *np.sqrt(-2 * np.log(1 - lost)) / np.diff(self.times[own]))
        return float(fastest)

    def stretches(self, frequency: float) -> list[np.ndarray]:
        """Return the sets of data in which each time is close enough to the next."""
        return [
            part
            for own in self.members
            for part in np.split(
                own, 1 + np.flatnonzero(np.diff(self.times[own]) * frequency > WIDEST_STEP)
            )
            if len(part) > 1
        ]


def over_time(rule: np.ndarray, mapping: sparse.csr_array) -> sparse.csr_array:
    """Combine the sets of data by each row of `rule`, for every target of `Series.express`."""
    targets = sparse.eye_array(mapping.shape[0] // rule.shape[1])
    return sparse.kron(sparse.csr_array(rule), targets, format="csr") @ mapping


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
