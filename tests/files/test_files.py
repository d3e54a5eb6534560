"""Saving, loading and tables."""

import dataclasses
import json

import numpy as np
import pytest
from cases import DEUTERON_OPERATORS, SAMPLES, deuteron_circuit, doubted
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from benchmarks import budgets
from benchmarks.instances import planted
from qiskit_hamrecon import (
    Measurements,
    Reconstruction,
    learn_hamiltonian,
    load_operators,
    reconstruct,
)
from qiskit_hamrecon._files import text

LABELS = st.lists(st.text("IXYZ", min_size=3, max_size=3), min_size=1, max_size=6, unique=True)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "file"


def assert_same(a, b):
    if isinstance(a, Measurements):
        assert a.shots == b.shots
        assert_same(*([dict(op.to_list()) for op in m.observables] for m in (a, b)))
        assert_same([a.values, a.covariance], [b.values, b.covariance])
    elif isinstance(a, Reconstruction):
        assert a.hamiltonian == b.hamiltonian
        names = [field.name for field in dataclasses.fields(a) if field.name != "_operators"]
        assert_same([getattr(a, name) for name in names], [getattr(b, name) for name in names])
    elif dataclasses.is_dataclass(a):
        assert_same(dataclasses.astuple(a), dataclasses.astuple(b))
    elif isinstance(a, dict):
        assert a.keys() == b.keys()
        assert_same(list(a.values()), [b[key] for key in a])
    elif isinstance(a, list | tuple):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    elif isinstance(a, np.ndarray):
        np.testing.assert_allclose(a, b, rtol=1e-14)
    else:
        assert a == b


@given(
    labels=LABELS, seed=st.integers(0, 100), errors=st.sampled_from(["none", "stds", "covariance"])
)
def test_measurements_round_trip(path, labels, seed, errors):
    rng, size = np.random.default_rng(seed), len(labels) + 1
    observables = [*labels, SparsePauliOp(["XYZ", "III", "ZZI"], [1e9, 1e-9, 2e9])]
    root = rng.normal(0, 0.01, (size, size))
    options = {
        "none": {},
        "stds": {"stds": abs(root[0])},
        "covariance": {"covariance": root @ root.T},
    }
    data = Measurements(observables, rng.uniform(-1, 1, size), **options[errors])
    data.save(path)
    assert_same(Measurements.load(path), data)


def test_results_round_trip_whole(path):
    truth, rivalled = planted("general", 3, 1), planted("general", 4, 3)
    counts = truth.counts(["XXX", "XYY", "ZZZ"], 100_000, np.random.default_rng(0))
    results = [
        learn_hamiltonian([truth.circuit()] * 2, truth.operators, method="correlation"),
        doubted("ambiguous", rivalled.operators, rivalled.means(), stds=0.01, seed=0),
        doubted("ambiguous", deuteron_circuit(), DEUTERON_OPERATORS, run=learn_hamiltonian),
        doubted("inconsistent", ["IIX", "IIZ"], counts, state_error=0),
    ]
    assert results[1].candidates
    for result in results:
        result.save(path)
        json.loads(path.read_text(), parse_constant=pytest.fail)
        assert_same(Reconstruction.load(path), result)


def test_files_of_version_1_open_whole():
    data = Measurements.load(SAMPLES / "measurements-v1.json")
    assert data.observables == [SparsePauliOp("IZ"), SparsePauliOp(["II", "XX", "YY"], [2, 1, 0.5])]
    assert_same(
        [data.values, data.covariance],
        [np.array([0.5, 2.25]), np.array([[4e-4, 1e-4], [1e-4, 9e-4]])],
    )
    counts = Measurements.load(SAMPLES / "counts-v1.json")
    assert (list(counts.expectation_values(["ZZ", "IX"])), counts.shots) == ([1, 0.2], 100)
    result = Reconstruction.load(SAMPLES / "reconstruction-v1.json")
    assert (result.status, result.names, result.level) == ("ambiguous", ("1", "hop", "Z0", "Z1"), 0)
    assert (result["hop"], result["Z0"] - result["Z1"]) == pytest.approx((-2.1433, 6.34329))
    assert np.isinf(result.stds[2])
    assert (list(result.statistical_stds), result.sensitivity) == (list(result.stds), None)
    assert result.eigenstate().equiv(deuteron_circuit())
    assert result.measurements.expectation_values(["XX"]) == pytest.approx([0.5599106])
    assert load_operators(SAMPLES / "operators-v1.json")["hop"] == SparsePauliOp(["IXX", "IYY"])


def test_files_of_version_2_open_whole():
    data = Measurements.load(SAMPLES / "counts-v2.json")
    assert data.observables == [SparsePauliOp("X"), SparsePauliOp("Z")]
    assert list(data.values) == pytest.approx([0.52, 0.66])
    assert list(data.mitigated().values) == pytest.approx([0.6, 0.8])
    # The shots, then the errors of P(1|0) and P(0|1), over the contrast.
    error = np.linalg.norm([(1 - 0.66**2) ** 0.5 / 100, 1.8 * 0.003, 0.2 * 0.004]) / 0.7
    assert data.mitigated().stds[1] == pytest.approx(error)
    result = Reconstruction.load(SAMPLES / "reconstruction-v2.json")
    assert result.coefficients == pytest.approx([-0.6, -0.8])
    assert result.sensitivity == pytest.approx([1.6, 1.2], rel=0.02)
    assert (2 * result.statistical_stds < result.stds).all()
    assert result.measurements.readout == pytest.approx(np.array([[0.1, 0.2]]))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    Measurements(["Z"], [1]).save(path)

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="space"):
        Measurements(["X"], [0]).save(path)
    assert Measurements.load(path).observables == [SparsePauliOp("Z")]
    assert list(tmp_path.iterdir()) == [path]


