"""What to prepare and measure, to learn H from time evolution."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy.spatial.transform import Rotation

from .._checks import Seed, brief, choice, integer, real_array, seed_integer
from .._data.initial_states import InitialState, as_circuits, product_circuit
from .._operators.inputs import OperatorSet
from .._operators.planning import ehrenfest_paulis
from .circuits import Preparation
from .plan import MeasurementPlan
from .settings import pairwise_settings

DEFAULT_STATES = 8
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

    def __init__(
        self,
        operators: Any,
        times: Any,
        *,
        initial_states: Any = None,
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
        paulis = (
            sums.terms
            if choice(plan, "plan", ("auto", "terms")) == "terms"
            else ehrenfest_paulis(sums)
        )
        self._each = MeasurementPlan._of(paulis, pairwise_settings(paulis))
        rng = np.random.default_rng(seed_integer(seed))
        self._initial = _initial_circuits(initial_states, sums.num_qubits, rng)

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

    def __repr__(self) -> str:
        return (
            f"<DynamicsPlan: {len(self._initial)} states, {len(self._times)} times and "
            f"{len(self.settings)} settings on {self._each.num_qubits} qubits: "
            f"{self.num_circuits} circuits>"
        )

    def _preparations(self, evolution: Any) -> list[Preparation]:
        width = self._each.num_qubits
        steps = [_evolved(evolution, int(t) if self._whole else t, width) for t in self.times]
        states = [InitialState.of(start) for start in self._initial]
        products = [None if own is None or own.vector is not None else own.bloch for own in states]
        return [
            replace(
                Preparation.of(step.compose(start, front=True), width),
                run=(index, time),
                initial=None if time else products[index],
            )
            for index, start in enumerate(self._initial)
            for time, step in zip(self.times, steps, strict=True)
        ]


def _evolved(evolution: Any, time: float, width: int) -> QuantumCircuit:
    if isinstance(evolution, QuantumCircuit):
        if evolution.num_parameters != 1:
            raise ValueError(
                f"`evolution` has {evolution.num_parameters} parameters, but must have one, the "
                "time. Bind the others, or give a function from the time to a circuit."
            )
        circuit = evolution.assign_parameters([time])
    elif not callable(evolution) or not isinstance(circuit := evolution(time), QuantumCircuit):
        raise TypeError(
            "`evolution` must be a circuit with one time Parameter, or a function from the time to "
            f"a circuit, but got {brief(evolution)}."
        )
    if circuit.layout is not None:
        raise ValueError(
            "`evolution` is transpiled, so the initial states cannot be put before it. Give the "
            "circuit as it was, and pass `backend` or `pass_manager`."
        )
    if circuit.num_qubits != width:
        raise ValueError(
            f"`evolution` has {circuit.num_qubits} qubits, but `operators` act on {width}. "
            "Give both the same width."
        )
    return circuit


def _initial_circuits(states: Any, width: int, rng: np.random.Generator) -> list[QuantumCircuit]:
    if not isinstance(states, list | tuple | str | QuantumCircuit):
        count = DEFAULT_STATES if states is None else integer(states, "initial_states", least=1)
        return list(map(product_circuit, np.stack([_spread(count, rng) for _ in range(width)], 1)))
    return as_circuits(states, width, "initial_states")


def _spread(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return Bloch vectors at the corners of random cubes, so that no qubit lacks an axis."""
    cubes = [
        Rotation.from_quat(rng.normal(size=4)).apply(rng.permutation(_CORNERS))
        for _ in range(-(-count // 8))
    ]
    return np.vstack(cubes)[:count]
