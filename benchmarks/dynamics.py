"""Learning H from time evolution: ideal shots, noisy devices, many qubits and many times."""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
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

from .harness import RUNS, one_thread, peak_gigabytes, print_row, timed
from .imperfect import fake_device
from .instances import Planted, born_counts
from .open_systems import TO_Z, Device, matrix_of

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


def cramer_rao(width: int, span: float, seed: int) -> float:
    """Return the least mean variance, from whole bit strings, if nothing but H were unknown."""
    operators, truth = ising_chain(width, seed)
    plan = DynamicsPlan(operators, span * TIMES, seed=seed)
    starts = np.transpose([Statevector(circuit).data for circuit in plan.initial_states])
    turns = np.array([reduce(np.kron, [TO_Z[letter] for letter in b]) for b in plan.settings])

    def chances(coefficients: np.ndarray) -> np.ndarray:
        energies, levels = np.linalg.eigh(matrix_of(operators, coefficients))
        phases = np.exp(-1j * np.outer(plan.times, energies))[..., None]
        return abs(turns[:, None] @ (levels @ (phases * (levels.conj().T @ starts)))).ravel() ** 2

    exact = chances(truth)
    slopes = np.array([chances(truth + 1e-6 * step) - exact for step in np.eye(len(truth))]) / 1e-6
    return float(np.linalg.inv(1000 * slopes / (exact + 1e-12) @ slopes.T).diagonal().mean())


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
    """All but the count are of the determined results."""

    def summary(seed: int) -> tuple[str, np.ndarray, np.ndarray]:
        result, truth = case(*setting, seed)
        fitted = result.stds > 0
        return result.status, (result.coefficients - truth)[fitted], result.stds[fitted]

    statuses, errors, bars = map(
        np.array, zip(*Parallel(2)(delayed(summary)(s) for s in seeds), strict=True)
    )
    errors, bars = errors[statuses == "determined"], bars[statuses == "determined"]
    pulls, sure = abs(errors / bars), f"{np.sum(statuses == 'determined')}/{len(seeds)}"
    print_row(
        name,
        sure,
        np.sqrt(np.mean(errors**2)),
        np.median(bars),
        f"{np.mean(pulls < 1.96):.1%}",
        pulls.max(),
    )


def long_chain(width: int, seed: int, folder: Path) -> None:
    """Aer takes minutes, so its counts are kept. Each step runs in a process of its own."""
    operators, path = models.ising(width), folder / f"chain-{width}-{seed}.json"
    truth = np.random.default_rng(seed).uniform(0.7, 1.3, len(operators))
    if not path.exists():
        folder.mkdir(exist_ok=True)
        alone(_sample_chain, operators, truth, path, seed)
    for method in ("ehrenfest", "simulation"):
        print_row(f"{width} qubits", method, *alone(_fit_saved, operators, truth, path, method))


def _sample_chain(operators: Any, truth: np.ndarray, path: Path, seed: int) -> None:
    backend = AerSimulator(
        method="matrix_product_state", matrix_product_state_truncation_threshold=1e-10
    )
    options = {"backend": backend, "precision": 1000**-0.5, "seed": seed, "method": "ehrenfest"}
    evolution = trotter(operators, truth, 1 / 12)
    save_runs(timed(learn_dynamics, evolution, operators, TIMES, **options)[0].runs, path)


def _fit_saved(operators: Any, truth: np.ndarray, path: Path, method: str) -> tuple[Any, ...]:
    result, seconds = timed(reconstruct_dynamics, operators, load_runs(path), method=method)
    return *_quality(result, truth), seconds, peak_gigabytes()


def many_times(width: int, count: int) -> tuple[Any, ...]:
    """Idle qubits at steps of 0.4."""
    operators = models.ising(width, field="Z") if width > 1 else {"Z": SparsePauliOp("Z")}
    truth, times = (
        np.r_[np.full(width - 1, 0.04), np.linspace(0.6, 0.8, width)],
        0.4 * np.arange(count),
    )
    plan = DynamicsPlan(operators, times, initial_states=2, seed=0)
    runs = Device(matrix_of(operators, truth)).runs(
        plan.initial_states, times, plan.settings, 1000, 0
    )
    result, seconds = timed(reconstruct_dynamics, operators, runs, max_time=600)
    return *_quality(result, truth), seconds, peak_gigabytes()


def _quality(result: Any, truth: np.ndarray) -> tuple[Any, ...]:
    errors = result.coefficients - truth
    covered = np.mean(abs(errors) < 1.96 * result.stds)
    return result.status, np.sqrt(np.mean(errors**2)), np.median(result.stds), f"{covered:.0%}"


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn"), one_thread) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("ideal", "devices", "qubits", "times")
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40, help="slow cases take a share of these")
    options = parser.parse_args()
    one_thread()
    seeds = range(options.first_seed, options.first_seed + options.count)
    print_row("case", "determined", "rms error", "median bar", "in 95%", "largest pull")
    if "ideal" in options.parts:
        for span, some in ((1, seeds), (6, seeds[::4])):
            report(
                f"8 qubits to time {span}, stated states", ideal_case, (8, span, True, "auto"), some
            )
            bound = np.sqrt(np.mean([cramer_rao(8, span, seed) for seed in some]))
            print_row("its Cramér-Rao bound", "", bound)
        report("8 qubits, measured states", ideal_case, (8, 1, False, "auto"), seeds)
        report("8 qubits, Ehrenfest", ideal_case, (8, 1, False, "ehrenfest"), seeds)
        report("14 qubits, stated states", ideal_case, (14, 1, True, "auto"), seeds[::4])
        report("5 qubits, the energy alone", energy_case, (), seeds)
    for device, width, share in DEVICES if "devices" in options.parts else ():
        report(f"{width} qubits of {device}", device_case, (device, width), seeds[::share])
    print_row("case", "", "status", "rms error", "median bar", "in 95%", "seconds", "GB")
    for width in (25, 50, 100) if "qubits" in options.parts else ():
        long_chain(width, options.first_seed, RUNS)
    for width, count in (
        ((1, 2500), (1, 10_000), (4, 175), (4, 700)) if "times" in options.parts else ()
    ):
        print_row(f"{width} idle qubits", f"{count} times", *alone(many_times, width, count))


if __name__ == "__main__":
    main()
