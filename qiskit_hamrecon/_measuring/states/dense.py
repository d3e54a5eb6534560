"""A state vector or a density matrix."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, Statevector

from ..._operators.matrices import string_masks
from ..._operators.paulis import TO_Z, Paulis


@dataclass(frozen=True, eq=False)
class DenseState:
    """`error` is that of each value, from the rounding of single precision."""

    state: Statevector | DensityMatrix
    error: float
    truncation = 0.0

    @property
    def num_qubits(self) -> int:
        return self.state.num_qubits

    def values(self, paulis: Paulis) -> np.ndarray:
        if isinstance(self.state, Statevector):
            return np.array([self.state.expectation_value(p).real for p in paulis.to_qiskit()])
        # Qiskit would copy the whole density matrix for each string.
        flips, signs, factors = string_masks(paulis, np.ones(len(paulis)))
        rows = np.arange(len(self.state.data))
        traces = [
            self.state.data[rows, rows ^ x] @ (1 - 2.0 * (np.bitwise_count(rows & z) & 1))
            for x, z in zip(flips, signs, strict=True)
        ]
        return (factors * traces).real

    def sample(
        self, basis: str, shots: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return outcomes, with qubit q in column q, and how often each was seen."""
        state = self.state
        for qubit, letter in enumerate(reversed(basis)):
            state = state if letter == "Z" else state.evolve(Operator(TO_Z[letter]), [qubit])
        chances = state.probabilities()
        counts = rng.multinomial(shots, chances / chances.sum())
        seen = np.flatnonzero(counts)
        bits = seen[:, None] >> np.arange(self.num_qubits) & 1
        return bits.astype(bool), counts[seen].astype(float)
