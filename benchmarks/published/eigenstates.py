"""The tables on how often the error bars hold for simulated eigenstates."""

from itertools import chain
from typing import Any

import numpy as np

from .. import calibration, coherent, imperfect, real_data
from ..instances import SYMMETRIC
from .run import Run
from .tables import COVERAGE, Fits, count, coverage, determined, pooled, table

FIRST_SEED = 7000
FAMILIES = {"complete": "Complete graph", "chain": "Chain", "ising": "Ising"}
ERRORS = {
    "none": "None",
    "faulty gates": "Ten faulty gates, of about 5°",
    "ZZ crosstalk": "ZZ crosstalk of 1 to 6° on each link",
    "common over-rotation": "Every qubit turned by the same 1 to 3°",
    "tilted pulses": "Measurement pulses tilted by about 2°",
}
IMPERFECT = (*COVERAGE, "Error", "Bars / error")


def ideal_shots(run: Run) -> str:
    counts = {
        ("complete", 4, "counts", 1000): 20,
        ("complete", 4, "counts", 100_000): 20,
        ("chain", 7, "counts", 1000): 20,
        ("ising", 4, "counts", 1000): 25,
        ("ising", 4, "counts", 100_000): 20,
        ("complete", 4, "estimator", 10_000): 20,
    }
    rows = []
    for cell, cases in run.seeded(calibration.shot_case, FIRST_SEED, counts).items():
        family, width, source, shots = cell
        auto, linear = ([case[method] for case in cases] for method in ("auto", "commutator"))
        name = f"{FAMILIES[family]} {width}, {shots:,} shots, {source}"
        rows.append((name, *coverage(auto), ", ".join(map(str, coverage(linear)))))
    return table(("Data", *COVERAGE, 'The same for `"commutator"`'), rows)


def other_models(run: Run) -> str:
    # More noise leaves fewer results determined, so it gets more instances.
    counts = {("gaussian", 1): 125, ("gaussian", 10): 350}
    rows = [
        (f"General operators on 4 qubits, a_i alone ± {percent}%", *coverage(fits))
        for (_, percent), fits in run.seeded(
            calibration.paper_noise_case, FIRST_SEED, counts
        ).items()
    ]
    for name, *shared in (
        ("a_i alone ± 0.01, `level=0`", "a_i alone", 0),
        ("2,000 shots, any level", "auto", None),
    ):
        counts = {(family, *shared): 6 for family in SYMMETRIC}
        cells = run.seeded(calibration.symmetric_case, FIRST_SEED, counts)
        rows.append((f"Models with symmetries, {name}", *coverage([*chain(*cells.values())])))
    zoo = run.seeded(real_data.zoo_case, FIRST_SEED, {(): len(imperfect.ZOO)})[()]
    rows.append(("Textbook models, 1,000 to 16,384 shots", *coverage(zoo)))
    for (level,), fits in run.seeded(
        real_data.mitigation_case, FIRST_SEED, {(0,): 20, (1,): 20, (2,): 20}
    ).items():
        scatter = np.std(pooled(fits, "value_pulls"))
        name = f"Runtime's Estimator, resilience level {level}: values scatter by {scatter:.2f}σ"
        rows.append((name, *coverage(fits)))
    return table(("Data", *COVERAGE), rows)


def missing_terms(run: Run) -> str:
    families = {
        "complete 4, a Pauli": ("Complete graph 4: one more Pauli term", 40),
        "complete 4, a coupling": ("Complete graph 4: a whole coupling", 40),
        "chain 7, a Pauli": ("Chain 7: one more Pauli term", 20),
        "mixed-field ising 4, a term": ("Ising 4 with X and Z fields: any term", 40),
        "ising 4, a term": ("The paper's Ising 4: any term", 40),
    }
    counts = {(family, "counts"): number for family, (_, number) in families.items()}
    statuses = ("inconsistent", "ambiguous", "determined")
    rows = [
        (
            families[family][0],
            len(fits),
            *(count(fits, status) for status in statuses),
            sum(fit["first"] for fit in fits),
        )
        for (family, _), fits in run.seeded(calibration.lacking_fit, FIRST_SEED, counts).items()
    ]
    header = ("What is missing", "Instances", *map(str.capitalize, statuses), "Ranked first")
    return table(header, rows)


def devices(run: Run) -> str:
    counts = {
        ("FakeManilaV2", 4096, True): 24,
        ("FakeGuadalupeV2", 4096, True): 24,
        ("FakeManilaV2", 100_000, True): 24,
        ("FakeManilaV2", 4096, False): 24,
    }
    ways = {True: "calibrated", False: "uncalibrated"}
    rows = [
        (f"{device}, {shots:,} shots, {ways[calibrated]}", *_imperfect(fits))
        for (device, shots, calibrated), fits in run.seeded(
            real_data.device_case, FIRST_SEED, counts
        ).items()
    ]
    for (calibrated,), fits in run.seeded(
        real_data.rydberg_case, FIRST_SEED, {(False,): 20}
    ).items():
        rows.append((f"Rydberg atoms, {ways[calibrated]}", *_imperfect(fits)))
    return table(("Data", *IMPERFECT), rows)


def coherent_errors(run: Run) -> str:
    counts = {(error,): 2 * len(coherent.DEVICE_MODELS) for error in ERRORS} | {
        ("faulty gates",): 80
    }
    cells = run.seeded(real_data.coherent_case, FIRST_SEED, counts)
    rows = [(ERRORS[error], *_imperfect(fits)) for (error,), fits in cells.items()]
    return table(("Coherent error", *IMPERFECT), rows)


def hidden_terms(run: Run) -> str:
    cells = run.seeded(real_data.lacking_case, FIRST_SEED, {("none",): 96, ("faulty gates",): 96})
    rows = [
        (ERRORS[error], *coverage(fits), sum(fit["first"] for fit in fits))
        for (error,), fits in cells.items()
    ]
    return table(("Coherent error", *COVERAGE, "Term ranked first"), rows)


def imperfect_states(run: Run) -> str:
    counts = {
        (kind, *cell): number
        for kind in ("VQE", "adiabatic")
        for cell, number in (
            ((0.99, 0.9999, False), 30),
            ((0.99, 0.9999, True), 20),
            ((0.7, 0.99, False), 30),
        )
    }
    rows = [
        (kind, f"{lowest} to {highest}", "given" if told else "", *_imperfect(fits))
        for (kind, lowest, highest, told), fits in run.seeded(
            real_data.state_case, FIRST_SEED, counts
        ).items()
    ]
    return table(("State", "Fidelity", "`state_error`", *IMPERFECT), rows)


def _imperfect(fits: Fits) -> tuple[Any, ...]:
    if not (sure := determined(fits)):
        return coverage(fits)
    error, bar = (np.median([fit[key] for fit in sure]) for key in ("error", "bar"))
    return *coverage(fits), error, bar / error
