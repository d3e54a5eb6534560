"""The convex route for a ground or top state, from the a_i alone.

The ground energy E₀(x) of Σ x_i A_i is concave, and by the variational principle E₀(x) ≤ a · x,
with equality at the true H. So H is the maximum of E₀ on the plane a · x = -1, and no search is
needed. On few qubits a level fit finishes the job, and on many DMRG finds the ground states.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._operators.chains import Chain
from .._operators.decompositions import eigh
from .._operators.matrix_free import MAX_LANCZOS_QUBITS
from .._problem.convention import FAR_TOO_VAGUE, allowed
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._problem.run import Run
from .._results.reports.words import Note
from .._solvers.error_budget import Source
from .._solvers.fit import FREE, REJECT_BELOW, Fit, p_value, unit, whiten
from .._solvers.ground_states import dmrg
from .._solvers.ground_states.ground_energy import (
    Ground,
    GroundSolver,
    maximise_ground_energy,
    smoothed_ground,
    summarise_ground,
)
from .._solvers.ground_states.lanczos import Lanczos
from .._solvers.levels.eigenstate import Guess, LevelPoint, likely_states, polish, summarise
from .levels import fit_with_shrink, through_matrix_exponential
from .outcome import Outcome, Provisional
from .plateaus import with_checked_errors, within_priors

# How closely the ground state must have the a_i before the maximisation stops.
_SHARE_OF_NOISE = 0.01  # Statistics: this adds nothing to the error bars.
_BEFORE_POLISH = 1e-6  # Measured: from here the level fit converges faster.
_WITHOUT_POLISH = 3e-10  # A third of the error that stands in for exact data.
_DMRG_SHARE, _WITH_DMRG = 0.1, 3e-8  # Each further digit costs a sweep or two.
_BEARABLE_TRUNCATION = 1e-4  # A guess: below this, further digits are not worth minutes.
_MAX_SMOOTHED_QUBITS = 8  # The free energy costs hundreds of diagonalisations.


def check_can_fit(problem: Problem) -> None:
    if problem.num_qubits > MAX_LANCZOS_QUBITS:
        dmrg.check_can_run(_chain(problem))


def attempt(problem: Problem, run: Run, provisional: Provisional | None) -> Outcome | None:
    """Return the convex answer if `level` allows it, unless it fails where a search can run."""
    if not problem.is_extremal:
        return None
    try:
        check_can_fit(problem)
    except (ImportError, ValueError):
        if provisional is None:
            raise
        return None
    problem.require_means("auto")
    if np.linalg.norm(problem.means[0]) < 1e-9:
        return None
    outcome = _with_level_fit(problem, run) if problem.can_fit_levels else _convex(problem, run)
    if provisional is not None and problem.num_qubits > MAX_LANCZOS_QUBITS:
        sharper = run.finished and outcome.best.widest < provisional.outcome.best.widest
        return outcome if sharper and outcome.best.acceptable else None
    solves = outcome.best.acceptable and allowed(problem, outcome.best, run.tolerance)
    return outcome if solves or problem.num_qubits > MAX_REFINED_QUBITS else None


def _chain(problem: Problem) -> Chain:
    if "chain" not in problem.memo:
        problem.memo["chain"] = Chain.of(problem.sums)
    return problem.memo["chain"]


def _climb(
    solver: GroundSolver, problem: Problem, run: Run, accuracy: float, start: Ground | None = None
) -> Ground:
    means, basis, noise = problem.means[0], problem.orthonormal(), _errors(problem).mean()
    return maximise_ground_energy(
        solver,
        means,
        start or -(basis @ means) @ basis,
        accuracy,
        run.deadline,
        lambda x, slope: run.report(unit(x), (slope / noise) ** 2),
    )


def _errors(problem: Problem) -> np.ndarray:
    root = problem.mean_root(0)
    return root if root.ndim == 1 else root.diagonal()


def _with_level_fit(problem: Problem, run: Run) -> Outcome:
    accuracy = max(_SHARE_OF_NOISE * _errors(problem).min(), _BEFORE_POLISH)
    ground = _climb(Lanczos(problem.sums, run.deadline), problem, run, accuracy)
    outcome, means = _polished(problem, unit(ground.x), ground.state, run), problem.means[0]
    levels = outcome.best.states[0].levels
    is_ground = outcome.best.acceptable and levels and levels[0] == 0
    if is_ground or problem.num_qubits > _MAX_SMOOTHED_QUBITS:
        return outcome
    return _polished(problem, *smoothed_ground(problem.stack, means, -means, run.deadline), run)


def _by_lanczos(problem: Problem, run: Run) -> tuple[Ground, np.ndarray]:
    solver = Lanczos(problem.sums, run.deadline)
    accuracy = max(_SHARE_OF_NOISE * _errors(problem).min(), _WITHOUT_POLISH)
    ground = _climb(solver, problem, run, accuracy)
    # On exact data only the flat directions matter, and the cheap bound has the same ones.
    return ground, solver.susceptibility(ground, accurate=not problem.exact)


def _by_dmrg(problem: Problem, run: Run) -> tuple[Ground, np.ndarray]:
    """Climb again with a larger bond dimension, while truncation is the largest error."""
    solver, errors = dmrg.Dmrg(_chain(problem), run.deadline), _errors(problem)
    accuracy, ground = max(_DMRG_SHARE * errors.min(), _WITH_DMRG), None
    if not problem.exact:
        # Along a free direction the climb would chase the noise for many minutes.
        ground = _climb(solver, problem, run, float(np.linalg.norm(errors)))
        rough = replace(ground, error=0.0), solver.susceptibility(ground, accurate=True)
        fit = summarise_ground(*rough, problem.means[0], problem.mean_root(0))
        if run.deadline.passed or _is_hopeless(fit, run):
            return rough
    bearable = max(errors.min() / 2, _BEARABLE_TRUNCATION)
    while True:
        ground = solver.checked(_climb(solver, problem, run, accuracy, ground), accuracy)
        if ground.error < bearable or not solver.sharpen(ground):
            reached = replace(ground, error=ground.error + accuracy)
            return reached, solver.susceptibility(ground, accurate=True)


def _is_hopeless(fit: Fit, run: Run) -> bool:
    """Tell whether a point fits within the noise, and so would H that are far from it."""
    return (
        fit.widest > FAR_TOO_VAGUE * run.tolerance and p_value(fit.chi2, len(fit.x)) > REJECT_BELOW
    )


def _convex(problem: Problem, run: Run) -> Outcome:
    means, root = problem.means[0], problem.mean_root(0)
    # The optimum depends neither on the errors nor on a shrink, so a second pass keeps it.
    climbed, optimum = problem.memo.get("ground", (0, None))
    if np.linalg.norm(unit(means) - climbed) > 1e-13:
        maximise = _by_dmrg if problem.num_qubits > MAX_LANCZOS_QUBITS else _by_lanczos
        optimum = maximise(problem, run)
        problem.memo["ground"] = unit(means), optimum
    ground, susceptibility = optimum
    fit = summarise_ground(ground, susceptibility, means, root)
    fit = _with_gain_by_values(fit, problem.mean_maps[0][0])
    if run.deadline.passed:
        return Outcome(fit)
    if not fit.acceptable and not problem.exact and _is_hopeless(fit, run):
        return Outcome(replace(fit, dof=len(fit.x)))
    stalled = not fit.acceptable
    factor, error = fit.states[0].shrink or (1, 0)
    if factor - 3 * error > 1 + (0.1 if not problem.exact else 1e-2 if stalled else 1e-6):
        # No state reaches beyond the ground state's values.
        misfit = whiten(root, means - ground.means)
        return Outcome(replace(fit, chi2=float(misfit @ misfit), dof=1))
    if stalled:
        return Outcome(_with_stall_as_error(fit), notes=(Note.STALLED,))
    if problem.exact and abs(factor - 1) < 1e-8 + ground.error:
        fit = replace(fit, dof=fit.dof + 1, states=(replace(fit.states[0], shrink=None),))
    return Outcome(fit)


def _with_gain_by_values(fit: Fit, mean_map: sparse.csr_array) -> Fit:
    assert fit.gain is not None
    by_means = fit.gain()
    return replace(fit, gain=lambda: replace(by_means, right=by_means.right @ mean_map))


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
