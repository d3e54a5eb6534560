"""Long chains' ground states by DMRG, and their fits from noisy shots."""

from functools import cache
from typing import Any

import numpy as np

from qiskit_hamrecon import Measurements, measure, models, reconstruct

from .free_fermions import IsingChain
from .harness import one_thread, timed
from .instances import uniform_sums

SHOTS = 4096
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


def tenpy_ground(terms: dict[str, Any], width: int, bond: int = 16) -> tuple[float, Any]:
    """Return E₀ and the state at this bond dimension."""
    from tenpy.algorithms import dmrg
    from tenpy.networks.mps import MPS

    model = tenpy_model(terms, width)
    state = MPS.from_lat_product_state(model.lat, [[np.array([0.6, 0.8])]])
    truncation = {"chi_max": bond, "svd_min": 1e-10}
    return dmrg.run(state, model, {"trunc_params": truncation, "combine": True})["E"], state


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
def _summed_state(name: str, width: int) -> Any:
    return tenpy_ground(SUMMED[name], width)[1]


def shots_case(name: str, width: int, method: str, seed: int) -> dict[str, Any]:
    """Give each unknown coefficient's error and bar as shares of its size."""
    one_thread()
    rng = np.random.default_rng(seed)
    if name in SUMMED:
        operators, state = (
            uniform_sums(list(SUMMED[name]), models.chain(width)),
            _summed_state(name, width),
        )
        truth = np.array(list(SUMMED[name].values()))
        known = {0: truth[0]}
    else:
        chain = IsingChain.random(width, 1.5, seed)
        operators, truth = chain.operators, chain.coefficients
        state = tenpy_ground({"ZZ": chain.bonds, "X": chain.fields}, width)[1]
        known = chain.known_bonds if name == "fields" else {width // 2: -1.0}
    data = with_device_errors(measure(state, operators, precision=SHOTS**-0.5, seed=rng), rng)
    options = {"method": method, "level": 0} if method == "ground" else {}
    result, seconds = timed(reconstruct, operators, data, known=known, **options)
    free = np.delete(np.arange(len(truth)), list(known))
    errors, bars = (result.coefficients / truth - 1)[free], (result.stds / abs(truth))[free]
    return {"status": result.status, "errors": errors, "bars": bars, "seconds": seconds}
