"""The matrix-exponential reconstructor of Hou et al. (arXiv:1903.06569).

With H̃ = Σ x_i (A_i - a_i) and ρ = exp(-H̃²) / tr exp(-H̃²), it minimises

    f(x) = Σ_k (tr O_k ρ - y_k)² + tr H̃² ρ.

The first term asks ρ for the measured values, the second for a single level at zero energy.
In the paper the observables O_k are the A_i. Here |x| is not fixed: it acts as √β.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from .._clock import Deadline, spend
from .._operators.decompositions import eigh, product_cost
from .._operators.stack import MatrixStack
from .fit import Sample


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
    spend(5 * product_cost(vectors))
    energies = energies - x @ sample.means
    squares = energies**2
    lowest, second = np.argsort(squares)[:2]
    populations = np.exp(squares[lowest] - squares)  # Shifted, or all would underflow to zero.
    populations /= populations.sum()
    back = vectors.conj().T
    residual = sample.observables.traces((vectors * populations) @ back) - sample.values
    width = populations @ squares

    # Divided differences (p_k - p_l) / (E_k - E_l), in a form that is exact as E_l → E_k.
    sums = energies[:, None] + energies
    exponents = np.maximum(abs(sums * (energies[:, None] - energies)), 1e-300)
    larger = np.maximum(populations[:, None], populations)
    divided = sums * larger * np.expm1(-exponents) / exponents

    pull = back @ sample.observables.combine(2 * residual) @ vectors
    own = 2 * energies * populations * (populations @ pull.diagonal().real + 1 - squares + width)
    adjoint = pull * divided + np.diag(own)
    gradient = operators.traces(vectors @ adjoint @ back) - sample.means * adjoint.trace().real
    gap = squares[second] - squares[lowest]
    value = residual @ residual + width
    return ThermalPoint(x, value, gradient, vectors[:, lowest], gap, populations[lowest])


def descend(
    x: np.ndarray,
    operators: MatrixStack,
    sample: Sample,
    goal: float,
    deadline: Deadline,
    steps: int,
) -> tuple[ThermalPoint, np.ndarray]:
    """Run BFGS from x until f < goal or a local minimum.

    Returns:
        The best point, and one row (f, gap, population) for each iteration.
    """
    best = thermal_point(x, operators, sample)
    trace = []

    def record(intermediate_result: OptimizeResult | None = None) -> None:
        trace.append((best.value, best.gap, best.population))

    def objective(trial: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        if best.value < goal or deadline.passed:
            raise StopIteration
        point = best if (trial == best.x).all() else thermal_point(trial, operators, sample)
        best = min(best, point, key=lambda p: p.value)
        return point.value, point.gradient

    record()
    if best.value >= goal:
        options = {"gtol": min(1e-7, 0.1 * goal**0.5), "maxiter": steps}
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
