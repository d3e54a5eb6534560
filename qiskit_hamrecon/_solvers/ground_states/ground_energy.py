"""Ground states need no search: E₀(x) is concave, and greatest on the plane a · x = -1 at H.

There the ground state has ⟨A_i⟩ = a_i / s with s = -1 / E₀, so a uniform shrink s of the
measured values does not move the answer.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ..._clock import Deadline
from ..._operators.stack import MatrixStack
from ..fit import Report, complement, unit
from ..maxent import gibbs
from .engine import Engine, Ground

# The damped BFGS. Tuned on the ground-state benchmark.
_SLOW_GAIN = 0.1  # With less gain within a solver's patience, take a new Hessian.
_SAME_HESSIAN = 0.02  # But not within this angle of the last: the updates since are worth more.
_GOOD_SHARE, _POOR_SHARE = 0.6, 0.1  # Of the promised gain; the damping falls or rises beyond them.
_AFTER_GOOD_STEP = 0.4
_STALLED_DAMPING = 1e7
_ROUGH_STATE, _STATE_PER_GRADIENT = 1e-3, 2e-3  # The residual asked of the solver.


def maximise_ground_energy(
    solver: Engine,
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
        here = solver.solve(start.x, start, max(accuracy, _STATE_PER_GRADIENT * start.error))
    else:
        here = solver.solve(start / -(start @ means), None, _ROUGH_STATE)
    stiffness, damping, sizes = start.stiffness if isinstance(start, Ground) else None, 1.0, []
    renewed = unit(here.x) * (stiffness is not None)  # Where the last accurate Hessian was taken.
    for _ in range(solver.most_steps):
        gradient = plane.T @ here.means
        sizes.append(size := float(np.linalg.norm(gradient)))
        report(here.x, size)
        if (
            (size < max(accuracy, solver.truncation(here)) and stiffness is not None)
            or deadline.passed
            or damping > _STALLED_DAMPING
        ):
            break
        slow = len(sizes) > solver.patience and size > _SLOW_GAIN * sizes[-solver.patience - 1]
        if stiffness is None or (slow and np.linalg.norm(unit(here.x) - renewed) > _SAME_HESSIAN):
            renewed = unit(here.x) * slow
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
    return replace(here, stiffness=stiffness)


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
