"""Classical shadows and randomised measurements, sampled by the Born rule."""

import numpy as np
import pytest
from cases import THREE_QUBITS as TRUTH

from benchmarks.other_inputs import pauli_gates, random_gates, randomised_bits
from qiskit_hamrecon import MeasurementPlan, Measurements, models, reconstruct

LABELS = MeasurementPlan(TRUTH.operators).observables


def shadows(kind, settings, shots, seed, state=TRUTH.state, flips=None, **options):
    rng, width = np.random.default_rng(seed), len(state).bit_length() - 1
    recipes = rng.integers(3, size=(settings, width))
    gates = random_gates(recipes.shape, rng) if kind == "unitaries" else pauli_gates(recipes)
    bits = randomised_bits(state, gates, shots, rng)
    if flips is not None:
        bits ^= rng.random(bits.shape) < np.array(flips)[bits]
    if kind == "counts":
        labels = ["".join("XYZ"[k] for k in row[::-1]) for row in recipes]
        return Measurements.from_counts(list(zip(labels, bits, strict=True)), **options)
    return Measurements.from_shadows(
        bits, **{kind: gates if kind == "unitaries" else recipes}, **options
    )


def pulls(data):
    return (data.expectation_values(LABELS) - TRUTH.means(LABELS)) / data.expectation_stds(LABELS)


@pytest.mark.parametrize("kind", ["recipes", "unitaries", "counts"])
@pytest.mark.parametrize(("settings", "shots"), [(2000, 1), (200, 10), (400, 50)])
def test_error_bars_match_the_scatter(kind, settings, shots):
    runs = [shadows(kind, settings, shots, seed) for seed in range(3)]
    assert 0.8 < np.std(list(map(pulls, runs))) < 1.2
    assert abs(TRUTH.pulls(reconstruct(TRUTH.operators, runs[0], seed=0))).max() < 3.5


def test_a_sum_has_the_covariance_of_its_terms():
    ghz, total = (
        np.eye(16)[[0, 15]].sum(axis=0) / np.sqrt(2),
        models.ising(4, field="Z", summed=True)["Z"],
    )
    # Each Z has N / 3 shots, and each of the 12 ordered pairs shares a third of them.
    error = shadows("recipes", 9000, 1, 0, ghz).expectation_stds([total])
    assert error == pytest.approx([np.sqrt((4 + 12 / 3) / 3000)], rel=0.05)


def test_settings_that_scatter_widen_the_errors():
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.2, (400, 1, 1))
    data = Measurements.from_shadows(
        rng.random((400, 100, 1)) > (1 + means) / 2, np.full((400, 1), 2)
    )
    assert data.stds == pytest.approx([np.sqrt((0.2**2 + 1 / 100) / 400)], rel=0.1)


@pytest.mark.slow
def test_pennylane_orders_its_arrays_alike():
    qml = pytest.importorskip("pennylane")

    @qml.set_shots(300)
    @qml.qnode(qml.device("default.qubit", seed=0))
    def circuit():
        qml.X(0)
        qml.RX(-np.pi / 2, 1)
        qml.H(2)
        return qml.classical_shadow(range(3), seed=0)

    data = Measurements.from_shadows(*circuit())
    assert data.expectation_values(["Z0", "Y1", "X2"]) == pytest.approx([-1, 1, 1])


@pytest.mark.parametrize("kind", ["recipes", "unitaries"])
def test_readout_is_undone_and_saved(kind, tmp_path):
    rng, flips = np.random.default_rng(0), (0.03, 0.1)
    readout = {bit * 3: (rng.random((3000, 3)) < flips[int(bit)]) ^ int(bit) for bit in "01"}
    data = shadows(kind, 500, 100, 1, flips=flips, readout=readout)
    assert abs(pulls(data)).max() > 10
    assert abs(pulls(data.mitigated())).max() < 4
    exactly = shadows(kind, 500, 100, 1, flips=flips, readout=data.readout).mitigated()
    assert (data.mitigated().stds > exactly.stds).all()
    data.save(tmp_path / "run.json")
    loaded = Measurements.load(tmp_path / "run.json").mitigated()
    assert np.array_equal(loaded.covariance, data.mitigated().covariance)


def test_shadows_merge_with_counts():
    counts = TRUTH.counts(["XXX", "ZYX"], 5000, np.random.default_rng(0))
    for kind in ("recipes", "unitaries"):
        both = shadows(kind, 1000, 1, 0).merge(counts)
        assert abs(pulls(both)).max() < 4
        assert both.expectation_stds(["XXX"]) == pytest.approx(
            counts.expectation_stds(["XXX"]), rel=0.1
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bits": [[0, 1]]}, "either"),
        ({"bits": [[1, -1]], "recipes": [[0, 1]]}, "eigenvalues"),
        ({"bits": [[0, 1]], "recipes": [[1, 3]]}, "0, 1, 2"),
        ({"bits": [[0, 1]], "recipes": [[0], [1]]}, r"need \(1, 2\)"),
        ({"bits": [[0]], "unitaries": np.ones((1, 1, 2, 2))}, "not unitary"),
        ({"bits": [0, 1], "recipes": [0, 1]}, "shot, qubit"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Measurements.from_shadows(**arguments)


def test_pennylanes_own_objects():
    qml = pytest.importorskip("pennylane")

    @qml.set_shots(3000)
    @qml.qnode(qml.device("default.qubit", wires=2, seed=1))
    def shadow(wires):
        qml.X(0)
        qml.H(1)
        return qml.classical_shadow(wires=wires, seed=1)

    swapped = qml.ClassicalShadow(*shadow([1, 0]), wire_map=[1, 0])
    for given in (shadow([0, 1]), qml.ClassicalShadow(*shadow([0, 1])), swapped):
        assert Measurements.from_shadows(given).expectation_values(["Z0", "X1"]) == pytest.approx(
            [-1, 1]
        )
    assert reconstruct(["Z0", "X0"], swapped, level=0)["Z0"] == pytest.approx(1, abs=0.01)
