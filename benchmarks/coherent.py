"""Simulated devices with errors that Qiskit's fake devices lack, and models that lack a term.

The errors are applied to the state vector and to the measurement axes, and share no code with the
fit's error model.
"""

from collections.abc import Callable

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_hamrecon import MeasurementPlan, Measurements

from .instances import TO_Z, Planted, born_counts
from .textbook import textbook

SHOTS = 4096
DEVICE_MODELS = (
    *(("mixed-field", width) for width in (4, 6, 8, 12, 16)),
    *(("Ising", width) for width in (5, 8, 12)),
    *(("XXZ", width) for width in (4, 6, 12)),
    ("mixed-field sites", 4),
    ("staggered XXZ", 6),
    ("XYZ", 6),
    ("random", 4),
    ("random", 6),
)
# The model, its width, and the term that it lacks: a sum along the chain, or on the qubits given.
LACKING = (
    *(("mixed-field", width, "XX", None) for width in (4, 6, 12)),
    *(("mixed-field", width, "ZIZ", None) for width in (6, 12)),
    *(("Ising", width, "Z", None) for width in (6, 12)),
    *(("XXZ", width, "ZIZ", None) for width in (6, 12)),
    ("mixed-field", 8, "YY", None),
    ("mixed-field", 6, "X", [2]),
    ("Ising", 8, "XX", None),
    ("staggered XXZ", 6, "XX", None),
    ("mixed-field sites", 4, "XX", [1, 2]),
    ("mixed-field sites", 5, "ZZ", [0, 2]),
    ("random", 5, "ZZ", [1, 3]),
)


def turned(state: np.ndarray, letters: str, qubits: list[int], angle: float) -> np.ndarray:
    """Apply exp(-i angle P / 2) for a Pauli string P."""
    pauli = SparsePauliOp.from_sparse_list([(letters, qubits, 1)], _width(state))
    return np.cos(angle / 2) * state - 1j * np.sin(angle / 2) * (pauli.to_matrix(True) @ state)


def faulty_gates(state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ten rotations of about 5°, about random strings on a qubit or a linked pair."""
    for _ in range(10):
        size = int(rng.integers(1, 3))
        qubits = list(rng.integers(_width(state) + 1 - size) + np.arange(size))
        state = turned(state, "".join(rng.choice(list("XYZ"), size)), qubits, rng.normal(0, 0.09))
    return state


def crosstalk(state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A ZZ rotation of 1 to 6° on each link."""
    for qubit in range(_width(state) - 1):
        state = turned(state, "ZZ", [qubit, qubit + 1], np.radians(rng.uniform(1, 6)))
    return state


def over_rotation(state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Every qubit turned by the same 1 to 3°, about X, Y or Z."""
    letter, angle = str(rng.choice(list("XYZ"))), np.radians(rng.uniform(1, 3))
    for qubit in range(_width(state)):
        state = turned(state, letter, [qubit], angle)
    return state


def tilted_pulses(width: int, rng: np.random.Generator) -> list[dict[str, np.ndarray]]:
    """Return each qubit's gates before a measurement. Those for X and Y are off by about 2°."""
    paulis = np.array([SparsePauliOp(letter).to_matrix() for letter in "XYZ"])

    def tilt() -> np.ndarray:
        return expm(-0.5j * np.tensordot(rng.normal(0, np.radians(2), 3), paulis, 1))

    return [TO_Z | {letter: tilt() @ TO_Z[letter] for letter in "XY"} for _ in range(width)]


STATE_ERRORS: dict[str, Callable] = {
    "faulty gates": faulty_gates,
    "ZZ crosstalk": crosstalk,
    "common over-rotation": over_rotation,
}
ERRORS = ("none", *STATE_ERRORS, "tilted pulses")


def noisy_counts(
    state: np.ndarray,
    operators: dict,
    rng: np.random.Generator,
    pulses: list[dict[str, np.ndarray]] | None = None,
) -> Measurements:
    """Sample the default plan, with each qubit depolarised by 1 to 3%."""
    flips = np.repeat(rng.uniform(0.01, 0.03, (_width(state), 1)) / 2, 2, axis=1)
    settings = MeasurementPlan(operators).settings
    return Measurements.from_counts(
        {basis: born_counts(state, basis, SHOTS, rng, flips, pulses) for basis in settings}
    )


def on_coherent_device(error: str, seed: int) -> tuple[Planted, Measurements]:
    """Take the `DEVICE_MODELS` in turn, on a device with one of the `ERRORS`."""
    rng = np.random.default_rng([seed, ERRORS.index(error)])
    truth = _instance(*DEVICE_MODELS[seed % len(DEVICE_MODELS)], rng)
    state = STATE_ERRORS[error](truth.state, rng) if error in STATE_ERRORS else truth.state
    pulses = tilted_pulses(_width(state), rng) if error == "tilted pulses" else None
    return truth, noisy_counts(state, truth.operators, rng, pulses)


def lacking_a_term(error: str, seed: int) -> tuple[Planted, Measurements, list[str]]:
    """Give the state of H plus 10 to 30% of a term. Also name that term's strings."""
    rng = np.random.default_rng([seed, ERRORS.index(error), 1])
    name, width, letters, qubits = LACKING[seed % len(LACKING)]
    truth = _instance(name, width, rng)
    places = [qubits] if qubits else [range(q, q + len(letters)) for q in range(width)]
    strings = [(letters, list(at), 1) for at in places if max(at) < width]
    term = SparsePauliOp.from_sparse_list(strings, width)
    size = rng.uniform(0.1, 0.3) * rng.choice([-1, 1]) * abs(truth.hamiltonian.coeffs).max()
    whole = Planted(truth.operators | {"": term}, np.r_[truth.coefficients, size], truth.level)
    state = STATE_ERRORS[error](whole.state, rng) if error in STATE_ERRORS else whole.state
    names = [
        " ".join(f"{p}{q}" for p, q in zip(*string, strict=True))
        for *string, _ in term.to_sparse_list()
    ]
    return truth, noisy_counts(state, truth.operators, rng), names


def _instance(name: str, width: int, rng: np.random.Generator) -> Planted:
    """Summed models are in their ground state, and the others in any level."""
    level = int(rng.integers(2**width)) if name.endswith(("random", "sites")) else 0
    return textbook(name, width, int(rng.integers(2**31)), level)


def _width(state: np.ndarray) -> int:
    return len(state).bit_length() - 1
