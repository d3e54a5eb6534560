"""The one interface to an eigenstate of H(x) = Σ x_i A_i: its values, and their slopes by x.

First-order perturbation theory gives the slopes:

    ∂⟨O⟩/∂x_j = 2 Re ⟨ψ|O|δψ_j⟩,    (H - E) δψ_j = -(A_j - ⟨A_j⟩) ψ.

The engines are `dense.py` for a few qubits, `lanczos.py` for state vectors, and `dmrg.py` for
matrix product states.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._clock import Deadline, spend
from ..._operators.decompositions import eigh
from ..._operators.sums import PauliSums

# Conjugate gradients stop once a block adds less than this share to the susceptibility. The slopes
# of other values than the a_i then err by about its root.
_SETTLED, _MOST_BLOCKS = 3e-4, 40
_ROUGH_VALUES = 1e-3


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground state at x, with its ⟨A_i⟩ and, where it was truncated, a bound on their error.

    Attributes:
        levels: The first and last index of its level. Only the dense engine goes beyond the first.
        stiffness: The Hessian with which a climb ended here, for the next climb to begin with.
    """

    x: np.ndarray
    state: Any
    means: np.ndarray
    error: float = 0.0
    levels: tuple[int, int] = (0, 0)
    stiffness: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Excitations:
    """The spectrum of H around an eigenstate ψ, for perturbation theory.

    Attributes:
        energies: Counted from the state's own.
        vectors: As columns, in any orthonormal coordinates.
        kicks: Gives the rows (O - ⟨O⟩) ψ in those coordinates, for any operators O.
    """

    energies: np.ndarray
    vectors: np.ndarray
    kicks: Callable[[PauliSums], np.ndarray]


class Engine(ABC):
    """Finds eigenstates of sums of the operators `sums`.

    Attributes:
        patience: The slow steps of a climb that cost about as much as a new Hessian.
        most_steps: Of a climb.
        is_quick: Whether a hundred states take no more than seconds.
        precision: The `error` to ask for, as a share of the error that the values may have.
        least_error: The values cannot be trusted beyond this.
    """

    sums: PauliSums
    patience: int
    most_steps: int
    is_quick: bool
    precision = 1e-4
    least_error = 0.0

    @abstractmethod
    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        """Start from a nearby ground state, or else at random."""

    @abstractmethod
    def values(self, ground: Ground, observables: PauliSums) -> np.ndarray:
        """Return the expectation values of traceless observables."""

    @abstractmethod
    def slopes(self, ground: Ground, observables: PauliSums, directions: np.ndarray) -> np.ndarray:
        """Return the derivative of each value along each row of `directions`, as columns."""

    @abstractmethod
    def vector(self, ground: Ground) -> np.ndarray | None:
        """Return the state vector, if there is one."""

    @abstractmethod
    def excitations(self, ground: Ground) -> Excitations:
        """Return the spectrum, or on many qubits a rough image of it."""

    def susceptibility(self, ground: Ground, accurate: bool) -> np.ndarray:
        """Return -∂⟨A_i⟩/∂x_j = 2 Re ⟨A_i (H - E₀)⁻¹ A_j⟩, or a cheaper lower bound on it."""
        return -self.slopes(ground, self.sums, np.eye(len(self.sums)))

    def mirrored(self, ground: Ground, signs: np.ndarray) -> Ground:
        """Return the state of an H with other signs, which has the same spectrum."""
        return self.solve(signs * ground.x, None, self.precision * _ROUGH_VALUES)

    def next_state(self, ground: Ground) -> Ground | None:
        """Return the state next above the ground state, if the engine can find it."""
        return None

    def truncation(self, ground: Ground) -> float:
        """Return a low estimate of the error of the a_i, if the engine's memory limits it."""
        return 0.0

    def checked(self, ground: Ground, accuracy: float) -> Ground:
        """Return the state with a measured `error`, if the engine truncates it."""
        return ground

    def sharpen(self, ground: Ground) -> bool:
        """Truncate less from now on, and tell whether that is possible."""
        return False


def resolved(
    kicks: np.ndarray,
    excitation: Callable[[np.ndarray], np.ndarray],
    deadline: Deadline,
    blocks: int = _MOST_BLOCKS,
) -> np.ndarray:
    """Return (H - E₀)⁻¹ of each row, by block conjugate gradients. `excitation` applies H - E₀.

    After any number of `blocks`, the susceptibility that follows is a lower bound.
    """
    residuals = kicks.copy().view(float)
    directions, solutions = kicks.view(float), np.zeros_like(residuals)
    total = np.zeros((len(residuals),) * 2)
    for _ in range(blocks):
        images = excitation(directions.view(kicks.dtype)).view(float)
        spend(16.0 * len(residuals) * residuals.size)
        costs, turn = eigh(directions @ images.T)
        sound = costs > 1e-13 * max(costs[-1], 1e-13)
        inverse = turn[:, sound] / costs[sound] @ turn[:, sound].T
        overlaps = residuals @ directions.T
        solutions += (lengths := overlaps @ inverse) @ directions
        total += (added := lengths @ overlaps.T)
        share = np.sum(np.linalg.pinv(total, rtol=1e-10, hermitian=True) * added) / len(total)
        if share < _SETTLED or deadline.passed:
            break
        residuals -= lengths @ images
        directions = -(residuals @ images.T @ inverse) @ directions
        directions += residuals
    return solutions.view(kicks.dtype)
