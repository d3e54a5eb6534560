"""Choose among Hamiltonians that the data cannot tell apart."""

from dataclasses import dataclass

import numpy as np

_CLEAR_SIGN = 0.05  # Radians in the whole run. The sign of less may be noise.
_FASTER = 1.05  # In norm. Mirror images are equally fast, up to their errors.
_SLIGHT = 0.1  # Of the largest difference between two fits. A smaller one is put down to errors.


@dataclass(frozen=True, eq=False)
class Preferences:
    """`signs`, `initial` and the `uses` in layers are by entry of x. `step` is of even times."""

    signs: np.ndarray
    initial: np.ndarray | None
    uses: np.ndarray | int
    step: float | None

    def rank(self, x: np.ndarray) -> tuple[int, float, float]:
        """Order by `signs`, then by `initial` or else slowness, and then take positive values."""
        distance = np.linalg.norm(x if self.initial is None else x - self.initial)
        return self._wrong_signs(x), round(float(distance), 1), float(-x.sum())

    def settles(self, x: np.ndarray, other: np.ndarray) -> bool:
        """Tell whether `signs`, `initial` or the rule for aliases rules out the `other` fit."""
        if self._wrong_signs(x) != self._wrong_signs(other):
            return self._wrong_signs(x) < self._wrong_signs(other)
        if not are_mirror_images(x, other):
            return self.is_alias(other, x)
        return self.initial is not None and bool(self.initial @ (x * (x * other < 0)) > 0)

    def is_alias(self, x: np.ndarray, slower: np.ndarray, turn: float = np.pi / 2) -> bool:
        """Tell whether even steps let x pass for a fit that is slower, or nearer to `initial`.

        One of the two must `turn` by more in a step: by default, Nyquist's limit for one term.
        """
        if self.step is None or are_mirror_images(x, slower):
            return False
        changed = self.uses * (abs(x - slower) > _SLIGHT * abs(x - slower).max())
        centre = 0 if self.initial is None else self.initial
        far, near = (np.linalg.norm((fitted - centre) * changed) for fitted in (x, slower))
        fastest = max(np.linalg.norm(fitted * changed) for fitted in (x, slower))
        return bool(fastest * self.step > turn and far > _FASTER * near)

    def _wrong_signs(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(x * self.signs < -_CLEAR_SIGN))


def are_mirror_images(x: np.ndarray, other: np.ndarray) -> bool:
    return bool(abs(abs(x) - abs(other)).max() <= _SLIGHT * abs(x - other).max())
