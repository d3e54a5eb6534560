"""Do the error bars hold the truth as often as they claim? Is a missing term noticed?

Counts are sampled by the Born rule. The Estimator is `BackendEstimatorV2` on Aer. The parts on
imperfect data are in `real_data.py`.
"""

import argparse
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_hamrecon import (
    MeasurementPlan,
    Measurements,
    Reconstruction,
    measure,
    models,
    reconstruct,
)

from . import real_data
from .harness import RUNS, one_thread, print_row, resumable, timed
from .imperfect import kept
from .instances import SYMMETRIC, Planted, noisy_means, planted, symmetric

FAMILIES = (("complete", 4, 100), ("chain", 7, 40), ("ising", 4, 100))
LACKING = (
    ("complete 4, a Pauli", 80),
    ("complete 4, a coupling", 80),
    ("chain 7, a Pauli", 32),
    ("mixed-field ising 4, a term", 80),
    ("ising 4, a term", 80),
)
SHOTS = {"counts": (1_000, 10_000, 100_000), "estimator": (1_000, 10_000)}


def sampled(truth: Planted, operators: Any, source: str, shots: int, seed: int) -> Measurements:
    if source == "counts":
        rng = np.random.default_rng([seed, shots])
        return truth.counts(MeasurementPlan(operators).settings, shots, rng)
    backend = AerSimulator(max_parallel_threads=1)
    estimator = BackendEstimatorV2(backend=backend, options={"seed_simulator": seed + 1})
    return measure(truth.circuit(), operators, estimator, precision=shots**-0.5, seed=seed)


def record(truth: Planted, result: Reconstruction) -> dict[str, Any]:
    energy = truth.energies[truth.level] / np.linalg.norm(truth.coefficients)
    energy *= np.sign(truth.coefficients @ result.coefficients)
    return {
        "status": str(result.status),
        "pulls": truth.pulls(result).tolist(),
        "energy_pull": (result.energy - energy) / result.energy_std,
        "infidelity": truth.infidelity(result),
    }


def shot_case(family: str, num_qubits: int, source: str, shots: int, seed: int) -> dict[str, Any]:
    truth = planted(family, num_qubits, seed)
    make = partial(sampled, truth, truth.operators, source, shots, seed)
    data = kept(f"{family}-{num_qubits}-{shots}-{seed}", make) if source == "estimator" else make()
    return {
        method: record(
            truth, timed(reconstruct, truth.operators, data, method=method, seed=seed)[0]
        )
        for method in ("auto", "commutator")
    }


def paper_noise_case(ensemble: str, percent: int, seed: int) -> dict[str, Any]:
    truth, values, stds = noisy_means(ensemble, percent, seed)
    return record(truth, timed(reconstruct, truth.operators, values, stds=stds, seed=seed)[0])


def symmetric_case(family: str, source: str, level: int | None, seed: int) -> dict[str, Any]:
    """Fit the a_i with errors of 0.01, or 2,000 shots of a plan. A `level` is given as a prior."""
    truth, rng = symmetric(family, seed, level), np.random.default_rng([seed, 1])
    if source == "a_i alone":
        data = Measurements(truth.operators.values(), rng.normal(truth.means(), 0.01), 0.01)
    else:
        data = truth.counts(MeasurementPlan(truth.operators, source).settings, 2000, rng)
    options = {"level": level, "seed": seed, "max_time": 5}
    return record(truth, timed(reconstruct, truth.operators, data, **options)[0])


def with_one_left_out(family: str, seed: int) -> tuple[Planted, str]:
    """Return a planted H of a `LACKING` family, and the name of the operator not to offer."""
    *_, kind, width = family.split(",")[0].split()
    truth, rng = planted(kind, int(width), seed), np.random.default_rng(seed)
    if family.startswith("mixed-field"):
        operators = models.ising(int(width), field="XZ")
        truth = Planted(operators, rng.uniform(0.5, 1.5, len(operators)), truth.level)
    name = str(rng.choice(list(truth.operators)))
    if not family.endswith("a Pauli"):
        return truth, name
    qubits, letters = qubits_of(truth.operators[name]), rng.choice(list("XYZ"), 2)
    name = f"{letters[0]}{qubits[0]} {letters[1]}{qubits[1]}"
    term = SparsePauliOp.from_sparse_list([("".join(letters), qubits, 1)], int(width))
    coefficients = np.r_[truth.coefficients, rng.uniform(0, 1)]
    return Planted(truth.operators | {name: term}, coefficients, truth.level), name


