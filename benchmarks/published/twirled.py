"""The tables on the path through a device: twirling, and the paper's method on an Estimator."""

from typing import Any

import numpy as np

from .. import twirling
from .eigenstates import FIRST_SEED
from .run import Run
from .tables import COVERAGE, Fits, coverage, pooled, table

INSTANCES = 20
SEARCH_SEED = 7100  # The search was mended on one of the seeds from `FIRST_SEED` on.


def devices(run: Run) -> str:
    ways = {0: "Plain", twirling.TWIRLS: "Twirled"}
    counts = {(name, twirls): INSTANCES for name in twirling.STATES for twirls in ways}
    rows = [
        (
            name if not twirls else "",
            ways[twirls],
            *_accuracy(fits),
            sum(f["advised"] for f in fits),
        )
        for (name, twirls), fits in run.seeded(twirling.device_case, FIRST_SEED, counts).items()
    ]
    header = (
        "State",
        "Circuits",
        *COVERAGE,
        "Median error",
        "Median error bar",
        "Twirling advised",
    )
    return table(header, rows)


def against_runtime(run: Run) -> str:
    cases = run.seeded(twirling.runtime_case, FIRST_SEED, {(): INSTANCES})[()]
    rows = [
        (name, *_accuracy([case["fits"][k] for case in cases]))
        for k, name in enumerate(("Runtime's Sampler, in local mode", "Our own frames"))
    ]
    values, coefficients = (pooled(cases, key) for key in ("value_pulls", "differences"))
    return (
        f"{table(('Twirled by', *COVERAGE, 'Median error', 'Median error bar'), rows)}\n\n"
        f"In units of their combined error, the two sets of measured values differ by "
        f"{np.sqrt(np.mean(values**2)):.2f} rms, and the fitted coefficients by at most "
        f"{abs(coefficients).max():.1f}."
    )


def search_on_devices(run: Run) -> str:
    fits = run.seeded(twirling.search_case, SEARCH_SEED, {(): 30})[()]
    reached = sum(fit["infidelity"] < 0.01 for fit in fits)
    return table(("Fidelity over 0.99", *COVERAGE), [(f"{reached}/{len(fits)}", *coverage(fits))])


def building(run: Run) -> str:
    (case,) = run.isolated(twirling.building_case, [run.size((100, 20), quick=(4, 2))]).values()
    rows = zip((0, twirling.TWIRLS), case["circuits"], case["depth"], case["seconds"], strict=True)
    text = table(("`twirls`", "Circuits", "Depth of the first, with `rz`", "Seconds"), rows)
    return f"{text}\n\nThe process peaks at {case['gigabytes']:.1f} GB."


def _accuracy(fits: Fits) -> tuple[Any, ...]:
    """The medians are over all results, since few untwirled ones may be determined."""
    return *coverage(fits), np.median(abs(pooled(fits, "errors"))), np.median(pooled(fits, "bars"))
