"""The cases of Hou et al. (arXiv:1903.06569). Run it to redo only the page on the paper."""

import sys
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import reconstruct
from qiskit_hamrecon._clock import Deadline
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._operators.matrices import matrix_stack
from qiskit_hamrecon._solvers.fit import Sample, unit
from qiskit_hamrecon._solvers.search.matrix_exponential import descend

from .harness import timed
from .instances import Planted, noisy_means, planted


def paper_fidelity(truth: Planted, coefficients: np.ndarray) -> float:
    """The paper's fidelity, which keeps the trace."""
    terms = [c * op for c, op in zip(coefficients, truth.operators.values(), strict=True)]
    found, true = SparsePauliOp.sum(terms).to_matrix(), truth.hamiltonian.to_matrix()
    return float(abs(np.vdot(found, true)) / np.linalg.norm(found) / np.linalg.norm(true))


def exact_case(family: str, num_qubits: int, seed: int) -> dict[str, Any]:
    truth = planted(family, num_qubits, seed, seed % 16 if family == "complete" else None)
    options = {"signs": 1, "max_time": 120, "n_jobs": 2} if family == "chain" else {}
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


def trace_case(seed: int) -> np.ndarray:
    return unpolished(planted("general", 4, seed), 1e-6, seed)[1]


if __name__ == "__main__":
    from .published.command import main

    sys.exit(main(["paper", *sys.argv[1:]]))
