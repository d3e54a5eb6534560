from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_hamrecon import Measurements, learn_hamiltonian, measure, models, reconstruct

XZ, A = ["X", "Z"], [0.6, 0.8]
# NumPy would turn either into a matrix of 64 GiB.
WIDE = [SparsePauliOp("Z" * 16), SparsePauliOp("X" * 16)]


@pytest.mark.parametrize(
    ("operators", "data", "options", "message"),
    [
        ([SparsePauliOp("X", 1j), "Z"], A, {}, r"operators\[0\].*not Hermitian"),
        ([np.array([[0, 1], [0, 0]]), "Z"], A, {}, "not Hermitian"),
        ({"a": "X", "b": SparsePauliOp(["Z", "Z"], [1, -1])}, A, {}, "'b'.*is zero"),
        (
            {"a": "X", "b": "Y", "c": SparsePauliOp(["X", "I"], [1e-9, 2])},
            [0] * 3,
            {},
            r"dependent.*'a'\), 2 \('c'",
        ),
        ([SparsePauliOp("X"), SparsePauliOp("ZZ")], A, {}, "same width"),
        (["X", "ZZ"], A, {}, "Pad it"),
        (["X", "Q"], A, {}, "not a Pauli label"),
        ([SparsePauliOp("X", np.nan), "Z"], A, {}, "NaN"),
        ([SparsePauliOp("X", np.array([Parameter("t")])), "Z"], A, {}, "unbound"),
        ([np.eye(3), "Z"], A, {}, r"2\^n"),
        ([], [], {}, "empty"),
        (["I"], [1], {}, "only the identity"),
        (XZ, [0.6], {}, "`data` has shape"),
        (XZ, [0.6, np.nan], {}, "`data` holds NaN"),
        (XZ, [0.6, 0.8j], {}, "imaginary"),
        (XZ, ["a", "b"], {}, "real numbers"),
        (XZ, "run.csv", {}, "Measurements.load"),
        (XZ, [0.6, 8], {}, r"data\[1\].*outside the spectrum"),
        ([SparsePauliOp(["X", "Z", "Y"])], [2.9], {}, "outside the spectrum"),
        (XZ, Measurements(["ZZ"], [1]), {}, "same width"),
        (XZ, Measurements(["Z"], [1]), {"method": "bfgs"}, "lack X0.*plan='terms'"),
        (XZ, Measurements(XZ, A), {"stds": 0.1}, "their own errors"),
        (XZ, A, {"stds": [0.1, -1]}, "negative"),
        (XZ, A, {"method": "newton"}, "choose one of"),
        (XZ, A, {"level": 2}, "levels 0 to 1"),
        (XZ, A, {"level": 0.5}, "integer"),
        (XZ, A, {"level": [0, 1]}, "2 entries for 1"),
        (XZ, A, {"signs": [1, 2]}, "`signs`"),
        (XZ, A, {"initial": [0, 0]}, "`initial`"),
        (XZ, A, {"known": {"Y0": 1}}, "no operator.*'X0'"),
        (XZ, A, {"known": {0: 0, 1: 0}}, "every operator"),
        (XZ, A, {"energy": 0}, "cannot fix the scale"),
        (XZ, A, {"epsilon": 0}, "`epsilon`"),
        (XZ, A, {"max_time": -1}, "`max_time`"),
        (XZ, A, {"n_jobs": 0}, "`n_jobs`"),
        (XZ, A, {"seed": -1}, "`seed`"),
        (XZ, A, {"callback": 3}, "`callback`"),
        ("operators.csv", A, {}, "load_operators"),
        (Path("operators"), A, {}, "load_operators"),
        (SparseObservable("0" * 30), A, {}, "projectors"),
        ([SparseObservable("0" * 30)], A, {}, "projectors"),
        ([SparsePauliOp("Z" * 10_001)], A, {}, "limit is 10000"),
        ([WIDE], A, {}, "one SparsePauliOp"),
        (A, WIDE, {}, "operators come first"),
        (A, dict(zip("ab", WIDE, strict=True)), {}, "operators come first"),
        *(
            (WIDE, A, {key: WIDE[0]}, key)
            for key in ("initial", "signs", "stds", "level", "energy")
        ),
        (WIDE, A, {"known": {0: WIDE[0]}}, "real numbers"),
        (models.ising(models.complete(30)), np.full(465, 0.1), {"level": 0}, "chain or a ladder"),
        (models.ising(40), np.full(79, 0.1), {}, "limit is 12 qubits"),
        (models.ising(40), np.full(79, 0.1), {"method": "bfgs"}, "limit is 12 qubits"),
    ],
)
def test_reconstruct(operators, data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        reconstruct(operators, data, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: measure(QuantumCircuit(2), XZ), "same width"),
        (lambda: measure("circuit.qasm", XZ), "QuantumCircuit"),
        (lambda: measure(QuantumCircuit(1), XZ, AerSimulator()), "backend="),
        (lambda: measure(QuantumCircuit(1), XZ, plan="all"), "choose one of"),
        (lambda: measure(QuantumCircuit(1), XZ, precision=-1), "`precision`"),
        (lambda: learn_hamiltonian([], XZ), "empty"),
        (lambda: Measurements(XZ, A, 0.1, covariance=np.eye(2)), "only one"),
        (lambda: Measurements(XZ, A, covariance=[[1, 2], [2, 1]]), "semidefinite"),
        (lambda: Measurements(["Z", "Z"], A), "twice"),
        (lambda: Measurements(["Z3"], [1], num_qubits=2), "qubit 3"),
        (lambda: Measurements.from_counts({"ZZ": {"0": 5}}), "1 bits for a label of 2"),
        (lambda: Measurements.from_counts({"Z": {"0": 0.4, "1": 0.6}}), "whole numbers"),
        (lambda: Measurements.from_counts({"Z": {}}), "at least one shot"),
        (lambda: Measurements.from_counts({"0": 5}), "basis label"),
        (lambda: Measurements.from_counts({"Z" * 10_001: {0: 5}}), "limit is 10000"),
        (lambda: Measurements.from_counts({"Z": {0: 5}}, qubits=[10**12]), "no outcome has"),
        (lambda: Measurements(XZ, WIDE), "real numbers"),
        (lambda: learn_hamiltonian(WIDE, QuantumCircuit(16)), "QuantumCircuit"),
        (lambda: models.ising(10**9), "limit is 10000"),
        (lambda: models.complete(10_000), "too many"),
        (lambda: models.local_paulis(models.complete(40), k=12), "too many"),
        (lambda: Measurements.from_result([1]), "PrimitiveResult"),
    ],
)
def test_measuring(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