@given(
    values=st.lists(st.floats(-1, 1), min_size=3, max_size=3),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    dialect=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    minus=st.sampled_from("-−–"),
    title=st.sampled_from(["", "Run 7, qubits; 0 to 2", "sep=;", '"An unclosed quote']),
    indexed=st.booleans(),
)
def test_tables_as_people_save_them(
    path, values, encoding, dialect, newline, case, minus, title, indexed
):
    delimiter, mark = dialect
    labels = ["X0 Z1", "Y2", "Z0"] if indexed else ["IZX", "YII", "IIZ"]
    numbers = [
        [repr(x).replace(".", mark).replace("-", minus) for x in (v, 0.0125)] for v in values
    ]
    rows = [
        ["value", "std", "pauli"],
        *([*pair, p] for pair, p in zip(numbers, labels, strict=True)),
    ]
    lines = [case(delimiter.join(row)) for row in rows]
    path.write_bytes(
        newline.join([title, *lines[:2], 2 * delimiter, "", *lines[2:], ""]).encode(encoding)
    )
    data = Measurements.load(path)
    assert list(data.expectation_values(["IZX", "YII", "IIZ"])) == values
    assert list(data.stds) == [0.0125] * 3


@given(
    st.one_of(
        st.binary(max_size=60), st.text('pauli,valuestd\n{}[]":XZ01.-', max_size=40).map(str.encode)
    )
)
def test_rubbish_gets_a_value_error_that_names_the_file(path, content):
    path.write_bytes(content)
    for load in (Measurements.load, Reconstruction.load):
        with pytest.raises(ValueError, match="file"):
            load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("pauli,value\nZ,0,5", "line 2: more cells"),
        ("pauli,value\n\nZ,abc", "line 3: the value is 'abc'"),
        ("pauli,value\nZ,nan", "line 2"),
        ("pauli,value\nZ,45", "line 2.*outside"),
        ("pauli,value,std\nZ,0.5,0.1\nX,0.5,", "line 3: the std is empty"),
        ("pauli,value,variance\nZ,0.5,0.1", "line 1.*'variance' is unknown"),
        ("pauli,value\nZI,0.5\nX,0.5", "line 3.*Pad"),
        ("pauli,value\nZ0 X0,0.5", "line 2.*twice"),
        ("pauli,value\nZ,0.5\nz,0.6", "line 3.*again"),
        ("pauli;value;std\nZ;0,5;1.000", "line 2.*ambiguous"),
        ("Z,1", "header"),
        ('{"observables": ["Z"],\n "values": [1,]}', "line 2"),
        ('{"observables": ["Z"]}', "'values' is missing"),
        ('{"observables": ["Z"], "values": [1], "values": [0]}', "twice"),
        ('{"observables": ["Z"], "values": [1], "std": [0.1]}', "'std' is unknown"),
        ('{"observables": ["Z99999999"], "values": [1]}', "limit is 10000"),
        ('{"format": "qiskit-hamrecon/measurements", "version": 3}', "Upgrade"),
        ('{"format": "qiskit-hamrecon/reconstruction"}', "format"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_faults_name_the_file_and_the_place(path, content, message):
    path.write_text(content)
    with pytest.raises(ValueError, match=f"file: .*{message}"):
        Measurements.load(path)


def test_a_result_of_any_size_is_saved(path, monkeypatch):
    monkeypatch.setattr(text.read_bytes, "__defaults__", (1000,))
    operators, data, _ = budgets.detuning(400, 0)
    result = reconstruct(operators, data)
    result.save(path)
    assert np.array_equal(Reconstruction.load(path).covariance, result.covariance)


def test_a_read_only_file_is_not_replaced(path):
    path.write_text("precious")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        Measurements(["Z"], [1]).save(path)
    assert path.read_text() == "precious"


def test_oversized_files_are_refused_unread(tmp_path):
    with open(tmp_path / "big", "wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="128 MiB"):
        Measurements.load(tmp_path / "big")


@pytest.mark.parametrize(
    "content",
    [
        "name,pauli,coefficient\nJ,XX,1.5\nh,Z0,1\nJ,y0 y1,1.5",
        "Coefficient;Name;Pauli\n1,500;J;XX\n1,500;J;YY\n1;h;IZ",
        '{"J": [["XX", 1.5], ["YY", 1.5]], "h": "Z0"}',
        '{"num_qubits": 2, "operators": {"J": {"X0 X1": 1.5, "Y0 Y1": 1.5}, "h": "Z0"}}',
    ],
)
def test_operator_files(path, content):
    path.write_text(content)
    assert load_operators(path) == {
        "J": 1.5 * SparsePauliOp(["XX", "YY"]),
        "h": SparsePauliOp("IZ"),
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"name,pauli\nhop,XX\nHop,YY", "line 3.*one operator or two"),
        (b"name,pauli,value\nhop,XX,2", "line 1.*'value' is unknown"),
        (b"name,pauli\n\xb5,XX", "line 2.*UTF-8"),
        (b'{"\xb5": "XX"}', "line 1.*UTF-8"),
    ],
)
def test_ambiguous_operator_files(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_operators(path)


def test_indexed_measurements_take_the_width_of_the_operators(path):
    path.write_text("pauli,value\nZ0,-0.8\nX0,-0.6")
    assert np.allclose(
        reconstruct(["IIX", "IIZ"], Measurements.load(path), seed=0).coefficients, [0.6, 0.8]
    )
