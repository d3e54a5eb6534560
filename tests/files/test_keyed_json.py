"""JSON objects whose keys only name their entries."""

import json

import pytest

from qiskit_hamrecon import Measurements

COUNTS = [
    {"basis": "ZZ", "counts": {"00": 70, "01": 30}},
    {"basis": "XX", "counts": {"00": 60, "10": 40}},
]
VALUES = [{"pauli": "ZZ", "value": 0.4, "std": 0.1}, {"pauli": "XX", "value": 0.2, "std": 0.1}]


@pytest.mark.parametrize("keys", [("first", "second"), ("ZZ", "XX")])
@pytest.mark.parametrize("entries", [COUNTS, VALUES])
def test_named_entries_are_read_as_a_list_of_them_is(tmp_path, keys, entries):
    path = tmp_path / "data.json"
    path.write_text(json.dumps(dict(zip(keys, entries, strict=True))))
    data = Measurements.load(path)
    found = {
        own.paulis[0].to_label(): v for own, v in zip(data.observables, data.values, strict=True)
    }
    assert (found["ZZ"], found["XX"]) == pytest.approx((0.4, 0.2))
