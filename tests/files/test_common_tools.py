"""Random data come back from the files that NumPy, pandas and others write by default."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from qiskit.quantum_info import SparsePauliOp

import qiskit_hamrecon as hr

SEEDS = range(4)


def text(write):
    return lambda frame, path: path.write_text(write(frame), encoding="utf-8")


def saved_by_numpy(between, **options):
    return lambda frame, path: np.savetxt(
        path,
        frame.to_numpy(),
        header=between.join(frame.columns),
        **({"fmt": "%s"} if frame.to_numpy().dtype == object else {}) | options,
    )


def saved_by_openpyxl(frame, path):
    book = openpyxl.Workbook()
    for row in [list(frame.columns), *frame.to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)


def rows(frame, between):
    return frame.to_csv(sep=between, index=False, header=False)


def as_origin_does(frame):
    units = ["us" if name == "t" else "MHz" * (name == "coefficient") or "--" for name in frame]
    lines = frame.columns, units, ["taken on Monday"]
    return "".join("\t".join(line) + "\n" for line in lines) + rows(frame, "\t")


# Each of these takes any table.
PLAIN = {
    "to_csv": lambda frame, path: frame.to_csv(path),
    "no index": lambda frame, path: frame.to_csv(path, index=False),
    "German": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "shuffled": lambda frame, path: frame.sample(frac=1, random_state=0).to_csv(path),
    "reset twice": lambda frame, path: frame.reset_index().to_csv(path),
    "first as index": lambda frame, path: frame.set_index(frame.columns[0]).to_csv(path),
    "to_excel": lambda frame, path: frame.to_excel(path),
    "openpyxl": saved_by_openpyxl,
    **{
        f"to_json {orient}": lambda frame, path, orient=orient: frame.to_json(path, orient=orient)
        for orient in ("columns", "records", "index", "split", "table")
    },
    "to_dict": text(lambda frame: json.dumps(frame.to_dict("list"))),
    "printed records": text(lambda frame: str(frame.to_dict("records"))),
    "to_string": text(lambda frame: frame.to_string(index=False)),
    "to_string, with the index": text(pd.DataFrame.to_string),
    "JSON lines": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "savetxt": saved_by_numpy(" "),
    "savetxt, commas above": saved_by_numpy(", "),
    "savetxt, commas below": saved_by_numpy(" ", delimiter=","),
    "savetxt, no mark": saved_by_numpy(",", delimiter="\t", comments=""),
    "MATLAB": text(lambda frame: f"% Run 7\n% {' '.join(frame)}\n{rows(frame, ' ')}% end\n"),
    "Origin": text(as_origin_does),
}


def unnamed(frame, *index):
    return frame.set_index(list(index)).rename_axis([None] * len(index))


def series(frame, *index):
    return unnamed(frame, *index).iloc[:, 0].rename(None)


def forms(**further):
    every = PLAIN | further
    return pytest.mark.parametrize("write", every.values(), ids=list(every))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.xlsx"  # pandas asks for this ending, and our readers ignore it.


def repeated(frame, keys):
    """Four repeats, whose mean and standard error are those of the frame."""
    values, offsets = frame.iloc[:, len(keys) :: 2], 3**0.5 * np.array([-1, -1, 1, 1])
    errors = frame.iloc[:, len(keys) + 1 :: 2].to_numpy()
    return pd.concat(frame[keys].join(values + offset * errors) for offset in offsets).groupby(keys)


@forms(
    melt=lambda frame, path: frame.melt("t").to_csv(path),
    stack=lambda frame, path: frame.set_index("t").stack().to_csv(path),
    unnamed=lambda frame, path: unnamed(frame, "t").to_csv(path),
    unnamed_json=lambda frame, path: unnamed(frame, "t").to_json(path),
    agg=lambda frame, path: repeated(frame, ["t"]).agg(["mean", "std", "count"]).to_csv(path),
    agg_excel=lambda frame, path: repeated(frame, ["t"]).agg(["mean", "sem"]).to_excel(path),
)
def test_a_time_series(write, path):
    for rng in map(np.random.default_rng, SEEDS):
        times = np.arange(rng.integers(3, 8)) * rng.choice([0.25, 2, 100])
        values, stds = (
            rng.uniform(*span, (2, len(times))).round(3) for span in ((-0.9, 0.9), (0.01, 0.02))
        )
        columns = {"X0": values[0], "X0_err": stds[0], "Y1": values[1], "Y1_err": stds[1]}
        write(pd.DataFrame({"t": times} | columns), path)
        (run,) = hr.load_runs(path)
        assert sorted(run) == list(times)
        for time, value, std in zip(times, values.T, stds.T, strict=True):
            assert run[time].expectation_values(["X0", "Y1"]) == pytest.approx(value)
            assert run[time].expectation_stds(["X0", "Y1"]) == pytest.approx(std)


def random_labels(rng):
    return rng.permutation(["IIZ", "XXI", "ZIY", "IZZ", "YYY"])[: rng.integers(2, 6)].tolist()


@forms(
    unnamed=lambda frame, path: unnamed(frame, "pauli").to_csv(path),
    unnamed_json=lambda frame, path: unnamed(frame, "pauli").to_json(path),
    unnamed_rows=lambda frame, path: unnamed(frame, "pauli").to_json(path, orient="index"),
    headerless=lambda frame, path: np.savetxt(path, frame.to_numpy(), fmt="%s"),
    agg=lambda frame, path: repeated(frame, ["pauli"]).agg(["mean", "std", "count"]).to_csv(path),
    described=lambda frame, path: repeated(frame, ["pauli"])["value"].describe().to_csv(path),
)
def test_values(write, path):
    for rng in map(np.random.default_rng, SEEDS):
        labels = random_labels(rng)
        values, stds = (
            rng.uniform(*span, len(labels)).round(3) for span in ((-0.9, 0.9), (0.01, 0.02))
        )
        write(pd.DataFrame({"pauli": labels, "value": values, "std": stds}), path)
        data = hr.Measurements.load(path)
        assert data.expectation_values(labels) == pytest.approx(values)
        assert data.expectation_stds(labels) == pytest.approx(stds)


@pytest.mark.parametrize(
    "write",
    [
        pd.Series.to_csv,
        pd.Series.to_excel,
        pd.Series.to_json,
        lambda own, path: own.to_json(path, orient="split"),
        lambda own, path: own.rename_axis("pauli").to_csv(path),
        lambda own, path: own.reset_index().to_csv(path),
        lambda own, path: own.to_csv(path, header=False),
        text(lambda own: str(own.to_dict())),
    ],
)
def test_a_series_of_values_or_of_coefficients(write, path):
    for rng in map(np.random.default_rng, SEEDS):
        labels = random_labels(rng)
        write(pd.Series(numbers := rng.uniform(-1, 1, len(labels)).round(3), labels), path)
        assert hr.Measurements.load(path).expectation_values(labels) == pytest.approx(numbers)
        assert sum(hr.load_operators(path).values()).equiv(SparsePauliOp(labels, numbers))


def pivoted(frame, index, columns):
    return frame.pivot(index=index, columns=columns, values="count")


def as_dict(frame):
    return {
        basis: dict(own[["bitstring", "count"]].to_numpy()) for basis, own in frame.groupby("basis")
    }


@forms(
    by_basis=lambda frame, path: pivoted(frame, "basis", "bitstring").to_csv(path),
    by_outcome=lambda frame, path: pivoted(frame, "bitstring", "basis").to_csv(path),
    pivot_excel=lambda frame, path: pivoted(frame, "basis", "bitstring").to_excel(path),
    of_dict=lambda frame, path: pd.DataFrame(as_dict(frame)).to_csv(path),
    transposed=lambda frame, path: pd.DataFrame(as_dict(frame)).T.to_csv(path),
    series=lambda frame, path: series(frame, "basis", "bitstring").to_csv(path),
    printed=text(lambda frame: str(as_dict(frame))),
    headerless=lambda frame, path: frame.to_csv(path, index=False, header=False),
)
def test_counts(write, path):
    for width, rng in zip((1, 2, 3, 4), map(np.random.default_rng, SEEDS), strict=True):
        outcomes = sorted({f"{k:0{width}b}" for k in (0, 1, 2**width - 1)})
        table = [
            (letter * len(bits), bits, int(rng.integers(2, 1000)))
            for letter in "XZ"
            for bits in outcomes[letter == "X" and len(outcomes) > 2 :]
        ]
        write(frame := pd.DataFrame(table, columns=["basis", "bitstring", "count"]), path)
        assert hr.Measurements.load(path).counts == as_dict(frame)


def as_operator(frame):
    return SparsePauliOp(list(frame["pauli"]), frame["coefficient"].to_numpy())


@forms(
    to_list=text(lambda frame: str(as_operator(frame).to_list())),
    to_sparse_list=text(lambda frame: str(as_operator(frame).to_sparse_list())),
    printed=text(lambda frame: str(as_operator(frame))),
    zipped=text(
        lambda frame: str(list(zip(frame["pauli"], as_operator(frame).coeffs, strict=True)))
    ),
    complex=lambda frame, path: frame.astype({"coefficient": complex}).to_csv(path),
)
def test_operators(write, path):
    for rng in map(np.random.default_rng, SEEDS):
        labels = random_labels(rng)
        frame = pd.DataFrame(
            {"pauli": labels, "coefficient": rng.normal(0, 5, len(labels)).round(2)}
        )
        write(frame, path)
        operators = hr.load_operators(path, 3)
        assert len(operators) == len(labels)
        assert sum(operators.values()).equiv(as_operator(frame))
