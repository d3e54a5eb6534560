"""An Aer simulator of a device that waits as the measured chip does."""

from __future__ import annotations

import copy
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, JobV1
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from ..._checks import brief, listing
from ..._data.idle_runs import IdleRuns
from ..status import Status
from .idling import IdleQubit, Idling
from .schedule import Schedule

if TYPE_CHECKING:
    from ..chip import IdleChip


class ChipSimulator(AerSimulator):
    """What `IdleChip.simulator` returns. It takes all the options of an `AerSimulator`."""

    _idling: Idling
    _unknown: frozenset[tuple[int, ...]]  # The qubits and links with a value that was not learned.

    @classmethod
    def of(cls, chip: IdleChip, backend: Any) -> ChipSimulator:
        _check(chip, backend)
        noise = _gate_noise(backend)
        flips = IdleRuns.of(chip.reconstruction.runs or []).flips()
        for qubit, (false_one, false_zero) in flips.items():
            chances = [[1 - false_one, false_one], [false_zero, 1 - false_zero]]
            noise.add_readout_error(chances, [qubit], warnings=False)
        if backend.coupling_map is not None:
            self = cls.from_backend(backend, noise_model=noise)
        else:
            self = cls(target=None if isinstance(backend, AerSimulator) else backend.target)
            self.set_options(noise_model=noise)
        width = max(backend.num_qubits, max(chip.t1) + 1)
        qubits = {q: _idle_qubit(chip, backend, q, flips.get(q, (0, 0))) for q in range(width)}
        zz = {link: math.tau * np.nan_to_num(own.value) for link, own in chip.zz.items()}
        self._idling = Idling(qubits, zz)
        learned = {qubit for qubit, own in chip.detuning.items() if math.isfinite(own.value)}
        self._unknown = frozenset(
            [(qubit,) for qubit in range(width) if qubit not in learned]
            + [link for link, own in chip.zz.items() if math.isnan(own.value)]
        )
        return self

    def run(self, circuits: Any, parameter_binds: Any = None, **run_options: Any) -> JobV1:
        """Schedule the circuits, add what happens while their qubits wait, and run them."""
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else list(circuits)
        bound, idling, used = list(_bound(circuits, parameter_binds)), [], set[int]()
        for circuit in bound:
            if circuit.num_qubits > len(self._idling.qubits):
                raise ValueError(
                    f"The circuit has {circuit.num_qubits} qubits, but the device only "
                    f"{len(self._idling.qubits)}. Transpile it for this simulator."
                )
            schedule = Schedule.of(circuit, self.target)
            idling.append(self._idling.applied_to(circuit, schedule))
            used |= schedule.waits().keys()
        if unknown := sorted(own for own in self._unknown if used >= set(own)):
            warnings.warn(
                "The chip's values are unknown on qubit or link "
                f"{listing(['-'.join(map(str, own)) for own in unknown])}. There the simulator has "
                "no detuning, splitting or ZZ, and at most the backend's T1 and T2.",
                stacklevel=2,
            )
        return _Job(super().run(idling, **run_options), [own.num_clbits for own in bound])


class _Job(JobV1):
    """Aer's job, without the bits that held the parities."""

    def __init__(self, job: JobV1, widths: list[int]) -> None:
        super().__init__(job.backend(), job.job_id())
        self._job, self._widths = job, widths

    def result(self, timeout: float | None = None) -> Result:
        result = self._job.result(timeout)
        for own, width in zip(result.results, self._widths, strict=False):
            if own.success and own.header["memory_slots"] > width:
                kept = {key: hex(int(key, 16) % 2**width) for key in own.data.counts}
                counts = Counter[str]()
                for key, count in own.data.counts.items():
                    counts[kept[key]] += count
                own.header["memory_slots"], own.data.counts = width, dict(counts)
                if hasattr(own.data, "memory"):
                    own.data.memory = [kept[key] for key in own.data.memory]
        return result

    def status(self) -> JobStatus:
        return self._job.status()

    def cancel(self) -> bool:
        return self._job.cancel()

    def submit(self) -> None:
        self._job.submit()


def _check(chip: IdleChip, backend: Any) -> None:
    if not isinstance(backend, BackendV2):
        raise TypeError(f"`backend` must be the chip's Qiskit backend, but got {brief(backend)}.")
    if chip.status == Status.UNFINISHED:
        raise ValueError(
            "The fit of this chip stopped early, so it has no values to simulate. Pass its "
            "`reconstruction.runs` to `reconstruct_idle`, with a longer `max_time`."
        )
    if backend.coupling_map is not None and max(chip.t1) >= backend.num_qubits:
        raise ValueError(
            f"The chip has a qubit {max(chip.t1)}, but {backend.name} has only "
            f"{backend.num_qubits} qubits. Give the backend that was measured."
        )


def _gate_noise(backend: Any) -> NoiseModel:
    """Its own decay during delays never acts, since the circuits have lost theirs by then."""
    if isinstance(backend, AerSimulator):
        return copy.deepcopy(backend.options.noise_model) or NoiseModel()
    stated = backend.target.qubit_properties or ()
    lifetimes = bool(stated) and all(own is not None and own.t1 and own.t2 for own in stated)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has no QubitProperties")
        return NoiseModel.from_backend(backend, thermal_relaxation=lifetimes)


def _idle_qubit(chip: IdleChip, backend: Any, qubit: int, flips: tuple[float, float]) -> IdleQubit:
    """The backend's lifetimes stand in for those that the chip lacks."""
    stated = dict(enumerate(backend.target.qubit_properties or ())).get(qubit)

    def known(name: str) -> float:
        return float(np.nan_to_num(getattr(chip, name).get(qubit, (0,))[0]))

    relaxation, decoherence = (
        1 / (known(name) or getattr(stated, name, None) or math.inf) for name in ("t1", "t2")
    )
    # Noise in the fit can give a T2 over 2 T1, which no channel has.
    dephasing = max(decoherence - relaxation / 2, 0)
    detuning, splitting = math.tau * known("detuning"), math.tau * known("splitting")
    return IdleQubit(detuning, splitting, relaxation, dephasing, flips)


def _bound(circuits: list[QuantumCircuit], binds: Any) -> Iterator[QuantumCircuit]:
    """A delay may be a parameter, so each circuit is bound before it is scheduled.

    Runtime's local Sampler moves the values slightly, so numbers of samples are rounded.
    """
    for circuit, values in zip(circuits, binds or [{}] * len(circuits), strict=True):
        delays = [item.operation for item in circuit.get_instructions("delay")]
        samples = {delay.duration for delay in delays if delay.unit == "dt"}
        columns = [np.round(own) if key in samples else own for key, own in values.items()]
        for row in zip(*columns, strict=True) if values else [()]:
            bound = circuit.assign_parameters(dict(zip(values, row, strict=True)))
            bound.name = circuit.name  # A result finds a circuit by it.
            yield bound
