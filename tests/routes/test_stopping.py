"""Ctrl-C and `max_time` keep the best fit. `benchmarks/budgets.py` has the times."""

import numpy as np
import pytest
from cases import doubted

from benchmarks import budgets
from benchmarks.instances import planted
from benchmarks.textbook import textbook
from qiskit_hamrecon import Reconstruction, ReconstructionWarning, reconstruct, reconstruct_many


def interrupting(seen, after):
    def callback(state):
        seen.append(state.x)
        if len(seen) == after:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize(
    ("width", "options"), [(5, {"level": 0}), (11, {"level": 0}), (5, {"method": "maxent"})]
)
def test_ctrl_c_keeps_the_best_fit(width, options, tmp_path):
    truth, seen = textbook("random", width, 0), []
    options = options | {"callback": interrupting(seen, 4), "known": {0: 1.5}}
    result = doubted("unfinished", truth.operators, truth.means(), **options)
    assert result.coefficients == pytest.approx(1.5 * seen[-1] / seen[-1][0])
    assert truth.infidelity(result) < 0.1
    assert "interrupted" in result.summary()
    result.save(tmp_path / "result.json")
    assert Reconstruction.load(tmp_path / "result.json").summary() == result.summary()


def test_ctrl_c_after_a_linear_answer_keeps_it():
    truth = planted("chain", 4, 0)
    result = doubted("unfinished", truth.operators, truth.exact(), callback=interrupting([], 1))
    assert truth.infidelity(result) < 1e-10


def test_ctrl_c_stops_a_batch_with_what_is_done():
    truths = [planted("general", 3, seed) for seed in range(4)]
    problems = [(truth.operators, truth.means(), {}) for truth in truths]
    problems[1][2]["callback"] = interrupting([], 1)
    with pytest.warns(ReconstructionWarning, match="first 2 of 4|not determined") as caught:
        results = reconstruct_many(problems, seed=0)
    assert "first 2 of 4" in str(caught[0].message)
    assert truths[0].infidelity(results[0]) < 1e-8


def test_a_step_that_cannot_end_in_time_is_not_begun():
    operators, means, _ = budgets.means(12)
    result = doubted("unfinished", operators, means, method="bfgs", max_time=0)
    assert "longer `max_time`" in result.advice
    assert np.isinf(result.stds).all()


@pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")
def test_few_shots_on_many_qubits_start_no_hopeless_search():
    operators, data, _ = budgets.few_shots()
    result = reconstruct(operators, data, max_time=30)
    assert (result.status, result.methods) == ("ambiguous", ("commutator",))
