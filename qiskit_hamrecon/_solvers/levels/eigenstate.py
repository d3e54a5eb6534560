"""The polish: a weighted fit of one exact level to each state's data (the limit β → ∞).

An eigenvector is not a smooth function of x where levels meet. So the unknowns are x and the
state: within a window of nearby levels its amplitudes are free, and further residuals
(H - E)ψ / slack hold it to an eigenstate. Outside the window, perturbation theory follows x.
For an isolated level this is plain Gauss-Newton with

    ∂⟨O⟩/∂x_j = 2 Re Σ_(l≠k) ⟨k|O|l⟩⟨l|A_j|k⟩ / (E_k - E_l).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from ..._clock import Deadline, spend
from ..._operators.decompositions import eigh, svd
from ..._operators.stack import MatrixStack
from ..fit import (
    Fit,
    Sample,
    StateFit,
    complement,
    least_squares_gain,
    marginal_errors,
    unit,
)
from ..least_squares.covariance import Gain

DEGENERATE = 1e-7  # Closer levels are one: a hundred times the error of exact data.
ROUNDED_CHI2 = 1e-6  # On exact data, rounding errors take over below this.

# The window of levels whose amplitudes are free. Guesses: wide enough to hold the state.
_WINDOW_SPREADS, _WINDOW_SLACKS, _WIDEST_WINDOW = 10, 9, 0.03
_MAIN_LEVEL = 0.9  # A level with this much of a state is its level.

# The energy spread that a fitted state may keep: the noise, at most the first, over a divisor.
# Tuned on the calibration benchmark. With few values, a larger slack would absorb their noise.
_LARGEST_SLACK_NOISE, _SLACK_FOR_MANY_VALUES, _SLACK_FOR_FEW_VALUES = 0.01, 3, 30

# Levenberg-Marquardt. The usual factors on the damping, and gains in χ² too small to matter.
MOST_STEPS = 80
_AFTER_FAILURE, _AFTER_SUCCESS = 8, 0.2
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_CHI2 = 1e-7, 1e-3
_SLOW_SHARE, _SLOW_CHI2 = 2e-3, 0.02

# Which levels are tried for a measured energy. Guesses.
_LEAST_ENERGY_SHARE = 0.4  # A device shrinks the measured energy, to this share at worst.
_MOST_LEVELS = 48
_NUDGES = (0.02, 0.5, 2.0, 2.0)  # Sizes of the random additions to starts in a degenerate level.


@dataclass(frozen=True, eq=False)
class Guess:
    """A state, with the logarithm of the factor on its values if that is fitted too."""

    vector: np.ndarray
    shrink: np.ndarray = field(default_factory=lambda: np.empty(0))


class _State:
    """One state at one x: its residuals, and their derivatives on demand."""

    def __init__(
        self, sample: Sample, energies: np.ndarray, vectors: np.ndarray, guess: Guess, slack: float
    ) -> None:
        self.sample, self.energies, self.vectors, self.slack = sample, energies, vectors, slack
        amplitudes = unit(guess.vector.conj() @ vectors).conj()
        weights = abs(amplitudes) ** 2
        self.anchor = int(weights.argmax())
        distances = abs(energies - energies[self.anchor])
        spread = np.sqrt(weights @ distances**2)
        window = max(min(_WINDOW_SPREADS * spread, _WIDEST_WINDOW), _WINDOW_SLACKS * slack)
        self.inside = distances < max(window, DEGENERATE)
        self.amplitudes = unit(amplitudes[self.inside])
        self.energy = abs(self.amplitudes) ** 2 @ energies[self.inside]
        self.guess = Guess(vectors[:, self.inside] @ self.amplitudes, guess.shrink)
        self.others = complement(self.amplitudes) if len(self.amplitudes) > 1 else np.empty((1, 0))

        self.moved = sample.observables.apply(self.guess.vector)
        self.factor = float(np.exp(guess.shrink.sum().clip(-30, 3)))
        self.model = self.factor * (self.moved @ self.guess.vector.conj()).real
        leak = self.others.conj().T @ (energies[self.inside] * self.amplitudes) / slack
        self.residual = np.concatenate(
            [
                sample.whiten(self.model - sample.values),
                leak.real,
                leak.imag,
            ]
        )

    @property
    def noisy(self) -> np.ndarray:
        """Mark the residuals that scatter: all but those that hold the state to a level."""
        return np.arange(len(self.residual)) < len(self.model)

    def linearise(
        self, operators: MatrixStack, tangent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the derivatives by x and by the state's parameters, and ∂ψ by x and amplitudes."""
        kicks = (tangent.T @ (operators.apply(self.guess.vector).conj() @ self.vectors)).conj().T
        gaps = np.where(self.inside, np.inf, self.energy - self.energies)
        mixings = np.hstack([self.others, 1j * self.others])
        changes = np.hstack(
            [self.vectors @ (kicks / gaps[:, None]), self.vectors[:, self.inside] @ mixings]
        )
        spend(8.0 * len(self.moved) * changes.size)
        slopes = 2 * self.factor * (self.moved @ changes.conj()).real
        data = self.sample.whiten(
            np.hstack([slopes, self.model[:, None][:, : len(self.guess.shrink)]])
        )

        offsets = (self.energies[self.inside] - self.energy)[:, None]
        unmoved = np.zeros((len(offsets), len(self.guess.shrink)))
        leak = np.hstack([kicks[self.inside], offsets * mixings, unmoved]) / self.slack
        leak = self.others.conj().T @ leak
        jacobian = np.vstack([data, leak.real, leak.imag])
        return jacobian[:, : tangent.shape[1]], jacobian[:, tangent.shape[1] :], changes


