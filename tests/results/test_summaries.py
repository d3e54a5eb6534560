"""A summary can be read without the manual, and says no more than the result holds."""

import re
from pathlib import Path

import numpy as np
import pytest
from cases import SAMPLES, doubted
from qiskit.quantum_info import SparsePauliOp

import qiskit_hamrecon as hr
from qiskit_hamrecon import models

PRIVATE_WORDS = "bfgs|polish|shrunk|shrink|flaws|convention|condition|sensitivity|fixed|involved"


def parts(result):
    """Return the opening, the table's rows as lists of cells, and the lines by their titles."""
    opening, table, rest = str(result).split("\n\n")
    lines = re.findall(r"^(\S.*?): +(.*(?:\n +.*)*)", rest, re.MULTILINE)
    rows = [re.split(" {2,}", row.strip()) for row in table.splitlines()]
    return " ".join(opening.split()), rows, {key: " ".join(text.split()) for key, text in lines}


@pytest.fixture(scope="module")
def misfit():
    return doubted("inconsistent", ["X", "Z"], hr.Measurements(["X", "Y", "Z"], [0.6, 0.8, 0]))


@pytest.fixture(scope="module")
def stopped():
    values = np.linspace(-0.1, 0.2, 39)
    return doubted("unfinished", models.local_paulis(4), values, method="bfgs", max_time=0)


@pytest.mark.parametrize("name", ["tilted", "deuteron", "misfit", "stopped", "turning"])
def test_one_sentence_then_the_table_then_the_next_step(name, request):
    result = request.getfixturevalue(name)
    opening, rows, lines = parts(result)
    assert re.fullmatch(rf"The result is {result.status}: [^.]+\.", opening)
    assert ("you can trust" in opening) == (result.status == "determined")
    assert (rows[0][1] == "coefficient") == (result.status == "determined")
    assert next(iter(lines)) == "Next"
    assert not re.search(PRIVATE_WORDS, str(result), re.IGNORECASE)
    shown = re.sub("<[^>]+>", "", result._repr_html_())
    assert shown.startswith(opening)


def test_a_determined_result_has_its_error_its_scale_and_its_caveat(tilted):
    """An angle error of 0.01 moves X = 2 tan θ by 0.01 × 2 / 0.8²; an infidelity ε is 2 √ε."""
    _, rows, lines = parts(tilted)
    assert rows[0] == ["operator", "coefficient", "standard error"]
    assert (float(rows[1][1]), rows[2]) == (1.5, ["Z0", "2", "given"])
    assert float(rows[1][2].removeprefix("± ")) == pytest.approx(0.031, rel=0.2)
    assert "`known`" in lines["Scale"]
    assert "could move [X0] by 0.20" in lines["Caution"]
    assert "4 times the shots" in lines["Next"]


def test_a_caveat_that_the_errors_cover_is_left_out(tilted):
    covered = hr.reconstruct(["X", "Z"], tilted.measurements, known={"Z0": 2}, state_error=0.001)
    assert "Caution" not in parts(covered)[2]


def test_an_arbitrary_scale_and_sign_are_called_so(tilted):
    lines = parts(hr.reconstruct(["X", "Z"], tilted.measurements))[2]
    assert "only ratios count" in lines["Scale"]
    assert "sign is unknown" in lines["Scale"]
    lines = parts(hr.reconstruct(["X", "Z"], tilted.measurements, level=0))[2]
    assert "`level` set the overall sign" in lines["Scale"]


def test_an_ambiguous_result_names_what_is_free_and_keeps_to_known(deuteron):
    _, rows, lines = parts(deuteron)
    assert [row[2] for row in rows[1:]] == ["not fitted", "given", "free", "free"]
    assert "do not determine Z0, Z1" in lines["Free"]
    assert "[Z0] + [Z1]" in lines["Free"]
    assert "[hop]" not in str(deuteron)


