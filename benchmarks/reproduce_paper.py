"""Redraw the results of Hou et al. (arXiv:1903.06569). An interrupted run resumes where it was."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import reconstruct
from qiskit_hamrecon._clock import Deadline
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._operators.matrices import matrix_stack
from qiskit_hamrecon._solvers.fit import Sample, unit
from qiskit_hamrecon._solvers.search.matrix_exponential import descend

from . import paper_figures
from .harness import RUNS, one_thread, print_row, resumable, timed
from .instances import Planted, noisy_means, planted

PAPER_SECONDS = {
    ("general", 4): 1.576,
    ("general", 5): 2.193,
    ("general", 6): 2.377,
    ("general", 7): 2.474,
    ("complete", 4): 12.32,
    ("chain", 7): 4282,
}
PAPER_COUNTS = {"general": 200, "complete": 800, "chain": 40}
EPSILONS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def paper_fidelity(truth: Planted, coefficients: np.ndarray) -> float:
    """The paper's fidelity, which keeps the trace."""
    terms = [c * op for c, op in zip(coefficients, truth.operators.values(), strict=True)]
    found, true = SparsePauliOp.sum(terms).to_matrix(), truth.hamiltonian.to_matrix()
    return float(abs(np.vdot(found, true)) / np.linalg.norm(found) / np.linalg.norm(true))


def exact_case(family: str, num_qubits: int, seed: int) -> dict[str, Any]:
    truth = planted(family, num_qubits, seed, seed % 16 if family == "complete" else None)
    options = {"signs": 1, "max_time": 120} if family == "chain" else {}
    result, took = timed(reconstruct, truth.operators, truth.means(), seed=seed, **options)
    fidelity = paper_fidelity(truth, result.coefficients)
    return {
        "fidelity": fidelity,
        "seconds": took,
        "level": truth.level,
        "status": str(result.status),
    }


def noise_case(ensemble: str, percent: int, seed: int) -> dict[str, Any]:
    """The paper's coefficients are positive, and its starts seem to be, so the signs are given."""
    truth, values, stds = noisy_means(ensemble, percent, seed)
    result = timed(reconstruct, truth.operators, values, stds=stds, signs=1, seed=seed)[0]
    return {"fidelity": paper_fidelity(truth, result.coefficients), "status": str(result.status)}


def unpolished(truth: Planted, epsilon: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients and the trace at the paper's stop rule, f < ε, with no polish."""
    sums = OperatorSet.coerce(truth.operators).sums
    stack, means = matrix_stack(sums.normalised), (truth.means() - sums.offsets) / sums.norms
    sample = Sample(stack, means, 0 * means, means, exact=True)
    rng, runs = np.random.default_rng(seed), []
    for _ in range(800):  # Nearly degenerate instances may never reach ε: keep the best.
        # Levels are about 3 / d apart at unit length. Start with them 1 to 6 apart.
        start = unit(rng.normal(size=len(sums))) * stack.dimension / 3 * 6 ** rng.random()
        runs.append(descend(start, stack, sample, epsilon, Deadline(), 100 + 20 * len(sums)))
        if runs[-1][0].value < epsilon:
            break
    point, trace = min(runs, key=lambda run: run[0].value)
    return unit(point.x) / sums.norms, trace


def epsilon_case(epsilon: float, seed: int) -> dict[str, Any]:
    truth = planted("general", 3, seed)
    result = timed(
        reconstruct, truth.operators, truth.means(), method="bfgs", epsilon=epsilon, seed=seed
    )[0]
    return {
        "unpolished": paper_fidelity(truth, unpolished(truth, epsilon, seed)[0]),
        "polished": paper_fidelity(truth, result.coefficients),
    }


def condition_case(seed: int) -> dict[str, Any]:
    truth = planted("ising", 4, seed)
    linear = timed(reconstruct, truth.operators, truth.exact("correlation"), method="correlation")[
        0
    ]
    search = timed(reconstruct, truth.operators, truth.means(), seed=seed)[0]
    return {
        "condition": linear.correlation_spectrum[1]
        / max(abs(linear.correlation_spectrum[0]), 1e-17),
        "correlation matrix": 1 - paper_fidelity(truth, linear.coefficients),
        "a_i alone, polished": 1 - paper_fidelity(truth, search.coefficients),
        "a_i alone, stopped at f < 1e-6": 1
        - paper_fidelity(truth, unpolished(truth, 1e-6, seed)[0]),
    }


def print_tables(exact: dict, noise: dict, conditions: list) -> None:
    print_row(
        "family", "instances", "exact", "least fidelity", "mean fidelity", "mean s", "paper's s"
    )
    for (family, size), cases in exact.items():
        scores = np.array([case["fidelity"] for case in cases])
        seconds = np.mean([case["seconds"] for case in cases])
        fidelities = (f"{scores.min():.4%}", f"{scores.mean():.4%}")
        solved = int(np.sum(scores > 1 - 1e-8))
        print_row(
            f"{family} {size}",
            len(cases),
            solved,
            *fidelities,
            seconds,
            str(PAPER_SECONDS[family, size]),
        )
    print_row(
        "ensemble", "noise", "instances", "median", "below 99%", "determined", "of those below 99%"
    )
    for (ensemble, percent), cases in noise.items():
        scores = np.array([case["fidelity"] for case in cases])
        sure = np.array([case["status"] == "determined" for case in cases])
        shares = (f"{share:.1%}" for share in (np.mean(scores < 0.99), sure.mean()))
        print_row(
            ensemble,
            f"{percent}%",
            len(cases),
            f"{np.median(scores):.3%}",
            *shares,
            int(np.sum(scores[sure] < 0.99)),
        )
    print_row("Ising 4", "median error", "largest")
    for key in list(conditions[0])[1:]:
        errors = [case[key] for case in conditions]
        print_row(key, np.median(errors), max(errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a few instances, and no 7-qubit chain"
    )
    parser.add_argument(
        "--noise-count", type=int, default=1000, help="instances for each noise level"
    )
    parser.add_argument("--chain-count", type=int, default=PAPER_COUNTS["chain"])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--runs", type=Path, default=RUNS, help="where finished instances are kept")
    parser.add_argument("--figures", type=Path, default=RUNS / "figures")
    options = parser.parse_args()
    one_thread()

    def run(case: Any, count: int, *shared: Any) -> list[Any]:
        seeds = range(min(count, 2) if options.quick else count)
        path = options.runs / f"paper-{case.__name__}.jsonl"
        return resumable(path, case, [(*shared, seed) for seed in seeds], options.jobs)

    counts = PAPER_COUNTS | {"chain": 0 if options.quick else options.chain_count}
    percents = (1, 10) if options.quick else range(1, 11)
    noise = {
        (ensemble, percent): run(noise_case, options.noise_count, ensemble, percent)
        for ensemble in ("gaussian", "uniform")
        for percent in percents
    }
    epsilons = {epsilon: run(epsilon_case, 50, epsilon) for epsilon in EPSILONS}
    conditions = run(condition_case, 24)
    exact = {row: run(exact_case, counts[row[0]], *row) for row in PAPER_SECONDS if counts[row[0]]}
    trace = unpolished(planted("general", 4, 0), 1e-6, seed=0)[1]
    print_tables(exact, noise, conditions)
    paper_figures.draw(options.figures, exact, noise, epsilons, conditions, trace)


if __name__ == "__main__":
    main()
