"""No finite data crash a fit: whatever the state and the noise, there is a verdict."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_statevector

from benchmarks.coherent import faulty_gates
from benchmarks.instances import Planted, born_counts
from benchmarks.textbook import textbook
from qiskit_hamrecon import MeasurementPlan, Measurements, models, reconstruct, select_terms

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

MODELS = ("Ising", "ordered sites", "mixed-field", "XXZ", "staggered XXZ", "XYZ", "random")


def some_state(truth, rng):
    size = len(truth.state)
    term = SparsePauliOp("".join(rng.choice(list("IXYZ"), truth.hamiltonian.num_qubits)))
    makers = [
        lambda: truth.state,
        lambda: faulty_gates(truth.state, rng),
        lambda: Planted({"H": truth.hamiltonian, "G": term}, [1, rng.uniform(0, 1)], 0).state,
        lambda: truth.vectors[:, :2] @ random_statevector(2, rng).data,
        lambda: random_statevector(size, rng).data,
        lambda: np.eye(1, size, rng.integers(size))[0],
        lambda: np.full(size, size**-0.5),
    ]
    return makers[rng.integers(len(makers))]()


def some_data(truth, plan, rng):
    if rng.random() < 0.6:
        shots, flips = rng.choice([1, 5, 100, 4096, 10**7]), rng.choice([0, 0.01, 0.1, 0.5], 2)
        counts = {b: born_counts(truth.state, b, shots, rng, flips) for b in plan.settings}
        readout = [flips.clip(max=0.2)] * len(plan.settings[0]) if rng.random() < 0.3 else None
        return Measurements.from_counts(counts, readout=readout)
    noise, shrink = rng.choice([0, 1e-8, 1e-3, 0.1]), rng.choice([1, 0.9, 0.3, 0])
    values = rng.normal(shrink * truth.means(plan.observables), noise).clip(-1, 1)
    return Measurements(plan.observables, values, noise * rng.choice([0.1, 1, 10]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_a_generated_noisy_state_gets_a_verdict(seed):
    rng = np.random.default_rng(seed)
    width, name = int(rng.choice([2, 3, 3, 4, 4, 5, 11])), str(rng.choice(MODELS))
    truth = textbook(name if width > 2 else "mixed-field", width, seed, int(rng.integers(3)))
    truth.state, operators = some_state(truth, rng), truth.operators
    run, options = reconstruct, {"state_error": rng.choice([None, "auto", "auto", 0.01])}
    if width < 5 and rng.random() < 0.15:
        run, operators = select_terms, models.uniform(width)
        data = some_data(truth, MeasurementPlan(operators), rng)
    else:
        plan = MeasurementPlan(operators, str(rng.choice(["auto", "auto", "terms"])))
        data = some_data(truth, plan, rng)
        options["method"] = str(
            rng.choice(["auto", "auto", "auto", "maxent" if width < 6 else "auto"])
        )
        options["level"] = 0 if rng.random() < 0.3 or width > 10 else None
    result = run(operators, data, seed=seed, max_time=2, **options)
    assert np.isfinite(result.coefficients).all()
    assert not np.isnan(result.stds).any()
    assert result.status != "determined" or np.isfinite(result.stds).all()
    assert str(result.status) in result.summary()
