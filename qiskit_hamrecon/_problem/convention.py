"""An eigenstate fixes H only up to a factor. The priors, or else a convention, choose it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.special import log_ndtr

from .._results.convention import Convention
from .._solvers.fit import UNBOUNDED, Fit
from .problem import Problem

# Statistics: by how many σ a fit may miss a prior. `signs` tests many entries at once.
_SCALE_SIGMAS, _SIGN_SIGMAS, _ENERGY_SIGMAS = 3, 3.5, 4
_TILT_SIGMAS = 3  # Statistics: noise tilts a free direction less towards a coefficient.
FAR_TOO_VAGUE = 3  # A guess: an error of this many tolerances is ambiguous, whatever else is found.
NEAR = 0.1  # In radians. Curvature says little of χ² farther away, where other levels cross.
_BOTH = frozenset((1, -1))
_ENERGY_DIGITS = 1e-3  # An `energy` that only checks the fit may have been rounded this much.


@dataclass(frozen=True, eq=False)
class Scaled:
    """A fit in the user's units. `side` is the sign by which x was multiplied.

    Attributes:
        scale_error: The relative error of the factor; infinite if the prior could not set it.
        slopes: The change of the coefficients with x.
        spread: Columns: their first-order errors from each axis of the fit, and from each energy.
        flat: Marks the columns whose error exceeds the tolerance, and which were not widened.
        beta: That of a Gibbs state, with its error.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    undetermined: np.ndarray
    energies: np.ndarray
    energy_stds: np.ndarray
    side: int
    convention: Convention
    scale_error: float
    slopes: np.ndarray
    spread: np.ndarray
    flat: np.ndarray
    beta: tuple[float, float] | None


def scale_equations(problem: Problem, fit: Fit) -> list[tuple[str, np.ndarray, float]]:
    """Return (prior, g, t) for each prior that says g · x = t; the first one fixes the scale."""
    priors, equations = problem.priors, []
    if problem.anchor is not None:
        equations.append(("known", np.eye(1, problem.size, problem.anchor)[0], problem.anchor_size))
    for energy, state in zip(priors.energies, fit.states, strict=True):
        if energy is not None:
            if np.isnan(state.means).any():
                raise ValueError(
                    "`energy` needs ⟨A_i⟩ for every operator, which the data lack. "
                    "Measure with plan='auto', or fix the scale with `known`."
                )
            equations.append(("energy", state.means + problem.offsets, energy - priors.constant))
    return sorted(equations, key=lambda equation: equation[2] == 0)


def sides(problem: Problem, fit: Fit) -> dict[str, frozenset[int]]:
    """Return, for each prior given, the signs s for which s x satisfies it."""
    errors = np.minimum(fit.sigmas, 1e-3 if problem.exact else 1)[:, None] * fit.axes
    noise = max(state.energy_noise for state in fit.states)
    found: dict[str, frozenset[int]] = {}

    def narrow(prior: str, options: set[int] | frozenset[int]) -> None:
        found[prior] = found.get(prior, _BOTH) & options

    def spread(row: np.ndarray) -> float:
        return float(np.linalg.norm(errors @ row))

    equations = scale_equations(problem, fit)
    for prior, row, target in equations:
        margin = _SCALE_SIGMAS * (spread(row) + (noise if prior == "energy" else 0))
        narrow(prior, {s for s in _BOTH if s * (row @ fit.x) * np.sign(target) >= -margin})
    if problem.priors.signs.any():
        margins = _SIGN_SIGMAS * np.linalg.norm(errors, axis=0) + 1e-9
        narrow("signs", {s for s in _BOTH if (s * problem.given_signs * fit.x >= -margins).all()})
    top = 2**problem.num_qubits - 1
    for level, state in zip(problem.priors.levels, fit.states, strict=True):
        if level is not None and state.levels is not None:
            first, last = state.levels
            narrow("level", {s for s, k in ((1, level), (-1, top - level)) if first <= k <= last})
        elif level in (0, top) and (energy := np.nan_to_num(state.means @ fit.x)):
            narrow("level", {1 if (energy < 0) == (level == 0) else -1})
    return found


