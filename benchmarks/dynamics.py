"""Learning H from time evolution: ideal shots, noisy devices, 100 qubits, and real ions."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_hamrecon import (
    DynamicsPlan,
    Measurements,
    learn_dynamics,
    measure,
    models,
    reconstruct_dynamics,
)

from .harness import one_thread, print_row, timed
from .imperfect import fake_device
from .instances import Planted, born_counts

TIMES = np.linspace(0, 1, 7)
DEVICES = (("FakeManilaV2", 5, 5), ("FakeGuadalupeV2", 8, 10))  # Qubits, and seeds for each run.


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


def ideal_case(seed: int) -> tuple[Any, np.ndarray]:
    one_thread()
    operators, truth = ising_chain(8, seed)
    runs = exact_runs(
        Planted(operators, truth, 0), DynamicsPlan(operators, TIMES, seed=seed), 1000, seed
    )
    return timed(reconstruct_dynamics, operators, runs)[0], truth


def energy_case(seed: int) -> tuple[Any, np.ndarray]:
    """Take the a_i alone, at times far apart. The first bond is known."""
    one_thread()
    operators, truth = ising_chain(5, seed)
    plan = DynamicsPlan(operators, [3, 7], initial_states=40, plan="terms", seed=seed)
    runs = exact_runs(Planted(operators, truth, 0), plan, 2000, seed)
    return timed(reconstruct_dynamics, operators, runs, known={0: truth[0]})[0], truth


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


def report(
    name: str, case: Callable[..., tuple[Any, np.ndarray]], setting: tuple, seeds: range
) -> None:
    def summary(seed: int) -> tuple[str, np.ndarray, np.ndarray]:
        result, truth = case(*setting, seed)
        fitted = result.stds > 0
        return result.status, (result.coefficients - truth)[fitted], result.stds[fitted]

    statuses, errors, bars = map(
        np.array, zip(*Parallel(2)(delayed(summary)(s) for s in seeds), strict=True)
    )
    pulls, sure = abs(errors / bars), f"{np.sum(statuses == 'determined')}/{len(seeds)}"
    print_row(
        name,
        sure,
        np.sqrt(np.mean(errors**2)),
        np.median(bars),
        f"{np.mean(pulls < 1.96):.1%}",
        pulls.max(),
    )


def hundred_qubits(seed: int) -> None:
    operators = models.ising(100)
    truth = np.random.default_rng(seed).uniform(0.7, 1.3, len(operators))
    backend = AerSimulator(
        method="matrix_product_state", matrix_product_state_truncation_threshold=1e-10
    )
    options = {"backend": backend, "precision": 1000**-0.5, "seed": seed}
    result, whole = timed(
        learn_dynamics, trotter(operators, truth, 1 / 12), operators, TIMES, **options
    )
    result, took = timed(reconstruct_dynamics, operators, result.runs)
    errors = abs(result.coefficients / truth - 1)
    covered = np.mean(abs(result.coefficients - truth) < 1.96 * result.stds)
    print_row(
        "100 qubits",
        result.status,
        "largest relative error of a coupling",
        errors[:99].max(),
        "of a field",
        errors[99:].max(),
    )
    print_row("", f"{covered:.1%} in 95%", "fit, s", took, "with Aer, s", whole)


def ions(path: Path) -> None:
    """The file holds seconds[t], bits[t, setting, shot, ion] and unitaries[t, setting, ion]."""
    with np.load(path) as file:
        rows = zip(file["seconds"], file["bits"], file["unitaries"], strict=True)
        run = {time: Measurements.from_shadows(bits, unitaries=gates) for time, bits, gates in rows}
    for neighbours in (4, 9):
        hops = models.long_range_xy(10, neighbours=neighbours, summed=True)
        print(timed(reconstruct_dynamics, {name: hop / 2 for name, hop in hops.items()}, run)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("ideal", "devices", "hundred")
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40, help="the devices take a share of these")
    parser.add_argument("--ions", type=Path, help="the ten-ion quench of Brydges et al., as .npz")
    options = parser.parse_args()
    one_thread()
    seeds = range(options.first_seed, options.first_seed + options.count)
    print_row("case", "determined", "rms error", "median bar", "in 95%", "largest pull")
    if "ideal" in options.parts:
        report("8 qubits, ideal shots", ideal_case, (), seeds)
        report("5 qubits, the energy alone", energy_case, (), seeds)
    for device, width, share in DEVICES if "devices" in options.parts else ():
        report(f"{width} qubits of {device}", device_case, (device, width), seeds[::share])
    if "hundred" in options.parts:
        hundred_qubits(options.first_seed)
    if options.ions:
        ions(options.ions)


if __name__ == "__main__":
    main()
