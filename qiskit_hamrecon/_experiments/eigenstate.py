"""The reconstruction from an eigenstate, as an experiment."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2, Options
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentData,
)
from qiskit_experiments.framework.matplotlib import get_non_gui_ax

from .._checks import brief, integer, seed_integer
from .._data.acquisition import Acquisition
from .._data.measurements import Measurements
from .._data.sampled_results import read_records
from .._data.twirls import twirls_for
from .._files import documents
from .._measuring import backends, twirling
from .._measuring.circuits import Preparation
from .._measuring.final_phases import with_final_phases
from .._measuring.jobs import Expansion
from .._measuring.layouts import logical_width
from .._measuring.plan import MeasurementPlan
from .._measuring.sampling import sampling_circuits
from .._operators.inputs import OperatorSet
from .._results import storage
from .._results.plots.coefficients import plot_coefficients
from .._results.reconstruction import Reconstruction
from .._results.status import ReconstructionWarning, Status
from .._types import Operators
from .._workflows.reconstruct import reconstruct
from .._workflows.request import Request
from .base import DeviceExperiment, stored_artifacts, with_error
from .wide_operator import tabled

_MARK = "hamiltonian_reconstruction"
_RUNTIME_TWIRLS = "runtime_twirls"  # In the circuits' metadata.
_FIT_OPTIONS = ("level", "signs", "initial", "known", "energy", "state_error", "seed", "max_time")


class HamiltonianReconstructionAnalysis(BaseAnalysis):
    """Reconstructs H from the counts of a `HamiltonianReconstruction`.

    The results are "hamiltonian", a `SparsePauliOp`; "energy"; and each coefficient under its
    operator's name. Their quality is "good" only if the status is "determined".

    The options `method`, `level`, `signs`, `initial`, `known`, `energy`, `tolerance`, `seed`,
    `state_error` and `max_time` are those of `reconstruct`. `plot` says whether to draw the result.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(method="auto", tolerance=0.1, plot=True)
        options.update_options(**dict.fromkeys(_FIT_OPTIONS))
        return options

    def _fit_options(self) -> dict[str, Any]:
        return {key: self.options[key] for key in ("method", "tolerance", *_FIT_OPTIONS)}

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        records = experiment_data.data()
        # The operators travel with the first circuit, so that stored data can be reanalysed alone.
        stored = next((r["metadata"] for r in records if "operators" in r["metadata"]), None)
        if stored is None:
            raise ValueError("The data lack the first circuit's result, which names the operators.")
        sums = documents.decode_sums(stored["operators"], len(stored["basis"]))[0]
        data = Measurements._of_bases(read_records([(r["metadata"], _counts(r)) for r in records]))
        data = data._with_origin({"acquisition": stored.get("acquisition")})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconstructionWarning)  # The quality says the same.
            operators = OperatorSet(tuple(stored["names"]), sums)
            result = reconstruct(operators, data, progress=False, **self._fit_options())

        shared = {
            "quality": "good" if result.status == Status.DETERMINED else "bad",
            "chisq": result.chi2 / max(result.dof, 1),
        }
        extra = {"status": result.status.value, "level": result.level, "advice": result.advice}
        results = [
            AnalysisResultData("hamiltonian", tabled(result.hamiltonian), extra=extra, **shared),
            AnalysisResultData("energy", with_error(result.energy, result.energy_std), **shared),
        ]
        for name, value, error in zip(result.names, result.coefficients, result.stds, strict=True):
            label = f"coefficient {name}" if name in ("hamiltonian", "energy") else name
            results.append(AnalysisResultData(label, with_error(value, error), **shared))
        results.append(ArtifactData("reconstruction", storage.to_dict(result)))
        if not self.options.plot:
            return results, []
        figure = plot_coefficients(result, ax=get_non_gui_ax())
        figure.set_layout_engine("constrained")
        return results, [figure]


def _counts(record: dict[str, Any]) -> Any:
    """Return the counts; for each twirl apart, if Runtime twirled. Its shots come in order."""
    twirls, shots = record["metadata"].get(_RUNTIME_TWIRLS, 1), record.get("memory")
    if twirls == 1 or not shots or len(shots) % twirls:
        return record["counts"]
    each = len(shots) // twirls
    return [Counter(shots[start : start + each]) for start in range(0, len(shots), each)]


