"""Every cell is used, or is shown to change nothing. A slash stands for a line break."""

import ast
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from qiskit.quantum_info import SparsePauliOp

import qiskit_hamrecon as hr
from qiskit_hamrecon._files import term_lists

VALUES, OPERATORS, RUNS = hr.Measurements.load, hr.load_operators, hr.load_runs


@pytest.fixture
def typed(tmp_path):
    def write(text, name="file.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / name

    return write


def follow_each_mend(load, path, refusal):
    """Load the file with each suggestion, and return how many there were."""
    suggestions = re.findall(r"give ((?:columns|where)=\{.*?\}) or --", str(refusal.value))
    for suggestion in suggestions:
        pairs = re.findall(r"(columns|where)=(\{.*?\})", suggestion)
        assert load(path, **{name: ast.literal_eval(given) for name, given in pairs})
    assert len(suggestions) == str(refusal.value).count(" or --")
    return len(suggestions)


def terms(operators):
    """Return each operator's terms, with indexed labels."""
    return [
        {" ".join(map("{}{}".format, p, at)): c.real for p, at, c in own.to_sparse_list()}
        for own in operators.values()
    ]


def series(runs, label):
    return [
        {t: round(data.expectation_values([label])[0], 9) for t, data in run.items()}
        for run in runs
    ]


def names(runs):
    return [next(iter(run.values()))._state_name for run in runs]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Z0 Z1 + X0 + X1", {"Z0 Z1": 1, "X0": 1, "X1": 1}),
        ("H = -1.0 Z0 Z1 - 0.5 X0", {"Z0 Z1": -1, "X0": -0.5}),
        ("# Ising / H = -Z0Z1-5e-1*X0+2X1", {"Z0 Z1": -1, "X0": -0.5, "X1": 2}),
        ("Z0 Z1 - / 0.5 X0 - / X1", {"Z0 Z1": 1, "X0": -0.5, "X1": -1}),
        ("Z0 Z1 / - X0 / + 2 X1", {"Z0 Z1": 1, "X0": -1, "X1": 2}),
        ("Z0 - X0 - 2", {"Z0": 1, "X0": -1, "": -2}),
        ("-1.05 + 0.4 Z0 - -1 X0", {"": -1.05, "Z0": 0.4, "X0": 1}),
        ("IZ -2 + XX 3", {"Z0": -2, "X0 X1": 3}),
        ("0.5 ZZ 0 1 / -2 X 1", {"Z0 Z1": 0.5, "X1": -2}),
        ("ZX 0,1 / X 0", {"Z0 X1": 1, "X0": 1}),
        ("(-0.5) [X0] / + (2) [Z0 Z1]", {"X0": -0.5, "Z0 Z1": 2}),
        (
            "( /     0.5 * Z(0) /   + -2 * (X(0) @ X(1)) /   + Y(1) / )",
            {"Z0": 0.5, "X0 X1": -2, "Y1": 1},
        ),
        ("1. Z0 Z1 / 2. X0 / 3. X1", {"Z0 Z1": 1, "X0": 1, "X1": 1}),
        ("1) -0.5 Z0 Z1 / 2) 3 X0", {"Z0 Z1": -0.5, "X0": 3}),
        ("0,ZZI,0.5 / 1,IIX,2", {"Z1 Z2": 0.5, "X0": 2}),
        ("0 ZZI -0.5 / 1 IIX 2", {"Z1 Z2": -0.5, "X0": 2}),
        ("0,5 ZZ / 1,5 XX", {"Z0 Z1": 0.5, "X0 X1": 1.5}),
        ("pauli,coefficient / Z,1 / X,2", {"Z0": 1, "X0": 2}),
        ("H = Z0 + X0 -2", {"Z0": 1, "X0": 1, "": -2}),
        ("ZZ / + 0.5 / XI / - 0.3", {"Z0 Z1": 0.5, "X1": -0.3}),
        ("-0.5 / ZZ / + 0.3 / XI", {"Z0 Z1": -0.5, "X1": 0.3}),
        ("(1) [Z0 Z1] / (2) [X0]", {"Z0 Z1": 1, "X0": 2}),
        ("2 * I() + X(0)", {"": 2, "X0": 1}),
        ("1 * ZZ / 2 * XX", {"Z0 Z1": 1, "X0 X1": 2}),
        ("ZZ 1 / XX 2", {"Z0 Z1": 1, "X0 X1": 2}),
        ("pauli,qubits,J / ZZ,1 2,0.5", {"Z1 Z2": 0.5}),
        ("pauli,J / Z0 Z1,1.5 / X0,0.2", {"Z0 Z1": 1.5, "X0": 0.2}),
        ("pauli coefficient / Z0 Z1 0.8 / X0 0.2", {"Z0 Z1": 0.8, "X0": 0.2}),
        ("pauli,J / Z0 Z1,2 / X0,3", {"Z0 Z1": 2, "X0": 3}),
        ("pauli,i,j / X,1,0.5 / Z,0,2", {"X1": 0.5, "Z0": 2}),
        ("pauli,coefficient (MHz) / <Z0>,1/2 / sx1,-3/4", {"Z0": 0.5, "X1": -0.75}),
        ("% Ising / H = 1/2 sz0 sz1 - (1/4) * σx_0", {"Z0 Z1": 0.5, "X0": -0.25}),
    ],
)
def test_sums_as_people_write_them(text, expected, typed):
    assert terms(OPERATORS(typed(text))) == [{label: own} for label, own in expected.items()]


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("X 0 / Z 1", {"number": "qubits"}, [{"X0": 1}, {"Z1": 1}]),
        ("X 3 / Z 1", {"number": "coefficient"}, [{"X0": 3}, {"Z0": 1}]),
        ("3 X / 1 Z", {"number": "qubits"}, [{"X3": 1}, {"Z1": 1}]),
        ("ZZ 0,1 / ZZ 1,2", {"number": "qubits"}, [{"Z0 Z1": 1}, {"Z1 Z2": 1}]),
        ("0,ZZI / 1,IZZ / 2,XII", {"number": "ignore"}, [{"Z1 Z2": 1}, {"Z0 Z1": 1}, {"X2": 1}]),
        ("1. ZZ / 2. XI", {"number": "coefficient"}, [{"Z0 Z1": 1}, {"X1": 2}]),
        ("# h=0 / 1.0 ZZ / # h=1 / 1.0 ZZ", {"#": "ignore"}, [{"Z0 Z1": 2}]),
        ("term,J / X,2 / Z,3", {"J": "coefficient"}, [{"X0": 2}, {"Z0": 3}]),
        ("term,J / X,2 / Z,3", {"J": "qubits"}, [{"X2": 1}, {"Z3": 1}]),
        ("ZZI 0 / IZZ 1", {"number": "ignore"}, [{"Z1 Z2": 1}, {"Z0 Z1": 1}]),
        (
            "name,pauli,control,target,coefficient / J,ZX,0,1,1 / K,XZ,0,1,1",
            {"control": "qubits", "target": "qubits"},
            [{"Z0 X1": 1}, {"X0 Z1": 1}],
        ),
        (
            "pauli,bond,coefficient / ZZ,0-1,1 / XX,1-2,2",
            {"bond": "qubits"},
            [{"Z0 Z1": 1}, {"X1 X2": 2}],
        ),
        ("pauli,ion,coefficient / Z,q1,1 / X,q0,2", {"ion": "qubits"}, [{"Z1": 1}, {"X0": 2}]),
        ("index,pauli,coefficient / 0,Z,1 / 1,X,2", {"index": "ignore"}, [{"Z0": 1}, {"X0": 2}]),
        ("pauli,coupling / Z0 Z1,2 / X0,3", {"coupling": "coefficient"}, [{"Z0 Z1": 2}, {"X0": 3}]),
        ("what,size / Z0,2 / X0,3", {"what": "pauli", 2: "coefficient"}, [{"Z0": 2}, {"X0": 3}]),
        ("pauli,coefficient,s / Z0,2,+ / X0,-3,-", {"s": "ignore"}, [{"Z0": 2}, {"X0": -3}]),
    ],
)
def test_operators_that_read_two_ways_are_refused_until_the_user_says(
    text, columns, expected, typed
):
    with pytest.raises(ValueError, match=r"line \d.*--column") as refusal:
        OPERATORS(typed(text))
    assert follow_each_mend(OPERATORS, typed(text), refusal)
    assert terms(OPERATORS(typed(text), columns=columns)) == expected


