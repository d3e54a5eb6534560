"""Collect the facts on a fit of eigenstates, from which the verdict follows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.acquisition import Acquisition
from .._problem.convention import energies_agree, sides
from .._problem.problem import MOST_FITTED_VALUES, Problem
from .._problem.run import Run
from .._results.reports.words import Cause, Mend, Remark, Remarks
from .._results.status import Status
from .._results.verdict import Assessment, Facts
from .._routes.imperfection.from_level import from_level
from .._routes.levels import degeneracy
from .._routes.missing.ranking import missing_terms
from .._routes.outcome import Outcome
from .._solvers.error_budget import Source
from .._solvers.fit import ROUNDING, Fit
from .ambiguity import how_to_resolve
from .assembly import assembled
from .notes import ask_for_errors, caveats, procedure
from .representative import representative

_MOST_CANDIDATES = 20
_HOW_TO_TWIRL = {
    Acquisition.BACKEND: Mend.TWIRL_BACKEND,
    Acquisition.SAMPLER: Mend.TWIRL_SAMPLER,
    Acquisition.ESTIMATOR: Mend.TWIRL_ESTIMATOR,
    None: Mend.TWIRL_CIRCUITS,
}


def assess(
    problem: Problem, outcome: Outcome, run: Run, acquisitions: Sequence[Acquisition | None]
) -> Assessment:
    """Give the best fit and its rivals the user's units, and find what speaks against it."""
    problem = problem.allowing(outcome.imperfections or problem.imperfections)
    fits = [outcome.best, *outcome.rivals[:_MOST_CANDIDATES]]
    if not outcome.selected:
        fits = [
            representative(problem, fit, run.tolerance)
            if fit.acceptable or outcome.conserved
            else fit
            for fit in fits
        ]
    (best, numbers, scale_error), *rivals = (assembled(problem, f, run.tolerance) for f in fits)
    outcome = replace(outcome, best=best, rivals=tuple(rival.fit for rival in rivals))

    # The errors of a rejected fit say nothing of what is free, but a conserved quantity always is.
    free = np.count_nonzero(best.sigmas > run.tolerance) * (best.acceptable or outcome.conserved)
    facts = Facts(
        run.tolerance,
        rivals=len(rivals),
        free=int(free),
        doubts=outcome.doubts,
        scale_error=scale_error,
        tested=not _untested(problem, best),
        to_finish=() if best.pull_names else (Mend.SHORTEN_SEARCH,),
        procedure=procedure(problem, outcome, acquisitions),
    )
    observables, terms = tuple[str, ...](), outcome.missing_terms
    if not facts.checks["unique"]:
        observables, mends = how_to_resolve(problem, outcome, run.tolerance)
        facts = replace(facts, to_resolve=mends)
    elif best.acceptable and outcome.has_lower_state:
        facts = replace(facts, conflict=(Cause.WRONG_PRIOR.about(prior="level"),))
    elif best.acceptable:
        facts = replace(facts, conflict=_conflict(problem, best, scale_error, run))
    if not outcome.fits:
        if not (terms or outcome.doubts or best.thermal) and run.finished:
            with run.stoppable():
                terms = missing_terms(problem, best, run) or _terms_by_state(problem, best)
        to_finish = (*facts.to_finish, *ask_for_errors(problem))
        facts = replace(facts, misfit=_misfit(problem, outcome, terms), to_finish=to_finish)

    unscaled = (Cause.NO_SCALE,) if np.isinf(scale_error) and not facts.conflict else ()
    facts = replace(
        facts,
        notes=(*unscaled, *caveats(problem, outcome)),
        to_sharpen=_twirling(problem, facts.status, acquisitions),
    )
    possible = outcome.possible_terms if facts.status == Status.AMBIGUOUS else ()
    return Assessment(numbers, facts).with_numbers(
        next_observables=observables,
        missing_terms=terms or possible,
        candidates=tuple(rival.numbers for rival in rivals),
        _shows_imperfection=outcome.shows_imperfection,
    )


