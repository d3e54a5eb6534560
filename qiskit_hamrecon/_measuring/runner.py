"""Where circuits run: on an Estimator, a Sampler, a backend, or an exact simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit.primitives import BaseSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers import BackendV2

from .._checks import Seed, brief, comes_from, physical_qubits, seed_integer
from .._data.acquisition import Acquisition
from .._data.measurements import Measurements
from .._data.runs import read_states
from . import backends, providers, twirling
from .circuits import Preparation
from .estimators import estimate
from .final_phases import with_final_phases
from .instructions import randomness
from .jobs import Expansion, checked_precision, default_shots, shots_for
from .placement import Link, common_layout, warn_of_unlinked
from .plan import MeasurementPlan
from .sampling import run_circuits, tagged_circuits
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
        if self.backend is not None or self.pass_manager is not None or not self._is_noiseless:
            return False
        return self.runs_on is None or (
            backends.is_unconstrained_aer(self.runs_on) and backends.takes_no_shots(self.estimator)
        )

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
        providers.check_keeps_qubits(device, "physical_qubits")
        return layout

    @property
    def shots(self) -> int:
        """The shots of each setting, if any are taken."""
        return shots_for(self.precision) if self.precision else default_shots(self.estimator)

    @property
    def primitive(self) -> Any:
        """The user's Estimator or Sampler, or the one that a real IBM device needs; else None."""
        return backends.runtime_sampler(self.backend) if self.estimator is None else self.estimator

    def checked_twirls(self, twirls: Any) -> int | None:
        twirls = twirling.checked_twirls(twirls, self.shots)
        counted = takes_counts(self.estimator, self.backend)
        if twirls and not counted and not twirling.can_twirl_itself(self.estimator):
            raise twirling.refusal()
        return twirls

    def prepared(
        self,
        states: Sequence[Preparation],
        links: Sequence[Link] = (),
        layout: Sequence[int] | None = None,
    ) -> list[Preparation]:
        """Return the states in the gates and on the qubits on which they will run."""
        runs_on = self.runs_on
        states = transpiled(states, self.device, self.pass_manager, self.seed, links, layout)
        states = [state.as_run_on(runs_on) for state in states]
        if comes_from(self.estimator, "qiskit_ibm_runtime") and not backends.is_ibm_device(runs_on):
            states = [state.in_native_rotations() for state in states]
        return states

    def run(
        self, states: Sequence[Preparation], plan: MeasurementPlan, twirls: int = 0
    ) -> dict[Any, Measurements]:
        """Measure `prepared` states in as few jobs as the limits allow. The keys are their `run`.

        Counts come with a calibration for each layout. Any `twirls` are our own, and share the
        shots of a setting.
        """
        if not takes_counts(self.estimator, self.backend):
            return estimate(states, plan, self.estimator, self.precision, self.seed, self.progress)
        sampler = self.primitive
        if isinstance(sampler, StatevectorSampler) and any(randomness(s.circuit) for s in states):
            raise ValueError(
                "`circuit` has noise, measures midway or resets an entangled qubit, and "
                "StatevectorSampler would follow one random branch. Use Aer's SamplerV2."
            )
        device, circuits, calibrated = self.device, [], set()
        for state in states:
            calibrate = tuple(state.places) not in calibrated
            circuits += tagged_circuits(state, plan, device, calibrate, twirls, self.seed)
            calibrated.add(tuple(state.places))
        each = self.shots // max(twirls, 1)
        return run_circuits(
            circuits, sampler, self.backend, each, self.seed, self.progress, read_states
        )

    def run_twirled(
        self, state: Preparation, plan: MeasurementPlan, twirls: int | None
    ) -> Measurements:
        """Measure one `prepared` state. Runtime twirls it where it can, and we do elsewhere."""
        runner, own_twirls, primitive = self, twirls or 0, self.primitive
        keeps_options = twirls is None and self.estimator is not None
        if twirling.can_twirl_itself(primitive) and not keeps_options:
            count = twirling.runtime_twirls(twirls, state.circuit, self.shots)
            if twirls and not count and not takes_counts(primitive, self.backend):
                raise twirling.refusal(state.circuit)
            # Runtime would round the shots up to whole twirls.
            precision = (self.shots // count * count) ** -0.5 if count else self.precision
            primitive = twirling.with_twirls(primitive, count)
            own_twirls = 0 if count else own_twirls
            runner = replace(self, estimator=primitive, precision=precision)
        data = runner.run([state], plan, own_twirls)[None]
        if own_twirls > 1 or Expansion.of(primitive).twirls_gates:
            data._acquisition = Acquisition.TWIRLED
        elif self._is_noiseless and not randomness(state.circuit):
            data._acquisition = Acquisition.NOISELESS
        elif self.estimator is None:
            data._acquisition = Acquisition.BACKEND
        return data

    @property
    def _is_noiseless(self) -> bool:
        if (simulator := self.runs_on) is None:
            return self.estimator is None or isinstance(self.estimator, _STATEVECTOR_PRIMITIVES)
        return backends.is_noiseless(simulator)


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

    def transpile(states: Sequence[Preparation]) -> list[Preparation]:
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
            if "rzz" in native:  # Its angle has a range, to which only bound circuits can be held.
                done = [state.for_backend(backend, seed) for state in done]
        warn_of_dropped_gates(states, done)
        if done[-1].transpiled:
            warn_of_unlinked(states[-1], done[-1].places, links, backend)
        return done

    done = with_final_phases(transpile, states, backend)
    if providers.is_braket_service(backend):  # The data must not name qubits that it may move.
        done = [replace(state, transpiled=False) for state in done]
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