LONG = "0,X0,1,0.02 / 1,X0,0.5,0.02"
TWO = [{0: 1, 1: 0.5}, {0: 1, 1: 0.4}]  # With errors of 0.02, they are 3.5 errors apart.


def two_runs(heading, one="a", other="b"):
    rows = [f"{one},0,X0,1", f"{one},1,X0,0.5", f"{other},0,X0,1", f"{other},1,X0,0.4"]
    return " / ".join([f"{heading},time,pauli,value,std", *(f"{row},0.02" for row in rows)])


@pytest.mark.parametrize(
    "text",
    [two_runs("init"), two_runs("state_id", 0, 1), two_runs("Initial state", "Ud", "uD")],
)
def test_runs_that_are_named(text, typed):
    assert series(RUNS(typed(text)), "X0") == TWO


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (two_runs("detuning", 0.5, 0.7), "detuning"),
        (two_runs("", 0, 1), 1),
        (two_runs("Unnamed: 0", 0, 1), "Unnamed: 0"),
        (f"time,pauli,value,std / # a / {LONG} / # b / 0,X0,1,0.02 / 1,X0,0.4,0.02", "#"),
        (
            "# a / t,X0,err / 0,1,0.02 / 1,0.5,0.02 /  / # b / t,X0,err / 0,1,0.02 / 1,0.4,0.02",
            "#",
        ),
        ("time,X0,err / 0,1,0.02 / 1,0.5,0.02 /  / 0,1,0.02 / 1,0.4,0.02", "#"),
    ],
)
def test_runs_that_something_tells_apart_are_never_merged(text, key, typed):
    with pytest.raises(
        ValueError, match=rf"line \d+ would be joined.*{re.escape(repr(key))}: 'state'"
    ) as refusal:
        RUNS(typed(text))
    assert follow_each_mend(RUNS, typed(text), refusal)
    assert series(RUNS(typed(text), columns={key: "state"}), "X0") == TWO
    assert series(RUNS(typed(text), columns={key: "ignore"}), "X0") == [{0: 1, 1: 0.45}]
    agreeing = typed(text.replace("0.4,", "0.48,"))
    if key == "detuning":  # A parameter of H does not number repeats.
        with pytest.raises(ValueError, match="'detuning' tells them apart"):
            RUNS(agreeing)
    else:
        assert series(RUNS(agreeing), "X0") == [{0: 1, 1: 0.49}]


