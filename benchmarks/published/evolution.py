"""The tables on simulated time evolution."""

import numpy as np

from .. import dynamics, dynamics_errors
from .run import Run
from .tables import COVERAGE, coverage, determined, error_and_bar, inside, table

FIRST_SEED = 9000
FAULTS = {
    "none": "None",
    "decay": "T1 and T2 as short as the run",
    "quasi-static": "Quasi-static noise, with T2* as short as the run",
    "apparatus": "Pulses 2° off and 2% late; readout errors of 2 and 5%",
    "drift between runs": "Each coefficient drifts by about 10% from run to run",
    "drift": "Each coefficient drifts by about 10% within a run",
    "missing term": "A missing term of 10%",
}
SIZES = ("Rms error", "Median error bar")


def accuracy(run: Run) -> str:
    width = run.size(8, quick=3)
    ideal = {
        (width, 6, True, "auto"): "8 qubits to time 6",
        (width, 1, True, "auto"): "8 qubits to time 1",
        (width, 1, False, "ehrenfest"): "8 qubits to time 1, by Ehrenfest's equations",
    }
    devices = {("FakeManilaV2", run.size(5, quick=2)): "5 qubits of FakeManilaV2"}
    rows = []
    for case, cells in ((dynamics.ideal_errors, ideal), (dynamics.device_errors, devices)):
        for cell, fits in run.seeded(case, FIRST_SEED, dict.fromkeys(cells, 20)).items():
            rows.append((cells[cell], *coverage(fits), *error_and_bar(determined(fits))))
    return table(("Case", *COVERAGE, *SIZES), rows)


def faults(run: Run) -> str:
    # Idle qubits take three times as long, so they get only the faults that trouble them.
    counts = {("chain", fault): 20 for fault in FAULTS}
    counts |= {("idle", fault): 20 for fault in ("none", "drift", "missing term")}
    cells = run.seeded(dynamics_errors.four_qubit_case, FIRST_SEED, counts)
    rows = []
    for (system, fault), fits in cells.items():
        row = [system.capitalize(), FAULTS[fault], *coverage(fits)]
        if sure := determined(fits):
            errors, bars = (np.array([fit[key] for fit in sure]) for key in ("errors", "bars"))
            row.append(np.median(np.median(bars, axis=0) / np.sqrt(np.mean(errors**2, axis=0))))
        rows.append(row)
    return table(("System", "Fault", *COVERAGE, "Bars / error"), rows)


def times(run: Run) -> str:
    (seed,), widths = run.seeds(FIRST_SEED, 1), run.size((8, 100), quick=(3,))
    calls = [(width, method, seed) for width in widths for method in ("simulation", "ehrenfest")]
    rows = [
        (
            width,
            f'`"{method}"`',
            fit["status"],
            inside([fit]),
            *error_and_bar([fit]),
            fit["seconds"],
            fit["gigabytes"],
        )
        for (width, method, _), fit in run.isolated(dynamics.long_chain_case, calls).items()
    ]
    return table(("Qubits", "Method", "Status", "In 95%", *SIZES, "Seconds", "Peak GB"), rows)
