import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import SAMPLES, deuteron_circuit
from qiskit import qasm2, qasm3, qpy, transpile
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

from qiskit_hamrecon import Measurements, Reconstruction, models, plots
from qiskit_hamrecon._cli.main import main

CIRCUIT, OPERATORS, TORINO = (
    str(SAMPLES / n) for n in ("deuteron.qasm", "operators.csv", "torino.csv")
)
KNOWN = ["--known", "exchange=-2.1433"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_installed_command_runs_the_demo():
    command = Path(sys.executable).with_name("hamrecon")
    output = subprocess.run([command, "demo"], capture_output=True, text=True, check=True).stdout
    assert "determined, level 3" in output
    assert "-0.5000   -0.50000000" in output


@pytest.mark.parametrize("form", ["qasm2", "qasm3", "qpy"])
def test_learn_reads_every_circuit_format(form, capsys):
    circuit = deuteron_circuit()
    circuit.measure_all()
    with open("state", "wb") as file:
        if form == "qpy":
            qpy.dump(circuit, file)
        else:
            file.write({"qasm2": qasm2, "qasm3": qasm3}[form].dumps(circuit).encode("utf-16"))
    assert main(["learn", "state", OPERATORS, *KNOWN, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["coefficients"] == pytest.approx([-2.1433, 6.34329])


@pytest.mark.slow
def test_the_package_runs_as_a_module():
    command = [
        sys.executable,
        "-m",
        "qiskit_hamrecon",
        "fit",
        OPERATORS,
        TORINO,
        "--energy",
        "-1e-3",
    ]
    assert (
        "energy -0.001"
        in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("form", [qasm2, qasm3])
@pytest.mark.parametrize("layout", [[1, 0], [3, 2]])
def test_a_transpiled_circuit_keeps_its_layout_in_openqasm(form, layout, capsys):
    circuit, line = deuteron_circuit(), CouplingMap.from_line(max(layout) + 1)
    circuit.measure_all()
    placed = transpile(circuit, coupling_map=line, initial_layout=layout, optimization_level=0)
    Path("state.qasm").write_text(form.dumps(placed))
    assert main(["learn", "state.qasm", OPERATORS, *KNOWN, "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["coefficients"] == pytest.approx([-2.1433, 6.34329])
    assert "hamrecon: warning" in output.err


@pytest.mark.parametrize(("gates", "values"), [("x $0; cx $0, $1;", [-1, -1]), ("x $0;", [-1, 1])])
def test_physical_qubits(gates, values, capsys):
    Path("state.qasm").write_text(f'OPENQASM 3; include "stdgates.inc"; {gates}')
    Path("fields.csv").write_text("pauli\nZ0\nZ1")
    assert main(["measure", "state.qasm", "fields.csv", "--plan", "terms", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["values"] == values


@pytest.mark.parametrize("locked", ["runs", "runs/run.json"])
def test_an_output_that_is_read_only_is_refused_first(locked, capsys):
    Path("runs").mkdir()
    Path("runs/run.json").write_text("precious")
    Path(locked).chmod(0o555)
    assert main(["measure", "absent.qasm", OPERATORS, "-o", "runs/run.json"]) == 2
    assert "read-only" in capsys.readouterr().err


def test_a_state_from_numpy(capsys):
    np.save("state.npy", Statevector(deuteron_circuit()).data)
    for options, accuracy in (([], 1e-6), (["--shots", "10000", "--seed", "1"], 0.05)):
        assert main(["learn", "state.npy", OPERATORS, *KNOWN, "--json", *options]) == 0
        found = json.loads(capsys.readouterr().out)["coefficients"]
        assert found == pytest.approx([-2.1433, 6.34329], rel=accuracy)


def test_measure_then_fit(capsys):
    assert (
        main(["measure", CIRCUIT, OPERATORS, "--shots", "1000", "--seed", "1", "-o", "run.json"])
        == 0
    )
    assert Measurements.load("run.json").shots == 1000
    assert main(["fit", OPERATORS, "run.json", *KNOWN, "-o", "h.json", "--plot", "h.png"]) == 0
    result = Reconstruction.load("h.json")
    assert abs(result["field"] - 6.34329) < 3 * result.stds[1]
    assert Path("h.png").read_bytes().startswith(b"\x89PNG")
    assert result.summary() in capsys.readouterr().out


def test_the_printed_table_can_be_fitted(capsys):
    main(["measure", CIRCUIT, OPERATORS])
    Path("run.csv").write_text(capsys.readouterr().out)
    assert main(["fit", OPERATORS, "run.csv", *KNOWN, "--level", "0"]) == 0
    assert "6.343290" in capsys.readouterr().out


def test_a_calibration_and_a_state_error(capsys):
    # The Bloch vector (0.6, 0, 0.8), read with P(1|0) = 0.1 and P(0|1) = 0.2.
    counts = {"X": {"0": 7600, "1": 2400}, "Y": {"0": 5500, "1": 4500}, "Z": {"0": 8300, "1": 1700}}
    Path("run.json").write_text(json.dumps({"counts": counts}))
    Path("readout.json").write_text("[[0.1, 0.2]]")
    Path("fields.csv").write_text("pauli\nX\nZ")
    options = ["--readout", "readout.json", "--state-error", "0.001", "--json"]
    assert main(["fit", "fields.csv", "run.json", *options]) == 0
    saved = json.loads(capsys.readouterr().out)
    assert saved["coefficients"] == pytest.approx([-0.6, -0.8])
    assert saved["stds"][0] > 0.025 > saved["statistical_stds"][0]
    assert main(["fit", OPERATORS, TORINO, "--readout", "readout.json"]) == 2
    assert "needs counts" in capsys.readouterr().err


def test_exit_codes_tell_the_statuses_apart():
    Path("free.csv").write_text("name,pauli\nhop,XX\nhop,YY\na,Z0\nb,Z1")
    Path("wrong.csv").write_text("pauli\nXX\nX0\nY1")
    Path("means.csv").write_text("pauli,value\nXX,0.31\nX0,0.12\nY1,0.23")
    assert main(["fit", OPERATORS, TORINO]) == 0
    assert main(["learn", CIRCUIT, "free.csv"]) == 3
    assert main(["learn", CIRCUIT, "wrong.csv"]) == 4
    assert main(["fit", "wrong.csv", "means.csv", "--max-time", "0", "--method", "bfgs"]) == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", OPERATORS, "absent.csv"], "absent.csv: No such file"),
        (["fit", TORINO, TORINO], "torino.csv: line 1"),
        (["learn", OPERATORS, OPERATORS], "neither OpenQASM"),
        (["learn", "broken.qasm", OPERATORS], "broken.qasm: it is not a valid circuit"),
        (["learn", "broken3.qasm", OPERATORS], "broken3.qasm: it is not a valid circuit"),
        (["learn", "broken.qpy", OPERATORS], "broken.qpy"),
        (["learn", "braket.qasm", OPERATORS], "Amazon Braket"),
        (["learn", "quantinuum.qasm", OPERATORS], "Quantinuum"),
        (["learn", "objects.npy", OPERATORS], "objects.npy"),
        (["learn", "huge.qasm", OPERATORS], "registers are too large"),
        (["learn", "deep.qasm", OPERATORS], "nested too deeply"),
        (["fit", OPERATORS, TORINO, "--known", "field"], "NAME=VALUE"),
        (["fit", OPERATORS, TORINO, "--known", "J=1"], "no operator"),
        (["fit", OPERATORS, TORINO, "-o", TORINO], "overwrite"),
        (["fit", OPERATORS, TORINO, "-o", "absent/h.json"], "folder"),
        (["fit", OPERATORS, TORINO, "--plot", "h.doc"], ".png"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, capsys):
    Path("broken.qasm").write_text("OPENQASM 2.0;\nqreg q[2];\nfoo q[0];")
    Path("broken3.qasm").write_text("OPENQASM 3.0;\nqubit[2] q;\nfoo q[0];")
    Path("braket.qasm").write_text("OPENQASM 3.0;\nqubit[2] q;\nh q[0];\ncnot q[0], q[1];")
    Path("quantinuum.qasm").write_text('OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg q[2];')
    np.save("objects.npy", np.array([{}, {}]))
    Path("broken.qpy").write_bytes(b"QISKIT\x0d")
    Path("huge.qasm").write_text("OPENQASM 2.0;\nqreg q[2000000000];")
    Path("deep.qasm").write_text("OPENQASM 2.0;\nqreg q[2];\nU(" + "(" * 9999)
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "code", "extra"),
    [
        ("matplotlib", "h.reconstruct(['X', 'Z'], [0.6, 0.8]).plot()", "plot"),
        ("qiskit_experiments", "import qiskit_hamrecon.experiment", "experiments"),
    ],
)
def test_a_missing_extra_names_its_install_command(package, code, extra):
    program = f"import sys; sys.modules['{package}'] = None; import qiskit_hamrecon as h; {code}"
    error = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert f'pip install ".[{extra}]"' in error


def write_fringes():
    """A qubit turns at 1.6 radians a microsecond, from + and from r."""
    for name, phase in (("neel", 0), ("other", np.pi / 2)):
        rows = [
            f"{250 * k},{np.cos(0.4 * k + phase):.4f},{np.sin(0.4 * k + phase):.4f},0.01,Mon"
            for k in range(9)
        ]
        Path(f"{name}.csv").write_text("\n".join(["t (ns),X0,signal,err,day", *rows]))
    Path("field.txt").write_text("H = Z0")
    return ["dynamics", "field.txt", "neel.csv", "other.csv", "--column", "signal=Y0"]


@pytest.mark.parametrize(
    ("file", "states"),
    [
        ("h=1.json", ["h=1.json", "r"]),
        ("s.json", ["s.json,r"]),
        ("s.json", ["neel=s.json,other=r"]),
    ],
)
def test_the_file_of_an_initial_state_is_not_overwritten(capsys, file, states):
    Path(file).write_text("[0.6, 0.8]")
    assert main([*write_fringes(), "-o", file, "--initial-states", *states]) == 2
    assert "would overwrite another file" in capsys.readouterr().err
    assert Path(file).read_text() == "[0.6, 0.8]"


def test_names_and_units_reach_the_summary_the_plot_and_the_file(capsys):
    command = [*write_fringes(), "-o", "h.json", "--initial-states"]
    assert main([*command, "other=r", "neel=+"]) == 0
    output = capsys.readouterr()
    assert output.err == (
        "hamrecon: read 2 states (neel, other), 9 times in ns, 2 Pauli strings, 1 operator; "
        "ignored 'day'.\n"
    )
    assert "(neel, other) at 9 times from 0 to 2000 ns" in output.out
    assert "radians per ns" in output.out
    result = Reconstruction.load("h.json")
    assert (result.state_names, result.time_unit) == (("neel", "other"), "ns")
    assert result["Z0"] == pytest.approx(0.0008, rel=0.01)
    axes = plots.plot_dynamics(result).axes[0]
    assert axes.get_xlabel() == "time (ns)"
    assert "X0, from neel" in axes.get_legend_handles_labels()[1]
    assert main([*command, "other=r", "nel=+"]) == 2
    assert "the runs' names are 'neel', 'other'" in capsys.readouterr().err


def test_an_unfinished_result_does_not_replace_an_earlier_one(capsys):
    Path("wrong.csv").write_text("pauli\nXX\nX0\nY1")
    Path("means.csv").write_text("pauli,value\nXX,0.31\nX0,0.12\nY1,0.23")
    outputs = ["-o", "h.json", "--plot", "h.png"]
    assert main(["fit", OPERATORS, TORINO, *outputs]) == 0
    before = [Path(name).read_bytes() for name in ("h.json", "h.png")]
    assert (
        main(["fit", "wrong.csv", "means.csv", "--max-time", "0", "--method", "bfgs", *outputs])
        == 5
    )
    assert [Path(name).read_bytes() for name in ("h.json", "h.png")] == before
    assert Reconstruction.load("h.unfinished.json").status == "unfinished"
    assert "h.json is kept" in capsys.readouterr().err


def test_no_other_file_is_cut_short_or_overwritten(capsys, monkeypatch):
    for name in ("old.csv", "old.png"):
        Path(name).write_text("precious")
    assert main(["fit", OPERATORS, TORINO, "-o", "old.csv"]) == 2
    assert "JSON in place of that file" in capsys.readouterr().err

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    assert main(["fit", OPERATORS, TORINO, "--plot", "old.png"]) == 2
    assert Path("old.csv").read_text() == Path("old.png").read_text() == "precious"


def test_a_second_calibration_is_not_taken_in_silence(capsys):
    Path("xz.txt").write_text("X\nZ")
    Path("readout.json").write_text("[[0.1, 0.2]]")
    assert (
        main(["fit", "xz.txt", str(SAMPLES / "counts-v2.json"), "--readout", "readout.json"]) == 0
    )
    assert "--readout replaces the calibration" in capsys.readouterr().err


def test_time_evolution_is_pointed_to(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert "from time evolution:  dynamics" in capsys.readouterr().out
    Path("field.txt").write_text("Z0")
    Path("runs.csv").write_text("time,X0,Y0\n0,1,0\n0.5,0.8,0.6")
    for runs in ("runs.csv", str(SAMPLES / "runs-v2.json")):
        assert main(["fit", "field.txt", runs]) == 2
        assert "`hamrecon dynamics`" in capsys.readouterr().err


def test_a_long_table_is_cut_unless_all_rows_are_asked_for(capsys):
    names = list(models.local_paulis(4))
    Path("pool.txt").write_text("\n".join(names))
    Path("means.csv").write_text("\n".join(["pauli,value", *(f"{name},0.1" for name in names)]))
    command = ["fit", "pool.txt", "means.csv", "--max-time", "0", "--method", "bfgs"]
    for flags, rows in (([], 24), (["--all-rows"], 39)):
        assert main([*command, *flags]) == 5
        lines = capsys.readouterr().out.splitlines()
        assert sum(line.startswith(("  X", "  Y", "  Z")) for line in lines) == rows