def test_runs_that_share_no_time_are_not_merged_either(typed):
    path = typed("which,time,X0 / a,0,1 / a,2.5,0.5 / b,2,0.1 / b,3,0.4")
    with pytest.raises(ValueError, match=r"line 4.*'which'"):
        RUNS(path)
    assert series(RUNS(path, where={"which": "b"}), "X0") == [{2: 0.1, 3: 0.4}]


@pytest.mark.parametrize(
    ("text", "message", "options", "value"),
    [
        (
            "spin,pauli,value,std / 0,Z,0.8,0.05 / 1,Z,0.5,0.05",
            "may mean Z1",
            {"columns": {"spin": "qubits"}},
            0.8,
        ),
        (
            "t (us),pauli,value,std / 0,Z0,0.8,0.1 / 1,Z0,0.7,0.1",
            "load_runs",
            {"where": {"t (us)": 1.0}},
            0.7,
        ),
        (
            "init,basis,bitstring,count / a,Z,0,9 / b,Z,1,9",
            "each eigenstate",
            {"where": {"init": "b"}},
            -1,
        ),
        ("pauli,val,std / Z,0.8,0.1", "'val' holds the value", {"columns": {"val": "value"}}, 0.8),
        ("Z,1,0.1", "no header", {"columns": {1: "pauli", 2: "value", 3: "std"}}, 1),
    ],
)
def test_one_state_is_chosen_without_editing_the_file(text, message, options, value, typed):
    with pytest.raises(ValueError, match=message) as refusal:
        VALUES(typed(text))
    assert follow_each_mend(VALUES, typed(text), refusal)
    assert "remove" not in str(refusal.value).lower()
    assert VALUES(typed(text), **options).expectation_values(["Z0"]) == pytest.approx([value])


@pytest.mark.parametrize(
    "text",
    [
        "basis,bitstring,probability,shots / Z,0,0.9,10 / Z,1,0.1,10",
        "Unnamed: 0,basis,bitstring,count / 0,Z,0,9 / 1,Z,1,1",
        ",basis,bitstring,count / 0,Z,0,9 / 1,Z,1,1 / 0,X,0,5 / 1,X,1,5",
        "basis bitstring count / Z 0 9 / Z 1 1",
        "basis,bitstring,count / Z,0,9 / #Z,0,70 / Z,1,1",
        '{"basis": "Z", "bitstring": ["0", "1"], "count": [9, 1]}',
    ],
)
def test_counts(text, typed):
    assert VALUES(typed(text)).counts["Z"] == {"0": 9, "1": 1}


