"""The covariance of wide counts is large, so a fit may hold only a few copies of it."""

import gc
import tracemalloc

import numpy as np
import pytest

from qiskit_hamrecon import MeasurementPlan, Measurements, models, reconstruct
from qiskit_hamrecon._data import counts
from qiskit_hamrecon._problem import error_model

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")


def all_up(width):
    """Return per-site Ising operators, and 1,000 shots of |0…0⟩ in each basis of their plan."""
    operators, rng = models.ising(width), np.random.default_rng(0)
    shots = {
        basis: rng.integers(2, size=(1000, width)) * [letter != "Z" for letter in basis[::-1]]
        for basis in MeasurementPlan(operators).settings
    }
    return operators, Measurements.from_counts(shots)


@pytest.mark.slow
def test_a_fit_of_wide_counts_makes_few_copies():
    """One copy takes 12 MB here. With one for each model of the errors, the peak is 190 MB."""
    operators, data = all_up(30)
    tracemalloc.start()
    try:
        result = reconstruct(operators, data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.status == "ambiguous"  # Any sum of the ZZ has this eigenstate.
    assert peak < 135e6


def test_shared_covariances_end_with_their_fit():
    gc.collect()
    before = len(error_model._DATA_IN_USE)
    reconstruct(["X", "Z"], Measurements(["X", "Y", "Z"], [0.6, 0, 0.8], 0.01))
    gc.collect()
    assert len(error_model._DATA_IN_USE) == before


def test_blocks_of_a_basis_keep_their_own_covariances(monkeypatch):
    monkeypatch.setattr(counts, "_MOST_COVARIANCES", 0)
    monkeypatch.setattr(counts, "_SMALLEST_BLOCK", 4)
    bits = np.random.default_rng(0).random((400, 3)) < 0.3
    data = Measurements.from_counts([("ZZZ", bits[:200]), ("ZZZ", bits[200:])])
    supports = [operator.paulis.z[0] for operator in data.observables]
    signs = np.array([(1 - 2 * bits[:, support]).prod(axis=1) for support in supports])
    whole = sum(np.cov(half, bias=True) for half in np.hsplit(signs, 2)) / 800
    kept = data.covariance != 0
    assert sorted(kept.sum(axis=1)) == [3, 3, 3, 4, 4, 4, 4]
    assert data.covariance == pytest.approx(whole * kept)
