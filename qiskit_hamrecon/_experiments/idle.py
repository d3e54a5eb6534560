"""A whole idle chip, as an experiment."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.result import Counts
from qiskit_experiments.database_service.device_component import Qubit
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentData,
)
from qiskit_experiments.framework.matplotlib import get_non_gui_ax

from .._data.idle_runs import IdleRuns
from .._data.job_results import Entry
from .._measuring.decoupling import check_no_decoupling
from .._measuring.idle.chip_graph import usable_qubits
from .._measuring.idle.plan import IDLE_SHOTS, IdlePlan
from .._results.chip import IdleChip
from .._results.status import Status
from .._types import Links
from .._workflows.idle import fit_idle
from .base import DeviceExperiment, stored_artifacts, with_error


class IdleCharacterizationAnalysis(BaseAnalysis):
    """Fits the counts of an `IdleCharacterization`.

    The results are "T1", "T2star", "detuning" and "splitting" for each qubit, and "zz" for each
    link, in seconds and hertz. A quality is "good" if the value is known, the status is
    "determined", and none of its qubits is flagged. The option `plot` says whether to draw the
    chip, and `max_time` is that of `learn_idle`.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(plot=True, max_time=None)
        return options

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        entries = [
            Entry(Counts(record["counts"]), {"circuit_metadata": record["metadata"]}, number)
            for number, record in enumerate(experiment_data.data())
        ]
        chip = fit_idle(IdleRuns.read(entries), self.options.max_time, progress=False)
        results: list[Any] = []
        columns: list[tuple[str, str, Any]] = [("T1", "s", chip.t1), ("T2star", "s", chip.t2)]
        columns += [(name, "Hz", getattr(chip, name)) for name in ("detuning", "splitting", "zz")]
        for name, unit, quantities in columns:
            for key, (value, std) in quantities.items():
                qubits = key if isinstance(key, tuple) else (key,)
                flag = next((chip.flags[qubit] for qubit in qubits if qubit in chip.flags), None)
                good = chip.status == Status.DETERMINED and math.isfinite(std) and flag is None
                results.append(
                    AnalysisResultData(
                        name,
                        with_error(value, std),
                        quality="good" if good else "bad",
                        device_components=list(map(Qubit, qubits)),
                        extra={"unit": unit, "flag": flag},
                    )
                )
        results.append(ArtifactData("idle_chip", chip._to_dict()))
        if not self.options.plot:
            return results, []
        figure = chip.plot(ax=get_non_gui_ax())
        figure.set_layout_engine("constrained")
        return results, [figure]


class IdleCharacterization(DeviceExperiment):
    """Measures T1, T2, detuning, splitting and ZZ of a whole chip, as `learn_idle` does.

    Args:
        physical_qubits: The qubits to measure; by default all that the backend can run.
        backend: The device. It gives the links and the times, so it is needed by `run` at latest.
        times: As for `IdlePlan`, and an experiment option too.
        links: Likewise.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int] | None = None,
        backend: BackendV2 | None = None,
        times: ArrayLike | None = None,
        links: Links | None = None,
    ) -> None:
        if physical_qubits is None and backend is None:
            raise ValueError("Give `physical_qubits`, or a `backend` to take all of its qubits.")
        qubits = physical_qubits if backend is None else usable_qubits(backend, physical_qubits)[0]
        super().__init__(qubits, analysis=IdleCharacterizationAnalysis(), backend=backend)
        self.set_experiment_options(times=times, links=links)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(times=None, links=None)
        return options

    @classmethod
    def _default_run_options(cls) -> Options:
        options = super()._default_run_options()
        options.update_options(shots=IDLE_SHOTS)
        return options

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits of the `IdlePlan`, with qubit k for `physical_qubits[k]`."""
        return self._plan()._circuits(list(range(self.num_qubits)), self.num_qubits, None)

    def config(self) -> Any:
        """Return the config, with the qubits that a backend chose written out."""
        return replace(super().config(), args=(self.physical_qubits,), kwargs={})

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        return self._plan().circuits()

    def _finalize(self) -> None:
        self._check_device(QuantumCircuit(self.num_qubits))
        if faulty := usable_qubits(self.backend, self.physical_qubits)[1]:
            raise ValueError(f"The backend marks qubit {faulty[0]} as faulty. Leave it out.")

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        check_no_decoupling(sampler)
        return super()._run_jobs(circuits, sampler, **options)

    def _plan(self) -> IdlePlan:
        options = self.experiment_options
        return IdlePlan(
            self.backend, self.physical_qubits, options.times, links=options.links, seed=0
        )


def chip_of(experiment_data: ExperimentData) -> IdleChip:
    """Return the whole `IdleChip` from analysed data, waiting for the analysis."""
    if len(found := stored_artifacts(experiment_data, "idle_chip")) != 1:
        several = "Run with flatten_results=False, and pass one of `child_data()`."
        mend = several if found else experiment_data.errors()
        raise ValueError(f"The data hold {len(found)} idle chips. {mend}".strip())
    return IdleChip._from_dict(found[0])
