"""The kernels of time evolution, against dense Lindblad equations and finite differences."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_hamrecon import models
from qiskit_hamrecon._operators.inputs import OperatorSet
from qiskit_hamrecon._operators.paulis import MATRICES, Paulis
from qiskit_hamrecon._solvers.evolution.kernel import Generator, Point, tangents_of
from qiskit_hamrecon._solvers.evolution.pauli_equations import PauliEquations
from qiskit_hamrecon._solvers.evolution.state_vectors import StateVectors
from qiskit_hamrecon._solvers.evolution.widening import local_kernel
from qiskit_hamrecon._solvers.evolution.windows import Lattice

OPERATORS = [SparsePauliOp(["IXY", "ZZI"], [1, 0.5]), *map(SparsePauliOp, ["YII", "IZX", "IIZ"])]
LABELS = ["III", "IIX", "IYI", "ZII", "XZI", "YXZ"]
LAYERS = np.array([[1, 1, 0, 0], [0, 1, 1, 1]])


def random_point(count, width, decay):
    rng = np.random.default_rng(0)
    bloch = rng.normal(size=(2, width, 3))
    bloch /= np.linalg.norm(bloch, axis=2, keepdims=True)
    rates = decay * rng.uniform(0.3, 1, (3, width))
    x = rng.uniform(0.7, 1.3, count)
    return Point(x, rates, bloch * (1 - decay), tangents_of(bloch), (None, None))


def lindblad(point, times, layers):
    def on(gate, qubit):
        return reduce(np.kron, [gate if q == qubit else np.eye(2) for q in (2, 1, 0)])

    def unitary_part(weights):
        h = sum(c * a.to_matrix() for c, a in zip(weights * point.x, OPERATORS, strict=True))
        return -1j * (np.kron(h, np.eye(8)) - np.kron(np.eye(8), h.T))

    down, decay = np.array([[0, 1], [0, 0]]), 0
    for qubit, (relaxation, dephasing, heating) in enumerate(point.rates.T):
        rates = relaxation - heating / 2, heating / 2, dephasing / 2
        for rate, gate in zip(rates, (down, down.T, MATRICES[2].real), strict=True):
            jump = on(gate, qubit)
            loss = np.kron(jump.T @ jump, np.eye(8)) + np.kron(np.eye(8), jump.T @ jump)
            decay = decay + rate * (np.kron(jump, jump) - loss / 2)
    if layers is None:
        maps = [expm(t * unitary_part(1) + abs(t) * decay) for t in times]
    else:
        one, other = (expm(unitary_part(layer) + decay / 2) for layer in layers)
        maps = [np.linalg.matrix_power(other @ one, int(t)) for t in times]
    factors = (np.eye(2) + np.tensordot(point.bloch, MATRICES[1:], 1)) / 2
    states = [reduce(np.kron, own[::-1]).ravel() for own in factors]
    strings = [SparsePauliOp(label).to_matrix().T.ravel() for label in LABELS]
    return np.einsum("sa,tab,rb->str", strings, maps, states).real


def kernel_of(kind, layers):
    generator = Generator(OperatorSet.coerce(OPERATORS).sums, layers)
    if kind == "vectors":
        return StateVectors.of(generator, Paulis.from_labels(LABELS))
    return PauliEquations.of(generator, Paulis.from_labels(LABELS), Lattice(generator.sums.terms))


CASES = [(None, np.array([0.7, 0, -1.1, 4])), (LAYERS, np.array([3.0, 0, 1]))]


@pytest.mark.parametrize(("layers", "times"), CASES)
@pytest.mark.parametrize(("kind", "decay"), [("vectors", 0), ("paulis", 0.2)])
def test_values_and_slopes_are_those_of_lindblads_equation(kind, decay, layers, times):
    kernel, point = kernel_of(kind, layers), random_point(4, 3, decay)
    exact = lindblad(point, times, layers)
    assert kernel.values(point, times) == pytest.approx(exact, abs=1e-10)

    moves = [replace(point, x=point.x + 1e-7 * step) for step in np.eye(4)]
    moves += [replace(point, rates=point.rates + 1e-7 * step.reshape(3, 3)) for step in np.eye(9)]
    for step in np.eye(9).reshape(9, 3, 3):
        turn = np.einsum("qc,rqca->rqa", step, point.tangents)
        moves.append(replace(point, bloch=point.bloch + 1e-7 * turn))
    expected = np.stack([(lindblad(own, times, layers) - exact) / 1e-7 for own in moves], axis=3)
    misses = kernel.anchored(point, times, 0)[0].slopes(point, times) - expected
    if kind == "vectors":  # Jumps at a few times stand for an integral.
        if layers is None:  # Where in a repetition the jumps fall is a convention.
            assert np.linalg.norm(misses[..., 4:13]) < 0.15 * np.linalg.norm(expected[..., 4:13])
        misses[..., 4:13] = 0
    assert abs(misses).max() < 1e-3  # Some slopes are in single precision.
    assert kernel.slopes(point, times, first=2) == pytest.approx(expected[..., 2:4], abs=1e-3)


def test_truncated_equations_know_how_far_they_hold():
    generator = Generator(OperatorSet.coerce(models.ising(10, field="XZ")).sums)
    strings = Paulis.from_labels(["X4", "Y4", "Z4", "X4 Y5", "Z4 Z5", "Y4 X5"], 10)
    point, times = random_point(29, 10, 0), np.array([0.3, 1, 6])
    kernel = local_kernel(generator, strings, Lattice(generator.sums.terms))
    kernel, missed = kernel.anchored(point, times, 1e-3)
    errors = abs(
        kernel.values(point, times) - StateVectors.of(generator, strings).values(point, times)
    )
    assert errors[:, 0].max() < 1e-5
    assert np.linalg.norm(errors[:, 1]) < np.linalg.norm(missed[:, 1]) < 0.05
    assert (missed[:, 2] == 1).all()
