"""Does twirling let a device with coherent errors determine H?

Every circuit here prepares an exact ground state, but for the one that stands for unconverged VQE.
"""

from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from qiskit_hamrecon import (
    Measurements,
    Reconstruction,
    build_circuits,
    learn_hamiltonian,
    measure,
    models,
    reconstruct,
)

from .gate_device import GateDevice, faulty_cz
from .harness import peak_gigabytes, timed
from .imperfect import fake_device, kept
from .instances import Planted, uniform_sums
from .textbook import textbook

SHOTS, TWIRLS = 4096, 32
Links = list[tuple[int, int]]


def synthesised(name: str, width: int, seed: int) -> tuple[Planted, QuantumCircuit, Links]:
    """A textbook chain, whose state Qiskit synthesises."""
    truth = textbook(name, width, seed)
    return truth, truth.circuit(), models.chain(width)


def ising_ring(width: int, seed: int, lacking: int = 0) -> tuple[Planted, QuantumCircuit, Links]:
    """Alternate ZZ and X rotations. With width / 2 rounds that gives the exact ground state.

    Each pair of momenta ±k is one spin, which ZZ and X turn about axes k apart (Wang et al., Phys.
    Rev. A 97, 022304, 2018). The angles minimise the energy of those spins.
    """
    rng, ring = np.random.default_rng([seed, width]), models.ring(width)
    field, rounds = rng.uniform(0.8, 1.6), width // 2 - lacking
    momenta = np.pi * np.arange(1, width, 2) / width
    along_zz = np.c_[np.sin(momenta), 0 * momenta, -np.cos(momenta)]
    along_x = np.tile([0.0, 0, 1], (len(momenta), 1))
    goal = along_zz + field * along_x
    sizes = np.linalg.norm(goal, axis=1, keepdims=True)

    def misfit(angles: np.ndarray) -> np.ndarray:
        spins = along_x
        for angle, axis in zip(angles, [along_zz, along_x] * rounds, strict=True):
            spins = Rotation.from_rotvec(2 * angle * axis).apply(spins)
        return (np.sqrt(sizes) * (spins - goal / sizes)).ravel()

    starts = rng.uniform(0, 1, (10, 2 * rounds))
    best = min((least_squares(misfit, start) for start in starts), key=lambda fit: fit.cost)
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for coupling, turn in best.x.reshape(-1, 2):
        for first in (*range(0, width, 2), *range(1, width, 2)):
            circuit.rzz(coupling, first, (first + 1) % width)
        circuit.rx(turn, range(width))
    return Planted(uniform_sums(["ZZ", "X"], ring), [-1, -field], 0), circuit, ring


def hopping_chain(width: int, seed: int) -> tuple[Planted, QuantumCircuit, Links]:
    """A half-filled XX chain with alternating bonds and fields, by width² / 4 Givens rotations."""
    rng, chain = np.random.default_rng([seed, width]), models.chain(width)
    coefficients = rng.uniform(0.6, 1.4, 3) * (1, 0.7, 0.7)
    signs = (-1.0) ** np.arange(width)
    hops = [[(pair, link, 1) for link in chain[k::2] for pair in ("XX", "YY")] for k in (0, 1)]
    terms = [*hops, [("Z", [qubit], sign) for qubit, sign in enumerate(signs)]]
    sums = (SparsePauliOp.from_sparse_list(entries, width) for entries in terms)
    operators = dict(zip(("even bonds", "odd bonds", "staggered"), sums, strict=True))
    bonds = np.resize(coefficients[:2], width - 1)
    one_body = np.diag(bonds, 1) + np.diag(bonds, -1) - np.diag(coefficients[2] * signs)
    filled = width // 2
    orbitals = np.linalg.eigh(one_body)[1][:, :filled].T
    # Mix the orbitals so that number k ends on site k + filled, then rotate each back to site k.
    orbitals = (np.linalg.qr(orbitals[:, ::-1])[1])[::-1, ::-1]
    rotations = []
    for k in range(filled):
        for site in range(k + filled, k, -1):
            angle = np.arctan2(orbitals[k, site], orbitals[k, site - 1])
            cos, sin = np.cos(angle), np.sin(angle)
            orbitals[:, site - 1 : site + 1] @= np.array([[cos, -sin], [sin, cos]])
            rotations.append((site, angle))
    circuit = QuantumCircuit(width)
    circuit.x(range(filled))
    for site, angle in reversed(rotations):
        circuit.append(XXPlusYYGate(2 * angle, np.pi / 2), [site - 1, site])
    return Planted(operators, coefficients, 0), circuit, chain


STATES = {
    "Mixed-field Ising chain, 4 qubits": partial(synthesised, "mixed-field", 4),
    "Staggered XXZ chain, 4 qubits": partial(synthesised, "staggered XXZ", 4),
    "Ising ring, 6 qubits": partial(ising_ring, 6),
    "Hopping chain, 8 qubits": partial(hopping_chain, 8),
    "Ising ring, 10 qubits": partial(ising_ring, 10),
    "Ising ring, 6 qubits, by VQE with a layer too few": partial(ising_ring, 6, lacking=1),
}


