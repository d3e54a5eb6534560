"""What the solvers take and what they return."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from .._clock import spend
from .._operators.decompositions import covariance_root, svd
from .._operators.stack import MatrixStack
from .error_budget import Source
from .least_squares.covariance import Gain

if TYPE_CHECKING:
    from .ground_states.engine import Excitations

ROUNDING = 1e-9  # The error that stands in for exact data; simulated circuits reach about 1e-11.
REJECT_BELOW = 1e-3  # The p-value under which a fit is no fit.
FREE = 1e6  # The error, in radians, of a direction that nothing constrains.
UNBOUNDED = 100.0  # Any larger error means the same, and differs from `FREE` only by rounding.
_OPEN_ANGLE = 1e-3  # Exact data that fix a direction at all fix it far better than this.

Report = Callable[[np.ndarray, float], None]  # Takes the best x so far, and its misfit.


@dataclass(frozen=True, eq=False)
class Sample:
    """The data on one state, as a fit of dense matrices needs them.

    Attributes:
        observables: The measured operators.
        values: Their expectation values.
        root: The standard errors, or the lower Cholesky factor of the covariance.
        means: The a_i.
        spread: An energy spread that the state may have and still count as an eigenstate.
    """

    observables: MatrixStack
    values: np.ndarray
    root: np.ndarray
    means: np.ndarray
    exact: bool
    spread: float = 0.0

    @property
    def noise(self) -> float:
        """A typical standard error."""
        return typical_error(self.root)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        return whiten(self.root, columns)


@dataclass(frozen=True, eq=False)
class StateFit:
    """What a fit says of one state.

    Attributes:
        means: ⟨A_i⟩, so that the energy is means · x.
        vector: The eigenstate, if one level fits.
        levels: The first and last index of its level, which may be degenerate.
        energy_noise: The error of the energy that does not come from the error of x.
        shrink: The fitted factor on the expectation values and its error, if one was fitted.
        pulls: (measured - fitted) / error for each observable.
        model: The fitted value of each.
        slopes: Their derivatives by all the fit's parameters, whitened by the `root`.
        rows: The observables that were fitted, unless all were. `slopes` has only these.
        excitations: Gives the spectrum around a state that an `Engine` has found.
    """

    means: np.ndarray
    vector: np.ndarray | None = None
    levels: tuple[int, int] | None = None
    energy_noise: float = 0.0
    shrink: tuple[float, float] | None = None
    pulls: np.ndarray | None = None
    model: np.ndarray | None = None
    slopes: np.ndarray | None = None
    root: np.ndarray | None = None
    rows: np.ndarray | None = None
    excitations: Callable[[], Excitations] | None = None


class InverseTemperature(NamedTuple):
    """A Gibbs state is exp(-`length` Σ x_i A_i) / Z.

    The logarithm of `length` changes by `slopes` · δx, and by a further independent `error`.
    """

    length: float
    slopes: np.ndarray
    error: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A direction x with its errors: x varies by sigmas[k] along the unit vector axes[k].

    A solver gives the errors that the data's covariance causes, to first order. Later steps enlarge
    them only by `widened` and `with_sigmas`, which keep a record for the error budget.

    Attributes:
        energy_slopes: The change of each state's energy along each axis, if not means · axis.
        trace: Rows of (f, gap of H̃², ground-state population) from the matrix-exponential BFGS.
        pulls: Residuals of the linear constraints, in units of their errors, with `pull_names`.
        gain: Computes the derivative of x by the measured values.
        thermal: The inverse temperature, if a Gibbs state was fitted.
        solver_error: That of the fitted values themselves, as from truncation. `sigmas` has it.
        occam: The logarithm of the share of a degenerate level's states that fit.
        enlargements: The independent errors of x that were added, as rows, with their source.
    """

    x: np.ndarray
    axes: np.ndarray
    sigmas: np.ndarray
    chi2: float
    dof: int
    states: tuple[StateFit, ...]
    steps: tuple[str, ...]
    energy_slopes: np.ndarray | None = None
    trace: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    pulls: np.ndarray | None = None
    pull_names: tuple[str, ...] = ()
    gain: Callable[[], Gain] | None = None
    solver_error: float = 0.0
    thermal: InverseTemperature | None = None
    occam: float = 0.0
    enlargements: tuple[tuple[Source, np.ndarray], ...] = ()

    @cached_property
    def p_value(self) -> float:
        return p_value(self.chi2, self.dof)

    @property
    def acceptable(self) -> bool:
        return self.p_value >= REJECT_BELOW

    @property
    def widest(self) -> float:
        """The largest 1σ angle."""
        return float(self.sigmas.max(initial=0))

    @property
    def open_span(self) -> np.ndarray:
        """Rows that span x and the directions that exact data leave open."""
        return np.vstack([self.x, self.axes[self.sigmas > _OPEN_ANGLE]])

    @property
    def vectors(self) -> list[np.ndarray]:
        """The eigenstates, where a level was fitted."""
        return [state.vector for state in self.states if state.vector is not None]

    @property
    def weakest(self) -> np.ndarray:
        """The 1σ step along the least certain axis, of at most a radian."""
        return min(self.widest, 1) * self.axes[self.sigmas.argmax()]

    def distance(self, x: np.ndarray) -> float:
        """Return how many σ away the direction x lies."""
        return float(np.linalg.norm(self.axes @ x / self.sigmas))

    def aside(self, x: np.ndarray) -> np.ndarray:
        """Return the part of the direction x that is orthogonal to the fit."""
        return x - (x @ self.x) * self.x

    def widened(self, shift: np.ndarray, source: Source) -> Fit:
        """Add an independent error that moves x by `shift`, or one for each of its rows."""
        spread = np.vstack([np.diag(self.sigmas), shift @ self.axes.T])
        _, sigmas, turn = svd(spread)
        return replace(
            self,
            axes=turn @ self.axes,
            sigmas=sigmas,
            energy_slopes=None if self.energy_slopes is None else self.energy_slopes @ turn.T,
            enlargements=(*self.enlargements, (source, np.atleast_2d(shift))),
        )

    def with_sigmas(self, sigmas: np.ndarray, source: Source) -> Fit:
        """Take larger errors along the same axes."""
        grown = sigmas > self.sigmas
        shifts = np.sqrt(sigmas[grown] ** 2 - self.sigmas[grown] ** 2)[:, None] * self.axes[grown]
        return replace(self, sigmas=sigmas, enlargements=(*self.enlargements, (source, shifts)))

    def reaching(self, x: np.ndarray) -> Fit:
        """Widen the errors until another acceptable fit, in the direction x, lies within 2σ."""
        return self.widened(self.aside(x) / 2, Source.OTHER_FITS)

    def no_surer_than(self, other: Fit, source: Source) -> Fit:
        """Widen the errors until they are as large as those of `other` in every direction."""
        theirs = np.minimum(other.sigmas, 1)[:, None] * other.axes @ self.axes.T
        lacking = theirs.T @ theirs - np.diag(np.minimum(self.sigmas, 1) ** 2)
        return self.widened(covariance_root(lacking).T @ self.axes, source)


