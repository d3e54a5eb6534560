"""Simulate a wide fake device a few qubits at a time.

Its idle qubits do not interact, yet Aer would hold them all in one state: for hours, or out of
memory. Shots of separate simulations, set side by side, have the same distribution.
"""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from ..._checks import comes_from
from ..._data.counts import bit_strings
from ..._data.job_results import TAG, Entry
from ..._progress import Progress
from .. import backends

_AT_ONCE = 5  # Qubits. Their density matrix still costs less than the handling of a circuit.
_PARTS_IN_A_JOB = 2500  # Each job copies the whole noise model, and each part takes 0.3 MB.


def has_independent_qubits(backend: Any) -> bool:
    """Tell whether it is a simulation in which only two-qubit gates couple the qubits."""
    if backends.is_real(backend) or comes_from(backend, "qiskit_hamrecon"):
        return False
    if not (noise := getattr(backend.options, "noise_model", None)):
        return True  # A fake device builds its noise in its first job.
    passes = {type(noise_pass).__name__ for noise_pass in noise._custom_noise_passes}
    readouts = [*noise._local_readout_errors.values(), noise._default_readout_error]
    return passes <= {"RelaxationNoisePass"} and all(
        readout is None or readout.number_of_qubits == 1 for readout in readouts
    )


def run_in_parts(
    circuits: Sequence[QuantumCircuit], backend: Any, shots: int, seed: int, progress: bool | None
) -> list[Entry]:
    """Every circuit measures `physical_qubits[k]` into bit k, and has no gate on two qubits."""
    qubits = circuits[0].metadata[TAG]["physical_qubits"]
    groups = [qubits[k : k + _AT_ONCE] for k in range(0, len(qubits), _AT_ONCE)]
    if not comes_from(backend, "qiskit_aer") and backend.target.qubit_properties:
        backend = _on_aer(backend)
    backend = backends.wide_enough(backend, circuits[0])
    bits, rng = np.empty((len(circuits), shots, len(qubits)), np.uint8), np.random.default_rng(seed)
    step = max(_PARTS_IN_A_JOB // len(groups), 1)
    with Progress("Measuring", progress) as bar:
        for first in range(0, len(circuits), step):
            bar.detail = f"circuit {first + 1} of {len(circuits)}"
            parts = [
                part
                for circuit in circuits[first : first + step]
                for part in _split(circuit, groups)
            ]
            job = backend.run(parts, shots=shots, seed_simulator=int(rng.integers(2**31)))
            for number, part in enumerate(parts):
                index, group = divmod(number, len(groups))
                seen = job.result().get_counts(number).int_outcomes()
                places = np.arange(part.num_clbits)
                drawn = rng.permutation(np.repeat(list(seen), list(seen.values())))
                bits[first + index][:, _AT_ONCE * group + places] = drawn[:, None] >> places & 1
    return [
        Entry(dict(Counter(bit_strings(rows))), {"circuit_metadata": circuit.metadata}, 0)
        for circuit, rows in zip(circuits, bits, strict=True)
    ]


def _on_aer(fake: Any) -> Any:
    """Return an Aer simulator with a fake device's noise, and each T2 capped at 2 T1.

    Some fake devices state a longer T2, on which their own simulation fails.
    """
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise.device import basic_device_readout_errors

    if noise := copy.deepcopy(getattr(fake.options, "noise_model", None)):
        for relaxation in noise._custom_noise_passes:
            relaxation._t2s = np.minimum(relaxation._t2s, 2 * relaxation._t1s)
        return AerSimulator.from_backend(fake, noise_model=noise)
    # Aer caps T2 itself here, but averages the readout errors of 0 and 1, so we restore those.
    simulator = AerSimulator.from_backend(fake)
    if hasattr(fake, "properties") and (properties := fake.properties()):
        for qubits, error in basic_device_readout_errors(properties):
            simulator.options.noise_model.add_readout_error(error, qubits, warnings=False)
    return simulator


def _split(circuit: QuantumCircuit, groups: list[list[int]]) -> list[QuantumCircuit]:
    parts = [QuantumCircuit(*circuit.qregs, ClassicalRegister(len(group))) for group in groups]
    homes = {
        circuit.qubits[qubit]: (part, bit)
        for part, group in zip(parts, groups, strict=True)
        for qubit, bit in zip(group, part.clbits, strict=True)
    }
    for item in circuit.data:
        if item.name != "barrier":
            part, bit = homes[item.qubits[0]]
            part._append(item.replace(clbits=[bit]) if item.clbits else item)
    return parts
