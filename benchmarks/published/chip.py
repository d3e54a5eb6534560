"""The tables on a whole idle chip."""

import numpy as np

from .. import idle
from .run import Run
from .tables import Fits, rounded, share_determined, table

FIRST_SEED = 9100
NAMES = {"t1": "T1", "t2": "T2", "detuning": "Detuning", "zz": "ZZ"}
SOUND = "As the fit assumes"


def fake_backends(run: Run) -> str:
    runs = run.size({"FakeGuadalupeV2": 4, "FakeManilaV2": 8}, quick={"FakeManilaV2": 1})
    counts = {(name,): count for name, count in runs.items()}
    rows = [
        (name, share_determined(fits), *_cells(fits))
        for (name,), fits in run.seeded(idle.fake_case, FIRST_SEED, counts).items()
    ]
    return table(("Fake backend, against its properties", "Determined", *NAMES.values()), rows)


def wide(run: Run) -> str:
    device, first = run.size("FakeFez", quick="FakeAlgiers"), FIRST_SEED + run.seed_offset
    calls = [(device, SOUND, first), (device, "One T1 jumps by a factor 4", first + 3)]
    rows = [
        (case, fit["status"], *_cells([fit]), fit["seconds"], fit["gigabytes"])
        for (_, case, _), fit in run.isolated(idle.wide_case, run.size(calls, calls[:1])).items()
    ]
    return table(("156 qubits", "Status", *NAMES.values(), "Seconds", "Peak GB"), rows)


def faults(run: Run) -> str:
    cases = (
        "All detunings vary by 1.5 kHz between shots",
        "All detunings jump by ± 200 Hz between circuits",
        "One readout is random",
        "One detuning beats by ± 2 kHz",
        "One detuning jumps by ± 20 kHz",
    )
    counts = {(case,): 2 for case in cases}
    rows = [
        (
            case,
            share_determined(fits),
            sum(idle.BAD in fit["flagged"] for fit in fits),
            sum(len(set(fit["flagged"]) - {idle.BAD}) for fit in fits),
            *_cells(fits),
        )
        for (case,), fits in run.seeded(idle.faulty_case, FIRST_SEED, counts).items()
    ]
    return table(("27 qubits", "Determined", "Flagged", "Others flagged", *NAMES.values()), rows)


def against_experiments(run: Run) -> str:
    chips = run.cells(idle.compared, {(): run.seeds(FIRST_SEED, 4)})[()]
    rows = []
    for name, pairs in zip(idle.QUANTITIES, zip(*chips, strict=True), strict=True):
        ours, theirs = (abs(np.hstack(side)) for side in zip(*pairs, strict=True))
        errors, bars = np.nanmedian(theirs, axis=1) / np.nanmedian(ours, axis=1)
        rows.append((NAMES[name], _cell(name, ours), _cell(name, theirs), bars, errors))
    ratios = ("Ratio of the median bars", "Of the median true errors")
    return table((f"{len(chips)} chips of 27 qubits", "Ours", "Theirs", *ratios), rows)


def _cells(fits: Fits) -> list[str]:
    return [_cell(name, np.hstack([fit[name] for fit in fits])) for name in idle.QUANTITIES]


def _cell(name: str, deviations: np.ndarray) -> str:
    """Give the share inside the 95% intervals, the worst miss, and the median bar."""
    errors, bars = deviations[:, np.isfinite(deviations[1])]
    pulls, bar = abs(errors / bars), np.median(bars)
    size = f"{rounded(100 * bar)}%" if name in ("t1", "t2") else f"{rounded(bar)} Hz"
    return f"{np.mean(pulls < 1.96):.0%}; {pulls.max():,.1f}σ; {size}"
