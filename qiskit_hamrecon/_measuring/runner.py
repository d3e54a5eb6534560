"""Where circuits run: on an Estimator, a Sampler, a backend, or an exact simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.primitives import BaseSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers import BackendV2

from .._checks import Seed, brief, comes_from, physical_qubits, seed_integer
from .._data.measurements import Measurements
from . import backends
from .circuits import Preparation
from .estimators import estimate
from .jobs import checked_precision
from .placement import Link, common_layout, warn_of_unlinked
from .plan import MeasurementPlan
from .sampling import sample
from .templates import transpiled_alike, warn_of_dropped_gates

_STATEVECTOR_PRIMITIVES = (StatevectorEstimator, StatevectorSampler)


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

    @property
    def runs_on(self) -> Any:
        return self.backend if self.estimator is None else backends.backend_of(self.estimator)

    @property
    def device(self) -> Any:
        """The backend to transpile for."""
        return self.runs_on if self.backend is None else self.backend

    @property
    def is_exact(self) -> bool:
        """Whether the state is computed as it stands, with no gates of a device."""
        if self.backend is not None or self.pass_manager is not None:
            return False
        if (simulator := self.runs_on) is None:
            return self.estimator is None or isinstance(self.estimator, _STATEVECTOR_PRIMITIVES)
        plain = backends.is_unconstrained_aer(simulator) and backends.is_ideal_aer(simulator)
        return plain and backends.takes_no_shots(self.estimator)

    def checked_layout(self, qubits: Any, width: int) -> tuple[int, ...] | None:
        if (layout := physical_qubits(qubits, width)) is None:
            return None
        device = self.device
        if self.pass_manager is not None or device is None or backends.is_unconstrained_aer(device):
            raise ValueError(
                "`physical_qubits` needs a device as `backend`, and no `pass_manager`. Give a pass "
                "manager its own `initial_layout`."
            )
        backends.check_has_qubits(device, layout, "physical_qubits")
        return layout

    def measure(
        self,
        states: Sequence[Preparation],
        plan: MeasurementPlan,
        links: Sequence[Link] = (),
        layout: Sequence[int] | None = None,
    ) -> dict[Any, Measurements]:
        """Measure all the states in as few jobs as the limits allow. The keys are their `run`."""
        estimator, backend, runs_on = self.estimator, self.backend, self.runs_on
        states = transpiled(states, self.device, self.pass_manager, self.seed, links, layout)
        states = [state.as_run_on(runs_on) for state in states]
        if comes_from(estimator, "qiskit_ibm_runtime") and not backends.is_ibm_device(runs_on):
            states = [state.in_native_rotations() for state in states]
        options = self.precision, self.seed, self.progress
        if takes_counts(estimator, backend):
            return sample(states, plan, estimator, backend, *options)
        return estimate(states, plan, estimator, *options)


def transpiled(
    states: Sequence[Preparation],
    backend: Any,
    pass_manager: Any,
    seed: int,
    links: Sequence[Link] = (),
    layout: Sequence[int] | None = None,
) -> list[Preparation]:
    """Give the circuits of one experiment the same qubits and, where they allow, the same gates.

    Unless a `layout` is given, those qubits are coupled as the operators' `links` are.
    """
    if pass_manager is None and backend is None:
        return list(states)
    if pass_manager is None and (len(states) == 1 or backends.is_unconstrained_aer(backend)):
        return [state.for_backend(backend, seed) for state in states]
    if len(states) == 1:
        return [states[0].through(pass_manager)]

    native = () if backend is None else backend.operation_names
    if pass_manager is not None:
        done = transpiled_alike(states, lambda state: state.through(pass_manager), native)
    else:
        states = [state.as_run_on(backend) for state in states]
        qubits = common_layout(states, links, backend, seed) if layout is None else list(layout)
        done = transpiled_alike(
            states, lambda state: state.for_backend(backend, seed, qubits), native
        )
        if "rzz" in native:  # Its angle has a range, which only the bound circuits can be held to.
            done = [state.for_backend(backend, seed) for state in done]
    warn_of_dropped_gates(states, done)
    if done[-1].transpiled:
        warn_of_unlinked(states[-1], done[-1].places, links, backend)
    return done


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
