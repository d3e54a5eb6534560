"""Where circuits run: on an Estimator, a Sampler, a backend, or an exact simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .._checks import Seed, brief, comes_from, seed_integer
from .._data.measurements import Measurements
from . import backends
from .circuits import Preparation
from .estimators import estimate
from .jobs import checked_precision
from .plan import MeasurementPlan
from .sampling import sample


@dataclass(frozen=True)
class Runner:
    """The arguments of `measure` that say how to run."""

    estimator: Any
    precision: float | None
    backend: Any
    pass_manager: Any
    seed: int
    progress: bool | None

    @classmethod
    def checked(
        cls,
        estimator: Any,
        precision: Any,
        backend: Any,
        pass_manager: Any,
        seed: Seed,
        progress: bool | None,
    ) -> Runner:
        if estimator is not None:
            _check_kind(estimator)
            backends.check_runs_for_real(estimator)
        shots = estimator is not None and not backends.takes_no_shots(estimator)
        precision = checked_precision(precision, shots or takes_counts(estimator, backend))
        check_transpiling(backend, pass_manager)
        return cls(estimator, precision, backend, pass_manager, seed_integer(seed), progress)

    def measure(
        self, states: Sequence[Preparation], plan: MeasurementPlan
    ) -> dict[Any, Measurements]:
        """Measure all the states in as few jobs as the limits allow. The keys are their `run`."""
        estimator, backend = self.estimator, self.backend
        runs_on = backend if estimator is None else backends.backend_of(estimator)
        states = transpiled(
            states, runs_on if backend is None else backend, self.pass_manager, self.seed
        )
        if not backends.is_ibm_device(runs_on):
            states = [state.as_simulated(runs_on) for state in states]
            if comes_from(estimator, "qiskit_ibm_runtime"):
                states = [state.in_native_rotations() for state in states]
        options = self.precision, self.seed, self.progress
        if takes_counts(estimator, backend):
            return sample(states, plan, estimator, backend, *options)
        return estimate(states, plan, estimator, *options)


def transpiled(
    states: Sequence[Preparation], backend: Any, pass_manager: Any, seed: int
) -> list[Preparation]:
    """All the circuits of one experiment start on the same qubits: those best for the longest."""
    if pass_manager is not None:
        return [state.through(pass_manager) for state in states]
    if backend is None:
        return list(states)
    longest = max(states, key=lambda state: (state.circuit.size(), state.run))
    layout = longest.best_layout(backend, seed) if len(states) > 1 else None
    return [state.for_backend(backend, seed, layout) for state in states]


def check_transpiling(backend: Any, pass_manager: Any) -> None:
    if backend is not None and not isinstance(backend, BackendV2):
        raise TypeError(f"`backend` must be a Qiskit backend, but got {brief(backend)}.")
    if pass_manager is not None and not hasattr(pass_manager, "run"):
        raise TypeError(f"`pass_manager` must be a PassManager, but got {brief(pass_manager)}.")


def takes_counts(estimator: Any, backend: Any) -> bool:
    return backend is not None if estimator is None else isinstance(estimator, BaseSamplerV2)


def _check_kind(estimator: Any) -> None:
    if isinstance(estimator, type):
        mend = f"Pass an instance, as in {estimator.__name__}(...)."
    elif isinstance(estimator, BackendV2) or not hasattr(estimator, "run"):
        mend = "Pass a backend as `backend=`."
    else:
        return
    raise TypeError(
        f"`estimator` must be a V2 Estimator or Sampler, but got {brief(estimator)}. {mend}"
    )
