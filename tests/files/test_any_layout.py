"""Random runs and operators come back from every layout, or are refused. Never other data."""

import csv
import itertools
import json

import numpy as np
import openpyxl
import pytest
from qiskit.quantum_info import SparsePauliOp

import qiskit_hamrecon as hr

STATE_HEADINGS = ("state", "init", "Initial state", "run")
OTHER_HEADINGS = (
    "",
    "which",
    "detuning",
    "id",
    "index",
    "note",
    "tag",
    "Unnamed: 0",
    "sample",
    "group",
)
TIME_HEADINGS = ("time", "t (us)", "Time [ns]", "delay", "time_us")
FORMATS = ("comma", "semicolon", "tab", "space", "records", "columns", "workbook")


def write(path, header, rows, form):
    if form == "workbook":
        book = openpyxl.Workbook()
        for row in [header, *rows]:
            book.active.append(row)
        book.save(path)
    elif form == "records":
        path.write_text(json.dumps([dict(zip(header, row, strict=True)) for row in rows]))
    elif form == "columns":
        path.write_text(
            json.dumps(dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)))
        )
    else:
        delimiter = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}[form]
        if form == "semicolon":
            rows = [[str(cell).replace(".", ",") for cell in row] for row in rows]
        with open(path, "w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=delimiter).writerows([header, *rows])


def with_column(header, rows, heading, cells, rng):
    """Put in a further column. One without a heading comes first, as pandas has it."""
    place = rng.integers(len(header) + 1) if heading else 0
    rows = [[*row[:place], cell, *row[place:]] for row, cell in zip(rows, cells, strict=True)]
    return [*header[:place], heading, *header[place:]], rows


def marks(count, rng):
    kinds = (range(count), ["Ud", "uD", "ud"], [0.25, 0.5, 1.75], ["a", "b", "c"], [7, 3, 5])
    return list(kinds[rng.integers(len(kinds))])[:count]


def random_runs(rng):
    """The states differ by about four errors, which is too little to refuse a single repeat."""
    count, shared = rng.integers(2, 4), rng.random() < 0.7
    common = rng.integers(15, 25, (4, 2))
    return [
        {
            0.5 * k + 0.125 * run * (not shared): (common[k] + 28 * run).tolist()
            for k in range(rng.integers(2, 5))
        }
        for run in range(count)
    ]


def run_rows(kind, time, ones):
    """`ones` are the counts of 1 in X and in Z, among 100 shots."""
    values = [round(1 - own / 50, 2) for own in ones]
    if kind == "long":
        return ["pauli", "value", "std"], [
            [time, p, v, 0.1] for p, v in zip(("X0", "Z0"), values, strict=True)
        ]
    if kind == "counts":
        rows = [
            [time, b, bit, own if bit == "1" else 100 - own]
            for b, own in zip("XZ", ones, strict=True)
            for bit in "01"
        ]
        return ["basis", "bitstring", "count"], rows
    if kind == "populations":
        return ["basis", "P0", "P1", "shots"], [
            [time, b, round(1 - own / 100, 2), own / 100, 100]
            for b, own in zip("XZ", ones, strict=True)
        ]
    return ["<X0>", "X0_err", "Z0", "Z0_err"], [[time, values[0], 0.1, values[1], 0.1]]


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", ["long", "wide", "counts", "populations"])
def test_runs(kind, form, tmp_path):
    path = tmp_path / "runs"
    for seed, heading in enumerate((*STATE_HEADINGS, *OTHER_HEADINGS)):
        if form == "space" and not heading:  # Spaces cannot show an empty cell.
            continue
        rng = np.random.default_rng([seed, len(heading), FORMATS.index(form)])
        runs = random_runs(rng)
        rows, cells = [], []
        for mark, run in zip(marks(len(runs), rng), runs, strict=True):
            for time, ones in run.items():
                header, own = run_rows(kind, time, ones)
                rows, cells = rows + own, cells + [mark] * len(own)
        header, rows = with_column(
            [str(rng.choice(TIME_HEADINGS)), *header], rows, heading, cells, rng
        )
        if rng.random() < 0.5:
            rows = [rows[k] for k in rng.permutation(len(rows))]
        write(path, header, rows, form)
        try:
            read = hr.load_runs(path)
        except ValueError as refusal:
            if "one state or two" in str(refusal):
                continue
            assert heading not in STATE_HEADINGS, refusal
            read = (
                hr.load_runs(path, columns={heading or 1: "state"}) if "Ud" not in cells else None
            )
        if read is not None:
            ones = [
                {
                    t: (50 * (1 - d.expectation_values(["X0", "Z0"]))).round().tolist()
                    for t, d in run.items()
                }
                for run in read
            ]
            assert sorted(map(repr, ones)) == sorted(
                repr({t: list(map(float, v)) for t, v in run.items()}) for run in runs
            )


def random_terms(rng):
    supports = [rng.permutation(4)[:2].tolist() for _ in range(rng.integers(2, 5))]
    terms = {}
    for qubits in supports:
        letters = "".join(rng.choice(list("XYZ"), 2))
        terms[frozenset(zip(letters, qubits, strict=True))] = (
            letters,
            qubits,
            round(rng.normal(), 2) or 1.5,
        )
    return list(terms.values())


def operators_of(terms):
    return [SparsePauliOp.from_sparse_list([term], 4) for term in terms]


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("named", [False, True])
def test_operators_whose_qubits_have_columns_of_their_own(named, form, tmp_path):
    path, known = tmp_path / "operators", (["qubits"], ["i", "j"])
    for seed, headings in itertools.product(
        range(8), (*known, ["bond"], ["control", "target"], ["index"], ["a", "b"])
    ):
        terms = random_terms(np.random.default_rng(seed))
        rows = [
            [f"J{k}"] * named
            + [letters, *(at if len(headings) == 2 else [f"{at[0]}-{at[1]}"]), size]
            for k, (letters, at, size) in enumerate(terms)
        ]
        write(path, ["name"] * named + ["pauli", *headings, "coefficient"], rows, form)
        try:
            read = hr.load_operators(path, 4)
        except ValueError:
            assert headings not in known or len({tuple(at) for _, at, _ in terms}) == 1
            read = hr.load_operators(path, 4, columns=dict.fromkeys(headings, "qubits"))
        assert list(read.values()) == operators_of(terms)


@pytest.mark.parametrize(
    ("layout", "between"),
    [
        ("{size} {indexed}", " + "),
        ("{size:+}*{tight}", ""),
        ("({size}) [{indexed}]", "\n+ "),
        ("{size} {letters} {0} {1}", "\n"),
        ("{number}. {size} {indexed}", "\n"),
        ("{number},{indexed},{size}", "\n"),
        ("{indexed}\t{size}", "\n"),
    ],
)
def test_sums(layout, between, tmp_path):
    for seed in range(20):
        terms, written = random_terms(np.random.default_rng(seed)), []
        for number, (letters, at, size) in enumerate(terms, 1):
            factors = list(map("{}{}".format, letters, at))
            fields = {"indexed": " ".join(factors), "tight": "".join(factors), "letters": letters}
            written.append(layout.format(*at, size=size, number=number, **fields))
        (tmp_path / "h.txt").write_text(between.join(written))
        assert list(hr.load_operators(tmp_path / "h.txt", 4).values()) == operators_of(terms)
