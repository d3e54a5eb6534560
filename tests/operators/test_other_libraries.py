"""Each library's own matrices say what its operators mean, and in which order the qubits go."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from qiskit_hamrecon import Measurements, fidelity, learn_hamiltonian, models, reconstruct


def matrix(operator, width):
    data = Measurements([operator], [0], 1e6, num_qubits=width)
    return data.observables[0].to_matrix()


def from_big_endian(array):
    return Operator(array).reverse_qargs().data


@pytest.mark.slow
def test_openfermion():
    import openfermion as of

    spins = of.QubitOperator("X0 Y2", 0.5) + of.QubitOperator("Z1", -2) + of.QubitOperator("", 1)
    hop = of.FermionOperator("0^ 2", 1 + 2j) + of.FermionOperator("2^ 0", 1 - 2j)
    for operator in (spins, hop, of.get_interaction_operator(hop)):
        dense = of.get_sparse_operator(operator, 3).toarray()
        assert matrix(operator, 4) == pytest.approx(np.kron(np.eye(2), from_big_endian(dense)))


@pytest.mark.slow
def test_pennylane():
    qml = pytest.importorskip("pennylane")
    spins = qml.Hamiltonian([0.5, -2], [qml.X(0) @ qml.Y(2), qml.Z(1)])
    block = qml.Hermitian(np.diag([1.0, 2, 4, 8]), [2, 0])
    for operator in (spins, spins.pauli_rep, block, qml.Hadamard(1)):
        dense = qml.matrix(operator, wire_order=range(3))
        assert matrix(operator, 3) == pytest.approx(from_big_endian(dense))
    hop = 1j * qml.FermiC(0) * qml.FermiA(2) - 1j * qml.FermiC(2) * qml.FermiA(0)
    assert matrix(hop, 3) == pytest.approx(from_big_endian(hop.to_mat(3)))
    with pytest.raises(ValueError, match="wire 'a'"):
        reconstruct([qml.X("a")], [1])
    result = reconstruct({"x": qml.X(1), "z": qml.Z(1)}, [0.6, 0.8])
    assert result.compare(3 * qml.X(1) + 4 * qml.Z(1)).distance < 1e-6


def test_qiskit_nature():
    from qiskit_nature.second_q.hamiltonians import FermiHubbardModel
    from qiskit_nature.second_q.hamiltonians.lattices import LineLattice
    from qiskit_nature.second_q.operators import FermionicOp

    number = FermionicOp({"+_1 -_1": 1}, num_spin_orbitals=3)
    assert matrix(number, 3).diagonal() == pytest.approx([0, 0, 1, 1, 0, 0, 1, 1])
    # The Hubbard dimer at half filling has a level at (U - √(U² + 16 t²)) / 2.
    dimer = FermiHubbardModel(LineLattice(2, edge_parameter=-1), onsite_interaction=3)
    assert np.linalg.eigvalsh(matrix(dimer, 4))[:3] == pytest.approx([-1] * 3)


def test_ffsim_and_the_hubbard_model():
    import ffsim

    hop, repulsion = (ffsim.fermi_hubbard_1d(3, *pair) for pair in ((1, 0), (0, 1)))
    sector = ffsim.linear_operator(hop + 4 * repulsion, 3, (2, 1)) @ np.eye(9)
    state = ffsim.qiskit.ffsim_vec_to_qiskit_vec(np.linalg.eigh(sector)[1][:, 0], 3, (2, 1))
    ours = models.fermi_hubbard(3, summed=True)
    for operators in ({"t": hop, "U": repulsion}, ours):
        assert learn_hamiltonian(state, operators, known={"t": 1})["U"] == pytest.approx(4)
    assert matrix(hop, 6) == pytest.approx(ours["t"].to_matrix())
    assert fidelity(repulsion, ours["U"]) == pytest.approx(1)


def test_a_bare_sum_and_a_mixture_of_kinds():
    from openfermion import QubitOperator

    state = Statevector([0.6, 0.8, 0, 0])
    bare = learn_hamiltonian(state, QubitOperator("X0") + QubitOperator("Z0"))
    mixed = learn_hamiltonian(state, [QubitOperator("X0"), SparsePauliOp("IZ")])
    assert bare.names == mixed.names == ("X0", "Z0")
    assert bare.coefficients == pytest.approx([-0.96, 0.28])
    assert bare.hamiltonian == mixed.hamiltonian
