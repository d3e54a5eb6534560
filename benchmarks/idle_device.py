"""A simulated chip with detunings, ZZ, decay and readout errors, which shares nothing with the fit.

It reads the gates of each circuit, and follows every shot by quantum jumps. Qubits without an sx
are a classical process. Each other qubit turns by the time that its neighbours spend in 1.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, JobStatus, JobV1, Options, QubitProperties
from qiskit.result import Result
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

DT = 4e-9


@dataclass
class Truth:
    """Times in seconds and frequencies in hertz, by qubit. `flips` are P(1|0) and P(0|1).

    In each shot, a detuning is higher or lower by half of the `splitting`. Each `fault` is an array
    of errors that the fit does not assume, or only weakly:

        spread: The rms of a detuning that is new in each shot.
        jump: The detuning is higher or lower by this in each circuit.
        drift: The rms of a detuning that wanders from circuit to circuit, with a 1 / f spectrum.
        dwell: The shots for which a charge parity lasts, on average.
        t1_jump: In half of the circuits, T1 is shorter by this factor.
        hot: The chance to start in 1.
        overturn: The share by which sx and x turn too far.
        stuck: Marks the qubits that ignore their gates.
    """

    t1: np.ndarray
    t2: np.ndarray
    detuning: np.ndarray
    zz: dict[tuple[int, int], float]
    flips: np.ndarray
    splitting: np.ndarray
    faults: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def random(cls, coupling: CouplingMap, seed: int) -> "Truth":
        rng, width = np.random.default_rng([seed, 22]), coupling.size()
        links = sorted({tuple(sorted(edge)) for edge in coupling.get_edges()})
        t1 = 150e-6 * np.exp(rng.normal(0, 0.35, width))
        t2 = 1 / (0.5 / t1 + np.exp(rng.normal(0, 0.7, width)) / 200e-6)
        zz = dict(zip(links, 1e3 * 100 ** rng.uniform(size=len(links)), strict=True))
        flips = rng.uniform((0.003, 0.008), (0.02, 0.05), (width, 2))
        return cls(t1, t2, rng.uniform(-50e3, 50e3, width), zz, flips, np.zeros(width))

    @property
    def ramsey_time(self) -> np.ndarray:
        """When the envelope of a fringe, in a single circuit, falls to 1 / e."""
        times = self.t2 * np.linspace(0, 1.5, 3001)[:, None]
        fringes = np.exp(-times / self.t2 - (2 * np.pi * self.fault("spread") * times) ** 2 / 2)
        faster = self.fault("t1_jump").clip(min=1) - 1
        fringes *= (1 + np.exp(-times * faster / (2 * self.t1))) / 2
        return times[np.argmax(fringes < np.exp(-1), axis=0), np.arange(len(self.t2))]

    def set(self, qubits: Any, **changes: float) -> None:
        """Change some values or faults of these qubits."""
        for name, value in changes.items():
            (getattr(self, name) if hasattr(self, name) else self.fault(name))[qubits] = value

    def fault(self, name: str) -> np.ndarray:
        return self.faults.setdefault(name, np.zeros(len(self.t1)))


class IdleDevice(BackendV2):
    """It states T1 and T2 as yesterday's calibration would: wrong by 30%.

    It also states each qubit's mean readout error.
    """

    def __init__(self, truth: Truth, seed: int = 0, stated: bool = True) -> None:
        super().__init__(name="idle_device")
        self.truth, self._rng, width = truth, np.random.default_rng([seed, 23]), len(truth.t1)
        lifetimes = np.c_[truth.t1, truth.t2] * np.exp(self._rng.normal(0, 0.3, (width, 2)))
        properties = [QubitProperties(*pair) if stated else QubitProperties() for pair in lifetimes]
        self._target = Target(num_qubits=width, dt=DT, qubit_properties=properties)
        gates = (RZGate(Parameter("a")), 0), (SXGate(), 8), (XGate(), 8), (Measure(), 400)
        for gate, samples in gates:
            errors = truth.flips.mean(axis=1) * (gate.name == "measure")
            timed = {(q,): InstructionProperties(samples * DT, errors[q]) for q in range(width)}
            self._target.add_instruction(gate, timed)
        self._target.add_instruction(Delay(Parameter("t")), {(q,): None for q in range(width)})
        pairs = [pair for link in truth.zz for pair in (link, link[::-1])]
        if pairs:
            self._target.add_instruction(
                CZGate(), dict.fromkeys(pairs, InstructionProperties(17 * DT))
            )

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024)

    def run(self, circuits: Any, shots: int = 1024, memory: bool = False, **_: Any) -> JobV1:
        results, circuits = [], circuits if isinstance(circuits, list) else [circuits]
        for circuit, drift in zip(circuits, self._drifts(len(circuits)), strict=True):
            packed = np.packbits(self._shots(circuit, shots, drift), axis=1, bitorder="little")
            outcomes = [hex(int.from_bytes(row.tobytes(), "little")) for row in packed]
            header = {"metadata": circuit.metadata, "memory_slots": circuit.num_clbits}
            data = {"counts": dict(Counter(outcomes))} | ({"memory": outcomes} if memory else {})
            results.append({"shots": shots, "success": True, "data": data, "header": header})
        fields = {"backend_name": self.name, "backend_version": "1", "job_id": str(id(results))}
        return _Done(self, Result.from_dict(fields | {"success": True, "results": results}))

    def _drifts(self, count: int) -> np.ndarray:
        """The job is the first quarter of a longer series, so its drift has a mean of its own."""
        frequencies, width = np.fft.rfftfreq(4 * count), len(self.truth.t1)
        sizes = np.r_[0, frequencies[1:] ** -0.5][:, None]
        parts = self._rng.normal(size=(2, len(frequencies), width))
        series = np.fft.irfft(sizes * (parts[0] + 1j * parts[1]), axis=0)
        return self.truth.fault("drift") * series[:count] / series.std(axis=0)

    def _shots(self, circuit: QuantumCircuit, shots: int, drift: np.ndarray) -> np.ndarray:
        truth, rng, width = self.truth, self._rng, len(self.truth.t1)
        layers, waits, turned, reads = self._parsed(circuit)
        if any(turned[a] and turned[b] for a, b in truth.zz):
            raise NotImplementedError("Two linked qubits are both on the equator.")

        def signs(*shape: int) -> np.ndarray:
            return rng.choice([-1, 1], shape)

        flipped = rng.random((shots, width)) < 0.5 / truth.fault("dwell").clip(min=1)
        parity = signs(width) * (-1) ** flipped.cumsum(axis=0)
        detuning = truth.detuning + drift + truth.fault("jump") * signs(width)
        detuning = detuning + truth.splitting / 2 * parity
        detuning += truth.fault("spread") * rng.normal(size=(shots, width))
        t1 = truth.t1 / np.where(signs(width) > 0, 1, truth.fault("t1_jump").clip(min=1))
        dephasing = 1 / truth.t2 - 0.5 / truth.t1

        # Each shot's density matrices, by their entries 11 and 10.
        upper = 1.0 * (rng.random((shots, width)) < truth.fault("hot"))
        coherence = np.zeros((shots, width), complex)
        for gates, wait in zip(layers, [*waits, 0], strict=True):
            (a, b), (c, d) = gates.transpose(1, 2, 0)
            row = c * (1 - upper) + d * coherence, c * coherence.conj() + d * upper
            upper, coherence = (
                (row[0] * c.conj() + row[1] * d.conj()).real,
                row[0] * a.conj() + row[1] * b.conj(),
            )
            excited = ~turned & (rng.random((shots, width)) < upper)
            lives = rng.exponential(t1, (shots, width))
            in_one, turns = excited * np.minimum(lives, wait), detuning * wait
            for (one, other), zz in truth.zz.items() if wait else ():
                turns[:, one] += zz * in_one[:, other]
                turns[:, other] += zz * in_one[:, one]
            upper = np.where(turned, upper * np.exp(-wait / t1), excited & (lives > wait))
            coherence *= turned * np.exp(-wait * (dephasing + 0.5 / t1) - 2j * np.pi * turns)
        ones = rng.random((shots, width)) < upper
        ones ^= rng.random((shots, width)) < np.where(ones, truth.flips[:, 1], truth.flips[:, 0])
        return ones[:, [reads[bit] for bit in range(circuit.num_clbits)]]

    def _parsed(self, circuit: QuantumCircuit) -> tuple[np.ndarray, list[float], np.ndarray, dict]:
        """Return the gates between the delays, the delays, the qubits with an sx, and the bits."""
        width, index = len(self.truth.t1), {bit: k for k, bit in enumerate(circuit.qubits)}
        layers, waits = np.tile(np.eye(2, dtype=complex), (3, width, 1, 1)), {}
        passed, turned, reads = np.zeros(width, int), np.zeros(width, bool), {}
        for item in circuit.data:
            qubit, *more = (index[bit] for bit in item.qubits)
            layer = passed[qubit]
            if item.name == "barrier":
                passed[[qubit, *more]] = passed[[qubit, *more]].max()
            elif item.name == "delay":
                if waits.setdefault(layer, item.params[0] * DT) != item.params[0] * DT:
                    raise NotImplementedError("The qubits wait for different times.")
                passed[qubit] += 1
            elif item.name == "measure":
                reads[circuit.find_bit(item.clbits[0]).index] = qubit
            else:
                layers[layer, qubit] = self._matrix(item, qubit) @ layers[layer, qubit]
                turned[qubit] |= item.name == "sx"
        return layers[: len(waits) + 1], list(waits.values()), turned, reads

    def _matrix(self, item: Any, qubit: int) -> np.ndarray:
        if item.name == "rz":
            return np.diag([1, np.exp(1j * item.params[0])])
        half = {"sx": np.pi / 4, "x": np.pi / 2}[item.name]
        half *= (1 + self.truth.fault("overturn")[qubit]) * (1 - self.truth.fault("stuck")[qubit])
        return np.array([[np.cos(half), -1j * np.sin(half)], [-1j * np.sin(half), np.cos(half)]])


class _Done(JobV1):
    def __init__(self, backend: BackendV2, result: Result) -> None:
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self) -> None:
        raise RuntimeError("This job has run.")

    def result(self) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE
