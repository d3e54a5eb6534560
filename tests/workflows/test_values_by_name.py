"""Mappings and pandas objects are read by name, whatever their order."""

import pandas as pd
import pytest

from qiskit_hamrecon import Measurements, reconstruct

OPERATORS, VALUES = {"x": "X", "z": "Z"}, {"z": 0.8, "x": 0.6}


@pytest.mark.parametrize(
    "data", [VALUES, pd.Series(VALUES), pd.DataFrame([VALUES]), pd.Series([0.6, 0.8])]
)
def test_data(data):
    result = reconstruct(pd.Series(OPERATORS), data, known=pd.Series({"z": -4}))
    assert result.coefficients == pytest.approx([-3, -4])


def test_errors_and_references():
    result = reconstruct(OPERATORS, VALUES, stds=pd.Series({"z": 1e-3, "x": 1e-2}), state_error=0)
    assert (
        result.stds == reconstruct(OPERATORS, [0.6, 0.8], stds=[1e-2, 1e-3], state_error=0).stds
    ).all()
    assert result.compare(pd.Series(VALUES)).distance < 1e-6
    assert Measurements(["X", "Z"], pd.Series({"Z": 0.8, "X": 0.6})).values.tolist() == [0.6, 0.8]


@pytest.mark.parametrize(
    ("data", "message"),
    [({"x": 1}, "no entry for 'z'"), (pd.Series({"x": 1, "y": 0}), "no operator")],
)
def test_names_must_match(data, message):
    with pytest.raises(ValueError, match=message):
        reconstruct(OPERATORS, data)
