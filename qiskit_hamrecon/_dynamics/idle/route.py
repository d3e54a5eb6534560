"""Fit an idle chip by simulation. Leave out the qubits that have no steady frequency or rate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.idle_runs import IdleRuns
from ..._data.initial_states import InitialState
from ..._data.measurements import Measurements
from ..._data.runs import Runs
from ..._operators.inputs import OperatorSet
from ..._operators.paulis import LETTERS, Paulis
from ..._operators.sums import PauliSums
from ..._problem.run import Run
from ..._results.chip import DEAD, FLUCTUATING, UNRESOLVED
from ..._results.convention import Convention
from ..._results.reports.words import Cause, Note, Step
from ..._results.verdict import Assessment
from ..._solvers.error_budget import Source, standard_errors
from ..assessment.result import best_so_far
from ..assessment.simulation import assess_simulation
from ..fits.simulation.fit import SimulationFit, fit_from
from ..fits.simulation.kernels import Kernels
from ..fits.simulation.route import Solution
from ..fits.simulation.setting import Setting
from ..options import Options
from ..series import Series
from ..states import States
from .signals import roles
from .start import Start

# The rms misfit beyond the shots, as a share of the qubit's contrast. A Gaussian decay in place of
# an exponential gives less than the first. Beyond the second, a fit may have locked onto one of
# two frequencies, so that no error bar would be honest.
_FLAGGED, _LEFT_OUT = 0.05, 0.1
_CLEAR_SIGMAS = 5  # Statistics.
# A rate's prior is at least so many times its rough value, and that of heating a share of 1 / T1.
_RATE_PRIOR, _HEATING_PRIOR = 3, 0.1


def operators_of(idle: IdleRuns) -> OperatorSet:
    """Return n = (1 − Z) / 2 for each qubit, and then n n for each link."""
    width, pairs = len(idle.qubits), idle.pairs
    z = 4 * np.r_[np.c_[range(width), range(width)], pairs] + LETTERS.index("Z")
    strings = np.stack([0 * z, z * (1, 0), z * (0, 1), z], axis=1)
    strings[:width, 3] = 0  # n² = n.
    paulis = Paulis.from_codes(strings.reshape(-1, 2), width)
    owners, sizes = np.arange(len(z)).repeat(4), np.tile([0.25, -0.25, -0.25, 0.25], len(z))
    names = [f"n{qubit}" for qubit in idle.qubits] + [f"n{a} n{b}" for a, b in idle.links]
    return OperatorSet(tuple(names), PauliSums.collect(owners, paulis, sizes, len(z)))


def fit_chip(idle: IdleRuns, options: Options, run: Run) -> tuple[Assessment, dict[int, str]]:
    """Fit, and refit without any qubit that misfits. Also flag the bad qubits of the data."""
    start, width = Start.of(idle), len(idle.qubits)
    nearby = np.eye(width, dtype=bool)
    nearby[tuple(idle.pairs.T)] = nearby[tuple(idle.pairs.T[::-1])] = True
    unsteady = (start.lines.misfits * (start.excited < 0)).any(axis=0)
    flags = np.select(
        [~(start.lasting & start.relaxing), start.turning, unsteady],
        [DEAD, "", FLUCTUATING],
        UNRESOLVED,
    )
    found = None
    while found is None and (start.relaxing | start.turning).any():
        setting, fit = _fitted(idle, options, start, run)
        fringes, relaxations = _misfits(fit, start, idle)
        # A bad qubit makes its neighbours misfit too, but less. Its relaxation depends on none.
        bad = relaxations > _LEFT_OUT
        worst = fringes >= np.where(nearby, np.where(bad, np.inf, fringes), 0).max(axis=1)
        left_out = (fringes > _LEFT_OUT) & worst, bad
        if not np.any(left_out):
            flags[(flags == "") & (np.maximum(fringes, relaxations) > _FLAGGED)] = FLUCTUATING
            found = assess_simulation(setting, Solution(fit), run.tolerance)
        flags[(flags == "") & np.any(left_out, axis=0)] = FLUCTUATING
        start = start.without(*left_out)
    found = _without_bad_qubits(found or best_so_far(options, run.best), start)
    return found, {qubit: flag for qubit, flag in enumerate(flags.tolist()) if flag}


def _fitted(
    idle: IdleRuns, options: Options, start: Start, run: Run
) -> tuple[Setting, SimulationFit]:
    run.best = rough = start.coefficients()
    # A term that no data depend on is held. A qubit's stays in the simulation, which needs one.
    known = np.where(start.measured, np.nan, np.arange(len(rough)) < len(idle.qubits))
    options = replace(options, priors=replace(options.priors, known=known))
    runs, bloch = _usable(idle, start)
    series = Series.of(runs, options.operators.sums.terms)
    setting = Setting(options, series, States.as_stated(list(map(InitialState, bloch))))
    theta, widths, spans = _first_guess(setting, start, rough)
    kernels = Kernels(replace(setting.unknowns, spans=spans), setting.table, diagonal=True)
    fit = fit_from(kernels, widths, theta)
    assert fit is not None
    return setting, fit


def _first_guess(
    setting: Setting, start: Start, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return θ, the widths of its priors, and its `spans`. A poor qubit gets wider priors."""
    unknowns = setting.unknowns
    theta, widths = unknowns.start(setting.inward(coefficients)), setting.widths.copy()
    relaxation = start.relaxation * start.relaxing * setting.unit
    decoherence = np.where(start.turning, start.decoherence * setting.unit, relaxation / 2)
    rates = _RATE_PRIOR * np.maximum(relaxation, decoherence)
    loss = -np.log(np.where(start.contrast, start.contrast, 1))
    offset = start.offset * np.exp(loss) * (start.contrast > 0)
    for name, guess, width in (
        ("relaxation", relaxation, rates),
        ("dephasing", decoherence - relaxation / 2, rates),
        ("heating", 0, _HEATING_PRIOR * relaxation),
        ("contrast", loss, loss),
        ("offset", offset, abs(offset)),
        ("mixing", 0, loss / 2),  # The contrast may have been lost in the preparation, too.
    ):
        group = unknowns[name]
        theta[group], widths[group] = guess, np.maximum(widths[group], width)
    # The pulses are shorter than any delay.
    shortest = np.unique(setting.table.times)[1]
    widths[unknowns["delay"]] = np.minimum(widths[unknowns["delay"]], shortest)

    spans, supports = np.ones(len(theta)), unknowns.generator.sums.supports.toarray()
    spans[unknowns.rates] = 1 / np.maximum(relaxation, decoherence).clip(min=1)
    spans[unknowns.rates[0]] = 1 / relaxation.clip(min=1)
    # A fringe ends when its own phase is lost, or when the excited neighbour has decayed.
    slowest = np.where(supports * start.turning, decoherence, np.inf).min(axis=1)
    fading = np.maximum(slowest, (supports * relaxation).max(axis=1) / 2)
    spans[unknowns["x"]] = 1 / fading.clip(1, 1e9)
    return theta, widths, spans


