"""What the experiments share: running on any device, and storing their results."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseExperiment, ExperimentData
from uncertainties import ufloat

from .._checks import brief
from .._measuring import backends, providers
from .._measuring.jobs import DEFAULT_SHOTS, JobLimits, default_shots
from .._measuring.timing import stated_seconds


class DeviceExperiment(BaseExperiment):
    """Keeps to a device's limits, and runs another provider's device for real."""

    _runs_alone = False
    _sampler_shots: int | None = None  # The default of the Sampler that `run` was given, if any.

    def run(self, *args: Any, **options: Any) -> ExperimentData:
        """Run and analyse. The arguments are those of any experiment."""
        self._runs_alone = True
        sampler = args[1] if len(args) > 1 else options.get("sampler")
        self._sampler_shots = None if sampler is None else default_shots(sampler)
        try:
            return super().run(*args, **options)
        finally:
            self._runs_alone, self._sampler_shots = False, None

    @property
    def _shots(self) -> int:
        return self.run_options.get("shots") or self._sampler_shots or DEFAULT_SHOTS

    @property
    def _avoids_runtime(self) -> bool:
        """qiskit-experiments hands any backend to Runtime, which simulates all but IBM's."""
        return backends.is_foreign(self.backend)

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        self._runs_alone = False  # This may be a copy, which the data keep.
        backends.check_runs_for_real(sampler)
        direct = self._backend_run or (sampler is None and self._avoids_runtime)
        seconds = stated_seconds(circuits, self.backend, sampler)
        limits = JobLimits.of(self.backend, sampler, seconds)
        if most := self.experiment_options.max_circuits:
            limits = replace(limits, circuits=min(limits.circuits, most))
        shots, jobs = options.get("shots") or self._shots, []
        for span, share in limits.split(len(circuits), shots):
            job_options = options | {"shots": share} if direct or share != shots else options
            if direct:
                jobs.append(providers.submitted(self.backend, circuits[span], **job_options))
            else:
                jobs += super()._run_jobs(circuits[span], sampler, **job_options)
        return jobs

    def _check_device(self, circuit: QuantumCircuit) -> None:
        """Refuse, before any shot is taken, what would fail later."""
        if self._runs_alone and backends.is_unconstrained_aer(self.backend):
            placed = QuantumCircuit(max(self.physical_qubits) + 1)
            placed.compose(circuit, self.physical_qubits, inplace=True)
            self._set_backend(backends.wide_enough(self.backend, placed))
        backends.check_has_qubits(self.backend, self.physical_qubits, "physical_qubits")
        exact = any(self.run_options.get(option) for option in ("verbatim", "native"))
        if self.physical_qubits != tuple(range(self.num_qubits)) and not exact:
            providers.check_keeps_qubits(self.backend, "physical_qubits")
        if self.run_options.get("meas_level", 2) != 2:
            raise ValueError("`meas_level` must be 2: the analysis needs counts. Leave it out.")
        if backends.is_foreign(self.backend) and not self._runs_alone:
            warnings.warn(
                f"Unless it is run with `backend_run=True` or the provider's own `sampler`, a "
                f"composite experiment only simulates {brief(self.backend.name)} on Aer.",
                stacklevel=2,
            )


def stored_artifacts(data: ExperimentData, name: str) -> list[Any]:
    data.block_for_results()
    artifacts = data.artifacts()
    listed = artifacts if isinstance(artifacts, list) else [artifacts]
    here = [artifact.data for artifact in listed if artifact.name == name]
    return here or [found for child in data.child_data() for found in stored_artifacts(child, name)]


def with_error(value: float, error: float) -> Any:
    # `uncertainties` warns of an error of zero, which a known coefficient has.
    return ufloat(value, error if np.isfinite(error) else np.nan) if error else float(value)
