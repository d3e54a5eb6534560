"""Eigenstates and thermal states from real devices. The manual's page on hardware credits the data.

The folder must hold two files, converted from the public sources:

- `singlets.npz`: `names` of the runs, the 81 `bases`, `counts` [run, basis, outcome],
  `calibration` [run, prepared, read], and `fidelities`.
- `gibbs.npz`: density matrices, named as "device_n2_beta1.0".
"""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import Measurements, models, reconstruct

from .harness import one_thread, print_row, timed
from .instances import mixed_counts, uniform_sums

GOOD_FIDELITY = 0.8
RING = [(0, 2), (1, 3), (2, 1), (3, 0)]
_SUMS = uniform_sums(["XX", "YY", "ZZ"], RING)
# In each model of the Heisenberg ring, every coefficient is 1.
RING_MODELS = {
    "Two bonds": {
        name: SparsePauliOp.sum(list(uniform_sums(["XX", "YY", "ZZ"], bonds).values()))
        for name, bonds in (("a", RING[:2]), ("b", RING[2:]))
    },
    "XXZ": {"XY": _SUMS["XX"] + _SUMS["YY"], "ZZ": _SUMS["ZZ"]},
    "XYZ": _SUMS,
}


def singlet_runs(folder: Path, calibrated: bool = True) -> list[tuple[str, float, Measurements]]:
    """Return each run's name, fidelity and data."""

    def as_counts(labels: Any, rows: np.ndarray) -> dict[str, dict[str, int]]:
        pairs = zip(map(str, labels), rows, strict=True)
        return {key: {f"{k:04b}": int(n) for k, n in enumerate(row) if n} for key, row in pairs}

    runs, prepared = [], [f"{k:04b}" for k in range(16)]
    with np.load(folder / "singlets.npz") as file:
        for k, name in enumerate(file["names"]):
            readout = as_counts(prepared, file["calibration"][k]) if calibrated else None
            counts = as_counts(file["bases"], file["counts"][k])
            data = Measurements.from_counts(counts, readout=readout)
            runs.append((str(name), float(file["fidelities"][k]), data))
    return runs


def fitted(
    operators: dict, truth: np.ndarray, data: Measurements, **options: Any
) -> dict[str, Any]:
    """Fit with the first coefficient known."""
    result = timed(reconstruct, operators, data, known={0: truth[0]}, seed=0, **options)[0]
    misses = (result.coefficients - truth)[1:]
    pulls = abs(misses) / result.stds[1:]
    return {"result": result, "misses": misses, "pulls": pulls, "stds": result.stds[1:]}


def print_cell(label: str, fits: list[dict[str, Any]]) -> None:
    statuses = [fit["result"].status for fit in fits]
    pulls = [fit["pulls"] for fit in fits if fit["result"].status == "determined"]
    print_row(
        label,
        f"{len(pulls)}/{len(fits)}",
        statuses.count("inconsistent"),
        f"{np.mean(np.concatenate(pulls) < 1.96):.0%}" if pulls else "",
        f"{np.concatenate(pulls).max():.1f}σ" if pulls else "",
        f"{np.sqrt(np.mean(np.concatenate([fit['misses'] for fit in fits]) ** 2)):.2f}",
        f"{np.median(np.concatenate([fit['stds'] for fit in fits])):.2f}",
        f"{np.mean(np.concatenate([fit['pulls'] for fit in fits]) < 1.96):.0%}",
    )


def singlets(folder: Path, calibrated: bool) -> None:
    runs, way = singlet_runs(folder, calibrated), "" if calibrated else ", uncalibrated"
    for good, kind in ((True, "good"), (False, "poor")):
        pooled = []
        for name, operators in RING_MODELS.items():
            chosen = (data for _, fidelity, data in runs if (fidelity >= GOOD_FIDELITY) == good)
            fits = [fitted(operators, np.ones(len(operators)), data) for data in chosen]
            print_cell(f"{name}, {kind} runs{way}", fits)
            pooled += fits
        print_cell(f"All three, {kind} runs{way}", pooled)


def by_commutators_alone(folder: Path) -> None:
    """Wide systems get no level fit. Neither does a window, here one that holds every qubit."""
    runs = [data for _, fidelity, data in singlet_runs(folder) if fidelity >= GOOD_FIDELITY]
    fits = [
        fitted(operators, np.ones(len(operators)), data, interior=range(4))
        for operators in RING_MODELS.values()
        for data in runs
    ]
    print_cell("All three, good runs, commutators alone", fits)


def gibbs_runs(folder: Path) -> list[tuple[float, dict, Measurements]]:
    """Return each state's β, the operators of its ring, and 1,024 shots in every basis."""
    runs, rng = [], np.random.default_rng(0)
    with np.load(folder / "gibbs.npz") as file:
        for name, density in file.items():
            width, beta = len(density).bit_length() - 1, float(name.split("beta")[1])
            graph = models.ring(width) if width > 2 else models.chain(width)
            settings = list(map("".join, product("XYZ", repeat=width)))
            data = mixed_counts(density, settings, 1024, rng)
            runs.append((beta, uniform_sums(["XX", "Z"], graph), data))
    return runs


def thermal(folder: Path) -> None:
    runs, truth = [run for run in gibbs_runs(folder) if run[0]], np.array([-1, -0.5])
    for method in ("auto", "maxent"):
        fits = [fitted(operators, truth, data, method=method) for _, operators, data in runs]
        print_cell(f"Gibbs states, {method}", fits)
    betas = [
        f"{beta}: {fit['result'].beta:.2f} ± {fit['result'].beta_std:.2f}"
        for (beta, *_), fit in zip(runs, fits, strict=True)
        if fit["result"].status == "determined"
    ]
    print("\nβ as meant, and as fitted:", "; ".join(betas))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    one_thread()
    columns = ("in 95%", "worst", "rms error, of all", "median bar, of all", "in 95%, of all")
    print_row("data", "determined", "inconsistent", *columns)
    singlets(folder, calibrated=True)
    singlets(folder, calibrated=False)
    by_commutators_alone(folder)
    thermal(folder)


if __name__ == "__main__":
    main()
