"""Matrix product states from DMRG, and classical shadows beside PennyLane's."""

import argparse
from functools import reduce
from typing import Any

import numpy as np
from qiskit.quantum_info import random_unitary

from qiskit_hamrecon import MeasurementPlan, Measurements, learn_hamiltonian, models

from .harness import one_thread, print_row, timed
from .instances import TO_Z


def dmrg_chain(fields: np.ndarray, bond_dimension: int) -> Any:
    """Return TeNPy's ground state of -Σ X_i X_i+1 - Σ fields_i Z_i."""
    from tenpy.algorithms import dmrg
    from tenpy.models.tf_ising import TFIChain
    from tenpy.networks.mps import MPS

    model = TFIChain({"L": len(fields), "J": 1.0, "g": fields, "conserve": "parity"})
    state = MPS.from_lat_product_state(model.lat, [["up"]])
    truncation = {"chi_max": bond_dimension, "svd_min": 1e-10}
    dmrg.run(state, model, {"trunc_params": truncation, "max_trunc_err": 1, "combine": True})
    return state


def random_gates(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    gates = [random_unitary(2, seed=rng).data for _ in range(shape[0] * shape[1])]
    return np.reshape(gates, (*shape, 2, 2))


def pauli_gates(recipes: np.ndarray) -> np.ndarray:
    return np.array([TO_Z[letter] for letter in "XYZ"])[recipes]


def randomised_bits(
    state: np.ndarray, gates: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Apply each setting's gates, and sample [setting, shot, qubit] by the Born rule."""
    settings, width = gates.shape[:2]
    turned = np.tile(state.astype(complex), (settings, 1))
    for qubit in range(width):
        turned = (gates[:, qubit, None] @ turned.reshape(settings, -1, 2, 2**qubit)).reshape(
            settings, -1
        )
    edges = np.cumsum(abs(turned) ** 2, axis=1)[:, None, :-1]
    outcomes = (rng.random((settings, shots, 1)) > edges).sum(axis=2)
    return outcomes[..., None] >> np.arange(width) & 1


def matrix_product_states(seed: int) -> None:
    print_row(
        "mean field",
        "bond dimension",
        "status",
        "largest error",
        "median bar",
        "in 95%",
        "largest pull",
    )
    operators = models.ising(100, coupling="X", field="Z")
    bonds = dict.fromkeys(list(operators)[:99], -1.0)
    for mean, dimension in ((1.5, 32), (1.5, 8), (1.5, 4), (1.5, 2), (1.05, 32), (1.05, 8)):
        fields = mean * np.random.default_rng(seed).uniform(0.8, 1.2, 100)
        result, _ = timed(learn_hamiltonian, dmrg_chain(fields, dimension), operators, known=bonds)
        errors, bars = abs(result.coefficients[99:] + fields), result.stds[99:]
        pulls = errors / bars
        print_row(
            mean,
            dimension,
            result.status,
            errors.max(),
            np.median(bars),
            f"{np.mean(pulls < 1.96):.0%}",
            pulls.max(),
        )


def shadows(seed: int) -> None:
    """The state is four copies of a random one on five qubits, whose values are known."""
    import pennylane as qml
    from qiskit.quantum_info import Pauli, random_statevector

    rng, block = np.random.default_rng(seed), random_statevector(32, seed=seed)
    recipes = rng.integers(3, size=(100_000, 20))
    parts = (randomised_bits(block.data, pauli_gates(own), 1, rng) for own in np.hsplit(recipes, 4))
    bits = np.hstack([part[:, 0] for part in parts])
    labels = MeasurementPlan(models.random_local(20, seed=seed)).observables
    truth = [
        np.prod([block.expectation_value(Pauli(p[k : k + 5])).real for k in range(0, 20, 5)])
        for p in labels
    ]
    gates = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}
    words = [
        reduce(qml.prod, [gates[p](q) for q, p in enumerate(label[::-1]) if p != "I"])
        for label in labels
    ]
    data, loading = timed(Measurements.from_shadows, bits, recipes)
    ours, taking = timed(data.expectation_values, labels)
    theirs, took = timed(lambda: qml.ClassicalShadow(bits, recipes).expval(words))
    print_row(
        "strings", "ours, s", "PennyLane, s", "ratio", "our rms error", "theirs", "bars / scatter"
    )
    errors = [np.sqrt(np.mean((values - truth) ** 2)) for values in (ours, np.array(theirs))]
    bars = 1 / np.std((ours - truth) / data.expectation_stds(labels))
    print_row(len(labels), loading + taking, took, took / (loading + taking), *errors, bars)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--parts", nargs="+", default=("shadows", "mps"))
    options = parser.parse_args()
    one_thread()
    for part in options.parts:
        {"shadows": shadows, "mps": matrix_product_states}[part](options.seed)