def energies_agree(problem: Problem, fit: Fit) -> bool:
    """Tell whether the energies beyond the one prior that fixes the scale come out as given."""
    equations = scale_equations(problem, fit)
    noise = max(state.energy_noise for state in fit.states)
    for _, row, target in equations[1:]:
        _, first, size = equations[0]
        difference = row - target / size * first
        error = np.linalg.norm(np.minimum(fit.sigmas, 1) * (fit.axes @ difference))
        error = np.hypot(error, noise * (1 + abs(target / size)))
        rounding = _ENERGY_DIGITS * max(abs(row @ fit.x), 0.1)
        if abs(difference @ fit.x) > _ENERGY_SIGMAS * error + rounding:
            return False
    return True


def allowed(problem: Problem, fit: Fit, tolerance: float = np.inf) -> bool:
    """Tell whether a fit satisfies the priors. One with free directions may yet be moved to."""
    if fit.widest > FAR_TOO_VAGUE * tolerance:
        return True
    return bool(_BOTH.intersection(*sides(problem, fit).values())) and energies_agree(problem, fit)


def log_evidence(problem: Problem, fit: Fit) -> float:
    """Return how probable it is that H lies near this fit, by Laplace's method.

    That is the likelihood, times the share of all x that fit about as well and obey the signs.
    """
    sigmas = np.minimum(fit.sigmas, NEAR)
    errors = np.linalg.norm(sigmas[:, None] * fit.axes, axis=0) + 1e-300
    signed = (problem.signs * fit.x / errors)[problem.signs != 0]
    obeying = max(log_ndtr(signed).sum(), log_ndtr(-signed).sum())
    return float(np.log(sigmas).sum() + obeying + fit.occam - fit.chi2 / 2)


def scaled(problem: Problem, fit: Fit, tolerance: float, widen: float = 1.0) -> Scaled:
    """Turn the unit vector x into the user's coefficients and energies, with their errors.

    The errors along the fit's axes are multiplied by `widen`, except those that exceed the
    `tolerance` already. They are then propagated through the choice of scale, to first order. A
    coefficient that moves along an unconstrained axis gets an infinite variance.
    """
    means = np.array([state.means for state in fit.states])
    slopes = means @ fit.axes.T if fit.energy_slopes is None else fit.energy_slopes
    count, states = len(problem.operators.names), len(means)
    # Each column is one source of error; the rows are the coefficients, then the energies.
    value = np.r_[problem.embedding @ fit.x, (means + problem.offsets) @ fit.x]
    moves = np.block(
        [
            [problem.embedding @ fit.axes.T, np.zeros((count, states))],
            [slopes + problem.offsets @ fit.axes.T, np.eye(states)],
        ]
    )
    sizes = np.r_[fit.sigmas, [state.energy_noise for state in fit.states]]
    flat = np.r_[fit.sigmas > tolerance, np.zeros(states, bool)]
    unbounded = flat & (problem.exact | (sizes > UNBOUNDED))
    sizes = np.where(unbounded, 0, np.minimum(sizes * np.where(flat, 1, widen), 1))

    factor, relative, convention, scale_error = _scale(problem, fit, value, moves, sizes)
    moves = factor * (moves - np.outer(value, relative))
    value = factor * value
    fixed = np.flatnonzero(~np.isnan(problem.priors.known))
    if problem.anchor is None or np.isfinite(scale_error):
        value[fixed], moves[fixed] = problem.priors.known[fixed], 0
    second_order = value * np.r_[np.isnan(problem.priors.known), np.ones(states)]
    value[count:] += problem.priors.constant

    spread = moves * sizes
    if not convention.has_scale:
        # Any error shortens a unit vector's share along itself, though not to first order.
        scatter = spread[:count].T @ spread[:count]
        shortening = np.sqrt(2 * np.sum(scatter**2) + scatter.trace() ** 2) / 2
        spread = np.c_[spread, (1 if unbounded.any() else shortening) * second_order]
    covariance = spread[:count] @ spread[:count].T
    energy_stds = np.linalg.norm(spread[count:], axis=1)
    norms = np.r_[problem.operators.sums.norms, np.ones(states)]
    in_norms = abs(moves[:, unbounded]) * norms[:, None]
    # Noise tilts a free direction a little towards every coefficient, which leaves it bounded.
    noise = 0 if problem.exact else _TILT_SIGMAS * np.linalg.norm(moves * sizes, axis=1) * norms
    loose = in_norms.max(axis=1, initial=0) > np.maximum(noise, 1e-6 * abs(factor))
    if not problem.exact:
        tilts = np.linalg.norm(moves[:, unbounded], axis=1)
        covariance[np.diag_indices(count)] += tilts[:count] ** 2
        energy_stds = np.hypot(energy_stds, tilts[count:])
    covariance[np.flatnonzero(loose[:count]), np.flatnonzero(loose[:count])] = np.inf
    energy_stds[loose[count:]] = np.inf
    undetermined = _tidy(moves[:count, flat].T, problem.operators.sums.norms)
    side = 1 if factor > 0 else -1
    return Scaled(
        value[:count],
        covariance,
        undetermined,
        value[count:],
        energy_stds,
        side,
        convention,
        scale_error,
        moves[:count, : len(fit.axes)] @ fit.axes,
        spread[:count, : len(flat)],
        flat,
        _beta(fit, factor, relative, sizes, widen, bool(unbounded.any())),
    )


