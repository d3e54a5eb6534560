"""`hamrecon demo`: a planted Hamiltonian, recovered from one excited state."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import Reconstruction, eigenstate_circuit, fidelity, learn_hamiltonian, models

_TRUTH = np.array([1.0, 0.8, 1.2, 0.7, -0.5, 0.9, 0.6])
_LEVEL = 3


def run_demo(seed: int | None) -> tuple[Reconstruction, SparsePauliOp, str]:
    """Return the result, the true Hamiltonian, and a report that sets the two side by side."""
    operators = models.ising(4)
    hamiltonian = SparsePauliOp.sum(
        [c * op for c, op in zip(_TRUTH, operators.values(), strict=True)]
    )
    circuit = eigenstate_circuit(hamiltonian, _LEVEL)
    result = learn_hamiltonian(circuit, operators, known={"Z0 Z1": 1.0}, seed=seed)
    lines = [
        f"Level {_LEVEL} of a 4-qubit Ising chain, prepared by a circuit and measured on Aer.",
        "An eigenstate fixes H up to a factor, so the first coefficient is given.",
        "",
        f"  {'operator':<10}{'true':>10}{'recovered':>14}",
        *(f"  {n:<10}{c:>10.4f}{result[n]:>14.8f}" for n, c in zip(operators, _TRUTH, strict=True)),
        "",
        f"The result is {result.status}, level {result.level}, at the energy {result.energy:.6f}.",
        f"Its overlap with the true H is {fidelity(result.hamiltonian, hamiltonian):.10f}.",
    ]
    return result, hamiltonian, "\n".join(lines)