@pytest.mark.parametrize(
    "text",
    [
        "time,X0,Z0 / 0,1,0 / 0.5,0.8,0.6",
        "t (us),X0,X0_err,Z0,Z0_err / 0,1,0.01,0,0.01 / 0.5,0.8,0.01,0.6,0.01",
        "Time [ns];<X0>;σ(X0);⟨Z0⟩;dZ0 / 0;1;0,01;0;0,01 / 0,5;0,8;0,01;0,6;0,01",
        "time_us,X,err,Z,err / 0,1,0.01,0,0.01 / 0.5,0.8,0.01,0.6,0.01",
        "delay,sigma_x,P1,shots / 0,1,0.5,100 / 0.5,0.8,0.2,100",
        "time,X0,P0,P1,std / 0,1,0.5,0.5,0.01 / 0.5,0.8,0.8,0.2,0.01",
        "time,X0,n0 / 0,1(1)e0,0.50(1) / 0.5,0.8 ± 0.1,0.2 +/- 0.01",
        "# t (us)   X0   Z0 /   0.0   1.0   0.0 /   0.5   0.8   0.6",
        "# t X0 Z0 / # time in us / 0 1 0 / # t X0 Z0 / 0.5 0.8 0.6",
        '"t" "X0" "Z0" / "1" 0 1 0 / "2" 0.5 0.8 0.6',
        ",value,value,std,std / pauli,X0,Z0,X0,Z0 / t,,,, / 0,1,0,.1,.1 / 0.5,0.8,0.6,.1,.1",
        "time pauli value / 0 X0 1 / 0 Z0 0 / 0.5 X0 0.8 / 0.5 Z0 0.6",
        "time,basis,0,1 / 0,X,10,0 / 0,Z,5,5 / 0.5,X,9,1 / 0.5,Z,8,2",
        "time,basis,P0,P1 / 0,X,1,0 / 0,Z,0.5,0.5 / 0.5,X,0.9,0.1 / 0.5,Z,0.8,0.2",
        "time,X0,Z0,day / 0,1,,Mon / 0,NaN,0,Mon / 0.5,0.8,0.6,Tue",
        "t,qubit,X,Z / 0,0,1,0 / 0.5,0,0.8,0.6 / 0,1,0,1 / 0.5,1,0,1",
        "t,pauli,value,std,steps / 0,X,1,.1,0 / 0,Z,0,.1,0 / .5,X,.8,.1,10 / .5,Z,.6,.1,10",
        '{"time": [0, 0.5], "X0": [1, 0.8], "Z0": [0, 0.6], "unit": "us"}',
        '{"columns": ["t", "X0", "Z0"], "index": [0, 1], "data": [[0, 1, 0], [0.5, 0.8, 0.6]]}',
        '[{"t": 0, "X0": 1, "Z0": 0}, {"t": 0.5, "X0": 0.8, "Z0": 0.6}]',
        '{"up": {"t": [0, 0.5], "X0": [1, 0.8], "Z0": [0, 0.6]}}',
    ],
)
def test_wide_tables(text, typed):
    runs = RUNS(typed(text))
    assert series(runs, "X0") + series(runs, "Z0") == [{0: 1, 0.5: 0.8}, {0: 0, 0.5: 0.6}]


def test_errors_go_with_their_own_columns(typed):
    text = "t,Z0_err,X0,err_X0,Z0,P1_q1,P1_q1 std / 0,0.03,1,0.02,0,0,0.05 / 1,0.03,1,0.02,0,0,0.05"
    assert RUNS(typed(text))[0][1].expectation_stds(["X0", "Z0", "Z1"]) == pytest.approx(
        [0.02, 0.03, 0.1]
    )


def test_populations_of_two_qubits_have_qubit_0_rightmost(typed):
    runs = RUNS(typed("t,P00,P01,P10,P11 / 0,1,0,0,0 / 1,0.1,0.6,0.1,0.2"))
    assert runs[0][1].expectation_values(["Z0", "Z1", "ZZ"]) == pytest.approx([-0.6, 0.4, -0.4])


