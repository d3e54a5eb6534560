"""The names of saved runs, and the unit of their times."""

import json
import warnings

import numpy as np
import pytest
from cases import SAMPLES

import qiskit_hamrecon as hr


def test_saved_runs_keep_their_names_and_their_unit(tmp_path):
    """The sample is of H = 0.8 Z in radians per µs: "plus" starts in +, and "right" in r."""
    path = SAMPLES / "named-runs-v2.json"
    runs = hr.load_runs(path)
    assert runs[1][0.5].values == pytest.approx([-np.sin(0.8), np.cos(0.8)], abs=1e-6)
    result = hr.reconstruct_dynamics(["Z"], runs, initial_states={"right": "r", "plus": "+"})
    assert result.time_unit == "µs"
    assert result.coefficients == pytest.approx([0.8], abs=1e-3)
    hr.save_runs(runs, tmp_path / "again.json")
    saved, again = (json.loads(file.read_bytes()) for file in (path, tmp_path / "again.json"))
    for run, copy in zip(saved["runs"], again["runs"], strict=True):
        for (time, fields), (same_time, kept) in zip(run, copy, strict=True):
            assert time == same_time
            assert {key: kept[key] for key in fields} == fields


@pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")
def test_a_list_of_states_in_another_order_than_the_runs_names_is_pointed_out(tmp_path):
    rows = [
        f"{time},{name},{np.cos(1.6 * time + phase)},{np.sin(1.6 * time + phase)}"
        for name, phase in (("+", 0), ("r", np.pi / 2))
        for time in (0, 0.2, 0.5, 0.9)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["time,state,X0,Y0", *rows]))
    runs = hr.load_runs(tmp_path / "runs.csv")
    with pytest.warns(UserWarning, match=r"lists r, \+, but .* the order \+, r"):
        hr.reconstruct_dynamics(["Z"], runs, initial_states=["r", "+"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = hr.reconstruct_dynamics(["Z"], runs, initial_states=["+", "r"])
    assert result.coefficients == pytest.approx([0.8], abs=1e-3)