def _usable(idle: IdleRuns, start: Start) -> tuple[Runs, list[np.ndarray]]:
    """Return the runs with only the values that the fit may use, and their initial states."""
    runs, states = [], []
    for run, bloch, used in zip(idle.runs, idle.bloch, start.used, strict=True):
        kept = {}
        for time, measured in run.items():
            data = measured._data
            across, along = roles(data.sums.terms)
            if (usable := np.where(across < 0, start.relaxing[along], used[across])).any():
                kept[time] = Measurements._wrap(data.part(np.flatnonzero(usable)))
        if kept:
            runs.append(kept)
            states.append(bloch)
    return runs, states


def _misfits(fit: SimulationFit, start: Start, idle: IdleRuns) -> np.ndarray:
    """Return, for each qubit's fringes and then for its Z, the share that is clearly missed."""
    variances = np.zeros((2, len(idle.qubits)))
    for patch in fit.model.patches:
        across, along = (qubits[0] for qubits in roles(patch.detection.observables.terms))
        if patch.excess > _CLEAR_SIGMAS * np.sqrt(2 / patch.block.count) * patch.noise**2:
            cell = (1, along) if across < 0 else (0, across)
            variances[cell] = max(variances[cell], patch.excess)
    # Z decays only in the runs that excite it.
    poles = idle.bloch[..., LETTERS.index("Z") - 1]
    variances[1] *= np.sum(poles != 0, axis=0) / np.sum(poles < 0, axis=0).clip(min=1)
    return np.sqrt(variances) / np.where(start.contrast, start.contrast, 1)


def _without_bad_qubits(found: Assessment, start: Start) -> Assessment:
    """Give what was left out an infinite error. The verdict is on the rest."""
    result, measured, decay = found.numbers, start.measured, found.numbers._decay
    # A neighbour in a random state splits the line. Unless the two lines show as a beat, they lie
    # within about a linewidth of each other.
    added = np.where(measured, 0, np.inf)
    added[np.flatnonzero(start.exposed)] += start.decoherence[start.exposed] ** 2
    covariance = result.covariance + np.diag(added)
    if decay is not None:
        seen = decay.measured & np.array([start.relaxing, start.turning, start.relaxing])
        decay = replace(decay, measured=seen)
    variances = {Source(name): stds**2 for name, stds in result.error_budget.items()}
    variances[Source.DEAD_NEIGHBOUR] = added
    return found.with_numbers(
        coefficients=result.coefficients * measured,
        covariance=covariance,
        convention=Convention.CHIP.value,
        _budget=standard_errors(variances, np.sqrt(covariance.diagonal())),
        _statistical_stds=np.where(measured, result.statistical_stds, np.inf),
        _decay=decay,
    ).with_facts(
        doubts=() if start.turning.any() else (Cause.NO_FRINGE,),
        notes=(Note.FREQUENCY_RANGE.about(kilohertz=start.fastest / (2e3 * np.pi)),),
        procedure=(*found.facts.procedure, Step.CHIP),
    )