def qubits_of(operator: SparsePauliOp) -> list[int]:
    return np.flatnonzero((operator.paulis.x | operator.paulis.z).any(axis=0)).tolist()


def missing_term_case(family: str, source: str, seed: int) -> dict[str, Any]:
    """A coupling counts as ranked first if one of its Pauli terms is."""
    truth, name = with_one_left_out(family, seed)
    offered = {key: op for key, op in truth.operators.items() if key != name}
    result, whole = (
        timed(reconstruct, operators, sampled(truth, operators, kind, 10_000, seed), seed=seed)[0]
        for operators, kind in ((offered, source), (truth.operators, "counts"))
    )
    right = [name]
    if family.endswith("a coupling"):
        first, second = qubits_of(truth.operators[name])
        right = [f"{p}{first} {q}{second}" for p in "XYZ" for q in "XYZ"]
        right += [f"{p}{qubit}" for p in "XYZ" for qubit in (first, second)]
    return {
        "status": str(result.status),
        "first": any(term in right for term in result.missing_terms[:1]),
        "well_posed": whole.status == "determined",
    }


def print_missing(labels: tuple, cases: list[dict[str, Any]]) -> None:
    statuses = np.array([case["status"] for case in cases])
    posed = statuses[[case["well_posed"] for case in cases]]
    print_row(
        *labels,
        len(cases),
        *(np.sum(statuses == status) for status in ("inconsistent", "ambiguous", "determined")),
        sum(case["first"] for case in cases),
        f"{np.sum(posed == 'inconsistent')}/{len(posed)}",
    )


def print_cell(labels: tuple, records: list[dict[str, Any]]) -> None:
    determined = [r for r in records if r["status"] == "determined"]
    pulls = [np.abs(r["pulls"]) for r in determined]
    print_row(
        *labels,
        f"{len(determined)}/{len(records)}",
        sum(r["status"] == "inconsistent" for r in records),
        f"{np.mean(np.concatenate(pulls) < 1.96):.1%}" if determined else "",
        f"{np.mean([own.max() > 5 for own in pulls]):.1%}" if determined else "",
        f"{np.mean([abs(r['energy_pull']) < 1.96 for r in determined]):.0%}" if determined else "",
        f"{np.median([r['infidelity'] for r in records]):.1e}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("counts", "estimator", "paper", "symmetric", "missing", *real_data.PARTS)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--share", type=float, default=1, help="run this share of the instances")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    one_thread()

    def run(case: Any, count: float, *shared: Any) -> list[Any]:
        seeds = range(options.first_seed, options.first_seed + round(count * options.share))
        path = RUNS / f"calibration-{case.__name__}.jsonl"
        return resumable(path, case, [(*shared, seed) for seed in seeds], options.jobs)

    columns = ("determined", "inconsistent", "in 95%", "over 5σ", "energy in 95%", "infidelity")
    if set(options.parts) - {"missing", *real_data.PARTS}:
        print_row("family", "data", "noise", "method", *columns)
    for source in (part for part in options.parts if part in ("counts", "estimator")):
        for family, num_qubits, count in FAMILIES:
            for shots in SHOTS[source]:
                cases = run(shot_case, count, family, num_qubits, source, shots)
                for method in ("auto", "commutator"):
                    labels = (f"{family} {num_qubits}", source, shots, method)
                    print_cell(labels, [case[method] for case in cases])
    # More noise leaves fewer results determined, so it gets more instances.
    for percent in (1, 2, 5, 10) if "paper" in options.parts else ():
        labels = ("general 4", "a_i alone", f"{percent}%", "auto")
        print_cell(labels, run(paper_noise_case, 200 + 50 * percent, "gaussian", percent))
    for source in ("a_i alone", "terms", "auto") if "symmetric" in options.parts else ():
        for level in (None, 0):
            cells = [run(symmetric_case, 20, family, source, level) for family in SYMMETRIC]
            print_cell(("symmetric", source, "", f"level={level}"), list(chain(*cells)))
    if "missing" in options.parts:
        verdicts = ("inconsistent", "ambiguous", "determined")
        print_row("lacks", "data", "instances", *verdicts, "first", "inconsistent if well posed")
        for family, count in LACKING:
            for source, share in (("counts", 1), ("estimator", 0.25)):
                print_missing(
                    (family, source), run(missing_term_case, share * count, family, source)
                )
    if set(options.parts) & set(real_data.PARTS):
        real_data.report(options.parts, run)


if __name__ == "__main__":
    main()
