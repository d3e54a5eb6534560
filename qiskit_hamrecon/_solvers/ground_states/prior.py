"""A Gaussian prior on x, whose width the data choose.

Where the data fix some directions and leave others loose, those that are fixed show how far H lies
from the prior's centre. That is the best guess for the loose ones too (empirical Bayes).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

# As shares of the full width, each as likely as another beforehand. The least is a guess: a
# narrower prior would hide the one coefficient that stands out.
_WIDTHS = np.geomspace(0.2, 1, 8)


@dataclass(frozen=True, eq=False)
class Prior:
    """Its χ² is |`adjustable` · x|² / width² + |`fixed` · x|².

    Attributes:
        tolerance: If the data fix every direction better than this, the width is the full one.
    """

    adjustable: np.ndarray
    fixed: np.ndarray
    tolerance: float

    def rows(
        self, x: np.ndarray, directions: np.ndarray, slopes: np.ndarray, residual: np.ndarray
    ) -> np.ndarray:
        """Return R with χ² = |R x|², given the data's residuals and slopes along `directions`."""
        information, rank = slopes.T @ slopes, np.linalg.matrix_rank(self.adjustable, tol=1e-6)
        if np.linalg.eigvalsh(information).min(initial=np.inf) > self.tolerance**-2:
            return self._at(1)
        triangle = np.linalg.qr(np.c_[slopes, residual]).R
        evidence = []
        for width in _WIDTHS:
            rows = self._at(width)
            whole = np.vstack([triangle, np.c_[rows @ directions.T, rows @ x]])
            *sizes, misfit = abs(np.linalg.qr(whole).R.diagonal())
            evidence.append(
                -(misfit**2) / 2 - np.log(np.hypot(sizes, 1)).sum() - rank * np.log(width)
            )
        return self._at(float(np.sqrt(softmax(evidence) @ _WIDTHS**2)))

    def _at(self, width: float) -> np.ndarray:
        return np.vstack([self.adjustable / width, self.fixed])