@pytest.mark.parametrize(
    ("load", "text", "message"),
    [
        (RUNS, "t,X0,signal / 0,1,0.2 / 1,0.5,0.3", "'signal' is unknown"),
        (RUNS, "t,X0,X0 / 0,1,0.2 / 1,0.5,0.3", "repeats the column 'X0'"),
        (RUNS, "t,X0,X0_err,Y0 / 0,1,0.1,0 / 1,0.5,0.1,0", "'Y0' has no error"),
        (RUNS, "t,P0,P1 / 0,1,1 / 1,0.5,0.7", "add up to 2"),
        (RUNS, "t,X0 / 0,1 / #DIV/0!,0.5 / 2,0", "line 3: the time is '#DIV/0!'"),
        (RUNS, "state,t,X0 / \ufffd,0,1 / \ufffd,1,0.5 / \ufffd,0,1", "unknown encoding"),
        (RUNS, "t,X0 / # up / 0,1 / 1,.5 / # down / 0.5,-.8 / 1.5,-.1", "line 5 parts them"),
        (RUNS, "t,basis,Z0 / 0,X,1 / 1,X,.8", "cannot be read in the basis"),
        (RUNS, "t (ns);X0 / 0;1 / 500;0,7 / 1.500;0,5", "may separate thousands"),
        (RUNS, "time,delay,X0 / 1700000000,0,1 / 1700000060,20,.5", "'delay' may be the time"),
        (RUNS, "t,y,yerr / 0,1,0.01 / 1,0.5,0.01", "unclear what the column 'y'"),
        (RUNS, "t,axis,P1 / 0,X,0 / 1,X,.4", "'axis' may hold the basis"),
        (RUNS, "t,P1,P10 / 0,1,0 / 1,.6,.3", "unclear what the column 'P1'"),
        (RUNS, "t,X0,err,Y0 / 0,1,.01,0 / 1,.8,.02,.6", "'Y0' has no error"),
        (RUNS, "t,X0,err,Y0 (raw) / 0,1,.01,1 / 1,.5,.01,-1", "is unknown"),
        (RUNS, ",up,down / t,X0,Y0 / 0,1,0 / 1,.5,.2", "second header"),
        (RUNS, "t,P1,P2 / 0,1,0 / 1,.6,.3", "P1=n1"),
        (RUNS, "t,00,11,shots / 0,90,2,100 / 1,40,40,100", "add up to 92 of its 100"),
        (RUNS, "t,P1,shots / 0,0,0 / 1,0.4,100", "the shots are 0"),
        (VALUES, "basis,bits / # up" + 9 * " / Z,0" + " / # down" + 9 * " / Z,1", "line 12 parts"),
        (OPERATORS, "ZZ 01 / ZZ 12", "'01' is not a plain"),
        (RUNS, "t (ns)\tX0 / 0\t1 / 500\t0.7 / 1.000\t0 / 1.500\t0.5", "may separate thousands"),
        (RUNS, "t,x,y,Z0,err / 0,0.1,0.2,1,0.01 / 1,0.1,0.3,0.5,0.01", "If it is a position"),
        (RUNS, "t,Sx / 0,0.5 / 1,0.2", "'Sx' holds a Pauli string's"),
        (RUNS, ",X0 / 0,1 / 1,0.5 / 2,0", "column 1 holds the time"),
        (RUNS, "t,0,1,2,3 / 0,9,0,0,0 / 1,3,2,2,2", "Write those in binary"),
        (VALUES, "basis,outcome,count / ZZZZ,0,5 / ZZZZ,10,3 / ZZZZ,11,2", "10 may be decimal"),
        (VALUES, "Z0 0.8 0.01 7 / X0 0.2 0.01 / X1 0.3 0.01", "line 1 has 4 cells"),
        (VALUES, "pauli,mean,std,count / Z,-0.6,0.012,1000", "unclear what the column 'std'"),
        (VALUES, "ion,pauli,value,std / 0,Z,0.8,0.02 / 1,Z,0.81,0.02", "may mean Z1"),
        (RUNS, "t,q,X,err / 0,1,1,.1 / 0,2,1,.1 / 1,1,.5,.1 / 1,2,.5,.1", "'q' holds the qubits"),
        (RUNS, "# t X0 / 0 1 / 1 0.5 / # t Y0 / 2 0.1 / 3 0.7", "line 4 is another header"),
        (RUNS, "t X0 Y0 Z0 / 0 1 0 0 / 1   0.7 0.3", "line 3 has only 3 cells"),
        (RUNS, "t,axis,P1,shots / 0,+X,0.1,100 / 1,+X,0.4,100", "may hold the basis"),
        (RUNS, "t,P1,shot / 0,0.1,100 / 1,0.5,100", "'shot' holds the shots"),
        (RUNS, "t,X0,t,Y0 / 0,1,0,0 / 1,.5,1,.2", "3=time"),
        (VALUES, "bitstring,count / 00,70 / 11,30", "no basis.*count=ZZ"),
        (VALUES, '{"00": 70, "11": 30}', "no basis"),
        (VALUES, "pauli,mean,std / IZ,-0.6,0.8", "spread of single shots"),
        (VALUES, "pauli,mean,std,count / IZ,-0.6,0.08,400", "unclear what the column 'std'"),
        (VALUES, "pauli,value (%),std / Z,0.5,0.1", "lacks a known column"),
        (VALUES, "basis,bits,count,k / Z,0,90,1 / Z,1,10,1 / Z,0,60,2 / Z,1,40,2", "'k' tells"),
        (OPERATORS, "pauli,site,coefficient / Z,0.5,1 / X,1.5,2", "holds no qubits"),
        (OPERATORS, "pauli,J,h / Z0,0.5,1 / X0,1.5,2", "'h' is unknown"),
        (RUNS, "t,P1 / 0,0 / 1,45", "population"),
        (RUNS, "t (us),X0 / 0,1 / 750 ns,0.5", "in ns and in µs"),
        (RUNS, "t,unit,X0 / 0,,1 / 750,ns,0.5 / 1,,0.2", "no stated unit"),
        (RUNS, "state,t,X0 / Ud,0,1 / Ud,1,0.5 / uD,2,1 / uD,3,0.4", "one state or two"),
        (
            OPERATORS,
            "name,pauli,coefficient / J,Z0 Z1,1 / #J,Z1 Z2,1",
            "line 3: '#J' may be a name",
        ),
        (OPERATORS, "7 ZZI -0.5 / 4 IZZ -1", "no header"),
        (OPERATORS, "0.5 (X0 + X1) + Z0", "line 1.*Write each term out"),
        (OPERATORS, "J Z0 Z1 + h X0", "line 1.*Write each term out"),
        (VALUES, "X0,0.5,0.1 / pauli,value,std / Z0,0.5,0.1", "line 1 holds data"),
        (VALUES, "basis,bits,probability,shots / Z,0,0.93,10 / Z,1,0.07,10", "no whole number"),
        (VALUES, "basis,bits,probability,shots / Z,0,0.9,90 / Z,1,0.1,10", "'shots'"),
        (VALUES, "2 / X 1 Z -1 / Y -1 Y 1", "from_shadows"),
        (VALUES, '{"bits": [[0]], "recipes": [[2]]}', "from_shadows"),
        (VALUES, "title / " * 51 + "pauli,value / Z,1", "at most 50 title lines"),
    ],
    ids=lambda own: own[:40] if isinstance(own, str) else "",
)
def test_refusals_name_their_cause(load, text, message, typed):
    with pytest.raises(ValueError, match=message) as refusal:
        load(typed(text))
    follow_each_mend(load, typed(text), refusal)


