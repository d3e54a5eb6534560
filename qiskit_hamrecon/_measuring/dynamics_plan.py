"""What to prepare and measure, to learn H from time evolution."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from scipy.spatial.transform import Rotation

from .._checks import Seed, brief, choice, integer, real_array, seed_integer
from .._data.initial_states import InitialState, as_circuits, product_circuit
from .._operators.inputs import OperatorSet
from .._operators.planning import ehrenfest_paulis
from .._types import Evolution, InitialStates, Operators
from .circuits import Preparation
from .evolutions import circuit_at, exactly, on_grid
from .placement import Link
from .plan import MeasurementPlan
from .runner import check_transpiling, transpiled
from .settings import pairwise_settings
from .timing import seconds_for_a_shot

DEFAULT_STATES = 8
_MOST_PREPARATIONS = 100_000  # In nine settings of 1,000 shots, they keep a device busy for days.
_CORNERS = np.array(list(itertools.product((1, -1), repeat=3))) / np.sqrt(3)


class DynamicsPlan:
    """The circuits of `learn_dynamics`, counted before any is run.

    Args:
        operators: The A_i, as for `reconstruct`.
        times: When to measure. Time 0 is added if it is missing.
        initial_states: A number of random product states, by default 8. Or a list of circuits, or
            of labels such as "0+r1" with qubit 0 rightmost.
        plan: "auto" measures what Ehrenfest's equations need, and all the strings on nearby pairs,
            which test for missing terms. "terms" takes the A_i alone, for energy conservation.
        seed: Fixes the random states.
    """

    _whole = False  # Whether the times were given as integers, such as counts of repetitions.
    _links: Sequence[Link] = ()  # The pairs of qubits that terms on two qubits couple.

    def __init__(
        self,
        operators: Operators,
        times: ArrayLike,
        *,
        initial_states: int | InitialStates | None = None,
        plan: str = "auto",
        seed: Seed = None,
    ) -> None:
        sums = OperatorSet.coerce(operators).sums
        given = np.atleast_1d(real_array(times, "times"))
        self._times = np.union1d(given, [0.0])
        self._whole = np.asarray(times).dtype.kind in "iu"
        if given.ndim != 1 or len(self._times) < 2:
            raise ValueError(
                f"`times` is {brief(times)}. List the times, one of them at least not 0."
            )
        choice(plan, "plan", ("auto", "terms"))
        paulis = sums.terms if plan == "terms" else ehrenfest_paulis(sums)
        self._each = MeasurementPlan._of(paulis, pairwise_settings(paulis))
        self._links = [(a, b) for a, b in sums.terms.pairs().tolist()]
        self._initial = _initial_circuits(
            initial_states, sums.num_qubits, len(self._times), seed_integer(seed)
        )

    @property
    def times(self) -> list[float]:
        """The times at which each state is measured."""
        return self._times.tolist()

    @property
    def initial_states(self) -> list[QuantumCircuit]:
        """The circuits that prepare the initial states."""
        return [circuit.copy() for circuit in self._initial]

    @property
    def observables(self) -> list[str]:
        """The Pauli strings that are measured at each time, as dense labels."""
        return self._each.observables

    @property
    def settings(self) -> list[str]:
        """The measurement bases that cover them."""
        return self._each.settings

    @property
    def num_circuits(self) -> int:
        """One for each state, time and setting. Counts take two more, to calibrate the readout."""
        return len(self._initial) * len(self._times) * len(self.settings)

    def total_shots(self, shots: int = 4096) -> int:
        """Return the cost at `shots` in each circuit. A precision p means 1 / p² shots."""
        return integer(shots, "shots", least=1) * self.num_circuits

    def device_time(
        self,
        shots: int = 4096,
        *,
        backend: BackendV2 | None = None,
        evolution: Evolution | None = None,
    ) -> float:
        """Estimate the seconds for which the shots occupy a device.

        Each shot is followed by a pause, which is 250 µs unless `backend` says otherwise. With
        `backend` and `evolution`, the length of the circuits counts too.
        """
        check_transpiling(backend, None)
        circuits = [QuantumCircuit()]
        if backend is not None and evolution is not None:
            last = self._preparations(evolution, backend, first=len(self._initial) - 1)
            circuits = [state.circuit for state in transpiled(last, backend, None, 0, self._links)]
        return self.total_shots(shots) * seconds_for_a_shot(circuits, backend) / len(circuits)

    def __repr__(self) -> str:
        return (
            f"<DynamicsPlan: {len(self._initial)} states, {len(self._times)} times and "
            f"{len(self.settings)} settings on {self._each.num_qubits} qubits: "
            f"{self.num_circuits} circuits, which at 4096 shots take a device over "
            f"{self.device_time():.0f} s>"
        )

    def _preparations(
        self,
        evolution: Any,
        backend: Any,
        exact: bool = False,
        counted: bool = False,
        first: int = 0,
    ) -> list[Preparation]:
        """Return each time of each initial state, from the `first` on.

        With `exact`, nothing is split into steps. `counted` times are repetitions.
        """
        width = self._each.num_qubits
        steps = [circuit_at(evolution, int(t) if self._whole else t, width) for t in self.times]
        if exact:
            steps = list(map(exactly, steps))
        as_run = on_grid(self.times, steps, backend, counted)
        checked = {time: Preparation.of(step, width) for time, step in as_run.items()}
        states = [InitialState.of(start) for start in self._initial[first:]]
        products = [
            None if state is None or state.vector is not None else state.bloch for state in states
        ]
        starts = [Preparation.of(start, width).circuit for start in self._initial[first:]]
        return [
            replace(
                step,
                circuit=step.circuit.compose(start, front=True),
                run=(first + index, time),
                initial=None if time else products[index],
            )
            for index, start in enumerate(starts)
            for time, step in checked.items()
        ]


def check_plan_size(states: int, times: int) -> None:
    if states * times > _MOST_PREPARATIONS:
        raise ValueError(
            f"The plan would have {states:,} states at {times:,} times; the limit is "
            f"{_MOST_PREPARATIONS:,} pairs of a state and a time. Take fewer of either."
        )


def _initial_circuits(states: Any, width: int, times: int, seed: int) -> list[QuantumCircuit]:
    if isinstance(states, list | tuple | str | QuantumCircuit):
        check_plan_size(len(states) if isinstance(states, list | tuple) else 1, times)
        return as_circuits(states, width, "initial_states")
    count = DEFAULT_STATES if states is None else integer(states, "initial_states", least=1)
    check_plan_size(count, times)
    rng = np.random.default_rng(seed)
    return list(map(product_circuit, np.stack([_spread(count, rng) for _ in range(width)], 1)))


def _spread(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return Bloch vectors at the corners of random cubes, so that no qubit lacks an axis."""
    cubes = [
        Rotation.from_quat(rng.normal(size=4)).apply(rng.permutation(_CORNERS))
        for _ in range(-(-count // 8))
    ]
    return np.vstack(cubes)[:count]
