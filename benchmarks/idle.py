"""A whole idle chip: fake devices, 156 simulated qubits, bad qubits, and qiskit-experiments."""

import logging
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import networkx
import numpy as np

from qiskit_hamrecon import IdleChip, IdlePlan, learn_idle, reconstruct_idle

from .harness import one_thread, peak_gigabytes, timed
from .idle_device import IdleDevice, Truth
from .imperfect import fake_device

QUANTITIES = ("t1", "t2", "detuning", "zz")
BAD = 12  # On the chip of 27 qubits, it has three neighbours.


def changed(name: str, value: Any, qubits: Any = BAD) -> Callable[[Truth], None]:
    def change(truth: Truth) -> None:
        values = getattr(truth, name) if hasattr(truth, name) else truth.fault(name)
        values[qubits] = value

    return change


def short_lived(lifetime: float) -> Callable[[Truth], None]:
    def change(truth: Truth) -> None:
        truth.t1[BAD] = truth.t2[BAD] = lifetime

    return change


EVERY = slice(None)
CASES: dict[str, Callable[[Truth], None]] = {
    "As the fit assumes": lambda truth: None,
    "All pulses 2% too long": changed("overturn", 0.02, EVERY),
    "All qubits 3% excited": changed("hot", 0.03, EVERY),
    "All detunings vary by 1.5 kHz between shots": changed("spread", 1500, EVERY),
    "All detunings jump by ± 200 Hz between circuits": changed("jump", 200, EVERY),
    "One readout is random": changed("flips", 0.5),
    "One readout errs by 30%": changed("flips", 0.3),
    "One qubit ignores its gates": changed("stuck", 1),
    "One qubit is 25% excited": changed("hot", 0.25),
    "One qubit lives for 5 µs": short_lived(5e-6),
    "One qubit lives for 1.5 µs": short_lived(1.5e-6),
    "One qubit lives for 0.1 µs": short_lived(1e-7),
    "One detuning beats by ± 2 kHz": changed("beat", 2e3),
    "One detuning beats by ± 20 kHz": changed("beat", 2e4),
    "One detuning jumps by ± 1 kHz": changed("jump", 1e3),
    "One detuning jumps by ± 20 kHz": changed("jump", 2e4),
    "One T1 jumps by a factor 4": changed("t1_jump", 4),
}


def deviations(chip: IdleChip, truth: Truth, name: str) -> np.ndarray:
    """Return the errors and the bars of one quantity. Those of lifetimes are relative."""
    true = truth.ramsey_time if name == "t2" else getattr(truth, name)
    rows = [
        np.array([value - true[key], std]) / (true[key] if name in ("t1", "t2") else 1)
        for key, (value, std) in getattr(chip, name).items()
    ]
    return np.transpose(rows)


def simulated(device: str, case: str, seed: int) -> tuple[IdleChip, Truth]:
    one_thread()
    logging.getLogger("qiskit_hamrecon").setLevel(logging.ERROR)  # Each job would state its cost.
    truth = Truth.random(fake_device(device).coupling_map, seed)
    CASES[case](truth)
    return timed(learn_idle, IdleDevice(truth, seed), seed=seed)[0], truth


def on_fake_device(name: str, seed: int) -> tuple[IdleChip, Truth]:
    one_thread()
    device = fake_device(name)
    t1, t2 = np.transpose([(qubit.t1, qubit.t2) for qubit in device.target.qubit_properties])
    chip = timed(learn_idle, device, seed=seed)[0]
    # Aer cuts a T2 down to the 2 T1 that physics allows.
    return chip, Truth(t1, np.minimum(t2, 2 * t1), 0 * t1, dict.fromkeys(chip.zz, 0), np.empty(0))


def record(chip: IdleChip, truth: Truth) -> dict[str, Any]:
    found = {name: deviations(chip, truth, name) for name in QUANTITIES}
    return found | {"status": chip.status, "flagged": [int(qubit) for qubit in chip.flags]}


