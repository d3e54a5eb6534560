"""`measure` on real Estimators."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    SparsePauliOp,
    random_density_matrix,
    random_statevector,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import EstimatorV2 as AerEstimator

from qiskit_hamrecon import build_pubs, measure, models

STATE = random_statevector(8, seed=1)
OPERATORS = [SparsePauliOp(["IZX", "III", "YYI"], [2, 3, -1]), SparsePauliOp("ZIY", 1e-12 + 1e-26j)]
EXPECTED = np.array([STATE.expectation_value(op).real for op in OPERATORS])
ESTIMATORS = {
    "default": lambda: None,
    "aer": AerEstimator,
    "statevector": StatevectorEstimator,
    "backend": lambda: BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 1}),
}


def prepared(how="prepare_state"):
    circuit = QuantumCircuit(3)
    getattr(circuit, how)(STATE)
    return circuit


def assert_close(data):
    errors = abs(data.expectation_values(OPERATORS) - EXPECTED)
    assert (errors <= 4 * data.expectation_stds(OPERATORS) + 1e-9 * abs(EXPECTED)).all()


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("how", ["prepare_state", "initialize"])
def test_every_estimator_with_measurements_left_on(name, how):
    circuit = prepared(how)
    circuit.measure_all()
    before = circuit.copy(), [op.copy() for op in OPERATORS]
    data = measure(circuit, OPERATORS, ESTIMATORS[name](), plan="terms")
    assert_close(data)
    assert len(data) == 3
    assert data.stds.any() == (name == "backend")
    assert (circuit, OPERATORS) == before


def test_distinct_terms_go_in_one_pub():
    ((_, labels),) = build_pubs(prepared(), [*OPERATORS, "IZX"], plan="terms")
    assert labels == ["IZX", "YYI", "ZIY"]


def test_long_plans_get_one_pub_for_each_setting():
    pubs = build_pubs(QuantumCircuit(50), models.random_local(50, seed=0))
    assert len(pubs) == 27
    assert all(
        len(SparsePauliOp(labels).group_commuting(qubit_wise=True)) == 1 for _, labels in pubs
    )


def test_added_noise_is_never_taken_as_exact():
    data = measure(prepared(), OPERATORS, StatevectorEstimator(default_precision=0.02, seed=1))
    assert np.allclose(data.stds, 0.02)


def test_shots_that_all_agree_keep_an_error():
    data = measure(QuantumCircuit(1), ["Z"], backend=AerSimulator(), precision=0.1, plan="terms")
    assert (data.values[0], data.shots, data.stds[0]) == (1, 100, 0.02)


def test_sampled_noise_trajectories_keep_an_error():
    noise, circuit = NoiseModel(), QuantumCircuit(1)
    noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 1), "x")
    circuit.x(0)
    for method, sampled in (("statevector", True), ("density_matrix", False)):
        options = {"backend_options": {"noise_model": noise, "method": method, "seed_simulator": 1}}
        data = measure(circuit, ["Z"], AerEstimator(options=options), plan="terms")
        assert (data.stds[0] > 0) == sampled
        assert abs(data.values[0] + 0.8) <= 4 * data.stds[0] + 1e-12


def test_a_seed_repeats_the_noise():
    runs = [measure(prepared(), OPERATORS, precision=0.01, seed=s).values for s in (0, 0, 1)]
    assert (runs[0] == runs[1]).all()
    assert (runs[0] != runs[2]).all()


@pytest.mark.parametrize("size", [3, 5])
def test_layouts_are_followed(size):
    line = [(i, i + 1) for i in range(size - 1)]
    device = GenericBackendV2(size, coupling_map=line, noise_info=False, seed=1)
    moved = transpile(
        prepared(), device, initial_layout=[2, 0, 1], optimization_level=1, seed_transpiler=1
    )
    assert_close(measure(moved, OPERATORS))
    assert_close(measure(moved, OPERATORS, backend=device, seed=1))
    assert_close(
        measure(prepared(), OPERATORS, StatevectorEstimator(seed=1), backend=device, seed=1)
    )
    assert_close(
        measure(
            prepared(), OPERATORS, BackendEstimatorV2(backend=device, options={"seed_simulator": 1})
        )
    )
    larger = GenericBackendV2(
        6,
        ["rz", "sx", "cz"],
        coupling_map=[*line, (size - 1, 5)] + [(2, 3), (3, 4)] * (size == 3),
        noise_info=False,
        seed=2,
    )
    assert_close(measure(moved, OPERATORS, backend=larger, seed=1))


def test_transpiling_with_measurements_is_warned_of():
    circuit = prepared()
    circuit.measure_all()
    with pytest.warns(UserWarning, match="phase gates"):
        measure(transpile(circuit, GenericBackendV2(3, seed=1)), OPERATORS)


def test_resets_are_averaged_or_refused():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.reset(0)
    assert measure(circuit, ["ZI"], plan="terms").values[0] == pytest.approx(np.cos(1.0))
    with pytest.raises(ValueError, match="resets"):
        measure(circuit, ["ZI"], StatevectorEstimator())


def test_parameters():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("angle"), 0)
    for values in ([0.3], {"angle": 0.3}):
        data = measure(circuit, ["Z"], parameter_values=values)
        assert data.expectation_values(["Z"]) == pytest.approx([np.cos(0.3)])
    with pytest.raises(ValueError, match=r"angle.*parameter_values"):
        measure(circuit, ["Z"])
    with pytest.raises(ValueError, match="parameter_values"):
        measure(circuit, ["Z"], parameter_values=[1, 2])


def test_shots_on_a_wide_matrix_product_state():
    circuit, backend = QuantumCircuit(70), AerSimulator(method="matrix_product_state")
    circuit.x(69)
    data = measure(circuit, ["Z69", "Z0"], backend=backend, precision=0.2, plan="terms")
    assert list(data.values) == [-1, 1]
    assert backend.configuration().n_qubits < 70


@pytest.mark.slow
@pytest.mark.parametrize("kind", [None, AerEstimator, StatevectorEstimator])
def test_thousands_of_strings_keep_their_order_and_get_independent_noise(kind):
    state, operators = random_statevector(64, seed=0), models.local_paulis(models.complete(6), k=5)
    circuit = QuantumCircuit(6)
    circuit.initialize(state)
    seeded = (
        {"seed": 1}
        if kind is StatevectorEstimator
        else {"options": {"run_options": {"seed_simulator": 1}}}
    )
    exact, noisy = (
        measure(
            circuit, operators, kind and kind(**seeded), plan="terms", precision=precision, seed=1
        )
        for precision in (None, 0.01)
    )
    assert exact.values == pytest.approx(
        [state.expectation_value(o).real for o in exact.observables]
    )
    pulls = (noisy.values - exact.values) / noisy.stds
    assert pulls.std() == pytest.approx(1, abs=0.05)
    assert abs(np.corrcoef(pulls[:1000], pulls[1000:2000])[0, 1]) < 0.15


def test_a_density_matrix_gives_every_string():
    state = DensityMatrix(random_density_matrix(8, seed=0))
    data = measure(state, models.local_paulis(models.complete(3), k=3), plan="terms")
    assert data.values == pytest.approx(
        [np.trace(state.data @ o.to_matrix()).real for o in data.observables]
    )
