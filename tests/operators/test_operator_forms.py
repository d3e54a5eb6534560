"""The ways in which Qiskit users hold a set of operators."""

import pytest
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp

from qiskit_hamrecon import reconstruct

RAISING = SparsePauliOp(["X", "Y"], [0.5, 0.5j])


@pytest.mark.parametrize(
    "operators",
    [
        PauliList(["X", "Z"]),
        SparsePauliOp(["X", "Y", "Z"], [1, 0, 1]),
        RAISING + RAISING.adjoint() + SparsePauliOp("Z"),
        SparseObservable.from_list([("X", 1), ("Z", 1)]),
    ],
)
def test_x_and_z_in_other_forms(operators):
    result = reconstruct(operators, [0.6, 0.8])
    assert result.coefficients == pytest.approx([-0.6, -0.8])
    assert "X0" in result
    assert "Y0" not in result


def test_several_projectors_each_stay_whole():
    # |+⟩⟨+| = (1 + X) / 2 and |0⟩⟨0| = (1 + Z) / 2.
    result = reconstruct(SparseObservable.from_list([("+", 1), ("0", 1)]), [0.8, 0.9])
    assert sorted(result.coefficients) == pytest.approx([-0.8, -0.6])
    assert result.hamiltonian.simplify().equiv(SparsePauliOp(["I", "X", "Z"], [-0.7, -0.3, -0.4]))
