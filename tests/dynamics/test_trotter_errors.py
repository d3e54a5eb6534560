"""How much evidence it takes to put an error down to Trotter steps."""

import numpy as np
import pytest

from qiskit_hamrecon import models
from qiskit_hamrecon._dynamics.fits.omissions import FittedHamiltonian, Scores, omissions
from qiskit_hamrecon._operators.inputs import OperatorSet


@pytest.mark.parametrize(
    ("step", "sigmas", "widens"), [(0.1, 3, True), (0.1, 2, False), (1, 3, False), (1, 6, True)]
)
def test_long_steps_need_more_evidence_than_short_ones(step, sigmas, widens):
    """A run at few times, as that of ten ions, could hold steps that would change all of H.

    Here the data show the strings ZXZ at half of their bound, and at so many `sigmas`.
    """
    sums = OperatorSet.coerce(models.ising(4)).sums
    fitted = FittedHamiltonian(sums, np.ones(len(sums)), np.arange(len(sums)), step, 1.0)
    strings = fitted.absent(fitted.trotter_strings)
    shown = fitted.trotter_bounds(strings)[1] * (strings.patterns() == "ZXZ") / 2
    information = np.eye(len(strings)) * sigmas**2 / (shown @ shown)
    scores = Scores(information @ shown, information, np.zeros((len(sums), len(strings))), np.copy)
    assert omissions(fitted, strings, scores).trotter_error.any() == widens
