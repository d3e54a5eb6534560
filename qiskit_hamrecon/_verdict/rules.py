"""The one place that judges what any method found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import listing
from .._data.acquisition import Acquisition
from .._problem.convention import energies_agree, sides
from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reconstruction import Reconstruction
from .._results.status import Status
from .._routes.levels import degeneracy
from .._routes.missing.ranking import missing_terms
from .._routes.outcome import Outcome
from .._solvers.fit import Fit
from .assembly import assembled
from .next_observables import separating_observables
from .notes import ask_for_errors, cannot_exclude, caveats, suggest_state_error
from .representative import representative
from .twirling_advice import twirling_advice
from .uncertainty import with_state_error

_MOST_CANDIDATES = 20
_LOOSEST_SCALE = 0.2  # Beyond this relative error a ratio is far from Gaussian.
_WITHOUT_SCALE = (
    "The Hamiltonian that fits has zero where `known` or `energy` gives a value, so it is reported "
    "at unit length. Check that prior, and whether an operator is missing."
)


@dataclass(frozen=True)
class _Ruling:
    status: Status
    advice: str = ""
    next_observables: tuple[str, ...] = ()
    missing_terms: tuple[str, ...] = ()


def judge(
    problem: Problem, outcome: Outcome, run: Run, acquisitions: Sequence[Acquisition | None]
) -> Reconstruction:
    """Give the best fit its status, its errors in the user's units, and advice."""
    problem = problem.allowing(outcome.imperfections or problem.imperfections)
    fits = [outcome.best, *outcome.rivals[:_MOST_CANDIDATES]]
    if not outcome.selected:
        fits = [
            representative(problem, fit, run.tolerance)
            if fit.acceptable or outcome.conserved
            else fit
            for fit in fits
        ]
    (best, budget), *rivals = (with_state_error(problem, fit) for fit in fits)
    outcome = replace(outcome, best=best, rivals=tuple(rival for rival, _ in rivals))
    result, scale_error = assembled(problem, best, budget, run.tolerance)
    ruling, possible = _rule(problem, outcome, scale_error, run), outcome.possible_terms
    if ruling.status == Status.AMBIGUOUS and not ruling.missing_terms:
        ruling = replace(ruling, missing_terms=outcome.missing_terms or possible)
    candidates = [assembled(problem, *rival, run.tolerance)[0] for rival in rivals]
    # An acceptable fit without a scale is inconsistent, and then its advice says so already.
    said = ruling.status == Status.INCONSISTENT and best.acceptable
    unscaled = [_WITHOUT_SCALE] if np.isinf(scale_error) and not said else []
    advice = ruling.advice, twirling_advice(problem, ruling.status, acquisitions)
    return replace(
        result,
        status=ruling.status,
        advice=" ".join(filter(None, advice)),
        next_observables=ruling.next_observables,
        missing_terms=ruling.missing_terms,
        candidates=tuple(candidates),
        _shows_imperfection=outcome.shows_imperfection,
        notes=(*outcome.notes, *unscaled, *caveats(problem, best), *cannot_exclude(possible)),
    )


def _rule(problem: Problem, outcome: Outcome, scale_error: float, run: Run) -> _Ruling:
    best = outcome.best
    flat = best.widest > run.tolerance
    if outcome.ambiguities and (outcome.finished or outcome.rivals):
        mends = "Another eigenstate" if problem.exact else "More shots, another eigenstate"
        advice = (
            f"{mends} or longer commutators (plan='extended') may settle that. So may a zero in "
            "`known`, for a term that cannot be there."
        )
        return _Ruling(Status.AMBIGUOUS, " ".join([*outcome.ambiguities, advice]))
    if outcome.rivals or (flat and (best.acceptable or outcome.conserved)):
        observables, advice = separating_observables(problem, best, outcome.rivals, run.tolerance)
        if best.acceptable or not outcome.finished:
            return _Ruling(Status.AMBIGUOUS, advice, observables)
        misfit = _misfit(problem, outcome, run)
        advice += " Beyond the conserved quantity, " + misfit.advice[0].lower() + misfit.advice[1:]
        return _Ruling(Status.AMBIGUOUS, advice, observables, misfit.missing_terms)

    conflict = _conflict(problem, best, scale_error, outcome.finished) if best.acceptable else ""
    if outcome.finished and conflict:
        return _Ruling(Status.INCONSISTENT, conflict)
    if outcome.finished and (outcome.missing_terms or not best.acceptable):
        return _misfit(problem, outcome, run)
    if not outcome.finished:
        found = best.acceptable and not conflict
        left = "ruled out other Hamiltonians or larger errors" if found else "found a fit"
        advice = f"{run.why_stopped()}. It had not yet {left}."
        if not best.pull_names:
            advice += (
                " `signs`, `initial` or `level` shorten a search, and data from plan='auto' need "
                "none."
            )
        return _Ruling(Status.UNFINISHED, advice + ("" if found else ask_for_errors(problem)))
    if scale_error > max(_LOOSEST_SCALE, run.tolerance):
        advice = (
            f"The shape of H is fixed, but its scale only to {scale_error:.0%}, because the prior "
            "that sets it is small beside its error. Give a larger coefficient in `known`, or "
            "take more shots."
        )
        return _Ruling(Status.AMBIGUOUS, advice)
    return _sole_fit(problem, best)


