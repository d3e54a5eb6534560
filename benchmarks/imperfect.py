"""Data from noisy devices, imperfect states and textbook models, each with its planted H."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from qiskit_aer import AerSimulator

from qiskit_hamrecon import MeasurementPlan, Measurements, eigenstate_circuit, measure

from .harness import kept_file
from .instances import Planted, born_counts
from .textbook import adiabatic_state, textbook, vqe_state

DEVICES = ("FakeManilaV2", "FakeNairobiV2", "FakeGuadalupeV2")
DEVICE_MODELS = (
    *(("random", width) for width in (3, 4, 5)),
    ("Ising", 3),
    ("Ising sites", 4),
    ("Ising", 5),
    ("mixed-field", 3),
    ("mixed-field sites", 4),
    ("mixed-field", 5),
    ("XXZ", 3),
    ("staggered XXZ", 4),
    ("XXZ", 5),
)
STATE_MODELS = (
    ("Ising", 6),
    ("mixed-field", 6),
    ("Ising sites", 6),
    ("Ising", 4),
    ("mixed-field sites", 4),
)
ZOO = (
    *((name, n) for name in ("Ising", "ordered", "critical") for n in (2, 3, 4, 6, 7, 12)),
    *((f"{name} sites", n) for name in ("Ising", "ordered", "critical") for n in (3, 4, 5, 6, 11)),
    *(("critical ring", n) for n in (4, 5, 6)),
    *((name, n) for name in ("mixed-field", "XYZ", "XXZ") for n in (2, 3, 4, 5, 6, 14)),
    *((name, n) for name in ("mixed-field sites", "Heisenberg sites") for n in (3, 4, 5, 6, 12)),
    *((name, n) for name in ("J1-J2", "staggered XXZ", "Rydberg") for n in (4, 6, 11)),
)


def fake_device(name: str) -> Any:
    from qiskit_ibm_runtime import fake_provider

    return getattr(fake_provider, name)()


@cache
def _simulator(name: str) -> AerSimulator:
    return AerSimulator.from_backend(fake_device(name), max_parallel_threads=1)


def kept(name: str, make: Callable[[], Measurements]) -> Measurements:
    """Sampling on Aer is the slow part, so the fits of the same shots share it."""
    return Measurements.load(kept_file(name, lambda path: make().save(path)))


def device_truth(seed: int) -> Planted:
    """Take the models in turn. Summed ones are in their ground state, the others in any level."""
    name, width = DEVICE_MODELS[seed % len(DEVICE_MODELS)]
    level = (
        int(np.random.default_rng(seed).integers(2**width))
        if name.endswith(("random", "sites"))
        else 0
    )
    return textbook(name, width, seed, level)


def on_device(device: str, shots: int, seed: int) -> tuple[Planted, Measurements]:
    truth = device_truth(seed)

    def run() -> Measurements:
        circuit = eigenstate_circuit(truth.hamiltonian, truth.level)
        options = {"backend": _simulator(device), "precision": shots**-0.5, "seed": seed}
        return measure(circuit, truth.operators, **options)

    return truth, kept(f"{device}-{shots}-{seed}", run)


def uncalibrated(data: Measurements) -> Measurements:
    return Measurements.from_counts(data._to_dict()["counts"])


def rydberg_chain(calibrated: bool, seed: int) -> tuple[Planted, Measurements]:
    """Read 4 to 7 atoms, or 12, with P(1|0) near 0.005 and P(0|1) near 0.02, or twice that."""
    rng, width = np.random.default_rng(seed), (4, 5, 6, 7, 12)[seed % 5]
    truth, shots = textbook("Rydberg", width, seed), (2000, 10_000)[seed % 2]
    flips = rng.uniform(1, 2) * rng.uniform(0.7, 1.3, (width, 2)) * (0.005, 0.02)
    settings = MeasurementPlan(truth.operators).settings
    counts = {basis: born_counts(truth.state, basis, shots, rng, flips) for basis in settings}
    readout = {
        bit * width: born_counts(np.eye(1, 2**width, index)[0], "Z" * width, shots, rng, flips)
        for bit, index in (("0", 0), ("1", 2**width - 1))
    }
    return truth, Measurements.from_counts(counts, readout=readout if calibrated else None)


def imperfect_state(
    kind: str, lowest: float, highest: float, seed: int
) -> tuple[Planted, Measurements, float]:
    """Draw "VQE" or "adiabatic" states until one has a fidelity in the range; return that too."""
    rng = np.random.default_rng(seed)
    name, width = STATE_MODELS[seed % len(STATE_MODELS)]
    while True:
        truth = textbook(name, width, int(rng.integers(2**31)))
        if kind == "VQE":
            state = vqe_state(truth, int(rng.integers(1, 4)), rng, int(rng.choice([8, 20, 200])))
        else:
            state = adiabatic_state(truth, np.exp(rng.uniform(0, np.log(12))))
        fidelity = abs(np.vdot(truth.state, state)) ** 2
        if lowest <= fidelity < highest:
            break
    truth.state, shots = state, (1000, 4096, 20_000)[seed % 3]
    return truth, truth.counts(MeasurementPlan(truth.operators).settings, shots, rng), fidelity


def zoo_instance(seed: int) -> tuple[Planted, Measurements]:
    """Take the models in turn, at 1,000 to 16,384 ideal shots. A third are in level 1 or 2."""
    rng, (name, width) = np.random.default_rng(seed), ZOO[seed % len(ZOO)]
    truth = textbook(name, width, seed, int(rng.choice([0, 0, 0, 0, 1, 2])))
    shots = int(rng.choice([1000, 4096, 16_384]))
    return truth, truth.counts(MeasurementPlan(truth.operators).settings, shots, rng)
