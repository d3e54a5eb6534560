"""What to prepare and measure, to learn the Hamiltonian and the decay of an idle chip."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..._checks import Seed, brief, integer, real_array, seed_integer
from ..._data.idle_runs import FAULTY
from ..._data.initial_states import bloch_vectors
from ..._data.job_results import TAG
from ..._operators.paulis import LETTERS, Paulis
from ..._types import Links, Qubits
from .. import backends, providers
from ..circuits import Preparation
from ..dynamics_plan import check_plan_size
from ..native_gates import in_basis
from ..plan import MeasurementPlan
from ..runner import check_transpiling
from ..sampling import tagged_circuits
from ..timing import DelayGrid, seconds_for_a_shot
from .chip_graph import links_among, ramsey_patterns, usable_qubits

IDLE_SHOTS = 1024

_USUAL_LIFETIME = 100e-6  # Seconds, for a device that states none.
# Early times only count the turns of the phase, from a share of the shorter lifetime on. Late ones
# give the precision, and run from a share of the shorter lifetime to one of the longer.
_FIRST, _EARLY_TIMES = 0.002, 4
_LATE_FROM, _LATE_UNTIL, _LATE_TIMES = 0.2, 1.5, 11
_LONGEST_DELAY = 100  # Lifetimes, or seconds if none is stated. More was meant in another unit.


class IdlePlan:
    """The circuits of `learn_idle`, counted before any is run.

    Their number depends on how many links meet at a qubit, and not on the size of the chip.

    Args:
        backend: The device.
        qubits: Its qubits to measure; by default all. The others stay in 0.
        times: The delays, in seconds. Time 0 is added. By default they follow the backend's T1 and
            T2. They are rounded to what the device can time. To your own, a few short ones are
            added, without which a fast frequency could pass for a slow one.
        links: Further pairs of qubits whose ZZ is wanted, beside those of the coupling map.
        seed: Fixes the order of the circuits. It is random, so that drift cannot pass for decay.
    """

    def __init__(
        self,
        backend: BackendV2,
        qubits: Qubits | None = None,
        times: ArrayLike | None = None,
        *,
        links: Links | None = None,
        seed: Seed = None,
    ) -> None:
        if backend is None:
            raise TypeError("`backend` is None. Give the device whose qubits are to be measured.")
        check_transpiling(backend, None)
        self._backend, self._seed = backend, seed_integer(seed)
        self._qubits, self._faulty = usable_qubits(backend, qubits)
        providers.check_keeps_qubits(backend, "qubits")
        self._links = links_among(backend, self._qubits, links)
        self._grid = DelayGrid.of(backend)
        self._times = self._on_grid(_checked_times(times, _lifetimes(backend, self._qubits)))
        place = {qubit: k for k, qubit in enumerate(self._qubits)}
        self._pairs = [(place[a], place[b]) for a, b in self._links]
        self._patterns = ramsey_patterns(len(self._qubits), self._pairs)
        check_plan_size(len(self._patterns), len(self._times))

    @property
    def qubits(self) -> list[int]:
        """The qubits that are measured: those asked for, unless the device marks them as faulty."""
        return list(self._qubits)

    @property
    def links(self) -> list[tuple[int, int]]:
        """The pairs whose ZZ is measured, the lower qubit first."""
        return list(self._links)

    @property
    def times(self) -> list[float]:
        """The delays in seconds, as the device will run them."""
        return self._times.tolist()

    @property
    def num_circuits(self) -> int:
        """Two for each pattern of states and each time: one reads X, and one Y."""
        return 2 * len(self._patterns) * len(self._times)

    def total_shots(self, shots: int = IDLE_SHOTS) -> int:
        """Return the cost at `shots` in each circuit. A precision p means 1 / p² shots."""
        return integer(shots, "shots", least=1) * self.num_circuits

    def device_time(self, shots: int = IDLE_SHOTS) -> float:
        """Estimate the seconds that the device spends on the delays and the pauses after them."""
        pause = seconds_for_a_shot([QuantumCircuit()], self._backend)
        return self.total_shots(shots) * float(pause + self._times.mean())

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits for a job of your own, in the device's gates and on its qubits.

        `reconstruct_idle` reads the result. Run them as they are, without dynamical decoupling.
        """
        size = self._backend.num_qubits
        if backends.is_unconstrained_aer(self._backend) or not size:
            size = max(self._qubits) + 1
        return self._circuits(self._qubits, size, self._backend)

    def __repr__(self) -> str:
        return (
            f"<IdlePlan: {len(self._qubits)} qubits and {len(self._links)} links, at "
            f"{len(self._times)} times up to {1e6 * self._times[-1]:.3g} µs: {self.num_circuits} "
            f"circuits, which at {IDLE_SHOTS} shots take the device about "
            f"{self.device_time():.0f} s>"
        )

    def _circuits(self, places: list[int], size: int, backend: Any) -> list[QuantumCircuit]:
        circuits = []
        for run, pattern in enumerate(self._patterns):
            start, reading = QuantumCircuit(size), self._reading(pattern)
            for place, letter in zip(places, pattern, strict=True):
                if letter in "1-":
                    start.x(place)
                if letter in "+-":
                    start.h(place)
            start = in_basis(start, None if backend is None else backends.gate_names(backend))
            start.barrier(places)
            # Each circuit says all, so that any part of a job can be read.
            shared: dict[str, Any] = {"physical_qubits": self.qubits, FAULTY: list(self._faulty)}
            shared |= {"observables": ",".join(reading._paulis.names())}
            for time in self.times:
                initial = None if time else bloch_vectors(pattern[::-1])
                waiting = self._waiting(start, places, time)
                state = Preparation(waiting, np.array(places), True, (run, time), initial)
                for circuit in tagged_circuits(state, reading, backend, calibrate=False):
                    circuit.metadata[TAG] |= shared
                    circuits.append(circuit)
        return [circuits[k] for k in np.random.default_rng(self._seed).permutation(len(circuits))]

    def _waiting(self, start: QuantumCircuit, places: list[int], time: float) -> QuantumCircuit:
        circuit = start.copy()
        if time and self._grid is not None:
            circuit.delay(self._grid.nearest(time / self._grid.dt), places, "dt")
        elif time:
            circuit.delay(time, places, "s")
        return circuit

    def _reading(self, pattern: str) -> MeasurementPlan:
        """Read each qubit alone, and each on the equator together with its excited neighbour."""
        turning, z = np.isin(list(pattern), ["+", "-"]), LETTERS.index("Z")
        pairs = [
            (a, b)
            for link in self._pairs
            for a, b in (link, link[::-1])
            if turning[a] and pattern[b] == "1"
        ]
        bases = np.where(turning, [[LETTERS.index("X")], [LETTERS.index("Y")]], z)
        codes = [(4 * q + letter, 0) for basis in bases for q, letter in enumerate(basis)]
        codes += [(4 * a + basis[a], 4 * b + z) for basis in bases for a, b in pairs]
        strings = Paulis.from_codes(np.array(codes), len(pattern)).unique()[0]
        in_y = (strings.codes & 3 == LETTERS.index("Y")).any(axis=1)
        return MeasurementPlan._of(strings, (Paulis.from_letters(bases), in_y.astype(int)))

    def _on_grid(self, times: np.ndarray) -> np.ndarray:
        if (grid := self._grid) is not None:
            times = np.array([grid.nearest(time / grid.dt) * grid.dt for time in times])
        if len(found := np.union1d(times, [0.0])) < 4:
            raise ValueError(
                f"`times` holds {len(found) - 1} different delays that the device can time, but a "
                "frequency and a decay need at least 3. Give them in seconds, or leave them out."
            )
        return found


