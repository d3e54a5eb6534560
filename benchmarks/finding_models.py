"""How often `select_terms` finds the terms, and whether windows and β have honest errors."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    learn_hamiltonian,
    models,
    select_terms,
)

from .harness import one_thread, print_row, timed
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


def sparse_graph(seed: int) -> Planted:
    """Return a mid-spectrum level of 20 Pauli strings, among all 276 on one or two of 8 qubits."""
    rng, pool = np.random.default_rng(seed), models.local_paulis(models.complete(8))
    present = {*models.ising(8), *rng.choice(sorted(set(pool) - set(models.ising(8))), 5, False)}
    return Planted(pool, [(name in present) * rng.uniform(0.6, 1.4) for name in pool], 100)


def selection_case(name: str, flips: float, seed: int) -> dict[str, Any]:
    one_thread()
    truth = sparse_graph(seed) if name == "sites" else uniform_chain(name, seed)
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


def report(case: Callable[..., dict[str, Any]], setting: tuple, seeds: range) -> None:
    runs = Parallel(2)(delayed(case)(*setting, seed) for seed in seeds)
    sure = [run for run in runs if run["status"] == "determined"]
    pulls = abs(np.concatenate([[], *(run["pulls"] for run in sure)]))
    cells: list[Any] = [f"{len(sure)}/{len(runs)} determined"]
    if "right" in runs[0]:
        cells += [f"{sum(run['right'] for run in runs)} right"]
        cells += [f"{sum(not run['right'] for run in sure)} determined and wrong"]
    else:
        cells += [f"median largest error {np.median([run['error'] for run in runs]):.2g}"]
    cells += [f"{np.mean(pulls < 1.96):.0%} in 95%", pulls.max()] if sure else ["", ""]
    print_row(*setting, *cells, f"{np.median([run['seconds'] for run in runs]):.2g} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("uniform", "readout", "sites", "window", "beta")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=50)
    options = parser.parse_args()
    settings = {
        "uniform": (selection_case, [(name, 0) for name in CHAINS]),
        "readout": (selection_case, [(name, 0.02) for name in CHAINS]),
        "sites": (selection_case, [("sites", 0)]),
        "window": (window_case, [(False, 0), (False, 10_000), (False, 10**6), (True, 10_000)]),
        "beta": (gibbs_case, [(0.1,), (0.5,), (1.5,)]),
    }
    for case, own in (settings[part] for part in options.parts):
        for setting in own:
            report(case, setting, range(options.first_seed, options.first_seed + options.count))


if __name__ == "__main__":
    main()
