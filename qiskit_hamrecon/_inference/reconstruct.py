"""`reconstruct`: check the arguments, run a method, and judge the outcome."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from qiskit.primitives import PrimitiveResult
from scipy.optimize import OptimizeResult

from .._checks import Seed, brief, choice, integer, positive, real_array, seed_integer
from .._measuring.measurements import Measurements, checked_observations
from .._measuring.observations import Observations
from .._measuring.plan import planned_paulis
from .._operators.inputs import OperatorSet
from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.paulis import Paulis
from .._results.reconstruction import Reconstruction
from .._results.status import ReconstructionWarning, Status
from .._solvers.fit import unit
from .constraints import LinearModel
from .freedom import solve_modulo_conserved
from .linear_fit import correlation_spectrum
from .methods import METHODS
from .parallel import one_blas_thread
from .priors import Priors
from .problem import Problem
from .run import Run
from .verdict import judge

DEFAULT_SECONDS = 60.0
DEFAULT_LANCZOS_SECONDS = 900.0


def reconstruct(
    operators: Any,
    data: Any,
    *,
    stds: Any = None,
    method: str = "auto",
    level: Any = None,
    signs: Any = None,
    initial: Any = None,
    known: Any = None,
    energy: Any = None,
    epsilon: float = 1e-6,
    tolerance: float = 0.1,
    seed: Seed = None,
    max_time: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
) -> Reconstruction:
    """Find H = Σ c_i A_i from measurements on one of its eigenstates, or on several.

    An eigenstate fixes H only up to a factor and a multiple of the identity. `known` or
    `energy` fixes the factor. Otherwise c has unit length, and its sign comes from `signs`,
    `level` or `initial`, or else puts the state's energy below the mean.

    Any status but "determined" raises a `ReconstructionWarning` that says what to do next.

    Args:
        operators: The A_i: a sequence, or a mapping from names, of `SparsePauliOp`, `Pauli`,
            labels, `SparseObservable`, `Operator` or Hermitian arrays. One bare `SparsePauliOp`
            means one operator for each term.
        data: The a_i = ⟨A_i⟩, or `Measurements`; or a list of either, one for each eigenstate.
        stds: The standard errors of the a_i. Without errors, values are taken as exact.
        method: "auto", "bfgs", "commutator", "correlation" or "maxent".
        level: The state's level, 0 for the ground state and -1 for the top; one for each state.
        signs: +1 or -1 for all coefficients, or -1, 0 (unknown) or +1 for each.
        initial: Nominal coefficients, where a search starts.
        known: Exact coefficients, as {index or name: value}.
        energy: The state's energy; one for each state.
        epsilon: The value of the objective f at which BFGS hands over to the polish.
        tolerance: A direction whose 1σ angle exceeds this many radians is undetermined.
        seed: Makes the search repeatable.
        max_time: Seconds after which a search returns its best fit. The default is 60, and
            900 beyond 12 qubits.
        n_jobs: The number of joblib workers for a long search; -1 for all.
        progress: Whether to show a bar. By default a long search does, on a terminal or in a
            notebook.
        callback: Gets an `OptimizeResult` with the best coefficients `x` so far and their χ²
            as `fun`. It may raise `StopIteration` to end the search.
    """
    states = _states(data, stds)
    width = next((state.num_qubits for state, _ in states if isinstance(state, Measurements)), None)
    request = Request.checked(
        OperatorSet.coerce(operators, width),
        len(states),
        method=method,
        level=level,
        signs=signs,
        initial=initial,
        known=known,
        energy=energy,
        epsilon=epsilon,
        tolerance=tolerance,
        seed=seed,
        max_time=max_time,
        n_jobs=n_jobs,
        progress=progress,
        callback=callback,
    )
    return warned(request.fit(states))


@dataclass(frozen=True)
class Request:
    """Everything about a reconstruction but its data, checked before any shot is paid for."""

    operators: OperatorSet
    priors: Priors
    method: str
    settings: dict[str, Any]

    @classmethod
    def checked(
        cls,
        operators: OperatorSet,
        num_states: int,
        *,
        method: str,
        epsilon: float,
        tolerance: float,
        seed: Seed,
        max_time: float | None,
        n_jobs: int | None,
        progress: bool | None,
        callback: Any,
        **priors: Any,
    ) -> "Request":
        if callback is not None and not callable(callback):
            raise TypeError(f"`callback` must be a function, but got {brief(callback)}.")
        if n_jobs is not None and integer(n_jobs, "n_jobs") == 0:
            raise ValueError("`n_jobs` is 0. Give a number of workers, or -1 for all.")
        if max_time is None:
            wide = operators.sums.num_qubits > MAX_DENSE_QUBITS
            max_time = DEFAULT_LANCZOS_SECONDS if wide else DEFAULT_SECONDS
        settings = {
            "seconds": positive(max_time, "max_time", zero=True),
            "epsilon": positive(epsilon, "epsilon"),
            "tolerance": positive(tolerance, "tolerance"),
            "seed": seed_integer(seed),
            "n_jobs": n_jobs,
            "progress": None if progress is None else bool(progress),
            "callback": callback,
        }
        method = choice(method, "method", list(METHODS))
        return cls(operators, Priors.checked(operators, num_states, **priors), method, settings)

    def fit(self, states: Sequence[tuple[Any, Any]]) -> Reconstruction:
        """Reconstruct from (data, stds) for each state, without raising the warning."""
        run = Run(**self.settings)
        problem = Problem.of(self.operators, self.priors, tuple(self._observed(*s) for s in states))
        run.coefficients = lambda x: unit(problem.embedding @ x)
        # From 9 qubits on, a diagonalisation gains from threads.
        with one_blas_thread() if problem.num_qubits <= 8 else nullcontext():
            try:
                outcome = solve_modulo_conserved(METHODS[self.method], problem, run)
            finally:
                run.close()
            result = judge(problem, outcome, run)
        if "correlation" in result.methods:
            spectrum = correlation_spectrum(LinearModel.correlation(problem))
            result = replace(result, correlation_spectrum=spectrum)
        kept = [state for state, _ in states]
        if all(isinstance(state, Measurements) for state in kept):
            result = replace(result, measurements=kept[0] if len(kept) == 1 else kept)
        return result

    def _observed(self, state: Any, stds: Any) -> Observations:
        sums = self.operators.sums
        if not isinstance(state, Measurements):
            return checked_observations(sums, state, stds, None, "data")
        wanted = None
        if state._bases and state.num_qubits == sums.num_qubits:
            wanted = planned_paulis(sums, "commutator")
            if self.method == "correlation":
                with suppress(ValueError):  # The method itself reports that.
                    wanted = Paulis.join([wanted, planned_paulis(sums, "correlation")])
        data = state._observations(sums.num_qubits, wanted)
        if not data.sums.sizes.any():
            raise ValueError("`data` holds only the identity. Measure the operators' terms.")
        return data


def warned(result: Reconstruction) -> Reconstruction:
    """Warn the caller's caller of any status but "determined"."""
    if result.status != Status.DETERMINED:
        message = f"The reconstruction is {result.status}. {result.advice}"
        warnings.warn(message, ReconstructionWarning, stacklevel=3)
    return result


def _states(data: Any, stds: Any) -> list[tuple[Any, Any]]:
    """Split the `data` and `stds` arguments by eigenstate."""
    if isinstance(data, str | PathLike):
        raise TypeError(f"`data` is a path. Pass `Measurements.load({str(data)!r})`.")
    if isinstance(data, PrimitiveResult):
        raise TypeError("`data` is a job's result. Pass `Measurements.from_result(data)`.")
    items = list(data) if isinstance(data, list | tuple) else [data]
    if any(isinstance(item, Measurements) for item in items):
        if not all(isinstance(item, Measurements) for item in items):
            raise TypeError("`data` mixes Measurements with other things. Give only Measurements.")
        if stds is not None:
            raise ValueError("`stds` goes with bare values; Measurements carry their own errors.")
        return [(item, None) for item in items]
    values = real_array(data, "data")
    if values.ndim != 2 or not len(values):
        return [(values, stds)]
    if stds is None or np.ndim(stds) < 2:
        return [(row, stds) for row in values]
    return list(zip(values, real_array(stds, "stds", values.shape), strict=True))
