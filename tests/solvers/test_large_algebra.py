"""The shortcuts for large problems give what plain dense algebra gives."""

import numpy as np
import pytest
from scipy import linalg, sparse

from qiskit_hamrecon._operators.decompositions import lowest_relative, principal_errors, whitening
from qiskit_hamrecon._solvers.least_squares.covariance import Covariance


def banded(size, columns, rng):
    rows = np.arange(size).repeat(4)
    near = (rows * columns // size + rng.integers(6, size=len(rows))) % columns
    return sparse.csr_array((rng.normal(size=len(rows)), (rows, near)), (size, columns))


def test_a_shuffled_ring_of_covariances_is_inverted():
    rng, size = np.random.default_rng(0), 1700
    order = rng.permutation(size)
    local, common = banded(size, 400, rng)[order], rng.normal(size=(size, 2))
    covariance = Covariance.of(size, sparse.eye_array(size), local, common)
    columns = sparse.csr_array(sparse.hstack([banded(size, 90, rng)[order], np.ones((size, 1))]))
    solved, inverse = np.linalg.solve(covariance.dense(), columns.toarray()), covariance.inverse()
    assert inverse @ columns.toarray() == pytest.approx(solved, abs=1e-9)
    assert inverse.quadratic(columns) == pytest.approx(columns.T @ solved, abs=1e-7)
    mapping = sparse.csr_array(columns.T)
    assert covariance.spread(mapping) == pytest.approx(mapping @ covariance.dense() @ columns)


def test_a_large_pencil_and_its_blind_direction():
    rng = np.random.default_rng(1)
    matrix, metric = (sparse.csr_array((b := banded(900, 220, rng)).T @ b) for _ in range(2))
    values, _ = lowest_relative(matrix.toarray(), metric, 3)
    assert values == pytest.approx(linalg.eigvalsh(matrix.toarray(), metric.toarray())[:3])
    basis, unseen = whitening(metric.toarray())
    assert basis.T @ metric @ basis == pytest.approx(np.eye(220), abs=1e-9)
    assert not unseen.size

    blind = np.full(220, 220**-0.5)
    matrix, metric = ((p := np.eye(220) - np.outer(blind, blind)) @ m @ p for m in (matrix, metric))
    assert lowest_relative(matrix, sparse.csr_array(metric), 3) is None
    assert abs(whitening(metric)[1].T @ blind) == pytest.approx([1])


@pytest.mark.parametrize("smallest", [1e-3, 1e-10])
def test_principal_errors_keep_the_smallest(smallest):
    errors = np.geomspace(1, smallest, 210)
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(210, 210)))[0]
    found = principal_errors(turn * errors, np.eye(210), np.empty((210, 0)))[1]
    assert found == pytest.approx(errors, rel=1e-4, abs=0)
