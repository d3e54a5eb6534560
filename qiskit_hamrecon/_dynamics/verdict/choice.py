"""Choose between Ehrenfest's equations and the conservation of energy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._operators.locality import default_probes
from ..._operators.planning import one_qubit_probes
from ..._problem.problem import Problem
from ..._results.reconstruction import Reconstruction
from ..._results.status import Status
from ..series import WIDEST_STEP, Series
from .ehrenfest import by_ehrenfest
from .energy import by_energy

_ALIAS_OVERLAP = 0.7  # A guess: a missing term does not part the two answers this far.
_TOO_COARSE = (
    "The times may be too far apart for Ehrenfest's equations, which give H in absolute units. "
    "Take steps of about a sixth of the inverse of the largest coefficient."
)


def judge_dynamics(
    problem: Problem, series: Series, fuller: Callable[[], Series], method: str, tolerance: float
) -> Reconstruction:
    """Take Ehrenfest's equations, unless they are missing or spoilt and the energy is not.

    `fuller` gives the series with the strings that probes on two qubits need.
    """
    probes, first = one_qubit_probes(problem.sums), None
    frequency = series.frequency(probes)
    steps = frequency * np.concatenate([np.diff(series.times[own]) for own in series.members])
    if method != "energy" and steps.min() <= WIDEST_STEP:
        first = by_ehrenfest(problem, series, probes, frequency, tolerance)
        if first and _is_unexplained(first) and steps.min() < WIDEST_STEP / 2 < steps.max():
            first = by_ehrenfest(problem, series, probes, 2 * frequency, tolerance)
        if first is None or _is_blind(first):
            # A state with symmetries can hide a term from every single qubit.
            pairs = default_probes(problem.sums)
            wider = by_ehrenfest(problem, fuller(), pairs, frequency, tolerance)
            first = wider if first is None or (wider and not wider.advice) else first
    if first is not None and first.status == Status.DETERMINED:
        return first

    coarse, result = steps.max() > WIDEST_STEP / 2, first
    failed = first is None or first.status == Status.INCONSISTENT or _is_blind(first)
    if method != "ehrenfest" and failed and (second := by_energy(problem, series, tolerance)):
        coarse = coarse or (first is not None and _is_alias(first, second))
        if first is None or _replaces(second, first, coarse):
            result = second
    if result is None:
        lack = "The data lack the A_i, and the strings of i[P, A_j]. Measure a `DynamicsPlan`."
        raise ValueError(
            f"method={method!r} has no equations here. {_TOO_COARSE if coarse else lack}"
        )
    if method == "energy" or not coarse:
        return result
    if result.status == Status.DETERMINED:
        return replace(result, notes=(*result.notes, _TOO_COARSE))
    return replace(result, advice=f"{result.advice} {_TOO_COARSE}")


def _is_alias(ehrenfest: Reconstruction, energy: Reconstruction) -> bool:
    """A fast term looks like a slow one, with a few small terms beside it. Not so to the energy."""
    norms = energy._operators.norms
    one, other = ehrenfest.coefficients * norms, energy.coefficients * norms
    apart = abs(one @ other) < _ALIAS_OVERLAP * np.linalg.norm(one) * np.linalg.norm(other)
    return energy.status == Status.DETERMINED and bool(apart)


def _replaces(energy: Reconstruction, ehrenfest: Reconstruction, coarse: bool) -> bool:
    """The energy is the weaker test, so it overrules no misfit that long steps do not explain."""
    if _is_blind(ehrenfest):
        return energy.status == Status.DETERMINED
    return _is_alias(ehrenfest, energy) or (coarse and _is_unexplained(ehrenfest))


def _is_unexplained(result: Reconstruction) -> bool:
    return result.status == Status.INCONSISTENT and not result.missing_terms


def _is_blind(result: Reconstruction) -> bool:
    """Tell whether some term's error is as large as the largest term."""
    norms = result._operators.norms
    vague = (result.stds * norms).max() > abs(result.coefficients * norms).max()
    return result.status == Status.AMBIGUOUS and bool(vague)
