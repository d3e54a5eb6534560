"""Compare Hamiltonians, and prepare their eigenstates."""

import numpy as np
from qiskit import QuantumCircuit

from .._checks import level_index
from .._types import OperatorLike
from .inputs import to_sums
from .matrices import dense_matrix, require_dense


def fidelity(h1: OperatorLike, h2: OperatorLike) -> float:
    """Return `|tr H₁H₂| / (‖H₁‖ ‖H₂‖)` of the traceless parts.

    It is 1 when the two agree up to a factor and a multiple of the identity, which is all that
    an eigenstate can tell. It is computed from Pauli terms, so it works at any width.
    """
    sums = to_sums([h1, h2], "hamiltonians", labels=["h1", "h2"])
    for name, size in zip(("h1", "h2"), sums.sizes, strict=True):
        if not size:
            raise ValueError(
                f"`{name}` is zero or a multiple of the identity, so it has no direction to "
                "compare. Give an operator with at least one Pauli term."
            )
    return min(1.0, abs(float(sums.normalised.gram[0, 1])))


def eigenstate_circuit(hamiltonian: OperatorLike, level: int = 0) -> QuantumCircuit:
    """Return a circuit that prepares an eigenstate, by exact diagonalisation.

    The gates into which Qiskit compiles it depend on rounding, and so can differ between
    computers. The ideal state is the same, but the effect of a device's errors is not.

    Args:
        hamiltonian: A Hermitian operator on at most 12 qubits.
        level: 0 for the ground state, -1 for the top. A degenerate level gives one of its states.
    """
    sums = to_sums([hamiltonian], "hamiltonian").normalised
    require_dense(
        sums.num_qubits, "`eigenstate_circuit`", "Prepare the state with your own circuit."
    )
    index = level_index(level, sums.num_qubits)
    if not len(sums.terms):
        raise ValueError("`hamiltonian` is a multiple of the identity. Give it a Pauli term.")
    matrix = dense_matrix(*sums.entries(0))
    vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)[1]
    circuit = QuantumCircuit(sums.num_qubits)
    circuit.prepare_state(vectors[:, index], normalize=True)
    return circuit