def _terms_by_state(problem: Problem, fit: Fit) -> tuple[str, ...]:
    """Where the user vouches for the experiment, no error model has yet looked for a term."""
    state, few = fit.states[0], len(problem.data[0].values) <= MOST_FITTED_VALUES
    testable = state.excitations and state.model is not None and few and not problem.exact
    return (
        from_level(problem, fit).missing_terms
        if testable and not problem.allows_imperfection
        else ()
    )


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


def _conflict(problem: Problem, fit: Fit, scale_error: float, run: Run) -> Remarks:
    """Find the prior that the data contradict. Only exact data can prove the priors at odds."""
    options = sides(problem, fit)
    if np.isinf(scale_error):
        return (Cause.NO_SCALE,)
    for prior, signs in options.items():
        if not signs:
            return (Cause.WRONG_PRIOR.about(prior=prior),)
    if not energies_agree(problem, fit):
        priors = ["`energy`", "the other priors"]
        fault = "`energy` contradicts the other priors: at their scale the state has another"
    elif not frozenset((1, -1)).intersection(*options.values()):
        priors = [f"`{prior}`" for prior, signs in options.items() if len(signs) == 1]
        names = " and ".join(priors)
        fault = f"{names} contradict each other: on these data they give H opposite signs"
    else:
        return ()
    if problem.exact and run.finished:
        raise ValueError(f"{fault}. Correct one of them, or leave it out.")
    return (Cause.PRIORS_AT_ODDS.about(priors=priors),)


def _misfit(problem: Problem, outcome: Outcome, terms: tuple[str, ...]) -> Remarks:
    """Give the cause of a misfit, and the mends that these data and options leave open."""
    fit, level = outcome.best, outcome.state_fit
    if outcome.doubts and not outcome.selected:
        return (Cause.NOT_FITTED,)
    if outcome.doubts:
        no_state = outcome.solves_commutators and level is not None and not level.acceptable
        return (Cause.SELECTION_HAS_NO_STATE if no_state else Cause.SELECTION_MISFITS,)
    if fit.thermal is not None:
        mends = () if problem.allows_imperfection else (Mend.ALLOW_NEARLY_THERMAL,)
        return Cause.NO_GIBBS_STATE, *mends
    remarks: list[Remark] = [Cause.NO_EIGENSTATE]
    if not (terms or problem.has_means or fit.pull_names):
        remarks.append(Cause.NO_GOOD_START)
    if terms:
        remarks.append(Mend.ADD_TERMS.about(names=terms))
    elif problem.means_alone or not problem.has_means:
        remarks.append(Mend.MEASURE_FOR_TERMS)
    if not problem.means_alone:
        if problem.exact:
            miss = ROUNDING * np.sqrt(fit.chi2 / max(fit.dof, 1))
            remarks.append(Cause.SIZE_OF_MISFIT.about(miss=miss))
        if not problem.allows_imperfection:
            remarks.append(Mend.ALLOW_IMPERFECTION)
        elif not problem.priors.infidelity:
            remarks.append(Mend.STATE_THE_INFIDELITY)
    return *remarks, *ask_for_errors(problem)


def _twirling(
    problem: Problem, status: Status, acquisitions: Sequence[Acquisition | None]
) -> Remarks:
    """Advise twirling for the shots of an untwirled circuit, if it would help.

    The budget of the values decides, and not that of the coefficients: there, coherent errors also
    count as the "possible terms" which they hide.
    """
    for model, acquisition in zip(problem.errors, acquisitions, strict=True):
        if acquisition not in _HOW_TO_TWIRL or not model.measured.shots:
            continue
        if status == Status.INCONSISTENT and acquisition is not None:
            return Mend.TWIRL_TO_TELL, _HOW_TO_TWIRL[acquisition]
        # In one basis and without a calibration, readout errors pass for coherent ones.
        codes = np.unique(model.measured.sums.terms.codes)
        one_basis = np.bincount(codes[codes & 3 > 0] >> 2).max(initial=0) == 1
        if model.largest_source is Source.COHERENT and (model.measured.calibrated or not one_basis):
            return Mend.TWIRL, _HOW_TO_TWIRL[acquisition]
    return ()
