"""The command that reruns the manual's figures: resuming, fingerprints, and the marked tables."""

import os
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector

import qiskit_hamrecon
from benchmarks import recorded, speed
from benchmarks.published import pages, store
from benchmarks.published.command import main
from benchmarks.published.parts import PARTS, Part
from benchmarks.published.tables import coverage
from benchmarks.tebd import Chain

PAGE = """Before.

<!-- measured: a -->
old a
<!-- end -->

<!-- measured: b -->
old b
<!-- end -->
"""


class Project:
    """A page with two tables of squares, from one source file."""

    def __init__(self, folder):
        self.folder, self.calls, self.trouble = folder, [], {}
        self.page, self.source = folder / "page.md", folder / "source.py"
        self.page.write_text(PAGE)
        self.source.write_text("first")

    def square(self, name, seed):
        if trouble := self.trouble.pop((name, seed), None):
            trouble()
        self.calls.append(f"{name}{seed}")
        return np.array([seed**2])

    def part(self, name, needs_data):
        def table(run):
            cells = run.cells(self.square, {(name,): run.seeds(1, 3)})
            return f"new {name} {cells[name,]}"

        return Part(name, table, 0, needs_data)

    def run(self, *arguments, needs_data=False):
        self.calls.clear()
        parts = [self.part("a", needs_data), self.part("b", False)]
        return main([*arguments, "--jobs", "1", "--runs", str(self.folder)], parts, self.folder)


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path)
    monkeypatch.setattr(store, "source_files", lambda: [project.source])
    return project


def test_every_marked_table_has_one_part_and_the_reverse():
    names = sorted(name for name, _ in pages.marked(pages.DOCS))
    assert names == sorted({part.name for part in PARTS})
    manual = "".join(page.read_text("utf-8") for page in pages.DOCS.glob("*.md"))
    assert manual.count("<!-- measured") == manual.count("<!-- end -->") == len(PARTS)


def test_an_interrupted_run_resumes_case_by_case(project):
    project.trouble["b", 2] = interrupt
    assert project.run() == 130
    assert project.page.read_text() == PAGE.replace("old a", "\nnew a [[1], [4], [9]]\n")
    with (project.folder / "b/square.jsonl").open("a") as file:
        file.write("\n[\"('b', 2)\", [")  # As a kill leaves it.
    assert project.run() == 0
    assert project.calls == ["b2", "b3"]
    assert "new b [[1], [4], [9]]" in project.page.read_text()


@pytest.mark.parametrize(("flags", "rerun"), [((), "ab"), (("--keep-finished",), "b")])
def test_cases_from_other_source_are_never_mixed_in(project, flags, rerun):
    project.trouble["b", 2] = interrupt
    project.run()
    project.source.write_text("second")
    assert project.run(*flags) == 0
    assert project.calls == [f"{name}{seed}" for name in rerun for seed in (1, 2, 3)]


def test_comments_and_docstrings_leave_finished_cases_alone(project):
    project.run()
    project.source.write_text('"""What this is."""\n\nfirst  # And why.\n')
    assert project.run() == 0
    assert project.calls == []


def test_a_change_of_source_stops_a_run(project):
    project.trouble["a", 3] = lambda: project.source.write_text("second")
    assert project.run() == 1
    assert "old b" in project.page.read_text()


def test_the_fingerprint_covers_the_package_and_the_cases():
    package = Path(qiskit_hamrecon.__file__).parent
    walked = {Path(top, name) for top, _, names in os.walk(package) for name in names}
    files = set(store.source_files())
    assert {path for path in walked if path.suffix == ".py"} < files
    assert pages.DOCS.parent / "benchmarks/instances.py" in files


def test_a_failing_part_does_not_stop_the_others(project, capsys):
    project.trouble["a", 2] = lambda: 1 / 0
    assert project.run() == 1
    assert "Failed: a\n" in capsys.readouterr().err
    assert project.page.read_text() == PAGE.replace("old b", "\nnew b [[1], [4], [9]]\n")


def test_real_data_are_left_alone_without_their_folder(project, capsys):
    assert project.run(needs_data=True) == 0
    assert "a: left as it is, since it needs --data" in capsys.readouterr().err
    assert "old a" in project.page.read_text()


@pytest.mark.parametrize(
    ("flags", "calls"), [(["--quick"], ["b1"]), (["--seed-offset", "6"], ["b7", "b8", "b9"])]
)
def test_trials_leave_the_manual_alone(project, flags, calls):
    assert project.run("b", *flags) == 0
    assert project.calls == calls
    assert project.page.read_text() == PAGE


def test_coverage_is_of_the_determined_results():
    fits = [
        {"status": "determined", "pulls": [0.5, -1.9]},
        {"status": "determined", "errors": [-0.6, 0.1], "bars": [0.1, 0.1]},
        {"status": "inconsistent", "pulls": [9, 9]},
        {"status": "ambiguous", "pulls": [9, 9]},
    ]
    assert coverage(fits) == ("2/4", 1, "75%", 1)


def test_a_recorded_fit_shows_what_moved():
    (fit,) = recorded.fits_of(speed.route_case, ("Commutators, values ± 1e-6", 4)).values()
    assert list(recorded.differences(fit, fit)) == []
    wider = fit | {"stds": 2 * np.array(fit["stds"]), "status": "ambiguous"}
    assert list(recorded.differences(fit, wider)) == [
        "status: determined → ambiguous",
        "stds moved by 1 standard errors",
    ]


def test_the_long_chains_are_sampled_by_the_born_rule():
    rng, circuit = np.random.default_rng(0), efficient_su2(4, entanglement="linear")
    circuit.assign_parameters(rng.uniform(0, 6, circuit.num_parameters), inplace=True)
    chain = Chain(4)
    chain.apply(circuit)
    seen = np.bincount(chain.sample("ZZYX", 100_000, rng) @ 2 ** np.arange(4)) / 100_000
    circuit.sdg(1)
    circuit.h([0, 1])
    assert seen == pytest.approx(Statevector(circuit).probabilities(), abs=0.008)  # 5σ at most.
