"""Shots of a long chain as a matrix product state. Aer takes minutes for the same."""

import numpy as np
from qiskit import QuantumCircuit

from .instances import TO_Z

SMALLEST_SCHMIDT_VALUE = 1e-5


class Chain:
    """Right-canonical tensors [left, bit, right], and the Schmidt values to the left of each."""

    def __init__(self, width: int) -> None:
        self.tensors = [np.array([1, 0], complex).reshape(1, 2, 1)] * width
        self.schmidt = [np.ones(1)] * width

    def apply(self, circuit: QuantumCircuit) -> None:
        """Apply gates on one qubit, or on q and q + 1 in that order."""
        for item in circuit.data:
            site, *others = (circuit.find_bit(qubit).index for qubit in item.qubits)
            if not others:
                self.tensors[site] = item.operation.to_matrix() @ self.tensors[site]
            elif others == [site + 1]:
                self._apply_pair(item.operation.to_matrix().reshape(2, 2, 2, 2), site)
            else:
                raise ValueError(f"{item.name} does not act on neighbours in their order.")

    def _apply_pair(self, gate: np.ndarray, site: int) -> None:
        pair = np.tensordot(self.tensors[site], self.tensors[site + 1], 1)
        pair = np.einsum("dcba,labr->lcdr", gate, pair)  # Qiskit puts the first qubit last.
        weighted = (self.schmidt[site][:, None, None, None] * pair).reshape(2 * len(pair), -1)
        _, values, right = np.linalg.svd(weighted, full_matrices=False)
        kept = values > SMALLEST_SCHMIDT_VALUE
        self.schmidt[site + 1] = values[kept]
        self.tensors[site + 1] = right[kept].reshape(kept.sum(), 2, -1)
        self.tensors[site] = pair.reshape(len(pair), 2, -1) @ right[kept].conj().T

    def sample(self, basis: str, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Return bits as [shot, qubit]. Qubit 0 is rightmost in `basis`."""
        left, bits = np.ones((shots, 1)), []
        for tensor, letter in zip(self.tensors, reversed(basis), strict=True):
            both = np.tensordot(left, TO_Z[letter] @ tensor, 1)
            chances = np.sum(both.real**2 + both.imag**2, axis=2)
            bits.append(rng.random(shots) * chances.sum(axis=1) < chances[:, 1])
            chosen = np.arange(shots), bits[-1].astype(int)
            left = both[chosen] / np.sqrt(chances[chosen])[:, None]
        return np.transpose(bits)
