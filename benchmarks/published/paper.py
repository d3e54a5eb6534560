"""The tables and pictures of the page on the paper."""

from typing import Any

import numpy as np

from .. import noise_bound, reproduce_paper, speed
from . import paper_figures
from .run import Run
from .tables import Fits, count, determined, table

# Our instances, and the paper's fidelity and mean seconds.
FAMILIES = {
    ("general", 4): (40, "all above 99.8%", "1.576"),
    ("general", 5): (40, "all above 99.8%", "2.193"),
    ("general", 6): (40, "all above 99.8%", "2.377"),
    ("general", 7): (40, "all above 99.8%", "2.474"),
    ("complete", 4): (80, "mean 99.99%", "12.32"),
    ("chain", 7): (20, "mean 99.73%", "4,282"),
}
NAMES = {"general": "general {}", "complete": "complete graph {}", "chain": "chain {}, signs given"}
ENSEMBLES = ("gaussian", "uniform")
EPSILONS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
DPI = 90


def exact(run: Run) -> str:
    cells, rows = {}, []
    for (family, width), (instances, *theirs) in FAMILIES.items():
        if run.quick and family == "chain":  # One instance can take a minute.
            continue
        seeds = range(run.seed_offset, run.seed_offset + run.size(instances, quick=2))
        fits = run.serial(reproduce_paper.exact_case, [(family, width, seed) for seed in seeds])
        cells[family, width] = list(fits.values())
        rows.append((NAMES[family].format(width), *_solved(cells[family, width]), *theirs))
    fits = run.serial(speed.terms_case, [(seed,) for seed in run.seeds(0, 20)])
    rows.append(("chain 7, from its Pauli terms", *_solved(list(fits.values()))))
    paper_figures.exact_figure(cells).savefig(run.figures / "paper-exact.png", dpi=DPI)
    ours = ("Instances", "Exact", "Median, s", "Mean, s", "Longest, s")
    return table(("Family", *ours, "Paper's fidelity", "Paper's mean, s"), rows)


def _solved(fits: Fits) -> tuple[Any, ...]:
    seconds = [fit["seconds"] for fit in fits]
    solved = sum(fit["fidelity"] > 1 - 1e-8 for fit in determined(fits))
    return len(fits), solved, np.median(seconds), np.mean(seconds), max(seconds)


def noise(run: Run) -> str:
    seeds = {
        (ensemble, percent): run.seeds(7000, 200 if percent == 10 else 30)
        for ensemble in ENSEMBLES
        for percent in run.size((1, 2, 5, 10), quick=(10,))
    }
    scan = run.cells(reproduce_paper.noise_case, seeds)
    paper_figures.noise_figure(scan).savefig(run.figures / "paper-noise.png", dpi=DPI)
    bounds = run.cells(
        noise_bound.best_possible, {(kind,): run.seeds(7000, 40) for kind in ENSEMBLES}
    )
    ours = [scan[ensemble, 10] for ensemble in ENSEMBLES]
    rows = [
        ("The paper, whose ensemble is not stated", "2.1% of 1,000", "2.1% of 1,000"),
        ("Ours", *(_below([fit["fidelity"] for fit in fits]) for fits in ours)),
        ("Ours, among the determined", *map(_below_if_determined, ours)),
        ("The best possible", *map(_below, bounds.values())),
    ]
    return table(("Below 99% fidelity", "Gaussian entries", "Uniform entries"), rows)


def _below(fidelities: list[float]) -> str:
    share, total = np.mean(np.less(fidelities, 0.99)), len(fidelities)
    return f"{share:.0%} ± {np.sqrt(share * (1 - share) / total):.0%} of {total}"


def _below_if_determined(fits: Fits) -> str:
    missed = sum(fit["fidelity"] < 0.99 for fit in determined(fits))
    return f"{missed} of {count(fits, 'determined')}"


def stop_rule(run: Run) -> str:
    scan = run.cells(reproduce_paper.epsilon_case, {(eps,): run.seeds(0, 20) for eps in EPSILONS})
    chains = run.cells(reproduce_paper.condition_case, {(): run.seeds(0, 20)})[()]
    trace = run.cells(reproduce_paper.trace_case, {(): run.seeds(0, 1)})[()][0]
    epsilons = {epsilon: cases for (epsilon,), cases in scan.items()}
    figure = paper_figures.optimiser_figure(epsilons, chains, np.array(trace))
    figure.savefig(run.figures / "paper-optimiser.png", dpi=DPI)
    errors = {
        key: np.abs([chain[key] for chain in chains]) for key in chains[0] if key != "condition"
    }
    rows = [(key, np.median(sizes), sizes.max()) for key, sizes in errors.items()]
    return table((f"1 − fidelity, on {len(chains)} Ising chains", "Median", "Largest"), rows)
