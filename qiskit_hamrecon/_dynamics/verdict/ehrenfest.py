"""Judge a fit of Ehrenfest's equations, and give it the user's units."""

import numpy as np

from ..._checks import listing
from ..._operators.decompositions import eigh
from ..._operators.paulis import Paulis
from ..._problem.problem import Problem
from ..._results.changes import Changes
from ..._results.reconstruction import Reconstruction
from ..._results.status import Status, leaves_free
from ..._solvers.fit import UNBOUNDED, unit
from ..fits.ehrenfest import EhrenfestFit, fit_ehrenfest
from ..fits.equations import Equations
from ..fits.omissions import Omission
from ..series import Series
from .misfit import Misfit
from .result import MORE_STATES, decoherence_notes, result_of

_MOST_NAMED = 8
_EVEN_STEPS = 0.02  # A guess: steps that differ by less than this share do not show an alias.
_FREE_SHARE = 0.02  # A guess: a coefficient with this share of a free direction is free.


def by_ehrenfest(
    problem: Problem, series: Series, probes: Paulis, frequency: float, tolerance: float
) -> Reconstruction | None:
    """Return None if the data cover no equation."""
    if not len(equations := Equations(series, problem.sums, probes, frequency)):
        return None
    x, free = np.zeros(problem.size), np.arange(problem.size - (problem.anchor is not None))
    x[len(free) :] = 0 if problem.anchor is None else problem.anchor_size
    plain = fit_ehrenfest(equations, x, free, problem.priors.state_error == 0)
    fit = plain.with_excess()
    end, misfit = fit.moved(), Misfit.of(fit, frequency)

    covariance, shots = np.zeros((2, problem.size, problem.size))
    covariance[np.ix_(free, free)], shots[np.ix_(free, free)] = fit.covariances()
    largest_terms = abs(problem.sums.matrix).max(axis=1).toarray().ravel()
    covariance[free, free] += (misfit.hidden / largest_terms[free]) ** 2
    covariance, undetermined = _in_units(problem, covariance, abs(end.x).max(), tolerance)
    status, advice = _ruling(fit, misfit, len(undetermined))

    embed, fits = problem.embedding.toarray(), status != Status.INCONSISTENT
    statistical = np.sqrt(np.sum(embed @ shots * embed, axis=1).clip(min=0))
    missing = dict.fromkeys(
        name for term in misfit.missing if not term.is_known for name in term.names
    )
    return result_of(
        problem,
        series,
        _changes(end),
        coefficients=np.where(np.isnan(problem.priors.known), embed @ end.x, problem.priors.known),
        covariance=covariance,
        undetermined=undetermined,
        status=status,
        advice=advice,
        chi2=(fit if fits else plain).chi2,
        dof=fit.dof,
        convention="scale and sign from the times, in radians for each unit of time",
        methods=("ehrenfest",),
        notes=_notes(fit, misfit) if fits else (),
        missing_terms=tuple(missing)[:_MOST_NAMED],
        _statistical_stds=np.minimum(statistical, np.sqrt(covariance.diagonal())),
    )


def _in_units(
    problem: Problem, covariance: np.ndarray, largest: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariance of the user's coefficients, and their undetermined directions."""
    variances, axes = eigh(covariance)
    # A common error of a hundred couplings is a long vector, yet moves each of them little.
    flat = variances * (axes**2).max(axis=0) > (tolerance * largest) ** 2
    unbounded = variances > (UNBOUNDED * largest) ** 2
    spread = problem.embedding @ (axes * np.sqrt(variances.clip(min=0) * ~unbounded))
    spread[~np.isnan(problem.priors.known)] = 0
    loose = abs(problem.embedding) @ (abs(axes[:, unbounded]) > _FREE_SHARE).any(axis=1) > 0
    return spread @ spread.T + np.diag(np.where(loose, np.inf, 0)), unit(
        (problem.embedding @ axes[:, flat]).T
    )


def _ruling(fit: EhrenfestFit, misfit: Misfit, flat: int) -> tuple[Status, str]:
    if wrong := [term for term in misfit.missing if term.is_known]:
        return (
            Status.INCONSISTENT,
            f"The data contradict `known`: they show a further {_listed(wrong)}.",
        )
    if misfit.missing:
        advice = f"The operators lack a term. The data show {_listed(misfit.missing)}."
        steps = " Or take more Trotter steps: long ones cause such a term."
        return Status.INCONSISTENT, advice + " Add it, and fit again." + steps * bool(
            misfit.missing[0].trotter_order
        )
    if not misfit.excused:
        return Status.INCONSISTENT, (
            f"The fit misses the measured changes by {misfit.share:.2%}. H has terms that the "
            "operators lack, or changes with time, or the Trotter steps are too long."
        )
    if flat:
        loss = fit.decoherence.first_loss if fit.decoherence else None
        readout = (
            " The Bloch vectors are short at time 0. Calibrate the readout or, if the states are "
            "meant to be mixed, pass state_error=0."
        ) * bool(loss and loss.measured and loss.mean > _FREE_SHARE)
        shots = " More shots, or later times, may help too." * (not fit.equations.series.exact)
        return Status.AMBIGUOUS, f"{leaves_free(flat)} {MORE_STATES}{shots}{readout}"
    if not fit.dof:
        return Status.AMBIGUOUS, "No equation is left to test the fit. Add times or initial states."
    return Status.DETERMINED, ""


def _listed(terms: list[Omission]) -> str:
    return listing([str(term) for term in terms[:3]])


def _notes(fit: EhrenfestFit, misfit: Misfit) -> tuple[str, ...]:
    notes = decoherence_notes(fit.decoherence)
    if misfit.trotter:
        notes.append(f"The data also show {_listed(misfit.trotter)}, as Trotter steps may cause.")
    if misfit.share:
        notes.append(
            f"The fit misses the changes by {misfit.share:.2%} more than the data's errors. The "
            "errors allow for that, but a term that the operators lack could cause it too."
        )
    steps = np.diff(fit.equations.series.times)[fit.equations.intervals]
    if np.ptp(steps) < _EVEN_STEPS * steps.mean():
        notes.append(
            f"Even steps cannot tell a term from one that is larger by {np.pi / steps.mean():.3g}. "
            "No term is taken to be that large; uneven times would test it."
        )
    return tuple(notes)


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
