"""Fit an idle chip qubit by qubit. Flag those that have no steady frequency or rate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.idle_runs import IdleRuns
from ..._operators.inputs import OperatorSet
from ..._operators.paulis import LETTERS, Paulis
from ..._operators.sums import PauliSums
from ..._problem.run import Run
from ..._results.chip import DEAD, FLUCTUATING, UNRESOLVED
from ..._results.decay import CLEAR_DECAY
from ..._results.reports.words import Cause
from ..._results.verdict import Assessment
from .assembly import QubitFits, assess_chip
from .fringe import DECOHERENCE, DETUNING, Neighbour
from .likelihood import CurveFit
from .ramsey import by_common_shape, fit_ramsey
from .relaxation import FROM_ONE, FROM_ZERO, RELAXATION, fit_relaxation
from .scan import Scan
from .signals import Signals

# The rms misfit beyond shots and drift, as a share of the qubit's contrast. From the first on, its
# values are averages. Beyond the second, a fit may be in a wrong valley, and no error is honest.
_FLAGGED, _LEFT_OUT = 0.05, 0.1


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


def fit_chip(idle: IdleRuns, operators: OperatorSet, run: Run) -> tuple[Assessment, dict[int, str]]:
    """Also return the flags, by the qubits of the data."""
    signals = Signals.of(idle)
    scan, contrasts = Scan(signals.times, signals.unit), signals.readout[0]
    relaxations = {q: fit_relaxation(signals, q) for q in np.flatnonzero(contrasts).tolist()}
    neighbours = {
        qubit: Neighbour(qubit, fit.theta[RELAXATION], *(1 - fit.theta[[FROM_ZERO, FROM_ONE]]) / 2)
        for qubit, fit in relaxations.items()
        if fit.theta[RELAXATION] < signals.quickest and _is_steady(fit, contrasts[qubit])
    }
    run.best, fringes = np.zeros(len(operators.names)), {}
    for qubit, relaxation in relaxations.items():
        run.bar.detail = f"qubit {qubit + 1} of {len(idle.qubits)}"
        beside = [neighbours[k] for k in np.unique(signals.excited[:, qubit]) if k in neighbours]
        rate = max(relaxation.theta[RELAXATION], 0)
        if (ramsey := fit_ramsey(signals, scan, qubit, rate, beside)) is not None:
            fringes[qubit], run.best[qubit] = ramsey, ramsey.best.theta[DETUNING] / signals.unit
    fringes = by_common_shape(fringes)
    judged = [
        _judged(QubitFits(relaxations.get(qubit), fringes.get(qubit)), contrast, signals.quickest)
        for qubit, contrast in enumerate(contrasts)
    ]
    fits, flags = [own for own, _ in judged], {k: own for k, (_, own) in enumerate(judged) if own}
    found = assess_chip(idle, operators, signals, fits, scan.frequencies[-1], run.tolerance)
    # The verdict is on the sound qubits, so it holds for the chip only if they are most of it.
    if not any(own.ramsey for own in fits):
        found = found.with_facts(doubts=(Cause.NO_FRINGE,))
    elif 2 * len(flags) > len(fits):
        found = found.with_facts(
            doubts=(Cause.MOSTLY_FLAGGED.about(count=len(flags), total=len(fits)),)
        )
    return found, flags


def _is_steady(relaxation: CurveFit, contrast: float) -> bool:
    """Tell whether one T1 holds for all the circuits."""
    jumps = CLEAR_DECAY**2 * relaxation.clear_drift > relaxation.theta[RELAXATION] ** 2
    return not jumps and relaxation.misfit <= _LEFT_OUT * contrast


def _judged(fits: QubitFits, contrast: float, quickest: float) -> tuple[QubitFits, str | None]:
    """Return the fits whose numbers mean something, and the qubit's flag if it is bad."""
    relaxation, ramsey = fits.relaxation, fits.ramsey
    if relaxation is None:
        return fits, DEAD

    flags = []
    if relaxation.theta[RELAXATION] >= quickest:
        fits, flags = replace(fits, relaxation=None), [DEAD]
    elif not _is_steady(relaxation, contrast):
        fits, flags = replace(fits, relaxation=None), [FLUCTUATING]

    flag: str | None = UNRESOLVED
    if ramsey is not None:
        # A detuning means little if it leaves the phase open by half a turn within T2.
        best, limit = ramsey.best, (np.pi * max(ramsey.best.theta[DECOHERENCE], 1)) ** 2
        if best.theta[DECOHERENCE] >= quickest:
            flag = DEAD
        elif best.misfit > _LEFT_OUT * contrast or best.clear_drift + ramsey.jumps > limit:
            flag = FLUCTUATING
        elif all((own.theta - best.theta)[DETUNING] ** 2 < limit for own in ramsey.good):
            flag = None
    if flag:
        fits, flags = replace(fits, ramsey=None), [*flags, flag]
    if any(fit.misfit > _FLAGGED * contrast for fit in fits.curves):
        flags.append(FLUCTUATING)
    return fits, min(flags, key=[DEAD, FLUCTUATING, UNRESOLVED].index, default=None)
