"""The flow of every reconstruction: check the arguments, state the problem, solve it, conclude."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._assessment.facts import assess
from .._assessment.incomplete import best_so_far, with_unused_states
from .._checks import Seed, brief, choice, integer, positive, seed_integer
from .._data.acquisition import Acquisition
from .._data.counts import BasisCounts
from .._data.measurements import Measurements
from .._data.observations import Observations
from .._data.outcomes import Outcomes, useful_paulis
from .._data.value_inputs import checked_observations, in_order
from .._measuring.plan import MeasurementPlan
from .._operators.inputs import OperatorSet
from .._operators.matrices import MAX_DENSE_QUBITS
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from .._problem.priors import Priors
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._problem.register import Register
from .._problem.run import Run, checked_limits
from .._results.reconstruction import Reconstruction
from .._results.status import ReconstructionWarning, Status
from .._results.verdict import Assessment
from .._routes.choice import METHODS, check_can_solve, informative_states, solve
from .._routes.linear.constraints import LinearModel
from .._routes.linear.null_vector import correlation_spectrum
from .._routes.parallel import one_blas_thread
from .._routes.state_fit.engines import can_run
from .._solvers.fit import unit

_LARGEST_UNTHREADED = 8  # In qubits. Measured: only a larger diagonalisation gains from threads.


@dataclass(frozen=True)
class Request:
    """Everything about a reconstruction but its data, checked before any shot is paid for."""

    operators: OperatorSet
    priors: Priors
    method: str
    settings: dict[str, Any]
    selects: bool = False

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
        settings = checked_limits(operators.sums.num_qubits, max_time, tolerance, progress) | {
            "epsilon": positive(epsilon, "epsilon"),
            "seed": seed_integer(seed),
            "n_jobs": n_jobs,
            "callback": callback,
        }
        method = choice(method, "method", list(METHODS))
        checked = Priors.checked(operators, num_states, **priors)
        if checked.interior is not None:
            if method not in ("auto", "commutator"):
                raise ValueError(
                    f"In a window only the commutators hold, so method={method!r} cannot take "
                    "`interior`. Leave `method` out; or leave `interior` out, for the window's "
                    "entanglement Hamiltonian by method='maxent'."
                )
            method = "commutator"
        return cls(operators, checked, method, settings)

    def check_plan(self, plan: MeasurementPlan, counts: bool) -> None:
        """Refuse a plan whose data the method could not fit. Counts cover more than it lists."""
        paulis, sums = plan._paulis, self.operators.sums
        has_terms = (paulis.find(sums.terms) >= 0).all()
        if self.method == "auto" and sums.num_qubits <= MAX_DENSE_QUBITS and has_terms:
            return
        if counts:
            one_shot = np.zeros((1, sums.num_qubits), bool), np.ones(1)
            outcomes = Outcomes([BasisCounts(label, *one_shot) for label in plan.settings])
            paulis = Paulis.join(
                [paulis, useful_paulis(outcomes, sums, self._takes_products, self.priors.interior)]
            )
            paulis = paulis.unique()[0]
        size = len(paulis)
        blank = Observations(
            PauliSums.of_paulis(paulis), np.zeros(size), sparse.csr_array((size, size))
        )
        problem = Problem.of(self.operators, self.priors, (blank,) * len(self.priors.levels))
        check_can_solve(self.method, problem)

    def fit(self, states: Sequence[tuple[Any, Any]], began: float) -> Reconstruction:
        """Reconstruct from (data, stds) for each state. `max_time` counts from `began`."""
        run = Run(**self.settings, began=began)
        problem, used = self._problem(states)
        run.coefficients = lambda x: unit(problem.embedding @ x)
        small = problem.num_qubits <= _LARGEST_UNTHREADED
        with run.bar, one_blas_thread() if small else nullcontext():
            taken = [getattr(states[k][0], "_acquisition", None) for k in used]
            found = self._assessed(problem, run, taken) or best_so_far(problem, run)
        if len(used) < len(states):
            found = with_unused_states(found, used, len(states))
        kept, data = [state for state, _ in states], None
        if all(isinstance(state, Measurements) for state in kept):
            data = kept[0] if len(kept) == 1 else kept
        return found.concluded(run.why_stopped(), measurements=data, _interrupted=run.interrupted)

    def _assessed(
        self, problem: Problem, run: Run, acquisitions: Sequence[Acquisition | None]
    ) -> Assessment | None:
        """Solve and assess, or return None if either is stopped."""
        outcome = found = None
        with run.solving():
            outcome = solve(self.method, problem, run, self.selects)
        if outcome is not None:
            run.keep(outcome.best.x)
            with run.judging():
                found = assess(problem, outcome, run, acquisitions)
                if "correlation" in outcome.best.steps:
                    spectrum = correlation_spectrum(LinearModel.correlation(problem))
                    found = found.with_numbers(correlation_spectrum=spectrum)
        return found

    @property
    def _takes_products(self) -> bool:
        return self.method in ("auto", "correlation")

    def _problem(self, states: Sequence[tuple[Any, Any]]) -> tuple[Problem, list[int]]:
        """State the problem on the qubits and the states that matter. Also list those states."""
        sums, energies = self.operators.sums, self.priors.energies
        listed = [
            state._at_width(sums.num_qubits) if isinstance(state, Measurements) else None
            for state, _ in states
        ]
        register = Register.of(sums, self.priors.known, listed)
        used = [k for k, e in enumerate(energies) if e is not None or not register.misses(k)] or [0]
        operators = replace(self.operators, sums=sums.on(register.qubits))
        priors = register.priors(self.priors.of_states(used))
        measured = tuple(self._observed(*states[k], operators, register, priors) for k in used)
        problem = Problem.of(operators, priors, measured, register.of_states(used))
        informative = informative_states(problem)
        return problem.of_states(informative), [used[k] for k in informative]

    def _observed(
        self, state: Any, stds: Any, operators: OperatorSet, register: Register, priors: Priors
    ) -> Observations:
        if not isinstance(state, Measurements):
            values, stds = (
                in_order(v, name, operators.names) for v, name in ((state, "data"), (stds, "stds"))
            )
            return checked_observations(operators.sums, values, stds, None, "data")
        own = state if register.is_whole else state._on(register.qubits, register.width)
        sums, wide = operators.sums, operators.sums.num_qubits > MAX_REFINED_QUBITS
        data, may_fit_state = None, self.method in ("auto", "ground") and not self.selects
        if wide and may_fit_state and priors.is_extremal(sums.num_qubits) and can_run(sums):
            data = own._for_state_fit(sums, insist=self.method == "ground")
        data = data or own._for_fit(sums, self._takes_products, priors.interior, self.selects)
        if not data.sums.sizes.any():
            raise ValueError(
                "`data` holds only the identity on the operators' qubits. Measure their terms."
            )
        return data


def warned(result: Reconstruction) -> Reconstruction:
    """Warn the caller's caller of any status but "determined"."""
    if result.status != Status.DETERMINED:
        message = f"The reconstruction is {result.status}. {result.advice}"
        warnings.warn(message, ReconstructionWarning, stacklevel=3)
    return result
