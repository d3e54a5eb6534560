"""The tables on a whole idle chip."""

import numpy as np

from .. import graph_state, idle, idle_experiments
from .run import Run
from .tables import Fits, rounded, share_determined, table

FIRST_SEED = 9100
NAMES = {"t1": "T1", "t2": "T2", "detuning": "Detuning", "splitting": "Splitting", "zz": "ZZ"}
PLAIN, REAL, DRIFTING = list(idle.CASES)[:3]


def fake_backends(run: Run) -> str:
    names = run.size(("FakeGuadalupeV2", "FakeManilaV2"), quick=("FakeManilaV2",))
    counts = {(name,): 20 for name in names}
    rows = [
        (name, share_determined(fits), *_cells(fits))
        for (name,), fits in run.seeded(idle.fake_case, FIRST_SEED, counts).items()
    ]
    return table(("Fake backend, against its properties", "Determined", *NAMES.values()), rows)


def wide(run: Run) -> str:
    device = run.size("FakeFez", quick="FakeAlgiers")
    calls = [(device, DRIFTING, run.data, seed) for seed in run.seeds(FIRST_SEED, 3)]
    fits = list(run.isolated(idle.wide_case, calls).values())
    costs = (max(fit[key] for fit in fits) for key in ("seconds", "gigabytes"))
    row = (DRIFTING, _flagged(fits), *_cells(fits), *costs)
    title = f"{len(fits)} chips of 156 qubits"
    return table((title, "Flagged", *NAMES.values(), "Seconds, at most", "Peak GB"), [row])


def faults(run: Run) -> str:
    counts = {(case, run.data): 20 for case in idle.CASES}
    rows = []
    for (case, _), fits in run.seeded(idle.faulty_case, FIRST_SEED, counts).items():
        flagged = _flagged(fits)
        if idle.CASES[case][1]:
            named = sum(idle.BAD in fit["flagged"] for fit in fits)
            flagged = f"It in {named}; {sum(len(fit['flagged']) for fit in fits) - named} others"
        rows.append((case, share_determined(fits), flagged, *_cells(fits)))
    return table(("Chips of 27 qubits", "Determined", "Flagged", *NAMES.values()), rows)


def against_experiments(run: Run) -> str:
    cells = run.seeded(
        idle_experiments.compared, FIRST_SEED, {(case, run.data): 20 for case in (PLAIN, REAL)}
    )
    names = [(name, NAMES[name]) for name in idle_experiments.COMPARED]
    names.append(("zz", "ZZ, with their long delays"))
    rows = []
    for (case, _), chips in cells.items():
        for (name, label), pairs in zip(names, zip(*chips, strict=True), strict=True):
            ours, theirs = (abs(np.hstack(side)) for side in zip(*pairs, strict=True))
            ratio = np.nanmedian(theirs[0]) / np.nanmedian(ours[0])
            title = case if name == "t1" else ""
            rows.append((title, label, _cell(name, ours), _cell(name, theirs), ratio))
    title = f"{len(chips)} chips of 27 qubits"
    return table((title, "Quantity", "Ours", "Theirs", "Ratio of the median true errors"), rows)


def simulator(run: Run) -> str:
    (chips,) = run.seeded(graph_state.predicted, FIRST_SEED, {(run.size(8, quick=3),): 20}).values()
    ours, theirs = (np.array([chip[side] for chip in chips]) ** 2 for side in ("ours", "theirs"))
    rows = [
        (
            f"{1e6 * wait:.0f} µs",
            *(float(np.sqrt(side[:, k].mean())) for side in (ours, theirs)),
            float(np.sqrt(theirs[:, k].mean(axis=1) / ours[:, k].mean(axis=1)).min()),
        )
        for k, wait in enumerate(graph_state.WAITS)
    ]
    header = "Wait", "`chip.simulator`", "`AerSimulator.from_backend`"
    return table((*header, f"Smallest ratio among {len(chips)} chips"), rows)


def _flagged(fits: Fits) -> str:
    flagged = sum(len(fit["flagged"]) for fit in fits)
    return f"{flagged}/{sum(len(fit['t1'][0]) for fit in fits)}"


def _cells(fits: Fits) -> list[str]:
    return [_cell(name, np.hstack([fit[name] for fit in fits])) for name in idle.QUANTITIES]


def _cell(name: str, deviations: np.ndarray) -> str:
    """Give the share inside the 95% intervals, the worst miss, the median bar, and the unknown."""
    known = np.isfinite(deviations[1])
    if not known.any():
        return "unknown"
    errors, bars = deviations[:, known]
    pulls, bar = abs(errors / bars), np.median(bars)
    size = f"{rounded(100 * bar)}%" if name in ("t1", "t2") else f"{rounded(bar)} Hz"
    unknown = f" ({1 - known.mean():.0%} unknown)" if known.mean() < 0.995 else ""
    return f"{np.mean(pulls < 1.96):.0%}; {pulls.max():,.1f}σ; {size}{unknown}"
