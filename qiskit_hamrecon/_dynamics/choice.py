"""Take the simulation wherever it can run, and else the linear equations."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._data.initial_states import InitialState
from .._data.runs import Runs
from .._operators.locality import linked_triples, paulis_on
from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.paulis import Paulis
from .._operators.planning import ehrenfest_paulis, one_qubit_probes
from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reports.words import Cause, mentions
from .._results.status import Status
from .._results.verdict import Assessment
from .._solvers.evolution.kernel import Generator
from .assessment.simulation import assess_simulation
from .fits.ehrenfest import fit_ehrenfest
from .fits.energy import fit_energy
from .fits.equations import Equations
from .fits.simulation.kernels import FEW_QUBITS
from .fits.simulation.route import simulate, with_two_lines, without_aliasing
from .fits.simulation.search import Start
from .fits.simulation.setting import Setting
from .linear_choice import by_linear_equations
from .options import Options
from .series import Series
from .states import States, contradicts, starts_correlated

_FEW_SETS = 200  # Of data. With more, further strings cost more memory than they gain precision.
_FEW_VALUES = 150  # So many that counts list anyway cost little.
_FIRST_TIMES = 40  # Of each run. They give the simulation as good a start as all would.
_UNIQUE = 0.3  # Radians by the last time: so small an error leaves one valley of χ².
_NO_STATES = (
    "A simulation needs the initial states, and time 0 does not show pure product states. Give "
    "`initial_states`."
)
_TOO_LARGE = (
    "This system is too large to simulate: too many qubits are linked, or H turns them too many "
    "times. Leave out weak terms or late times, or use method='ehrenfest'."
)


class _CannotSimulateError(ValueError):
    """The message says why, and what would mend it."""


def solve(options: Options, runs: Runs, run: Run) -> Assessment:
    if options.method == "simulation":
        return _by_simulation(options, runs, run)
    if options.method == "auto":
        with suppress(_CannotSimulateError):
            return _by_simulation(options, runs, run)
    return by_linear_equations(options, runs, run.tolerance)


def _by_simulation(options: Options, runs: Runs, run: Run) -> Assessment:
    """Find the initial states, start from the linear equations' answer, fit, and assess."""
    sums = options.operators.sums
    rich = sums.num_qubits <= MAX_DENSE_QUBITS and sum(map(len, runs)) <= _FEW_SETS
    series = Series.of(runs, _useful_strings(options, runs, rich), thinned=not rich)
    early = series.early(_FIRST_TIMES)
    problem = Problem.of(options.operators, options.priors, (series.models[-1].measured,))
    states = _initial_states(options, runs, series, problem)
    linear, linear_errors = _linear_answer(options, problem, early)
    if states is None:
        if linear is None:
            raise _CannotSimulateError(_NO_STATES)
        states = States.as_suggested(series, Generator(sums), linear)
    setting = Setting(options, series, states)
    run.coefficients = setting.outward
    conserving = cache(partial(_by_energy, setting, problem, early))

    start = Start(None if linear is None else setting.inward(linear))
    if linear is not None and setting.inward(linear_errors).max() < _UNIQUE:
        start = replace(start, unique=True)
    elif states.assumed:  # Only a sharp start and a good fit can bear out assumed states.
        raise _CannotSimulateError(_NO_STATES)
    else:
        start = replace(start, direction=conserving())
    if (found := simulate(setting, start, run)) is None:
        raise _CannotSimulateError(_TOO_LARGE)
    if states.assumed and found.fit.misfits:
        raise _CannotSimulateError(_NO_STATES)
    setting, found = with_two_lines(setting, found, run)

    result = assess_simulation(setting, found, run.tolerance)
    cut_short = found.fit.given_up_from is not None and options.method == "auto"
    if cut_short and np.median(linear_errors) < np.median(result.numbers.stds):
        raise _CannotSimulateError(_TOO_LARGE)
    if result.status == Status.DETERMINED and not found.fit.misfits:
        return result
    if (direction := conserving()) is not None and (
        faster := without_aliasing(setting, found, direction)
    ):
        return assess_simulation(setting, faster, run.tolerance)
    if options.method == "auto" and linear is not None and found.fit.is_poor:
        return _with_a_named_cause(result, options, runs, run)
    return result


