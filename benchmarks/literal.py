"""The objective of Hou et al. as printed: one block exponential for each coefficient.

With X = -H̃², the derivative of exp X is the upper right block of expm([[X, X′], [0, X]]).
The paper's appendix drops a factor and exponentiates +H̃², which overflows; both are mended here.
"""

import numpy as np
from scipy.linalg import expm


def objective(x: np.ndarray, shifted: np.ndarray) -> tuple[float, np.ndarray]:
    """Return f and its gradient, for the stack `shifted` of the A_i - a_i."""
    dimension = shifted.shape[1]
    hamiltonian = np.tensordot(x, shifted, 1)
    square = hamiltonian @ hamiltonian
    exponent = np.linalg.eigvalsh(square)[0] * np.eye(dimension) - square
    weight = expm(exponent)
    total = np.trace(weight).real
    density = weight / total
    residual = np.einsum("kij,ji->k", shifted, density).real
    gradient = []
    for operator in shifted:
        change = operator @ hamiltonian + hamiltonian @ operator
        block = np.block([[exponent, -change], [np.zeros_like(change), exponent]])
        moved = expm(block)[:dimension, dimension:] / total
        moved -= density * np.trace(moved)
        fit = 2 * residual @ np.einsum("kij,ji->k", shifted, moved)
        gradient.append((fit + np.trace(change @ density + square @ moved)).real)
    return residual @ residual + np.trace(square @ density).real, np.array(gradient)
