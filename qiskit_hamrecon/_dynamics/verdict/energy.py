"""Judge a fit of the conservation of energy."""

import numpy as np

from ..._problem.convention import scaled
from ..._problem.problem import Problem
from ..._results.changes import Changes
from ..._results.reconstruction import Reconstruction
from ..._results.status import Status, leaves_free
from ..._solvers.fit import ROUNDING
from ..fits.energy import EnergyFit
from ..series import Series
from .result import MORE_STATES, decoherence_notes, result_of

_SMOOTH_MISFIT = 2  # A guess: a misfit that is smooth errs this much more than scatter would.


def judge_energy(
    problem: Problem, series: Series, found: EnergyFit, tolerance: float
) -> Reconstruction:
    fit = found.fit
    widen = _SMOOTH_MISFIT if found.scatter else 1.0
    units = scaled(
        problem, fit, tolerance, widen if fit.acceptable else np.sqrt(fit.chi2 / max(fit.dof, 1))
    )
    status, advice = _ruling(found, units.scale_error, tolerance)
    notes = [
        "Only the conservation of energy was used, which fixes H up to a factor.",
        *decoherence_notes(found.allowed),
    ]
    if found.scatter:
        notes.append(
            f"The errors allow for values that stray by {found.scatter:.1g}. A small missing term "
            "could cause that too."
        )
    factor = np.linalg.norm(units.coefficients) / np.linalg.norm(problem.embedding @ fit.x)
    changes = Changes(
        ("H",) * len(found.starts),
        series.runs[found.starts],
        series.times[found.starts],
        series.times[found.ends],
        units.side * factor * found.changes,
        0 * found.changes,
        factor * (found.errors + ROUNDING),
    )
    return result_of(
        problem.operators,
        series,
        changes,
        coefficients=units.coefficients,
        covariance=units.covariance,
        undetermined=units.undetermined,
        status=status,
        advice=advice,
        chi2=fit.chi2,
        dof=fit.dof,
        convention=units.convention,
        methods=("energy",),
        notes=tuple(notes),
    )


def _ruling(found: EnergyFit, scale_error: float, tolerance: float) -> tuple[Status, str]:
    fit = found.fit
    if not fit.acceptable:
        advice = (
            "No H of these operators is conserved: a term is missing, or there is too much noise."
        )
        return Status.INCONSISTENT, advice
    if flat := int(np.count_nonzero(fit.sigmas > tolerance)):
        charge = "One is a conserved quantity, which only Ehrenfest's equations can fix."
        few = f"The energy gives one equation for each state and time. {MORE_STATES}"
        return Status.AMBIGUOUS, f"{leaves_free(flat)} {charge if found.conserved else few}"
    if not fit.dof or scale_error > 2 * tolerance:
        advice = "The data do not test the fit, or hardly fix its scale. Add initial states."
        return Status.AMBIGUOUS, advice
    return Status.DETERMINED, ""
