"""Files as people type them and other programs write them. A slash stands for a line break."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_hamrecon import Measurements, load_operators

HAMILTONIANS = [
    '{"IZ": 0.5, "XX": -2}',
    '{"IZ": [0.5, 0.0], "XX": [-2, 0], "YY": [0, 0]}',
    '[["IZ", 0.5], ["XX", -2]]',
    '{"paulis": [{"label": "IZ", "coeff": {"real": 0.5, "imag": 0}}, '
    '{"label": "XX", "coeff": {"real": -2}}]}',
    "QubitOperator: / (0.5+0j) [Z0] + / -2.0 [X0 X1]",
    "0.5 * Z(0) + -2 * (X(0) @ X(1))",
    "5e-1 * IZ - 2 * XX",
    '[["Z", [0], 0.5], ["XX", [0, 1], -2]]',
    '{"paulis": ["IZ", "XX"], "coeffs": [0.5, -2]}',
    "pauli,real,imag / IZ,0.5,0 / XX,-2,0",
    ",pauli,coefficient,group / 0,IZ,0.5,1 / 0,XX,-2,1",
    "pauli,i,j,coefficient / Z,0,,0.5 / XX,0,1,-2",
    "IZ / 0.5 / XX / -2",
    "0.5 / IZ / -2 / XX",
    "IZ 0.5 / XX -2",
    "0.5,IZ / -2,XX",
    "0.5 * Z(0) / - 2 * X(0) @ X(1)",
    "pauli,coefficient / IZ,(0.5+0j) / XX,(-2-0j)",
    "pauli,coefficient / Z_0,5.0D-1 / X0X1,-2",
    "pauli,coefficient / [Z0],0.5 / X(0)*X(1),-2",
    "pauli,qubits,coefficient / Z,0,0.5 / XX,0 1,-2",
    "pauli,qubits,coefficient / IZ,0,0.5 / XX,0 1,-2",
    ",pauli,coefficient,comment / 0,IZ,0.5,field 1 / 1,XX,-2,bond 2",
    ",coefficient / IZ,0.5 / X_0 X_1,-2",
]
NAMED = [
    "name,pauli,qubits,coefficient / J,ZZ,0 1,1 / J,ZZ,1 2,1 / h,X,0,1",
    "group,pauli / J,Z0 Z1 / J,Z1 Z2 / h,X0",
    ",pauli,coefficient / J,IZZ,1 / J,ZZI,1 / h,IIX,1",
    "name,pauli,coefficient / J,Z0 Z1,1 / # g,X1,1 / J,Z1 Z2,1 / h,X0,1",
]
VALUES = [
    "observables,values,stds / ZZ,0.95,0.01 / IX,-0.2,0.02",
    "operator,value,std / ZZ,0.95,0.01 / IX,-0.2,0.02",
    "pauli,expval,std / Z0Z1,0.95,1.0D-2 / X_0,-0.2,0.02",
    "pauli,value / ZZ,0.95 ± 0.01 / IX,-0.2+/-0.02",
    "pauli,value / Z(0)*Z(1),0.95(1) / [X0],-2.0(2)e-1",
    "pauli,value,std,uncertainty / ZZ,0.95,,0.01 / IX,-0.2,,0.02",
    "pauli,value,std,shots,state,date / ZZ,0.95,0.01,100,0,1 May / IX,-0.2,0.02,100,0,2 May",
    "pauli,qubits,value,std / ZZ,0 1,0.95,0.01 / X,0,-0.2,0.02",
    ",value,std / ZZ,0.95,0.01 / IX,-0.2,0.02",
    "pauli,value,std,circuit,time,bits,site / ZZ,0.95,0.01,1,5,2,lab / IX,-0.2,0.02,2,6,2,lab",
    '{"ZZ": {"value": 0.95, "std": 0.01}, "IX": {"value": -0.2, "std": 0.02}}',
    '{"pauli": {"0": "ZZ", "1": "IX"}, "ev": {"0": 0.95, "1": -0.2}, '
    '"std": {"0": 0.01, "1": 0.02}}',
    "# pauli value std / ZZ 0.95 0.01 / IX -0.2 0.02",
    '[{"pauli": "ZZ", "value": 0.95, "std": 0.01}, {"pauli": "IX", "value": -0.2, "std": 0.02}]',
    '{"ZZ": [0.95, 0.01], "IX": [-0.2, 0.02]}',
]
COUNTS = [
    '{"ZZ": {"00": 70, "01": 30}}',
    '[{"basis": "ZZ", "counts": {"00": 70, "01": 30}}]',
    "basis,bitstring,frequency,shots / ZZ,00,70,100 / ZZ,01,30,100",
    "basis,bitstring,count / ZZ,00,70 / ZZ,01,30",
    "basis,bitstring,count / ZZ,0,40 / ZZ,1,30 / ZZ,0,30",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("typed") / "file"


def saved_again(path, sample):
    """Write a sample in other encodings, letter cases and separators, and as a workbook."""
    lines = sample.split(" / ")
    for encoding, newline, case in (
        ("utf-8", "\n", str),
        ("utf-16", "\r\n", str.lower),
        ("cp1252", "\r", str.upper),
    ):
        path.write_bytes(case(newline.join(lines)).encode(encoding))
        yield path
    if "," in sample and "{" not in sample and '"' not in sample:
        for delimiter, mark in ((";", ","), ("\t", ".")):
            path.write_text(
                "\n".join(lines).replace(",", delimiter).replace(".", mark), "utf-8-sig"
            )
            yield path
        if not sample[0].isdigit():
            book = openpyxl.Workbook()
            book.active.append(["Notes"])
            sheet = book.create_sheet()
            for line in ["Run 7", *lines]:
                sheet.append(
                    [
                        float(c) if c.lstrip("-").replace(".", "").isdigit() and "." in c else c
                        for c in line.split(",")
                    ]
                )
            book.save(path)
            yield path


@pytest.mark.parametrize("sample", HAMILTONIANS)
def test_hamiltonians(sample, path):
    for file in saved_again(path, sample):
        assert list(load_operators(file).values()) == [
            SparsePauliOp("IZ", 0.5),
            SparsePauliOp("XX", -2),
        ]


@pytest.mark.parametrize("sample", NAMED)
def test_named_operators(sample, path):
    for file in saved_again(path, sample):
        operators = {name.lower(): op for name, op in load_operators(file).items()}
        assert operators == {"j": SparsePauliOp(["IZZ", "ZZI"]), "h": SparsePauliOp("IIX")}


def test_names_may_be_numbered(path):
    path.write_text("name,pauli\n#1,X0\n#2,z0\n#J,Y0\n#end")
    assert list(load_operators(path)) == ["#1", "#2", "#J"]


@pytest.mark.parametrize("sample", VALUES)
def test_values(sample, path):
    for data in map(Measurements.load, saved_again(path, sample)):
        assert data.observables == [SparsePauliOp("ZZ"), SparsePauliOp("IX")]
        assert [*data.values, *data.stds] == pytest.approx([0.95, -0.2, 0.01, 0.02])


@pytest.mark.parametrize("sample", COUNTS)
def test_counts(sample, path):
    for data in map(Measurements.load, saved_again(path, sample)):
        assert [*data.expectation_values(["IZ", "ZI"]), data.shots] == pytest.approx([0.4, 1, 100])


@pytest.mark.parametrize(
    "sample",
    [
        '{"observables": ["Z", "X"], "values": [0.6, 1], "shots": 4096}',
        "pauli,value,shots / Z,0.6,4096 / X,1,4096",
    ],
)
def test_shots_give_binomial_errors(sample, path):
    for data in map(Measurements.load, saved_again(path, sample)):
        assert data.stds == pytest.approx([0.8 / 64, 2 / 4096])


@pytest.mark.parametrize(
    ("load", "sample", "message"),
    [
        (Measurements.load, "value,,pauli / 0.9,0.01,ZZ", "has no name"),
        (Measurements.load, "pauli,value,std,spread / ZZ,0.9,,0.01", "(?i)'spread' is unknown"),
        (
            Measurements.load,
            "state,pauli,value,std / 0,ZZ,0.9,0.01 / 1,XX,-0.9,0.01",
            "each eigenstate",
        ),
        (
            Measurements.load,
            "which,pauli,value,std / 0,ZZ,0.9,0.01 / 1,ZZ,-0.9,0.01",
            "each eigenstate",
        ),
        (
            Measurements.load,
            '{"counts": {"Z": {"0": 5}}, "observables": ["X"], "values": [1]}',
            "both",
        ),
        (Measurements.load, "pauli,value,std / ZZ,0,95", "no Pauli string"),
        (
            Measurements.load,
            "basis,bitstring,probability / ZZ,00,0.7 / ZZ,11,0.3",
            "number of shots",
        ),
        (Measurements.load, "basis,qubit,outcome,count / Z,0,0,9 / Z,1,1,9", "no column of qubits"),
        (Measurements.load, "delay,basis,bitstring,count / 0,Z,0,9 / 5,Z,1,9", "each eigenstate"),
        (
            Measurements.load,
            "time (us),pauli,value,std / 0,Z,0.5,0.1 / 5,Z,0.4,0.1",
            "each eigenstate",
        ),
        (Measurements.load, "pauli,value,bar,shots / ZZ,0.5,0.08,1000", "standard error"),
        (Measurements.load, "pauli,mean,std,error / ZZ,0.5,0.866,0.027", "two columns"),
        (Measurements.load, "pauli,value,std,qubits / XZ,0.9,0.1,0 1 / ZZ,0,0.1,0 1", "unclear"),
        (
            load_operators,
            "name,pauli,left,coefficient / J,ZZ,0,1 / J,ZZ,1,1",
            "(?i)'left' tells them apart",
        ),
        (load_operators, "pauli,qubits / ZI,3 4 / XX,3 4", "unclear"),
        (load_operators, "pauli,coefficient,unit / Z,1,MHz / X,1,GHz", "differs in"),
        (load_operators, "pauli,coefficient,imag / Z,1,0.5", "not real"),
        (load_operators, "pauli,coefficient / Z,(1+2j)", "plain real"),
        (load_operators, "IZ 0.5 / XX (2.25)", "plain real"),
        (load_operators, "pauli,coefficient / Z,", "coefficient is empty"),
        (load_operators, '{"Z": [1, 0.5]}', "not real"),
        (load_operators, "IZ 0.5 / XX / YY 2", "line 3|lacks"),
    ],
)
def test_what_could_be_misread_is_refused(load, sample, message, path):
    for file in saved_again(path, sample):
        with pytest.raises(ValueError, match=message):
            load(file)


def test_workbooks_that_hide_something(path):
    book = openpyxl.Workbook()
    for row in (["pauli", "value", "std"], ["Z", 0.5, "=1/64"]):
        book.active.append(row)
    book.save(path)
    with pytest.raises(ValueError, match="=1/64"):
        Measurements.load(path)
    book.active["C2"] = 0.1
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(ValueError, match="each hold a table"):
        Measurements.load(path)


@given(
    terms=st.dictionaries(
        st.text("IXYZ", min_size=3, max_size=3).filter(lambda label: label != "III"),
        st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-12),
        min_size=1,
        max_size=5,
    ),
    layout=st.sampled_from(
        ["{p} {c}", "{c} {p}", "{p}\n{c}", "{c} * {p}", "({c}+0j) [{i}] +", "{i};{c}"]
    ),
)
def test_any_list_of_terms_reads_back(path, terms, layout):
    def indexed(label):
        return " ".join(f"{p}{q}" for q, p in enumerate(label[::-1]) if p != "I")

    path.write_text(
        "\n".join(layout.format(p=p, c=repr(c), i=indexed(p)) for p, c in terms.items())
    )
    read = [op.to_list()[0] for op in load_operators(path, 3).values()]
    assert read == list(terms.items())


@given(
    st.lists(
        st.sampled_from([*'XZ01.,;()[]{}"#:+-j \n', "pauli", "value", "qubits", "PK\3\4"]),
        max_size=30,
    )
)
def test_no_text_gets_a_raw_error(path, pieces):
    path.write_text("".join(pieces))
    try:
        operators = load_operators(path)
    except ValueError as error:
        assert str(path) in str(error)
    else:
        assert all(np.isfinite(op.coeffs).all() for op in operators.values())