def _beta(
    fit: Fit, factor: float, relative: np.ndarray, sizes: np.ndarray, widen: float, free: bool
) -> tuple[float, float] | None:
    """βH is what the fit found, so β is its length over the factor that the convention chose."""
    if fit.thermal is None:
        return None
    beta, slopes = fit.thermal.length / factor, np.r_[fit.axes @ fit.thermal.slopes, 0]
    error = np.hypot(np.linalg.norm((slopes + relative) * sizes), widen * fit.thermal.error)
    return beta, np.inf if free or error > 1 else float(abs(beta) * error)


def _scale(
    problem: Problem, fit: Fit, value: np.ndarray, moves: np.ndarray, sizes: np.ndarray
) -> tuple[float, np.ndarray, Convention, float]:
    """Return the factor, its relative change with each error, its origin, and its error."""
    count, error = len(problem.operators.names), 0.0
    for prior, row, target in scale_equations(problem, fit)[:1]:
        if prior == "known":
            slope = np.r_[fit.axes @ row, np.zeros(len(fit.states))]
        else:
            given = [e not in (None, problem.priors.constant) for e in problem.priors.energies]
            slope = moves[count + given.index(True)]
        rounding = np.linalg.norm(slope * sizes) if problem.exact else 0
        if abs(row @ fit.x) > max(1e-12, rounding):
            relative = slope / (row @ fit.x)
            error = float(np.linalg.norm(relative * sizes))
            return target / (row @ fit.x), relative, Convention[prior.upper()], error
        error = np.inf
    side, convention = _side(problem, fit, value[:count])
    length = np.linalg.norm(value[:count])
    relative = value[:count] @ moves[:count] / length**2
    return float(side / length), relative, convention, error


def _side(problem: Problem, fit: Fit, coefficients: np.ndarray) -> tuple[int, Convention]:
    """Choose the sign of a unit vector by the first prior or convention that can."""
    options, priors = sides(problem, fit), problem.priors
    lean = problem.given_signs @ (fit.x * abs(fit.x))
    for prior in ("signs", "level"):
        if len(options.get(prior, ())) == 1:
            return next(iter(options[prior])), Convention[prior.upper()]
        if prior == "signs" and abs(lean) > 1e-12:
            return int(np.sign(lean)), Convention.SIGNS
    energies = [float(np.nan_to_num(state.means @ fit.x)) for state in fit.states]
    for level, energy in zip(priors.levels, energies, strict=True):
        if level is not None and energy and not options.get("level"):
            lower = level < 2 ** (problem.num_qubits - 1)
            return (1 if (energy < 0) == lower else -1), Convention.HALF_OF_SPECTRUM
    if problem.initial is not None and abs(overlap := problem.initial @ fit.x) > 0:
        return int(np.sign(overlap)), Convention.INITIAL
    if abs(energies[0]) > 1e-9:
        return (1 if energies[0] < 0 else -1), Convention.LOW_ENERGY
    largest = np.argmax(np.round(abs(coefficients) * problem.operators.sums.norms, 9))
    return int(np.sign(coefficients[largest])), Convention.LARGEST_POSITIVE


def _tidy(rows: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Return the same directions as unit rows that are easy to read."""
    if 1 < len(rows) <= 200:
        pivots = np.sort(qr(rows * norms, mode="r", pivoting=True)[1][: len(rows)])
        rows = np.linalg.lstsq((rows * norms)[:, pivots], rows, rcond=None)[0]
    largest = np.take_along_axis(rows, abs(rows * norms).argmax(axis=1)[:, None], axis=1)
    return np.sign(largest) * rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
