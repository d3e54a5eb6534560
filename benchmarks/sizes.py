"""Seconds and memory of each method as the system grows, on exact data. Each fit gets 60 s."""

import multiprocessing
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import MeasurementPlan, Measurements, fidelity, models, reconstruct

from .harness import one_thread, peak_gigabytes, print_row, timed
from .instances import DetuningChain, Planted, planted


def three_operators(num_qubits: int) -> Planted:
    """Return the level a quarter of the way up a random chain whose bonds share 3 coefficients."""
    bonds = list(models.random_local(num_qubits, seed=0).values())
    operators = {f"A{k}": SparsePauliOp.sum(bonds[k::3]) for k in range(3)}
    return Planted(operators, [0.9, 0.5, 0.7], 2**num_qubits // 4)


def problems() -> Iterator[tuple[str, str, Any, Any, SparsePauliOp]]:
    for method, sizes in (("auto", (8, 10, 11)), ("bfgs", (6, 8, 9))):
        for truth in map(three_operators, sizes):
            yield "a_i, 3 operators", method, truth.operators, truth.means(), truth.hamiltonian
    for size in (8, 10):
        truth = planted("chain", size, 0)
        terms = truth.exact("terms")
        yield "terms of a chain", "auto", truth.operators, terms, truth.hamiltonian
        weights = np.exp(-0.3 * truth.energies)
        density = (truth.vectors * weights / weights.sum()) @ truth.vectors.conj().T
        matrices = (SparsePauliOp(label).to_matrix(sparse=True) for label in terms.observables)
        gibbs = Measurements(
            terms.observables, [m.multiply(density.T).sum().real for m in matrices]
        )
        yield "terms of a Gibbs state", "maxent", truth.operators, gibbs, truth.hamiltonian
    for size in (30, 100, 200):
        chain, operators = DetuningChain.random(size, 0.05, seed=0), models.detuning(size)
        labels = MeasurementPlan(operators, "correlation").observables
        data = Measurements(labels, [chain.value(label) for label in labels])
        parts = zip(np.r_[1, chain.detunings[1:]], operators.values(), strict=True)
        hamiltonian = SparsePauliOp.sum([c * op for c, op in parts])
        yield "detuning chain", "correlation", operators, data, hamiltonian


def fit(method: str, operators: Any, data: Any, hamiltonian: SparsePauliOp) -> tuple:
    one_thread()
    result, took = timed(reconstruct, operators, data, method=method, seed=0)
    return result.status, 1 - fidelity(result.hamiltonian, hamiltonian), took, peak_gigabytes()


def main() -> None:
    print_row("data", "method", "qubits", "status", "infidelity", "seconds", "peak GB")
    for name, *problem in problems():
        # A process of its own, so that the peak memory is this fit's.
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            print_row(name, problem[0], problem[-1].num_qubits, *pool.apply(fit, problem))


if __name__ == "__main__":
    main()