class LevelPoint:
    """All the states at one x."""

    def __init__(
        self,
        operators: MatrixStack,
        samples: Sequence[Sample],
        x: np.ndarray,
        guesses: Sequence[Guess],
        spectrum: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.operators, self.samples, self.x = operators, samples, unit(x)
        energies, vectors = spectrum or eigh(operators.combine(self.x))
        vectors = vectors.astype(complex, copy=False)
        self._spectrum = energies, vectors
        self.states = [
            _State(sample, energies, vectors, guess, _slack(sample, len(x)))
            for sample, guess in zip(samples, guesses, strict=True)
        ]
        self.residual = np.concatenate([state.residual for state in self.states])
        self.chi2 = float(self.residual @ self.residual)

    @property
    def guesses(self) -> list[Guess]:
        return [state.guess for state in self.states]

    def with_guesses(self, guesses: Sequence[Guess]) -> LevelPoint:
        return LevelPoint(self.operators, self.samples, self.x, guesses, self._spectrum)


class Linearisation:
    """The residuals to first order about a point, with x confined to the columns of `tangent`."""

    def __init__(self, point: LevelPoint, tangent: np.ndarray) -> None:
        self.point, self.tangent = point, tangent
        self._parts = [state.linearise(point.operators, tangent) for state in point.states]
        self.by_x = np.vstack([part[0] for part in self._parts])
        by_state = [part[1] for part in self._parts]
        self.by_state_parameters = by_state[0] if len(by_state) == 1 else block_diag(*by_state)
        self.jacobian = np.hstack([self.by_x, self.by_state_parameters])

    def step(self, change: np.ndarray) -> LevelPoint:
        """Move by `change`, which has one entry for each column of the Jacobian."""
        point, start, guesses = self.point, self.tangent.shape[1], []
        along = change[:start]
        for guess, (_, by_state, changes) in zip(point.guesses, self._parts, strict=True):
            changed, start = change[start : start + by_state.shape[1]], start + by_state.shape[1]
            mixing, shrink = np.split(changed, [len(changed) - len(guess.shrink)])
            vector = guess.vector + changes @ np.concatenate([along, mixing])
            guesses.append(Guess(vector, guess.shrink + shrink))
        return LevelPoint(point.operators, point.samples, point.x + self.tangent @ along, guesses)


Region = Callable[[LevelPoint], bool]


def polish(
    point: LevelPoint,
    deadline: Deadline,
    *,
    hold: np.ndarray | None = None,
    steps: int = MOST_STEPS,
    region: Region | None = None,
) -> LevelPoint:
    """Minimise χ² by Levenberg-Marquardt.

    x does not move along the direction `hold`, and no step leaves the `region`.
    """
    exact = all(sample.exact for sample in point.samples)
    damping, slow = 1.0, 0
    for _ in range(steps):
        if deadline.passed or point.chi2 < 1e-9 * len(point.residual):
            break
        held = point.x if hold is None else np.vstack([point.x, hold])
        local = Linearisation(point, complement(held))
        left, sizes, right = svd(local.jacobian)
        reachable = left.T @ point.residual
        enough = _NEGLIGIBLE_SHARE * point.chi2 + (0 if exact else _NEGLIGIBLE_CHI2)
        while True:
            gains = sizes / (sizes**2 + damping * point.chi2 + 1e-2)
            promised = reachable**2 @ (1 - (1 - gains * sizes) ** 2)
            if promised <= enough or deadline.passed:
                return point
            trial = local.step(-(gains * reachable) @ right)
            if trial.chi2 < point.chi2 and (region is None or region(trial)):
                break
            if exact and point.chi2 < ROUNDED_CHI2:
                return point
            damping = max(
                _AFTER_FAILURE * damping,
                0.1 * sizes[sizes > 0.1].min(initial=1e9) ** 2 / point.chi2,
            )
        gain, point = point.chi2 - trial.chi2, trial
        damping *= _AFTER_SUCCESS if gain > 0.5 * promised else 2
        crawling = gain < _SLOW_SHARE * point.chi2 and (exact or gain < _SLOW_CHI2 or slow)
        slow = slow + 1 if crawling else 0
        if slow == 4 or (
            exact and point.chi2 < min(ROUNDED_CHI2, 100 * gain) and gain < point.chi2
        ):
            break
    return point


def summarise(point: LevelPoint, steps: tuple[str, ...]) -> Fit:
    """Turn a minimum into a fit, with errors from the curvature of χ²."""
    local = Linearisation(point, complement(point.x))
    axes, sigmas, _ = marginal_errors(local.by_x, local.by_state_parameters)
    # Each noisy residual counts as far as the parameters cannot absorb it.
    left, sizes, _ = svd(local.jacobian)
    noisy = np.concatenate([state.noisy for state in point.states])
    absorbed = np.sum(left[noisy][:, sizes > max(1, 1e-12 * sizes.max(initial=0))] ** 2)
    dof = max(0, round(noisy.sum() - absorbed))
    states, row, column, occam = [], 0, local.tangent.shape[1], 0.0
    for state in point.states:
        mixings = slice(column, column := column + 2 * state.others.shape[1])
        shrink = None
        if len(state.guess.shrink):
            rest = np.delete(local.jacobian, column, axis=1)
            error = marginal_errors(local.jacobian[:, column : column + 1], rest)[1][0]
            shrink = (state.factor, state.factor * float(error))
        column += len(state.guess.shrink)
        sample, vector = state.sample, state.guess.vector
        errors = sample.root if sample.root.ndim == 1 else np.linalg.norm(sample.root, axis=1)
        vector, levels = nearest_level(state.energies, state.vectors, vector, 3 * state.slack)
        pulls = (sample.values - state.model) / errors
        slopes, row = local.jacobian[row : row + len(pulls)], row + len(state.residual)
        if levels[0] < levels[1]:
            occam -= float(np.log(np.hypot(1, svd(slopes[:, mixings])[1])).sum())
        means = point.operators.means(vector)
        states.append(
            StateFit(means, vector, levels, 0.0, shrink, pulls, state.model, slopes, sample.root)
        )

    def gain() -> Gain:
        roots = [sample.root for sample in point.samples]
        return Gain.of(least_squares_gain(local.jacobian, local.tangent, roots, noisy))

    axes = axes @ local.tangent.T
    return Fit(point.x, axes, sigmas, point.chi2, dof, tuple(states), steps, gain=gain, occam=occam)


def nearest_level(
    energies: np.ndarray, vectors: np.ndarray, state: np.ndarray, blur: float = 0.0
) -> tuple[np.ndarray, tuple[int, int]]:
    """Project a state on the level that holds most of it; return it and the level's indices.

    Levels closer than `blur` count as one if the state is shared between them.
    """
    amplitudes = (state.conj() @ vectors).conj()
    weights = abs(amplitudes) ** 2
    distances = abs(energies - energies[weights.argmax()])
    members = np.flatnonzero(distances < DEGENERATE)
    if weights[members].sum() < _MAIN_LEVEL:
        members = np.flatnonzero(distances < max(3 * blur, DEGENERATE))
    return unit(vectors[:, members] @ amplitudes[members]), (int(members[0]), int(members[-1]))


def likely_states(
    energies: np.ndarray, vectors: np.ndarray, x: np.ndarray, sample: Sample, count: int
) -> list[np.ndarray]:
    """Return up to `count` eigenstates near the measured energy, the closest to the data first."""
    groups = np.cumsum(np.r_[0, np.diff(energies) > max(3 * _slack(sample, len(x)), DEGENERATE)])
    rng, states = np.random.default_rng(0), []
    for group in dict.fromkeys(groups[_near(energies, x @ sample.means, sample)]):
        level = vectors[:, groups == group]
        if level.shape[1] == 1:
            states.append(level[:, 0])
            continue
        witness = level.conj().T @ sample.observables.combine(sample.values) @ level
        closest = eigh(witness)[1][:, -1]
        # A real start would stay real, and one start may miss in a large level.
        for size in _NUDGES:
            nudge = unit(rng.normal(size=len(closest)) + 1j * rng.normal(size=len(closest)))
            states.append(level @ unit(closest + size * nudge))
    models = np.array([sample.observables.means(state) for state in states])
    scales = (models @ sample.values / ((models**2).sum(axis=1) + 1e-30)).clip(0.3, 1)
    misfits = ((scales[:, None] * models - sample.values) ** 2).sum(axis=1)
    return [states[i] for i in np.argsort(misfits)[:count]]


def _near(energies: np.ndarray, energy: float, sample: Sample) -> np.ndarray:
    """Return the levels nearest a measured energy: all of them if it is NaN."""
    if np.isnan(energy):
        return np.arange(len(energies))
    low, high = sorted((energy, energy / _LEAST_ENERGY_SHARE))
    distances = np.maximum(low - energies, energies - high).clip(min=0)
    order = np.argsort(distances + 0.1 * abs(energies - energy))
    if sample.exact and abs(energies[order[0]] - energy) < DEGENERATE < abs(energy):
        return order[:1]
    return order[:_MOST_LEVELS]


def _slack(sample: Sample, num_operators: int) -> float:
    """Return the energy spread that a fitted state may keep, well under what the data resolve."""
    if sample.exact:
        return sample.noise
    many = len(sample.values) > 2 * num_operators
    divisor = _SLACK_FOR_MANY_VALUES if many else _SLACK_FOR_FEW_VALUES
    return max(min(sample.noise, _LARGEST_SLACK_NOISE) / divisor, sample.spread)