def _lifetimes(backend: Any, qubits: list[int]) -> list[float]:
    """Return the median T1 and T2, as far as the device states any."""
    stated = backend.target.qubit_properties or ()
    properties = [stated[qubit] for qubit in qubits if qubit < len(stated)]
    columns = [[getattr(entry, name, None) or 0 for entry in properties] for name in ("t1", "t2")]
    columns = [[time for time in column if 0 < time < np.inf] for column in columns]
    return [float(np.median(column)) for column in columns if column]


def _checked_times(times: Any, stated: list[float]) -> np.ndarray:
    """The default is geometric: it suits any lifetime on the chip, and leaves no alias."""
    shorter, longer = min(stated, default=_USUAL_LIFETIME), max(stated, default=_USUAL_LIFETIME)
    early = np.geomspace(_FIRST * shorter, _LATE_FROM * shorter, _EARLY_TIMES, endpoint=False)
    if times is None:
        return np.r_[early, np.geomspace(_LATE_FROM * shorter, _LATE_UNTIL * longer, _LATE_TIMES)]
    given = np.atleast_1d(real_array(times, "times"))
    longest = _LONGEST_DELAY * max(stated, default=1)
    if given.ndim != 1 or not given.any() or given.min() < 0 or given.max() > longest:
        raise ValueError(
            f"`times` is {brief(times)}. List delays in seconds, from 0 to {longest:.2g}; 10 µs "
            "is 10e-6."
        )
    step = np.diff(np.union1d(given, [0])).min()
    return np.r_[early[early < step / 2], given]
