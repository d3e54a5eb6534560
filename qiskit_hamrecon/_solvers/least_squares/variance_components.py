"""How large the errors are that residuals show beyond their known ones.

The residuals are Gaussian, with the covariance

    Σ = S + τ² K + σ² D Dᵀ + u uᵀ.

S is known and K has any rank. D is one of a few shapes of low rank, and u is one of many single
errors, or absent. The fit's own parameters are integrated out, which is restricted likelihood
(Patterson and Thompson, Biometrika 58, 545, 1971). In the basis that whitens S and diagonalises K,
each τ costs one small diagonalisation for each D, and every σ and u then follow from sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_softmax, logsumexp

from ..._operators.decompositions import eigh, svd

# The prior of a size is flat in its logarithm, from this share of the noise to the expected size.
# Beyond that it falls with the least whole power that gives the variance a finite mean.
_SMALLEST, _TAIL = 1e-3, 3
_NEGLIGIBLE = 0.1  # One node stands for all the sizes under this share of the noise.
# The quadrature: nodes to a decade of τ and of σ. Those of τ are halved about the likeliest one,
# until its neighbours are within this much in the logarithm of the probability.
_TAU_NODES, _SIGMA_NODES, _RESOLVED = 2, 12, 1.5


@dataclass(frozen=True, eq=False)
class Residuals:
    """Misfits with their known covariance, and their slopes by parameters of size 1."""

    values: np.ndarray
    covariance: np.ndarray
    slopes: np.ndarray


@dataclass(frozen=True, eq=False)
class Components:
    """The errors of unknown size, as they move the residuals.

    Attributes:
        scatter: K.
        shapes: The D, each as likely as another beforehand.
        singles: The u as columns. Each has a Gaussian factor of size 1.
        expected: τ and σ, beyond which a size is unlikely beforehand.
        noise: The size of either that the known errors can hide.
    """

    scatter: np.ndarray
    shapes: Sequence[np.ndarray]
    singles: np.ndarray
    expected: tuple[float, float]
    noise: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the residuals say of the `Components`.

    Attributes:
        log_evidence: Of the residuals, if there is no single error.
        scatter: The mean of τ².
        shapes: The mean of σ² for each D, which counts as zero where another D holds.
        log_factors: By which each u changes the evidence.
        seen: The mean square of the best estimate of each u's factor, if it is there.
        unseen: The variance that the residuals leave to it, times the factor on the evidence if
            they give no sign of it.
        misfit: The χ² under S alone, beyond what noise could give.
        gains: By how much each u would lower that.
    """

    log_evidence: float
    scatter: float
    shapes: np.ndarray
    log_factors: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray
    misfit: float
    gains: np.ndarray


def posterior(residuals: Residuals, components: Components) -> Posterior:
    """Integrate over the sizes, the shapes and the single errors."""
    likelihood, expected = _Likelihood(residuals, components), components.expected[0]
    nodes = {tau: likelihood.at(tau) for tau in _grid(expected, components.noise, _TAU_NODES)}
    while True:
        taus = np.array(sorted(nodes))
        heights = np.array([nodes[tau].height for tau in taus]) + _prior(taus, expected)
        peak = int(heights.argmax())
        steep = [
            k
            for k in (peak - 1, peak + 1)
            if 0 <= k < len(taus)
            and heights[k] < heights[peak] - _RESOLVED
            and abs(np.log(taus[k] / taus[peak])) * len(residuals.values) > 1
        ]
        if not steep:
            break
        nodes |= {tau: likelihood.at(tau) for tau in np.sqrt(taus[steep] * taus[peak])}

    prior = _weights(taus, expected)
    table = _Node(*map(np.array, zip(*(nodes[tau] for tau in taus), strict=True)))
    evidence = logsumexp(prior + table.height)
    shares = np.exp(prior + table.height - evidence)
    singles = prior[:, None] + table.single_heights
    totals = logsumexp(singles, axis=0)
    return Posterior(
        float(evidence) + likelihood.constant,
        float(shares @ taus**2),
        shares @ table.shapes,
        totals - evidence,
        np.sum(np.exp(singles - totals) * table.seen, axis=0),
        shares @ table.unseen,
        *likelihood.misfits(),
    )


def prior_variance(expected: float, noise: float) -> float:
    """Return the mean square of a size of which no residual says anything."""
    sizes = _grid(expected, noise, _SIGMA_NODES)
    return float(np.exp(_weights(sizes, expected)) @ sizes**2)


