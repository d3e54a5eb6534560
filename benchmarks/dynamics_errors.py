"""Whether the errors of time evolution hold on imperfect devices."""

from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import DynamicsPlan, models, reconstruct_dynamics

from .dynamics import ising_chain
from .harness import one_thread, timed
from .open_systems import Device, matrix_of


def idle_qubits(width: int, seed: int) -> tuple[dict[str, SparsePauliOp], np.ndarray]:
    """Return ZZ near 0.04 and Z fields near 0.7."""
    sizes = np.r_[np.full(width - 1, 0.04), np.full(width, 0.7)]
    factors = np.random.default_rng(seed).uniform(0.7, 1.3, len(sizes))
    return models.ising(width, field="Z"), sizes * factors


def case(system: str, fault: str, seed: int, width: int, method: str = "auto") -> dict[str, Any]:
    one_thread()
    operators, truth = (ising_chain if system == "chain" else idle_qubits)(width, seed)
    times = np.linspace(0, 1, 7) if system == "chain" else np.linspace(0, 12, 31)
    rng, span = np.random.default_rng([seed, 3]), times[-1]
    device = Device(matrix_of(operators, truth))
    if fault == "decay":  # T2 is the length of the run, and so is T1.
        device.relaxation, device.dephasing = 1 / span, 0.5 / span
    elif fault == "quasi-static":  # Likewise T2*.
        device.quasi_static = 0.5**0.5 / span
    elif fault == "drift":  # Each coefficient changes by about 10%. The truth is its mean.
        device.drift = matrix_of(operators, truth * rng.normal(0, 0.1, len(truth)) / span)
    elif fault == "missing term":
        letters = str(rng.choice(["Y", "XX", "ZX", "YY", "ZIZ", "ZZZ", "XIIX"][: 3 + width]))
        left = rng.integers(width - len(letters) + 1)
        label = "I" * left + letters + "I" * (width - left - len(letters))
        typical = 1.0 if system == "chain" else 0.04 if len(letters) > 1 else 0.7
        device.hamiltonian = device.hamiltonian + 0.1 * typical * SparsePauliOp(label).to_matrix()
    elif fault == "apparatus":
        device.tilt, device.flips, device.late = np.radians(2), (0.02, 0.05), 0.02 * span
    plan = DynamicsPlan(operators, times, seed=seed)
    if fault == "drift between runs":
        change = truth * rng.normal(0, 0.1, len(truth))
        devices = [
            Device(matrix_of(operators, truth + share * change))
            for share in np.linspace(-0.5, 0.5, 8)
        ]
        pairs = enumerate(zip(devices, plan.initial_states, strict=True))
        runs = [
            device.runs([state], times, plan.settings, 1000, 8 * seed + k)[0]
            for k, (device, state) in pairs
        ]
    else:
        runs = device.runs(plan.initial_states, times, plan.settings, 1000, seed)
    states = plan.initial_states if seed % 2 else None
    result, seconds = timed(
        reconstruct_dynamics, operators, runs, initial_states=states, method=method
    )
    found = {"status": result.status, "errors": result.coefficients - truth, "bars": result.stds}
    if result.rates and fault in ("none", "decay"):
        found["rates"] = [
            (result.rates[kind] - getattr(device, kind)) / result.rate_stds[kind]
            for kind in ("relaxation", "dephasing")
        ]
    return found | {"seconds": seconds}


def four_qubit_case(system: str, fault: str, seed: int) -> dict[str, Any]:
    return case(system, fault, seed, width=4)
