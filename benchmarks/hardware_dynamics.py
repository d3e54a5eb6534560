"""Time series from real devices. docs/hardware.md credits each set; none is part of the project.

The folder holds these files. Qubit 0 is rightmost in labels.

- ions.npz: seconds[t], bits[t, setting, shot, ion] and unitaries[t, setting, ion].
- idle_qubits.npz: microseconds[t], names[k], values[t, k], stds[t, k] and t1[qubit].
- two_atoms.json: {microseconds: counts in Z}.
- trotter.json.gz: {run: {step: {basis: counts}}}.
- one_ion.npz: for each date, DATE_gates[t], DATE_counts[state, t, XYZ, outcome] and
  DATE_reference[value or error, XYZ].
- drifting_qubit.npz: microseconds[t], bloch[run, state, t, XYZ] and std.
"""

import gzip
import json
from base64 import b64encode
from io import BytesIO
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import Measurements, Reconstruction, plots, reconstruct_dynamics

from .harness import timed


def record(result: Reconstruction) -> dict[str, Any]:
    return {
        "status": result.status,
        "misfit": result.chi2 / max(result.dof, 1),
        "terms": dict(zip(result.names, np.c_[result.coefficients, result.stds], strict=True)),
    }


def fit(operators: Any, runs: Any, **options: Any) -> dict[str, Any]:
    return record(timed(reconstruct_dynamics, operators, runs, **options)[0])


def ions(folder: str, max_time: float) -> dict[str, Any]:
    """Fit all 45 couplings. Also give their means by distance, and their picture."""
    with np.load(Path(folder, "ions.npz")) as file:
        rows = zip(file["seconds"], file["bits"], file["unitaries"], strict=True)
        run = {time: Measurements.from_shadows(bits, unitaries=gates) for time, bits, gates in rows}
    pairs = list(combinations(range(10), 2))
    operators = {
        f"J{a}{b}": SparsePauliOp.from_sparse_list([("XX", [a, b], 0.5), ("YY", [a, b], 0.5)], 10)
        for a, b in pairs
    }
    # The total magnetisation is conserved, so only the differences of the fields show.
    fields = {f"B{q}": SparsePauliOp.from_sparse_list([("Z", [q], 1)], 10) for q in range(1, 10)}
    result = timed(reconstruct_dynamics, operators | fields, run, max_time=max_time)[0]
    found = record(result)
    for distance in (1, 2, 3):
        mean = np.r_[[b - a == distance for a, b in pairs], np.zeros(9)] / (10 - distance)
        std = np.sqrt(mean @ result.covariance @ mean)
        found["terms"][f"Mean at distance {distance}"] = mean @ result.coefficients, std
    picture = BytesIO()
    plots.plot_coupling_matrix(result).savefig(picture, dpi=110)
    return found | {"picture": b64encode(picture.getvalue()).decode()}


def idle_qubits(folder: str) -> dict[str, Any]:
    with np.load(Path(folder, "idle_qubits.npz")) as file:
        rows = zip(file["microseconds"], file["values"], file["stds"], strict=True)
        run = {time: Measurements(list(file["names"]), values, stds) for time, values, stds in rows}
    operators = ["Z0", "Z1", "Z2", "Z0 Z1", "Z1 Z2"]
    return fit(operators, run, initial_states="+++", signs=[0, 0, 0, 1, 1])


def two_atoms(folder: str) -> dict[str, Any]:
    counts = json.loads(Path(folder, "two_atoms.json").read_text())
    run = {float(time): Measurements.from_counts({"ZZ": shots}) for time, shots in counts.items()}
    low, high = SparsePauliOp(["II", "IZ"], [0.5, -0.5]), SparsePauliOp(["II", "ZI"], [0.5, -0.5])
    operators = {"ΣX": SparsePauliOp(["IX", "XI"]), "n0 n1": low @ high, "Σn": low + high}
    return fit(operators, run, initial_states="00", signs=[1, 1, 0])


def trotter_runs(folder: str) -> dict[str, Any]:
    return json.loads(gzip.decompress(Path(folder, "trotter.json.gz").read_bytes()))


def trotter(folder: str, name: str) -> dict[str, Any]:
    steps = trotter_runs(folder)[name]
    run = {int(step): Measurements.from_counts(counts) for step, counts in steps.items()}
    width = run[0].num_qubits
    bonds = {
        layer: SparsePauliOp.from_sparse_list(
            [(2 * p, [q, (q + 1) % width], 1) for q in range(first, width, 2) for p in "XYZ"],
            width,
        )
        for first, layer in enumerate(("even", "odd"))
    }
    return fit(bonds, run, layers=[["even"], ["odd"]], initial_states="01" * (width // 2))


def one_ion_dates(folder: str) -> list[str]:
    with np.load(Path(folder, "one_ion.npz")) as file:
        return [key.removesuffix("_counts") for key in file if key.endswith("_counts")]


def one_ion(folder: str, date: str) -> dict[str, Any]:
    def measured(counts: np.ndarray) -> Measurements:
        pairs = zip("XYZ", counts, strict=True)
        return Measurements.from_counts(
            {basis: {"0": int(zeros), "1": int(ones)} for basis, (zeros, ones) in pairs}
        )

    with np.load(Path(folder, "one_ion.npz")) as file:
        gates = file[f"{date}_gates"].astype(int).tolist()
        runs = [dict(zip(gates, map(measured, run), strict=True)) for run in file[f"{date}_counts"]]
        return fit(list("XYZ"), runs) | {"reference": file[f"{date}_reference"][0]}


def drifting_qubit(folder: str, number: int) -> dict[str, Any]:
    with np.load(Path(folder, "drifting_qubit.npz")) as file:
        times, std = file["microseconds"], float(file["std"])
        runs = [
            {
                t: Measurements(list("XYZ"), bloch, std)
                for t, bloch in zip(times, state, strict=True)
            }
            for state in file["bloch"][number]
        ]
    return fit(list("XYZ"), runs)
