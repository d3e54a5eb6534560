"""Mirror images: other H that give exactly the same values, since the bases are incomplete.

Counts in Z cannot show the sign of a transverse field, or tell XX from YY.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from ..._operators.decompositions import svd
from ..._operators.paulis import Paulis
from ..._operators.sums import PauliSums
from ..._operators.symmetries import mirrors, permutations
from ..._problem.convention import allowed
from ..._problem.problem import Problem
from ..._solvers.fit import Fit, unit
from .neutral import nominal, orientation


def oriented(problem: Problem, seen: Paulis, x: np.ndarray, side: int = 1) -> np.ndarray:
    """Return the signs that turn x into the image which best agrees with the priors' signs."""
    agreement, signs = side * _wanted(problem) * x, np.ones(len(x))
    flips = mirrors(problem.sums, np.zeros(len(x), bool), seen) if (agreement < 0).any() else []
    while flips and (losses := np.array(flips) @ (agreement * signs)).min() < 0:
        signs[flips[int(losses.argmin())]] *= -1
    return signs


def images_of(problem: Problem, seen: PauliSums, fit: Fit) -> Iterator[Fit]:
    """Yield images that the priors allow. The signs of `initial` count as given."""
    wanted, strings = _wanted(problem), seen.terms
    side = 1 if wanted @ fit.x >= 0 else -1
    maps = [np.diag(1.0 - 2 * flip) for flip in mirrors(problem.sums, wanted != 0, strings)]
    if not problem.is_extremal:  # Then an image of -H may have the right signs too.
        maps.append(np.diag(oriented(problem, strings, fit.x, -side)))
    maps += _flips_within_operators(problem.sums, strings)
    if problem.initial is None:
        exchanges = (_on_x(problem.sums, *moved) for moved in _exchanges(problem.sums, seen))
        for matrix in (matrix for matrix in exchanges if matrix is not None):
            maps.append(oriented(problem, strings, matrix @ fit.x, side)[:, None] * matrix)
    for matrix in maps:
        kept = (np.sign(matrix @ fit.x) * np.sign(fit.x))[wanted != 0]
        if len(set(kept)) < 2 and allowed(problem, image := _mapped(fit, matrix)):
            yield image


def _wanted(problem: Problem) -> np.ndarray:
    guess, signs = nominal(problem), orientation(problem) * problem.signs
    return signs if guess is None else np.where(signs, signs, np.sign(guess))


def _flips_within_operators(sums: PauliSums, seen: Paulis) -> list[np.ndarray]:
    """Where operators share strings, a mirror may flip only a part of one, and stay in their span.

    It then flips whole rows of their reduced echelon form.
    """
    if sums.matrix.nnz == len(sums.terms):
        return []
    matrix = sums.matrix.toarray()
    mixing = matrix[:, qr(matrix, mode="r", pivoting=True)[1][: len(sums)]]
    rows = sparse.csr_array(np.linalg.solve(mixing, matrix).round(10))
    flips = mirrors(PauliSums(sums.terms, rows, sums.offsets), np.zeros(len(sums), bool), seen)
    return [np.linalg.solve(mixing.T, (1 - 2 * flip)[:, None] * mixing.T) for flip in flips]


def _exchanges(sums: PauliSums, seen: PauliSums) -> Iterator[tuple[Paulis, np.ndarray | float]]:
    """Yield what becomes of the terms, with their signs, under turns and permutations.

    If one letter alone was read, a quarter turn about its axis exchanges the other two. And sums
    over the sites may be blind to a reflection of the system.
    """
    codes, letters = sums.terms.codes, sums.terms.codes & 3
    if len(read := np.unique(seen.terms.codes[seen.terms.codes > 0] & 3)) == 1:
        turning = (letters != 0) & (letters != read[0])
        signs = (-1.0) ** np.sum(letters == read[0] % 3 + 1, axis=1)
        yield Paulis(codes ^ (turning * read[0]), sums.num_qubits), signs
    if seen.sizes.max() > 1 or len(seen) < 2 * sums.num_qubits:  # Or they name every qubit.
        for places in permutations(seen, sums.terms):
            yield sums.terms.moved(places, sums.num_qubits), 1.0


def _on_x(sums: PauliSums, moved: Paulis, signs: np.ndarray | float) -> np.ndarray | None:
    """Return the map of x that moves the terms like this, if it stays in the operators' span."""
    if ((places := sums.terms.find(moved)) < 0).any():
        return None
    matrix = np.linalg.solve(sums.gram, (sums.matrix[:, places] * signs @ sums.matrix.T).toarray())
    return matrix if np.allclose(matrix.T @ sums.gram @ matrix, sums.gram) else None


def _mapped(fit: Fit, matrix: np.ndarray) -> Fit:
    (state,), gain, x = fit.states, fit.gain, unit(matrix @ fit.x)
    assert gain is not None
    slopes = (matrix - np.outer(x, x @ matrix)) / np.linalg.norm(matrix @ fit.x)
    axes, sigmas = fit.axes @ slopes.T, fit.sigmas
    if not np.allclose(axes @ axes.T, np.eye(len(axes))):
        _, sigmas, axes = svd(sigmas[:, None] * axes)
    means = np.linalg.solve(matrix.T, state.means)
    return replace(
        fit,
        x=x,
        axes=axes,
        sigmas=sigmas,
        states=(replace(state, means=means, vector=None, excitations=None),),
        gain=lambda: gain().then(slopes),
        enlargements=tuple((source, rows @ slopes.T) for source, rows in fit.enlargements),
    )
