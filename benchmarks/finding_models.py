"""How often `select_terms` finds the terms, and whether windows and β have honest errors."""

from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    learn_hamiltonian,
    models,
    select_terms,
)

from .harness import one_thread, timed
from .instances import Planted, born_counts

# Each coefficient is drawn within 40% of its value here.
CHAINS = {
    "Ising": {"ZZ": -1, "X": -1.2},
    "mixed-field": {"ZZ": 1, "X": 1, "Z": 0.6},
    "XYZ": {"XX": 1, "YY": 0.6, "ZZ": 0.8},
    "XYZ in a field": {"XX": 1, "YY": 0.6, "ZZ": 0.8, "Z": 0.7},
    "XXZ": {"XX": 1, "YY": 1, "ZZ": 1},
    "XXZ in a field": {"XX": 1, "YY": 1, "ZZ": 1, "X": 0.7},
}


def uniform_chain(name: str, seed: int, width: int = 8) -> Planted:
    """Return the ground state, with a coefficient for each operator of the pool."""
    rng, pool = np.random.default_rng(seed), models.uniform(width)
    drawn = {label: value * rng.uniform(0.6, 1.4) for label, value in CHAINS[name].items()}
    if name.startswith("XXZ"):
        drawn["YY"] = drawn["XX"]
    return Planted(pool, [drawn.get(label, 0) for label in pool], 0)


def selection_case(name: str, flips: float, seed: int) -> dict[str, Any]:
    one_thread()
    truth = uniform_chain(name, seed)
    rng, shots = np.random.default_rng([seed, 1]), 10_000
    readout = flips * rng.uniform(0.5, 1.5, (truth.hamiltonian.num_qubits, 2)) * (0.5, 1)
    settings = MeasurementPlan(truth.operators).settings
    data = Measurements.from_counts(
        {b: born_counts(truth.state, b, shots, rng, readout) for b in settings}
    )
    result, took = timed(select_terms, truth.operators, data, seed=seed)
    right = bool(((result.coefficients != 0) == (truth.coefficients != 0)).all())
    pulls = truth.pulls(result)[truth.coefficients != 0]
    return {"status": result.status, "right": right, "pulls": pulls, "seconds": took}


def window(seed: int) -> tuple[dict[str, Any], DensityMatrix, np.ndarray]:
    """Return the terms, state and coefficients of sites 3 to 8 in a mixed-field chain of 12."""
    rng, whole = np.random.default_rng(seed), models.ising(12, field="XZ")
    truth = Planted(whole, rng.uniform(0.6, 1.4, 35) * np.r_[np.ones(23), np.full(12, 0.6)], 0)
    state = partial_trace(Statevector(truth.state.copy()), [0, 1, 2, 9, 10, 11])
    inside = np.r_[3:8, 15:19, 27:31]
    operators = {k: a for k, a in models.ising(6, field="XZ").items() if k[1:] not in ("0", "5")}
    return operators, state, truth.coefficients[inside]


def window_case(bonds_known: bool, shots: int, seed: int) -> dict[str, Any]:
    one_thread()
    operators, state, truth = window(seed)
    known = {k: truth[k] for k in (range(5) if bonds_known else [2])}
    options = {"precision": shots and shots**-0.5, "known": known, "seed": seed}
    result, took = timed(learn_hamiltonian, state, operators, interior=range(1, 5), **options)
    errors = np.delete(result.coefficients - truth, list(known))
    pulls = errors / np.delete(result.stds, list(known))
    return {"status": result.status, "pulls": pulls, "seconds": took, "error": abs(errors).max()}


def gibbs_state(truth: Planted, beta: float) -> DensityMatrix:
    weights = np.exp(-beta * (truth.energies - truth.energies[0]))
    return DensityMatrix((truth.vectors * weights / weights.sum()) @ truth.vectors.conj().T)


def gibbs_case(beta: float, seed: int) -> dict[str, Any]:
    one_thread()
    operators = models.xxz(5, field="XZ" if seed % 2 else "Z", summed=True)
    truth = Planted(operators, np.random.default_rng(seed).uniform(0.5, 1, len(operators)), 0)
    options = {"method": "maxent", "known": {0: truth.coefficients[0]}, "precision": 0.01}
    result, took = timed(
        learn_hamiltonian, gibbs_state(truth, beta), operators, seed=seed, **options
    )
    error = result.beta - beta
    return {
        "status": result.status,
        "pulls": [error / result.beta_std],
        "seconds": took,
        "error": abs(error),
    }