class HamiltonianReconstruction(DeviceExperiment):
    """Measures an eigenstate in the planner's settings, and reconstructs H = Σ c_i A_i.

    Args:
        circuit: Prepares the eigenstate. It must be bound, and not yet transpiled.
        operators: The A_i, as for `reconstruct`.
        physical_qubits: The device qubit for each qubit of the circuit; by default the first.
        backend: The backend to run on.
        twirls: As for `measure`, and an experiment option too. Inside a composite experiment, each
            twirl gets all of that experiment's shots, and nothing is twirled by default.

    The experiment option `plan` names the `MeasurementPlan`. Set `calibrate` to False to leave
    out the readout calibration.

    A backend of another provider than IBM runs through its own `run`. A composite experiment needs
    `backend_run=True` for that.
    """

    _runtime_twirls = 0  # Those that the circuits which were last transpiled leave to Runtime.

    def __init__(
        self,
        circuit: QuantumCircuit,
        operators: Operators,
        physical_qubits: Sequence[int] | None = None,
        backend: BackendV2 | None = None,
        twirls: int | None = None,
    ) -> None:
        self._operators = OperatorSet.coerce(operators, logical_width(circuit))
        width = self._operators.sums.num_qubits
        if circuit.layout is not None:
            raise ValueError("`circuit` is transpiled. Pass the original, with `physical_qubits`.")
        self._circuit = Preparation.of(circuit, width).circuit
        qubits = range(width) if physical_qubits is None else physical_qubits
        if not isinstance(qubits, Sized) or len(qubits) != width:
            raise ValueError(
                f"`physical_qubits` must list {width} qubits, one for each of the circuit, but is "
                f"{brief(qubits)}. A backend goes in `backend=`."
            )
        super().__init__(qubits, analysis=HamiltonianReconstructionAnalysis(), backend=backend)
        if twirls is not None:
            self.set_experiment_options(twirls=twirling.checked_twirls(twirls))

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(plan="auto", calibrate=True, twirls=None)
        return options

    @classmethod
    def _default_transpile_options(cls) -> Options:
        options = super()._default_transpile_options()
        options.update_options(optimization_level=1)
        return options

    def _finalize(self) -> None:
        """Refuse, before any shot is taken, what would fail later."""
        self._check_device(self._circuit)
        twirling.checked_twirls(self.experiment_options.twirls, self._shots)
        if isinstance(self.analysis, HamiltonianReconstructionAnalysis):
            unused: dict[str, Any] = dict.fromkeys(("n_jobs", "progress", "callback"))
            options = self.analysis._fit_options()
            request = Request.checked(self._operators, 1, epsilon=1, **unused, **options)
            request.check_plan(self._plan(), counts=True)

    def _plan(self) -> MeasurementPlan:
        return MeasurementPlan(self._operators, self.experiment_options.plan)

    def circuits(self) -> list[QuantumCircuit]:
        """Return one circuit for each measurement setting, then two that calibrate the readout.

        With `twirls`, all of these come so many times.
        """
        state = Preparation.of(self._circuit, self.num_qubits)
        return self._measuring(state, None, self.experiment_options.twirls or 0)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        """Transpile the state once, so that every circuit reads the qubits that are calibrated."""
        options = {**self.transpile_options.__dict__, "initial_layout": list(self.physical_qubits)}

        def placed(states: Sequence[Preparation]) -> list[Preparation]:
            circuits = (transpile(state.circuit, self.backend, **options) for state in states)
            return [Preparation.of(circuit, self.num_qubits) for circuit in circuits]

        state = Preparation.of(self._circuit, self.num_qubits).as_run_on(self.backend)
        (state,) = with_final_phases(placed, [state], self.backend)
        twirls, self._runtime_twirls = self.experiment_options.twirls, 0
        # A user's own Sampler keeps its options, unless `twirls` is given.
        keeps_options = twirls is None and self._sampler_shots is not None
        if self._runs_alone and backends.is_ibm_device(self.backend) and not keeps_options:
            self._runtime_twirls = twirling.runtime_twirls(twirls, state.circuit, self._shots)
        return self._measuring(state, self.backend, 0 if self._runtime_twirls else twirls or 0)

    @property
    def _avoids_runtime(self) -> bool:
        """With a seed, Runtime's local mode would give every twirl the same random numbers."""
        local = bool(self.experiment_options.twirls) and not backends.is_ibm_device(self.backend)
        return local or super()._avoids_runtime

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        twirls, by_runtime = self.experiment_options.twirls, self._runtime_twirls
        acquisition = Acquisition.BACKEND if sampler is None else Acquisition.SAMPLER
        if by_runtime:
            sampler = twirling.with_twirls(sampler or self._runtime_sampler(options), by_runtime)
            options["shots"] = self._shots // by_runtime * by_runtime
        elif twirls is not None and twirling.can_twirl_itself(sampler):
            sampler = twirling.with_twirls(sampler, 0)
        if twirls and not by_runtime:
            options["shots"] = self._shots // twirls

        expansion = Expansion.of(sampler)
        for circuit in circuits:
            circuit.metadata[_RUNTIME_TWIRLS] = twirls_for(expansion.twirling, self._shots)[0]
        runs_on = self.backend if sampler is None else backends.backend_of(sampler)
        if (twirls or 0) > 1 or expansion.twirls_gates:
            acquisition = Acquisition.TWIRLED
        elif backends.is_noiseless(runs_on):
            acquisition = Acquisition.NOISELESS
        circuits[0].metadata["acquisition"] = acquisition.value
        return super()._run_jobs(circuits, sampler, **options)

    def _runtime_sampler(self, options: dict[str, Any]) -> Any:
        """Return the Sampler that qiskit-experiments would make of the run options."""
        sampler = backends.runtime_sampler(self.backend)
        for name in {"init_qubits", "rep_delay"}.intersection(options):
            setattr(sampler.options.execution, name, options[name])
        return sampler

    def _metadata(self) -> dict[str, Any]:
        return {**super()._metadata(), _MARK: True}

    def _measuring(self, state: Preparation, backend: Any, twirls: int) -> list[QuantumCircuit]:
        if self._circuit.num_clbits:
            raise ValueError("`circuit` measures midway. Use `learn_hamiltonian` for that.")
        settings, calibrate = self._plan().settings, self.experiment_options.calibrate
        seed = self.transpile_options.get("seed_transpiler", self.run_options.get("seed_simulator"))
        circuits = sampling_circuits(
            state, settings, backend, calibrate, twirls, seed_integer(seed)
        )
        circuits[0].metadata["names"] = list(self._operators.names)
        circuits[0].metadata["operators"] = documents.encode_sums(self._operators.sums)
        circuits[0].metadata["acquisition"] = Acquisition.TWIRLED.value if twirls > 1 else None
        return circuits

    def config(self) -> Any:
        """Return the config, with the operators in a form that `ExperimentEncoder` keeps."""
        config = super().config()
        operators = dict(zip(self._operators.names, self._operators.sums.to_qiskit(), strict=True))
        arguments = {"args": (self._circuit, operators, self.physical_qubits), "kwargs": {}}
        return replace(config, **arguments)


