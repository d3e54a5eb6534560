"""Measure the errors against the level that the data resemble, or else the commutators."""

from dataclasses import replace

import numpy as np

from ..._problem.error_model import TYPICAL_READOUT, ErrorModel, Imperfection
from ..._problem.problem import MOST_FITTED_VALUES, Problem
from ..._problem.run import Run
from ..._results.reports.words import Step
from ..._solvers.error_budget import Source
from ..._solvers.fit import REJECT_BELOW, Fit, rms
from ..._solvers.levels.eigenstate import summarise
from ..levels import degeneracy
from ..linear.constraints import LinearModel
from ..missing.ranking import can_refit, levels_with_a_term
from ..outcome import Method, Outcome
from .from_commutators import from_commutators
from .from_level import depolarisation, from_level, from_shrink
from .inference import Diagnosis
from .single_errors import MOSTLY

_FEWEST_SPARE = 3  # A guess: with fewer spare values, any level would pass for an imperfect one.
_DEEP_SCATTER = 0.2  # Measured after a hundred two-qubit gates, as a share of the rms value.


def measured_errors(method: Method, problem: Problem, perfect: Outcome, run: Run) -> Diagnosis:
    """Find each state's imperfection, given the route's answer for a `perfect` one.

    The errors are measured against the eigenstate that fits within the shots, or else against the
    one that an unweighted fit finds closest to the data. Where no level can be fitted, or none
    resembles the data, the residuals of the commutator equations take its place.
    """
    level = perfect.state_fit
    fits = level is not None and level.acceptable
    shrank = level is not None and fits and any(map(depolarisation, level.states))
    if _spare_values(problem) < _FEWEST_SPARE and (problem.priors.infidelity or not shrank):
        return Diagnosis()

    found, fitted, equations = Diagnosis(), problem, LinearModel.commutator(problem)
    by_engine = level is not None and level.states[0].excitations is not None
    affordable = not by_engine or len(problem.data[0].values) <= MOST_FITTED_VALUES
    loose = problem if fits else _with_equal_weights(problem)
    if not fits and affordable and (by_engine or loose.can_fit_levels):
        with run.roughly():
            level, fitted = method(loose, run).state_fit, loose
    testable = affordable and not (by_engine and _spare_values(problem) < _FEWEST_SPARE)
    if level is not None and level.states[0].model is not None and testable:
        found = from_level(fitted, level)
    elif level is not None and shrank and equations.num_rows < problem.size:
        return from_shrink(problem.errors[0], level.states[0])
    if not fits and not found.missing_terms:
        found = replace(found, missing_terms=_large_term(problem, found, run))

    if found.missing_terms or perfect.best.thermal or not equations.num_rows:
        return found
    if not found.imperfections:
        return from_commutators(equations)
    if fits or equations.num_rows < 2 * problem.size:
        return found
    return _checked_by_commutators(equations, found)


def _with_equal_weights(problem: Problem) -> Problem:
    """Return the problem with errors so wide that a fit goes by resemblance alone."""
    return problem.allowing(
        [model.with_scatter(_DEEP_SCATTER * model.typical_value) for model in problem.errors]
    )


def _large_term(problem: Problem, found: Diagnosis, run: Run) -> tuple[str, ...]:
    """First-order theory fails for a large term, so the likeliest are fitted, and judged alike."""
    if found.level is None or not found.misfit or problem.priors.infidelity:
        return ()
    device = problem.allowing([model.with_readout(TYPICAL_READOUT) for model in problem.errors])
    needed = found.log_evidence + np.log(max(problem.candidates.terms.shape[1], 1) / REJECT_BELOW)
    for names, point in levels_with_a_term(device, found.level.x, run):
        longer = summarise(point, ())
        # The states of a degenerate level can resemble almost anything.
        closer = _resemblance(problem, longer) > _resemblance(problem, found.level)
        if closer and degeneracy(longer) <= degeneracy(found.level):
            rest = from_level(device, longer, point.operators)
            if rest.misfit < (1 - MOSTLY) * found.misfit and rest.log_evidence > needed:
                return names
    return ()


def _resemblance(problem: Problem, level: Fit) -> float:
    """Return the part of the measured values that lies along the fitted ones."""
    pairs = zip(level.states, problem.data, strict=True)
    return sum(
        float(state.model @ data.values) / rms(state.model)
        for state, data in pairs
        if state.model is not None
    )


def _checked_by_commutators(equations: LinearModel, found: Diagnosis) -> Diagnosis:
    """Unlike the level, the commutators hold for a mixture, and for a term of any size."""
    assert found.level is not None
    problem, rows = equations.problem, from_commutators(equations, found.level.x)
    found = found if can_refit(problem) else replace(found, missing_terms=rows.missing_terms)
    if not rows.imperfections or found.missing_terms:
        return found
    pairs = zip(rows.imperfections, problem.allowing(found.imperfections).errors, strict=True)
    imperfections = tuple(_with_least_scatter(model, seen.scatter) for seen, model in pairs)
    procedure = (*found.procedure, Step.LARGER_SCATTER)
    return replace(found, imperfections=imperfections, procedure=procedure)


def _with_least_scatter(model: ErrorModel, least: float) -> Imperfection:
    imperfection = model.imperfection
    if imperfection.scatter >= least:
        return imperfection
    more = model.incoherent * (least**2 - imperfection.scatter**2)
    incoherent = {Source.INCOHERENT: imperfection.further[Source.INCOHERENT] + more}
    return replace(imperfection, further={**imperfection.further, **incoherent}, scatter=least)


def _spare_values(problem: Problem) -> int:
    return sum(len(data.values) - 1 for data in problem.measured) - (problem.size - 1)
