"""Are the error bars honest on noisy devices, imperfect states and textbook models?"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_hamrecon import Measurements, eigenstate_circuit, measure, reconstruct

from . import coherent, imperfect
from .harness import print_row, timed
from .instances import Planted
from .textbook import textbook

PARTS = ("devices", "primitives", "rydberg", "states", "zoo", "mitigation", "coherent", "lacking")


def outcome(truth: Planted, data: Measurements, seed: int, **options: Any) -> dict[str, Any]:
    result = timed(reconstruct, truth.operators, data, seed=seed, **options)[0]
    pulls = truth.pulls(result)
    return {
        "status": str(result.status),
        "pulls": pulls.tolist(),
        "error": float(np.linalg.norm(pulls * np.nan_to_num(result.stds, posinf=0))),
        "bar": float(np.linalg.norm(result.stds)),
        "named": result.missing_terms,
    }


def device_case(device: str, shots: int, calibrated: bool, seed: int) -> dict[str, Any]:
    seed += 120 * imperfect.DEVICES.index(device)  # Each device gets instances of its own.
    truth, data = imperfect.on_device(device, shots, seed)
    return outcome(truth, data if calibrated else imperfect.uncalibrated(data), seed)


def primitive_case(way: str, seed: int) -> dict[str, Any]:
    truth, device = imperfect.device_truth(seed), imperfect.fake_device("FakeManilaV2")
    circuit = eigenstate_circuit(truth.hamiltonian, truth.level)

    def run() -> Measurements:
        if way == "Runtime":
            from qiskit_ibm_runtime import EstimatorV2

            estimator = EstimatorV2(mode=device, options={"simulator": {"seed_simulator": seed}})
            return measure(circuit, truth.operators, estimator, seed=seed)
        from qiskit_hamrecon.experiment import HamiltonianReconstruction, reconstruction_of

        experiment = HamiltonianReconstruction(circuit, truth.operators, backend=device)
        experiment.analysis.set_options(plot=False)
        return reconstruction_of(experiment.run(seed_simulator=seed)).measurements

    return outcome(truth, imperfect.kept(f"{way}-{seed}", run), seed)


def mitigation_case(level: int, seed: int) -> dict[str, Any]:
    """Run Runtime's Estimator on a noiseless simulator, where only its errors can be wrong."""
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime import EstimatorV2

    truth = textbook(("Ising", "mixed-field", "random")[seed % 3], 3, seed)
    options = {"resilience_level": level, "simulator": {"seed_simulator": 1000 * seed + 1}}
    estimator = EstimatorV2(AerSimulator(max_parallel_threads=1), options=options)
    data = measure(truth.circuit(), truth.operators, estimator, precision=0.03, seed=seed)
    pulls = (data.values - truth.means(data.observables)) / data.stds
    return outcome(truth, data, seed) | {"value_pulls": pulls.tolist()}


def rydberg_case(calibrated: bool, seed: int) -> dict[str, Any]:
    return outcome(*imperfect.rydberg_chain(calibrated, seed), seed)


def state_case(kind: str, lowest: float, highest: float, told: bool, seed: int) -> dict[str, Any]:
    truth, data, fidelity = imperfect.imperfect_state(kind, lowest, highest, seed)
    return outcome(truth, data, seed, state_error=1 - fidelity if told else None)


def zoo_case(seed: int) -> dict[str, Any]:
    return outcome(*imperfect.zoo_instance(seed), seed)


def coherent_case(error: str, seed: int) -> dict[str, Any]:
    return outcome(*coherent.on_coherent_device(error, seed), seed)


def lacking_case(error: str, seed: int) -> dict[str, Any]:
    truth, data, names = coherent.lacking_a_term(error, seed)
    record = outcome(truth, data, seed)
    return record | {"first": any(name in names for name in record["named"][:1])}


def print_cell(label: str, records: list[dict[str, Any]]) -> None:
    kept = [record for record in records if record["status"] == "determined"]
    counts = f"{len(kept)}/{len(records)}", sum(r["status"] == "inconsistent" for r in records)
    if not kept:
        return print_row(label, *counts, "", "", "", "")
    pulls = [np.abs(record["pulls"]) for record in kept]
    error, bar = (np.median([record[key] for record in kept]) for key in ("error", "bar"))
    coverage, misses = np.mean(np.concatenate(pulls) < 1.96), sum(own.max() > 5 for own in pulls)
    return print_row(
        label, *counts, f"{coverage:.0%}", misses, f"{error:.2g}", f"{bar / error:.1f}"
    )


def report(parts: list[str], run: Callable[..., list]) -> None:
    """Print the cells of `parts`. `run` takes a case, a number of instances, and its arguments."""
    print_row("data", "determined", "inconsistent", "in 95%", "over 5σ", "error", "bars / error")
    for shots in (4096, 100_000) if "devices" in parts else ():
        for calibrated, way in ((True, "`backend=`"), (False, "uncalibrated")):
            for device in imperfect.DEVICES:
                records = run(device_case, 48, device, shots, calibrated)
                print_cell(f"{device}, {shots} shots, {way}", records)
    for way in ("Runtime", "experiment") if "primitives" in parts else ():
        print_cell(f"FakeManilaV2, 4096 shots, {way}", run(primitive_case, 24, way))
    for calibrated in (False, True) if "rydberg" in parts else ():
        print_cell(
            f"Rydberg, {'un' * (not calibrated)}calibrated", run(rydberg_case, 50, calibrated)
        )
    for kind in ("VQE", "adiabatic") if "states" in parts else ():
        for lowest, highest in ((0.99, 0.9999), (0.7, 0.99)):
            for told in (False, True):
                label = f"{kind}, fidelity {lowest} to {highest}" + ", `state_error`" * told
                print_cell(label, run(state_case, 60, kind, lowest, highest, told))
    for error in coherent.ERRORS if "coherent" in parts else ():
        print_cell(f"Coherent errors: {error}", run(coherent_case, 160, error))
    for error in coherent.ERRORS[:2] if "lacking" in parts else ():
        records = run(lacking_case, 192, error)
        named = sum(record["first"] for record in records)
        print_cell(f"A missing term, ranked first in {named}; coherent errors: {error}", records)
    if "zoo" in parts:
        print_cell("Textbook models, ideal shots", run(zoo_case, 1000))
    for level in range(3) if "mitigation" in parts else ():
        records = run(mitigation_case, 12, level)
        spread = np.std(np.concatenate([record["value_pulls"] for record in records]))
        print_cell(f"Runtime, noiseless, level {level}: values' pulls {spread:.2f}", records)
