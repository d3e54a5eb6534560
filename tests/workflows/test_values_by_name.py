"""Mappings and pandas objects are read by name, whatever their order."""

import pandas as pd
import pytest
from qiskit.quantum_info import PauliList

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


def test_measurements_match_labels_to_any_kind_of_observable():
    values = pd.Series({"x0": 0.6, "z0": 0.8})
    covariance = pd.DataFrame([[1e-4, 0], [0, 1e-2]], index=["X", "Z"], columns=["X", "Z"])
    data = Measurements(PauliList(["Z", "X"]), values, covariance=covariance)
    assert [*data.values, *data.stds] == pytest.approx([0.8, 0.6, 0.1, 0.01])
    assert Measurements(OPERATORS, VALUES).expectation_values(["X", "Z"]).tolist() == [0.6, 0.8]
