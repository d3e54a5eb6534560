"""States in place of circuits."""

from functools import reduce

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import DensityMatrix, Pauli, Statevector, random_statevector
from qiskit_aer import AerSimulator
from scipy.linalg import expm

from benchmarks.instances import Planted
from benchmarks.other_inputs import dmrg_chain
from qiskit_hamrecon import learn_hamiltonian, measure, models


def quimb_state(vector):
    from quimb.tensor import MatrixProductState

    # Its first site is the leftmost factor.
    return 3 * MatrixProductState.from_dense(Statevector(vector).reverse_qargs().data, cutoff=0)


def tenpy_state(vector):
    from tenpy.linalg.np_conserved import Array
    from tenpy.networks import MPS, SpinHalfSite

    width = len(vector).bit_length() - 1
    tensor = Array.from_ndarray_trivial(
        vector.reshape([2] * width).T, labels=[f"p{q}" for q in range(width)]
    )
    return MPS.from_full([SpinHalfSite(None)] * width, tensor, unit_cell_width=width)


FORMS = {
    "Statevector": Statevector,
    "DensityMatrix": DensityMatrix,
    "array": lambda vector: 2 * vector,
    "column": lambda vector: vector[:, None],
    "list": lambda vector: vector.tolist(),
    "matrix": lambda vector: np.outer(vector, vector.conj()).tolist(),
    "single precision": lambda vector: vector.astype(np.complex64),
    "quimb": quimb_state,
    "tenpy": tenpy_state,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_h_exactly_and_from_shots(form):
    state = FORMS[form](TRUTH.state)
    result = learn_hamiltonian(state, TRUTH.operators, known={"Z0": 0.5})
    assert result.coefficients == pytest.approx(TRUTH.coefficients, abs=1e-5)
    assert result.level == 2
    data = measure(state, TRUTH.operators, precision=0.02, seed=0)
    assert data.shots == 2500
    assert 0.7 < np.std((data.values - TRUTH.means(data.observables)) / data.stds) < 1.3


@pytest.mark.parametrize("form", [quimb_state, tenpy_state])
def test_long_strings_of_a_matrix_product_state(form):
    vector, operators = random_statevector(2**6, seed=0), models.random_local(6, seed=0)
    data = measure(form(vector.data), operators, plan="correlation")
    expected = [vector.expectation_value(Pauli(op.paulis[0])).real for op in data.observables]
    assert data.values == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("bond_dimension", "accuracy"), [(24, 1e-5), (4, 0.05)])
def test_a_dmrg_state_has_errors_that_match_its_truncation(bond_dimension, accuracy):
    fields = np.random.default_rng(0).uniform(1.2, 1.8, 30)
    operators = models.ising(30, coupling="X", field="Z")
    bonds = dict.fromkeys(list(operators)[:29], -1)
    result = learn_hamiltonian(dmrg_chain(fields, bond_dimension), operators, known=bonds)
    errors = abs(result.coefficients[29:] + fields)
    assert max(errors.max(), result.stds.max()) < accuracy
    assert (errors < 4 * result.stds[29:]).all()


@pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")
def test_a_symmetry_that_survives_truncation_is_not_taken_for_h():
    operators = models.heisenberg(12, isotropic=False, field="Z", summed=True)
    state = tenpy_state(Planted(operators, [1, 1, 0.8, -1.4], 0).state)
    state.compress_svd({"chi_max": 8})
    assert learn_hamiltonian(state, operators).status == "ambiguous"


def test_an_exact_state_of_low_rank_keeps_its_digits():
    singlets = reduce(np.kron, [np.array([0, 1, -1, 0])] * 6)
    result = learn_hamiltonian(
        tenpy_state(singlets / 8), models.j1_j2(12, summed=True), known={0: 1}
    )
    assert (result["J2"], result.stds[1]) == pytest.approx((0.5, 0), abs=1e-8)


def test_several_states_a_thermal_one_and_a_primitive():
    states = [TRUTH.vectors[:, 0], Statevector(TRUTH.vectors[:, 5])]
    result = learn_hamiltonian(states, TRUTH.operators, signs=1)
    assert [state.level for state in result.states] == [0, 5]
    for state, options in (
        (expm(-TRUTH.hamiltonian.to_matrix()), {}),
        (TRUTH.state, {"estimator": StatevectorEstimator()}),
    ):
        assert TRUTH.infidelity(learn_hamiltonian(state, TRUTH.operators, **options)) < 1e-9
    assert (
        measure(DensityMatrix(TRUTH.state), TRUTH.operators, backend=AerSimulator()).shots == 4096
    )


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (np.ones(6), {}, "2ⁿ amplitudes"),
        (np.zeros(8), {}, "zero"),
        (np.ones(4), {}, "same width"),
        (np.eye(8)[::-1] + 0.2 * np.eye(8), {}, "no density matrix"),
        (np.eye(8), {"estimator": StatevectorEstimator()}, "Pass a circuit"),
        (np.ones(8), {"parameter_values": [1]}, "Leave them out"),
    ],
)
def test_bad_states(state, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        learn_hamiltonian(state, TRUTH.operators, **options)


def test_quimb_states_that_are_permuted_or_squeezed():
    tensors = pytest.importorskip("quimb.tensor")
    permuted, circuit = tensors.CircuitPermMPS(5), QuantumCircuit(5)
    for own in (permuted, circuit):
        for qubit in range(5):
            own.ry(0.4 + 0.3 * qubit, qubit)
        for pair in ((0, 4), (1, 3), (4, 2), (3, 0)):
            own.cx(*pair)
    strings = ["Z0", "X1", "Z2", "X3", "Z4", "Z1 Z3", "X0 X4", "Y2 Y4"]
    expected = measure(circuit, strings, plan="terms").expectation_values(strings)
    for precision, error in ((None, 1e-9), (0.01, 0.04)):
        data = measure(permuted.psi, strings, plan="terms", precision=precision, seed=0)
        assert data.expectation_values(strings) == pytest.approx(expected, abs=error)
    squeezed = tensors.MPS_computational_state("011").squeeze()
    fields = ["Z0", "Z1", "Z2"]
    assert measure(squeezed, fields).expectation_values(fields) == pytest.approx([1, -1, -1])
