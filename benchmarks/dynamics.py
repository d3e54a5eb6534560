"""Learning H from time evolution: ideal shots, noisy devices and many qubits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from scipy.sparse.linalg import expm_multiply

from qiskit_hamrecon import (
    DynamicsPlan,
    Measurements,
    learn_dynamics,
    load_runs,
    measure,
    models,
    reconstruct_dynamics,
    save_runs,
)

from .harness import kept_file, one_thread, peak_gigabytes, timed
from .imperfect import fake_device
from .instances import Planted, born_counts
from .tebd import Chain

TIMES = np.linspace(0, 1, 7)


def ising_chain(width: int, seed: int) -> tuple[dict[str, SparsePauliOp], np.ndarray]:
    """Return bonds, X fields and Z fields for each site, within 30% of 1."""
    operators = models.ising(width, field="XZ")
    return operators, np.random.default_rng(seed).uniform(0.7, 1.3, len(operators))


def exact_runs(
    truth: Planted, plan: DynamicsPlan, shots: int | None, seed: int, flips: Any = None
) -> list[dict[float, Measurements]]:
    """Evolve by the exact spectrum, and sample by the Born rule if there are `shots`."""
    rng = np.random.default_rng([seed, 1])

    def measured(start: QuantumCircuit, time: float) -> Measurements:
        amplitudes = truth.vectors.conj().T @ Statevector(start).data
        state = truth.vectors @ (np.exp(-1j * time * truth.energies) * amplitudes)
        if shots is None:
            return measure(state, plan.observables, plan="terms")
        return Measurements.from_counts(
            {b: born_counts(state, b, shots, rng, flips) for b in plan.settings}
        )

    return [{time: measured(start, time) for time in plan.times} for start in plan.initial_states]


def trotter(
    operators: dict[str, SparsePauliOp], coefficients: np.ndarray, step: float
) -> Callable[[float], QuantumCircuit]:
    """Return second-order steps of at most this length, for operators that are Pauli strings."""
    terms = [
        (*op.to_sparse_list()[0][:2], c)
        for op, c in zip(operators.values(), coefficients, strict=True)
    ]
    fields = [term for term in terms if len(term[0]) == 1]
    bonds = sorted((term for term in terms if len(term[0]) > 1), key=lambda term: term[1][0] % 2)
    half = [(letters, qubits, c / 2) for letters, qubits, c in fields]

    def circuit(time: float) -> QuantumCircuit:
        steps, evolution = (
            int(np.ceil(time / step - 1e-9)),
            QuantumCircuit(next(iter(operators.values())).num_qubits),
        )
        for letters, qubits, c in [*half, *bonds, *half[::-1]] * steps:
            getattr(evolution, f"r{letters.lower()}")(2 * c * time / steps, *qubits)
        return evolution

    return circuit


def fixed_depth(
    operators: dict[str, SparsePauliOp], coefficients: np.ndarray, steps: int
) -> QuantumCircuit:
    """Return so many second-order steps, which stretch with the time."""
    time, step = Parameter("t"), trotter(operators, coefficients, 1)(1)
    evolution = step.copy_empty_like()
    for item in list(step.data) * steps:
        evolution.append(type(item.operation)(item.params[0] * time / steps), item.qubits)
    return evolution


def stepped_runs(
    operators: dict[str, SparsePauliOp],
    truth: np.ndarray,
    plan: DynamicsPlan,
    shots: int,
    seed: int,
) -> list[dict[float, Measurements]]:
    """Likewise by sparse matrices, for more qubits. The times must be even."""
    rng, runs = np.random.default_rng([seed, 1]), []
    matrix = sum(
        c * a.to_matrix(sparse=True) for c, a in zip(truth, operators.values(), strict=True)
    )
    for circuit in plan.initial_states:
        states = expm_multiply(
            -1j * matrix, Statevector(circuit).data, 0, plan.times[-1], len(plan.times)
        )
        counts = [{b: born_counts(state, b, shots, rng) for b in plan.settings} for state in states]
        runs.append(dict(zip(plan.times, map(Measurements.from_counts, counts), strict=True)))
    return runs


def ideal_case(
    width: int, span: float, stated: bool, method: str, seed: int
) -> tuple[Any, np.ndarray]:
    one_thread()
    operators, truth = ising_chain(width, seed)
    plan = DynamicsPlan(operators, span * TIMES, seed=seed)
    options = {"initial_states": plan.initial_states if stated else None, "method": method}
    return timed(
        reconstruct_dynamics, operators, stepped_runs(operators, truth, plan, 1000, seed), **options
    )[0], truth


def device_case(device: str, width: int, seed: int) -> tuple[Any, np.ndarray]:
    one_thread()
    operators, truth = ising_chain(width, seed)
    backend = AerSimulator.from_backend(
        fake_device(device), method="density_matrix", max_parallel_threads=1
    )
    options = {"backend": backend, "precision": 1000**-0.5, "seed": seed}
    return timed(learn_dynamics, trotter(operators, truth, 1 / 6), operators, TIMES, **options)[
        0
    ], truth


def ideal_errors(width: int, span: float, stated: bool, method: str, seed: int) -> dict[str, Any]:
    return _errors(*ideal_case(width, span, stated, method, seed))


def device_errors(device: str, width: int, seed: int) -> dict[str, Any]:
    return _errors(*device_case(device, width, seed))


def long_chain_case(width: int, method: str, seed: int) -> dict[str, Any]:
    """Time the fit of a chain with X fields, after up to twelve Trotter steps."""
    operators = models.ising(width)
    truth = np.random.default_rng(seed).uniform(0.7, 1.3, len(operators))

    def sample(path: Path) -> None:
        plan, rng = DynamicsPlan(operators, TIMES, seed=seed), np.random.default_rng([seed, 1])
        step, runs = trotter(operators, truth, 1 / 12)(TIMES[1]), []
        for start in plan.initial_states:
            chain, run = Chain(width), {}
            for time in plan.times:
                chain.apply(step if time else start)
                shots = {basis: chain.sample(basis, 1000, rng) for basis in plan.settings}
                run[time] = Measurements.from_counts(shots)
            runs.append(run)
        save_runs(runs, path)

    runs = load_runs(kept_file(f"chain-{width}-{seed}", sample))
    result, seconds = timed(reconstruct_dynamics, operators, runs, method=method)
    return _errors(result, truth) | {"seconds": seconds, "gigabytes": peak_gigabytes()}


def _errors(result: Any, truth: np.ndarray) -> dict[str, Any]:
    return {"status": result.status, "errors": result.coefficients - truth, "bars": result.stds}
