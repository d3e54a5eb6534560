"""Test whether some mixture of the levels of H explains the data.

A stationary ρ = Σ p_k |k⟩⟨k| gives ⟨O⟩ = Σ p_k ⟨k|O|k⟩, which is linear in the populations.
"""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import nnls

from ..._clock import Deadline
from ..._operators.decompositions import eigh
from ..._operators.stack import MatrixStack
from ..fit import Fit, Sample, complement, unit
from .eigenstate import DEGENERATE

_MOST_WORK = 3e8  # Values times d²: about a second.
_MOST_STEPS, _LONGEST_STEP = 8, 0.1
_RANK = 1e-8


def mixture_misfit(
    operators: MatrixStack, sample: Sample, linear: Fit, deadline: Deadline
) -> tuple[float, int] | None:
    """Return χ² and dof of the best stationary state near a linear answer, or None if too costly.

    The populations are positive, and add up to 1 at most: white noise makes up the rest. The
    coherences between levels that the error of x cannot tell apart are free.
    """
    size, dimension = len(sample.values), operators.dimension
    if size * dimension**2 > _MOST_WORK:
        return None
    x, values, best = linear.x, sample.whiten(sample.values), None
    for _ in range(_MOST_STEPS):
        energies, vectors = eigh(operators.combine(x))
        gaps = energies[:, None] - energies
        close = abs(gaps) < max(3 * linear.widest, DEGENERATE)
        lower, upper = np.nonzero(np.triu(close, 1))
        if 2 * len(lower) + len(x) >= size or deadline.passed:
            break
        moved = [sample.observables.apply(vector) for vector in vectors.T]
        levels = np.array([m @ v.conj() for m, v in zip(moved, vectors.T, strict=True)]).real
        pairs = [moved[b] @ vectors[:, a].conj() for a, b in zip(lower, upper, strict=True)]
        coherences = np.reshape(pairs, (-1, size))
        levels, free = (
            sample.whiten(levels.T),
            sample.whiten(np.r_[coherences.real, coherences.imag].T),
        )
        populations, shares, _, _ = _positive_fit(levels, free, values)

        density = np.diag(populations / 2).astype(complex)
        density[upper, lower] = (shares[: len(lower)] - 1j * shares[len(lower) :]) / 2
        density += density.conj().T
        tangent, back, slopes = complement(x), vectors.conj().T, []
        for direction in tangent.T:
            turn = back @ operators.combine(direction) @ vectors / np.where(close, np.inf, -gaps)
            change = vectors @ (turn @ density - density @ turn) @ back
            slopes.append(sample.whiten(sample.observables.traces(change)))
        _, shares, chi2, used = _positive_fit(levels, np.column_stack([*slopes, free]), values)
        step = tangent @ shares[: len(slopes)]
        if best is None or chi2 < best[0]:
            best = (chi2, max(size - used, 0))
        if np.linalg.norm(step) <= 0.1 * linear.widest:
            break
        x = unit(x + step * min(1, _LONGEST_STEP / np.linalg.norm(step)))
    return best


def _positive_fit(
    levels: np.ndarray, free: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, int]:
    """Return the populations, the free parameters, χ², and how many parameters were used."""
    basis = orth(free, _RANK) if free.size else free
    rest, target = (a - basis @ (basis.T @ a) for a in (levels, values))
    weight = np.linalg.norm(values)
    design = np.block([[rest, np.zeros((len(rest), 1))], [np.full((1, rest.shape[1] + 1), weight)]])
    populations = nnls(design, np.r_[target, weight], maxiter=50 * len(design))[0][:-1]
    shares = np.linalg.lstsq(free, values - levels @ populations, rcond=_RANK)[0]
    chi2 = float(np.sum((rest @ populations - target) ** 2))
    return populations, shares, chi2, basis.shape[1] + int(np.count_nonzero(populations))
