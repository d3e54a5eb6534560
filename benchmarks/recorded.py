"""Record about 300 seeded fits on every route, and later list those that a change has moved.

Run `python -m benchmarks.recorded save` before a refactoring, and `compare` after it. The record is
not part of the project, since rounding differs from one machine to the next.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from . import (
    calibration,
    coherent,
    dynamics,
    dynamics_errors,
    finding_models,
    harness,
    idle,
    long_chains,
    other_inputs,
    real_data,
    speed,
    twirling,
)

FIRST_SEED = 500
ROUNDING = 1e-3  # In standard errors. A fit stops within about this much of its minimum.
WORDS = ("status", "level", "dof", "methods", "convention", "missing_terms", "advice", "notes")
FAULTS = ("none", "decay", "quasi-static", "apparatus", "drift", "missing term")

# Each case with its arguments, and the number of seeds on which it runs.
CASES: list[tuple[Callable[..., Any], tuple, int]] = [
    (calibration.shot_case, ("complete", 4, "counts", 1000), 5),
    (calibration.shot_case, ("ising", 4, "counts", 100_000), 5),
    (calibration.shot_case, ("chain", 7, "counts", 1000), 2),
    (calibration.paper_noise_case, ("gaussian", 1), 15),
    (calibration.paper_noise_case, ("gaussian", 10), 15),
    (calibration.lacking_fit, ("complete 4, a Pauli", "counts"), 5),
    (calibration.lacking_fit, ("ising 4, a term", "counts"), 5),
    (real_data.zoo_case, (), 73),
    (real_data.rydberg_case, (True,), 5),
    (real_data.device_case, ("FakeManilaV2", 4096, True), 6),
    *((real_data.coherent_case, (error,), 8) for error in coherent.ERRORS),
    (real_data.lacking_case, ("faulty gates",), 16),
    (real_data.state_case, ("VQE", 0.9, 0.9999, False), 10),
    (real_data.state_case, ("adiabatic", 0.9, 0.9999, True), 10),
    (twirling.device_case, ("Mixed-field Ising chain, 4 qubits", 8), 4),
    (twirling.search_case, (), 2),
    (finding_models.selection_case, ("Ising", 0), 2),
    (finding_models.window_case, (True, 10_000), 6),
    (finding_models.gibbs_case, (0.5,), 8),
    (long_chains.shots_case, ("mixed-field", 24, "auto"), 2),
    (other_inputs.truncated_case, (24, 1.5, 4), 1),
    *((dynamics_errors.four_qubit_case, ("chain", fault), 4) for fault in FAULTS),
    (dynamics_errors.four_qubit_case, ("idle", "none"), 2),
    (dynamics.ideal_errors, (4, 1, False, "ehrenfest"), 6),
    (dynamics.ideal_errors, (4, 1, False, "energy"), 6),
    (idle.fake_case, ("FakeManilaV2",), 2),
    (idle.faulty_case, ("One readout is random", ""), 1),
]


def calls() -> Iterator[tuple[Callable[..., Any], tuple]]:
    for case, arguments, count in CASES:
        yield from ((case, (*arguments, FIRST_SEED + k)) for k in range(count))
    for name in speed.PROBLEMS:
        yield from ((speed.route_case, (name, width)) for width in (4, 5, 6))
    yield speed.route_case, ("Ground state from the a_i, by DMRG", 24)


def fits_of(case: Callable[..., Any], arguments: tuple) -> dict[str, dict[str, Any]]:
    """Run a case, and describe each fit that it makes."""
    with threadpool_limits(1), harness.collecting() as results:
        case(*arguments)
    fits = (getattr(result, "reconstruction", result) for result in results)
    return {
        f"{case.__name__}{arguments}, fit {number}": {
            "coefficients": fit.coefficients.tolist(),
            "stds": fit.stds.tolist(),
            "statistical_stds": fit.statistical_stds.tolist(),
            **{key: str(getattr(fit, key)) for key in WORDS},
        }
        for number, fit in enumerate(fits)
    }


def differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Say how one fit has changed beyond rounding."""
    yield from (f"{key}: {old[key]} → {new[key]}" for key in WORDS if old[key] != new[key])
    stds = np.array(old["stds"])
    # Exact data have errors of rounding size, and a free coefficient has an infinite one.
    unit = np.clip(stds, 1e-6 * np.abs(old["coefficients"]).max() + 1e-300, sys.float_info.max)
    for key in ("coefficients", "stds", "statistical_stds"):
        before, after = np.nan_to_num(old[key]), np.nan_to_num(new[key])
        if (shift := np.max(abs(after - before) / unit)) > ROUNDING:
            yield f"{key} moved by {shift:.2g} standard errors"


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.recorded", description=__doc__)
    parser.add_argument("action", choices=("save", "compare"))
    parser.add_argument("--file", type=Path, default=harness.RUNS / "recorded.json")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if options.action == "compare" and not options.file.exists():
        parser.error(f"{options.file} does not exist. Run `save` on the unchanged code first")
    found = Parallel(options.jobs)(delayed(fits_of)(*call) for call in calls())
    fits = {name: fit for case in found for name, fit in case.items()}
    if options.action == "save":
        options.file.parent.mkdir(parents=True, exist_ok=True)
        options.file.write_text(json.dumps(fits))
        print(f"Recorded {len(fits)} fits in {options.file}.")
        return 0
    before, moved = json.loads(options.file.read_text()), 0
    for name in sorted(before.keys() & fits.keys()):
        if changes := list(differences(before[name], fits[name])):
            moved += 1
            print(name, *changes, sep="\n    ")
    print(f"{moved} of {len(before.keys() & fits.keys())} fits moved.")
    return int(moved > 0)


if __name__ == "__main__":
    sys.exit(main())
