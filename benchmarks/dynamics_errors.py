"""Whether the errors of time evolution hold on imperfect devices."""

import argparse
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import DynamicsPlan, models, reconstruct_dynamics

from .dynamics import ising_chain
from .harness import one_thread, print_row, timed
from .open_systems import Device, matrix_of

FAULTS = (
    "none",
    "decay",
    "quasi-static",
    "drift",
    "drift between runs",
    "missing term",
    "apparatus",
)
SYSTEMS = ("chain", "idle")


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
            Device(matrix_of(operators, truth + own * change)) for own in np.linspace(-0.5, 0.5, 8)
        ]
        pairs = enumerate(zip(devices, plan.initial_states, strict=True))
        runs = [
            own.runs([state], times, plan.settings, 1000, 8 * seed + k)[0]
            for k, (own, state) in pairs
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


def report(name: str, cases: list[dict[str, Any]]) -> None:
    """All but the counts are of the determined results."""
    sure = [own for own in cases if own["status"] == "determined"]
    refused = sum(own["status"] == "inconsistent" for own in cases)
    if not sure:
        return print_row(name, f"0/{len(cases)}", refused, *[""] * 6)
    errors, bars = (np.array([own[key] for own in sure]) for key in ("errors", "bars"))
    pulls, rates = abs(errors / bars), np.abs([own["rates"] for own in sure if "rates" in own])
    return print_row(
        name,
        f"{len(sure)}/{len(cases)}",
        refused,
        np.sqrt(np.mean(errors**2)),
        np.median(np.median(bars, axis=0) / np.sqrt(np.mean(errors**2, axis=0))),
        f"{np.mean(pulls < 1.96):.0%}",
        int(np.sum(pulls.max(axis=1) > 5)),
        f"{np.mean(rates < 1.96):.0%}" if rates.size else "",
        np.median([own["seconds"] for own in cases]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", nargs="*", choices=SYSTEMS, default=SYSTEMS)
    parser.add_argument("--faults", nargs="*", choices=FAULTS, default=FAULTS)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--qubits", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    print_row(
        "case",
        "determined",
        "inconsistent",
        "rms error",
        "bar / scatter",
        "in 95%",
        "over 5σ",
        "rates in 95%",
        "seconds",
    )
    for system in options.systems:
        for fault in options.faults:
            jobs = (
                delayed(case)(system, fault, seed, options.qubits, options.method) for seed in seeds
            )
            report(f"{system}, {fault}", Parallel(2)(jobs))


if __name__ == "__main__":
    main()
