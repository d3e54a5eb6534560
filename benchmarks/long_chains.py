"""100 qubits: from the a_i alone by DMRG, and from noisy shots by the commutators."""

import argparse
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize

from qiskit_hamrecon import Measurements, measure, models, reconstruct

from .free_fermions import IsingChain
from .harness import one_thread, peak_gigabytes, print_row, timed
from .instances import uniform_sums

WIDTH, SHOTS = 100, 4096
# Sums of Pauli strings over a chain, with their coefficients. All are gapped.
SUMMED = {
    "Ising": {"ZZ": -1.0, "X": -1.5},
    "mixed-field": {"ZZ": 1.0, "X": 1.2, "Z": 0.6},
    "XYZ in a field": {"XX": 1.0, "YY": 0.4, "ZZ": -0.5, "Z": 2.4},
}


def tenpy_model(terms: dict[str, Any], width: int) -> Any:
    """Return TeNPy's model of one- and two-qubit strings, each with a coefficient or one a site."""
    from tenpy.models.lattice import Chain
    from tenpy.models.model import CouplingModel, MPOModel
    from tenpy.networks.site import SpinHalfSite

    couplings = CouplingModel(Chain(width, SpinHalfSite(conserve="None"), bc="open"))
    for label, strength in terms.items():
        names = [f"Sigma{letter.lower()}" for letter in label]
        if len(names) == 1:
            couplings.add_onsite(strength, 0, names[0])
        else:
            couplings.add_coupling(strength, 0, names[0], 0, names[1], 1)
    return MPOModel(couplings.lat, couplings.calc_H_MPO())


def tenpy_ground(terms: dict[str, Any], width: int, state: Any = None) -> tuple[float, Any]:
    """Return E₀ and the state at bond dimension 16, starting from any `state`."""
    from tenpy.algorithms import dmrg
    from tenpy.networks.mps import MPS

    model = tenpy_model(terms, width)
    state = state or MPS.from_lat_product_state(model.lat, [[np.array([0.6, 0.8])]])
    truncation = {"chi_max": 16, "svd_min": 1e-10}
    return dmrg.run(state, model, {"trunc_params": truncation, "combine": True})["E"], state


