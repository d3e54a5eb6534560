"""The numbers and the facts of a fit of Ehrenfest's equations."""

from collections.abc import Iterator

import numpy as np

from ..._problem.problem import Problem
from ..._results.changes import Changes
from ..._results.convention import Convention
from ..._results.reports.words import Cause, Mend, Note
from ..._results.verdict import Assessment, Facts
from ..._solvers.error_budget import summed
from ..fits.ehrenfest import EhrenfestFit
from ..fits.omissions import omissions
from ..series import even_step
from .absolute import Estimate
from .further_terms import FurtherTerms
from .result import assessment_of, decoherence_notes, decoherence_step

_MOST_MISFIT = 0.03  # A guess: of a typical change, beyond decay and the terms that were found.
_CLEAR_LOSS = 0.02  # Of contrast at time 0. Less does not widen the errors much.


def assess_ehrenfest(problem: Problem, plain: EhrenfestFit, tolerance: float) -> Assessment:
    fit, free, series = plain.with_excess(), plain.free, plain.equations.series
    end, terms, starts = fit.moved(), fit.terms(), np.unique(fit.equations.intervals)
    omitted = omissions(terms, *fit.scores(terms))
    further = FurtherTerms.of(omitted, fit.beyond_noise, terms.largest, fit.decoherence is None)

    covariance, errors = np.zeros((problem.size, problem.size)), fit.errors()
    covariance[np.ix_(free, free)] = errors.covariance
    covariance[free, free] += sum(further.variances.values())
    variances, embedding = summed(errors.variances, further.variances), problem.embedding
    estimate = Estimate.of(
        problem.priors,
        embedding,
        end.x,
        covariance,
        free,
        variances,
        np.ptp(series.times),
        tolerance,
    )
    missed = Cause.CHANGES_MISSED.about(share=fit.missed_share)
    excess = (Note.CHANGES_MISSED.about(share=fit.missed_share),) if fit.excess else ()
    facts = Facts(
        tolerance,
        misfit=() if _is_excused(fit, further, terms.largest) else (missed,),
        tested=fit.dof > 0,
        to_resolve=tuple(_mends(fit)),
        notes=(*decoherence_notes(fit.decoherence), *excess),
        procedure=(decoherence_step(fit.decoherence),),
    )
    times = series.times[np.r_[starts, starts + 1]]
    facts = estimate.completed(
        facts, further, problem.operators.names, problem.priors, even_step(times)
    )
    statistical = embedding[:, free] @ np.sqrt(errors.from_shots.clip(min=0))
    return assessment_of(
        problem.operators,
        series,
        _changes(end),
        facts=facts,
        **vars(estimate),
        chi2=(plain if facts.rejected else fit).chi2,
        dof=fit.dof,
        convention=Convention.TIMES.value,
        methods=("ehrenfest",),
        missing_terms=further.names(facts.rejected),
        _statistical_stds=np.minimum(statistical, estimate.stds),
    )


def _mends(fit: EhrenfestFit) -> Iterator[Mend]:
    """Yield what could fix a free direction."""
    yield Mend.MORE_STATES
    if not fit.equations.series.exact:
        yield Mend.MORE_DATA
    loss = fit.decoherence and fit.decoherence.first_loss
    if loss and loss.measured and loss.mean > _CLEAR_LOSS:
        yield Mend.CALIBRATE


def _is_excused(fit: EhrenfestFit, further: FurtherTerms, largest: float) -> bool:
    """Tell whether what the terms leave is no more than a device and long steps could cause."""
    if fit.decoherence is None:
        return not fit.excess
    equations, explained = fit.equations, sum(term.gain for term in further.trotter)
    left = fit.missed_share * np.sqrt(max(1 - explained / max(fit.beyond_noise, 1), 0))
    step = equations.frequency * np.diff(equations.series.times)[equations.intervals].max()
    first_order = sum(
        abs(term.coefficient) for term in further.trotter[:1] if term.trotter_order == 1
    )
    allowed = _MOST_MISFIT * (1 + step**4) + fit.decoherence.decay / 2
    return bool(left <= allowed + first_order / (largest + 1e-300))


def _changes(fit: EhrenfestFit) -> Changes:
    equations, series = fit.equations, fit.equations.series
    names, starts = equations.probes.names(), equations.intervals
    measured = equations.change @ series.values
    return Changes(
        tuple(names[k] for k in equations.probe_of),
        series.runs[starts],
        series.times[starts],
        series.times[starts + 1],
        measured,
        measured - fit.residuals,
        np.sqrt(fit.variances),
    )
