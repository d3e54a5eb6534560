"""Take counts in a plan's settings, with a readout calibration in the same job."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from .._checks import optional_module
from .._data.count_inputs import read_counts
from .._data.counts import BasisCounts
from . import backends
from .circuits import Preparation

_REGISTER = "meas"


def sampling_circuits(
    state: Preparation, settings: Sequence[str], backend: Any = None, calibrate: bool = True
) -> list[QuantumCircuit]:
    """Return a circuit for each setting, then one for each calibration state: all 0s and all 1s.

    The added gates are in the basis of `backend`, if there is one. Each circuit's metadata hold its
    `basis`, and for a calibration the bits that were `prepared`.
    """
    places, width = state.places.tolist(), state.circuit.num_qubits
    taken = {register.name for register in state.circuit.cregs}
    name = next(n for k in range(len(taken) + 1) if (n := _REGISTER + "_" * k) not in taken)

    def finished(start: QuantumCircuit, gates: QuantumCircuit, **metadata: str) -> QuantumCircuit:
        circuit, register = start.copy(), ClassicalRegister(len(places), name)
        circuit.barrier(places)
        circuit.compose(_in_basis(gates, backend), inplace=True)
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
        flips, tags = (
            QuantumCircuit(width),
            {"basis": "Z" * len(places), "prepared": bit * len(places)},
        )
        if bit == "1":
            flips.x(places)
        circuits.append(finished(state.circuit.copy_empty_like(), flips, **tags))
    return circuits


def read_samples(records: Sequence[tuple[Mapping[str, Any], Any]]) -> tuple[BasisCounts, ...]:
    """Read (metadata, counts) for each circuit of `sampling_circuits`, from one job or several."""
    calibration: dict[str, dict[Any, int]] = {}
    for tags, counts in records:
        if "prepared" in tags:
            pooled = calibration.setdefault(tags["prepared"], {})
            for outcome, count in counts.items():
                pooled[outcome] = pooled.get(outcome, 0) + count
    measured = [(tags["basis"], counts) for tags, counts in records if "prepared" not in tags]
    return read_counts(measured, readout=calibration or None)


def sample(
    state: Preparation, settings: Sequence[str], backend: Any, shots: int, seed: int
) -> tuple[BasisCounts, ...]:
    """Run the settings and the calibration on `backend`."""
    backend = backends.wide_enough(backend, state.circuit.num_qubits)
    circuits = sampling_circuits(state, settings, backend)
    if type(backend).__name__ == "IBMBackend":
        sampler = optional_module("qiskit_ibm_runtime", "runtime").SamplerV2(mode=backend)
        results = sampler.run(circuits, shots=shots).result()
        counts = [pub.data[circuits[0].cregs[-1].name].get_counts() for pub in results]
    else:
        counts = _run(backend, circuits, state.circuit.num_clbits, shots, seed)
    return read_samples([(c.metadata, own) for c, own in zip(circuits, counts, strict=True)])


def _run(
    backend: Any, circuits: list[QuantumCircuit], own_bits: int, shots: int, seed: int
) -> list[dict[int, int]]:
    """Return the counts, without the bits that the user's circuit writes itself."""
    size, jobs, counts = backend.max_circuits or len(circuits), [], []
    for start in range(0, len(circuits), size):
        seeded = {"seed_simulator": seed + start} if "seed_simulator" in backend.options else {}
        jobs.append(backend.run(circuits[start : start + size], shots=shots, **seeded))
    for result in (job.result() for job in jobs):
        for index in range(len(result.results)):
            kept: dict[int, int] = {}
            for outcome, count in result.get_counts(index).int_outcomes().items():
                kept[outcome >> own_bits] = kept.get(outcome >> own_bits, 0) + count
            counts.append(kept)
    return counts


def _in_basis(gates: QuantumCircuit, backend: Any) -> QuantumCircuit:
    if backend is None:
        return gates
    aer = backends.is_unconstrained_aer(backend)
    basis = backend.configuration().basis_gates if aer else backend.operation_names
    if set(gates.count_ops()) <= set(basis):
        return gates
    return Optimize1qGatesDecomposition(basis=list(basis))(gates)
