"""Try the relatives of a search's best fit: its aliases, its neighbours and its mirror images."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...._operators.paulis import Paulis
from ...._operators.symmetries import mirrors
from .least_squares import descend
from .minima import SAME_X, Minimum, dips, is_near
from .search import MOST_DIPS, SCAN_STEP, SCAN_STEPS, Search

_EXACTLY = 1e-3  # A variant whose cost differs by less is a minimum already.
_SPARED = 0.2  # A smaller value, or component of a Bloch vector, may be a zero that was measured.
_MOST_COMBINED = 10  # Mirrors. Of more, each group of so many is chosen on its own.


def add_aliases(search: Search) -> None:
    """Add the fits that differ by whole turns in some interval between the times."""
    best, gaps, search.spent = search.minima.best, search.stages.gaps, 0.0
    free = np.isnan(search.unknowns.known)
    along = np.where(free, best.x, 0) / (np.linalg.norm(best.x[free]) + 1e-300)
    for gap, sign in product(np.unique([gaps[0], np.median(gaps), gaps.max()]), (-1, 1)):
        for direction in [along, *(np.arange(len(free)) == k for k in np.flatnonzero(free))]:
            if search.affords():
                _try(search, best, best.x + sign * np.pi / gap * direction)


def add_neighbours(search: Search) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Walk along each term, the loosest first, and add the dips of χ² on the way.

    A fast motion of small amplitude, as in a blockade, ripples the floor of a long valley.

    Returns:
        The `profiles` of a `Valley`.
    """
    best, model, search.spent = search.minima.best, search.model, 0.0
    _, slopes, normal, _ = descend(model, best.theta, near_enough=np.inf)
    gains, work = (
        normal.columns(np.arange(len(search.unknowns.free))),
        search.work(model, best.theta),
    )

    def moved(theta: np.ndarray, number: int, move: float) -> tuple[float, np.ndarray]:
        """Move one term, and refit the others by one linear step if that helps."""
        theta, column, search.spent = theta.copy(), gains[:, number], search.spent + 3 * work
        theta[model.fitted[number]] += move
        step, refitted = normal.solve(model.gradient(theta, slopes)), theta.copy()
        refitted[model.fitted] += step - column * step[number] / column[number]
        trials = [theta, refitted] if model.moved(refitted, theta) < 1 else [theta]
        return min(((model.cost(trial), trial) for trial in trials), key=lambda pair: pair[0])

    profiles = {}
    for number in np.argsort(-gains.diagonal()):
        path = {0.0: (best.cost, best.theta)}
        for side in (-SCAN_STEP, SCAN_STEP):
            cost, theta = path[0.0]
            for move in side * np.arange(1, SCAN_STEPS):
                if not is_near(cost, best.cost) or not search.affords():
                    break
                cost, theta = path[move] = moved(theta, number, side)
        moves = np.array(sorted(path))
        costs, entry = np.array([path[move][0] for move in moves]), int(model.fitted[number])
        sizes, rises = abs(best.x[entry] + moves), costs - costs.min()
        profiles[entry] = (sizes - sizes[costs.argmin()]) ** 2, rises * gains[number, number]
        for k in dips(costs, moves)[:MOST_DIPS]:
            if is_near(costs[k], best.cost):
                search.minima.add(search.descend(model, path[moves[k]][1]))
    return profiles


def add_mirrors(search: Search, most_families: int) -> np.ndarray:
    """Add the images of the first families, and the combinations of them that are preferred.

    Returns:
        A mask of the entries of x whose sign does not show, even if it alone is flipped.
    """
    unknowns, best = search.unknowns, search.minima.best
    heads = [family[0] for family in search.minima.families()[:most_families]]
    fixed = np.nan_to_num(unknowns.known) != 0
    flips = mirrors(unknowns.generator.sums, fixed, _spared(search, best), in_time=True)
    flips += [np.arange(len(best.x)) == k for k in unknowns.free]
    alone = np.zeros(len(best.x), bool)
    for head in heads:
        visible = {
            mask.tobytes(): mask for mask in (flip & (abs(head.x) > SAME_X / 2) for flip in flips)
        }
        signs = [
            1 - 2 * mask
            for mask in visible.values()
            if mask.any() and search.in_time() and _try(search, head, head.x * (1 - 2 * mask))
        ]
        if head is heads[0]:  # The others have no further symmetries.
            flips = [factors < 0 for factors in signs]
        alone |= np.any([factors < 0 for factors in signs if np.sum(factors < 0) == 1], axis=0)
        chosen = head.x
        for k in range(0, len(signs), _MOST_COMBINED):
            images = [chosen]
            for sign in signs[k : k + _MOST_COMBINED]:
                images += [image * sign for image in images]
            chosen = min(images, key=search.minima.preferences.rank)
        if (chosen != head.x).any():
            for image in (chosen, *(chosen * sign for sign in signs)):
                _try(search, head, image)
    return alone


def _try(search: Search, known: Minimum, x: np.ndarray) -> bool:
    """Refine a variant of a `known` fit, if it fits about as well."""
    minima, new = search.minima, search.minima.at(x, known.theta)
    search.spent += search.work(search.model, new.theta)
    if not is_near(new.cost, known.cost):
        return False
    if abs(new.cost - known.cost) < _EXACTLY:
        minima.add(new.theta)
    elif minima.share_a_valley(known, new):  # It would only roll back.
        return False
    else:
        minima.add(search.descend(search.model, new.theta))
    return True


def _spared(search: Search, best: Minimum) -> Paulis:
    """Return the strings that are clearly not zero, at the start or where they were measured."""
    directions, point = search.unknowns.states.directions, search.unknowns.point(best.theta)
    qubits, axes = np.nonzero((abs(directions) > _SPARED).any(axis=0))
    parts = [Paulis.from_codes((4 * qubits + axes + 1)[:, None], directions.shape[1])]
    for patch in search.model.patches:
        seen = abs(patch.values(best.theta, point)) * np.isfinite(patch.block.errors) > _SPARED
        parts.append(patch.detection.observables[np.flatnonzero(seen.any(axis=(0, 1)))].terms)
    return Paulis.join(parts)
