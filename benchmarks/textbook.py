"""Textbook models, and the imperfect states that VQE and adiabatic ramps make of them."""

from functools import reduce

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize
from scipy.sparse.linalg import expm_multiply

from qiskit_hamrecon import models

from .instances import Planted, uniform_sums

Model = tuple[dict[str, SparsePauliOp], np.ndarray]


def _sum(width: int, label: str, places: list, weights: object = 1.0) -> SparsePauliOp:
    pairs = zip(places, np.broadcast_to(weights, len(places)), strict=True)
    return SparsePauliOp.from_sparse_list([(label, at, w) for at, w in pairs], width)


def model(name: str, width: int, rng: np.random.Generator) -> Model:
    """Draw operators and coefficients. Names that end in "sites" have a term for each site."""
    chain, sites = models.chain(width), [[q] for q in range(width)]
    near_one = rng.uniform(0.6, 1.4, 4 * width)
    if name == "random":
        return models.random_local(width, seed=rng), near_one[: width - 1]
    if name == "Rydberg":
        blockade = rng.uniform(3, 6)
        return models.rydberg(width, summed=True), np.array(
            [0.5, -1.2 * near_one[0], blockade, blockade / 64]
        )
    if name.startswith(("Ising", "ordered", "critical")):
        field = {"I": 1.4 * near_one[-1], "o": rng.uniform(0.3, 0.6), "c": 1.0}[name[0]]
        if name.endswith("sites"):
            bonds = near_one[: width - 1] if name[0] == "I" else np.ones(width - 1)
            return models.ising(width), -np.r_[bonds, np.full(width, field)]
        graph = models.ring(width) if name.endswith("ring") else chain
        return uniform_sums(["ZZ", "X"], graph), -np.array([1, field])
    if name == "mixed-field":
        return uniform_sums(["ZZ", "X", "Z"], chain), near_one[:3] * (1, 1, 0.6)
    if name == "mixed-field sites":
        scales = np.r_[np.ones(2 * width - 1), np.full(width, 0.6)]
        return models.ising(width, field="XZ"), near_one[: 3 * width - 1] * scales
    if name == "Heisenberg sites":
        return models.heisenberg(width), near_one[: width - 1]
    sums = uniform_sums(["XX", "YY", "ZZ"], chain)
    if name == "XYZ":
        return sums | uniform_sums(["Z"], chain), near_one[:4] * (1, 0.6, 0.8, 0.7)
    if name == "J1-J2":
        second = uniform_sums(["XX", "YY", "ZZ"], [(q, q + 2) for q in range(width - 2)])
        both = {"J1": sum(sums.values()), "J2": sum(second.values())}
        return both, np.array([1, rng.uniform(0, 0.6)])
    operators = {"hop": sums["XX"] + sums["YY"], "ZZ": sums["ZZ"]}
    if name == "XXZ":
        return operators, near_one[:2]
    assert name == "staggered XXZ"
    staggered = _sum(width, "Z", sites, (-1.0) ** np.arange(width))
    return operators | {"staggered": staggered}, near_one[:3] * (1, 1, 0.5)


def textbook(name: str, width: int, seed: int, level: int = 0) -> Planted:
    return Planted(*model(name, width, np.random.default_rng([seed, width])), level)


def adiabatic_state(truth: Planted, duration: float, steps: int = 60) -> np.ndarray:
    """Start from the ground state of the X fields, and turn the rest of H on as sin²."""
    whole = truth.hamiltonian.simplify()
    is_field = (whole.paulis.x.sum(axis=1) == 1) & ~whole.paulis.z.any(axis=1)
    fields, rest = (whole[np.flatnonzero(k)].to_matrix(sparse=True) for k in (is_field, ~is_field))
    state = np.linalg.eigh(fields.toarray())[1][:, 0]
    for share in np.sin(np.pi / 2 * (np.arange(steps) + 0.5) / steps) ** 2:
        state = expm_multiply(-1j * duration / steps * (fields + share * rest), state)
    return state


def vqe_state(
    truth: Planted, layers: int, rng: np.random.Generator, steps: int = 200
) -> np.ndarray:
    """Minimise the energy of a real H over RY rotations between `layers` ladders of CZ gates."""
    width, matrix = truth.hamiltonian.num_qubits, truth.hamiltonian.to_matrix().real
    index = np.arange(2**width)
    ladder = 1.0 - 2 * (np.bitwise_count(index & index >> 1) & 1)
    flips = index ^ (1 << np.arange(width))[:, None]
    signs = np.where(flips < index, 0.5, -0.5)

    def forward(angles: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        gates, states = [], [np.eye(2**width)[0]]
        for row in angles.reshape(-1, width) / 2:
            turns = [[[c, -s], [s, c]] for c, s in zip(np.cos(row), np.sin(row), strict=True)]
            gates.append(reduce(np.kron, turns[::-1]) * ladder)
            states.append(gates[-1] @ states[-1])
        return gates, states

    def energy(angles: np.ndarray) -> tuple[float, np.ndarray]:
        gates, states = forward(angles)
        back, slopes = matrix @ states[-1], []
        value = back @ states[-1]
        for gate, state in zip(gates[::-1], states[:0:-1], strict=True):
            slopes.append(2 * (signs * state[flips]) @ back)
            back = gate.T @ back
        return value, np.concatenate(slopes[::-1])

    start = rng.normal(0, 0.5, (layers + 1) * width)
    return forward(minimize(energy, start, jac=True, options={"maxiter": steps}).x)[1][-1]
