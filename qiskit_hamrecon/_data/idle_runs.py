"""The runs of an `IdlePlan`. They name their own qubits, links and initial states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from .._operators.paulis import LETTERS, Paulis
from .job_results import entries_of
from .runs import Runs, checked_runs, load_runs, runs_in_jobs

FAULTY = "faulty_qubits"  # In the circuits' metadata: those that were asked for, and left out.

_OTHER_DATA = (
    "These data are not from `learn_idle` or from the circuits of an `IdlePlan`. For other time "
    "evolution, use `reconstruct_dynamics`."
)


@dataclass(frozen=True, eq=False)
class IdleRuns:
    """Qubit k of the data is the device's `qubits[k]`, and `pairs` are links between those k.

    Attributes:
        bloch: [run, qubit, axis] of the initial states. The axes are X, Z and Y.
    """

    runs: Runs
    qubits: tuple[int, ...]
    pairs: np.ndarray
    bloch: np.ndarray
    faulty: tuple[int, ...] = ()

    @classmethod
    def of(cls, runs: Runs, faulty: Any = ()) -> IdleRuns:
        """A run that lacks time 0, as after a job that failed, is left out."""
        started = [run for run in runs if 0 in run and run[0]._prepared is not None]
        every = [data for run in started for data in run.values()]
        if not every or any(d._listed is None or d.physical_qubits is None for d in every):
            raise ValueError(_OTHER_DATA)
        if len({data.physical_qubits for data in every}) > 1:
            raise ValueError("These data are of different qubits. Read one plan's at a time.")
        bloch = np.array([run[0]._prepared for run in started])
        if not np.isin(bloch, (-1, 0, 1)).all() or bloch[..., 2].any():
            raise ValueError(_OTHER_DATA)
        pairs = Paulis.join([run[0]._data.sums.terms for run in started]).pairs()
        return cls(started, every[0].physical_qubits or (), pairs, bloch, tuple(faulty))

    @classmethod
    def read(cls, data: Any, circuits: Any = None) -> IdleRuns:
        """Take jobs' results, runs, or the path of a file with either."""
        if isinstance(data, str | PathLike):
            return cls.of(load_runs(data))
        if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
            return cls.of(checked_runs(data))
        entries = entries_of(data, circuits)
        if any((e.options.get("dynamical_decoupling") or {}).get("enable") for e in entries):
            raise ValueError(
                "This job ran with dynamical decoupling, which cancelled what was to be measured. "
                "Run the circuits again without it."
            )
        return cls.of_jobs(entries, [entry.tag for entry in entries])

    @classmethod
    def of_jobs(cls, results: Any, tags: list[Any]) -> IdleRuns:
        if not all(FAULTY in tag for tag in tags):
            raise ValueError(_OTHER_DATA)
        runs = runs_in_jobs(results, tags)
        return cls.of(checked_runs(runs) if runs else [], tags[0][FAULTY])

    def flips(self) -> dict[int, tuple[float, float]]:
        """Return P(1|0) and P(0|1) of the device's qubits, from time 0. They include the reset."""
        wrong, shots = np.zeros((2, 2, len(self.qubits)))
        for run, poles in zip(self.runs, self.bloch[..., 1], strict=True):
            data, ones = run[0]._data, np.flatnonzero(poles)
            strings = Paulis(4 * ones[:, None] + LETTERS.index("Z"), len(poles))
            cells, count = (1 * (poles[ones] < 0), ones), run[0].shots or 0
            wrong[cells] += (
                count * (1 - poles[ones] * data.values[data.sums.terms.find(strings)]) / 2
            )
            shots[cells] += count
        chances = ((wrong + 0.5) / (shots + 1)).T.tolist()  # No readout is taken as perfect.
        seen = np.flatnonzero(shots.min(axis=0))
        return {self.qubits[k]: (chances[k][0], chances[k][1]) for k in seen}

    @property
    def links(self) -> list[tuple[int, int]]:
        """The `pairs` by the device's qubits, the lower first."""
        ends = np.sort(np.array(self.qubits)[self.pairs]).tolist()
        return [(a, b) for a, b in ends]
