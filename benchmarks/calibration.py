"""Do the error bars hold the truth as often as they claim? Is a missing term noticed?

Counts are sampled by the Born rule. The Estimator is `BackendEstimatorV2` on Aer. The cases on
imperfect data are in `real_data.py`.
"""

from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    Reconstruction,
    measure,
    models,
    reconstruct,
)

from .harness import timed
from .imperfect import kept
from .instances import Planted, noisy_means, planted, symmetric


def sampled(truth: Planted, operators: Any, source: str, shots: int, seed: int) -> Measurements:
    if source == "counts":
        rng = np.random.default_rng([seed, shots])
        return truth.counts(MeasurementPlan(operators).settings, shots, rng)
    backend = AerSimulator(max_parallel_threads=1)
    estimator = BackendEstimatorV2(backend=backend, options={"seed_simulator": seed + 1})
    return measure(truth.circuit(), operators, estimator, precision=shots**-0.5, seed=seed)


def record(truth: Planted, result: Reconstruction) -> dict[str, Any]:
    energy = truth.energies[truth.level] / np.linalg.norm(truth.coefficients)
    energy *= np.sign(truth.coefficients @ result.coefficients)
    return {
        "status": str(result.status),
        "pulls": truth.pulls(result).tolist(),
        "energy_pull": (result.energy - energy) / result.energy_std,
        "infidelity": truth.infidelity(result),
    }


def shot_case(family: str, num_qubits: int, source: str, shots: int, seed: int) -> dict[str, Any]:
    truth = planted(family, num_qubits, seed)
    make = partial(sampled, truth, truth.operators, source, shots, seed)
    data = kept(f"{family}-{num_qubits}-{shots}-{seed}", make) if source == "estimator" else make()
    return {
        method: record(
            truth, timed(reconstruct, truth.operators, data, method=method, seed=seed)[0]
        )
        for method in ("auto", "commutator")
    }


def paper_noise_case(ensemble: str, percent: int, seed: int) -> dict[str, Any]:
    truth, values, stds = noisy_means(ensemble, percent, seed)
    return record(truth, timed(reconstruct, truth.operators, values, stds=stds, seed=seed)[0])


def symmetric_case(family: str, source: str, level: int | None, seed: int) -> dict[str, Any]:
    """Fit the a_i with errors of 0.01, or 2,000 shots of a plan. A `level` is given as a prior."""
    truth, rng = symmetric(family, seed, level), np.random.default_rng([seed, 1])
    if source == "a_i alone":
        data = Measurements(truth.operators.values(), rng.normal(truth.means(), 0.01), 0.01)
    else:
        data = truth.counts(MeasurementPlan(truth.operators, source).settings, 2000, rng)
    options = {"level": level, "seed": seed, "max_time": 5}
    return record(truth, timed(reconstruct, truth.operators, data, **options)[0])


def with_one_left_out(family: str, seed: int) -> tuple[Planted, str]:
    """For a family such as "chain 7, a Pauli", return H and the operator not to offer."""
    *_, kind, width = family.split(",")[0].split()
    truth, rng = planted(kind, int(width), seed), np.random.default_rng(seed)
    if family.startswith("mixed-field"):
        operators = models.ising(int(width), field="XZ")
        truth = Planted(operators, rng.uniform(0.5, 1.5, len(operators)), truth.level)
    name = str(rng.choice(list(truth.operators)))
    if not family.endswith("a Pauli"):
        return truth, name
    qubits, letters = qubits_of(truth.operators[name]), rng.choice(list("XYZ"), 2)
    name = f"{letters[0]}{qubits[0]} {letters[1]}{qubits[1]}"
    term = SparsePauliOp.from_sparse_list([("".join(letters), qubits, 1)], int(width))
    coefficients = np.r_[truth.coefficients, rng.uniform(0, 1)]
    return Planted(truth.operators | {name: term}, coefficients, truth.level), name


def qubits_of(operator: SparsePauliOp) -> list[int]:
    return np.flatnonzero((operator.paulis.x | operator.paulis.z).any(axis=0)).tolist()


def lacking_fit(family: str, source: str, seed: int) -> dict[str, Any]:
    """A coupling counts as ranked first if one of its Pauli terms is."""
    truth, name = with_one_left_out(family, seed)
    offered = {key: op for key, op in truth.operators.items() if key != name}
    result = timed(reconstruct, offered, sampled(truth, offered, source, 10_000, seed), seed=seed)[
        0
    ]
    right = [name]
    if family.endswith("a coupling"):
        first, second = qubits_of(truth.operators[name])
        right = [f"{p}{first} {q}{second}" for p in "XYZ" for q in "XYZ"]
        right += [f"{p}{qubit}" for p in "XYZ" for qubit in (first, second)]
    return {
        "status": str(result.status),
        "first": any(term in right for term in result.missing_terms[:1]),
    }
