"""Draw the diagram of the flow, and each picture that follows an example which makes a `figure`."""

import contextlib
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

FIGURES = Path(__file__).resolve().parent
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n!\[[^\n]*\]\(figures/(\S+)\))?", re.DOTALL)
STAGES = {
    "You give": "the operators $A_i$,\nand a circuit for\nthe eigenstate",
    "Plan": "the Pauli strings\nto measure, and\ntheir bases",
    "Measurements": "values with errors,\nfrom a device or\nfrom your own files",
    "Fit": "the $c_i$, along with\nthe errors of\nthe experiment",
    "Result": "$H = \\Sigma\\, c_i A_i$,\nerror bars and\na verdict",
}


def flow() -> Figure:
    figure = Figure((9, 2.3), layout="constrained")
    ax = figure.subplots()
    ax.set(xlim=(-0.45, 4.45), ylim=(-0.95, 0.5))
    ax.set_axis_off()
    for k, (title, text) in enumerate(STAGES.items()):
        ax.fill_between([k - 0.42, k + 0.42], -0.35, 0.45, color="#e3ecfa")
        ax.text(k, 0.33, title, ha="center", va="center", weight="bold")
        ax.text(k, -0.05, text, ha="center", va="center")
        if k:
            ax.annotate("", (k - 0.42, 0.05), (k - 0.58, 0.05), arrowprops={"arrowstyle": "->"})
    calls = (
        ("measure", 0, 1.95, -0.5),
        ("reconstruct", 2.05, 4, -0.5),
        ("learn_hamiltonian", 0, 4, -0.8),
    )
    for name, start, stop, height in calls:
        ax.annotate(
            "", (stop, height), (start, height), arrowprops={"arrowstyle": "->", "color": "C0"}
        )
        box = {"facecolor": "white", "edgecolor": "none"}
        ax.text(
            (start + stop) / 2, height, name, ha="center", va="center", family="monospace", bbox=box
        )
    return figure


def draw_examples(page: Path) -> None:
    examples, names = EXAMPLE.findall(page.read_text(encoding="utf-8")), dict[str, Any]()
    while examples and not examples[-1][1]:
        examples.pop()
    for code, picture in examples:
        exec(code, names)
        if picture:
            names["figure"].savefig(FIGURES / picture, dpi=100)


if __name__ == "__main__":
    flow().savefig(FIGURES / "flow.png", dpi=100)
    pages = [Path(name).resolve() for name in sys.argv[1:]] or sorted(FIGURES.parent.glob("*.md"))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
        os.chdir(folder)
        for page in pages:
            draw_examples(page)
