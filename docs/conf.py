"""Build the manual: the README, the pages here, the stored tutorials and the docstrings."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

import qiskit_hamrecon

DOCS = Path(__file__).parent

project = "qiskit-hamrecon"
release = qiskit_hamrecon.__version__
extensions = [
    "myst_nb",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
exclude_patterns = ["_build"]
default_role = "code"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the tutorials.

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

# Sphinx reads only below this folder.
shutil.rmtree(DOCS / "tutorials", ignore_errors=True)
shutil.copytree(DOCS.parent / "tutorials", DOCS / "tutorials")


def adapt_readmes(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the README the front page, and let the tutorials' README list them in the sidebar."""
    source[0] = source[0].replace("](../tutorials/", "](tutorials/")
    source[0] = source[0].replace("](../README.md", "](/index.md")
    if name == "tutorials/README":
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\n0*\n```\n"
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
        source[0] = readme.replace("](docs/", "](").replace("](LICENSE", "](../LICENSE") + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_readmes)
