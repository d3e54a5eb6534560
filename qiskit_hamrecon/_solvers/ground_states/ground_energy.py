"""Ground states need no search: E₀(x) is concave, and greatest on the plane a · x = -1 at H.

There the ground state has ⟨A_i⟩ = a_i / s with s = -1 / E₀, so a uniform shrink s of the
measured values does not move the answer.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.optimize import minimize

from ..._clock import Deadline
from ..._operators.stack import MatrixStack
from ..fit import (
    Fit,
    Report,
    StateFit,
    complement,
    constrained,
    least_squares_gain,
    marginal_errors,
    unit,
    whiten,
)
from ..least_squares.covariance import Gain
from ..maxent import gibbs

# The damped BFGS. Tuned on the ground-state benchmark.
_SLOW_GAIN = 0.1  # With less gain within a solver's patience, take a new Hessian.
_GOOD_SHARE, _POOR_SHARE = 0.6, 0.1  # Of the promised gain; the damping falls or rises beyond them.
_AFTER_GOOD_STEP = 0.4
_STALLED_DAMPING = 1e7
_ROUGH_STATE, _STATE_PER_GRADIENT = 1e-3, 2e-3  # The residual asked of the solver.


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground state at x, with its ⟨A_i⟩ and, where it was truncated, a bound on their error."""

    x: np.ndarray
    state: Any
    means: np.ndarray
    error: float = 0.0


class GroundSolver(Protocol):
    """Finds ground states.

    Attributes:
        patience: The slow steps of a climb that cost about as much as a new Hessian.
        most_steps: Of a climb.
    """

    patience: int
    most_steps: int

    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        """Start from a nearby ground state, or else at random."""

    def susceptibility(self, ground: Ground, accurate: bool) -> np.ndarray:
        """Return -∂⟨A_i⟩/∂x_j = 2 Re ⟨A_i (H - E₀)⁻¹ A_j⟩, or a cheaper lower bound on it."""


def maximise_ground_energy(
    solver: GroundSolver,
    means: np.ndarray,
    start: np.ndarray | Ground,
    accuracy: float,
    deadline: Deadline,
    report: Report,
    warm: bool = True,
) -> Ground:
    """Climb E₀ by damped BFGS from x = `start`, until its gradient is under `accuracy`.

    The first Hessian is a cheap one, and a slow climb gets a new one. Each state is only as
    accurate as the present gradient needs.

    A `warm` solver starts from the last state, and may never leave its symmetry sector. If the
    ground state turns out to lie in another, the climb is repeated from random states.
    """
    plane = complement(means)
    if isinstance(start, Ground):
        here = solver.solve(start.x, start, accuracy)
    else:
        here = solver.solve(start / -(start @ means), None, _ROUGH_STATE)
    stiffness, damping, sizes = None, 1.0, []
    for _ in range(solver.most_steps):
        gradient = plane.T @ here.means
        sizes.append(size := float(np.linalg.norm(gradient)))
        report(here.x, size)
        if (
            (size < accuracy and stiffness is not None)
            or deadline.passed
            or damping > _STALLED_DAMPING
        ):
            break
        slow = len(sizes) > solver.patience and size > _SLOW_GAIN * sizes[-solver.patience - 1]
        if stiffness is None or slow:
            stiffness = plane.T @ solver.susceptibility(here, accurate=slow) @ plane
            sizes = []
        length = np.linalg.norm(here.x)
        shift = (damping * size / length + 1e-13) * np.eye(len(gradient))
        step = np.linalg.solve(stiffness + shift, gradient)
        # Failing steps may come from a small gap, which magnifies the error of the state.
        error = max(
            min(_ROUGH_STATE, _STATE_PER_GRADIENT * size) / max(damping, 1), 0.01 * accuracy
        )
        there = solver.solve(here.x + plane @ step, here if warm else None, error)
        change, expected = gradient - plane.T @ there.means, stiffness @ step
        # Slopes judge the step where differences of E₀ would be lost to rounding or truncation.
        gain = (gradient - change / 2) @ step
        if abs(gain) > 1e-9 + length * here.error:
            gain = there.x @ there.means - here.x @ here.means
        promised = (gradient - expected / 2) @ step
        if change @ step > 0 and expected @ step > 0:
            stiffness += np.outer(change, change) / (change @ step)
            stiffness -= np.outer(expected, expected) / (expected @ step)
        if gain > _GOOD_SHARE * promised:
            damping *= _AFTER_GOOD_STEP
        elif not gain > _POOR_SHARE * promised:
            damping *= 4
        if gain > 0 or size < (3 * here.error if here.error else 1e3 * accuracy):
            here = there
    if warm and not deadline.passed:
        fresh = solver.solve(here.x, None, 1e-4)
        if unit(here.x) @ (here.means - fresh.means) > 1e-6 + here.error:
            again = fresh if isinstance(start, Ground) else start
            return maximise_ground_energy(solver, means, again, accuracy, deadline, report, False)
    return here


def smoothed_ground(
    operators: MatrixStack, means: np.ndarray, start: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray]:
    """Climb the free energy instead, ever colder. It has no kinks where ground levels cross.

    Return x and a superposition of the levels with their Gibbs weights.
    """
    plane, origin = complement(means), start / -(start @ means)

    def free_energy(shift: np.ndarray, beta: float) -> tuple[float, np.ndarray]:
        energies, vectors, populations = gibbs(operators, beta * (origin + plane @ shift))
        model = operators.traces((vectors * populations) @ vectors.conj().T)
        return -(energies[0] + np.log(populations[0])) / beta, -plane.T @ model

    shift = np.zeros(len(means) - 1)
    for beta in np.logspace(1, 6, 6):
        if len(shift) and not deadline.passed:
            shift = minimize(free_energy, shift, (beta,), jac=True, options={"maxiter": 60}).x
    x = origin + plane @ shift
    _, vectors, populations = gibbs(operators, 1e6 * x)
    return unit(x), vectors @ np.sqrt(populations)


def summarise_ground(
    ground: Ground, susceptibility: np.ndarray, values: np.ndarray, root: np.ndarray
) -> Fit:
    """Give the optimum its errors, with the shrink of the a_i as a free parameter."""
    if ground.error and root.ndim == 1:
        root = np.hypot(root, ground.error)
    elif ground.error:
        root = np.linalg.cholesky(root @ root.T + ground.error**2 * np.eye(len(root)))
    length = float(np.linalg.norm(ground.x))
    x, tangent = ground.x / length, complement(ground.x)
    shrink = float((x @ values) / (x @ ground.means))
    slopes = shrink * length * susceptibility
    by_x, by_shrink = whiten(root, slopes @ tangent), whiten(root, ground.means[:, None])
    axes, sigmas, _ = marginal_errors(by_x, by_shrink)
    error = float(marginal_errors(by_shrink, by_x)[1][0])
    pulls = whiten(root, values - shrink * ground.means)
    vector = ground.state if isinstance(ground.state, np.ndarray) else None
    state = StateFit(ground.means, vector, (0, 0), shrink=(shrink, error), pulls=pulls)
    dof = len(x) - 1 - constrained(sigmas)
    rows, axes = np.ones(len(x), bool), axes @ tangent.T
    gain = Gain.of(least_squares_gain(np.c_[-by_x, by_shrink], tangent, [root], rows))
    return Fit(
        x,
        axes,
        sigmas,
        float(pulls @ pulls),
        dof,
        (state,),
        ("ground",),
        gain=lambda: gain,
        solver_error=ground.error,
    )
