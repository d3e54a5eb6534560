"""The route for a thermal state: the Gibbs state exp(-βH) / Z that has the measured values.

By Jaynes's principle of maximum entropy, βH minimises the convex log Z + β Σ c_i a_i.
"""

import numpy as np

from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reports.words import Note, Remarks
from .._solvers.fit import Fit, rms
from .._solvers.maxent import fit_gibbs
from .levels import RIVAL_SIGMAS
from .outcome import Outcome
from .search import require_matrices, search


def maximum_entropy(problem: Problem, run: Run) -> Outcome:
    """Fit a Gibbs state. If few values test it, list the eigenstates that fit too as rivals."""
    check_can_fit(problem)
    sample, basis = problem.samples[0], problem.orthonormal()
    fit = fit_gibbs(problem.stack, sample, basis, run.deadline, run.report)
    notes = (Note.GIBBS_ONLY, *_size_of_misfit(problem, fit))
    if not fit.acceptable or (fit.dof > 0 and len(problem.data[0].values) > 2 * problem.size):
        return Outcome(fit, notes=notes)
    # Some Gibbs state has any a_i, so only a search can show that no eigenstate has them too.
    other = Outcome(fit)
    with run.stoppable():
        other = search(problem, run, screened=True)
    found = (other.best, *other.rivals) if other.best.acceptable else ()
    rivals = tuple(
        rival
        for rival in found
        if fit.distance(rival.x) > RIVAL_SIGMAS and abs(rival.x @ fit.x) < 1 - 1e-8
    )
    return Outcome(fit, rivals, notes)


def _size_of_misfit(problem: Problem, fit: Fit) -> Remarks:
    """A subsystem is seldom a Gibbs state to all digits, so say how far off the form is."""
    data, model = problem.data[0], fit.states[0].model
    if not fit.dof or model is None:
        return ()
    misses = abs(data.values - model)
    (name,) = problem.register.sums(data.sums[np.array([misses.argmax()])]).names()
    sizes = {"rms": rms(misses), "share": rms(misses) / rms(data.values), "worst": misses.max()}
    return (Note.GIBBS_MISFIT.about(count=len(misses), name=name, **sizes),)


def check_can_fit(problem: Problem) -> None:
    require_matrices(problem, "method='maxent'")
    problem.require_means("maxent")
    if len(problem.measured) > 1:
        raise ValueError("method='maxent' fits one Gibbs state. For several use method='auto'.")