def _initial_states(
    options: Options, runs: Runs, series: Series, problem: Problem
) -> States | None:
    """Return the states as stated, as prepared or as time 0 shows them; else None."""
    if options.states:
        return States.as_stated(options.states)
    if starts_correlated(series):
        raise _CannotSimulateError(_NO_STATES)
    sums, prepared = options.operators.sums, _as_prepared(runs, series)
    active = np.flatnonzero(sums.supports.sum(axis=0))
    states = States.as_stated(prepared) if prepared else States.as_shown(series, active)
    # Without what Ehrenfest's equations need, the a_i alone are for the energy.
    alone = all((sums.terms.find(data._data.sums.terms) >= 0).all() for data in runs[0].values())
    if options.method == "auto" and (states is None or not states.whole or alone):
        probes = one_qubit_probes(problem.sums)
        if not len(Equations(series.early(_FIRST_TIMES), problem.sums, probes, 0)):
            raise _CannotSimulateError(_NO_STATES)
    return states


def _with_a_named_cause(poor: Assessment, options: Options, runs: Runs, run: Run) -> Assessment:
    """A large term that is missing or wrong leads a simulation astray, but not linear equations."""
    if poor.status == Status.DETERMINED or poor.numbers.missing_terms:
        return poor
    linear = by_linear_equations(replace(options, method="ehrenfest"), runs, run.tolerance)
    named = linear.numbers.missing_terms or mentions(linear.facts.conflict, Cause.WRONG_KNOWN)
    return linear if named else poor


def _by_energy(setting: Setting, problem: Problem, series: Series) -> np.ndarray | None:
    """Return the direction of x that conserves the energy, given enough equations."""
    if len(series.times) - len(series.members) < problem.size or setting.options.layers is not None:
        return None
    found = fit_energy(problem, series)
    return None if found is None else setting.inward(problem.embedding @ found.fit.x)


def _linear_answer(
    options: Options, problem: Problem, series: Series
) -> tuple[np.ndarray | None, np.ndarray]:
    """Return Ehrenfest's coefficients, and their errors."""
    errors, probes = np.full(len(options.priors.known), np.inf), one_qubit_probes(problem.sums)
    if not len(equations := Equations(series, problem.sums, probes, series.frequency(probes))):
        return None, errors
    fit, variances = fit_ehrenfest(problem, equations), np.zeros(problem.size)
    variances[fit.free] = fit.errors().covariance.diagonal() * max(fit.chi2 / max(fit.dof, 1), 1)
    coefficients = problem.embedding @ fit.moved().x
    stds = abs(problem.embedding) @ abs(variances) ** 0.5
    # A coefficient that is mostly noise would lead the search astray.
    coefficients *= coefficients**2 / (coefficients**2 + stds**2 + 1e-300)
    if options.layers is not None:  # Short steps act like the sum of their layers.
        return coefficients / options.layers.sum(axis=0).clip(min=1), errors
    return coefficients, stds if fit.dof else errors


def _as_prepared(runs: Runs, series: Series) -> list[InitialState] | None:
    """Return the states that `learn_dynamics` recorded, unless more gates followed at once."""
    found = [
        next((d._prepared for d in run.values() if d._prepared is not None), None) for run in runs
    ]
    states = [InitialState(bloch) for bloch in found if bloch is not None]
    return states if len(states) == len(runs) and not contradicts(series, states) else None


def _useful_strings(options: Options, runs: Runs, rich: bool) -> Paulis:
    """Return what to take from counts. Strings on three qubits gain a tenth in precision."""
    sums, first = options.operators.sums, next(iter(runs[0].values()))
    width, parts = sums.num_qubits, [ehrenfest_paulis(sums)]
    supports: set[tuple[int, ...]] = {(qubit,) for qubit in range(width)}
    if rich and width <= FEW_QUBITS:
        triples = linked_triples(sums.terms)
        supports |= triples if len(triples) <= 2 * width else set()
    if rich and len(first) <= _FEW_VALUES and first.num_qubits == width:
        parts.append(first._data.sums.terms)
    if any(state.vector is not None for state in options.states or ()):
        # An entangled state may move nothing but the parity of all the qubits.
        bases = {basis for run in runs for basis in next(iter(run.values())).counts or ()}
        parts.append(Paulis.from_labels(sorted(bases - {"I" * width}), width))
    return Paulis.join([*parts, paulis_on(supports, width)]).unique()[0]
