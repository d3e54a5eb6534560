"""Planted Hamiltonians whose data come from plain linear algebra, for benchmarks and tests."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import eigsh

from qiskit_hamrecon import MeasurementPlan, Measurements, Reconstruction, fidelity, models

TO_Z = {
    "Z": np.eye(2),
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
}


def born_counts(
    state: np.ndarray,
    basis: str,
    shots: int,
    rng: np.random.Generator,
    flips: Any = None,
    pulses: list[dict[str, np.ndarray]] | None = None,
) -> dict[str, int]:
    """Sample by the Born rule. `flips` holds P(1|0) and P(0|1), for all qubits or for each.

    `pulses` replaces `TO_Z` on each qubit.
    """

    def on_each_qubit(matrices: list[np.ndarray], vector: np.ndarray) -> np.ndarray:
        for matrix in matrices:
            vector = (matrix @ vector.reshape(2, -1)).T.ravel()
        return vector

    gates = zip(reversed(pulses or [TO_Z] * len(basis)), basis, strict=True)
    chances = abs(on_each_qubit([pulse[letter] for pulse, letter in gates], state)) ** 2
    if flips is not None:
        pairs = np.broadcast_to(flips, (len(basis), 2))[::-1]
        chances = on_each_qubit([np.array([[1 - a, b], [a, 1 - b]]) for a, b in pairs], chances)
    seen = rng.multinomial(shots, chances / chances.sum())
    return {f"{k:0{len(basis)}b}": int(seen[k]) for k in np.flatnonzero(seen)}


def mixed_counts(
    density: np.ndarray, settings: list[str], shots: int, rng: np.random.Generator
) -> Measurements:
    """Sample shots of a density matrix in each basis."""
    counts = {}
    for basis in settings:
        gate = reduce(np.kron, [TO_Z[letter] for letter in basis])
        chances = np.diag(gate @ density @ gate.conj().T).real.clip(min=0)
        counts[basis] = born_counts(np.sqrt(chances), "Z" * len(basis), shots, rng)
    return Measurements.from_counts(counts)


@dataclass
class Planted:
    """One level of H = Σ c_i A_i."""

    operators: dict[str, SparsePauliOp]
    coefficients: np.ndarray
    level: int

    def __post_init__(self) -> None:
        self.coefficients = np.asarray(self.coefficients, float)
        terms = [c * op for c, op in zip(self.coefficients, self.operators.values(), strict=True)]
        self.hamiltonian = SparsePauliOp.sum(terms)
        if self.hamiltonian.num_qubits <= 8:
            self.energies, self.vectors = np.linalg.eigh(self.hamiltonian.to_matrix())
        else:  # Only the lowest levels.
            matrix = self.hamiltonian.to_matrix(sparse=True)
            start = np.random.default_rng(0).normal(size=matrix.shape[0])
            energies, vectors = eigsh(matrix, self.level + 2, which="SA", v0=start)
            self.energies, self.vectors = np.sort(energies), vectors[:, np.argsort(energies)]
        self.state = self.vectors[:, self.level]

    def means(self, observables: list | None = None) -> np.ndarray:
        """Return the exact a_i, or the values of other observables."""
        chosen = self.operators.values() if observables is None else observables
        matrices = (SparsePauliOp(op).to_matrix(sparse=True) for op in chosen)
        return np.array([np.vdot(self.state, matrix @ self.state).real for matrix in matrices])

    def exact(self, plan: str = "auto") -> Measurements:
        labels = MeasurementPlan(self.operators, plan).observables
        return Measurements(labels, self.means(labels))

    def circuit(self) -> QuantumCircuit:
        circuit = QuantumCircuit(self.hamiltonian.num_qubits)
        circuit.prepare_state(self.state, normalize=True)
        return circuit

    def counts(self, settings: list[str], shots: int, rng: np.random.Generator) -> Measurements:
        """Sample shots in each basis by the Born rule."""
        return Measurements.from_counts(
            {b: born_counts(self.state, b, shots, rng) for b in settings}
        )

    def infidelity(self, result: Reconstruction) -> float:
        return 1 - fidelity(result.hamiltonian, self.hamiltonian)

    def pulls(self, result: Reconstruction) -> np.ndarray:
        """Return (fitted - true) / error for a fit at unit length."""
        truth = self.coefficients / np.linalg.norm(self.coefficients)
        return (result.coefficients - truth * np.sign(truth @ result.coefficients)) / result.stds


def planted(
    family: str, num_qubits: int, seed: int, level: int | None = None, ensemble: str = "gaussian"
) -> Planted:
    """Draw from "general", "complete", "chain" or "ising", with c_i in (0, 1) as in the paper."""
    rng = np.random.default_rng([seed, num_qubits])
    if family == "general":
        operators = models.random_general(num_qubits, ensemble=ensemble, seed=rng)
    elif family == "ising":
        operators = models.ising(num_qubits, coupling="X", field="Z")
    else:
        graph = {"complete": models.complete, "chain": models.chain}[family](num_qubits)
        operators = models.random_local(graph, ensemble=ensemble, seed=rng)
    coefficients = rng.uniform(0, 1, len(operators))
    drawn = int(rng.integers(2**num_qubits))
    return Planted(operators, coefficients, drawn if level is None else level)


def noisy_means(ensemble: str, percent: int, seed: int) -> tuple[Planted, np.ndarray, np.ndarray]:
    """Return an instance of the paper's noise scan, its noisy a_i, and their errors."""
    truth = planted("general", 4, seed + 10_000 * percent, ensemble=ensemble)
    stds = abs(truth.means()) * percent / 100
    return truth, np.random.default_rng([seed, percent]).normal(truth.means(), stds), stds


