"""Seconds to reconstruct from exact a_i alone, at random levels of the Gaussian ensembles."""

import argparse

import numpy as np

from qiskit_hamrecon import reconstruct

from . import literal
from .harness import one_thread, print_row, timed
from .instances import planted

ROWS = (("general", 4), ("general", 5), ("general", 6), ("general", 7), ("complete", 4))


def families(method: str, seeds: range, baseline_count: int, baseline_seconds: float) -> None:
    """The literal algorithm is cut off in time, so its mean and the ratio are lower bounds."""
    print_row("family", "exact", "median", "mean", "longest", "literal: finished", "mean", "ratio")
    for family, num_qubits in ROWS:
        seconds, exact, slow, finished = [], 0, [], 0
        for seed in seeds:
            truth = planted(family, num_qubits, seed)
            result, took = timed(
                reconstruct, truth.operators, truth.means(), method=method, seed=seed, max_time=30
            )
            seconds.append(took)
            exact += result.status == "determined" and truth.infidelity(result) < 1e-8
            if num_qubits == 4 and seed in seeds[:baseline_count]:
                matrices = np.array([op.to_matrix() for op in truth.operators.values()])
                rng = np.random.default_rng(seed)
                x, took = timed(literal.solve, matrices, truth.means(), rng, baseline_seconds)
                slow.append(took)
                finished += x is not None
        baseline = (
            (f"{finished}/{len(slow)}", np.mean(slow), np.mean(slow) / np.mean(seconds))
            if slow
            else ()
        )
        times = (np.median(seconds), np.mean(seconds), max(seconds))
        print_row(f"{family} {num_qubits}", f"{exact}/{len(seeds)}", *times, *baseline)


def chain(seeds: range) -> None:
    print_row("chain 7, signs=+1: seed", "level", "status", "infidelity", "seconds")
    for seed in seeds:
        truth = planted("chain", 7, seed)
        options = {"signs": 1, "seed": seed, "max_time": 120, "n_jobs": 2}
        result, took = timed(reconstruct, truth.operators, truth.means(), **options)
        print_row(seed, truth.level, result.status, truth.infidelity(result), took)


def workers(starts: int = 120_000) -> None:
    """Run the same batches with one worker and with two, on values that no level has."""
    truth = planted("chain", 7, 0, level=64)

    def stop(state: dict) -> None:
        if state["starts"] >= starts:
            raise StopIteration

    options = {"seed": 0, "max_time": 600, "callback": stop}
    values = truth.means() + 0.01
    one, two = (timed(reconstruct, truth.operators, values, n_jobs=n, **options)[1] for n in (1, 2))
    print_row("one worker", one, "two workers", two, "ratio", one / two)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("families", "chain", "workers")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--method", choices=("auto", "bfgs"), default="auto")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--baseline-count", type=int, default=10)
    parser.add_argument("--baseline-seconds", type=float, default=30)
    parser.add_argument("--first-chain", type=int, default=0, help="resume from this seed")
    options = parser.parse_args()
    one_thread()
    if "families" in options.parts:
        seeds = range(options.first_seed, options.first_seed + options.count)
        families(options.method, seeds, options.baseline_count, options.baseline_seconds)
    if "chain" in options.parts:
        chain(range(options.first_chain, 20))
    if "workers" in options.parts:
        workers()


if __name__ == "__main__":
    main()
