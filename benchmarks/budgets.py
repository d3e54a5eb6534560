"""Does every route keep `max_time`, at the largest sizes that the manual allows?

It is kept if the call overruns by at most 3 s or 20%, whichever is greater.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, Statevector

from qiskit_hamrecon import MeasurementPlan, Measurements, models, reconstruct

from .harness import one_thread, print_row, timed
from .instances import DetuningChain, Planted
from .textbook import textbook

Case = tuple[Any, Any, dict[str, Any]]


def few_shots() -> Case:
    truth = textbook("mixed-field sites", 12, 0)
    settings = MeasurementPlan(truth.operators).settings
    return truth.operators, truth.counts(settings, 10, np.random.default_rng(0)), {}


def detuning(width: int, noise: float, plan: str = "auto") -> Case:
    chain, operators = DetuningChain.random(width, 0.02, 0), models.detuning(width)
    names = MeasurementPlan(operators, plan)._paulis.names()
    values = np.random.default_rng(0).normal([chain.value_of(name) for name in names], noise)
    options = {} if plan == "auto" else {"method": plan}
    return operators, Measurements(names, values, noise, num_qubits=width), options


def many_operators() -> Case:
    rng = np.random.default_rng(0)
    operators = dict(list(models.local_paulis(8, k=4).items())[:500])
    truth = Planted(operators, rng.normal(size=500), 0)
    labels, state = MeasurementPlan(operators).observables, Statevector(truth.state.copy())
    values = [state.expectation_value(Pauli(label)).real for label in labels]
    return operators, Measurements(labels, rng.normal(values, 0.01), 0.01), {}


def noisy_counts(width: int) -> Case:
    truth = textbook("random", width, 0, level=1)
    settings = MeasurementPlan(truth.operators).settings
    return truth.operators, truth.counts(settings, 4096, np.random.default_rng(0)), {}


def means(width: int, **options: Any) -> Case:
    """Take the a_i of a product state, which need no diagonalisation and fit nothing quickly."""
    operators, angles = models.random_local(width, seed=0), np.random.default_rng(0).random(width)
    values = []
    for operator in operators.values():
        x, z = operator.paulis.x, operator.paulis.z
        factors = np.where(x, np.where(z, 0, np.sin(angles)), np.where(z, np.cos(angles), 1))
        values.append(factors.prod(axis=1) @ operator.coeffs.real)
    return operators, values, options


CASES: dict[str, Callable[[], Case]] = {
    "12 qubits, ten shots a basis": few_shots,
    "1,000 noisy qubits": partial(detuning, 1000, 1e-6),
    "3,000 exact qubits": partial(detuning, 3000, 0),
    "10,000 exact qubits": partial(detuning, 10_000, 0),
    "correlation, 900 qubits": partial(detuning, 900, 0, "correlation"),
    "500 noisy operators on 8 qubits": many_operators,
    "level fit, 10 qubits": partial(noisy_counts, 10),
    "ground state, 22 qubits": partial(means, 22, level=0),
    "ground state, 100 qubits": partial(means, 100, level=0),
    "ground state, 10 qubits": partial(means, 10, level=0),
    **{
        f"{name}, {width} qubits": partial(means, width, method=method)
        for name, method in (("search", "auto"), ("bfgs", "bfgs"), ("maxent", "maxent"))
        for width in (10, 11, 12)
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, nargs="+", default=(2, 10))
    parser.add_argument("--only", default="", help="run the cases whose names contain this")
    options = parser.parse_args()
    one_thread()
    print_row("case", "max_time", "seconds", "share of the allowed overrun", "status")
    for name in (name for name in CASES if options.only in name):
        operators, data, own = CASES[name]()
        for budget in options.seconds:
            result, taken = timed(reconstruct, operators, data, max_time=budget, seed=0, **own)
            share = max(taken - budget, 0) / max(3, budget / 5)
            print_row(name, budget, taken, f"{share:.0%}", result.status)


if __name__ == "__main__":
    main()
