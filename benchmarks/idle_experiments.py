"""The same chip and the same number of shots, measured by the experiments of qiskit-experiments.

`python -m benchmarks.idle_experiments` tries the `TRIED` settings on two chips that no table uses.
"""

import warnings
from itertools import product
from types import SimpleNamespace
from typing import Any

import networkx
import numpy as np

from qiskit_hamrecon import IdlePlan

from .harness import one_thread
from .idle import deviations, learned, measured_splittings, planted
from .idle_device import IdleDevice

# What each experiment measures, by its own names, and its share of the shots.
RESULTS = {
    "T1": {"T1": "t1"},
    "RamseyXY": {"tau": "t2", "freq": "detuning"},
    "ZZRamsey": {"zz": "zz"},
}
SHARES = {"T1": 1 / 6, "RamseyXY": 1 / 3, "ZZRamsey": 1 / 2}
COMPARED = ("t1", "t2", "detuning", "zz")
# The longest delay, in units of the true median T1 or T2; and then the number of delays, the added
# oscillation in hertz, or the number of rotations.
TRIED = {
    "T1": list(product((2, 3, 4, 5, 6), [21])),
    "RamseyXY": list(product((1, 1.5, 2), (0, 75e3))),
    "ZZRamsey": list(product((0.08, 0.16, 0.3, 0.5), (5, 10))),
}
# The smallest errors, among the settings whose 95% intervals hold at least 90% of the true values.
BEST = {"T1": (5, 21), "RamseyXY": (2, 75e3), "ZZRamsey": (0.08, 5)}
SHARPEST_ZZ = (0.5, 5)  # Its true errors are the smallest, but its intervals hold half the values.


def rounds_of(kind: str, device: IdleDevice, longest: float, other: float) -> list[list[Any]]:
    """No two experiments of a round disturb each other."""
    from qiskit_experiments.library import T1, RamseyXY, ZZRamsey

    truth, graph = device.truth, networkx.Graph(list(device.truth.zz))
    t1, t2, sides = np.median(truth.t1), np.median(truth.t2), networkx.bipartite.sets(graph)
    if kind == "T1":
        return [[T1([q], np.linspace(0, longest * t1, int(other)), device) for q in sorted(graph)]]
    if kind == "RamseyXY":
        delays = np.linspace(0, longest * t2, 101)
        return [[RamseyXY([q], device, delays, osc_freq=other) for q in side] for side in sides]
    few = min(sides, key=lambda side: max(graph.degree[qubit] for qubit in side))
    links = [link if link[0] in few else link[::-1] for link in truth.zz]
    clashes = networkx.Graph()
    clashes.add_nodes_from(links)
    clashes.add_edges_from(
        (one, two)
        for one, two in product(links, links)
        if one != two and {one[0], one[1], *graph[one[0]]} & set(two)
    )
    colours = networkx.greedy_color(clashes, "DSATUR")
    options = {"max_delay": longest * t2, "num_rotations": other}
    return [
        [ZZRamsey(link, device, **options) for link in links if colours[link] == colour]
        for colour in set(colours.values())
    ]


def by_experiment(kind: str, device: IdleDevice, setting: tuple[float, float]) -> dict[str, Any]:
    """Return the deviations. A result that its own analysis calls bad counts as unknown."""
    from qiskit_experiments.framework import ParallelExperiment

    one_thread()
    warnings.simplefilter("ignore")
    rounds, names = rounds_of(kind, device, *setting), RESULTS[kind]
    keys = device.truth.zz if kind == "ZZRamsey" else range(device.num_qubits)
    found = {name: dict.fromkeys(keys, (np.nan, np.inf)) for name in names.values()}
    for parts in rounds:
        for part in parts:
            part.analysis.set_options(plot=False)
            if kind == "RamseyXY":
                part.analysis.set_options(result_parameters=["freq", "tau"])
        shots = (
            IdlePlan(device).total_shots() * SHARES[kind] / len(rounds) / len(parts[0].circuits())
        )
        data = ParallelExperiment(parts, device).run(shots=int(shots), backend_run=True)
        for row in data.block_for_results().analysis_results(dataframe=True).itertuples():
            qubits = tuple(sorted(component.index for component in row.components))
            if (name := names.get(row.name)) and row.quality == "good":
                # Its frequency is the added oscillation less our detuning.
                value = setting[1] - row.value.n if name == "detuning" else row.value.n
                found[name][qubits if name == "zz" else qubits[0]] = value, row.value.s
    return {name: deviations(SimpleNamespace(**found), device.truth, name) for name in found}


def compared(case: str, folder: str, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return our deviations and theirs for each of `COMPARED`, and then at `SHARPEST_ZZ`."""
    truth, theirs = planted("FakeAlgiers", case, seed, measured_splittings(folder)), {}
    chip, device = learned(truth, seed), IdleDevice(truth, seed)
    for kind, setting in BEST.items():
        theirs |= by_experiment(kind, device, setting)
    pairs = [(deviations(chip, truth, name), theirs[name]) for name in COMPARED]
    return [*pairs, (pairs[-1][0], by_experiment("ZZRamsey", device, SHARPEST_ZZ)["zz"])]


if __name__ == "__main__":
    chips = [planted("FakeAlgiers", "No splitting and no drift", seed) for seed in (0, 1)]
    for kind, settings in TRIED.items():
        for setting in settings:
            runs = [by_experiment(kind, IdleDevice(truth), setting) for truth in chips]
            for name in runs[0]:
                errors, bars = abs(np.hstack([run[name] for run in runs]))
                print(
                    f"{kind} {setting} {name}: {np.isfinite(bars).mean():.0%} good, "
                    f"{np.mean(errors < 1.96 * bars):.0%} of all inside, median error "
                    f"{np.nanmedian(errors):.3g}, bar {np.median(bars):.3g}",
                    flush=True,
                )
