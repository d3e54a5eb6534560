"""Each engine's values and slopes, against diagonalisation and finite differences."""

import numpy as np
import pytest

from benchmarks.instances import Planted, uniform_sums
from qiskit_hamrecon import models
from qiskit_hamrecon._clock import Deadline
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._operators.paulis import Paulis
from qiskit_hamrecon._solvers.ground_states.apparatus import Apparatus
from qiskit_hamrecon._solvers.ground_states.dense import Dense
from qiskit_hamrecon._solvers.ground_states.dmrg import Dmrg
from qiskit_hamrecon._solvers.ground_states.lanczos import Lanczos

SHUFFLED = [(0, 4), (4, 2), (2, 5), (5, 1), (1, 3)]
PARTS = uniform_sums(["XX", "YY", "ZZ", "X", "Y"], SHUFFLED)
TWIST = type(PARTS["X"]).from_sparse_list([("XY", [0, 2], 1), ("YX", [0, 2], -1)], 6)
COMPLEX = {name: PARTS[name] for name in ("ZZ", "X", "Y", "XX")}
CONSERVING = {"hop": PARTS["XX"] + PARTS["YY"], "ZZ": PARTS["ZZ"], "twist": TWIST}
OBSERVABLES = models.local_paulis(models.complete(6))


@pytest.mark.parametrize(
    ("engine", "operators"),
    [
        (Dense, COMPLEX),
        (lambda sums: Lanczos(sums, Deadline()), COMPLEX),
        (lambda sums: Lanczos(sums, Deadline(), 3), CONSERVING),
        (lambda sums: Dmrg(sums, Deadline()), COMPLEX),
        (lambda sums: Dmrg(sums, Deadline(), 3), CONSERVING),
    ],
    ids=["dense", "Lanczos", "Lanczos in a sector", "DMRG", "DMRG in a sector"],
)
def test_values_and_slopes_agree_with_diagonalisation(engine, operators):
    x, labels = np.linspace(1, 0.4, len(operators)), list(OBSERVABLES.values())
    engine, observables = (
        engine(OperatorSet.coerce(operators).sums),
        OperatorSet.coerce(labels).sums,
    )
    ground, values = engine.solve(x, None, 1e-10), Planted(operators, x, 0).means(labels)
    assert engine.values(ground, observables) == pytest.approx(values, abs=1e-7)
    directions = np.eye(len(x))[1:]
    moved = [Planted(operators, x + 1e-6 * step, 0).means(labels) for step in directions]
    slopes = (moved - values).T / 1e-6
    found = engine.slopes(ground, observables, directions)
    assert found == pytest.approx(slopes, abs=0.02 * abs(slopes).max())


def test_the_readout_is_that_of_flipped_bits():
    chances = np.random.default_rng(0).dirichlet(np.ones(4))
    signs = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])
    apparatus, up, down = Apparatus.with_readout(Paulis.from_labels(["IZ", "ZI", "ZZ"])), 0.02, 0.07
    confusion, contrast = np.array([[1 - up, down], [up, 1 - down]]), 1 - up - down
    common = [4 / 3 * np.log(contrast), -np.log(contrast), (down - up) / contrast, 0, 0, 0, 0]
    for errors, matrix in (
        (common, np.kron(confusion, confusion)),
        ([0, 0, 0, up, 0, down, 0], np.kron(np.eye(2), confusion)),
    ):
        read = apparatus.read(signs @ chances, np.array(errors))
        assert read == pytest.approx(signs @ matrix @ chances)
