"""The finished cases of one part, with a fingerprint of the source that gave them."""

import ast
import hashlib
import json
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import qiskit_hamrecon

LIBRARIES = ("qiskit", "qiskit-aer", "numpy", "scipy")


def source_files() -> list[Path]:
    """List the package and the cases. This folder only chooses and presents, so it is left out."""
    package, cases = Path(qiskit_hamrecon.__file__).parent, Path(__file__).parent.parent
    return sorted(package.rglob("*.py")) + sorted(cases.glob("*.py"))


def fingerprint() -> str:
    digest = hashlib.sha256(" ".join(map(version, LIBRARIES)).encode())
    for path in source_files():
        digest.update((path.name + _without_prose(path.read_text("utf-8"))).encode())
    return digest.hexdigest()[:12]


def _without_prose(source: str) -> str:
    """Return the code alone, since comments, docstrings and layout change no figure."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef
        if isinstance(node, documented) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)


class Store:
    """A folder with a file for each case function, and in it a line for each call."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def source(self) -> str | None:
        path = self.folder / "fingerprint"
        return path.read_text() if path.exists() else None

    @property
    def finished(self) -> bool:
        return (self.folder / "finished").exists()

    def finish(self) -> None:
        (self.folder / "finished").touch()

    def start_afresh(self, source: str) -> None:
        if self.source is not None:
            shutil.rmtree(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "fingerprint").write_text(source)

    def read(self, case: str) -> dict[str, Any]:
        """Return the results, by the `repr` of their arguments."""
        path, done = self.folder / f"{case}.jsonl", {}
        for line in path.read_text().splitlines() if path.exists() else []:
            try:
                key, value = json.loads(line)
            except ValueError:  # A kill can leave half a line.
                continue
            done[key] = value
        return done

    def add(self, case: str, arguments: tuple, value: Any) -> None:
        line = json.dumps([repr(arguments), value], default=lambda array: array.tolist())
        with (self.folder / f"{case}.jsonl").open("a") as file:
            file.write("\n" + line)
