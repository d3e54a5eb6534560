"""Judge a fit of Ehrenfest's equations, and give it the user's units."""

import numpy as np

from ..._problem.problem import Problem
from ..._results.changes import Changes
from ..._results.reconstruction import Reconstruction
from ..._results.status import Status, leaves_free
from ..fits.ehrenfest import EhrenfestFit
from ..fits.omissions import omissions
from .absolute import CONVENTION, NO_TEST, Estimate
from .misfit import Misfit
from .result import MORE_STATES, decoherence_notes, result_of

_MOST_MISFIT = 0.03  # A guess: of a typical change, beyond decay and the terms that were found.
_CLEAR_LOSS = 0.02  # Of contrast at time 0. Less does not widen the errors much.


def judge_ehrenfest(problem: Problem, plain: EhrenfestFit, tolerance: float) -> Reconstruction:
    fit, free, series = plain.with_excess(), plain.free, plain.equations.series
    end, terms = fit.moved(), fit.terms()
    omitted = omissions(terms, *fit.scores(terms))
    misfit = Misfit.of(omitted, fit.beyond_noise, terms.largest, fit.decoherence is None)

    covariance, shots = np.zeros((2, problem.size, problem.size))
    covariance[np.ix_(free, free)], shots[np.ix_(free, free)] = fit.covariances()
    covariance[free, free] += misfit.variances
    estimate = Estimate.of(
        problem.priors, problem.embedding, end.x, covariance, np.ptp(series.times), tolerance
    )
    status, advice = (
        misfit.ruling()
        or estimate.against_signs(problem.operators.names, problem.priors)
        or _ruling(fit, misfit, terms.largest, len(estimate.undetermined))
    )

    embed, fits = problem.embedding.toarray(), status != Status.INCONSISTENT
    statistical = np.sqrt(np.sum(embed @ shots * embed, axis=1).clip(min=0))
    notes = [*decoherence_notes(fit.decoherence), *misfit.notes()]
    if fit.excess:
        notes.append(
            f"The fit misses the changes by {fit.missed_share:.2%} more than the data's errors. "
            "The errors allow for that, but a term that the operators lack could cause it too."
        )
    starts = np.unique(fit.equations.intervals)
    notes += estimate.notes(problem.operators.names, series.times[np.r_[starts, starts + 1]])
    return result_of(
        problem.operators,
        series,
        _changes(end),
        **vars(estimate),
        status=status,
        advice=advice,
        chi2=(fit if fits else plain).chi2,
        dof=fit.dof,
        convention=CONVENTION,
        methods=("ehrenfest",),
        notes=tuple(notes) if fits else (),
        missing_terms=misfit.missing_terms(status),
        _statistical_stds=np.minimum(statistical, estimate.stds),
    )


def _ruling(fit: EhrenfestFit, misfit: Misfit, largest: float, flat: int) -> tuple[Status, str]:
    if not _is_excused(fit, misfit, largest):
        return Status.INCONSISTENT, (
            f"The fit misses the measured changes by {fit.missed_share:.2%}. H has terms that the "
            "operators lack, or changes with time, or the Trotter steps are too long."
        )
    if flat:
        advice = [leaves_free(flat), MORE_STATES]
        loss = fit.decoherence and fit.decoherence.first_loss
        if not fit.equations.series.exact:
            advice.append("More shots, or later times, may help too.")
        if loss and loss.measured and loss.mean > _CLEAR_LOSS:
            advice.append(
                "The Bloch vectors are short at time 0. Calibrate the readout or, if the states "
                "are meant to be mixed, pass state_error=0."
            )
        return Status.AMBIGUOUS, " ".join(advice)
    return (Status.DETERMINED, "") if fit.dof else (Status.AMBIGUOUS, NO_TEST)


def _is_excused(fit: EhrenfestFit, misfit: Misfit, largest: float) -> bool:
    """Tell whether what the terms leave is no more than a device and long steps could cause."""
    if fit.decoherence is None:
        return not fit.excess
    equations, explained = fit.equations, sum(term.gain for term in misfit.trotter)
    left = fit.missed_share * np.sqrt(max(1 - explained / max(fit.beyond_noise, 1), 0))
    step = equations.frequency * np.diff(equations.series.times)[equations.intervals].max()
    first_order = sum(
        abs(term.coefficient) for term in misfit.trotter[:1] if term.trotter_order == 1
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
