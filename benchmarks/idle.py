"""A whole idle chip: fake devices, and simulated ones with splittings, drift and bad qubits."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_hamrecon import IdleChip, IdlePlan, learn_idle, reconstruct_idle

from .harness import one_thread, peak_gigabytes, timed
from .idle_device import IdleDevice, Truth
from .imperfect import fake_device

QUANTITIES = ("t1", "t2", "detuning", "splitting", "zz")
BAD = 12  # On the chip of 27 qubits, it has three neighbours.


def realistic(truth: Truth, seed: int, splittings: np.ndarray | None = None) -> None:
    """Draw the splittings from measured ones, or else from a log-normal look-alike of those."""
    rng, width = np.random.default_rng([seed, 24]), len(truth.t1)
    alike = 7.5e3 * np.exp(rng.normal(0, 0.9, width)) * (rng.random(width) > 0.14)
    truth.splitting = alike if splittings is None else rng.choice(splittings, width)


DRIFT = {"drift": 1000}
# For each case, the values or the faults that it sets on all the qubits, and on the bad one.
CASES: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "No splitting and no drift": ({"splitting": 0}, {}),
    "Splittings": ({}, {}),
    "Splittings, and a drift of 1 kHz": (DRIFT, {}),
    "A drift of 1 kHz, and no splitting": (DRIFT | {"splitting": 0}, {}),
    "A Gaussian decay, from 1.5 kHz between shots, and no splitting": (
        {"spread": 1500, "splitting": 0},
        {},
    ),
    "A Gaussian decay, from 0.7 kHz between shots": ({"spread": 700}, {}),
    "Jumps by ± 1 kHz between circuits": ({"jump": 1000}, {}),
    "Parities that last for 200 shots": ({"dwell": 200}, {}),
    "Pulses 2% too long, and qubits 3% excited": ({"overturn": 0.02, "hot": 0.03}, {}),
    "One readout is random": ({}, {"flips": 0.5}),
    "One T1 jumps by a factor 4": ({}, {"t1_jump": 4}),
    "One detuning drifts by 10 kHz": ({}, {"drift": 1e4}),
}


def planted(device: str, case: str, seed: int, splittings: np.ndarray | None = None) -> Truth:
    truth = Truth.random(fake_device(device).coupling_map, seed)
    realistic(truth, seed, splittings)
    for changes, qubits in zip(CASES[case], (slice(None), BAD), strict=True):
        truth.set(qubits, **changes)
    return truth


def deviations(chip: IdleChip, truth: Truth, name: str) -> np.ndarray:
    """Return the errors and the bars of one quantity. Those of lifetimes are relative."""
    true = truth.ramsey_time if name == "t2" else getattr(truth, name)
    rows = [
        np.array([value - true[key], std]) / (true[key] if name in ("t1", "t2") else 1)
        for key, (value, std) in getattr(chip, name).items()
    ]
    return np.transpose(rows)


def measured_splittings(folder: str) -> np.ndarray:
    """The file holds half the distance between the lines, for 72 qubits of ibm_cusco."""
    with np.load(Path(folder, "transmons.npz")) as file:
        return 2 * file["splittings_hertz"]


def learned(truth: Truth, seed: int) -> IdleChip:
    one_thread()
    logging.getLogger("qiskit_hamrecon").setLevel(logging.ERROR)  # Each job would state its cost.
    return timed(learn_idle, IdleDevice(truth, seed), seed=seed)[0]


def on_fake_device(name: str, seed: int) -> tuple[IdleChip, Truth]:
    one_thread()
    device = fake_device(name)
    t1, t2 = np.transpose([(qubit.t1, qubit.t2) for qubit in device.target.qubit_properties])
    chip = timed(learn_idle, device, seed=seed)[0]
    # Aer cuts a T2 down to the 2 T1 that physics allows.
    return chip, Truth(t1, np.minimum(t2, 2 * t1), 0 * t1, dict.fromkeys(chip.zz, 0), t1, 0 * t1)


def record(chip: IdleChip, truth: Truth) -> dict[str, Any]:
    found = {name: deviations(chip, truth, name) for name in QUANTITIES}
    return found | {"status": chip.status, "flagged": [int(qubit) for qubit in chip.flags]}


def faulty_case(case: str, folder: str, seed: int) -> dict[str, Any]:
    truth = planted("FakeAlgiers", case, seed, measured_splittings(folder) if folder else None)
    return record(learned(truth, seed), truth)


def fake_case(name: str, seed: int) -> dict[str, Any]:
    return record(*on_fake_device(name, seed))


def wide_case(name: str, case: str, folder: str, seed: int) -> dict[str, Any]:
    """Time the reading and the fit of a job, on a chip with the links of this fake device."""
    truth = planted(name, case, seed, measured_splittings(folder))
    device = IdleDevice(truth, seed)
    result = device.run(IdlePlan(device, seed=seed).circuits()).result()
    chip, seconds = timed(reconstruct_idle, result)
    return record(chip, truth) | {"seconds": seconds, "gigabytes": peak_gigabytes()}
