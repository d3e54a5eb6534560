"""From a linear answer to its eigenstate.

The equations K x = 0 use only part of what the data say. A fit of one level of H to every measured
value gives the level's number, tests that the state is pure, and often sharpens x. One of these
follows:

- no level fits, and the state is a mixture or not stationary (`_without_level`);
- the equations were vague, and the level fit takes over (`_for_vague_equations`);
- the level fit agrees and is no less sharp, and is the answer; or
- the linear answer stands, and gets the level's number (`_linear_with_levels`).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._problem.problem import Problem
from ..._solvers.eigenstate import DEGENERATE, LevelPoint, nearest_level, polish, summarise
from ..._solvers.fit import REJECT_BELOW, UNBOUNDED, Fit, p_value, unit
from ..._solvers.mixture import mixture_misfit
from ..._solvers.profile import profiled
from ..levels import (
    can_shrink,
    degeneracy,
    fit_with_shrink,
    rivals_of,
    starting_points,
    through_matrix_exponential,
)
from ..outcome import Outcome
from ..run import Run
from .constraints import LinearModel
from .null_vector import fit_linear

_AS_SHARP = 1.5  # A guess: the level fit's total variance may exceed the equations' by this factor.


def with_eigenstate(model: LinearModel, linear: Fit, run: Run, improve: bool) -> Outcome:
    """Find the level that belongs to a linear answer. With `improve`, let it move x too."""
    problem = model.problem
    found = level_fits(problem, linear, run)
    if run.deadline.passed:
        note = "Time ran out before a level was fitted, so the linear answer stands."
        return Outcome(linear, notes=(note,))
    point, fits = found[0][0], [fit for _, fit in found]
    if not fits[0].acceptable:
        return _without_level(model, linear, fits[0], run, improve)
    if not improve:
        return Outcome(_linear_with_levels(model, linear, fits[0], fits))

    point, trace = through_matrix_exponential(point, run.epsilon, run.deadline)
    fit = replace(summarise(point, (*linear.steps, "bfgs", "polish")), trace=trace)
    fit = profiled(point, fit, run.deadline)
    if linear.widest > run.tolerance:
        return _for_vague_equations(problem, linear, fit, fits, run)
    if not _agree(problem, linear, fit):
        linear = linear.widened((fit.x * np.sign(fit.x @ linear.x) - linear.x) / 2)
    elif _as_sharp(problem, linear, fit) and not (rivals_of(fit, fits[1:]) or run.deadline.passed):
        return Outcome(fit)
    note = "The level fit was no surer than the linear answer, which stands."
    return Outcome(_linear_with_levels(model, linear, fit, fits), notes=(note,))


def _agree(problem: Problem, linear: Fit, level: Fit) -> bool:
    # A shrink that depends on the weight moves the linear answer, but not the level fit.
    if problem.exact or _shrink(level) is not None:
        return True
    return p_value(linear.distance(level.x) ** 2, problem.size - 1) > REJECT_BELOW / 10


def _as_sharp(problem: Problem, linear: Fit, level: Fit) -> bool:
    # On exact data, the fit of a whole state has the last word on what is determined.
    return problem.exact or bool(np.sum(level.sigmas**2) < _AS_SHARP * np.sum(linear.sigmas**2))


def _for_vague_equations(
    problem: Problem, linear: Fit, fit: Fit, fits: Sequence[Fit], run: Run
) -> Outcome:
    """A few starts rule out rivals only where the level fit is far sharper than the equations."""
    rivals = rivals_of(fit, fits[1:])
    # A degenerate level suggests that part of the system has passed for the whole.
    # A minimum that only one start reached may hide a better one.
    alone = len(fits) < 2 or fits[1].chi2 > fits[0].chi2 + 1
    if (fit.widest > run.tolerance / 3 or degeneracy(fit) or alone) and not problem.exact:
        fit = fit.widened(min(linear.widest, 1) * linear.axes[linear.sigmas.argmax()])
    return Outcome(fit, rivals, finished=not run.deadline.passed)


def _linear_with_levels(model: LinearModel, linear: Fit, best: Fit, fits: Sequence[Fit]) -> Fit:
    """Give the linear answer the levels and the shrink of the `best` level fit."""
    problem = model.problem
    if not problem.exact and (shrink := _shrink(best)):
        linear = fit_linear(model, shrink)
    if model.method == "correlation" and not problem.exact:
        linear = _no_surer_than(linear, fits)
    spectrum = np.linalg.eigh(problem.stack.combine(linear.x))
    states = []
    for own, level in zip(linear.states, best.states, strict=True):
        assert level.vector is not None
        vector, levels = nearest_level(*spectrum, level.vector)
        # Where the shrink is real, the measured a_i understate the energy.
        own = level if _shrink(best) else own
        states.append(replace(own, vector=vector, levels=levels, shrink=level.shrink, pulls=None))
    slopes = None if _shrink(best) else linear.energy_slopes
    return replace(linear, states=tuple(states), energy_slopes=slopes)


def level_fits(problem: Problem, linear: Fit, run: Run) -> list[tuple[LevelPoint, Fit]]:
    """Fit levels from the linear answer and from points inside its errors; the best first."""
    fits = (_exact_fits if problem.exact else _noisy_fits)(problem, linear, run)
    return sorted(fits, key=lambda pair: pair[1].chi2)


def _exact_fits(problem: Problem, linear: Fit, run: Run) -> Iterator[tuple[LevelPoint, Fit]]:
    """Stop at the first level that fits."""
    for starts in _draws(problem, linear, 2 if linear.widest > run.tolerance else 1, run):
        for start in starts:
            point = polish(start, run.deadline)
            if point.chi2 >= 1 and can_shrink(problem.samples, problem.size):
                point = fit_with_shrink(start, run.deadline)
            yield point, (fit := summarise(point, ()))
            if fit.acceptable:
                return


def _noisy_fits(problem: Problem, linear: Fit, run: Run) -> Iterator[tuple[LevelPoint, Fit]]:
    """Go on past the first level that fits, if the linear answer is vague or levels crowd."""
    fitted = fit_with_shrink if can_shrink(problem.samples, problem.size) else polish
    least_draws = 16 if linear.widest > run.tolerance else 1
    any_fits = False
    for draw, starts in enumerate(_draws(problem, linear, max(least_draws, 6), run)):
        # Where the error of x mixes levels, a wrong one may fit too.
        crowded = _spacing(starts[0]) < 3 * linear.widest
        least_draws = max(least_draws, 4 * crowded)
        worth_trying = np.inf if crowded and draw == 0 else 2 * starts[0].chi2 + 30
        for start in starts:
            if any_fits and start.chi2 > worth_trying:
                break
            point = fitted(start, run.deadline)
            yield point, (fit := summarise(point, ()))
            any_fits = any_fits or fit.acceptable
        if any_fits and draw + 1 >= least_draws:
            return


def _draws(problem: Problem, linear: Fit, count: int, run: Run) -> Iterator[list[LevelPoint]]:
    """Yield the likely levels at the linear answer, then at points drawn from its errors."""
    rng = np.random.default_rng(0)
    for draw in range(count):
        # Exact free directions always get a share: a special point among them may be degenerate.
        spread = np.minimum(linear.sigmas, 1) * ((draw > 0) | (linear.sigmas > UNBOUNDED))
        x = unit(linear.x + (spread * rng.normal(size=len(spread))) @ linear.axes)
        yield starting_points(problem.stack, problem.samples, x, 4 if draw == 0 else 2)
        if run.deadline.passed:
            return


def _no_surer_than(linear: Fit, levels: Sequence[Fit]) -> Fit:
    """Widen a linear answer to reach the levels that fit all the data best.

    The correlation matrix has one row to spare, and a shrink uses it up. So only they test it.
    """
    for level in (levels[0], *rivals_of(levels[0], levels)):
        if linear.distance(level.x) > 2 + np.sqrt(len(level.x)):
            linear = linear.widened(linear.aside(level.x) / 2)
    if levels[0].widest > 1.5 * linear.widest:
        linear = linear.widened(
            min(levels[0].widest, 1) * levels[0].axes[levels[0].sigmas.argmax()]
        )
    return linear


def _spacing(point: LevelPoint) -> float:
    """Return the least distance from a state's level to another."""
    gaps = np.concatenate([abs(s.energies - s.energies[s.anchor]) for s in point.states])
    return float(gaps[gaps > DEGENERATE].min(initial=np.inf))