def _sole_fit(problem: Problem, fit: Fit) -> _Ruling:
    """One H of the operators fits. Could it be standing in for another?"""
    if _untested(problem, fit):
        advice = (
            "The fit has as many unknowns as the data have equations, so it would match almost "
            "any values. Measure with plan='auto'."
        )
        return _Ruling(Status.AMBIGUOUS, advice)
    return _Ruling(Status.DETERMINED)


def _untested(problem: Problem, fit: Fit) -> bool:
    """Tell whether nothing in the data could have contradicted the fit.

    The amplitudes within a degenerate level count as unknowns, as far as the values feel them.
    """
    if fit.pull_names and not fit.vectors:
        return fit.dof == 0 and problem.size > 1
    shrunk = fit.states[0].shrink or problem.imperfections[0].shrink_std
    if shrunk and problem.means_alone and len(fit.states) == 1 and not problem.is_extremal:
        return True  # The shrink takes the spare value. Only a ground or top state is then unique.
    if problem.exact or not degeneracy(fit):
        return False
    slopes = [s.slopes[:, : -1 if s.shrink else None] for s in fit.states if s.slopes is not None]
    return bool(slopes) and all(
        np.linalg.matrix_rank(matrix, tol=1) == len(matrix) for matrix in slopes
    )


def _conflict(problem: Problem, fit: Fit, scale_error: float, finished: bool) -> str:
    """Say which prior the data contradict. Only exact data can prove the priors at odds."""
    options = sides(problem, fit)
    if np.isinf(scale_error):
        return _WITHOUT_SCALE
    for prior, signs in options.items():
        if not signs:
            return f"The Hamiltonian that fits the data contradicts `{prior}`. Check that prior."
    if not energies_agree(problem, fit):
        names = "`energy` and the other priors"
        problem_text = "`energy` contradicts the other priors: at their scale the state has another"
    elif not frozenset((1, -1)).intersection(*options.values()):
        names = " and ".join(f"`{prior}`" for prior, signs in options.items() if len(signs) == 1)
        problem_text = f"{names} contradict each other: on these data they give H opposite signs"
    else:
        return ""
    if not problem.exact:
        return (
            f"The best fit does not obey {names} together. The errors of the data may have led it "
            "astray, or one of them may be wrong. Leave one out to see what fits."
        )
    if finished:
        raise ValueError(f"{problem_text}. Correct one of them, or leave it out.")
    return problem_text


def _misfit(problem: Problem, outcome: Outcome, run: Run) -> _Ruling:
    if outcome.best.cooling is not None:
        advice = (
            "No Gibbs state of these operators has these values: an operator is missing, or the "
            "state is not thermal. A note says how near the best one comes."
        )
        if not problem.allows_imperfection:
            advice += " If that is near enough, pass state_error='auto'."
        return _Ruling(Status.INCONSISTENT, advice, (), outcome.missing_terms)
    terms = outcome.missing_terms
    with run.stoppable():
        terms = terms or missing_terms(problem, outcome.best, run)
    advice = (
        "No Hamiltonian of these operators fits: an operator is missing, the state is not "
        "stationary, or the device is too noisy. The best fit may lie far outside its error bars."
    )
    if run.deadline.passed:
        advice += " The search for a missing term is unfinished, and needs a longer `max_time`."
    if terms:
        advice += (
            f" Try adding these terms, alone or summed, the likeliest first: {listing(terms)}."
        )
    elif problem.means_alone:
        advice += " Measure with plan='auto' to learn which terms would mend the fit."
    advice += suggest_state_error(problem, outcome.best) + ask_for_errors(problem)
    return _Ruling(Status.INCONSISTENT, advice, (), terms)