def uniform_sums(labels: list[str], graph: list[tuple[int, int]]) -> dict[str, SparsePauliOp]:
    """Return each one- or two-qubit string summed over the graph's qubits or edges."""
    width = 1 + max(map(max, graph))
    places = {1: [[qubit] for qubit in range(width)], 2: graph}
    return {
        label: SparsePauliOp.from_sparse_list([(label, at, 1) for at in places[len(label)]], width)
        for label in labels
    }


def _xxz(width: int) -> dict[str, SparsePauliOp]:
    terms = list(models.heisenberg(width, isotropic=False).values())
    hops = {f"hop{i}": terms[3 * i] + terms[3 * i + 1] for i in range(width - 1)}
    return hops | {f"zz{i}": terms[3 * i + 2] for i in range(width - 1)}


# Symmetries let the levels of these cross, and make some states eigenstates of many H.
SYMMETRIC = {
    "XYZ 2": uniform_sums(["XX", "YY", "ZZ"], models.chain(2)),
    "XYZ 4": uniform_sums(["XX", "YY", "ZZ"], models.chain(4)),
    "XYZ 5": uniform_sums(["XX", "YY", "ZZ"], models.chain(5)),
    "Ising ring 4": uniform_sums(["ZZ", "X", "Z"], models.ring(4)),
    "Ising 3": models.ising(3),
    "Heisenberg 4": models.heisenberg(4),
    "XXZ 4": _xxz(4),
}


def symmetric(family: str, seed: int, level: int | None = None) -> Planted:
    """Draw Gaussian coefficients for one of the `SYMMETRIC` models."""
    rng, operators = np.random.default_rng(seed), SYMMETRIC[family]
    coefficients = rng.normal(size=len(operators))
    drawn = int(rng.integers(2 ** next(iter(operators.values())).num_qubits))
    return Planted(operators, coefficients, drawn if level is None else level)


@dataclass
class DetuningChain:
    """One excitation in Σ (XX + YY) + Σ h_i Z_i, with h_0 = 0, from an n by n matrix."""

    detunings: np.ndarray
    level: int

    def __post_init__(self) -> None:
        hopping = np.full(len(self.detunings) - 1, 2.0)
        self.amplitudes = eigh_tridiagonal(-2 * self.detunings, hopping)[1][:, self.level]

    @classmethod
    def random(cls, num_qubits: int, disorder: float, seed: int) -> "DetuningChain":
        fields = np.random.default_rng(seed).uniform(-disorder, disorder, num_qubits - 1)
        return cls(np.r_[0, fields], num_qubits // 3)

    def circuit(self) -> QuantumCircuit:
        """Pass the excitation down a ladder of Givens rotations."""
        amplitudes = self.amplitudes
        rest = np.sqrt(np.cumsum(amplitudes[::-1] ** 2)[::-1])
        rest[-1] = amplitudes[-1]
        circuit = QuantumCircuit(len(amplitudes))
        circuit.x(0)
        for i in range(len(amplitudes) - 1):
            circuit.cry(2 * np.arctan2(rest[i + 1], amplitudes[i]), i, i + 1)
            circuit.cx(i + 1, i)
        return circuit

    def value(self, label: str) -> float:
        """Return the expectation value of a Pauli string in closed form."""
        span = label.strip("I")
        first = len(label) - len(label.rstrip("I"))
        return self._value({first + k: letter for k, letter in enumerate(reversed(span))})

    def value_of(self, name: str) -> float:
        """Likewise for an indexed label."""
        return self._value({int(factor[1:]): factor[0] for factor in name.split()})

    def _value(self, letters: dict[int, str]) -> float:
        flips = [qubit for qubit, letter in letters.items() if letter in "XY"]
        if not flips:
            return 1 - 2 * sum(self.amplitudes[q] ** 2 for q, p in letters.items() if p == "Z")
        if len(flips) == 2 and letters[flips[0]] == letters[flips[1]]:
            return 2 * self.amplitudes[flips[0]] * self.amplitudes[flips[1]]
        return 0.0
