"""The README, the manual and the tutorials all run."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import qiskit_hamrecon

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(example, names)
        printed = capsys.readouterr().out
        for promised in re.findall(r"^print\(.*\)  # (.*)$", example, re.MULTILINE):
            assert promised in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_the_reference_covers_the_public_names():
    reference = (ROOT / "docs/api.rst").read_text(encoding="utf-8")
    documented = re.findall(r"^\.\. auto\w+:: (?:qiskit_hamrecon\.)?(\w+)", reference, re.MULTILINE)
    assert set(qiskit_hamrecon.__all__) <= set(documented)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda p: p.name)
def test_tutorials_run_and_reach_their_stored_verdicts(path, tmp_path):
    def verdicts(notebook):
        outputs = str([cell.get("outputs") for cell in notebook.cells])
        return re.findall(r"(?:The result is (?=\w+:)|4px\">)(\w+)", outputs)

    notebook = nbformat.read(path, 4)
    stored = verdicts(notebook)
    for cell in notebook.cells:  # A shorter chain runs the same code, in a fraction of the time.
        cell.source = cell.source.replace("size = 100\n", "size = 24\n")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert verdicts(notebook) == stored != []


@pytest.mark.slow
def test_the_estimator_script(tmp_path):
    command = [sys.executable, ROOT / "tutorials/estimator_script.py"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    result = qiskit_hamrecon.Reconstruction.load(tmp_path / "hamiltonian.json")
    assert abs(result["field"] - 3.171645) < 3 * result.stds[1]
