"""Search where need be, fit in full, and keep the other Hamiltonians that fit as well."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...._problem.run import Run
from ..misfit import as_good_as
from .beats import exchanged, may_beat, with_beats
from .fit import SimulationFit, fit_from
from .kernels import Kernels
from .nonlinear import Valley
from .preferences import Preferences
from .search import Search, Start
from .setting import Setting
from .variants import add_aliases, add_mirrors, add_neighbours

_ENOUGH_STARTS = 4
_MOST_TURNS = 10  # In one step. The energy cannot place a faster term within its valley.
_MOST_REFITTED = 4
_MENDED = 0.5  # A beat that leaves more of a misfit may only mimic another fault.


@dataclass(frozen=True, eq=False)
class Solution:
    """The best fit, and the x and χ² of its `rivals`.

    Without `thorough`, the fit is poor and few starts could be afforded, so a better one may exist.
    """

    fit: SimulationFit
    rivals: tuple[tuple[np.ndarray, float], ...] = ()
    thorough: bool = True
    valley: Valley = field(default_factory=Valley)


def simulate(setting: Setting, start: Start, run: Run) -> Solution | None:
    """Return None if the system is beyond every kernel."""
    unknowns, preferences = setting.unknowns, setting.preferences
    kernels, first = Kernels(unknowns, setting.table), None
    if start.x is not None and (start.unique or not len(unknowns.free)):
        run.keep(start.x)
        if (first := fit_from(kernels, setting.widths, unknowns.start(start.x))) is None:
            return None
        fits = not first.is_poor and preferences.initial is None
        if fits or not len(unknowns.free) or (setting.states.assumed and first.misfits):
            return Solution(first)
    if (patches := kernels.rough()) is None:
        return None

    search = Search(patches, preferences, run)
    if search.is_blind():
        first = first or fit_from(
            kernels, setting.widths, unknowns.start(np.zeros(len(unknowns.known)))
        )
        return None if first is None else Solution(first)
    trusted = [
        x for x in (preferences.initial, None if first is None else first.x) if x is not None
    ]
    search.explore(trusted, start)
    add_aliases(search)
    valley = Valley()
    if first is None:
        profiles = add_neighbours(search)
        valley = Valley(add_mirrors(search, _MOST_REFITTED), profiles)

    found: list[Solution] = []
    for family in search.minima.families()[:_MOST_REFITTED]:
        head, fit = family[0], first
        if fit is None or not search.minima.share_a_valley(
            head, search.minima.at(fit.x, head.theta)
        ):
            theta = unknowns.start(head.x)
            theta[unknowns["dephasing"]] = (
                0 if setting.perfect else head.theta[unknowns["fading"]].clip(min=0)
            )
            fit = fit_from(kernels, setting.widths, theta)
        if fit is not None:
            twins = tuple(
                (_with_correction(fit.x, head.x, twin.x), fit.chi2) for twin in family[1:]
            )
            found.append(Solution(fit, twins))
    if first is not None and all(valley_fit.fit is not first for valley_fit in found):
        found.append(Solution(first))
    if not found:
        return None
    best = _chosen(found, preferences)
    thorough = start.unique or search.starts >= _ENOUGH_STARTS or not best.fit.is_poor
    return replace(best, thorough=thorough, valley=valley)


def with_two_lines(setting: Setting, found: Solution, run: Run) -> tuple[Setting, Solution]:
    """Search again with the beats that the misfit shows, and keep them if they mend much of it."""
    fit = found.fit
    if (
        setting.perfect
        or not may_beat(fit)
        or not (theta := with_beats(fit))[setting.unknowns["beat"]].any()
    ):
        return setting, found
    beating = replace(setting, beats=theta[setting.unknowns["beat"]])
    better = simulate(beating, Start(theta[setting.unknowns["x"]]), run)
    if better is None or better.fit.chi2 - better.fit.dof > _MENDED * (fit.chi2 - fit.dof):
        return setting, found
    for qubit in np.flatnonzero(beating.beats).tolist():
        beating, better = _or_exchanged(beating, better, qubit)
    return beating, better


def _or_exchanged(setting: Setting, found: Solution, qubit: int) -> tuple[Setting, Solution]:
    """If a frequency and its beat fit exchanged too, `initial` chooses. Else both are kept."""
    theta, places = exchanged(found.fit, qubit), setting.unknowns["beat"]
    other = replace(setting, beats=theta[places])
    fit = fit_from(Kernels(other.unknowns, other.table), other.widths, theta)
    if fit is None or fit.chi2 > as_good_as(found.fit.chi2, found.fit.dof):
        return setting, found
    initial, both = setting.preferences.initial, [(setting, found.fit), (other, fit)]
    if initial is None:
        both.sort(key=lambda own: abs(own[1].theta[places[qubit]]))
    else:
        both.sort(key=lambda own: setting.preferences.rank(own[1].x))
    (setting, best), (_, rival) = both
    rivals = found.rivals if initial is not None else (*found.rivals, (rival.x, rival.chi2))
    return setting, replace(found, fit=best, rivals=rivals)


def without_aliasing(setting: Setting, found: Solution, direction: np.ndarray) -> Solution | None:
    """Return a fast fit that leaves no misfit, if the energy points to one beside a slow alias.

    The conservation of energy holds at any times, so it knows no aliases.
    """
    x, sizes = found.fit.x, abs(found.fit.x)
    clear = (sizes >= np.median(sizes)) & (direction != 0)
    faster = direction * np.median(x[clear] / direction[clear]) if clear.any() else x
    if not setting.preferences.is_alias(faster, x):
        return None
    if abs(faster).max() * (setting.preferences.step or 0) > _MOST_TURNS * np.pi:
        return None
    theta = setting.unknowns.start(faster)
    fit = fit_from(Kernels(setting.unknowns, setting.table), setting.widths, theta)
    return None if fit is None or fit.misfits else Solution(fit)


def _with_correction(fitted: np.ndarray, rough: np.ndarray, twin: np.ndarray) -> np.ndarray:
    """Carry the full fit's correction over to a twin of the rough one."""
    return twin + np.where(abs(twin + rough) < abs(twin - rough), -1, 1) * (fitted - rough)


def _chosen(found: list[Solution], preferences: Preferences) -> Solution:
    """Take the preferred fit among those that are as good as the best."""
    best = min((candidate.fit for candidate in found), key=lambda fit: fit.chi2)
    good = [
        candidate for candidate in found if candidate.fit.chi2 <= as_good_as(best.chi2, best.dof)
    ]
    others = [
        pair
        for candidate in good
        for pair in ((candidate.fit.x, candidate.fit.chi2), *candidate.rivals)
    ]
    standing = [
        candidate
        for candidate in good
        if not any(preferences.settles(x, candidate.fit.x) for x, _ in others)
    ]
    chosen = min(standing or good, key=lambda candidate: candidate.fit.chi2).fit
    rivals = [(x, chi2) for x, chi2 in others if not preferences.settles(chosen.x, x)]
    return Solution(chosen, tuple(rival for rival in rivals if (rival[0] != chosen.x).any()))
