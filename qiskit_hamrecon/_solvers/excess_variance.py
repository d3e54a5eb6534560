"""How far residuals scatter beyond their known errors.

Let residuals have the covariance S + τ² K. In the basis that whitens S and diagonalises K, they are
independent, with the variances 1 + τ² λ_k, so the likelihood of τ is a plain sum. Directions that
the fit's own parameters absorb are taken out first. That is restricted maximum likelihood
(Patterson and Thompson, Biometrika 58, 545, 1971).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.special import softmax

from .._operators.decompositions import eigh, svd
from .covariance import Covariance
from .fit import Tangent

SCALES = np.geomspace(1e-8, 1, 97)  # The values of τ that are tried, twelve to a decade.
_LARGEST_EXACT = 700  # Beyond this many residuals, their correlations are ignored, to save seconds.
# The prior falls off from the expected τ with these powers: the least that give τ² a finite mean.
_BELOW, _ABOVE = 1, 3


@dataclass(frozen=True, eq=False)
class Residuals:
    """Misfits with their known covariance, and their slopes by parameters of size 1.

    Given a `tangent`, the parameters move only within it.
    """

    values: np.ndarray
    covariance: Covariance
    slopes: np.ndarray | sparse.csr_array
    tangent: Tangent | None = None

    def dense_slopes(self) -> np.ndarray:
        slopes = sparse.csr_array(self.slopes).toarray()
        return slopes if self.tangent is None else self.tangent.onto(slopes.T).T


def excess_sizes(
    residuals: Residuals | None, shapes: Sequence[Covariance], expected: float
) -> np.ndarray:
    """Return τ_k such that Σ τ_k² K_k is the mean of the excess covariance, given the residuals.

    Beforehand, each K is as likely as another, and τ is near `expected`. Averaging over τ widens
    the errors when few residuals fix it, as Student's distribution does.
    """
    ratios = np.log(SCALES / expected)
    chances = np.tile(np.minimum(_BELOW * ratios, -_ABOVE * ratios), (len(shapes), 1))
    if residuals is not None:
        chances -= _deviances(residuals, shapes) / 2
    return np.sqrt(softmax(chances) @ SCALES**2)


def _deviances(residuals: Residuals, shapes: Sequence[Covariance]) -> np.ndarray:
    """Return -2 log(likelihood), up to one constant, for each K at each of `SCALES`."""
    if len(residuals.values) <= _LARGEST_EXACT:
        root = np.linalg.cholesky(residuals.covariance.dense())
        whitening = solve_triangular(root, np.eye(len(root)), lower=True)
        axes, sizes, _ = svd(whitening @ residuals.dense_slopes())
        whitening -= axes * (1 - 1 / np.hypot(1, sizes)) @ (axes.T @ whitening)
        white = whitening @ residuals.values
        spectra = [eigh(whitening @ shape.dense() @ whitening.T) for shape in shapes]
        parts = [(sizes.clip(min=0), white @ axes) for sizes, axes in spectra]
    else:
        variances = residuals.covariance.scatter
        white, common = residuals.values, residuals.covariance.common
        white, common = white / np.sqrt(variances), common / np.sqrt(variances)[:, None]
        white -= common @ np.linalg.solve(
            common.T @ common + np.eye(common.shape[1]), common.T @ white
        )
        white /= np.sqrt(max(1 - residuals.slopes.shape[1] / len(white), 0.5))
        parts = [(shape.variances() / variances, white) for shape in shapes]
    table = [
        [np.sum(pulls**2 / (spread := 1 + scale**2 * sizes) + np.log(spread)) for scale in SCALES]
        for sizes, pulls in parts
    ]
    return np.array(table)