@pytest.mark.parametrize(
    ("text", "value", "std"),
    [
        ("pauli,mean,std,shots / Z,-0.6,0.8,10000", -0.6, 0.008),
        ("pauli,mean,std,count / Z,-0.6,0.8,10000", -0.6, 0.008),
        ("pauli,mean,std,count / Z,-0.6,0.008,10000", -0.6, 0.008),
        ("pauli,mean,std,count / Z,-0.6,0.02,4", -0.6, 0.01),
        ("pauli,value,std,shots / Z,-0.6,0.15,10000", -0.6, 0.15),
        ("pauli,mean,std,sem / Z,0.5,0.866,0.027", 0.5, 0.027),
        ("pauli,value,std,shots / P1,0.8,0.4,10000", -0.6, 0.008),
        ("pauli,value,std,run / Z,0.8,0.02,1 / Z,0.81,0.02,2", 0.805, 0.02 / 2**0.5),
        ("pauli,value,std,k / Z,0.8,0.02,1 / Z,0.81,0.02,2", 0.805, 0.02 / 2**0.5),
        ("pauli,value,std,note / Z,0.8,0.02,first / Z,0.81,0.02,again", 0.805, 0.02 / 2**0.5),
        ("pauli,value,std / Z,0.8,0.02 / # after lunch / Z,0.81,0.02", 0.805, 0.02 / 2**0.5),
        ("basis,bits,count,k / Z,0,78,1 / Z,1,22,1 / Z,0,82,2 / Z,1,18,2", 0.6, 0.8 / 200**0.5),
        ("basis,bitstring,count,shots / Z,0,700,1024 / Z,1,300,1024", 0.4, 0.029),
        ("Z -0.95 0.01", -0.95, 0.01),
        ("Z -0.95 0.01 # the best run", -0.95, 0.01),
        ("pauli,mean,std,count / Z,0.999,0.0014,1000", 0.999, 0.0014),
        ("pauli,mean,sigma,shots / Z,-0.99,0.141,10000", -0.99, 0.00141),
        ("pauli,mean,std,size / Z,-0.6,0.02,4", -0.6, 0.01),
        ("pauli,value,std / <Z0>,1/2,1/100", 0.5, 0.01),
    ],
)
def test_errors_of_the_mean_and_repeats(text, value, std, typed):
    data = VALUES(typed(text))
    found = data.expectation_values(["Z"])[0], data.expectation_stds(["Z"])[0]
    assert found == pytest.approx((value, std), rel=5e-3)


