"""Ground states need no search: E₀(x) is concave, and greatest on the plane a · x = -1 at H.

There the ground state has ⟨A_i⟩ = a_i / s with s = -1 / E₀, so a uniform shrink s of the
measured values does not move the answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import eigh_tridiagonal, get_blas_funcs
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg

from .._clock import Deadline, spend
from .._operators.stack import MatrixStack
from .covariance import Gain
from .fit import (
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
from .maxent import gibbs

_STREAMING_COST = 20  # Measured: a product with one long vector waits for the memory.
_KRYLOV_SIZE, _MOST_RESTARTS = 40, 50  # The first bounds the memory: that many state vectors.

# The damped BFGS. Tuned on the ground-state benchmark.
_SLOW_STEPS, _SLOW_GAIN = 8, 0.1  # With less gain in these many steps, take the exact Hessian.
_GOOD_SHARE, _POOR_SHARE = 0.6, 0.1  # Of the promised gain; the damping falls or rises beyond them.
_AFTER_GOOD_STEP = 0.4
_STALLED_DAMPING = 1e7
_ROUGH_STATE, _STATE_PER_GRADIENT = 1e-3, 2e-3  # The residual asked of Lanczos.


class Operators(Protocol):
    dimension: int

    def apply(self, state: np.ndarray) -> np.ndarray: ...

    def combine(self, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]: ...


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground state at x, with its ⟨A_i⟩."""

    x: np.ndarray
    state: np.ndarray
    means: np.ndarray


def maximise_ground_energy(
    operators: Operators,
    means: np.ndarray,
    basis: np.ndarray,
    accuracy: float,
    deadline: Deadline,
    report: Report,
    warm: bool = True,
) -> Ground:
    """Climb E₀ by damped BFGS until its gradient is under `accuracy`.

    The first Hessian comes from the state's correlations, and a slow climb gets the exact one.
    Each Lanczos run is only as accurate as the present gradient needs.
    `basis` has rows that give orthonormal operators.

    A `warm` Lanczos run starts from the last state, and never leaves its symmetry sector. If the
    ground state turns out to lie in another, the climb is repeated from random states.
    """
    rng = np.random.default_rng(0)
    plane, x = complement(means), -(basis @ means) @ basis
    x = x / -(x @ means)

    def solve(x: np.ndarray, start: np.ndarray | None, error: float) -> Ground:
        if start is None or not warm:
            start = rng.standard_normal(operators.dimension).astype(complex)
        state = lowest_state(operators.combine(unit(x)), start, error, deadline)
        return Ground(x, state, (operators.apply(state) @ state.conj()).real)

    here = solve(x, None, _ROUGH_STATE)
    stiffness, damping, sizes = None, 1.0, []
    for _ in range(100 + 20 * len(x)):
        gradient = plane.T @ here.means
        sizes.append(size := float(np.linalg.norm(gradient)))
        report(here.x, size)
        if (
            (size < accuracy and stiffness is not None)
            or deadline.passed
            or damping > _STALLED_DAMPING
        ):
            break
        slow = len(sizes) > _SLOW_STEPS and size > _SLOW_GAIN * sizes[-_SLOW_STEPS - 1]
        if stiffness is None or slow:
            stiffness = plane.T @ susceptibility(operators, here, deadline, solve=slow) @ plane
            sizes = []
        length = np.linalg.norm(here.x)
        shift = (damping * size / length + 1e-13) * np.eye(len(gradient))
        step = np.linalg.solve(stiffness + shift, gradient)
        # Failing steps may come from a small gap, which magnifies the error of the state.
        error = max(
            min(_ROUGH_STATE, _STATE_PER_GRADIENT * size) / max(damping, 1), 0.01 * accuracy
        )
        there = solve(here.x + plane @ step, here.state, error)
        change, expected = gradient - plane.T @ there.means, stiffness @ step
        # Slopes judge the step where differences of E₀ would be lost to rounding.
        gain = (gradient - change / 2) @ step
        if abs(gain) > 1e-9:
            gain = there.x @ there.means - here.x @ here.means
        promised = (gradient - expected / 2) @ step
        if change @ step > 0 and expected @ step > 0:
            stiffness += np.outer(change, change) / (change @ step)
            stiffness -= np.outer(expected, expected) / (expected @ step)
        if gain > _GOOD_SHARE * promised:
            damping *= _AFTER_GOOD_STEP
        elif not gain > _POOR_SHARE * promised:
            damping *= 4
        if gain > 0 or size < 1e3 * accuracy:
            here = there
    if warm and not deadline.passed:
        lower = unit(here.x) @ (here.means - solve(here.x, None, 1e-4).means) > 1e-6
        if lower:
            return maximise_ground_energy(
                operators, means, basis, accuracy, deadline, report, False
            )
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
    operators: Operators,
    ground: Ground,
    values: np.ndarray,
    root: np.ndarray,
    exact: bool,
    deadline: Deadline,
) -> Fit:
    """Give the optimum its errors, with the shrink of the a_i as a free parameter."""
    length = float(np.linalg.norm(ground.x))
    x, tangent = ground.x / length, complement(ground.x)
    shrink = float((x @ values) / (x @ ground.means))
    # On exact data only the flat directions matter, and the cheap bound has the same ones.
    slopes = shrink * length * susceptibility(operators, ground, deadline, solve=not exact)
    by_x, by_shrink = whiten(root, slopes @ tangent), whiten(root, ground.means[:, None])
    axes, sigmas, _ = marginal_errors(by_x, by_shrink)
    error = float(marginal_errors(by_shrink, by_x)[1][0])
    pulls = whiten(root, values - shrink * ground.means)
    state = StateFit(ground.means, ground.state, (0, 0), shrink=(shrink, error), pulls=pulls)
    dof = len(x) - 1 - constrained(sigmas)
    rows, axes = np.ones(len(x), bool), axes @ tangent.T
    gain = Gain.of(least_squares_gain(np.c_[-by_x, by_shrink], tangent, [root], rows))
    return Fit(x, axes, sigmas, float(pulls @ pulls), dof, (state,), ("ground",), gain=lambda: gain)


