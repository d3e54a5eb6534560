"""A graph state that waits on a chain: by Lindblad's equation, and by Qiskit backends.

The first shares nothing with `chip.simulator`, with Aer or with the fit.
"""

from functools import reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from qiskit_hamrecon import learn_idle

from .harness import one_thread, timed
from .idle import realistic
from .idle_device import DT, IdleDevice, Truth

WAITS = (5e-6, 20e-6, 50e-6)
SHOTS = 20_000
_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def exact_stabilisers(truth: Truth, wait: float) -> np.ndarray:
    """Return each ⟨X_q Π Z_neighbour⟩ as the chip reads it. The gates are perfect and instant."""
    width = len(truth.t1)
    bits = np.arange(2**width)[:, None] >> np.arange(width) & 1
    both = np.array([bits[:, a] * bits[:, b] for a, b in truth.zz])
    state = (-1.0) ** both.sum(axis=0) / 2 ** (width / 2)
    energies = 2 * np.pi * (bits @ truth.detuning + np.array(list(truth.zz.values())) @ both)

    differ, dephasing = bits[:, None] != bits, 1 / truth.t2 - 0.5 / truth.t1
    lost = bits @ (0.5 / truth.t1)
    rates = -1j * (energies[:, None] - energies) - differ @ dephasing - lost[:, None] - lost
    generator = sparse.diags_array(rates.ravel())
    for qubit, lifetime in enumerate(truth.t1):
        ones = np.flatnonzero(bits[:, qubit])
        lower = sparse.csr_array((np.ones(len(ones)), (ones - 2**qubit, ones)), (len(bits),) * 2)
        generator = generator + sparse.kron(lower, lower) / lifetime
    rho = expm_multiply(wait * generator.tocsr(), np.outer(state, state).ravel() + 0j)
    rho = rho.reshape(rates.shape) * np.where(
        differ, np.cos(np.pi * truth.splitting * wait), 1
    ).prod(2)

    outcomes = np.where(bits, 2 * truth.flips[:, 1] - 1, 1 - 2 * truth.flips[:, 0])
    values = []
    for qubit in range(width):
        turn = reduce(np.kron, [_HADAMARD if q == qubit else np.eye(2) for q in range(width)][::-1])
        chances = np.einsum("ij,ij->i", turn @ rho, turn).real
        values.append(chances @ outcomes[:, max(qubit - 1, 0) : qubit + 2].prod(axis=1))
    return np.array(values)


def sampled_stabilisers(
    backend: Any, width: int, wait: float, seed: int, shots: int = SHOTS
) -> np.ndarray:
    values = np.empty(width)
    for first in (0, 1):
        circuit = QuantumCircuit(width)
        circuit.h(range(width))
        for qubit in (*range(0, width - 1, 2), *range(1, width - 1, 2)):
            circuit.cz(qubit, qubit + 1)
        circuit.barrier()
        circuit.delay(round(wait / DT))
        circuit.h(range(first, width, 2))
        circuit.measure_all()
        native = transpile(
            circuit, backend, initial_layout=list(range(width)), scheduling_method="alap"
        )
        counts = backend.run(native, shots=shots, seed_simulator=seed).result().get_counts()
        signs = np.array([[1 - 2 * int(bit) for bit in key[::-1]] for key in counts])
        for qubit in range(first, width, 2):
            products = signs[:, max(qubit - 1, 0) : qubit + 2].prod(axis=1)
            values[qubit] = np.average(products, weights=list(counts.values()))
    return values


def predicted(width: int, seed: int) -> dict[str, Any]:
    """Return each backend's errors of the stabilisers, as [wait, qubit]."""
    one_thread()
    truth = Truth.random(CouplingMap.from_line(width), seed)
    realistic(truth, seed)
    device = IdleDevice(truth, seed)
    chip = timed(learn_idle, device, seed=seed)[0]
    exact = np.array([exact_stabilisers(truth, wait) for wait in WAITS])
    backends = {"ours": chip.simulator(device), "theirs": AerSimulator.from_backend(device)}
    return {
        name: [sampled_stabilisers(backend, width, wait, seed) for wait in WAITS] - exact
        for name, backend in backends.items()
    }