def test_decimal_outcomes_are_read_once_the_user_says(typed):
    path = typed("basis,outcome,count / ZZZZ,0,5 / ZZZZ,10,3")
    for meaning, bits in (("integer", "1010"), ("bitstring", "0010")):
        assert VALUES(path, columns={"outcome": meaning}).counts["ZZZZ"] == {"0000": 5, bits: 3}


def test_a_long_sum_on_one_line_and_a_cell_in_the_last_corner(typed, tmp_path):
    text = " + ".join(f"0.123456789012345678901234567890123 Z{q} Z{q + 1}" for q in range(2999))
    assert len(text) > 2**17
    assert len(OPERATORS(typed(text))) == 2999
    book = openpyxl.load_workbook(workbook(tmp_path / "far.xlsx", a=[["pauli", "ev"], ["Z", 1]]))
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ValueError, match="too many columns"):
        VALUES(tmp_path / "far.xlsx")


def test_shadows_as_arrays_and_too_many_terms(typed, tmp_path, monkeypatch):
    np.savez(tmp_path / "shadow.npz", bits=[[0]], recipes=[[2]])
    with pytest.raises(ValueError, match="from_shadows"):
        VALUES(tmp_path / "shadow.npz")
    monkeypatch.setattr(term_lists, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="too many terms: the limit is 2"):
        OPERATORS(typed("X0 / X1 / X2"))