def susceptibility(
    operators: Operators, ground: Ground, deadline: Deadline, solve: bool
) -> np.ndarray:
    """Return -∂⟨A_i⟩/∂x_j = 2 Re ⟨A_i (H - E₀)⁻¹ A_j⟩, or unless `solve` a lower bound on it.

    The bound inverts H - E₀ only within the span of the A_i ψ.
    """
    state, hamiltonian = ground.state, operators.combine(ground.x)
    energy = ground.x @ ground.means
    kicks = operators.apply(state)
    for kick, mean in zip(kicks, ground.means, strict=True):
        kick -= mean * state

    def excitation(vector: np.ndarray) -> np.ndarray:
        return hamiltonian(vector) - energy * vector + np.vdot(state, vector) * state

    trials = kicks.copy() if solve else kicks
    if solve:
        matrix = LinearOperator((len(state), len(state)), excitation, dtype=complex)
        for trial in trials:
            if not deadline.passed:
                trial[:] = cg(matrix, trial, rtol=1e-2, maxiter=300)[0]
    real = trials.view(float)
    spend(_STREAMING_COST * len(real) * float(real.size))
    overlaps = real @ kicks.view(float).T
    costs = np.array([real @ excitation(trial).view(float) for trial in trials])
    return 2 * overlaps.T @ np.linalg.pinv(costs, rtol=1e-10, hermitian=True) @ overlaps


def lowest_state(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, error: float, deadline: Deadline
) -> np.ndarray:
    """Return the lowest eigenvector, to a residual of `error`, by restarted Lanczos.

    SciPy's `eigsh` treats a complex Hermitian matrix as a general one, and its full
    orthogonalisation costs more than these matrix-free products.
    """
    state = unit(start)
    krylov = np.empty((min(_KRYLOV_SIZE, len(state)), len(state)), complex)
    subtract = get_blas_funcs("axpy", (state,))
    for _ in range(_MOST_RESTARTS):
        krylov[0], diagonal, beside = state, [], list[float]()
        for k, vector in enumerate(krylov):
            following = apply(vector)
            diagonal.append(np.vdot(vector, following).real)
            following = subtract(vector, following, a=-diagonal[-1])
            if k:
                following = subtract(krylov[k - 1], following, a=-beside[-1])
            length = np.sqrt(np.vdot(following, following).real)
            mix = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[1][:, 0]
            converged = length * abs(mix[-1]) < error or deadline.passed
            if converged or k + 1 == len(krylov):
                break
            beside.append(length)
            np.multiply(following, 1 / length, out=krylov[k + 1])
        state = unit(mix.astype(complex) @ krylov[: len(mix)])
        if converged:
            break
    return state
