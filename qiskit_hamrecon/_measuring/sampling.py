"""Take counts in a plan's settings, with a readout calibration in the same job."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from .._checks import optional_module
from .._data.job_results import TAG
from .._data.measurements import Measurements
from .._data.runs import read_states
from .._data.sampled_results import circuit_tag
from . import backends
from .circuits import Preparation
from .instructions import randomness
from .jobs import (
    Data,
    JobLimits,
    announce_cost,
    default_shots,
    read_when_done,
    shots_for,
)
from .plan import MeasurementPlan

_REGISTER = "meas"


def sampling_circuits(
    state: Preparation, settings: Sequence[str], backend: Any = None, calibrate: bool = True
) -> list[QuantumCircuit]:
    """Return a circuit for each setting, then one for each calibration state: all 0s and all 1s.

    The added gates suit `backend`, or else the device for which the state was transpiled. Each
    circuit's metadata hold its `basis`, and for a calibration the bits that were `prepared`.
    """
    places, width = state.places.tolist(), state.circuit.num_qubits
    basis_gates = _one_qubit_basis(state, backend)
    taken = {register.name for register in state.circuit.cregs}
    name = next(n for k in range(len(taken) + 1) if (n := _REGISTER + "_" * k) not in taken)

    def finished(start: QuantumCircuit, gates: QuantumCircuit, **metadata: str) -> QuantumCircuit:
        circuit, register = start.copy(), ClassicalRegister(len(places), name)
        circuit.barrier(places)
        circuit.compose(in_basis(gates, basis_gates), inplace=True)
        circuit.add_register(register)
        circuit.measure(places, register)
        circuit.metadata = metadata
        return circuit

    circuits = []
    for basis in settings:
        turns = QuantumCircuit(width)
        for place, letter in zip(places, reversed(basis), strict=True):
            if letter == "Y":
                turns.sdg(place)
            if letter != "Z":
                turns.h(place)
        circuits.append(finished(state.circuit, turns, basis=basis))
    for bit in "01" if calibrate else "":
        flips = QuantumCircuit(width)
        tags = {"basis": "Z" * len(places), "prepared": bit * len(places)}
        if bit == "1":
            flips.x(places)
        circuits.append(finished(state.circuit.copy_empty_like(), flips, **tags))
    return circuits


def tagged_circuits(
    state: Preparation, plan: MeasurementPlan, backend: Any, calibrate: bool = True
) -> list[QuantumCircuit]:
    """Return the `sampling_circuits`, with all that is needed to read their results."""
    circuits = sampling_circuits(state, plan.settings, backend, calibrate)
    fingerprint = state.fingerprint
    for part, circuit in enumerate(circuits):
        circuit.metadata = {
            TAG: circuit_tag(circuit, part, fingerprint, None if part else plan._paulis)
            | state.origin
        }
    return circuits


def sample(
    states: Sequence[Preparation],
    plan: MeasurementPlan,
    sampler: Any,
    backend: Any,
    precision: float | None,
    seed: int,
    progress: bool | None,
) -> dict[Any, Measurements]:
    """Run the settings, and a calibration for each layout, on `sampler` or else on `backend`."""
    if isinstance(sampler, StatevectorSampler) and any(
        randomness(state.circuit) for state in states
    ):
        raise ValueError(
            "`circuit` has noise, measures midway or resets an entangled qubit, and "
            "StatevectorSampler would follow one random branch. Use Aer's SamplerV2."
        )
    device = backends.backend_of(sampler) if backend is None else backend
    circuits, calibrated = [], set()
    for state in states:
        circuits += tagged_circuits(state, plan, device, tuple(state.places) not in calibrated)
        calibrated.add(tuple(state.places))
    return run_circuits(circuits, sampler, backend, precision, seed, progress, read_states)


def run_circuits(
    circuits: Sequence[QuantumCircuit],
    sampler: Any,
    backend: Any,
    precision: float | None,
    seed: int,
    progress: bool | None,
    read: Callable[[list[Any], list[Any]], Data],
) -> Data:
    """Run tagged circuits in as few jobs as the limits allow, and `read` results and tags."""
    if sampler is None and backends.is_ibm_device(backend):
        sampler = optional_module("qiskit_ibm_runtime", "runtime").SamplerV2(mode=backend)
    execution = getattr(getattr(sampler, "options", None), "execution", None)
    if "kerneled" in str(getattr(execution, "meas_type", "")):
        raise ValueError("The Sampler's `meas_type` gives no counts. Set it to 'classified'.")
    runs_on = backend if sampler is None else backends.backend_of(sampler)
    shots = default_shots(sampler) if precision is None else shots_for(precision)
    announce_cost(circuits, shots, runs_on)
    jobs = JobLimits.of(runs_on, sampler).split(len(circuits), shots)
    widest = max(circuits, key=lambda circuit: (circuit.num_qubits, circuit.size()))
    sampler = backends.ready_for(sampler, widest)
    device = backends.wide_enough(backend, widest) if sampler is None else None

    def submit(number: int, span: slice, count: int) -> Any:
        if device is None:
            return sampler.run(circuits[span], shots=count)
        seeded = {"seed_simulator": seed + number} if "seed_simulator" in device.options else {}
        return device.run(circuits[span], shots=count, **seeded)

    tags = [circuit.metadata[TAG] for span, _ in jobs for circuit in circuits[span]]
    submissions: Iterable[Any] = (submit(number, *job) for number, job in enumerate(jobs))
    if samplers := backends.reseeded(sampler):
        submissions = (next(samplers).run([circuit], shots=shots) for circuit in circuits)
        tags = [circuit.metadata[TAG] for circuit in circuits]
    return read_when_done(submissions, lambda done: read(done, tags), progress, bool(samplers))


def _one_qubit_basis(state: Preparation, backend: Any) -> set[str] | None:
    if backend is not None:
        return backends.gate_names(backend)
    used = set(state.circuit.count_ops())
    for universal in ({"r"}, {"u"}, {"rx", "ry"}, {"rx", "rz"}) if "sx" not in used else ():
        if universal <= used:
            return used
    return {"rz", "sx", "x"} if state.transpiled or "sx" in used else None


def in_basis(gates: QuantumCircuit, basis: set[str] | None) -> QuantumCircuit:
    if basis is None or set(gates.count_ops()) <= basis:
        return gates
    return Optimize1qGatesDecomposition(basis=list(basis))(gates)
