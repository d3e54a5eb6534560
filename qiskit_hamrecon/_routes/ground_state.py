"""The convex route for a ground or top state, from the a_i alone.

The ground energy E₀(x) of Σ x_i A_i is concave, and by the variational principle E₀(x) ≤ a · x,
with equality at the true H. So H is the maximum of E₀ on the plane a · x = -1, and no search is
needed. On few qubits a level fit finishes the job.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._operators.decompositions import eigh
from .._operators.matrix_free import MAX_LANCZOS_QUBITS, MatrixFreeSums
from .._problem.convention import allowed
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._solvers.eigenstate import Guess, LevelPoint, likely_states, polish, summarise
from .._solvers.fit import FREE, Fit, unit, whiten
from .._solvers.ground_energy import maximise_ground_energy, smoothed_ground, summarise_ground
from .levels import fit_with_shrink, through_matrix_exponential
from .outcome import Outcome, Provisional
from .plateaus import with_checked_errors, within_priors
from .run import Run

# How closely the ground state must have the a_i before the maximisation stops.
_SHARE_OF_NOISE = 0.01  # Statistics: this adds nothing to the error bars.
_BEFORE_POLISH = 1e-6  # Measured: from here the level fit converges faster.
_WITHOUT_POLISH = 3e-10  # A third of the error that stands in for exact data.
_MAX_SMOOTHED_QUBITS = 8  # The free energy costs hundreds of diagonalisations.
_CROSSING_GAP = 1e-2  # A guess: closer ground levels may be meant to cross.
_STALLED = "The lowest levels nearly cross, which stalled the climb. The errors allow for that."


def applies(problem: Problem) -> bool:
    return problem.is_extremal and problem.num_qubits <= MAX_LANCZOS_QUBITS


def attempt(problem: Problem, run: Run, _: Provisional | None) -> Outcome | None:
    """Return the convex answer if `level` allows it, unless it fails where a search can run."""
    if not applies(problem):
        return None
    problem.require_means("auto")
    outcome = fit_extremal(problem, run)
    if outcome is None or problem.num_qubits > MAX_REFINED_QUBITS:
        return outcome
    solves = outcome.best.acceptable and allowed(problem, outcome.best, run.tolerance)
    return outcome if solves else None


def fit_extremal(problem: Problem, run: Run) -> Outcome | None:
    """Return the H whose ground state has the a_i, or None if the a_i are all zero."""
    means, root = problem.means[0], problem.mean_root(0)
    if np.linalg.norm(means) < 1e-9:
        return None
    dense = problem.can_fit_levels
    operators = MatrixFreeSums(problem.sums)
    errors = root if root.ndim == 1 else root.diagonal()
    accuracy = max(_SHARE_OF_NOISE * errors.min(), _BEFORE_POLISH if dense else _WITHOUT_POLISH)
    ground = maximise_ground_energy(
        operators,
        means,
        problem.orthonormal(),
        accuracy,
        run.deadline,
        lambda x, slope: run.report(unit(x), (slope / errors.mean()) ** 2),
    )
    if dense:
        outcome = _polished(problem, unit(ground.x), ground.state, run)
        levels = outcome.best.states[0].levels
        if (
            outcome.best.acceptable and levels and levels[0] == 0
        ) or problem.num_qubits > _MAX_SMOOTHED_QUBITS:
            return outcome
        return _polished(problem, *smoothed_ground(problem.stack, means, -means, run.deadline), run)
    fit = summarise_ground(operators, ground, means, root, problem.exact, run.deadline)
    fit = _following_the_data(fit, problem.mean_maps[0][0])
    if run.deadline.passed:
        return Outcome(fit, finished=False)
    stalled = not fit.acceptable
    factor, error = fit.states[0].shrink or (1, 0)
    if factor - 3 * error > 1 + (0.1 if not problem.exact else 1e-2 if stalled else 1e-6):
        # No state reaches beyond the ground state's values.
        misfit = whiten(root, means - ground.means)
        return Outcome(replace(fit, chi2=float(misfit @ misfit), dof=1))
    if stalled:
        return Outcome(_as_good_as_it_got(fit), notes=(_STALLED,))
    if problem.exact and abs(factor - 1) < 1e-8:
        fit = replace(fit, dof=fit.dof + 1, states=(replace(fit.states[0], shrink=None),))
    return Outcome(fit)


def _following_the_data(fit: Fit, mean_map: sparse.csr_array) -> Fit:
    assert fit.gain is not None
    by_means = fit.gain()
    return replace(fit, gain=lambda: replace(by_means, right=by_means.right @ mean_map))


def _as_good_as_it_got(fit: Fit) -> Fit:
    """A convex climb has no false optimum, so what it leaves over counts as an error of the a_i."""
    widen = 2 * np.sqrt(fit.chi2)
    factor, error = fit.states[0].shrink or (1, 0)
    shrink = None if abs(factor - 1) < 3 * widen * error else (factor, widen * error)
    state = replace(fit.states[0], shrink=shrink)
    return replace(fit, sigmas=np.minimum(widen * fit.sigmas, FREE), chi2=1.0, states=(state,))


def _polished(problem: Problem, x: np.ndarray, state: np.ndarray, run: Run) -> Outcome:
    sample, steps = problem.samples[0], ("ground", "bfgs", "polish")
    energies, vectors = eigh(problem.stack.combine(x))
    # The optimum may sit where ground levels cross; the state is then a superposition of them.
    crossing = np.where(energies - energies[0] < _CROSSING_GAP, energies[0], energies)
    at_ground = replace(sample, means=x * energies[0], exact=True)
    fits: list[tuple[LevelPoint, Fit]] = []
    for vector in (state, *likely_states(crossing, vectors, x, at_ground, 4)):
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
    return Outcome(fit, finished=not run.deadline.passed)