class _Node(NamedTuple):
    """The logarithm of the likelihood at one τ, without and with each u, and the means there."""

    height: Any
    single_heights: np.ndarray
    shapes: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray


class _Likelihood:
    def __init__(self, residuals: Residuals, components: Components) -> None:
        root = np.linalg.cholesky(residuals.covariance)
        whitening = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
        axes, sizes, _ = svd(whitening @ residuals.slopes)
        whitening -= axes * (1 - 1 / np.hypot(1, sizes)) @ (axes.T @ whitening)
        self.constant = -float(np.log(root.diagonal()).sum() + np.log(np.hypot(1, sizes)).sum())
        spectrum, turn = eigh(whitening @ components.scatter @ whitening.T)
        self.spectrum, whitening = spectrum.clip(min=0), turn.T @ whitening
        self.columns = whitening @ np.c_[residuals.values, components.singles]
        self.shapes = [_compressed(whitening @ shape) for shape in components.shapes]
        self.variances = _grid(components.expected[1], components.noise, _SIGMA_NODES) ** 2
        prior = _weights(self.variances**0.5, components.expected[1])
        self.prior = np.tile(prior - np.log(len(self.shapes)), len(self.shapes))

    def at(self, tau: float) -> _Node:
        scale = (1 + tau**2 * self.spectrum[:, None]) ** -0.5
        columns = scale * self.columns
        parts = [self._with_shape(columns, scale * shape) for shape in self.shapes]
        volume, scores, information = map(np.concatenate, zip(*parts, strict=True))
        plain = self.prior + np.log(scale).sum() - (volume + scores[:, 0]) / 2
        spread = 1 / (1 + information[:, 1:])
        best = scores[:, 1:] * spread
        single = plain[:, None] + (best * scores[:, 1:] + np.log(spread)) / 2

        shares, top = np.exp(plain - plain.max()), single.max(axis=0)
        chances = np.exp(single - top)
        total, totals = shares.sum(), chances.sum(axis=0)
        return _Node(
            plain.max() + np.log(total),
            top + np.log(totals),
            shares.reshape(len(self.shapes), -1) @ self.variances / total,
            np.sum(chances * best**2, axis=0) / totals,
            shares @ (spread * np.sqrt(spread)) / total,
        )

    def misfits(self) -> tuple[float, np.ndarray]:
        residuals, singles = self.columns[:, 0], self.columns[:, 1:]
        noise = len(residuals) + 2 * np.sqrt(2 * len(residuals))
        gains = (residuals @ singles) ** 2 / (1 + np.sum(singles**2, axis=0))
        return max(float(residuals @ residuals - noise), 0), gains

    def _with_shape(
        self, columns: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each σ return log det Σ, then cᵀ Σ⁻¹ r and cᵀ Σ⁻¹ c for r and each u as c."""
        squares, turn = eigh(shape.T @ shape)
        squares = squares.clip(min=0)
        along = turn.T @ (shape.T @ columns)
        growth = 1 + np.outer(self.variances, squares)
        discount = self.variances[:, None] / growth
        scores = columns[:, 0] @ columns - (discount * along[:, 0]) @ along
        information = np.sum(columns**2, axis=0) - discount @ along**2
        return np.log(growth).sum(axis=1), scores, information.clip(min=0)


def _compressed(shape: np.ndarray) -> np.ndarray:
    """Return no more columns than the rank, with the same D Dᵀ."""
    squares, turn = eigh(shape.T @ shape)
    return shape @ turn[:, squares > 1e-12 * squares.max(initial=0)]


def _grid(expected: float, noise: float, per_decade: int) -> np.ndarray:
    least = _NEGLIGIBLE * min(noise, expected, 1)
    return np.geomspace(least, 1, 2 + int(-np.log10(least) * per_decade))


def _weights(sizes: np.ndarray, expected: float) -> np.ndarray:
    """Return the logarithm of each node's prior probability."""
    widths = np.gradient(np.log(sizes))
    widths[0] = widths[0] / 2 + np.log(_NEGLIGIBLE / _SMALLEST)
    return log_softmax(_prior(sizes, expected) + np.log(widths))


def _prior(sizes: np.ndarray, expected: float) -> np.ndarray:
    return -_TAIL * np.log(sizes / expected).clip(min=0)