def plain_lbfgs(chain: IsingChain, goal: float) -> tuple[float, int]:
    """Climb over warm-started DMRG until the fields are within `goal`, which it cannot know."""
    width, state, solves = len(chain.fields), None, 0
    wanted = chain.means()[-width:]

    def negative_energy(fields: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal state, solves
        energy, state = tenpy_ground({"ZZ": chain.bonds, "X": fields}, width, state)
        solves += 1
        return fields @ wanted - energy, wanted - state.expectation_value("Sigmax")

    def stop(intermediate_result: Any) -> None:
        if abs(intermediate_result.x - chain.fields).max() < goal:
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxfun": 100}
    start = np.full(width, chain.fields.mean())
    end = minimize(
        negative_energy, start, jac=True, method="L-BFGS-B", callback=stop, options=options
    )
    return abs(end.x - chain.fields).max(), solves


def exact_means(seed: int, baseline: bool) -> None:
    print_row("mean field", "status", "largest error", "median bar", "seconds", "peak GB")
    for field in (1.5, 1.05, 0.6):
        chain = IsingChain.random(WIDTH, field, seed)
        result, took = timed(
            reconstruct, chain.operators, chain.means(), level=0, known=chain.known_bonds
        )
        error, bar = (
            abs(result.coefficients - chain.coefficients).max(),
            np.median(result.stds[-WIDTH:]),
        )
        print_row(field, result.status, error, bar, took, peak_gigabytes())
        if baseline and field == 1.5:
            (error, solves), slow = timed(plain_lbfgs, chain, 1e-5)
            print_row(
                "plain L-BFGS", f"{solves} solves", error, "", slow, f"ratio {slow / took:.1f}"
            )


def noisy_means_case(field: float, noise: float, seed: int) -> tuple[str, np.ndarray, np.ndarray]:
    one_thread()
    chain = IsingChain.random(WIDTH, field, seed)
    values = np.random.default_rng([seed, 1]).normal(chain.means(), noise)
    result = timed(
        reconstruct, chain.operators, values, stds=noise, level=0, known=chain.known_bonds
    )[0]
    return result.status, (result.coefficients - chain.coefficients)[-WIDTH:], result.stds[-WIDTH:]


def with_device_errors(
    ideal: Measurements, rng: np.random.Generator, depolarising: float = 0.02
) -> Measurements:
    """Flip each qubit's outcomes with chances of 1 to 3%, and calibrate those with as many shots.

    Each qubit also depolarises, with a chance of up to `depolarising`, which no calibration sees.
    """
    width, shots = ideal.num_qubits, ideal.shots
    flips, lost = rng.uniform(0.01, 0.03, (2, width)), rng.uniform(0, depolarising, width)

    def read(bits: np.ndarray) -> np.ndarray:
        return bits ^ (rng.random(bits.shape) < np.where(bits, flips[1], flips[0]))

    outcomes = {}
    for basis, counts in ideal.counts.items():
        bits = np.array([[bit == "1" for bit in key[::-1]] for key in counts])
        bits = bits.repeat(list(counts.values()), axis=0)
        outcomes[basis] = read(bits ^ (rng.random(bits.shape) < lost / 2))
    calibration = {bit * width: read(np.full((shots, width), bit == "1")) for bit in "01"}
    return Measurements.from_counts(outcomes, readout=calibration)


@cache
def _summed_state(name: str) -> Any:
    return tenpy_ground(SUMMED[name], WIDTH)[1]


def shots_case(name: str, seed: int) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the status, and each unknown coefficient's error and bar, as shares of its size."""
    one_thread()
    rng = np.random.default_rng(seed)
    if name in SUMMED:
        operators, state = (
            uniform_sums(list(SUMMED[name]), models.chain(WIDTH)),
            _summed_state(name),
        )
        truth = np.array(list(SUMMED[name].values()))
        known = {0: truth[0]}
    else:
        chain = IsingChain.random(WIDTH, 1.5, seed)
        operators, truth = chain.operators, chain.coefficients
        state = tenpy_ground({"ZZ": chain.bonds, "X": chain.fields}, WIDTH)[1]
        known = chain.known_bonds if name == "fields" else {WIDTH // 2: -1.0}
    data = with_device_errors(measure(state, operators, precision=SHOTS**-0.5, seed=rng), rng)
    result = timed(reconstruct, operators, data, known=known)[0]
    free = np.delete(np.arange(len(truth)), list(known))
    return result.status, (result.coefficients / truth - 1)[free], (result.stds / abs(truth))[free]


def print_coverage(name: Any, runs: list[tuple[str, np.ndarray, np.ndarray]]) -> None:
    determined = [run for run in runs if run[0] == "determined"]
    errors, bars = (np.array([run[k] for run in determined or runs]) for k in (1, 2))
    pulls, rms = abs(errors / bars), np.sqrt(np.mean(errors**2))
    shares = (f"{len(determined)}/{len(runs)}", f"{np.mean(pulls < 1.96):.1%}")
    print_row(name, *shares, pulls.max(), rms, abs(errors).max(), np.median(bars))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("exact", "noisy", "summed", "sites")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--no-baseline", action="store_true")
    options = parser.parse_args()
    one_thread()
    if "exact" in options.parts:
        exact_means(options.first_seed, not options.no_baseline)
    seeds, workers = range(options.first_seed, options.first_seed + options.count), Parallel(2)
    print_row("case", "determined", "in 95%", "largest pull", "rms error", "largest", "median bar")
    for case in ((1.5, 1e-3), (1.05, 3e-3)) if "noisy" in options.parts else ():
        print_coverage(case, workers(delayed(noisy_means_case)(*case, s) for s in seeds[:4]))
    names = [*SUMMED] * ("summed" in options.parts)
    for name in names + ["fields", "fields and bonds"] * ("sites" in options.parts):
        print_coverage(name, workers(delayed(shots_case)(name, seed) for seed in seeds))


if __name__ == "__main__":
    from . import long_chains  # Workers must find its cache by name.

    long_chains.main()