def test_what_the_user_says_must_fit_the_file(typed):
    path = typed("t,X0,day / 0,1,a / 1,0.5,b")
    for options, message in (
        ({"columns": {"dya": "ignore"}}, "No table has the column 'dya'"),
        ({"columns": {"day": "stat"}}, "has no use for"),
        ({"where": {"day": "c"}}, "no row has"),
        ({"sheet": "one"}, "No workbook has the sheet"),
        ({"columns": ["day"]}, "must map"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            RUNS(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "t,unit,X0 / 0,ns,1 / 750,ns,0.5 / 1,us,0.2 / 2,µs,0",
        "t,X0 / 0,1 / 750 ns,0.5 / 1us,0.2 / 2 us,0",
    ],
)
def test_times_are_brought_to_one_unit(text, typed):
    assert list(RUNS(typed(text))[0]) == [0, 0.75, 1, 2]


def test_a_rounded_time_is_the_exact_one_unless_both_were_measured(typed):
    rows = [f"{k / 6:.6f},X0,0.5 / {k / 6},Y0,0.5" for k in range(7)]
    assert list(RUNS(typed(" / ".join(["t,pauli,value", *rows])))[0]) == [k / 6 for k in range(7)]
    assert len(RUNS(typed("t,X0 / 0,1 / 0.1,0.5 / 0.1001,0.5 / 5,0"))[0]) == 4
    assert len(RUNS(typed("t,pauli,value / 0,X0,1 / 1,X0,0.5 / 1.4,Y0,0.5 / 2,X0,0"))[0]) == 4


def test_what_changes_nothing_is_no_obstacle(typed):
    assert list(RUNS(typed("time,duration,X0 / 0,3.1,1 / 1,2.9,0.5"))[0]) == [0, 1]
    assert list(RUNS(typed("t,X0 / 0,1 / 1.125,0.5 / 20,0"))[0]) == [0, 1.125, 20]
    assert list(RUNS(typed("t,pauli,value / 0,X,1 / 10,X,.5 / 10.3,Y,.5"))[0]) == [0, 10, 10.3]
    drifting = "t,X0,err,kelvin / 0,1,.1,15 / 1,.5,.1,15 / 2,0,.1,16 / 3,-.5,.1,16"
    assert len(RUNS(typed(drifting))[0]) == 4
    assert len(VALUES(typed("pauli,value,std / ZZ,0.8,0.05 /  / ZZ,0.81,0.05"))) == 2
    sweep = typed("t,X0,detuning / 0,1,0.5 / 1,0.5,0.5 / 0,1,0.7 / 1,0.4,0.7")
    assert series(RUNS(sweep, where={"detuning": 0.5}), "X0") == TWO[:1]


def test_a_sheet_or_a_file_for_each_state(typed, tmp_path):
    up, down = [["t (us)", "X0"], [0, 1], [1, 0.5]], [["t (ns)", "X0"], [0, 1], [1000, 0.4]]
    book = workbook(tmp_path / "runs.xlsx", notes=[["fridge", "B"], ["mK", 12]], up=up, down=down)
    files = [
        typed("\n".join(",".join(map(str, row)) for row in rows), f"{name}.csv")
        for name, rows in (("up", up), ("down", down))
    ]
    for runs in (RUNS(book), RUNS(files)):
        assert (series(runs, "X0"), names(runs)) == (TWO, ["up", "down"])
    assert series(RUNS(book, sheet="up"), "X0") == TWO[:1]
    with pytest.raises(ValueError, match="no stated unit"):
        RUNS([files[0], typed("t,X0 / 0,1 / 1,0.5")])


def test_a_sheet_with_other_headings_is_not_skipped(tmp_path):
    sheets = {"a": [["pauli", "value"], ["Z0", 0.5]], "b": [["pauli", "val"], ["X0", 0.5]]}
    path = workbook(tmp_path / "data.xlsx", **sheets)
    with pytest.raises(ValueError, match="sheet 'b' looks like data"):
        VALUES(path)
    sheets = {"up": [["t", "X0"], [0, 1], [1, 0.5]], "down": [["wait", "signal"], [0, 1], [1, 0.4]]}
    with pytest.raises(ValueError, match="sheet 'down' looks like data"):
        RUNS(workbook(tmp_path / "runs.xlsx", **sheets))
    assert VALUES(path, sheet="b", columns={"val": "value"}).observables == [SparsePauliOp("X")]


def test_merged_cells_of_a_multiindex(tmp_path):
    index = pd.MultiIndex.from_product([["a", "b"], [0, 1]], names=["state", "time"])
    pd.DataFrame({"X0": [1, 0.5, 1, 0.4]}, index).to_excel(tmp_path / "runs.xlsx")
    assert series(RUNS(tmp_path / "runs.xlsx"), "X0") == TWO


@pytest.mark.parametrize(("stored", "stale"), [("0", True), ("0.6", True), ("0", False)])
def test_a_formula_that_a_program_stored_as_zero(stored, stale, tmp_path):
    """XlsxWriter stores 0 for each formula, and asks for a full calculation on loading."""
    plain = workbook(tmp_path / "plain.xlsx", a=[["pauli", "value"], ["Z", "=(800-200)/1000"]])
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            text = re.sub(
                r"</f><v ?/>|</f><v></v>", f"</f><v>{stored}</v>", old.read(name).decode()
            )
            new.writestr(name, text if stale else text.replace('fullCalcOnLoad="1"', ""))
    if stale and stored == "0":
        with pytest.raises(ValueError, match=r"line 2.*Recalculate"):
            VALUES(tmp_path / "new.xlsx")
    else:
        assert VALUES(tmp_path / "new.xlsx").values == [float(stored)]


@pytest.mark.parametrize(
    "build",
    [
        lambda: hr.models.uniform(30, 12),
        lambda: hr.models.local_paulis(30, 10),
        lambda: hr.DynamicsPlan(["Z"], [1], initial_states=10**6),
        lambda: hr.DynamicsPlan(["Z"], np.arange(10**5)),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_built(build):
    with pytest.raises(ValueError, match=r"the limit is [\d,]+"):
        build()


LONG_RUN = [
    ["time", "pauli", "value", "std"],
    [0, "X", 1, 0.1],
    [0, "Y", 0, 0.1],
    [1, "X", 0.5, 0.1],
    [1, "Y", 0.8, 0.1],
]


@pytest.mark.parametrize(
    "rows",
    [
        [["field", 0.5, "model", "XXZ"], *LONG_RUN],
        [["time", "X"], [], *LONG_RUN],
        [[k - 1 if k else "index", *row] for k, row in enumerate(LONG_RUN)],
    ],
    ids=["a title with a label", "a title like a wide header", "an index beside single letters"],
)
def test_what_cannot_be_data_is_left_out(rows, typed, tmp_path):
    text = " / ".join(",".join(map(str, row)) for row in rows)
    for path in (typed(text), workbook(tmp_path / "run.xlsx", run=rows)):
        assert series(RUNS(path), "Y0") == [{0: 0, 1: 0.8}]


def test_a_column_that_could_hold_the_qubits_of_a_run_is_still_refused(typed):
    with pytest.raises(ValueError, match="'index', 'Y' may mean Y1"):
        RUNS(typed("index,time,pauli,value / 0,0,X,1 / 1,0,Y,0 / 0,1,X,0.5 / 1,1,Y,0.8"))


def test_a_sheet_of_calibrations_beside_a_long_run(tmp_path):
    device = [["qubit", "T1", "T2"], [0, 50, 70], [1, 60, 80]]
    path = workbook(tmp_path / "run.xlsx", run=LONG_RUN, device=device)
    assert series(RUNS(path), "Y0") == [{0: 0, 1: 0.8}]
    more = [["wait", "what", "signal"], [0, "X", 1], [1, "X", 0.4]]
    with pytest.raises(ValueError, match="sheet 'more' looks like data"):
        RUNS(workbook(tmp_path / "runs.xlsx", run=LONG_RUN, more=more))
