"""Take counts in a plan's settings, with a readout calibration in the same job."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from .._data.job_results import TAG
from .._data.sampled_results import circuit_tag
from . import backends, providers
from .circuits import Preparation
from .jobs import Data, JobLimits, announce_cost, read_when_done
from .native_gates import in_basis, one_qubit_basis
from .pauli_frames import twirled_circuits
from .plan import MeasurementPlan
from .timing import stated_seconds
from .twirling import ready_for_frames

_REGISTER = "meas"


def sampling_circuits(
    state: Preparation,
    settings: Sequence[str],
    backend: Any,
    calibrate: bool,
    twirls: int,
    seed: int,
) -> list[QuantumCircuit]:
    """Return a circuit for each setting, then one for each calibration state: all 0s and all 1s.

    With `twirls`, that whole round comes so many times, each setting in new Pauli frames. The
    calibration comes again too, since all the circuits of a job get the same shots.

    The added gates suit `backend`, or else the device for which the state was transpiled. Each
    circuit's metadata hold its `basis` and any `twirl`, or for a calibration the `prepared` bits.
    """
    state = ready_for_frames(state) if twirls else state
    places, width = state.places.tolist(), state.circuit.num_qubits
    basis_gates = one_qubit_basis(state, backend)
    taken = {register.name for register in state.circuit.cregs}
    name = next(n for k in range(len(taken) + 1) if (n := _REGISTER + "_" * k) not in taken)

    def finished(circuit: QuantumCircuit, gates: QuantumCircuit, **metadata: Any) -> QuantumCircuit:
        register = ClassicalRegister(len(places), name)
        circuit.barrier(places)
        circuit.compose(in_basis(gates, basis_gates), inplace=True)
        circuit.add_register(register)
        circuit.measure(places, register)
        circuit.metadata = metadata
        return circuit

    def calibration() -> Iterator[QuantumCircuit]:
        for bit in "01" if calibrate else "":
            flips = QuantumCircuit(width)
            tags = {"basis": "Z" * len(places), "prepared": bit * len(places)}
            if bit == "1":
                flips.x(places)
            yield finished(state.circuit.copy_empty_like(), flips, **tags)

    if not twirls:
        plain = (finished(state.circuit.copy(), _turns(state, b), basis=b) for b in settings)
        return [*plain, *calibration()]
    rng, no_turns, circuits = np.random.default_rng(seed), QuantumCircuit(width), []
    turned = iter(twirled_circuits(state, list(settings) * twirls, basis_gates, rng))
    for twirl in range(twirls):
        circuits += [finished(next(turned), no_turns, basis=b, twirl=twirl) for b in settings]
        circuits += calibration()
    return circuits


def _turns(state: Preparation, basis: str) -> QuantumCircuit:
    """Return the gates that turn each measured axis to Z."""
    turns = QuantumCircuit(state.circuit.num_qubits)
    for place, letter in zip(state.places.tolist(), reversed(basis), strict=True):
        if letter == "Y":
            turns.sdg(place)
        if letter != "Z":
            turns.h(place)
    return turns


def tagged_circuits(
    state: Preparation,
    plan: MeasurementPlan,
    backend: Any,
    calibrate: bool,
    twirls: int = 0,
    seed: int = 0,
) -> list[QuantumCircuit]:
    """Return the `sampling_circuits`, with all that is needed to read their results."""
    circuits = sampling_circuits(state, plan.settings, backend, calibrate, twirls, seed)
    fingerprint, origin = state.fingerprint, state.origin
    for part, circuit in enumerate(circuits):
        tag = circuit_tag(circuit, part, fingerprint, None if part else plan._paulis)
        circuit.metadata = {TAG: tag | origin}
    return circuits


def run_circuits(
    circuits: Sequence[QuantumCircuit],
    sampler: Any,
    backend: Any,
    shots: int,
    seed: int,
    progress: bool | None,
    read: Callable[[list[Any], list[Any]], Data],
) -> Data:
    """Run tagged circuits in as few jobs as the limits allow, and `read` results and tags."""
    if "kerneled" in str(backends.option(sampler, "execution.meas_type")):
        raise ValueError("The Sampler's `meas_type` gives no counts. Set it to 'classified'.")
    runs_on = backend if sampler is None else backends.backend_of(sampler)
    seconds = stated_seconds(circuits, runs_on, sampler)
    announce_cost(len(circuits), shots, runs_on, seconds)
    jobs = JobLimits.of(runs_on, sampler, seconds).split(len(circuits), shots)
    widest = max(circuits, key=lambda circuit: (circuit.num_qubits, circuit.size()))
    sampler = backends.ready_for(sampler, widest)
    device = backends.wide_enough(backend, widest) if sampler is None else None

    def submit(number: int, span: slice, count: int) -> Any:
        if device is None:
            return sampler.run(circuits[span], shots=count)
        seeded = {"seed_simulator": seed + number} if "seed_simulator" in device.options else {}
        return providers.submitted(device, circuits[span], shots=count, **seeded)

    tags = [circuit.metadata[TAG] for span, _ in jobs for circuit in circuits[span]]
    submissions: Iterable[Any] = (submit(number, *job) for number, job in enumerate(jobs))
    if samplers := backends.reseeded(sampler):
        submissions = (next(samplers).run([circuit], shots=shots) for circuit in circuits)
        tags = [circuit.metadata[TAG] for circuit in circuits]
    return read_when_done(submissions, lambda done: read(done, tags), progress, bool(samplers))
