"""The fast search from the a_i alone: Newton's method on many starts, most dropped early.

A solution is an x at which H̃ = Σ x_i (A_i - a_i) has a null vector ψ with ⟨A_i⟩ = a_i. One LU
of H̃ gives ψ's response to every A_i, and so a Newton step in (x, ψ). Three things make it fast:

- The misfit that the first step promises already ranks the starts, so about six in seven cost
  a single LU.
- The energy must come to zero within a level spacing, which is far finer than the other
  residuals. Weighting that equation doubles the basins.
- Single precision is enough, because the polish follows.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from ..._clock import Deadline, spend
from ..._operators.decompositions import product_cost, svd
from ..._operators.stack import MatrixStack
from ..fit import Sample, unit

_CHUNK_ENTRIES = 2**17  # Matrices are factorised in chunks that stay in the cache.
_SOLVED = 1e-9  # The misfit that single precision can reach.
_PLAUSIBLE_CHI2 = 20.0  # Statistics: any end this good may be a rival.

# The rest were tuned on the search benchmark.
_ENERGY_WEIGHT = 100.0
CLOSE = 1e-4  # A misfit under this over d is worth a polish.
_AT_REST = 1e-4  # A squared step under this over d ends a start.
_TURNS = 14
_MANY_STARTS = 1000
# The share of starts that survive the first turn, and each later one; and their least number.
_EXACT_SHARES, _NOISY_SHARES = (0.15, 0.5), (0.3, 0.7)
_FEWEST_EARLY, _FEWEST_LATE = 6, 3
_SIGN_MARGIN = 0.03  # An entry of x may have the wrong sign by this much at no cost.


@dataclass(frozen=True, eq=False)
class Ends:
    """Where the surviving starts of a batch ended, the least misfit first."""

    x: np.ndarray
    states: np.ndarray
    misfits: np.ndarray
    starts: int
    traces: tuple[np.ndarray, ...] = ()


class Steps(NamedTuple):
    """Some starts after a Newton step, one in each row.

    Attributes:
        misfits: Σ (⟨A_i⟩ - a_i)² before the step, weighted if the a_i have errors.
        promised: The same after it, to first order.
        moves: The squared length of the step.
    """

    u: np.ndarray
    states: np.ndarray
    misfits: np.ndarray
    promised: np.ndarray
    moves: np.ndarray

    @classmethod
    def join(cls, parts: Iterable[Steps]) -> Steps:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: np.ndarray) -> Steps:
        return Steps(*(field[index] for field in self))


class Screen:
    """Searches x = u · basis, where the rows of `basis` give orthonormal operators."""

    def __init__(
        self, operators: MatrixStack, basis: np.ndarray, sample: Sample, signs: np.ndarray
    ) -> None:
        self.dimension, self.basis, self._signs = operators.dimension, basis, signs
        self._dtype = np.complex64 if np.iscomplexobj(operators.rows) else np.float32
        self._means = basis @ sample.means
        self._metric: np.ndarray | None
        self._metric, noise = (None, 0.0) if sample.exact else _metric(basis, sample.root)
        self._plausible = _PLAUSIBLE_CHI2 * noise**2
        self._rows = operators.rows.astype(self._dtype)
        # LAPACK reads the transpose of a C array, which for a Hermitian one is the conjugate.
        flat = operators.flat.conj().astype(self._dtype)
        self._pattern = np.unique(flat.indices) if sparse.issparse(flat) else None
        self._entries = flat if self._pattern is None else flat[:, self._pattern].T.tocsr()

    def probe(
        self, u: np.ndarray, exact: bool, rng: np.random.Generator, deadline: Deadline
    ) -> Steps:
        """Take the first step from each start, for the level nearest the measured energy."""
        states = rng.standard_normal((len(u), self.dimension), np.float32).astype(self._dtype)
        return self._advance(u, states, True, exact, deadline)

    def scores(self, steps: Steps) -> np.ndarray:
        """Return how far each start seems from a solution with the right signs.

        All that fit within the noise score the same, or the best fit would crowd out its rivals.
        """
        wrong = np.minimum(steps.u @ self.basis * self._signs + _SIGN_MARGIN, 0)
        return np.maximum(steps.promised + (wrong**2).sum(axis=1), self._plausible)

    def follow(self, steps: Steps, exact: bool, deadline: Deadline) -> Ends:
        """Follow the most promising probed starts to exact solutions, or else to least misfits."""
        count, ends = len(steps.u), []
        for turn in range(_TURNS):
            solved = (steps.promised < _SOLVED) & (steps.misfits < CLOSE / self.dimension)
            at_rest = (steps.moves * self.dimension < _AT_REST) & (
                steps.misfits < 2 * steps.promised
            )
            # Among many starts a false minimum can look solved, and the last turns cost little.
            found = exact and solved.any() and count < _MANY_STARTS
            last = turn == _TURNS - 1 or deadline.passed or found
            done = solved | at_rest | last
            if done.all():
                break
            if done.any():
                ends.append(steps.take(done))
                steps = steps.take(~done)
            scores = self.scores(steps)
            share = (_EXACT_SHARES if exact else _NOISY_SHARES)[turn > 0]
            keep = max(int(share * len(scores)), _FEWEST_EARLY if turn < 2 else _FEWEST_LATE)
            keep = max(keep, min(int(np.sum(scores <= self._plausible)), count // 4))
            best = np.argsort(scores, kind="stable")[:keep]
            steps = self._advance(steps.u[best], steps.states[best], False, exact, deadline)
        steps = Steps.join([*ends, steps])
        steps = steps.take(np.argsort(steps.misfits))
        return Ends(unit(steps.u @ self.basis), steps.states, steps.misfits, count)

    def _advance(
        self, u: np.ndarray, states: np.ndarray, first: bool, exact: bool, deadline: Deadline
    ) -> Steps:
        """Step as many starts as time allows, and drop those that overflow."""
        chunk, parts = max(1, _CHUNK_ENTRIES // self.dimension**2), []
        for start in range(0, len(u), chunk):
            span = slice(start, start + chunk)
            with np.errstate(all="ignore"):
                parts.append(self._step(u[span], states[span], first, exact))
            if deadline.passed:
                break
        steps = Steps.join(parts) if len(parts) > 1 else parts[0]
        sound = np.isfinite(steps.promised + steps.moves) & np.isfinite(steps.states[:, 0])
        return steps if sound.all() else steps.take(sound)

    def _step(self, u: np.ndarray, states: np.ndarray, first: bool, exact: bool) -> Steps:
        size = u.shape[1]
        factorise, solve = get_lapack_funcs(("getrf", "getrs"), dtype=self._dtype)
        energies = u @ self._means
        if not first:
            moved, means = self._moved(states)
            energies = energies if exact else (u * means).sum(axis=1)
        # The small offset keeps the factors finite at a solution.
        matrices = self._matrices(u @ self.basis, energies + 1e-5)
        spend(len(u) * product_cost(matrices[0]) / 4)
        factors = [factorise(matrix.T, overwrite_a=True)[:2] for matrix in matrices]
        if first:
            for state, (lu, pivots) in zip(states, factors, strict=True):
                state[:] = solve(lu, pivots, solve(lu, pivots, state)[0])[0]
            states = unit(states)
            moved, means = self._moved(states)
        solved = np.concatenate([moved, states[:, None]], axis=1)
        for block, (lu, pivots) in zip(solved, factors, strict=True):
            solve(lu, pivots, block.T, overwrite_b=True)

        # Remove the part along ψ, which leaves the reduced resolvent on each A_i ψ.
        overlaps = solved @ states.conj()[:, :, None]
        response = solved[:, :size] - solved[:, size:] * (overlaps[:, :size] / overlaps[:, size:])
        hessian = -2 * (moved.conj() @ response.swapaxes(1, 2)).real.astype(float)
        raw = means - self._means
        correction = (hessian @ u[:, :, None])[..., 0]
        residual = raw + correction
        jacobian = hessian - correction[:, :, None] * u[:, None]
        if self._metric is not None:
            residual, jacobian = residual @ self._metric, self._metric.T @ jacobian
        misfits = (residual**2).sum(axis=1)
        if exact:
            weight = np.sqrt(_ENERGY_WEIGHT * self.dimension) / 2
            slope = residual - u * (u * residual).sum(axis=1, keepdims=True)
            jacobian = np.concatenate([jacobian, weight * slope[:, None]], axis=1)
            energy = ((raw + residual) * u).sum(axis=1, keepdims=True)
            residual = np.hstack([residual, weight * energy])
        normal = jacobian.swapaxes(1, 2) @ jacobian
        damping = misfits * self.dimension / 4 + 1e-9 * (1 + np.trace(normal, axis1=1, axis2=2))
        normal += damping[:, None, None] * np.eye(size)
        step = -np.linalg.solve(normal, jacobian.swapaxes(1, 2) @ residual[:, :, None])
        promised = ((residual + (jacobian @ step)[..., 0])[:, :size] ** 2).sum(axis=1)
        u = u + step[..., 0]
        states = unit(states - (u[:, None].astype(np.float32) @ response)[:, 0])
        return Steps(unit(u), states, misfits, promised, (step**2).sum(axis=(1, 2)))

    def _moved(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (A_i - ⟨A_i⟩) ψ and ⟨A_i⟩ for each state."""
        moved = (self._rows @ states.T).reshape(self.basis.shape[1], -1)
        moved = (self.basis.astype(self._dtype) @ moved).reshape(-1, self.dimension, len(states))
        moved = np.ascontiguousarray(moved.transpose(2, 0, 1))
        means = (moved @ states.conj()[:, :, None]).real
        return moved - means * states[:, None], means[..., 0]

    def _matrices(self, x: np.ndarray, energies: np.ndarray) -> np.ndarray:
        if self._pattern is None:
            flat = (x.astype(np.float32) @ self._entries.view(np.float32)).view(self._dtype)
        else:
            flat = np.zeros((len(x), self.dimension**2), self._dtype)
            flat[:, self._pattern] = (self._entries @ x.T.astype(self._dtype)).T
        flat[:, :: self.dimension + 1] -= energies[:, None].astype(np.float32)
        return flat.reshape(-1, self.dimension, self.dimension)


def _metric(basis: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights that give every residual the largest error, and that error.

    No weight exceeds 10, so that one very precise value cannot narrow all the basins.
    """
    axes, errors, _ = svd(basis * root if root.ndim == 1 else basis @ root)
    return axes / np.maximum(errors / errors[0], 0.1), float(errors[0])
