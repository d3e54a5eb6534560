"""What the tests of time evolution share."""

import numpy as np

from benchmarks.dynamics import TIMES, exact_runs, ising_chain
from benchmarks.instances import Planted
from qiskit_hamrecon import DynamicsPlan

OPERATORS, TRUTH = ising_chain(4, seed=0)
CHAIN = Planted(OPERATORS, TRUTH, 0)


def runs_of(truth=CHAIN, times=TIMES, shots=1000, seed=0, flips=None, operators=None, **options):
    plan = DynamicsPlan(operators or truth.operators, times, seed=seed, **options)
    return exact_runs(truth, plan, shots, seed, flips)


def pulls(result, truth=TRUTH):
    return abs(result.coefficients - truth) / np.maximum(result.stds, 1e-15)
