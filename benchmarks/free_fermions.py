"""Ising chains of any length in closed form, by the Jordan-Wigner transformation."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import models


@dataclass
class IsingChain:
    """The ground state of H = Σ bonds_i Z_i Z_i+1 + Σ fields_i X_i, with open ends."""

    bonds: np.ndarray
    fields: np.ndarray

    @classmethod
    def random(
        cls, num_qubits: int, field: float, seed: int, disorder: float = 0.2
    ) -> "IsingChain":
        """Draw fields about `field`, for bonds of -1. A mean field of 1 is critical."""
        spread = np.random.default_rng(seed).uniform(-disorder, disorder, num_qubits)
        return cls(-np.ones(num_qubits - 1), -field * (1 + spread))

    @property
    def operators(self) -> dict[str, SparsePauliOp]:
        return models.ising(len(self.fields))

    @property
    def coefficients(self) -> np.ndarray:
        return np.r_[self.bonds, self.fields]

    @property
    def known_bonds(self) -> dict[int, float]:
        return dict(enumerate(self.bonds))

    def means(self) -> np.ndarray:
        """A matrix couples two kinds of Majorana mode, and -E₀ sums its singular values."""
        left, _, right = np.linalg.svd(np.diag(self.fields) + np.diag(self.bonds, 1))
        slopes = -left @ right
        return np.r_[slopes.diagonal(1), slopes.diagonal()]
