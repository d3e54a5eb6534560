"""The matrix-exponential reconstructor of Hou et al. (arXiv:1903.06569).

With H̃ = Σ x_i (A_i - a_i) and ρ = exp(-H̃²) / tr exp(-H̃²), it minimises

    f(x) = Σ_k (tr O_k ρ - y_k)² + tr H̃² ρ.

The first term asks ρ for the measured values, the second for a single level at zero energy.
In the paper the observables O_k are the A_i. Here |x| is not fixed: it acts as √β.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from ..._clock import Deadline, spend
from ..._operators.decompositions import eigh, product_cost
from ..._operators.stack import MatrixStack
from ..fit import Sample

_EMPTY = 1e-20  # A level with less population changes no digit.
# Guesses, checked on the search benchmark.
_START_SPACING = 2.0  # From the level to the next, in H̃.
_CLOSEST_SHARE = 0.5  # Over d. Closer levels are left mixed, or the energy would be too stiff.
_DAMPING = 0.25
_PATIENCE, _CRAWLING = 4, 0.7  # A run ends if so many iterations leave this share of f.


@dataclass(frozen=True, eq=False)
class ThermalPoint:
    """f with its gradient, and the ground state of H̃² with its gap and population."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    state: np.ndarray
    gap: float
    population: float


def thermal_point(x: np.ndarray, operators: MatrixStack, sample: Sample) -> ThermalPoint:
    """Evaluate f and its exact gradient from one eigendecomposition."""
    energies, vectors = eigh(operators.combine(x))
    energies = energies - x @ sample.means
    squares = energies**2
    lowest, second = np.argsort(squares)[:2]
    populations = np.exp(squares[lowest] - squares)  # Shifted, or all would underflow to zero.
    populations /= populations.sum()
    width = populations @ squares
    # A cold ρ holds a few levels, and only their columns of each matrix are needed.
    held = np.flatnonzero(populations > _EMPTY)
    spend(5 * product_cost(vectors) * len(held) / len(vectors))
    kets, weights, levels = vectors[:, held], populations[held], energies[held]
    bras = kets.conj().T
    residual = sample.observables.traces((kets * weights) @ bras) - sample.values

    # Divided differences (p_k - p_l) / (E_k - E_l), in a form that is exact as E_l → E_k.
    sums = energies[:, None] + levels
    exponents = np.maximum(abs(sums * (energies[:, None] - levels)), 1e-300)
    divided = sums * np.maximum(populations[:, None], weights) * np.expm1(-exponents) / exponents

    pull = (bras @ sample.observables.combine(2 * residual) @ vectors).conj().T
    diagonal = (held, np.arange(len(held)))
    populations_term = (
        2 * levels * weights * (weights @ pull[diagonal].real + 1 - levels**2 + width)
    )
    adjoint = pull * divided
    adjoint[diagonal] += populations_term
    shift = sample.means * adjoint[diagonal].sum().real
    adjoint[populations <= _EMPTY] *= 2  # For the mirrored entries, in the columns left out.
    gradient = operators.traces(vectors @ adjoint @ bras) - shift
    gap = squares[second] - squares[lowest]
    value = residual @ residual + width
    return ThermalPoint(x, value, gradient, vectors[:, lowest], gap, populations[lowest])


def cold_start(
    x: np.ndarray, operators: MatrixStack, sample: Sample
) -> tuple[np.ndarray, np.ndarray]:
    """Lengthen x until ρ is mostly one level. Also return the inverse Hessian of f there.

    That is Gauss-Newton's, for this level alone. `sample` holds the a_i.
    """
    energies, vectors = eigh(operators.combine(x))
    energies = energies - x @ sample.means
    level = int(abs(energies).argmin())
    gaps = energies[level] - energies
    gaps[abs(gaps) < 1e-6] = np.inf
    length = _START_SPACING / max(abs(gaps).clip(max=1).min(), _CLOSEST_SHARE / len(gaps))
    kicks = operators.apply(vectors[:, level]).conj() @ vectors
    residual, slopes = kicks[:, level].real - sample.means, 2 * (kicks / gaps @ kicks.conj().T).real
    damping = _DAMPING * len(gaps) * residual @ residual + 1e-6 * (1 + np.sum(slopes**2))
    hessian = slopes @ slopes + length**2 * np.outer(residual, residual) + damping * np.eye(len(x))
    inverse = np.linalg.inv(hessian) * length**2 / 4
    return length * x, inverse + inverse.T


def descend(
    x: np.ndarray,
    operators: MatrixStack,
    sample: Sample,
    goal: float,
    deadline: Deadline,
    steps: int,
    inverse_hessian: np.ndarray | None = None,
) -> tuple[ThermalPoint, np.ndarray]:
    """Run BFGS from x until f < goal or a local minimum.

    A run that is given its `inverse_hessian` is one of many, and also ends once it crawls.

    Returns:
        The best point, and one row (f, gap, population) for each iteration.
    """
    best = thermal_point(x, operators, sample)
    trace = []

    def record(intermediate_result: OptimizeResult | None = None) -> None:
        trace.append((best.value, best.gap, best.population))

    def objective(trial: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        recent = len(trace) > _PATIENCE and best.value > _CRAWLING * trace[-_PATIENCE - 1][0]
        if best.value < goal or deadline.passed or (recent and inverse_hessian is not None):
            raise StopIteration
        point = best if (trial == best.x).all() else thermal_point(trial, operators, sample)
        best = min(best, point, key=lambda p: p.value)
        return point.value, point.gradient

    record()
    if best.value >= goal:
        options = {
            "gtol": min(1e-7, 0.1 * goal**0.5),
            "maxiter": steps,
            "hess_inv0": inverse_hessian,
        }
        try:
            minimize(objective, x, jac=True, method="BFGS", callback=record, options=options)
        except StopIteration:
            record()
    return best, np.array(trace)


def cold_length(energies: np.ndarray, goal: float) -> float:
    """Return the |x| at which the level at zero energy holds all but about `goal` of ρ."""
    distances = abs(energies)
    spacing = distances[distances > distances.min() + 1e-6].min(initial=1.0)
    return float(np.sqrt(8 - np.log(min(goal, 1.0))) / spacing)
