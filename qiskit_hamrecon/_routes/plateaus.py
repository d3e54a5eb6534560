"""Find plateaus of χ² beside a minimum, which its curvature knows nothing of.

A state that is an eigenstate of many H, such as a Bell or a polarised state, fits them all
equally. Noise then moves the best fit to the plateau's edge, often to where two levels cross and
their superposition absorbs the noise. The curvature there is huge, and the errors tiny.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from .._operators.decompositions import eigh
from .._problem.convention import allowed
from .._problem.problem import Problem
from .._problem.run import Run
from .._solvers.error_budget import Source
from .._solvers.fit import Fit, complement, unit
from .._solvers.levels.eigenstate import LevelPoint, polish, summarise
from .._solvers.levels.profile import profiled

_RISE = 16.0  # Statistics: a Δχ² of 4σ.
# The rest are guesses, checked on the symmetric models of the calibration benchmark.
_FOLLOWED = 3  # Probes refitted, of the near ones and of the distant ones.
_DISTANT_SINE = 0.3
_FARTHEST_SINE = 0.7
_OUTWARD_STEPS, _OUTWARD_GROWTH = 12, 0.6
_SMALLEST_TURN = 0.01  # In radians.
_LEAST_SPREAD = 0.05  # Keeps an exactly conserved operator from taking every probe.
_PROBE_BUDGET, _MOST_ANGLES = 4096, 32  # The first is divided by the dimension.
_SLACK = 1.5  # A point may lie this many times farther, in σ, than its Δχ² implies.


def with_checked_errors(problem: Problem, point: LevelPoint, fit: Fit, run: Run) -> Fit:
    """Widen a level fit's errors until no H found is more σ away than its χ² says.

    First χ² is profiled along the fit's own axes, which gives the budget's "nonlinearity". Then
    distant directions are probed for a plateau, and the distance to one counts as "other fits".
    """
    if run.rough:
        return fit
    fit = profiled(point, fit, run.deadline)
    if problem.exact or fit.widest > run.tolerance:
        return fit
    probes = [probe for probe in _probes(point, run) if fit.distance(probe.x) > 4]
    probes.sort(key=lambda probe: (_rise(point, probe), probe.chi2))
    followed: list[LevelPoint] = []
    for distant in (False, True):
        group = (probe for probe in probes if (_sine(point, probe) > _DISTANT_SINE) == distant)
        followed += islice((p for p in group if allowed(problem, summarise(p, ()))), _FOLLOWED)
    for probe in followed:
        for far in _outwards(point, probe, run):
            there = summarise(far, ())
            rise = _rise(point, far) if there.widest > run.tolerance else far.chi2 - point.chi2
            if rise > _RISE or not allowed(problem, there):
                break
            if fit.distance(far.x) > 2 + _SLACK * np.sqrt(max(rise, 0)):
                fit = fit.widened(fit.aside(far.x) / np.sqrt(max(rise, 4)), Source.OTHER_FITS)
    return fit


def within_priors(problem: Problem, point: LevelPoint, fit: Fit, run: Run) -> Fit | None:
    """If a noisy fit contradicts the priors, return the best nearby that does not, or else None.

    Its level may have crossed another within the errors, or on a plateau.
    """
    if problem.exact or not fit.acceptable or allowed(problem, fit):
        return None
    for probe in sorted(_probes(point, run), key=lambda probe: probe.chi2):
        if probe.chi2 > point.chi2 + 2 * _RISE:
            break
        moved = replace(summarise(probe, fit.steps), trace=fit.trace)
        if moved.acceptable and allowed(problem, moved):
            return with_checked_errors(problem, probe, moved.reaching(fit.x), run)
    return None


def _probes(point: LevelPoint, run: Run) -> Iterator[LevelPoint]:
    """Turn x at random, mostly towards operators of which the states are nearly eigenstates."""
    if len(point.x) < 2:
        return
    operators, rng, tangent = point.operators, np.random.default_rng(0), complement(point.x)
    correlations = operators.correlations([guess.vector for guess in point.guesses])
    variances, axes = eigh(tangent.T @ correlations @ tangent)
    ease = 1 / (np.sqrt(abs(variances)) + _LEAST_SPREAD)
    count = int(np.clip(_PROBE_BUDGET // operators.dimension, 4, _MOST_ANGLES))
    for angle in np.geomspace(_SMALLEST_TURN, 2, count):
        turn = angle * unit(tangent @ axes @ (ease * rng.normal(size=len(ease))))
        for x in (point.x + turn, point.x - turn):
            if not run.deadline.passed:
                yield LevelPoint(operators, point.samples, x, point.guesses)


def _outwards(point: LevelPoint, probe: LevelPoint, run: Run) -> Iterator[LevelPoint]:
    """Refit at the probe's distance from the minimum, and then ever farther."""
    aside = probe.x - (probe.x @ point.x) * point.x
    for _ in range(_OUTWARD_STEPS):
        yield (probe := polish(probe, run.deadline, hold=aside, steps=5))
        if _sine(point, probe) > _FARTHEST_SINE or run.deadline.passed:
            return
        aside = probe.x - (probe.x @ point.x) * point.x
        probe = LevelPoint(
            point.operators, point.samples, probe.x + _OUTWARD_GROWTH * aside, probe.guesses
        )


def _rise(point: LevelPoint, other: LevelPoint) -> float:
    """Return Δχ², capped if `other` merely resolves a crossing at `point` to its main level.

    Only the lesser part of the state then speaks for the crossing. A device's errors can mimic that
    part at any number of shots, and an accidental crossing is far less likely than they are.
    """
    rise = max(other.chi2 - point.chi2, 0)
    pairs = list(zip(point.states, other.states, strict=True))
    splits = any(there.inside.sum() < here.inside.sum() for here, there in pairs)
    overlap = min(abs(np.vdot(here.guess.vector, there.guess.vector)) ** 2 for here, there in pairs)
    return min(rise, _RISE) if splits and overlap > 1 / 2 else rise


def _sine(point: LevelPoint, other: LevelPoint) -> float:
    return float(np.sqrt(max(1 - (other.x @ point.x) ** 2, 1e-30)))
