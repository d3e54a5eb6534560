"""The methods that use all that was measured: the 7-qubit chain, Ising, and 100 to 1,000 qubits."""

import time

import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    learn_hamiltonian,
    measure,
    models,
    reconstruct,
)

from .budgets import detuning
from .harness import one_thread, peak_gigabytes, print_row, timed
from .instances import DetuningChain, planted


def hundred_qubits() -> None:
    chain, operators = DetuningChain.random(100, 0.25, seed=0), models.detuning(100)
    data, measuring = timed(measure, chain.circuit(), operators)
    result, took = timed(reconstruct, operators, data, known={"J": 1})
    error = abs(result.coefficients[1:] - chain.detunings[1:]).max()
    print_row("100 qubits", "status", "largest error", "measure", "fit", "peak GB")
    print_row("", result.status, error, measuring, took, peak_gigabytes())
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


def noisy_scaling(repeats: int = 3) -> None:
    print_row("qubits", "exact, s", "noisy, s", "ratio", "noisy with state_error=0, s", "ratio")
    for size in (100, 300, 1000):
        seconds = []
        for noise, options in ((0, {}), (1e-6, {}), (1e-6, {"state_error": 0})):
            operators, data, _ = detuning(size, noise)
            runs = [timed(reconstruct, operators, data, **options) for _ in range(repeats)]
            assert runs[0][0].status == "determined"
            seconds.append(np.median([took for _, took in runs]))
        exact, noisy, perfect = seconds
        print_row(size, exact, noisy, noisy / exact, perfect, perfect / exact)


def exact_measuring() -> None:
    """Beside one `Statevector`, and its `expectation_value` for each string."""
    print_row("qubits", "gates", "strings", "measure, s", "Statevector, s", "ratio")
    for width, locality, layers in ((8, 4, 100), (12, 3, 10), (18, 2, 3)):
        circuit = efficient_su2(width, reps=layers)
        circuit.assign_parameters(np.random.default_rng(0).random(circuit.num_parameters), True)
        operators = models.local_paulis(models.complete(width), k=locality)
        plan = MeasurementPlan(operators, "terms")
        labels, whole = plan.observables, [SparsePauliOp(plan.observables)]
        data, took = timed(measure, circuit, whole, plan=plan)
        start, state = time.perf_counter(), Statevector(circuit)
        values = [state.expectation_value(Pauli(label)).real for label in labels]
        plain = time.perf_counter() - start
        assert np.allclose(data.values, values)
        print_row(width, circuit.size(), len(labels), took, plain, took / plain)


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
    noisy_scaling()
    exact_measuring()
    seven_qubit_chain()
    ising_comparison()