def fitted(truth: Planted, data: Measurements, seed: int) -> Reconstruction:
    """Fit with the first coefficient known, and told that this is the ground state."""
    known = {0: truth.coefficients[0]}
    return timed(reconstruct, truth.operators, data, known=known, level=0, seed=seed)[0]


def record(truth: Planted, result: Reconstruction) -> dict[str, Any]:
    return {
        "status": str(result.status),
        "errors": (result.coefficients - truth.coefficients)[1:].tolist(),
        "bars": result.stds[1:].tolist(),
        "advised": "twirl" in result.advice,
    }


def device_data(name: str, twirls: int, seed: int) -> tuple[Planted, Measurements]:
    truth, circuit, links = STATES[name](seed=seed)
    options = {"backend": GateDevice(links, seed), "precision": SHOTS**-0.5, "seed": seed}
    run = partial(measure, circuit, truth.operators, twirls=twirls, **options)
    return truth, kept(f"twirling-{list(STATES).index(name)}-{twirls}-{seed}", run)


def device_case(name: str, twirls: int, seed: int) -> dict[str, Any]:
    truth, data = device_data(name, twirls, seed)
    return record(truth, fitted(truth, data, seed))


def coherent_aer(width: int, angle: float, seed: int) -> AerSimulator:
    """Return Aer on a chain, each of whose CZ gates errs by `angle`, with readout errors."""
    rng, gates = np.random.default_rng([seed, 2]), ["rz", "sx", "x", "cz"]
    noise = NoiseModel(gates)
    line = CouplingMap.from_line(width)
    for link in line:
        noise.add_quantum_error(coherent_unitary_error(faulty_cz(angle, rng)), "cz", link)
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))
    layout = GenericBackendV2(width, gates, coupling_map=line, noise_info=False, seed=0)
    return AerSimulator.from_backend(layout, noise_model=noise, max_parallel_threads=1)


def runtime_case(seed: int) -> dict[str, Any]:
    """Twirl one circuit on one noisy Aer, by Runtime's Sampler in local mode and by our frames."""
    from qiskit_ibm_runtime import SamplerV2

    truth, circuit, _ = synthesised("mixed-field", 4, seed)
    device = coherent_aer(4, 0.05, seed)
    twirling = {"enable_gates": True, "enable_measure": True, "num_randomizations": TWIRLS}
    options = {"twirling": twirling, "simulator": {"seed_simulator": seed}}
    theirs, ours = (
        measure(circuit, truth.operators, backend=device, seed=seed, **way).mitigated()
        for way in ({"estimator": SamplerV2(device, options=options)}, {"twirls": TWIRLS})
    )
    fits = [record(truth, fitted(truth, data, seed)) for data in (theirs, ours)]
    (errors, bars) = (np.array([fit[key] for fit in fits]) for key in ("errors", "bars"))
    return {
        "fits": fits,
        "differences": ((errors[0] - errors[1]) / np.hypot(*bars)).tolist(),
        "value_pulls": ((theirs.values - ours.values) / np.hypot(theirs.stds, ours.stds)).tolist(),
    }


def search_case(seed: int) -> dict[str, Any]:
    """Run the paper's method on any level of four qubits, by an Estimator on a fake device."""
    from qiskit_ibm_runtime import EstimatorV2

    rng = np.random.default_rng(seed)
    truth = Planted(models.random_local(4, seed=seed), rng.normal(size=3), int(rng.integers(16)))
    device = fake_device(("FakeManilaV2", "FakeLimaV2", "FakeQuitoV2")[seed % 3])
    estimator = EstimatorV2(device, options={"simulator": {"seed_simulator": seed}})
    options = {"method": "bfgs", "seed": seed}
    result = timed(learn_hamiltonian, truth.circuit(), truth.operators, estimator, **options)[0]
    pulls, infidelity = truth.pulls(result).tolist(), truth.infidelity(result)
    return {"status": str(result.status), "pulls": pulls, "infidelity": infidelity}


def building_case(width: int, depth: int) -> dict[str, Any]:
    """Time `build_circuits` for layers of CZ gates, with a random gate on each qubit between."""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(width)
    for layer in range(depth):
        for qubit in range(width):
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
        circuit.cz(range(layer % 2, width - 1, 2), range(layer % 2 + 1, width, 2))
    operators, device = models.ising(width, field="XZ"), fake_device("FakeFez")
    build = partial(build_circuits, circuit, operators, backend=device, seed=0)
    build()  # Qiskit loads its plugins and the device's description once.
    (plain, plain_seconds), (twirled, seconds) = timed(build), timed(build, twirls=TWIRLS)
    counts = {"circuits": [len(plain), len(twirled)], "seconds": [plain_seconds, seconds]}
    return counts | {"depth": [plain[0].depth(), twirled[0].depth()], "gigabytes": peak_gigabytes()}
