"""Tables that an earlier release read rightly give the same data now."""

import json

import pytest
from cases import SAMPLES

import qiskit_hamrecon as hr

TABLES = list(map(json.loads, (SAMPLES / "tables-by-release.jsonl").read_text().splitlines()))


def values_of(data):
    labels = sorted({label for own in data.observables for label in own.paulis.to_labels()})
    return [labels, data.expectation_values(labels).round(6).tolist()]


READERS = {
    "measurements": lambda path: values_of(hr.Measurements.load(path)),
    "runs": lambda path: [
        [[time, values_of(data)] for time, data in run.items()] for run in hr.load_runs(path)
    ],
    "operators": lambda path: {
        name: list(map(list, own.to_list())) for name, own in hr.load_operators(path).items()
    },
}


@pytest.mark.parametrize(("release", "kind"), sorted({(own[0], own[1]) for own in TABLES}))
def test_they_are_read_as_they_were(release, kind, tmp_path):
    for *_, text, data in (own for own in TABLES if own[:2] == [release, kind]):
        (tmp_path / "table.csv").write_text(text)
        assert READERS[kind](tmp_path / "table.csv") == data, text
