"""The names of saved runs, and the unit of their times."""

import json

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
