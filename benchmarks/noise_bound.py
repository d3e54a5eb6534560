"""The best fidelity that any method can reach in the paper's scan, at 10% noise.

The bound sums the exact posterior over all levels, on draws from the prior of the coefficients.
It then takes the H that most probably lies within 99% fidelity of the truth.
"""

import numpy as np

from .instances import noisy_means
from .reproduce_paper import paper_fidelity

PERCENT, DRAWS, LIKELIEST = 10, 12_000, 1500


def best_possible(ensemble: str, seed: int) -> float:
    """Return the fidelity of the Bayes decision."""
    truth, values, stds = noisy_means(ensemble, PERCENT, seed)
    matrices = np.array([operator.to_matrix() for operator in truth.operators.values()])
    draws = np.random.default_rng(0).uniform(0, 1, (DRAWS, len(matrices)))
    vectors = np.linalg.eigh(np.tensordot(draws, matrices, 1))[1]
    means = np.stack([np.sum(vectors.conj() * (a @ vectors), axis=1).real for a in matrices], -1)
    chances = np.exp(-np.sum(((means - values) / stds) ** 2, axis=-1) / 2).sum(axis=1)
    points = draws @ np.linalg.cholesky(np.einsum("aij,bji->ab", matrices, matrices).real)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    likely = np.argsort(-chances)[:LIKELIEST]
    within = (points @ points[likely].T > 0.99) @ chances[likely]
    return paper_fidelity(truth, draws[within.argmax()])
