"""The methods that use all that was measured: the 7-qubit chain, Ising, and 100 to 1,000 qubits."""

import time
from typing import Any

import numpy as np
from qiskit_aer.primitives import EstimatorV2

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    learn_hamiltonian,
    measure,
    models,
    reconstruct,
)

from .harness import one_thread, peak_gigabytes, print_row, timed
from .instances import DetuningChain, planted


def hundred_qubits() -> None:
    chain, operators = DetuningChain.random(100, 0.25, seed=0), models.detuning(100)
    inside, run = [], EstimatorV2.run

    def timed_run(self: EstimatorV2, *args: Any, **options: Any) -> Any:
        start = time.perf_counter()
        job = run(self, *args, **options)
        job.result()
        inside.append(time.perf_counter() - start)
        return job

    EstimatorV2.run = timed_run
    result, took = timed(learn_hamiltonian, chain.circuit(), operators, known={"J": 1})
    EstimatorV2.run = run
    error = abs(result.coefficients[1:] - chain.detunings[1:]).max()
    print_row("100 qubits", "status", "largest error", "in Aer", "outside Aer", "peak GB")
    print_row("", result.status, error, sum(inside), took - sum(inside), peak_gigabytes())
    with_z0 = operators | {"Z0": "Z0"}
    result = timed(learn_hamiltonian, chain.circuit(), with_z0, known={"J": 1})[0]
    along = abs(result.undetermined[:, 1:].sum(axis=1)) / 10
    print_row("with Z0", result.status, "overlap of the free direction with Σ Z_i", *along)


def scaling() -> None:
    print_row(
        "qubits", "observables", "settings", "plan", "fit", "status", "largest error", "peak GB"
    )
    for size in (100, 300, 1000):
        chain, operators = DetuningChain.random(size, 0.05, seed=0), models.detuning(size)
        start = time.perf_counter()
        plan = MeasurementPlan(operators)
        labels, settings = plan.observables, plan.settings
        planning = time.perf_counter() - start
        values = [chain.value(label) for label in labels]
        data, reading = timed(Measurements, labels, values)
        result, took = timed(reconstruct, operators, data, known={"J": 1})
        error = abs(result.coefficients[1:] - chain.detunings[1:]).max()
        times = (planning, reading + took)
        print_row(size, len(labels), len(settings), *times, result.status, error, peak_gigabytes())


def seven_qubit_chain() -> None:
    errors, seconds = [], []
    for seed in range(40):
        truth = planted("chain", 7, seed)
        data = measure(truth.circuit(), truth.operators, plan="terms")
        result, took = timed(reconstruct, truth.operators, data)
        errors.append(truth.infidelity(result) if result.status == "determined" else 1)
        seconds.append(took)
    exact = f"{sum(error < 1e-8 for error in errors)}/40 exact"
    print_row(
        "chain 7, plan='terms'", exact, "median s", np.median(seconds), "longest", max(seconds)
    )


def ising_comparison() -> None:
    print_row("Ising 4", "determined", "of those, worst infidelity", "others", "median s")
    for method in ("correlation", "bfgs", "auto"):
        runs = []
        for seed in range(40):
            truth = planted("ising", 4, seed)
            data = truth.exact("correlation") if method == "correlation" else truth.means()
            result, took = timed(reconstruct, truth.operators, data, method=method, seed=seed)
            runs.append((str(result.status), truth.infidelity(result), took))
        errors = [error for status, error, _ in runs if status == "determined"]
        others = [status for status, _, _ in runs if status != "determined"]
        print_row(method, f"{len(errors)}/40", max(errors), others, np.median([r[2] for r in runs]))


if __name__ == "__main__":
    one_thread()
    hundred_qubits()
    scaling()
    seven_qubit_chain()
    ising_comparison()