def test_other_fits_stand_beside_the_best():
    """cos(0.8 t) cannot tell H = 0.4 Z from its negative."""
    run = {t: hr.Measurements(["X"], [np.cos(0.8 * t)], 0.01) for t in np.linspace(0, 4, 9)}
    options = {"run": hr.reconstruct_dynamics, "initial_states": ["+"], "state_error": 0}
    heading, row = parts(doubted("ambiguous", ["Z"], [run], **options))[1]
    assert heading[-1] == "other fit 1"
    assert sorted([float(row[1]), float(row[-1])]) == pytest.approx([-0.4, 0.4], abs=0.001)


def test_an_unfinished_result_is_short_and_has_no_errors(stopped):
    assert "±" not in str(stopped)
    assert "free" not in str(stopped)
    assert "Left out: 15 of 39 rows" in str(stopped)
    assert "Left out: 15 of 39 rows" in stopped._repr_html_()
    assert "Left out: 36 of 39 rows" in stopped.summary(3)
    assert all(f"\n  {name}  " in stopped.summary(None) for name in stopped.names)
    with pytest.raises(ValueError, match="rows"):
        stopped.summary(0)


def test_time_evolution_states_its_unit(turning):
    _, rows, lines = parts(turning)
    assert float(rows[1][1]) == pytest.approx(0.4, abs=0.002)
    assert "radians per unit of time, for evolution by exp(-iHt)" in lines["Units"]


def test_a_chip_opens_with_its_verdict_and_keeps_its_unit():
    chip = hr.IdleChip.load(SAMPLES / "chip-v2.json")
    assert str(chip).startswith("The result is determined: ")
    assert "± is one standard error" in str(chip)
    fit = chip.reconstruction
    assert "radians per s," in str(fit)
    assert set(fit.compare(2 * fit.coefficients).disagreeing) == set(fit.names)


def test_a_comparison_opens_with_its_finding(tilted, deuteron, misfit):
    assert "determined, and within its errors it agrees" in str(tilted.compare([1.5, 2]))
    opening, rows, _ = parts(tilted.compare([1.2, 2]))
    assert opening.endswith("differs from the intended H beyond its errors in X0.")
    assert float(rows[1][2]) == 1.2
    assert float(rows[1][3]) == pytest.approx(0.3 / tilted.stds[0], rel=0.01)
    assert "ambiguous, so it confirms nothing" in str(
        deuteron.compare([0, -2.1433, 0.21829, -6.125])
    )
    assert "agrees" not in str(misfit.compare(misfit.coefficients))


def test_the_manual_shows_a_real_summary(tilted):
    page = Path(__file__).parents[2] / "docs/verdicts.md"
    assert tilted.summary() in page.read_text(encoding="utf-8")


def test_a_factor_that_an_operators_name_hides_is_shown():
    values = hr.Measurements(["X", "Y", "Z"], [-0.6, 0, -0.8])
    result = hr.reconstruct({"X0": SparsePauliOp("X", 2), "Z0": "Z"}, values, known={"Z0": 2})
    assert result["X0"] == pytest.approx(0.75)
    assert "[X0] is 2 X0" in " ".join(result.summary().split())
    assert "Operators" not in hr.reconstruct(["X", "Z"], values).summary()


def test_a_noisy_series_without_errors_says_where_its_errors_come_from():
    rng = np.random.default_rng(0)
    run = {
        t: hr.Measurements(["X", "Y"], rng.normal([0.9 * np.cos(t), 0.9 * np.sin(t)], 0.02))
        for t in np.linspace(0, 6, 21)
    }
    result = hr.reconstruct_dynamics(["Z"], [run], initial_states=["+"])
    assert abs(result["Z0"] - 0.5) < 3 * result.stds[0]
    summary = " ".join(result.summary().split())
    assert "from the misfit alone" in summary
    assert "χ²" not in summary
    assert "from shots" not in summary
