"""Noisy data on states that are eigenstates of many H, or whose levels cross."""

import numpy as np
import pytest
from cases import doubted

from benchmarks import calibration
from benchmarks.instances import SYMMETRIC, Planted
from qiskit_hamrecon import reconstruct


@pytest.mark.parametrize("level", [0, None])
@pytest.mark.parametrize(("values", "std"), [([0.99, 0.96], 0.01), ([0.995, 0.92], 0.005)])
def test_a_slightly_flawed_bell_state_fixes_no_ratio(values, std, level):
    doubted("ambiguous", ["XX", "ZZ"], values, stds=std, level=level, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["XYZ 2", "Ising 3", "XXZ 4"])
def test_noise_does_not_determine_what_exact_data_leave_free(family):
    cases = [calibration.symmetric_case(family, "a_i alone", 0, seed) for seed in range(15)]
    assert {case["status"] for case in cases} == {"ambiguous"}


@pytest.mark.parametrize(
    ("family", "source", "seed"),
    [
        ("XYZ 2", "a_i alone", 132),
        ("XYZ 4", "a_i alone", 0),
        ("XXZ 4", "a_i alone", 29),
        ("Heisenberg 4", "a_i alone", 141),
        ("XYZ 5", "terms", 0),
        ("Heisenberg 4", "terms", 7),
        ("Ising ring 4", "terms", 9),
    ],
)
def test_a_ground_state_beside_a_crossing_is_neither_rejected_nor_misjudged(family, source, seed):
    case = calibration.symmetric_case(family, source, 0, seed)
    assert case["status"] != "inconsistent"
    assert case["status"] == "ambiguous" or np.abs(case["pulls"]).max() < 4


def test_symmetric_models_that_the_data_fix_are_still_determined():
    cases = [calibration.symmetric_case("XYZ 4", "a_i alone", 0, seed) for seed in range(30)]
    pulls = np.abs([case["pulls"] for case in cases if case["status"] == "determined"])
    assert len(pulls) >= 20
    assert np.mean(pulls < 1.96) >= 0.9
    assert pulls.max() < 5


def test_a_doublet_of_another_symmetry_is_found_as_a_rival():
    truth = Planted(SYMMETRIC["XYZ 5"], [0.1257, -0.1321, 0.6404], level=2)
    values = truth.means() + np.array([0.001, -0.0054, 0.0036])
    result = doubted("ambiguous", truth.operators, values, stds=0.01, seed=0)
    assert min(map(truth.infidelity, (result, *result.candidates))) < 1e-4


def test_a_unit_vector_along_an_axis_has_an_error_along_it_too():
    # The angle's error is σ = 0.01, so the Z coefficient falls short of 1 by about σ².
    result = reconstruct(["X", "Z"], [0, -1], stds=0.01, seed=0)
    assert result.stds == pytest.approx([0.01, 3**0.5 / 2 * 1e-4], rel=0.05)


def test_a_distant_plateau_is_probed_even_if_near_points_fit_better():
    # The best fit to these values is 120 of its curvature's errors from the truth.
    assert calibration.symmetric_case("XXZ 4", "a_i alone", 0, 601)["status"] == "ambiguous"


def test_a_valley_that_is_a_little_flatter_than_a_parabola_is_no_plateau():
    # Points within 4σ lie up to half as far again as the curvature says, and the errors hold.
    case = calibration.symmetric_case("XYZ 4", "a_i alone", 0, 28)
    assert (case["status"], np.abs(case["pulls"]).max() < 3) == ("determined", True)
