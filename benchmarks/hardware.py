"""Eigenstates and thermal states from real devices. The manual's page on hardware credits the data.

The folder must hold three files, converted from the public sources:

- `singlets.npz`: `names` of the runs, the 81 `bases`, `counts` [run, basis, outcome],
  `calibration` [run, prepared, read], and `fidelities`.
- `gibbs.npz`: density matrices, named as "device_n2_beta1.0".
- `kagome.json`: `operators` as {name: {label: coefficient}}, and `runs` as {name: {basis: counts}}.
"""

import json
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import Measurements, models, reconstruct

from .harness import timed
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


@cache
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


def singlet_case(folder: str, model: str, way: str, number: int) -> dict[str, Any]:
    """Fit one run: in the "default" way, by the "commutators" alone, or as a ground state.

    For the last, the way is "state", or names the bases that are kept, such as "Z" or "XYZ".
    """
    data = singlet_runs(Path(folder))[number][2]
    # Wide systems get no level fit. Neither does a window, here one that holds every qubit.
    options: dict[str, Any] = {"interior": range(4)} if way == "commutators" else {}
    if way not in ("default", "commutators"):
        options = {"level": 0, "method": "ground"}
    if way.isupper():
        counts = {4 * letter: data.counts[4 * letter] for letter in way}
        data = Measurements.from_counts(counts, readout=data.readout)
    operators = RING_MODELS[model]
    fit = fitted(operators, np.ones(len(operators)), data, **options)
    return {"status": fit["result"].status, "errors": fit["misses"], "bars": fit["stds"]}


@cache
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


def gibbs_case(folder: str, method: str, number: int) -> dict[str, Any]:
    beta, operators, data = gibbs_runs(Path(folder))[number]
    fit = fitted(operators, np.array([-1, -0.5]), data, method=method)
    result = fit["result"]
    found = {"status": result.status, "errors": fit["misses"], "bars": fit["stds"]}
    return found | {"meant": beta, "beta": result.beta, "beta_std": result.beta_std}


def kagome_runs(folder: Path) -> tuple[dict[str, SparsePauliOp], dict[str, dict]]:
    file = json.loads((folder / "kagome.json").read_text(encoding="utf-8"))
    operators = {name: SparsePauliOp.from_list(a.items()) for name, a in file["operators"].items()}
    return operators, file["runs"]


def kagome_case(folder: str, name: str) -> dict[str, Any]:
    operators, runs = kagome_runs(Path(folder))
    data = Measurements.from_counts(runs[name])
    result = timed(reconstruct, operators, data, known={"X": 1}, level=0, seed=0)[0]
    failed = ", ".join(check for check, passed in result.checks.items() if not passed)
    return {"status": result.status, "failed": failed}
