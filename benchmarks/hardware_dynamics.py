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

import argparse
import gzip
import json
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import Measurements, Reconstruction, models, plots, reconstruct_dynamics

from .harness import one_thread, print_row, timed


def fit(
    title: str, operators: Any, runs: Any, expected: Any = (), **options: Any
) -> Reconstruction:
    """Print the verdict, and each coefficient that has an `expected` value."""
    result, seconds = timed(reconstruct_dynamics, operators, runs, **options)
    print_row(
        title, result.status, f"χ²/dof {result.chi2 / max(result.dof, 1):.3g}", f"{seconds:.1f} s"
    )
    for name, value in dict(expected).items():
        std = result.stds[result.names.index(name)]
        pull = abs(result[name] - value) / std
        print_row("", name, f"{result[name]:.4g} ± {std:.2g}", f"{value:.4g}", f"{pull:.1f}σ")
    print(*(f"    {text}" for text in (result.advice, *result.notes) if text), sep="\n")
    return result


def ions(folder: Path, figure: Path | None = None) -> None:
    with np.load(folder / "ions.npz") as file:
        rows = zip(file["seconds"], file["bits"], file["unitaries"], strict=True)
        run = {time: Measurements.from_shadows(bits, unitaries=gates) for time, bits, gates in rows}
    pairs = list(combinations(range(10), 2))
    operators = {
        f"J{a}{b}": SparsePauliOp.from_sparse_list([("XX", [a, b], 0.5), ("YY", [a, b], 0.5)], 10)
        for a, b in pairs
    }
    # The total magnetisation is conserved, so only the differences of the fields show.
    fields = {f"B{q}": SparsePauliOp.from_sparse_list([("Z", [q], 1)], 10) for q in range(1, 10)}
    result = fit(
        "ions, all pairs",
        operators | fields,
        run,
        {"J01": 379, "J89": 391},
    )
    for distance, value in ((1, 415), (2, 204), (3, 113)):
        mean = np.r_[[b - a == distance for a, b in pairs], np.zeros(9)] / (10 - distance)
        std = np.sqrt(mean @ result.covariance @ mean)
        print_row(
            "",
            f"mean at distance {distance}",
            f"{mean @ result.coefficients:.1f} ± {std:.1f}",
            value,
        )
    print_row("", "errors of the couplings", *np.quantile(result.stds[:45], [0, 0.5, 1]))
    if figure:
        plots.plot_coupling_matrix(result).savefig(figure, dpi=110)
    hops = {
        name: hop / 2 for name, hop in models.long_range_xy(10, neighbours=4, summed=True).items()
    }
    fit("ions, four distances", hops, run, zip(hops, (415, 204, 113), strict=False))


def idle_qubits(folder: Path) -> None:
    with np.load(folder / "idle_qubits.npz") as file:
        rows = zip(file["microseconds"], file["values"], file["stds"], strict=True)
        run = {time: Measurements(list(file["names"]), values, stds) for time, values, stds in rows}
    expected = {"Z0": -0.0953, "Z1": -0.1821, "Z2": -0.0755, "Z0 Z1": 0.1239, "Z1 Z2": 0.0962}
    fit("idle qubits", list(expected), run, initial_states="+++")
    fit(
        "idle qubits, with signs",
        list(expected),
        run,
        expected,
        initial_states="+++",
        signs=[0, 0, 0, 1, 1],
    )


def two_atoms(folder: Path) -> None:
    counts = json.loads((folder / "two_atoms.json").read_text())
    run = {float(time): Measurements.from_counts({"ZZ": own}) for time, own in counts.items()}
    low, high = SparsePauliOp(["II", "IZ"], [0.5, -0.5]), SparsePauliOp(["II", "ZI"], [0.5, -0.5])
    operators = {"ΣX": SparsePauliOp(["IX", "XI"]), "n0 n1": low @ high, "Σn": low + high}
    expected = {"ΣX": 7.92, "n0 n1": 13.1, "Σn": -1.5}
    fit("two atoms", operators, run, initial_states="00")
    fit("two atoms, with signs", operators, run, expected, initial_states="00", signs=[1, 1, 0])


def trotter(folder: Path) -> None:
    for name, steps in json.loads(
        gzip.decompress((folder / "trotter.json.gz").read_bytes())
    ).items():
        run = {int(step): Measurements.from_counts(counts) for step, counts in steps.items()}
        width = run[0].num_qubits
        bonds = {
            layer: SparsePauliOp.from_sparse_list(
                [(2 * p, [q, (q + 1) % width], 1) for q in range(first, width, 2) for p in "XYZ"],
                width,
            )
            for first, layer in enumerate(("even", "odd"))
        }
        options = {"layers": [["even"], ["odd"]], "initial_states": "01" * (width // 2)}
        fit(f"Trotter steps, {name}", bonds, run, dict.fromkeys(bonds, -0.15), **options)


def one_ion(folder: Path) -> None:
    with np.load(folder / "one_ion.npz") as file:
        for date in (key.removesuffix("_counts") for key in file if key.endswith("_counts")):
            runs = [
                {
                    int(gates): Measurements.from_counts(
                        {
                            basis: {"0": int(a), "1": int(b)}
                            for basis, (a, b) in zip("XYZ", own, strict=True)
                        }
                    )
                    for gates, own in zip(file[f"{date}_gates"], counts, strict=True)
                }
                for counts in file[f"{date}_counts"]
            ]
            values, errors = file[f"{date}_reference"]
            fit(f"one ion, {date}", list("XYZ"), runs, zip(("X0", "Y0", "Z0"), values, strict=True))
            print_row("", "errors of the reference", *errors)


def drifting_qubit(folder: Path) -> None:
    with np.load(folder / "drifting_qubit.npz") as file:
        times, std = file["microseconds"], float(file["std"])
        for number, bloch in enumerate(file["bloch"]):
            runs = [
                {
                    t: Measurements(list("XYZ"), own, std)
                    for t, own in zip(times, state, strict=True)
                }
                for state in bloch
            ]
            result = fit(f"drifting qubit, run {number}", list("XYZ"), runs)
            print_row("", "Z0", f"{result['Z0']:.4g} ± {result.stds[2]:.2g}", *result.methods)


def main() -> None:
    sets = {own.__name__: own for own in (idle_qubits, two_atoms, trotter, one_ion, drifting_qubit)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="*", choices=["ions", *sets], default=["ions", *sets])
    parser.add_argument("--figure", type=Path, help="where to draw the ions' couplings")
    options = parser.parse_args()
    one_thread()
    for name in options.parts:
        if name == "ions":
            ions(options.folder, options.figure)
        else:
            sets[name](options.folder)


if __name__ == "__main__":
    main()
