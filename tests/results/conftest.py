"""Small results of every status, whose answers have closed forms."""

import numpy as np
import pytest
from cases import DEUTERON_OPERATORS, deuteron_circuit, doubted

import qiskit_hamrecon as hr


@pytest.fixture(scope="session")
def deuteron():
    """Z0 + Z1 is conserved, so only Z0 − Z1 = 6.34 is determined."""
    known = {"hop": -2.1433}
    return doubted(
        "ambiguous", deuteron_circuit(), DEUTERON_OPERATORS, run=hr.learn_hamiltonian, known=known
    )


@pytest.fixture(scope="session")
def tilted():
    """A qubit in the ground state of 1.5 X + 2 Z."""
    data = hr.Measurements(["X", "Y", "Z"], [-0.6, 0.01, -0.8], 0.01)
    return hr.reconstruct(["X", "Z"], data, known={"Z0": 2})


@pytest.fixture(scope="session")
def turning():
    """H = 0.4 Z turns a qubit from + and from r, which gives six curves."""
    runs = [
        {
            t: hr.Measurements(["X", "Y", "Z"], [np.cos(0.8 * t + p), np.sin(0.8 * t + p), 0], 0.01)
            for t in np.linspace(0, 3, 7)
        }
        for p in (0, np.pi / 2)
    ]
    return hr.reconstruct_dynamics(["Z"], runs, method="ehrenfest")