def p_value(chi2: float, dof: int) -> float:
    """Return the chance of a larger χ². With no degree of freedom, a misfit must still count."""
    return float(chdtrc(max(dof, 1), max(chi2, 0)))


def whiten(root: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Transform residuals, or their derivatives, to independent errors of size 1."""
    if root.ndim == 1:
        return (columns.T / root).T
    spend(float(len(root)) * columns.size)
    return solve_triangular(root, columns, lower=True, check_finite=False)


def colour(root: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Undo `whiten`."""
    return (columns.T * root).T if root.ndim == 1 else root @ columns


def typical_error(root: np.ndarray) -> float:
    return float(np.mean(root if root.ndim == 1 else root.diagonal()))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) + ROUNDING


def unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.sqrt(np.vecdot(rows, rows).real)[..., None]


class Tangent:
    """The orthonormal columns T beside a real vector: a Householder reflection, never formed."""

    def __init__(self, x: np.ndarray) -> None:
        self._mirror = unit(x)
        self._mirror[0] += np.copysign(1, self._mirror[0])
        self._rest = self._mirror[1:] / abs(self._mirror[0])

    def onto(self, columns: np.ndarray) -> np.ndarray:
        """Return Tᵀ `columns`."""
        return columns[1:] - np.multiply.outer(self._rest, self._mirror @ columns)

    def back(self, columns: np.ndarray) -> np.ndarray:
        """Return T `columns`."""
        moved = -np.outer(self._mirror, self._rest @ columns)
        moved[1:] += columns
        return moved


def complement(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal columns that are orthogonal to one vector, or to independent rows."""
    if rows.ndim == 1 and not np.iscomplexobj(rows):
        return Tangent(rows).back(np.eye(len(rows) - 1))  # At a fraction of the cost of a QR.
    rows = np.atleast_2d(rows)
    return np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :]


def marginal_errors(
    jacobian: np.ndarray, nuisance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Find the errors of some parameters while others, the nuisance, are free as well.

    Both arguments hold whitened derivatives of the residuals, one parameter a column.

    Returns:
        The principal axes as rows, the error along each, and the rank of the nuisance.
    """
    rank = 0
    if nuisance.shape[1]:
        basis, sizes, _ = svd(nuisance)
        rank = int(np.count_nonzero(sizes > max(1, 1e-8 * sizes[0])))
        jacobian = jacobian - basis[:, :rank] @ (basis[:, :rank].T @ jacobian)
    count = jacobian.shape[1]
    padding = np.zeros((max(0, count - len(jacobian)), count))
    _, sizes, axes = svd(np.vstack([jacobian, padding]))
    return axes, 1 / np.maximum(sizes, 1 / FREE), rank


def least_squares_gain(
    jacobian: np.ndarray, tangent: np.ndarray, roots: Sequence[np.ndarray], rows: np.ndarray
) -> np.ndarray:
    """Return how x follows the data in a weighted fit.

    The first columns of `jacobian` belong to those of `tangent`. `rows` marks its rows that are
    whitened data, state by state, with the `roots` of their covariances.
    """
    left, sizes, right = svd(jacobian)
    inverse = (right.T[: tangent.shape[1]] * (sizes / (sizes**2 + 1 / FREE**2))) @ left[rows].T
    blocks = np.split(inverse.T, np.cumsum([len(root) for root in roots])[:-1])
    plain = [
        block / root[:, None] if root.ndim == 1 else solve_triangular(root.T, block)
        for block, root in zip(blocks, roots, strict=True)
    ]
    return tangent @ np.vstack(plain).T


def constrained(sigmas: np.ndarray) -> int:
    """Count the directions that use up a degree of freedom."""
    return int(np.count_nonzero(sigmas < 1))
