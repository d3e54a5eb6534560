"""Matrix product states from DMRG, and classical shadows."""

from typing import Any

import numpy as np
from qiskit.quantum_info import random_unitary

from qiskit_hamrecon import learn_hamiltonian, models

from .harness import timed
from .instances import TO_Z


def dmrg_chain(fields: np.ndarray, bond_dimension: int) -> Any:
    """Return TeNPy's ground state of -Σ X_i X_i+1 - Σ fields_i Z_i."""
    from tenpy.algorithms import dmrg
    from tenpy.models.tf_ising import TFIChain
    from tenpy.networks.mps import MPS

    model = TFIChain({"L": len(fields), "J": 1.0, "g": fields, "conserve": "parity"})
    state = MPS.from_lat_product_state(model.lat, [["up"]])
    truncation = {"chi_max": bond_dimension, "svd_min": 1e-10}
    dmrg.run(state, model, {"trunc_params": truncation, "max_trunc_err": 1, "combine": True})
    return state


def random_gates(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    gates = [random_unitary(2, seed=rng).data for _ in range(shape[0] * shape[1])]
    return np.reshape(gates, (*shape, 2, 2))


def pauli_gates(recipes: np.ndarray) -> np.ndarray:
    return np.array([TO_Z[letter] for letter in "XYZ"])[recipes]


def randomised_bits(
    state: np.ndarray, gates: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Apply each setting's gates, and sample [setting, shot, qubit] by the Born rule."""
    settings, width = gates.shape[:2]
    turned = np.tile(state.astype(complex), (settings, 1))
    for qubit in range(width):
        turned = (gates[:, qubit, None] @ turned.reshape(settings, -1, 2, 2**qubit)).reshape(
            settings, -1
        )
    edges = np.cumsum(abs(turned) ** 2, axis=1)[:, None, :-1]
    outcomes = (rng.random((settings, shots, 1)) > edges).sum(axis=2)
    return outcomes[..., None] >> np.arange(width) & 1


def truncated_case(width: int, mean: float, dimension: int, seed: int) -> dict[str, Any]:
    """Fit the fields of an Ising chain to its ground state, cut to this bond dimension."""
    operators = models.ising(width, coupling="X", field="Z")
    bonds = dict.fromkeys(list(operators)[: width - 1], -1.0)
    fields = mean * np.random.default_rng(seed).uniform(0.8, 1.2, width)
    result = timed(learn_hamiltonian, dmrg_chain(fields, dimension), operators, known=bonds)[0]
    errors = result.coefficients[-width:] + fields
    return {"status": result.status, "errors": errors, "bars": result.stds[-width:]}
