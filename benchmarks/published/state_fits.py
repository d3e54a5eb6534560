"""The tables on the fit of a ground state to whatever was measured."""

from typing import Any

import numpy as np

from .. import ground_states, real_data
from .run import Run
from .tables import COVERAGE, Fits, coverage, determined, error_and_bar, pooled, pulls, table

FIRST_SEED = 7000
WAYS = {
    "raw": "No calibration",
    "calibrated": "Calibrated",
    "perfect": "Calibrated, `state_error=0`",
    "ramp": "Calibrated, after a ramp",
}
FAULTS = {
    "none": "None",
    "positions": "Each blockade is off by about 10%",
    "drive": "One atom's drive is off by 30%",
    "Doppler": "Each detuning scatters by 0.1 from shot to shot",
    "readout": "One atom loses 20% of its 1s, with no calibration",
    "ramp": "A fast ramp, whose infidelity is not stated",
}
LATTICE_SECONDS = 600


def _median(fits: Fits, key: str) -> float:
    return float(np.median([fit[key] for fit in fits]))


def z_counts(run: Run) -> str:
    counts = {("rydberg", 13, 2000, way): 20 for way in WAYS}
    counts |= {("rydberg", 16, 5000, way): 20 for way in ("raw", "perfect")}
    counts |= {("ising", 12, 3000, way): 20 for way in ("perfect", "ramp")}
    counts |= {("ising", run.size(50, quick=8), 5000, "raw"): 20}
    rows, cells = [], run.seeded(ground_states.z_case, FIRST_SEED, counts)
    for (kind, width, shots, way), fits in cells.items():
        ratios = pooled(fits, "bars") / pooled(fits, "bound") if "bound" in fits[0] else None
        rows.append(
            (
                f"{kind.title()}, {width}",
                f"{shots:,}",
                WAYS[way],
                *coverage(fits),
                *error_and_bar(fits),
                "" if ratios is None else f"{np.median(ratios):.2f}; {ratios.max():.2f}",
                _median(fits, "seconds"),
            )
        )
    stated = [fit["stated"] for fits in cells.values() for fit in fits if fit["stated"]] or [0]
    sizes = ("Rms error", "Median bar", "Bar / bound: median; largest", "Seconds")
    return (
        f"{table(('Chain', 'Shots', 'Readout and state', *COVERAGE, *sizes), rows)}\n\n"
        f"The ramps left infidelities from {min(stated):.4f} to {max(stated):.3f}, with a median "
        f"of {np.median(stated):.4f}."
    )


def faults(run: Run) -> str:
    cells = run.seeded(ground_states.faulty_case, FIRST_SEED, {(fault,): 20 for fault in FAULTS})
    rows = [
        (FAULTS[fault], *coverage(fits), *error_and_bar(determined(fits)))
        for (fault,), fits in cells.items()
    ]
    return table(("Fault", *COVERAGE, "Rms error", "Median bar"), rows)


def wide_devices(run: Run) -> str:
    devices = {
        ("none", False): "No coherent error",
        ("faulty gates", False): "Ten faulty gates",
        ("none", True): "No coherent error; H lacks a term",
        ("faulty gates", True): "Ten faulty gates; H lacks a term",
    }
    counts = {(*device, level): 20 for device in devices for level in (None, 0)}
    rows = []
    for (*device, level), fits in run.seeded(real_data.wide_case, FIRST_SEED, counts).items():
        sizes = [_median(sure, key) for key in ("error", "bar") if (sure := determined(fits))]
        fitted = "Commutators" if level is None else "State"
        rows.append((devices[tuple(device)], fitted, *coverage(fits), *sizes))
    return table(("Device", "Fitted", *COVERAGE, "Error", "Error bar"), rows)


def _errors(fit: dict[str, Any]) -> tuple[Any, ...]:
    error, bar = error_and_bar([fit])
    return (
        (error, bar, f"{np.mean(pulls(fit) < 1.96):.0%}") if bar < np.inf else (error, "None", "")
    )


def lattices(run: Run) -> str:
    cases = [(name, source) for source in ("shadows", "means") for name in ("4x5_1", "4x5_2")]
    cases += [(name, "means") for name in ("5x5_1", "6x5_1")]
    calls = [(run.data, *case, LATTICE_SECONDS) for case in run.size(cases, quick=cases[2:3])]
    rows = [
        (
            f"{name[0]} × 5, number {name[-1]}",
            "1,000 shadows" if source == "shadows" else "The a_i",
            fit["status"],
            f"{fit['cosine']:.3f}",
            f"{fit['equal']:.3f}",
            *_errors(fit),
            fit["seconds"],
            fit["gigabytes"],
        )
        for (_, name, source, _), fit in run.isolated(ground_states.lattice_case, calls).items()
    ]
    header = ("Lattice", "Data", "Status", "Cosine", "With equal couplings", "Rms error")
    return table((*header, "Median bar", "In 95%", "Seconds", "GB"), rows)
