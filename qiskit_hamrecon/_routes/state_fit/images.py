"""Mirror images: other H that give exactly the same values, since the bases are incomplete.

Counts in Z cannot show the sign of a transverse field, or tell XX from YY.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._operators.paulis import Paulis
from ..._operators.symmetries import mirrors
from ..._problem.convention import allowed
from ..._problem.problem import Problem
from ..._solvers.fit import Fit
from .neutral import nominal, orientation


def oriented(problem: Problem, seen: Paulis, x: np.ndarray, side: int = 1) -> np.ndarray:
    """Return the signs that turn x into the image which best agrees with the priors' signs."""
    agreement, signs = side * _wanted(problem) * x, np.ones(len(x))
    flips = mirrors(problem.sums, np.zeros(len(x), bool), seen) if (agreement < 0).any() else []
    while flips and (losses := np.array(flips) @ (agreement * signs)).min() < 0:
        signs[flips[int(losses.argmin())]] *= -1
    return signs


def images_of(problem: Problem, seen: Paulis, fit: Fit) -> Iterator[Fit]:
    """Yield images that the priors allow. The signs of `initial` count as given."""
    wanted = _wanted(problem)
    maps = [np.diag(1.0 - 2 * flip) for flip in mirrors(problem.sums, wanted != 0, seen)]
    side = 1 if wanted @ fit.x >= 0 else -1
    if not problem.is_extremal:  # Then an image of -H may have the right signs too.
        maps.append(np.diag(oriented(problem, seen, fit.x, -side)))
    if (turn := _quarter_turn(problem, seen)) is not None and problem.initial is None:
        maps.append(oriented(problem, seen, turn @ fit.x, side)[:, None] * turn)
    for matrix in maps:
        image = _mapped(fit, matrix)
        kept = (np.sign(image.x) * np.sign(fit.x))[wanted != 0]
        if len(set(kept)) < 2 and allowed(problem, image):
            yield image


def _wanted(problem: Problem) -> np.ndarray:
    guess, signs = nominal(problem), orientation(problem) * problem.signs
    return signs if guess is None else np.where(signs, signs, np.sign(guess))


def _quarter_turn(problem: Problem, seen: Paulis) -> np.ndarray | None:
    """If one letter alone was read, return the map of x that exchanges the other two."""
    read, sums = np.unique(seen.codes[seen.codes > 0] & 3), problem.sums
    if len(read) != 1:
        return None
    codes, letters = sums.terms.codes, sums.terms.codes & 3
    turning = (letters != 0) & (letters != read[0])
    places = sums.terms.find(Paulis(codes ^ (turning * read[0]), sums.num_qubits))
    if (places < 0).any():
        return None
    signs = (-1.0) ** np.sum(letters == read[0] % 3 + 1, axis=1)
    matrix = np.linalg.solve(sums.gram, (sums.matrix[:, places] * signs @ sums.matrix.T).toarray())
    return matrix if np.allclose(matrix @ matrix.T, np.eye(len(matrix))) else None


def _mapped(fit: Fit, matrix: np.ndarray) -> Fit:
    (state,), gain = fit.states, fit.gain
    assert gain is not None
    return replace(
        fit,
        x=matrix @ fit.x,
        axes=fit.axes @ matrix.T,
        states=(replace(state, means=matrix @ state.means, vector=None, excitations=None),),
        gain=lambda: gain().then(matrix),
        enlargements=tuple((source, rows @ matrix.T) for source, rows in fit.enlargements),
    )
