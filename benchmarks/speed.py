"""One timed fit for each eigenstate route, at sizes near its reach."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import MeasurementPlan, Measurements, fidelity, measure, models, reconstruct

from .budgets import detuning
from .free_fermions import IsingChain
from .harness import peak_gigabytes, timed
from .instances import DetuningChain, Planted, planted

# The operators, the data, the options of the fit, and the true coefficients.
Problem = tuple[dict[str, SparsePauliOp], Any, dict[str, Any], Any]


def exact_detunings(width: int) -> Problem:
    return _detunings(width, 0)


def noisy_detunings(width: int) -> Problem:
    return _detunings(width, 1e-6)


def _detunings(width: int, noise: float) -> Problem:
    operators, data, _ = detuning(width, noise)
    return operators, data, {}, np.r_[1, DetuningChain.random(width, 0.02, 0).detunings[1:]]


def correlation(width: int) -> Problem:
    chain, operators = DetuningChain.random(width, 0.05, seed=0), models.detuning(width)
    labels = MeasurementPlan(operators, "correlation").observables
    data = Measurements(labels, [chain.value(label) for label in labels])
    return operators, data, {"method": "correlation"}, np.r_[1, chain.detunings[1:]]


def ground_state(width: int) -> Problem:
    rng = np.random.default_rng(0)
    operators = models.random_local(width, seed=rng)
    truth = Planted(operators, rng.uniform(0, 1, len(operators)), 0)
    return operators, truth.means(), {"level": 0}, truth.coefficients


def long_ground_state(width: int) -> Problem:
    chain = IsingChain.random(width, 1.5, 5000)
    options = {"level": 0, "known": chain.known_bonds}
    return chain.operators, chain.means(), options, chain.coefficients


def search(width: int) -> Problem:
    """Take the level a quarter of the way up a random chain whose bonds share 3 coefficients."""
    bonds = list(models.random_local(width, seed=0).values())
    operators = {f"A{k}": SparsePauliOp.sum(bonds[k::3]) for k in range(3)}
    truth = Planted(operators, [0.9, 0.5, 0.7], 2**width // 4)
    return operators, truth.means(), {}, truth.coefficients


def bfgs(width: int) -> Problem:
    operators, means, _, truth = search(width)
    return operators, means, {"method": "bfgs"}, truth


def maxent(width: int) -> Problem:
    truth = planted("chain", width, 0)
    labels = MeasurementPlan(truth.operators, "terms").observables
    weights = np.exp(-0.3 * truth.energies)
    density = (truth.vectors * weights / weights.sum()) @ truth.vectors.conj().T
    matrices = (SparsePauliOp(label).to_matrix(sparse=True) for label in labels)
    data = Measurements(labels, [matrix.multiply(density.T).sum().real for matrix in matrices])
    return truth.operators, data, {"method": "maxent"}, truth.coefficients


PROBLEMS: dict[str, Callable[[int], Problem]] = {
    "Commutators, exact values": exact_detunings,
    "Commutators, values ± 1e-6": noisy_detunings,
    '`"correlation"`': correlation,
    "Ground state from the a_i": ground_state,
    "Ground state from the a_i, by DMRG": long_ground_state,
    "Search from the a_i": search,
    '`"bfgs"`': bfgs,
    '`"maxent"`, on the terms of a Gibbs state': maxent,
}


def route_case(name: str, width: int) -> dict[str, Any]:
    operators, data, options, truth = PROBLEMS[name](width)
    result, seconds = timed(reconstruct, operators, data, seed=0, **options)
    true = SparsePauliOp.sum([c * op for c, op in zip(truth, operators.values(), strict=True)])
    found = {"status": result.status, "seconds": seconds, "gigabytes": peak_gigabytes()}
    return found | {"infidelity": 1 - fidelity(result.hamiltonian, true)}


def terms_case(seed: int) -> dict[str, Any]:
    """Fit the paper's 7-qubit chain to the Pauli terms that its a_i are summed from."""
    truth = planted("chain", 7, seed)
    data = measure(truth.state, truth.operators, plan="terms")
    result, seconds = timed(reconstruct, truth.operators, data)
    return {"status": result.status, "fidelity": 1 - truth.infidelity(result), "seconds": seconds}
