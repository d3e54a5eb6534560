"""The tables on long chains, truncated states, and finding the model."""

import numpy as np

from .. import finding_models, long_chains, other_inputs
from .run import Run
from .tables import determined, error_and_bar, inside, share_determined, table

FIRST_SEED = 7000


def hundred_qubits(run: Run) -> str:
    chains = {
        "mixed-field": ("ZZ + 1.2 X + 0.6 Z", "Summed", 20),
        "Ising": ("ZZ + 1.5 X", "Summed", 20),
        "XYZ in a field": ("XYZ in a strong field", "Summed", 1),
        "fields and bonds": ("ZZ + 1.5 X, fields varying by 20%", "Fields and bonds", 1),
        "fields": ("ZZ + 1.5 X, fields varying by 20%", "100 fields", 20),
    }
    width = run.size(100, quick=12)
    counts = {(name, width, "auto"): number for name, (*_, number) in chains.items()}
    counts |= {(name, width, "ground"): 20 for name in ("mixed-field", "Ising", "fields")}
    rows = []
    for (name, _, method), fits in run.seeded(long_chains.shots_case, FIRST_SEED, counts).items():
        sizes = (f"{size:.1%}" for size in error_and_bar(determined(fits)))
        by = "State" if method == "ground" else "Commutators"
        seconds = float(np.median([fit["seconds"] for fit in fits]))
        verdicts = share_determined(fits) if len(fits) > 1 else f"One example: {fits[0]['status']}"
        rows.append((*chains[name][:2], by, seconds, verdicts, inside(fits), *sizes))
    header = ("Chain", "Unknown", "Fitted", "Seconds", "Determined", "In 95%", "Rms error")
    return table((*header, "Median error bar"), rows)


def truncated_states(run: Run) -> str:
    width = run.size(100, quick=12)
    seeds = {(width, 1.5, dimension): run.seeds(3000, 1) for dimension in (8, 4, 2)}
    rows = [
        (dimension, fit["status"], np.abs(fit["errors"]).max(), np.median(fit["bars"]))
        for (*_, dimension), (fit,) in run.cells(other_inputs.truncated_case, seeds).items()
    ]
    return table(("Bond dimension", "Status", "Largest error", "Median error bar"), rows)


def selection(run: Run) -> str:
    counts = {
        ("Ising", 0): 20,
        ("XYZ", 0): 20,
        ("XYZ in a field", 0): 20,
        ("XXZ in a field", 0): 20,
        ("mixed-field", 0.02): 20,
    }
    cells = run.seeded(finding_models.selection_case, FIRST_SEED, counts)
    rows = [
        (
            f"{name}, with readout errors of up to 3%" if flips else name,
            f"{sum(fit['right'] for fit in fits)}/{len(fits)}",
            share_determined(fits),
            sum(not fit["right"] for fit in determined(fits)),
        )
        for (name, flips), fits in cells.items()
    ]
    return table(("Chain", "Right terms", "Determined", "Determined with wrong terms"), rows)


def windows(run: Run) -> str:
    cells = ((False, 10_000), (False, 10**6), (True, 10_000))
    seeds = dict.fromkeys(cells, run.seeds(FIRST_SEED, 20))
    rows = [
        (
            "8 fields" if bonds_known else "4 bonds and 8 fields",
            f"{shots:,}",
            share_determined(fits),
            inside(fits),
            np.median([fit["error"] for fit in fits]),
        )
        for (bonds_known, shots), fits in run.cells(finding_models.window_case, seeds).items()
    ]
    header = ("Unknown", "Shots a setting", "Determined", "In 95%", "Median of the largest error")
    return table(header, rows)
