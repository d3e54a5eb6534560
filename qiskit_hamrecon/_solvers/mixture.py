"""Test whether some mixture of the levels of H explains the data.

A stationary ρ = Σ p_k |k⟩⟨k| gives ⟨O⟩ = Σ p_k ⟨k|O|k⟩, which is linear in the populations.
"""

import numpy as np

from .._operators.stack import MatrixStack
from .fit import Deadline, Sample, complement, unit

_MOST_WORK = 3e8  # Values times d²: about a second.


def mixture_misfit(
    operators: MatrixStack, sample: Sample, x: np.ndarray, error: float, deadline: Deadline
) -> tuple[float, int] | None:
    """Return χ² and dof of the best stationary state near x, or None if there is no test.

    The populations are free, and so are the coherences between levels that the angle `error`
    of x cannot tell apart, and a shrink that depends on the Pauli weight.
    """
    size, dimension = len(sample.values), operators.dimension
    if size <= dimension + len(x) or size * dimension**2 > _MOST_WORK:
        return None
    best = None
    for _ in range(8):
        energies, vectors = np.linalg.eigh(operators.combine(x))
        gaps = energies[:, None] - energies
        close = abs(gaps) < max(3 * error, 1e-7)
        if np.count_nonzero(close) + len(x) >= size or deadline.passed:
            return None
        lower, upper = np.nonzero(np.triu(close))
        elements = np.array(
            [
                sample.observables.apply(vectors[:, b]) @ vectors[:, a].conj()
                for a, b in zip(lower, upper, strict=True)
            ]
        )
        design = np.vstack([elements.real, elements.imag, [sample.weights * sample.values]]).T
        design[:, -1] -= sample.weights.mean() * sample.values
        design, values = sample.whiten(design), sample.whiten(sample.values)
        shares = np.linalg.lstsq(design, values, rcond=1e-8)[0]

        density = np.zeros((dimension, dimension), complex)
        density[upper, lower] = (shares[: len(lower)] - 1j * shares[len(lower) : -1]) / 2
        density += density.conj().T
        tangent, back, slopes = complement(x), vectors.conj().T, []
        for direction in tangent.T:
            turn = back @ operators.combine(direction) @ vectors / np.where(close, np.inf, -gaps)
            change = vectors @ (turn @ density - density @ turn) @ back
            slopes.append(sample.whiten(sample.observables.traces(change)))
        design = np.column_stack([*slopes, design])
        shares, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-8)
        chi2 = float(np.sum((design @ shares - values) ** 2))
        step = tangent @ shares[: len(slopes)]
        if best is None or chi2 < best[0]:
            best = (chi2, size - int(rank))
        if np.linalg.norm(step) < 0.1 * error:
            break
        x = unit(x + step * min(1, 0.1 / np.linalg.norm(step)))
    return best