def reconstruction_of(
    experiment_data: ExperimentData, component: int | None = None
) -> Reconstruction:
    """Return the whole `Reconstruction` from analysed data, waiting for the analysis.

    qiskit-experiments swallows an analysis's exceptions; here they are raised.

    Args:
        experiment_data: What `run` returned.
        component: Which of a composite experiment's reconstructions, counted in their order.
    """
    found = stored_artifacts(experiment_data, "reconstruction")
    if not found:
        raise ValueError(f"The data hold no reconstruction. {experiment_data.errors()}".strip())
    if len(found) < (expected := _experiments_in(experiment_data.metadata)):
        raise ValueError(
            f"Only {len(found)} of {expected} analyses succeeded. Run with flatten_results=False, "
            "and pass each of `child_data()` to see which."
        )
    index = 0 if component is None else integer(component, "component")
    if (component is None and len(found) > 1) or not -len(found) <= index < len(found):
        raise ValueError(
            f"The data hold {len(found)} reconstructions. Choose one with `component`, from 0 to "
            f"{len(found) - 1}."
        )
    return storage.from_dict(Reconstruction, found[index])


def _experiments_in(metadata: dict[str, Any]) -> int:
    parts = metadata.get("component_metadata", ())
    return bool(metadata.get(_MARK)) + sum(map(_experiments_in, parts))
