"""Ground states from counts in Z alone, and published lattices from their a_i or their shadows."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh, expm_multiply

from qiskit_hamrecon import Measurements, Reconstruction, models, reconstruct
from qiskit_hamrecon._operators.matrix_product import MatrixProductState
from qiskit_hamrecon._solvers.ground_states.dmrg import _tensors

from .harness import peak_gigabytes, timed
from .long_chains import tenpy_ground

MOST_EXACT_QUBITS = 16
_RAMP_STEP = 0.25  # In units of the inverse drive.


@dataclass
class Chain:
    """A planted H whose `unknown` coefficients are to be found. The others are given as known."""

    operators: dict[str, SparsePauliOp]
    coefficients: dict[str, float]
    unknown: list[str]
    signs: dict[str, int]

    @classmethod
    def rydberg(cls, width: int, seed: int) -> "Chain":
        """A drive Ω/2 = 0.5, a blockade of V = 3 that falls as 1/r⁶, and detunings of about 0.8."""
        operators, rng = models.rydberg(width), np.random.default_rng(seed)
        coefficients = {name: 0.5 for name in operators if name[0] == "X"}
        coefficients |= {f"n{q}": -0.8 * rng.uniform(0.8, 1.2) for q in range(width)}
        coefficients |= {f"V{q},{q + r}": 3 / r**6 for r in (1, 2) for q in range(width - r)}
        return cls(operators, coefficients, [f"n{q}" for q in range(width)], {})

    @classmethod
    def ising(cls, width: int, seed: int) -> "Chain":
        """Known bonds of -1, and fields of about -1.3, whose sign Z counts cannot show."""
        operators, rng = models.ising(width), np.random.default_rng(seed)
        fields = {f"X{q}": -1.3 * rng.uniform(0.8, 1.2) for q in range(width)}
        coefficients = dict.fromkeys(operators, -1.0) | fields
        return cls(operators, coefficients, list(fields), dict.fromkeys(fields, -1))

    @property
    def width(self) -> int:
        return next(iter(self.operators.values())).num_qubits

    @property
    def priors(self) -> dict[str, Any]:
        known = {name: c for name, c in self.coefficients.items() if name not in self.unknown}
        return {"known": known, "signs": self.signs or None, "level": 0}

    def matrix(self, changes: dict[str, float] | None = None) -> Any:
        sizes = {name: c + (changes or {}).get(name, 0) for name, c in self.coefficients.items()}
        total = SparsePauliOp.sum([sizes[name] * a for name, a in self.operators.items()])
        return total.simplify().to_matrix(sparse=True).real

    def ground(self, changes: dict[str, float] | None = None) -> np.ndarray:
        start = np.random.default_rng(0).normal(size=2**self.width)
        return eigsh(self.matrix(changes), 1, which="SA", v0=start, tol=1e-10)[1][:, 0]

    @cached_property
    def state(self) -> np.ndarray:
        return self.ground()

    def after_ramp(self, duration: float) -> np.ndarray:
        """Sweep the unknown coefficients from far away, slowing down towards the end."""
        far = {name: 6.0 * (self.signs.get(name) or 1) for name in self.unknown}
        state, final = self.ground(far) + 0j, self.matrix()
        sweep, steps = self.matrix(far) - final, round(duration / _RAMP_STEP)
        for left in 1 - (np.arange(steps) + 0.5) / steps:
            state = expm_multiply(-1j * _RAMP_STEP * (final + left**2 * sweep), state)
        return state

    def shots(self, count: int, rng: np.random.Generator, state: Any = None) -> np.ndarray:
        """Return [shot, qubit]. Beyond a state vector, the chain must be an Ising chain."""
        if self.width > MOST_EXACT_QUBITS:
            fields = np.array([self.coefficients[name] for name in self.unknown])
            ground = tenpy_ground({"ZZ": -1.0, "X": fields}, self.width)[1]
            bits, counts = MatrixProductState(_tensors(ground)).sample("Z" * self.width, count, rng)
            return bits.repeat(counts.astype(int), axis=0)
        chances = abs(self.state if state is None else state) ** 2
        outcomes = rng.choice(len(chances), count, p=chances / chances.sum())
        return (outcomes[:, None] >> np.arange(self.width) & 1).astype(bool)

    def bound(self, shots: int, flips: np.ndarray) -> np.ndarray:
        """Return the Cramér-Rao bound, from the whole distribution of outcomes as they are read."""

        def read(state: np.ndarray) -> np.ndarray:
            chances = state**2
            for qubit, (up, down) in enumerate(flips.T):
                confusion = np.array([[1 - up, down], [up, 1 - down]])
                chances = (confusion @ chances.reshape(-1, 2, 2**qubit)).ravel()
            return chances

        chances, step = read(self.state), 1e-4
        slopes = np.array([read(self.ground({name: step})) - chances for name in self.unknown])
        information = shots * (slopes / step / chances) @ slopes.T / step
        return np.sqrt(np.linalg.inv(information).diagonal())

    def compared(self, result: Reconstruction) -> dict[str, Any]:
        places = [result.names.index(name) for name in self.unknown]
        errors = result.coefficients[places] - [self.coefficients[name] for name in self.unknown]
        return {"status": result.status, "errors": errors, "bars": result.stds[places]}


def as_read(
    bits: np.ndarray, flips: np.ndarray, rng: np.random.Generator, calibration_shots: int = 0
) -> Measurements:
    """Flip a 0 with the chances in the first row of `flips`, and a 1 with those in the second."""

    def read(bits: np.ndarray) -> np.ndarray:
        return bits ^ (rng.random(bits.shape) < np.where(bits, flips[1], flips[0]))

    width = bits.shape[1]
    calibration = {b * width: read(np.full((calibration_shots, width), b == "1")) for b in "01"}
    readout = calibration if calibration_shots else None
    return Measurements.from_counts({"Z" * width: read(bits)}, readout=readout)


def readout_flips(kind: str, width: int, rng: np.random.Generator) -> np.ndarray:
    """Atoms are mostly lost from the excited state. Every qubit has errors of its own."""
    typical = [[0.01], [0.05]] if kind == "rydberg" else [[0.015], [0.025]]
    return typical * rng.uniform(0.7, 1.3, (2, width))


def z_case(kind: str, width: int, shots: int, way: str, seed: int) -> dict[str, Any]:
    """Fit Z counts. The `way` is "raw", "calibrated", "ramp", or "perfect" for state_error=0."""
    chain, rng = getattr(Chain, kind)(width, seed), np.random.default_rng([seed, 1])
    flips, state, options = readout_flips(kind, width, rng), None, {}
    if way == "ramp":
        state = chain.after_ramp(rng.uniform(30, 80))
        options["state_error"] = 1 - abs(np.vdot(state, chain.state)) ** 2
    if way == "perfect":
        options["state_error"] = 0
    calibration = {"raw": 0, "perfect": 100_000}.get(way, shots)
    data = as_read(chain.shots(shots, rng, state), flips, rng, calibration)
    result, seconds = timed(reconstruct, chain.operators, data, seed=0, **chain.priors, **options)
    found = chain.compared(result) | {"seconds": seconds, "stated": options.get("state_error")}
    if way == "perfect" and width <= MOST_EXACT_QUBITS:
        found["bound"] = chain.bound(shots, flips)
    return found


def faulty_case(fault: str, seed: int) -> dict[str, Any]:
    """Fit calibrated Z counts of eleven atoms, with a fault of which the fit is not told."""
    chain, rng, shots = Chain.rydberg(11, seed), np.random.default_rng([seed, 2]), 4000
    flips, site = readout_flips("rydberg", chain.width, rng), rng.integers(chain.width)
    changes: list[dict[str, float]] = [{}]
    if fault == "drive":
        changes = [{f"X{site}": 0.15 * rng.choice([-1, 1])}]
    elif fault == "positions":
        bonds = [name for name, size in chain.coefficients.items() if size == 3]
        changes = [dict(zip(bonds, 3 * rng.normal(0, 0.1, len(bonds)), strict=True))]
    elif fault == "Doppler":
        shifts = rng.normal(0, 0.1, (40, chain.width))
        changes = [dict(zip(chain.unknown, row, strict=True)) for row in shifts]
    elif fault == "readout":
        flips[1, site] = 0.2
    ramped = [chain.after_ramp(rng.uniform(15, 30))] if fault == "ramp" else None
    states = ramped or [chain.ground(change) for change in changes]
    bits = np.vstack([chain.shots(shots // len(states), rng, state) for state in states])
    data = as_read(bits, flips, rng, 0 if fault == "readout" else shots)
    return chain.compared(timed(reconstruct, chain.operators, data, seed=0, **chain.priors)[0])


def lattice_case(folder: str, name: str, source: str, max_time: float) -> dict[str, Any]:
    """Fit a published Heisenberg lattice from its "means" or from its "shadows"."""
    with np.load(Path(folder, "lattices.npz")) as file:
        edges, couplings, correlations, bits, bases = (
            file[f"{name}_{key}"] for key in ("edges", "couplings", "correlations", "bits", "bases")
        )
    width = correlations.shape[1]
    operators = [
        SparsePauliOp.from_sparse_list([(2 * axis, edge, 1) for axis in "XYZ"], width)
        for edge in edges.tolist()
    ]
    data: Any = correlations[:, edges[:, 0], edges[:, 1]].sum(axis=0)
    if source == "shadows":
        data = Measurements.from_shadows(bits, bases)
    result, seconds = timed(reconstruct, operators, data, level=0, seed=0, max_time=max_time)
    truth = couplings / np.linalg.norm(couplings)
    return {
        "status": result.status,
        "errors": (result.coefficients - truth) / truth.mean(),
        "bars": result.stds / truth.mean(),
        "cosine": result.coefficients @ truth,
        "equal": truth.sum() / np.sqrt(len(truth)),
        "seconds": seconds,
        "gigabytes": peak_gigabytes(),
    }
