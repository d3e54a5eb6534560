"""The numbers and the facts of a fit of the conservation of energy."""

import numpy as np

from ..._problem.convention import scaled
from ..._problem.error_budget import variances_by_source
from ..._problem.problem import Problem
from ..._results.changes import Changes
from ..._results.reports.words import Cause, Mend, Note
from ..._results.verdict import Assessment, Facts
from ..._solvers.error_budget import Source
from ..._solvers.fit import ROUNDING
from ..fits.energy import EnergyFit
from ..series import Series
from .result import assessment_of, decoherence_notes, decoherence_step

_SMOOTH_MISFIT = 2  # A guess: a misfit that is smooth errs this much more than scatter would.


def assess_energy(
    problem: Problem, series: Series, found: EnergyFit, tolerance: float
) -> Assessment:
    fit, widen = found.fit, _SMOOTH_MISFIT if found.scatter else 1.0
    widen = widen if fit.acceptable else np.sqrt(fit.chi2 / max(fit.dof, 1))
    units = scaled(problem, fit, tolerance, widen)
    assert fit.gain is not None
    variances = variances_by_source(
        fit, units, fit.gain(), found.data_errors, {Source.MISFIT: widen}
    )
    free = int(np.count_nonzero(fit.sigmas > tolerance)) if fit.acceptable else 0
    mends = (
        (Mend.CHARGE_NEEDS_MOTION,) if found.conserved else (Cause.FEW_EQUATIONS, Mend.MORE_STATES)
    )
    scatter = (Note.SCATTER.about(scatter=found.scatter),) if found.scatter else ()
    facts = Facts(
        tolerance,
        free=free,
        misfit=() if fit.acceptable else (Cause.ENERGY_NOT_CONSERVED,),
        scale_error=units.scale_error,
        tested=fit.dof > 0,
        to_resolve=mends,
        notes=(Note.ENERGY_ONLY, *decoherence_notes(found.allowed), *scatter),
        procedure=(decoherence_step(found.allowed),),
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
    return assessment_of(
        problem.operators,
        series,
        changes,
        variances,
        facts,
        coefficients=units.coefficients,
        covariance=units.covariance,
        undetermined=units.undetermined,
        chi2=fit.chi2,
        dof=fit.dof,
        convention=units.convention.value,
        methods=("energy",),
    )
