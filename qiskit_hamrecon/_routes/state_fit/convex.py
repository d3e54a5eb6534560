"""A ground state from its a_i, by a climb that has no false optimum.

The ground energy E₀(x) of Σ x_i A_i is concave, and by the variational principle E₀(x) ≤ a · x,
with equality at the true H. So H is the maximum of E₀ on the plane a · x = -1, and no search is
needed. That is the start of the fit to all the values, or if the a_i are exact and alone, its end.
"""

from dataclasses import replace

import numpy as np

from ..._operators.decompositions import eigh
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._results.reports.words import Note, Remarks
from ..._solvers.error_budget import Source
from ..._solvers.fit import FREE, ROUNDING, Fit, unit
from ..._solvers.ground_states.apparatus import Apparatus
from ..._solvers.ground_states.engine import Engine, Ground
from ..._solvers.ground_states.gauss_newton import Target, summarised
from ..._solvers.ground_states.ground_energy import maximise_ground_energy, smoothed_ground
from ..._solvers.ground_states.lanczos import Lanczos
from ..._solvers.levels.eigenstate import Guess, LevelPoint, likely_states, polish, summarise
from ..levels import fit_with_shrink, through_matrix_exponential
from ..outcome import Outcome
from ..plateaus import with_checked_errors, within_priors

# How closely the ground state must have the a_i before the maximisation stops.
_SHARE_OF_NOISE = 0.01  # Statistics: this adds nothing to the error bars.
_BEFORE_POLISH = 1e-6  # Measured: from here the level fit converges faster.
_EXACTLY = 3e-10  # A third of the error that stands in for exact data.
BEARABLE_TRUNCATION = 1e-4  # A guess: below this, further digits are not worth minutes.
_MAX_SMOOTHED_QUBITS = 8  # The free energy costs hundreds of diagonalisations.


def within_the_noise(problem: Problem, engine: Engine, run: Run) -> Ground:
    """Climb until the state has the a_i within their errors.

    Any further, the climb would chase the noise along a free direction for minutes.
    """
    accuracy = max(float(np.linalg.norm(_errors(problem))), engine.least_error)
    return _climb(engine, problem, run, accuracy)


def from_exact_means(problem: Problem, engine: Engine, run: Run) -> tuple[Outcome, Ground]:
    """Climb to the top, and again with less truncation while that is the largest error."""
    accuracy, ground = max(_EXACTLY, engine.least_error / 10), None
    while True:
        ground = engine.checked(_climb(engine, problem, run, accuracy, ground), accuracy)
        if ground.error < BEARABLE_TRUNCATION or not engine.sharpen(ground):
            break
    means, left = problem.means[0], max(accuracy, engine.truncation(ground))
    error = ground.error and ground.error + left
    root, rows = np.full(len(means), np.hypot(ROUNDING, error)), np.arange(len(means))
    target = Target(engine, engine.sums, means, rows, root, Apparatus.shrinking(), error)
    point = target.point(target.solved(ground))
    fit = _by_values(problem, summarised(target, point))
    factor, spread = fit.states[0].shrink or (1, 0)
    if run.deadline.passed:
        return Outcome(fit), point.solved.ground
    notes: Remarks = ()
    if factor - 3 * spread > 1 + (1e-6 if fit.acceptable else 1e-2):
        # No state reaches beyond the ground state's values.
        fit = replace(fit, chi2=float(np.sum(((means - ground.means) / root) ** 2)), dof=1)
    elif not fit.acceptable:
        fit, notes = _with_stall_as_error(fit), (Note.STALLED,)
    elif abs(factor - 1) < 1e-8 + error:
        fit = replace(fit, dof=fit.dof + 1, states=(replace(fit.states[0], shrink=None),))
    return Outcome(fit, notes=notes), point.solved.ground


def with_level_fit(problem: Problem, run: Run) -> Outcome:
    """On a few qubits, the fit of a level finishes the job. It can also sit on a level crossing."""
    accuracy = max(_SHARE_OF_NOISE * _errors(problem).min(), _BEFORE_POLISH)
    ground = _climb(Lanczos(problem.sums, run.deadline), problem, run, accuracy)
    outcome, means = _polished(problem, unit(ground.x), ground.state + 0j, run), problem.means[0]
    levels = outcome.best.states[0].levels
    is_ground = outcome.best.acceptable and levels and levels[0] == 0
    if is_ground or problem.num_qubits > _MAX_SMOOTHED_QUBITS:
        return outcome
    return _polished(problem, *smoothed_ground(problem.stack, means, -means, run.deadline), run)


def _climb(
    engine: Engine, problem: Problem, run: Run, accuracy: float, start: Ground | None = None
) -> Ground:
    means, basis, noise = problem.means[0], problem.orthonormal(), _errors(problem).mean()
    return maximise_ground_energy(
        engine,
        means,
        start or -(basis @ means) @ basis,
        accuracy,
        run.deadline,
        lambda x, slope: run.report(unit(x), (slope / noise) ** 2),
    )


def _errors(problem: Problem) -> np.ndarray:
    root = problem.mean_root(0)
    return root if root.ndim == 1 else root.diagonal()


def _by_values(problem: Problem, fit: Fit) -> Fit:
    """Carry a fit of the a_i over to the values from which they were added up."""
    assert fit.gain is not None
    gain = replace(by_means := fit.gain(), right=by_means.right @ problem.mean_maps[0][0])
    return replace(fit, gain=lambda: gain, states=(replace(fit.states[0], model=None),))


def _with_stall_as_error(fit: Fit) -> Fit:
    """A convex climb has no false optimum, so what it leaves over counts as an error of the a_i."""
    widen = 2 * np.sqrt(fit.chi2)
    factor, error = fit.states[0].shrink or (1, 0)
    shrink = None if abs(factor - 1) < 3 * widen * error else (factor, widen * error)
    state = replace(fit.states[0], shrink=shrink)
    fit = fit.with_sigmas(np.minimum(widen * fit.sigmas, FREE), Source.MISFIT)
    return replace(fit, chi2=1.0, states=(state,))


def _polished(problem: Problem, x: np.ndarray, state: np.ndarray, run: Run) -> Outcome:
    sample, steps = problem.samples[0], ("ground", "bfgs", "polish")
    energies, vectors = eigh(problem.stack.combine(x))
    at_ground = replace(sample, means=x * energies[0], exact=True)
    fits: list[tuple[LevelPoint, Fit]] = []
    for vector in (state, *likely_states(energies, vectors, x, at_ground, 4)):
        start = LevelPoint(problem.stack, [sample], x, [Guess(vector)], (energies, vectors))
        point = polish(start, run.deadline) if problem.exact else start
        if not problem.exact or point.chi2 > 1:
            point = fit_with_shrink(start, run.deadline)
        fits.append((point, summarise(point, steps)))
        if fits[-1][1].acceptable:
            break
    point, trace = through_matrix_exponential(
        min(fits, key=lambda f: f[1].chi2)[0], run.epsilon, run.deadline
    )
    fit = replace(summarise(point, steps), trace=trace)
    if fit.acceptable:
        moved = within_priors(problem, point, fit, run)
        fit = moved or with_checked_errors(problem, point, fit, run)
    return Outcome(fit)
