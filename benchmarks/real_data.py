"""Are the error bars honest on noisy devices, imperfect states and textbook models?"""

from typing import Any

import numpy as np

from qiskit_hamrecon import Measurements, measure, reconstruct

from . import coherent, imperfect
from .harness import timed
from .instances import Planted
from .textbook import textbook


def outcome(truth: Planted, data: Measurements, seed: int, **options: Any) -> dict[str, Any]:
    result = timed(reconstruct, truth.operators, data, seed=seed, **options)[0]
    pulls = truth.pulls(result)
    return {
        "status": str(result.status),
        "pulls": pulls.tolist(),
        "error": float(np.linalg.norm(pulls * np.nan_to_num(result.stds, posinf=0))),
        "bar": float(np.linalg.norm(result.stds)),
        "named": result.missing_terms,
    }


def device_case(device: str, shots: int, calibrated: bool, seed: int) -> dict[str, Any]:
    seed += 120 * imperfect.DEVICES.index(device)  # Each device gets instances of its own.
    truth, data = imperfect.on_device(device, shots, seed)
    return outcome(truth, data if calibrated else imperfect.uncalibrated(data), seed)


def mitigation_case(level: int, seed: int) -> dict[str, Any]:
    """Run Runtime's Estimator on a noiseless simulator, where only its errors can be wrong."""
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime import EstimatorV2

    truth = textbook(("Ising", "mixed-field", "random")[seed % 3], 3, seed)
    options = {"resilience_level": level, "simulator": {"seed_simulator": 1000 * seed + 1}}
    estimator = EstimatorV2(AerSimulator(max_parallel_threads=1), options=options)
    data = measure(truth.circuit(), truth.operators, estimator, precision=0.03, seed=seed)
    pulls = (data.values - truth.means(data.observables)) / data.stds
    return outcome(truth, data, seed) | {"value_pulls": pulls.tolist()}


def rydberg_case(calibrated: bool, seed: int) -> dict[str, Any]:
    return outcome(*imperfect.rydberg_chain(calibrated, seed), seed)


def state_case(kind: str, lowest: float, highest: float, told: bool, seed: int) -> dict[str, Any]:
    truth, data, fidelity = imperfect.imperfect_state(kind, lowest, highest, seed)
    return outcome(truth, data, seed, state_error=1 - fidelity if told else None)


def zoo_case(seed: int) -> dict[str, Any]:
    return outcome(*imperfect.zoo_instance(seed), seed)


def coherent_case(error: str, seed: int) -> dict[str, Any]:
    return outcome(*coherent.on_coherent_device(error, seed), seed)


def lacking_case(error: str, seed: int) -> dict[str, Any]:
    truth, data, names = coherent.lacking_a_term(error, seed)
    record = outcome(truth, data, seed)
    return record | {"first": any(name in names for name in record["named"][:1])}


def wide_case(error: str, lacking: bool, level: int | None, number: int) -> dict[str, Any]:
    """Take in turn the chains of more than ten qubits, with or without telling their level."""
    listed = coherent.LACKING if lacking else coherent.DEVICE_MODELS
    wide = [k for k, (_, width, *_) in enumerate(listed) if width > 10]
    seed = len(listed) * number + wide[number % len(wide)]
    instance = coherent.lacking_a_term if lacking else coherent.on_coherent_device
    return outcome(*instance(error, seed)[:2], seed, level=level)
