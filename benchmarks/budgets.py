"""Does every route keep `max_time`, at the largest sizes that the manual allows?"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, Statevector

from qiskit_hamrecon import MeasurementPlan, Measurements, models, reconstruct

from .harness import timed
from .instances import DetuningChain, Planted
from .textbook import textbook

Case = tuple[Any, Any, dict[str, Any]]


def few_shots() -> Case:
    truth = textbook("mixed-field sites", 12, 0)
    settings = MeasurementPlan(truth.operators).settings
    return truth.operators, truth.counts(settings, 10, np.random.default_rng(0)), {}


def detuning(width: int, noise: float) -> Case:
    chain, operators = DetuningChain.random(width, 0.02, 0), models.detuning(width)
    names = MeasurementPlan(operators)._paulis.names()
    values = np.random.default_rng(0).normal([chain.value_of(name) for name in names], noise)
    return operators, Measurements(names, values, noise, num_qubits=width), {}


def many_operators() -> Case:
    rng = np.random.default_rng(0)
    operators = dict(list(models.local_paulis(8, k=4).items())[:500])
    truth = Planted(operators, rng.normal(size=500), 0)
    labels, state = MeasurementPlan(operators).observables, Statevector(truth.state.copy())
    values = [state.expectation_value(Pauli(label)).real for label in labels]
    return operators, Measurements(labels, rng.normal(values, 0.01), 0.01), {}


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
    "Commutators, 1,000 noisy qubits": partial(detuning, 1000, 1e-6),
    "Commutators, 10,000 exact qubits": partial(detuning, 10_000, 0),
    "500 noisy operators on 8 qubits": many_operators,
    "Ground state, 22 qubits": partial(means, 22, level=0),
    "Ground state, 100 qubits": partial(means, 100, level=0),
}


def overrun_case(name: str, max_time: float) -> dict[str, Any]:
    operators, data, options = CASES[name]()
    result, seconds = timed(reconstruct, operators, data, max_time=max_time, seed=0, **options)
    return {"status": result.status, "seconds": seconds}
