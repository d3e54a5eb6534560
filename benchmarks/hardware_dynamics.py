"""Time series from real devices. docs/hardware.md credits each set; none is part of the project.

The folder holds these files. Qubit 0 is rightmost in labels.

- ions.npz: seconds[t], bits[t, setting, shot, ion] and unitaries[t, setting, ion].
- idle_qubits.npz: microseconds[t], names[k], values[t, k], stds[t, k] and t1[qubit].
- two_atoms.json: {microseconds: counts in Z}.
- trotter.json.gz: {run: {step: {basis: counts}}}.
- one_ion.npz: for each date, DATE_gates[t], DATE_counts[state, t, XYZ, outcome] and
  DATE_reference[value or error, XYZ].
- drifting_qubit.npz: microseconds[t], bloch[run, state, t, XYZ] and std.
- transmons.npz: chain_microseconds[t], chain_populations[qubit, t] and chain_megahertz[link];
  zz_microseconds[t], zz_values[run, X0 or Z1, t] and zz_stds; beat_microseconds[t],
  beat_values[X or Y, t] and beat_stds; and splittings_hertz[qubit], each half of a splitting.
"""

import gzip
import json
from base64 import b64encode
from io import BytesIO
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import Measurements, Reconstruction, plots, reconstruct_dynamics

from .harness import timed

CHAIN_STD = 0.015  # Of ⟨Z⟩. The chain's authors give none.
KILOHERTZ = 1e3 / (2 * np.pi)  # In a radian per microsecond.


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
    return found | {"picture": _as_text(plots.plot_coupling_matrix(result))}


def _as_text(figure: Figure) -> str:
    picture = BytesIO()
    figure.savefig(picture, dpi=110)
    return b64encode(picture.getvalue()).decode()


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


def _transmons(folder: str, prefix: str) -> dict[str, np.ndarray]:
    with np.load(Path(folder, "transmons.npz")) as file:
        return {key.removeprefix(prefix): file[key] for key in file if key.startswith(prefix)}


def beating_qubit(folder: str) -> dict[str, Any]:
    """Give the mean frequency and the splitting in kilohertz."""
    data = _transmons(folder, "beat_")
    rows = zip(data["microseconds"], data["values"].T, data["stds"].T, strict=True)
    run = {time: Measurements(["X", "Y"], values, stds) for time, values, stds in rows}
    result = timed(reconstruct_dynamics, ["Z"], run, initial_states="+")[0]
    terms = {
        "Frequency": 2 * KILOHERTZ * np.array([abs(result.coefficients[0]), result.stds[0]]),
        "Splitting": KILOHERTZ * np.r_[result.rates["splitting"], result.rate_stds["splitting"]],
    }
    return record(result) | {"terms": terms}


def zz_fringes(folder: str) -> dict[str, Any]:
    """Give ZZ in kilohertz."""
    data = _transmons(folder, "zz_")
    runs = [
        {
            time: Measurements(["IX", "ZI"], values[:, k], stds[:, k])
            for k, time in enumerate(data["microseconds"])
        }
        for values, stds in zip(data["values"], data["stds"], strict=True)
    ]
    low, high = SparsePauliOp(["II", "IZ"], [0.5, -0.5]), SparsePauliOp(["II", "ZI"], [0.5, -0.5])
    found = fit({"n0": low, "ZZ": low @ high}, runs, initial_states=["0+", "1+"], signs=-1)
    return found | {"terms": {"ZZ": KILOHERTZ * found["terms"]["ZZ"]}}


def transmon_chain(folder: str) -> dict[str, Any]:
    """Give the couplings in megahertz, the authors' calibration of them, and a picture."""
    data, labels = _transmons(folder, "chain_"), [f"Z{qubit}" for qubit in range(6)]
    times, populations = data["microseconds"], data["populations"]
    strings = [SparsePauliOp.from_sparse_list([("Z", [q], 1)], 6).paulis[0] for q in range(6)]
    rows = zip(times, 1 - 2 * populations.T, strict=True)
    run = {time: Measurements(strings, values, CHAIN_STD) for time, values in rows}
    operators = {
        f"J{q}{q + 1}": SparsePauliOp.from_sparse_list(
            [(pair, [q, q + 1], np.pi) for pair in ("XX", "YY")], 6
        )
        for q in range(5)
    }
    result = timed(reconstruct_dynamics, operators, run, initial_states="000001", signs=1)[0]

    figure, calibrated = Figure((9, 4), layout="constrained"), abs(data["megahertz"])
    curves, couplings = figure.subplots(1, 2, width_ratios=(2, 1))
    fine = np.linspace(0, times[-1], 300)
    lines = (1 - result.predict("000001", fine, labels).values.T) / 2
    for qubit, (measured, line) in enumerate(zip(populations, lines, strict=True)):
        curves.plot(1e3 * times, qubit + measured, ".", 1e3 * fine, qubit + line, color=f"C{qubit}")
    curves.set_yticks(range(6), [f"qubit {qubit}" for qubit in range(6)])
    curves.set(xlabel="time (ns)", title="Population of 1: measured, and by the fitted H")
    couplings.errorbar(result.names, result.coefficients, 1.96 * result.stds, fmt="o", label="fit")
    couplings.plot(calibrated, "kx", label="calibration")
    couplings.set(ylabel="MHz", title="Couplings, with 95% intervals")
    couplings.legend()
    references = dict(zip(result.names, calibrated.round(3).tolist(), strict=True))
    return record(result) | {"references": references, "picture": _as_text(figure)}