def faulty_case(case: str, seed: int) -> dict[str, Any]:
    return record(*simulated("FakeAlgiers", case, seed))


def fake_case(name: str, seed: int) -> dict[str, Any]:
    return record(*on_fake_device(name, seed))


def wide_case(name: str, case: str, seed: int) -> dict[str, Any]:
    """Time the fit on a chip with the links of this fake device."""
    truth = Truth.random(fake_device(name).coupling_map, seed)
    CASES[case](truth)
    device = IdleDevice(truth, seed)
    result = device.run(IdlePlan(device, seed=seed).circuits()).result()
    chip, seconds = timed(reconstruct_idle, result)
    return record(chip, truth) | {"seconds": seconds, "gigabytes": peak_gigabytes()}


def by_experiments(device: IdleDevice, total_shots: int) -> dict[str, dict[Any, Any]]:
    """A sixth of the shots go to T1, a third to Ramsey fringes and half to ZZ, all in parallel.

    The delays suit the true lifetimes. No two experiments of a round disturb each other.
    """
    from qiskit_experiments.framework import ParallelExperiment
    from qiskit_experiments.library import T1, RamseyXY, ZZRamsey

    truth, graph = device.truth, networkx.Graph(list(device.truth.zz))
    t1, t2, sides = np.median(truth.t1), np.median(truth.t2), networkx.bipartite.sets(graph)
    few = min(sides, key=lambda side: max(graph.degree[qubit] for qubit in side))
    links = [link if link[0] in few else link[::-1] for link in truth.zz]
    clashes = networkx.Graph()
    clashes.add_nodes_from(links)
    clashes.add_edges_from(
        (one, other)
        for one in links
        for other in links
        if one != other and {one[0], one[1], *graph[one[0]]} & set(other)
    )
    colours = networkx.greedy_color(clashes, "DSATUR")
    options = {"max_delay": t2, "num_rotations": 10}
    rounds = {
        "t1": [[T1([q], np.linspace(0, 4 * t1, 21), device) for q in sorted(graph)]],
        "ramsey": [
            [RamseyXY([q], device, np.linspace(0, 2 * t2, 51), osc_freq=0) for q in side]
            for side in sides
        ],
        "zz": [
            [ZZRamsey(link, device, **options) for link in links if colours[link] == colour]
            for colour in set(colours.values())
        ],
    }
    found: dict[str, dict[Any, Any]] = {name: {} for name in QUANTITIES}
    names = {"T1": "t1", "tau": "t2", "freq": "detuning", "zz": "zz"}
    for (kind, of_kind), share in zip(rounds.items(), (1 / 6, 1 / 3, 1 / 2), strict=True):
        for parts in of_kind:
            for part in parts:
                part.analysis.set_options(plot=False)
                if kind == "ramsey":
                    part.analysis.set_options(result_parameters=["freq", "tau"])
            together = ParallelExperiment(parts, device)
            shots = int(total_shots * share / len(of_kind) / len(parts[0].circuits()))
            data = together.run(shots=shots, backend_run=True).block_for_results()
            for row in data.analysis_results(dataframe=True).itertuples():
                qubits = tuple(sorted(component.index for component in row.components))
                if (name := names.get(row.name)) and (name == "zz") == (kind == "zz"):
                    sign = -1 if name == "detuning" else 1  # It reports the drive's offset.
                    found[name][qubits if name == "zz" else qubits[0]] = (
                        sign * row.value.n,
                        row.value.s,
                    )
    return found


def compared(seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    one_thread()
    warnings.simplefilter("ignore")
    chip, truth = simulated("FakeAlgiers", next(iter(CASES)), seed)
    device = IdleDevice(truth, seed)
    theirs = SimpleNamespace(**by_experiments(device, IdlePlan(device).total_shots()))
    return [(deviations(chip, truth, name), deviations(theirs, truth, name)) for name in QUANTITIES]
