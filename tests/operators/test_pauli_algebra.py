import itertools

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, SparsePauliOp, random_pauli_list
from qiskit.transpiler import CouplingMap

from qiskit_hamrecon import eigenstate_circuit, fidelity, models
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._operators.matrices import matrix_stack
from qiskit_hamrecon._operators.matrix_free import MatrixFreeSums
from qiskit_hamrecon._operators.paulis import Paulis
from qiskit_hamrecon._operators.products import (
    anticommutators,
    closed_probes,
    commutators,
    conserved_directions,
)


def sums_of(operators):
    return OperatorSet.coerce(operators).sums.normalised


@pytest.mark.parametrize("width", [1, 3, 70])
def test_products_and_commutation_agree_with_qiskit(width):
    left, right = (random_pauli_list(width, 40, seed=s, phase=False).to_labels() for s in (1, 2))
    a, b = Paulis.from_labels(left), Paulis.from_labels(right)
    products, phases = a.times(b)
    for p, q, label, phase in zip(left, right, products.labels(), phases, strict=True):
        assert Pauli(p) @ Pauli(q) == Pauli(["", "i", "-", "-i"][phase] + label)
    assert (products.keys == a.keys ^ b.keys).all()
    pairs = itertools.product(enumerate(left), enumerate(right))
    expected = {(i, j) for (i, p), (j, q) in pairs if Pauli(p).anticommutes(Pauli(q))}
    assert set(zip(*a.anticommuting(b), strict=True)) == expected


def test_indexed_labels_count_from_the_right():
    assert Paulis.from_labels(["X0 Z1", "Y_2*X0", "I"], 3).labels() == ["IZX", "YIX", "III"]


def test_commutators_and_anticommutators_agree_with_matrices():
    sums = sums_of(models.random_local(3, seed=0))
    matrices = [op.to_matrix() for op in sums.to_qiskit()]
    probes = Paulis.from_labels(["IIX", "ZYI", "YXZ"])
    rows, columns, entries = commutators(probes, sums)
    assert len(rows) == 5
    for p, j, entry in zip(rows, columns, entries.to_qiskit(), strict=True):
        probe = Pauli(probes.labels()[p]).to_matrix()
        assert np.allclose(entry.to_matrix(), 1j * (probe @ matrices[j] - matrices[j] @ probe))
    rows, columns, entries = anticommutators(sums)
    for i, j, entry in zip(rows, columns, entries.to_qiskit(), strict=True):
        assert np.allclose(
            2 * entry.to_matrix(), matrices[i] @ matrices[j] + matrices[j] @ matrices[i]
        )


def test_closed_probes_are_all_that_the_data_cover():
    labels = ["".join(p) for p in itertools.product("IXYZ", repeat=3)][1:]
    measured, terms = [p for p in labels if "I" in p], ["IZZ", "ZZI", "IIX", "IXI", "XII"]
    expected = set()
    for probe in labels:
        needed = [Pauli(probe) @ Pauli(t) for t in terms if Pauli(probe).anticommutes(Pauli(t))]
        if needed and all(p.to_label().lstrip("-i") in measured for p in needed):
            expected.add(probe)
    found = closed_probes(Paulis.from_labels(measured), Paulis.from_labels(terms))
    assert set(found.labels()) == expected != set()


def test_total_magnetisation_is_the_conserved_direction():
    (direction,) = conserved_directions(sums_of(models.heisenberg(4, field="Z")))
    assert np.allclose(abs(direction), [0, 0, 0, 0.5, 0.5, 0.5, 0.5])
    assert len(conserved_directions(sums_of(models.ising(4)))) == 0


@pytest.mark.parametrize(
    "operators",
    [
        models.random_local(models.ring(9), seed=1),
        models.local_paulis(3),
        models.random_general(3, seed=0),
    ],
)
def test_every_way_to_apply_operators_agrees(operators):
    sums, rng = sums_of(operators), np.random.default_rng(0)
    state, x = rng.normal(size=2**sums.num_qubits) + 0j, rng.normal(size=len(sums))
    expected = np.array([op.to_matrix(sparse=True) @ state for op in sums.to_qiskit()])
    assert np.allclose(matrix_stack(sums).apply(state), expected)
    assert np.allclose(MatrixFreeSums(sums).apply(state), expected)
    assert np.allclose(MatrixFreeSums(sums).combine(x)(state), x @ expected)


def test_sparse_operators_are_not_held_densely():
    assert matrix_stack(sums_of(models.random_local(9, seed=0))).rows.nnz == 8 * 4 * 2**9


def test_fidelity_ignores_scale_shift_and_sign():
    h = SparsePauliOp(["XI", "ZZ"], [3, 4])
    assert fidelity(h, -1e-12 * h + SparsePauliOp("II")) == pytest.approx(1)
    assert fidelity(h, "XI") == pytest.approx(0.6)
    assert fidelity("X" * 200, SparsePauliOp(["X" * 200, "Z" * 200])) == pytest.approx(0.5**0.5)
    with pytest.raises(ValueError, match="h2"):
        fidelity(h, "II")


def test_eigenstate_circuit_counts_levels_from_both_ends():
    from qiskit.quantum_info import Statevector

    h = SparsePauliOp(["IZ", "XI"], [1, 3])
    energies = [Statevector(eigenstate_circuit(h, k)).expectation_value(h) for k in (0, 1, -1)]
    assert np.allclose(energies, [-4, -2, 4])
    with pytest.raises(ValueError, match="level"):
        eigenstate_circuit(h, 4)
    with pytest.raises(ValueError, match="limit is 12"):
        eigenstate_circuit("Z" * 40)


def test_models_build_the_named_terms():
    assert list(models.ising(models.ring(3))) == ["Z0 Z1", "Z1 Z2", "Z0 Z2", "X0", "X1", "X2"]
    assert models.ising(3)["Z0 Z1"] == SparsePauliOp("IZZ")
    assert models.heisenberg(CouplingMap.from_line(3))["J1,2"] == SparsePauliOp(
        ["XXI", "YYI", "ZZI"]
    )
    assert len(models.local_paulis(6)) == 63
    assert len(models.local_paulis(models.complete(3), 3)) == 63
    assert len(models.random_local(models.complete(4), seed=0)) == 6
    with pytest.raises(ValueError, match="graph"):
        models.ising([(1, 1)])