def _without_level(
    model: LinearModel, linear: Fit, failed: Fit, run: Run, improve: bool
) -> Outcome:
    """No single level fits. The linear answer stands unless no mixture of levels fits either."""
    problem = model.problem
    if model.method == "correlation":
        model = LinearModel.commutator(problem)
        if not improve or not model.num_rows:
            note = "No single level fits, and the correlation method holds only for one."
            return Outcome(replace(linear, chi2=failed.chi2, dof=failed.dof), notes=(note,))
        linear = fit_linear(model)
    if linear.widest <= run.tolerance:
        for sample in problem.samples:
            tests = (
                mixture_misfit(problem.stack, sample, x, linear.widest, run.deadline)
                for x in (linear.x, failed.x)
            )
            misfits = []
            for test in tests:
                if test is None or p_value(*test) >= REJECT_BELOW:
                    break
                misfits.append(test)
            else:
                chi2, dof = min(misfits)
                note = "The commutators vanish, but neither a level nor a mixture of levels fits."
                return Outcome(replace(linear, chi2=chi2, dof=dof), notes=(note,))
    if not problem.exact and (shrink := _shrink(failed)):
        linear = fit_linear(model, shrink)
    note = (
        "No single level fits: the state may be a mixture of levels, such as a thermal state. "
        "The linear answer holds for any stationary state, and stands."
    )
    return Outcome(linear, notes=(note,))


def _shrink(fit: Fit) -> float | None:
    """Return the size of a clear shrink, as a prior width for the part that varies by weight."""
    return min(fit.clear_loss, 0.05) or None
