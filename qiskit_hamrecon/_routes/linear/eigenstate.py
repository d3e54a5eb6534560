"""From a linear answer to its eigenstate.

The equations K x = 0 use only part of what the data say. A fit of one level of H to every measured
value gives the level's number, tests that the state is pure, and often sharpens x. It may shrink
the set of H that the equations allow only where it has examined the rest of that set.
"""

from dataclasses import replace

import numpy as np

from ..._operators.decompositions import diagonalisation_cost, eigh, svd_cost
from ..._problem.convention import allowed
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._results.reports.words import Note, Step
from ..._solvers.error_budget import Source
from ..._solvers.fit import REJECT_BELOW, Fit, p_value
from ..._solvers.levels.eigenstate import DEGENERATE, LevelPoint, nearest_level, summarise
from ..._solvers.levels.mixture import mixture_misfit
from ..._solvers.levels.profile import profiled
from ..levels import rivals_of, through_matrix_exponential, within_priors_from
from ..outcome import Outcome
from ..plateaus import with_checked_errors
from .constraints import LinearModel
from .null_vector import fit_linear
from .survey import survey

_EXACT_STEPS, _NOISY_STEPS = 5, 30  # Measured: the fewest in which a level is fitted and checked.
_AS_SHARP = 1.5  # A guess: the level fit's total variance may exceed the equations' by this factor.


def with_eigenstate(model: LinearModel, linear: Fit, run: Run, improve: bool) -> Outcome:
    """Fit the level that belongs to a linear answer, and choose which of the two to report.

    With `improve`, the level fit is reported if the equations are vague, if the state is imperfect,
    or if it agrees with them and is about as sharp. Otherwise the linear answer is reported, and
    its errors are enlarged to reach the level fit. A pure state with coherent errors alone is the
    exception: it solves the equations far better than it matches any level.
    """
    problem = model.problem
    found = survey(model, linear, run)
    if run.deadline.passed:
        return Outcome(linear)
    point, level = found.point, found.fits[0]
    # Errors of the state are in the equations too, and there they pass for information.
    imperfect = problem.is_imperfect
    if run.rough or not (linear.acceptable or (imperfect and level.acceptable)):
        return Outcome(linear, level=level)
    if not level.acceptable:
        return replace(_without_level(model, linear, level, run), level=level)
    linear = linear if linear.acceptable else replace(linear, chi2=level.chi2, dof=level.dof)
    vague = linear.widest > run.tolerance
    if vague and not allowed(problem, level, run.tolerance) and not problem.exact:
        return Outcome(linear, level=level)

    rivals = rivals_of(level, found.fits[1:])
    if any(state.only_coherent for state in problem.imperfections) and not rivals:
        # Ramps and variational circuits move the values far more than the commutators. The level
        # fit has every error in its weights, but those are then mainly coherent ones.
        plain = fit_linear(model.on(problem.as_measured()))
        if plain.widest <= run.tolerance:
            plain = replace(plain, chi2=linear.chi2, dof=linear.dof)
            plain = plain.no_surer_than(level, Source.COHERENT).reaching(level.x)
            steps = (Step.SHOT_WEIGHTS,)
            return Outcome(_with_levels(problem, plain, level), level=level, procedure=steps)
    if improve:
        moved, trace = through_matrix_exponential(point, run.epsilon, run.deadline)
        point = moved if not vague or within_priors_from(problem, point)(moved) else point
        level = replace(summarise(point, (*linear.steps, "bfgs", "polish")), trace=trace)
        if vague or imperfect:
            level = with_checked_errors(problem, point, level, run)
            if vague and not found.exhaustive:
                level = level.widened(linear.weakest, Source.OTHER_FITS)
            return Outcome(level, rivals)
        level = profiled(point, level, run.deadline)
        sharper = _agree(problem, linear, level) and _as_sharp(problem, linear, level)
        sharper = sharper and (problem.exact or not _straddles(point, level))
        if sharper and not (rivals or run.deadline.passed):
            return Outcome(level)
    # The linear answer stands. But it uses only part of the data, so it cannot be surer than the
    # level fit where that is lost, nor far from it.
    if imperfect:
        linear = linear.no_surer_than(level, Source.OTHER_FITS)
    elif level.widest > max(run.tolerance, _AS_SHARP * linear.widest) and not problem.exact:
        linear = linear.widened(level.weakest, Source.OTHER_FITS)
    if imperfect or not _agree(problem, linear, level):
        linear = linear.reaching(level.x)
    return Outcome(_with_levels(problem, linear, level), level=level)


def level_fit_cost(problem: Problem) -> float:
    dimension, values = 2**problem.num_qubits, sum(len(data.values) for data in problem.data)
    step = diagonalisation_cost(dimension, np.iscomplexobj(problem.stack.rows))
    step += svd_cost(values, problem.size) + 8.0 * values * problem.size * dimension
    return step * (_EXACT_STEPS if problem.exact else _NOISY_STEPS)


def _agree(problem: Problem, linear: Fit, level: Fit) -> bool:
    distance = linear.distance(level.x)
    return problem.exact or p_value(distance**2, problem.size - 1) > REJECT_BELOW / 10


def _straddles(point: LevelPoint, level: Fit) -> bool:
    """Tell whether a fitted state is spread over distinct levels, which can mimic a wrong x."""
    spans = (
        state.energies[list(fitted.levels or (0, 0))]
        for state, fitted in zip(point.states, level.states, strict=True)
    )
    return any(last - first > DEGENERATE for first, last in spans)


def _as_sharp(problem: Problem, linear: Fit, level: Fit) -> bool:
    # On exact data, the fit of a whole state has the last word on what is determined.
    return problem.exact or bool(np.sum(level.sigmas**2) < _AS_SHARP * np.sum(linear.sigmas**2))


def _with_levels(problem: Problem, linear: Fit, level: Fit) -> Fit:
    """Give the linear answer the eigenstates of a level fit."""
    spectrum, states = eigh(problem.stack.combine(linear.x)), []
    for fitted in level.states:
        assert fitted.vector is not None
        vector, levels = nearest_level(*spectrum, fitted.vector)
        means = problem.stack.means(vector)
        states.append(replace(fitted, means=means, vector=vector, levels=levels, pulls=None))
    return replace(linear, states=tuple(states), energy_slopes=None)


def _without_level(model: LinearModel, linear: Fit, failed: Fit, run: Run) -> Outcome:
    """No single level fits. The linear answer stands only if a mixture of levels does."""
    problem = model.problem
    if model.method == "correlation":
        rejected = replace(linear, chi2=failed.chi2, dof=failed.dof)
        return Outcome(rejected, notes=(Note.CORRELATION_NEEDS_A_LEVEL,))
    for sample in problem.samples if linear.widest <= run.tolerance else ():
        test = mixture_misfit(problem.stack, sample, linear, run.deadline)
        if test is not None and p_value(*test) < REJECT_BELOW:
            rejected = replace(linear, chi2=test[0], dof=test[1])
            return Outcome(rejected, notes=(Note.NO_MIXTURE_FITS,))
    return Outcome(linear, notes=(Note.MIXTURE,))
