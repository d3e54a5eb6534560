"""Choose between Ehrenfest's equations and the conservation of energy."""

import numpy as np

from .._data.runs import Runs
from .._operators.locality import default_probes
from .._operators.paulis import Paulis
from .._operators.planning import ehrenfest_paulis, one_qubit_probes, planned_paulis
from .._operators.products import commutators
from .._operators.sums import PauliSums
from .._problem.problem import Problem
from .._results.reports.words import Cause
from .._results.status import Status
from .._results.verdict import Assessment
from .assessment.ehrenfest import assess_ehrenfest
from .assessment.energy import assess_energy
from .fits.ehrenfest import fit_ehrenfest
from .fits.energy import fit_energy
from .fits.equations import Equations
from .options import Options
from .series import WIDEST_STEP, Series


def by_linear_equations(options: Options, runs: Runs, tolerance: float) -> Assessment:
    """Take Ehrenfest's equations, unless they are missing or spoilt and the energy is not."""
    method, strings = options.method, ehrenfest_paulis(options.operators.sums)
    series = Series.of(runs, strings)
    problem = Problem.of(options.operators, options.priors, (series.models[-1].measured,))
    probes, first = one_qubit_probes(problem.sums), None
    frequency = series.frequency(probes)

    def by_ehrenfest(series: Series, probes: Paulis) -> Assessment | None:
        if not len(equations := Equations(series, problem.sums, probes, frequency)):
            return None
        return assess_ehrenfest(problem, fit_ehrenfest(problem, equations), tolerance)

    steps = frequency * np.concatenate([np.diff(series.times[sets]) for sets in series.members])
    if method != "energy" and steps.min() <= WIDEST_STEP:
        first = by_ehrenfest(series, probes)
        if first is None or _is_blind(first):
            # A state with symmetries can hide a term from every single qubit.
            more = planned_paulis(options.operators.sums, "commutator")
            fuller = Series.of(runs, Paulis.join([strings, more]).unique()[0])
            wider = by_ehrenfest(fuller, default_probes(problem.sums))
            first = (
                wider if first is None or (wider and wider.status == Status.DETERMINED) else first
            )
    if first is not None and first.status == Status.DETERMINED:
        return first

    coarse, result = steps.max() > WIDEST_STEP / 2, first
    failed = first is None or first.facts.rejected or _is_blind(first)
    if method != "ehrenfest" and failed and (found := fit_energy(problem, series)):
        second = assess_energy(problem, series, found, tolerance)
        # Only `known` can keep the absolute units that Ehrenfest's equations have promised.
        if first is None or (problem.anchor is not None and _replaces(second, first, coarse)):
            result = second
    if result is None:
        raise ValueError(
            f"method={method!r} has no equations here. {_why_none(problem, series, method)}"
        )
    return (
        result.with_facts(suspects=(Cause.LONG_STEPS,)) if coarse and method != "energy" else result
    )


def _why_none(problem: Problem, series: Series, method: str) -> str:
    probes, needed = one_qubit_probes(problem.sums), problem.sums.terms
    if method != "energy":
        moving, _, changes = commutators(probes, problem.sums)
        needed = Paulis.join([probes[np.unique(moving)], changes.terms]).unique()[0]
    lacking = needed[np.flatnonzero(~series.express(PauliSums.of_paulis(needed))[1].all(axis=0))]
    cause = (
        f"The data lack {lacking.listed()}. Measure a `DynamicsPlan`."
        if len(lacking)
        else Cause.LONG_STEPS
    )
    return f"{cause} Or give `initial_states`, so that a simulation can fit what was measured."


def _replaces(energy: Assessment, ehrenfest: Assessment, coarse: bool) -> bool:
    """The energy is the weaker test, so it overrules no misfit that long steps do not explain."""
    if _is_blind(ehrenfest):
        return energy.status == Status.DETERMINED
    return coarse and ehrenfest.facts.rejected and not ehrenfest.numbers.missing_terms


def _is_blind(result: Assessment) -> bool:
    """Tell whether some term's error is as large as the largest term."""
    numbers, norms = result.numbers, result.numbers._operators.norms
    vague = (numbers.stds * norms).max() > abs(numbers.coefficients * norms).max()
    return result.status == Status.AMBIGUOUS and bool(vague)
